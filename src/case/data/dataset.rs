//! A dataset of an HDF5 or NetCDF-4 file.

use hdf5::{Dataset, File, Group};
use ndarray::{ArrayView, IxDyn};

use super::shape::Wanted;
use super::{Fault, Parts, Source};
use crate::grid::AXIS_NAMES;
use crate::storage::{self, scales, values};
use crate::text::names;

/// What netCDF leaves where no value was written, unless the variable names another.
const DEFAULT_FILL: f64 = 9.969209968386869e36;
/// The most names in a message.
const LISTED: usize = 40;

pub(super) fn describe(error: hdf5::Error) -> String {
    format!("cannot be read: {}", storage::cause(&error))
}

/// The paths of those that are no coordinates, in `group` and in groups `depth` deep in it.
fn candidates(group: &Group, depth: usize) -> Vec<String> {
    let within = |name: String| match (group.dataset(&name), group.group(&name)) {
        (Ok(dataset), _) if dataset.attr("CLASS").is_err() => vec![name],
        (_, Ok(inner)) if depth > 0 => {
            candidates(&inner, depth - 1).iter().map(|own| format!("{name}/{own}")).collect()
        }
        _ => Vec::new(),
    };
    group.member_names().unwrap_or_default().into_iter().take(LISTED).flat_map(within).take(LISTED).collect()
}

pub(super) fn find(file: &File, name: &str) -> Fault<Dataset> {
    let unknown = || names::unknown("dataset", name, candidates(file, 2).iter().map(String::as_str));
    file.dataset(name).map_err(|_| unknown().replacen("unknown", "has no", 1))
}

pub(super) fn read(file: &File, source: &Source, wanted: &Wanted<'_>) -> Fault<Parts> {
    let dataset = match (&source.dataset, &candidates(file, 2)[..]) {
        (Some(name), _) | (None, [name]) => find(file, name)?,
        (None, all) => match wanted.names {
            [name] if all.contains(name) => find(file, name)?,
            _ => return Err(format!("needs a `dataset`; it has: {}", all.join(", "))),
        },
    };
    let shape = wanted.fit(&dataset.shape())?;
    if source.transposes.is_none() && is_reversed(file, &dataset, wanted.grid.axes.len()) {
        return Err(
            "names its last axis x, and a field's first is x; add `transpose = true`, or `false` to take it as it is"
                .into(),
        );
    }
    let mut parts = values::read(&dataset, wanted.index.as_slice(), None).map_err(describe)?;
    unpack(&dataset, &mut parts);
    let order = |values: Vec<f64>| {
        Ok(wanted.ordered(ArrayView::from_shape(IxDyn(&shape), &values).map_err(|error| error.to_string())?))
    };
    parts.into_iter().map(order).collect()
}

/// On a square grid the shape cannot tell.
fn is_reversed(file: &File, dataset: &Dataset, axes: usize) -> bool {
    let scale = file.dataset(AXIS_NAMES[0]).ok().filter(|scale| axes > 1 && scale.attr("CLASS").is_ok());
    scale.is_some_and(|scale| scales::is_attached(dataset, &scale, dataset.ndim() - 1))
}

/// Follows the CF conventions for missing and for packed values.
fn unpack(dataset: &Dataset, parts: &mut Parts) {
    let number =
        |name: &str| dataset.attr(name).and_then(|attribute| attribute.read_raw::<f64>()).ok()?.first().copied();
    let missing = [number("_FillValue").or(Some(DEFAULT_FILL)), number("missing_value")];
    let (scale, offset) = (number("scale_factor").unwrap_or(1.0), number("add_offset").unwrap_or(0.0));
    if let [values] = &mut parts[..] {
        values.iter_mut().for_each(|value| {
            *value = if missing.contains(&Some(*value)) { f64::NAN } else { *value * scale + offset }
        });
    }
}
