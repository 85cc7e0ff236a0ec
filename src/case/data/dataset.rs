//! A dataset of an HDF5 or NetCDF-4 file.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::ops::Range;

use hdf5::types::{FixedAscii, IntSize, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, File};

use super::archive::{Archive, LISTED, choose_array};
use super::shape::{Fault, Parts};
use super::source::Source;
use super::virtual_dataset::require_whole;
use crate::storage::{self, scales, values};
use crate::text::names;

/// What netCDF leaves where no float was written, unless the variable names another.
const DEFAULT_FILL: f64 = 9.969209968386869e36;
/// The most names that are looked at to find the datasets.
const SEARCHED: usize = 1000;

pub(super) fn describe(error: hdf5::Error) -> String {
    format!("cannot be read: {}", storage::cause(&error))
}

/// The paths of a file's datasets, nearest to the root first. Links may go round in a circle.
fn datasets(file: &File) -> Vec<String> {
    let mut paths = file.member_names().unwrap_or_default();
    let mut found = Vec::new();
    for next in 0..SEARCHED {
        let Some(path) = paths.get(next).cloned() else {
            break;
        };
        let members = file.group(&path).and_then(|group| group.member_names());
        for name in members.unwrap_or_default().iter().take(SEARCHED) {
            paths.push(format!("{path}/{name}"));
        }
        if file.dataset(&path).is_ok() {
            found.push(path);
        }
    }
    found
}

fn text_attribute(dataset: &Dataset, name: &str) -> Option<String> {
    let texts = dataset.attr(name).ok()?.read_raw::<FixedAscii<80>>().ok()?;
    Some(String::from_utf8_lossy(texts.first()?.as_bytes()).into_owned())
}

/// The dataset at `path`, if it is a dimension scale.
fn scale_at(file: &File, path: &str) -> Option<Dataset> {
    file.dataset(path)
        .ok()
        .filter(|dataset| dataset.attr("CLASS").is_ok())
}

/// The group in a `path`, with its last slash, and the name within that group.
fn split_path(path: &str) -> (&str, &str) {
    path.split_at(path.rfind('/').map_or(0, |slash| slash + 1))
}

pub(super) struct Hdf5 {
    file: File,
    /// The paths of the dimension scales.
    scales: Vec<String>,
    /// The paths of the other datasets.
    arrays: Vec<String>,
}

impl Hdf5 {
    pub fn new(file: File) -> Self {
        let is_scale = |path: &String| scale_at(&file, path).is_some();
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
            _ => Ok(names[choose_array(source, &names, components)?].clone()),
        }
    }

    /// The datasets of the array's own group come first. Of several with one name, as each run in a
    /// file may have, only the nearest counts.
    fn neighbours(&self, name: &str) -> Vec<String> {
        let nearness = |path: &str| {
            let (group, _) = split_path(path);
            name.starts_with(group).then_some(group.len())
        };
        let mut paths = [&self.scales[..], &self.arrays].concat();
        paths.sort_by_key(|path| Reverse(nearness(path)));
        let mut seen = HashSet::new();
        paths.retain(|path| seen.insert(split_path(path).1.to_owned()));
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
            .is_ok_and(|dataset| names_last_axis_x(&self.file, &dataset))
    }

    fn shape(&mut self, name: &str) -> Fault<Vec<usize>> {
        Ok(self.dataset(name)?.shape())
    }

    fn block(&mut self, name: &str, ranges: &[Range<usize>]) -> Fault<Parts> {
        let dataset = self.dataset(name)?;
        let selection = ranges.iter().cloned().map(Into::into).collect();
        let mut parts = values::read_within(&dataset, selection).map_err(describe)?;
        require_whole(&dataset, &parts[0])?;
        unpack(&dataset, &mut parts);
        Ok(parts)
    }
}

/// On a square grid the shape cannot show that an array is transposed, but the names of its axes
/// can. The name of an axis is its label, or that of a scale in a group above.
fn names_last_axis_x(file: &File, dataset: &Dataset) -> bool {
    let Some(last) = dataset.shape().iter().rposition(|&size| size > 1) else {
        return false;
    };
    let labels = dataset
        .attr("DIMENSION_LABELS")
        .and_then(|labels| labels.read_raw::<VarLenAscii>())
        .unwrap_or_default();
    let is_x = |label: &VarLenAscii| label.as_bytes().eq_ignore_ascii_case(b"x");
    if labels.get(last).is_some_and(is_x) {
        return true;
    }
    let path = dataset.name();
    let groups_above = path.match_indices('/').map(|(slash, _)| &path[..slash]);
    groups_above
        .flat_map(|group| [format!("{group}/x"), format!("{group}/X")])
        .filter_map(|path| scale_at(file, &path))
        .any(|scale| scales::is_attached(dataset, &scale, last))
}

fn number_attribute(dataset: &Dataset, name: &str) -> Option<f64> {
    let numbers = dataset.attr(name).ok()?.read_raw::<f64>().ok()?;
    numbers.first().copied()
}

/// Whether the dataset's signed integers stand for unsigned ones.
fn is_marked_unsigned(dataset: &Dataset) -> bool {
    let Ok(flag) = dataset.attr("_Unsigned") else {
        return false;
    };
    if let Ok(texts) = flag.read_raw::<FixedAscii<8>>() {
        return texts.iter().any(|text| text.as_bytes() == b"true");
    }
    let texts = flag.read_raw::<VarLenUnicode>().unwrap_or_default();
    texts.iter().any(|text| text.as_bytes() == b"true")
}

/// Follows the conventions of CF and of netCDF for missing, unsigned and packed values.
fn unpack(dataset: &Dataset, parts: &mut Parts) {
    let [values] = &mut parts[..] else {
        return;
    };
    let is_netcdf = dataset
        .file()
        .is_ok_and(|file| file.attr("_NCProperties").is_ok());
    let range = |size: IntSize| 256f64.powi(size as i32);
    let mut added_to_negatives = 0.0;
    let default_fill = match dataset.dtype().and_then(|kind| kind.to_descriptor()) {
        Ok(TypeDescriptor::Integer(size)) if is_marked_unsigned(dataset) => {
            added_to_negatives = range(size);
            None
        }
        Ok(TypeDescriptor::Integer(size)) if is_netcdf && size != IntSize::U1 => {
            Some(1.0 - range(size) / 2.0)
        }
        Ok(TypeDescriptor::Unsigned(size)) if is_netcdf && size != IntSize::U1 => {
            Some(range(size) - 1.0)
        }
        _ => Some(DEFAULT_FILL),
    };
    let fill = number_attribute(dataset, "_FillValue").or(default_fill);
    let missing = number_attribute(dataset, "missing_value");
    let scale = number_attribute(dataset, "scale_factor").unwrap_or(1.0);
    let offset = number_attribute(dataset, "add_offset").unwrap_or(0.0);
    for value in values {
        if fill == Some(*value) || missing == Some(*value) {
            *value = f64::NAN;
            continue;
        }
        if *value < 0.0 {
            *value += added_to_negatives;
        }
        *value = *value * scale + offset;
    }
}
