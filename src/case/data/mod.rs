//! Users' own fields, from `.npy` files, HDF5 and NetCDF-4 datasets, earlier runs, and a program's arrays.

mod dataset;
mod npy;
mod shape;
mod snapshot;
mod virtual_dataset;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;

use super::section::{Entry, Section};
use super::seeds::EarlierNoise;
use crate::basis::Grid;
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::field::Field;
use crate::storage;
use crate::text::Place;
use shape::{ExpectedArray, Fault, Parts};

/// What stands as the `file` of a `key` that a program has given an array.
pub(super) fn label(key: &str) -> String {
    format!("(the array given for {key})")
}

/// Where a case finds the values that its keys `file` name.
#[derive(Clone, Debug, Default)]
pub(super) struct Inputs {
    /// What paths are relative to.
    pub folder: PathBuf,
    /// Those that a program has given, by key.
    pub arrays: BTreeMap<String, Arc<Field>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Source {
    path: PathBuf,
    array: Option<Arc<Field>>,
    dataset: Option<String>,
    /// Along the first axis.
    index: Option<usize>,
    /// Of an earlier run.
    time: Option<f64>,
    member: Option<usize>,
    transposes: Option<bool>,
    key: String,
    pub place: Place,
}

/// Values on the grid, for each component, and perhaps for each member.
pub(crate) struct Array {
    pub parts: Parts,
    points: usize,
    components: usize,
}

impl Array {
    /// Those of one component.
    pub fn parts(&self, member: usize, component: usize) -> impl Iterator<Item = &[f64]> {
        let first = (member * self.components + component) * self.points % self.parts[0].len();
        self.parts.iter().map(move |part| &part[first..][..self.points])
    }
}

impl Source {
    /// `table` has the key `file`.
    pub(super) fn read(entry: &Entry<'_>, table: &Section<'_>, inputs: &Inputs, scope: &mut Scope) -> Result<Self> {
        table.allow(&["file", "dataset", "index", "time", "member", "transpose"])?;
        let mut whole =
            |key: &str| table.get(key).map(|entry| Ok(entry.whole(scope, 0..=u32::MAX.into())? as usize)).transpose();
        let file = &*table.require("file", "\"field.npy\"")?.text()?.content;
        let array = inputs.arrays.iter().find(|(key, _)| label(key) == file).map(|(_, array)| array.clone());
        if array.is_none() && file == label(&entry.key) {
            return Err(entry.error(
                "was given as an array, which the text of a case does not hold; use the run's file as the case",
            ));
        }
        if let Some(other) =
            ["dataset", "time", "member"].into_iter().find_map(|key| table.get(key)).filter(|_| array.is_some())
        {
            return Err(other.error("is for a file, and this is an array"));
        }
        Ok(Self {
            path: if array.is_some() { "the array".into() } else { inputs.folder.join(file) },
            array,
            dataset: table.get("dataset").map(|entry| Ok(entry.text()?.content.to_string())).transpose()?,
            index: whole("index")?,
            member: whole("member")?,
            time: table.get("time").map(|entry| entry.real(scope)).transpose()?,
            transposes: table.get("transpose").map(|entry| entry.switch()).transpose()?,
            key: entry.key.clone(),
            place: entry.place().clone(),
        })
    }

    /// An `array` that is assigned to the field `name`.
    pub(super) fn assigned(name: &str, array: Field) -> Self {
        Self {
            path: "the array".into(),
            array: Some(Arc::new(array)),
            dataset: None,
            index: None,
            time: None,
            member: None,
            transposes: None,
            key: name.to_owned(),
            place: Place::new("assignment"),
        }
    }

    pub(super) fn is_array(&self) -> bool {
        self.array.is_some()
    }

    fn expected<'a>(&self, grid: &'a Grid, names: &'a [String], members: usize) -> ExpectedArray<'a> {
        ExpectedArray { grid, names, members, index: self.index, transposes: self.transposes.unwrap_or(false) }
    }

    /// The members that it has values for, if it is a program's array with an axis over them.
    pub(super) fn members(&self, grid: &Grid, names: &[String]) -> Option<usize> {
        let array = self.array.as_ref()?;
        self.expected(grid, names, 1).leading_axis(array.shape()).filter(|&members| members <= array.values().len())
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> crate::Error {
        let path = self.path.to_string_lossy().replace(char::is_control, "?");
        self.place.error(format!("`{}`: {path} {cause}", self.key))
    }

    /// `names` are those of the components. The file may have an axis over `members`.
    pub fn load(&self, grid: &Grid, names: &[String], members: usize) -> Result<Array> {
        let wanted = self.expected(grid, names, members);
        let parts = self.parts(&wanted).and_then(|parts| wanted.require_finite(&parts).map(|()| parts));
        Ok(Array {
            parts: parts.map_err(|cause| self.error(cause))?,
            points: grid.own_points(),
            components: names.len(),
        })
    }

    /// If it is a snapshot of a run.
    pub fn earlier_noise(&self) -> Option<EarlierNoise> {
        self.array.is_none().then_some(())?;
        snapshot::noise(storage::read(&self.path).ok().filter(snapshot::is_run)?, self)
    }

    fn parts(&self, wanted: &ExpectedArray<'_>) -> Fault<Parts> {
        if let Some(array) = &self.array {
            return array.parts.iter().map(|values| wanted.taken_from(values, array.shape())).collect();
        }
        let unreadable = |error: std::io::Error| format!("cannot be read: {error}");
        if !self.path.metadata().map_err(unreadable)?.is_file() {
            return Err("is not a regular file".into());
        }
        let mut start = Vec::new();
        File::open(&self.path).and_then(|file| file.take(6).read_to_end(&mut start)).map_err(unreadable)?;
        let is_run_key = self.time.is_some() || self.member.is_some();
        let not_a_run =
            || "is no output of duhamel, so it has no `time` or `member`; `index` picks along its first axis".into();
        match &start[..] {
            [] => Err("is empty".into()),
            [0x93, ..] if is_run_key => Err(not_a_run()),
            [0x93, ..] if self.dataset.is_some() => Err("is a .npy file, which has no `dataset`".into()),
            [0x93, ..] => npy::read(File::open(&self.path).map_err(unreadable)?, wanted),
            [b'P', b'K', ..] => Err("is a zip or .npz archive; save the one array with numpy.save".into()),
            [b'C', b'D', b'F', ..] => Err("is classic NetCDF; convert it with `nccopy -k nc4`".into()),
            _ => {
                let unknown = |error: hdf5::Error| match storage::cause(&error) {
                    cause if cause.contains("truncated") => "is truncated".to_owned(),
                    cause if start.starts_with(b"\x89HDF") && !cause.contains("program") => {
                        format!("is truncated or damaged: {cause}")
                    }
                    cause => format!("cannot be read as .npy, HDF5 or NetCDF-4: {cause}"),
                };
                // Only the library's own driver follows links to other files.
                match storage::read(&self.path).ok().filter(snapshot::is_run) {
                    Some(file) => snapshot::read(file, self, wanted),
                    None if is_run_key => Err(not_a_run()),
                    None => dataset::read(&hdf5::File::open(&self.path).map_err(unknown)?, self, wanted),
                }
            }
        }
    }
}
