//! Loads the values of a `Source`: tells the kind of its file, and calls that kind's reader.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::dataset::Hdf5;
use super::inputs::{BINARY_EXTENSIONS, TEXT_EXTENSIONS, has_extension};
use super::matlab::{Version5, Version7_3};
use super::npy::{self, Npz};
use super::shape::{ExpectedArray, Fault, Loaded, Parts, unreadable};
use super::source::Source;
use super::{archive, snapshot, text};
use crate::basis::{Grid, resampling};
use crate::case::earlier_noise::EarlierNoise;
use crate::error::Result;
use crate::storage;

/// The kind of a file is told from this many bytes at its start.
const SIGNATURE_BYTES: u64 = 512;
const NOT_A_RUN: &str = "is no output of duhamel, so it has no `time` or `member`; `index` picks \
                         along its first axis";

/// Values on the grid, for each component, and perhaps for each member.
pub(crate) struct Array {
    pub parts: Parts,
    pub warning: Option<String>,
    points: usize,
    components: usize,
    has_members: bool,
}

impl Array {
    pub(in crate::case) fn has_members(&self) -> bool {
        self.has_members
    }

    /// The real parts of one component, and then any imaginary ones.
    pub fn parts(&self, member: usize, component: usize) -> impl Iterator<Item = &[f64]> {
        // The remainder gives every member the same values if there is no axis over members.
        let first = (member * self.components + component) * self.points % self.parts[0].len();
        self.parts
            .iter()
            .map(move |part| &part[first..][..self.points])
    }
}

impl Source {
    /// The source's values on the solver's `grid`. `names` are those of the components. The file
    /// may have an axis over `members`.
    pub fn load(&self, grid: &Grid, names: &[String], members: usize) -> Result<Array> {
        let wanted = self.expected(names, members);
        let Loaded { parts, warning } = self.values(&wanted).map_err(|cause| self.error(cause))?;
        wanted
            .require_finite(&parts)
            .map_err(|cause| self.error(cause))?;
        let given_points = self.grid.own_points();
        let mut array = Array {
            has_members: parts[0].len() > given_points * names.len(),
            parts,
            warning: warning.map(|cause| self.error(cause).to_string()),
            points: given_points,
            components: names.len(),
        };
        if !self.is_by_mode && *grid != self.grid {
            array.points = grid.own_points();
            for part in &mut array.parts {
                *part = part
                    .chunks(given_points)
                    .flat_map(|field| resampling::resample(&self.grid, grid, field.to_vec()))
                    .collect();
            }
        }
        Ok(array)
    }

    /// The noise of the run that the source is a snapshot of, if it is one.
    pub fn earlier_noise(&self) -> Option<EarlierNoise> {
        if self.is_array() {
            return None;
        }
        snapshot::noise(open_run(&self.path)?, self)
    }

    /// Whether the case has a key that only an earlier run can answer.
    fn asks_for_run(&self) -> bool {
        self.time.is_some() || self.member.is_some()
    }

    fn values(&self, wanted: &ExpectedArray<'_>) -> Fault<Loaded> {
        if let Some(array) = &self.array {
            let parts = array
                .parts
                .iter()
                .map(|values| wanted.taken_from(values, array.shape()));
            return parts.collect::<Fault<Parts>>().map(Into::into);
        }
        let path = &self.path;
        let start = first_bytes(path)?;
        let is_hdf5 = start.starts_with(b"\x89HDF");
        let may_be_binary = has_extension(path, &BINARY_EXTENSIONS) || start.contains(&0);
        let is_text = !is_hdf5 && (has_extension(path, &TEXT_EXTENSIONS) || !may_be_binary);
        match &start[..] {
            [] => Err("is empty".into()),
            _ if self.asks_for_run() && !is_hdf5 => Err(NOT_A_RUN.into()),
            [0x93, ..] => self.read_npy(wanted),
            [b'P', b'K', 3 | 5, ..] => {
                let file = File::open(path).map_err(unreadable)?;
                archive::read(&mut Npz::open(file)?, self, wanted)
            }
            _ if start.starts_with(b"MATLAB 7.3") => {
                archive::read(&mut Version7_3::open(path)?, self, wanted)
            }
            _ if start.starts_with(b"MATLAB 5.0") => {
                archive::read(&mut Version5::open(path)?, self, wanted)
            }
            _ if is_text => text::read(self, wanted),
            [b'C', b'D', b'F', 1 | 2 | 5, ..] => {
                Err("is classic NetCDF; convert it with `nccopy -k nc4`".into())
            }
            _ => self.read_hdf5(wanted, is_hdf5),
        }
    }

    fn read_npy(&self, wanted: &ExpectedArray<'_>) -> Fault<Loaded> {
        if self.dataset.is_some() {
            return Err("is a .npy file, which has no `dataset`".into());
        }
        if self.goes_by_coordinates() {
            return Err(
                "is a .npy file, which has no coordinates; save them beside the field, with \
                 numpy.savez"
                    .into(),
            );
        }
        let file = File::open(&self.path).map_err(unreadable)?;
        npy::read_file(file, wanted).map(Into::into)
    }

    /// A file of no other known kind is tried as HDF5, even if it does not begin with that
    /// format's signature.
    fn read_hdf5(&self, wanted: &ExpectedArray<'_>, has_signature: bool) -> Fault<Loaded> {
        if let Some(run) = open_run(&self.path) {
            return snapshot::read(run, self, wanted);
        }
        if self.asks_for_run() {
            return Err(NOT_A_RUN.into());
        }
        // The file is opened again, as only the library's own driver follows links to other files.
        let file = hdf5::File::open(&self.path).map_err(|error| unopened(&error, has_signature))?;
        archive::read(&mut Hdf5::new(file), self, wanted)
    }
}

fn first_bytes(path: &Path) -> Fault<Vec<u8>> {
    if !path.metadata().map_err(unreadable)?.is_file() {
        return Err("is not a regular file".into());
    }
    let mut start = Vec::new();
    File::open(path)
        .and_then(|file| file.take(SIGNATURE_BYTES).read_to_end(&mut start))
        .map_err(unreadable)?;
    Ok(start)
}

fn open_run(path: &Path) -> Option<hdf5::File> {
    storage::read(path).ok().filter(snapshot::is_run)
}

/// Says why the HDF5 library could not open a file.
fn unopened(error: &hdf5::Error, has_signature: bool) -> String {
    let cause = storage::cause(error);
    let is_held_by_another_program = cause.contains("program");
    if cause.contains("truncated") {
        "is truncated".to_owned()
    } else if has_signature && !is_held_by_another_program {
        format!("is truncated or damaged: {cause}")
    } else {
        format!(
            "cannot be read as .npy, .npz, .mat (version 5 and later), HDF5 or NetCDF-4: {cause}"
        )
    }
}
