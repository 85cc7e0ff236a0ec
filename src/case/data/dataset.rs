//! A dataset of an HDF5 or NetCDF-4 file.

use hdf5::types::{FixedAscii, IntSize, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, File};

use super::Source;
use super::shape::{ExpectedArray, Fault, Parts};
use crate::storage::{self, scales, values};
use crate::text::names;

/// What netCDF leaves where no float was written, unless the variable names another.
const DEFAULT_FILL: f64 = 9.969209968386869e36;
/// The most names in a message, and the most that are looked at to find them.
const LISTED: usize = 40;
const SEARCHED: usize = 1000;

pub(super) fn describe(error: hdf5::Error) -> String {
    format!("cannot be read: {}", storage::cause(&error))
}

/// The paths of those that are no coordinates, nearest to the root first. Links may go round in a circle.
fn candidates(file: &File) -> Vec<String> {
    let (mut paths, mut found, mut next) = (file.member_names().unwrap_or_default(), Vec::new(), 0);
    while let Some(path) = paths.get(next).filter(|_| next < SEARCHED && found.len() < LISTED).cloned() {
        let inner = file.group(&path).and_then(|group| group.member_names()).unwrap_or_default();
        paths.extend(inner.iter().take(SEARCHED).map(|name| format!("{path}/{name}")));
        found.extend(file.dataset(&path).is_ok_and(|dataset| dataset.attr("CLASS").is_err()).then_some(path));
        next += 1;
    }
    found
}

pub(super) fn find(file: &File, name: &str) -> Fault<Dataset> {
    let unknown = || names::unknown("dataset", name, candidates(file).iter().map(String::as_str));
    file.dataset(name).map_err(|_| unknown().replacen("unknown", "has no", 1))
}

pub(super) fn read(file: &File, source: &Source, wanted: &ExpectedArray<'_>) -> Fault<Parts> {
    let dataset = match (&source.dataset, wanted.names, &candidates(file)[..]) {
        (Some(name), ..) | (None, _, [name]) => find(file, name)?,
        (None, [name], _) if let Ok(dataset) = file.dataset(name) => dataset,
        (None, _, all) => return Err(format!("needs a `dataset`; it has: {}", all.join(", "))),
    };
    let shape = dataset.shape();
    let taken = wanted.fit(&shape)?;
    if source.transposes.is_none() && is_reversed(file, &dataset, wanted.grid.axes.len()) {
        return Err(
            "names its last axis x, and a field's first is x; add `transpose = true`, or `false` to take it as it is"
                .into(),
        );
    }
    let mut parts = values::read_within(&dataset, taken.iter().cloned().map(Into::into).collect()).map_err(describe)?;
    super::virtual_dataset::require_whole(&dataset, &parts[0])?;
    unpack(&dataset, &mut parts);
    parts.into_iter().map(|values| wanted.ordered(values, &shape, &taken, false)).collect()
}

/// On a square grid the shape cannot tell. The name of an axis is its label, or that of a scale in a group above.
fn is_reversed(file: &File, dataset: &Dataset, axes: usize) -> bool {
    let Some(last) = dataset.shape().iter().rposition(|&size| size > 1).filter(|_| axes > 1) else { return false };
    let labels =
        dataset.attr("DIMENSION_LABELS").and_then(|labels| labels.read_raw::<VarLenAscii>()).unwrap_or_default();
    let path = dataset.name();
    let paths = path.match_indices('/').flat_map(|(end, _)| ["x", "X"].map(|name| format!("{}/{name}", &path[..end])));
    let mut scales = paths.filter_map(|path| file.dataset(&path).ok()).filter(|scale| scale.attr("CLASS").is_ok());
    labels.get(last).is_some_and(|label| label.as_bytes().eq_ignore_ascii_case(b"x"))
        || scales.any(|scale| scales::is_attached(dataset, &scale, last))
}

/// Follows the conventions of CF and of netCDF for missing, unsigned and packed values.
fn unpack(dataset: &Dataset, parts: &mut Parts) {
    let number =
        |name: &str| dataset.attr(name).and_then(|attribute| attribute.read_raw::<f64>()).ok()?.first().copied();
    let is_netcdf = dataset.file().is_ok_and(|file| file.attr("_NCProperties").is_ok());
    let unsigned = dataset.attr("_Unsigned").and_then(|flag| {
        let text = flag.read_raw::<FixedAscii<8>>().map(|text| text.iter().any(|text| text.as_bytes() == b"true"));
        text.or_else(|_| {
            flag.read_raw::<VarLenUnicode>().map(|text| text.iter().any(|text| text.as_bytes() == b"true"))
        })
    });
    let range = |size: IntSize| 256f64.powi(size as i32);
    let (unwritten, wrap) = match dataset.dtype().and_then(|kind| kind.to_descriptor()) {
        Ok(TypeDescriptor::Integer(size)) if unsigned.unwrap_or(false) => (None, range(size)),
        Ok(TypeDescriptor::Integer(size)) if is_netcdf && size != IntSize::U1 => (Some(1.0 - range(size) / 2.0), 0.0),
        Ok(TypeDescriptor::Unsigned(size)) if is_netcdf && size != IntSize::U1 => (Some(range(size) - 1.0), 0.0),
        _ => (Some(DEFAULT_FILL), 0.0),
    };
    let missing = [number("_FillValue").or(unwritten), number("missing_value")];
    let (scale, offset) = (number("scale_factor").unwrap_or(1.0), number("add_offset").unwrap_or(0.0));
    if let [values] = &mut parts[..] {
        for value in values {
            let whole = if *value < 0.0 { *value + wrap } else { *value };
            *value = if missing.contains(&Some(*value)) { f64::NAN } else { whole * scale + offset };
        }
    }
}
