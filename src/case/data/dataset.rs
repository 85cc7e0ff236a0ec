//! A dataset of an HDF5 or NetCDF-4 file.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::ops::Range;

use hdf5::types::{FixedAscii, IntSize, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, File};

use super::Source;
use super::archive::{Archive, LISTED};
use super::shape::{Fault, Parts};
use crate::storage::{self, scales, values};
use crate::text::names;

/// What netCDF leaves where no float was written, unless the variable names another.
const DEFAULT_FILL: f64 = 9.969209968386869e36;
/// The most names that are looked at to find the datasets.
const SEARCHED: usize = 1000;

pub(super) fn describe(error: hdf5::Error) -> String {
    format!("cannot be read: {}", storage::cause(&error))
}

/// The paths of its datasets, nearest to the root first. Links may go round in a circle.
fn datasets(file: &File) -> Vec<String> {
    let mut paths = file.member_names().unwrap_or_default();
    let mut found = Vec::new();
    for next in 0..SEARCHED {
        let Some(path) = paths.get(next).cloned() else {
            break;
        };
        let inner = file
            .group(&path)
            .and_then(|group| group.member_names())
            .unwrap_or_default();
        paths.extend(
            inner
                .iter()
                .take(SEARCHED)
                .map(|name| format!("{path}/{name}")),
        );
        found.extend(file.dataset(&path).is_ok().then_some(path));
    }
    found
}

fn text_attribute(dataset: &Dataset, name: &str) -> Option<String> {
    let texts = dataset.attr(name).ok()?.read_raw::<FixedAscii<80>>().ok()?;
    Some(String::from_utf8_lossy(texts.first()?.as_bytes()).into_owned())
}

pub(super) struct Hdf5 {
    file: File,
    /// The paths of the dimension scales, and those of the other datasets.
    scales: Vec<String>,
    arrays: Vec<String>,
}

impl Hdf5 {
    pub fn new(file: File) -> Self {
        let is_scale = |path: &String| {
            file.dataset(path)
                .is_ok_and(|dataset| dataset.attr("CLASS").is_ok())
        };
        let (mut scales, arrays): (Vec<_>, Vec<_>) =
            datasets(&file).into_iter().partition(is_scale);
        // netCDF makes a scale with no values for a dimension that has no coordinates.
        scales.retain(|path| {
            let name = file
                .dataset(path)
                .ok()
                .and_then(|scale| text_attribute(&scale, "NAME"));
            !name.is_some_and(|name| name.contains("not a netCDF variable"))
        });
        Self {
            file,
            scales,
            arrays,
        }
    }

    fn dataset(&self, name: &str) -> Fault<Dataset> {
        let unknown = || names::unknown("dataset", name, self.names().iter().map(String::as_str));
        self.file
            .dataset(name)
            .map_err(|_| unknown().replacen("unknown", "has no", 1))
    }
}

impl Archive for Hdf5 {
    fn names(&self) -> Vec<String> {
        self.arrays.iter().take(LISTED).cloned().collect()
    }

    fn choose(&self, source: &Source, components: &[String]) -> Fault<String> {
        let names = self.names();
        match (&source.dataset, components) {
            (Some(name), _) => Ok(name.trim_start_matches('/').to_owned()),
            (None, [name]) if names.len() > 1 && self.file.dataset(name).is_ok() => {
                Ok(name.clone())
            }
            _ => Ok(names[source.choose(&names, components)?].clone()),
        }
    }

    /// Those of its own group come first. Of several with one name, as each run in a file may have,
    /// only the nearest counts.
    fn neighbours(&self, name: &str) -> Vec<String> {
        let group = |path: &str| {
            path.rsplit_once('/')
                .map_or(String::new(), |(group, _)| format!("{group}/"))
        };
        let mut paths = [&self.scales[..], &self.arrays].concat();
        paths
            .sort_by_key(|path| Reverse(name.starts_with(&group(path)).then(|| group(path).len())));
        let mut seen = HashSet::new();
        paths.retain(|path| seen.insert(path[group(path).len()..].to_owned()));
        paths
    }

    fn scale(&self, name: &str, axis: usize) -> Option<String> {
        let dataset = self.file.dataset(name).ok()?;
        let is_attached = |scale: Dataset| scales::is_attached(&dataset, &scale, axis);
        self.scales
            .iter()
            .find(|path| self.file.dataset(path).is_ok_and(is_attached))
            .cloned()
    }

    fn ends_with_x(&self, name: &str) -> bool {
        self.file
            .dataset(name)
            .is_ok_and(|dataset| is_reversed(&self.file, &dataset))
    }

    fn shape(&mut self, name: &str) -> Fault<Vec<usize>> {
        Ok(self.dataset(name)?.shape())
    }

    fn block(&mut self, name: &str, ranges: &[Range<usize>]) -> Fault<Parts> {
        let dataset = self.dataset(name)?;
        let selection = ranges.iter().cloned().map(Into::into).collect();
        let mut parts = values::read_within(&dataset, selection).map_err(describe)?;
        super::virtual_dataset::require_whole(&dataset, &parts[0])?;
        unpack(&dataset, &mut parts);
        Ok(parts)
    }
}

/// On a square grid the shape cannot tell. The name of an axis is its label, or that of a scale in
/// a group above.
fn is_reversed(file: &File, dataset: &Dataset) -> bool {
    let Some(last) = dataset.shape().iter().rposition(|&size| size > 1) else {
        return false;
    };
    let labels = dataset
        .attr("DIMENSION_LABELS")
        .and_then(|labels| labels.read_raw::<VarLenAscii>())
        .unwrap_or_default();
    let path = dataset.name();
    let paths = path
        .match_indices('/')
        .flat_map(|(end, _)| ["x", "X"].map(|name| format!("{}/{name}", &path[..end])));
    let mut scales = paths
        .filter_map(|path| file.dataset(&path).ok())
        .filter(|scale| scale.attr("CLASS").is_ok());
    labels
        .get(last)
        .is_some_and(|label| label.as_bytes().eq_ignore_ascii_case(b"x"))
        || scales.any(|scale| scales::is_attached(dataset, &scale, last))
}

/// Follows the conventions of CF and of netCDF for missing, unsigned and packed values.
fn unpack(dataset: &Dataset, parts: &mut Parts) {
    let number = |name: &str| {
        dataset
            .attr(name)
            .and_then(|attribute| attribute.read_raw::<f64>())
            .ok()?
            .first()
            .copied()
    };
    let is_netcdf = dataset
        .file()
        .is_ok_and(|file| file.attr("_NCProperties").is_ok());
    let unsigned = dataset.attr("_Unsigned").and_then(|flag| {
        let text = flag
            .read_raw::<FixedAscii<8>>()
            .map(|text| text.iter().any(|text| text.as_bytes() == b"true"));
        text.or_else(|_| {
            flag.read_raw::<VarLenUnicode>()
                .map(|text| text.iter().any(|text| text.as_bytes() == b"true"))
        })
    });
    let range = |size: IntSize| 256f64.powi(size as i32);
    let (unwritten, wrap) = match dataset.dtype().and_then(|kind| kind.to_descriptor()) {
        Ok(TypeDescriptor::Integer(size)) if unsigned.unwrap_or(false) => (None, range(size)),
        Ok(TypeDescriptor::Integer(size)) if is_netcdf && size != IntSize::U1 => {
            (Some(1.0 - range(size) / 2.0), 0.0)
        }
        Ok(TypeDescriptor::Unsigned(size)) if is_netcdf && size != IntSize::U1 => {
            (Some(range(size) - 1.0), 0.0)
        }
        _ => (Some(DEFAULT_FILL), 0.0),
    };
    let missing = [number("_FillValue").or(unwritten), number("missing_value")];
    let (scale, offset) = (
        number("scale_factor").unwrap_or(1.0),
        number("add_offset").unwrap_or(0.0),
    );
    if let [values] = &mut parts[..] {
        for value in values {
            let whole = if *value < 0.0 { *value + wrap } else { *value };
            *value = if missing.contains(&Some(*value)) {
                f64::NAN
            } else {
                whole * scale + offset
            };
        }
    }
}
