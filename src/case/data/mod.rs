//! Users' own fields, from the files of NumPy and MATLAB, HDF5 and NetCDF-4 datasets, text, earlier
//! runs, and a program's arrays.

mod archive;
mod coordinates;
mod dataset;
mod interpolation;
mod matlab;
mod npy;
mod shape;
mod snapshot;
mod text_layout;
mod text_points;
mod text_table;
mod virtual_dataset;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::section::{Entry, Section};
use super::seeds::EarlierNoise;
use super::tree::{Item, Table, Value};
use crate::basis::{Grid, fourier};
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::field::Field;
use crate::ranks::slab::Slab;
use crate::storage;
use crate::text::{Place, names};
use dataset::Hdf5;
use matlab::{Version5, Version7_3};
use npy::Npz;
use shape::{ExpectedArray, Fault, Parts};

/// What stands as the `file` of a `key` that a program has given an array.
pub(super) fn label(key: &str) -> String {
    format!("(the array given for {key})")
}

/// Where a case finds the values that its keys `file` name.
#[derive(Clone, Debug)]
pub(super) struct Inputs {
    /// What paths are relative to.
    pub folder: PathBuf,
    /// Those that a program has given, by key.
    pub arrays: BTreeMap<String, Arc<Field>>,
    /// The grid that the values are on, once the domain has been read.
    pub grid: Grid,
}

impl Default for Inputs {
    fn default() -> Self {
        Self {
            folder: PathBuf::new(),
            arrays: BTreeMap::new(),
            grid: Grid {
                axes: Vec::new(),
                slab: Slab::WHOLE,
            },
        }
    }
}

const TEXT_EXTENSIONS: [&str; 4] = ["csv", "tsv", "txt", "dat"];
const OTHER_EXTENSIONS: [&str; 6] = ["npy", "npz", "mat", "h5", "hdf5", "nc"];

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| {
        extensions
            .iter()
            .any(|known| own.eq_ignore_ascii_case(known))
    })
}

/// Writes `u = "u0.npy"` as `u = { file = "u0.npy" }`. No formula ends so.
pub(super) fn spell_out_files(tree: &mut Table) {
    fn spell_out(item: &mut Item) {
        match &mut item.value {
            Value::Text(text)
                if [&TEXT_EXTENSIONS[..], &OTHER_EXTENSIONS]
                    .iter()
                    .any(|own| has_extension(Path::new(text.content.trim()), own))
                    && !text.content.contains('#') =>
            {
                item.value = Value::Table(Table(vec![(
                    "file".into(),
                    Item::text(text.content.trim(), item.place.clone()),
                )]));
            }
            Value::List(items) => items.iter_mut().for_each(spell_out),
            _ => {}
        }
    }
    for (_, table) in tree
        .0
        .iter_mut()
        .filter(|(name, _)| ["initial", "forcing", "parameters"].contains(&name.as_str()))
    {
        if let Value::Table(entries) = &mut table.value {
            entries.0.iter_mut().for_each(|(_, item)| spell_out(item));
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Source {
    /// That of the values in it.
    pub(super) grid: Grid,
    /// Whether they are one for each mode. Every rank then has them all.
    pub(super) is_by_mode: bool,
    path: PathBuf,
    pub(super) array: Option<Arc<Field>>,
    dataset: Option<String>,
    index: Option<usize>,
    /// The one that `index` is along.
    axis: usize,
    /// Of an earlier run.
    time: Option<f64>,
    member: Option<usize>,
    transposes: Option<bool>,
    /// The file's names for the axes. An empty list says that it has no coordinates to go by.
    coordinates: Option<Vec<String>>,
    interpolates: bool,
    key: String,
    pub place: Place,
}

/// What a file has given, and why it may not be what was meant, in words that follow the file's
/// name.
struct Loaded {
    parts: Parts,
    warning: Option<String>,
}

impl From<Parts> for Loaded {
    fn from(parts: Parts) -> Self {
        Self {
            parts,
            warning: None,
        }
    }
}

/// Values on the grid, for each component, and perhaps for each member.
pub(crate) struct Array {
    pub parts: Parts,
    pub warning: Option<String>,
    points: usize,
    components: usize,
    has_members: bool,
}

impl Array {
    pub(super) fn has_members(&self) -> bool {
        self.has_members
    }

    /// Those of one component.
    pub fn parts(&self, member: usize, component: usize) -> impl Iterator<Item = &[f64]> {
        let first = (member * self.components + component) * self.points % self.parts[0].len();
        self.parts
            .iter()
            .map(move |part| &part[first..][..self.points])
    }
}

/// The value of the key `coordinates`.
fn axis_names(entry: &Entry<'_>, grid: &Grid, interpolates: bool) -> Result<Vec<String>> {
    let name = |item: &Entry<'_>| Ok(item.text()?.content.to_string());
    let names: Vec<String> = entry.items().iter().map(name).collect::<Result<_>>()?;
    if names.len() == grid.axes.len() || (names.is_empty() && !interpolates) {
        return Ok(names);
    }
    Err(entry.error(format!(
        "needs the file's name for each axis: {} here, not {}",
        grid.axes.len(),
        names.len()
    )))
}

impl Source {
    /// `table` has the key `file`.
    pub(super) fn read(
        entry: &Entry<'_>,
        table: &Section<'_>,
        inputs: &Inputs,
        scope: &mut Scope,
    ) -> Result<Self> {
        table.allow(&[
            "file",
            "dataset",
            "index",
            "axis",
            "time",
            "member",
            "transpose",
            "space",
            "grid",
            "coordinates",
            "interpolate",
        ])?;
        if let Some(axis) = table.get("axis").filter(|_| table.get("index").is_none()) {
            return Err(
                axis.error("is the axis that `index` takes an entry of, and there is no `index`")
            );
        }
        let is_by_mode = table.get("space").map_or(Ok(false), |space| {
            match space.choice("space", &[("grid", false), ("fourier", true)])? {
                true if !entry.key.starts_with("parameters.") => Err(space.error(
                    "may be \"fourier\" only for a parameter, which `multiplier` then uses",
                )),
                is_by_mode => Ok(is_by_mode),
            }
        })?;
        let mut whole = |key: &str| {
            table
                .get(key)
                .map(|entry| Ok(entry.whole(scope, 0..=u32::MAX.into())? as usize))
                .transpose()
        };
        let file = &*table.require("file", "\"field.npy\"")?.text()?.content;
        let array = inputs
            .arrays
            .iter()
            .find(|(key, _)| label(key) == file)
            .map(|(_, array)| array.clone());
        if array.is_none() && file == label(&entry.key) {
            return Err(entry.error(
                "was given as an array, which the text of a case does not hold; use the run's \
                 file as the case",
            ));
        }
        if let Some(other) = ["dataset", "time", "member", "coordinates", "interpolate"]
            .into_iter()
            .find_map(|key| table.get(key))
            .filter(|_| array.is_some())
        {
            return Err(other.error("is for a file, and this is an array"));
        }
        let mut grid = Grid {
            slab: if is_by_mode {
                Slab::WHOLE
            } else {
                inputs.grid.slab
            },
            ..inputs.grid.clone()
        };
        let interpolates = table
            .get("interpolate")
            .map_or(Ok(false), |entry| entry.switch())?;
        let coordinates = table
            .get("coordinates")
            .map(|entry| axis_names(&entry, &grid, interpolates))
            .transpose()?;
        if !interpolates {
            super::domain::space_evenly(table, &mut grid)?;
        }
        Ok(Self {
            grid,
            is_by_mode,
            axis: whole("axis")?.unwrap_or(0),
            path: if array.is_some() {
                "the array".into()
            } else {
                inputs.folder.join(file)
            },
            array,
            dataset: table
                .get("dataset")
                .map(|entry| Ok(entry.text()?.content.to_string()))
                .transpose()?,
            index: whole("index")?,
            member: whole("member")?,
            time: table
                .get("time")
                .map(|entry| entry.real(scope))
                .transpose()?,
            transposes: table
                .get("transpose")
                .map(|entry| entry.switch())
                .transpose()?,
            coordinates,
            interpolates,
            key: entry.key.clone(),
            place: entry.place().clone(),
        })
    }

    /// An `array` that is assigned to the field `name`.
    pub fn assigned(name: &str, array: Field, grid: &Grid) -> Self {
        Self {
            grid: grid.clone(),
            is_by_mode: false,
            axis: 0,
            path: "the array".into(),
            array: Some(Arc::new(array)),
            dataset: None,
            index: None,
            time: None,
            member: None,
            transposes: None,
            coordinates: None,
            interpolates: false,
            key: name.to_owned(),
            place: Place::new("assignment"),
        }
    }

    pub(super) fn is_array(&self) -> bool {
        self.array.is_some()
    }

    /// Whether the case asks for the file's coordinates to be used.
    fn goes_by_coordinates(&self) -> bool {
        self.interpolates
            || self
                .coordinates
                .as_ref()
                .is_some_and(|names| !names.is_empty())
    }

    fn expected<'a>(&'a self, names: &'a [String], members: usize) -> ExpectedArray<'a> {
        ExpectedArray {
            grid: &self.grid,
            names,
            members,
            index: self.index,
            axis: self.axis,
            transposes: self.transposes.unwrap_or(false),
        }
    }

    /// The members that it has values for, if it is a program's array with an axis over them.
    pub(super) fn members(&self, names: &[String]) -> Option<usize> {
        let array = self.array.as_ref()?;
        self.expected(names, 1)
            .leading_axis(array.shape())
            .filter(|&members| members <= array.values().len())
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> crate::Error {
        let path = self.path.to_string_lossy().replace(char::is_control, "?");
        self.place.error(format!("`{}`: {path} {cause}", self.key))
    }

    /// Its values on the solver's `grid`. `names` are those of the components. The file may have an
    /// axis over `members`.
    pub fn load(&self, grid: &Grid, names: &[String], members: usize) -> Result<Array> {
        let wanted = self.expected(names, members);
        let Loaded { parts, warning } = self.values(&wanted).map_err(|cause| self.error(cause))?;
        wanted
            .require_finite(&parts)
            .map_err(|cause| self.error(cause))?;
        let warning = warning.map(|cause| self.error(cause).to_string());
        let given = self.grid.own_points();
        let has_members = parts[0].len() > given * names.len();
        if self.is_by_mode || *grid == self.grid {
            return Ok(Array {
                parts,
                warning,
                points: given,
                components: names.len(),
                has_members,
            });
        }
        let resampled = |part: &Vec<f64>| {
            part.chunks(given)
                .flat_map(|own| fourier::resample(&self.grid, grid, own.to_vec()))
                .collect()
        };
        Ok(Array {
            parts: parts.iter().map(resampled).collect(),
            warning,
            points: grid.own_points(),
            components: names.len(),
            has_members,
        })
    }

    /// If it is a snapshot of a run.
    pub fn earlier_noise(&self) -> Option<EarlierNoise> {
        self.array.is_none().then_some(())?;
        snapshot::noise(
            storage::read(&self.path).ok().filter(snapshot::is_run)?,
            self,
        )
    }

    /// The place among a file's arrays, which have these `names`, of the one that is meant for the
    /// components `wanted`.
    fn choose(&self, names: &[String], wanted: &[String]) -> Fault<usize> {
        let is_coordinate = |name: &String| match &self.coordinates {
            Some(coordinates) => coordinates.contains(name),
            None => self
                .targets()
                .any(|target| name.eq_ignore_ascii_case(target.name())),
        };
        let others: Vec<usize> = (0..names.len())
            .filter(|&place| !is_coordinate(&names[place]))
            .collect();
        match (&self.dataset, wanted) {
            (Some(name), _) => archive::position(names, name),
            _ if names.len() == 1 => Ok(0),
            _ if names.is_empty() => Err("holds no array of numbers".into()),
            (None, [name]) if let Some(place) = names::position(names, name) => Ok(place),
            _ if others.len() == 1 => Ok(others[0]),
            _ => Err(format!(
                "needs a `dataset`; it has: {}",
                archive::listed(names)
            )),
        }
    }

    fn values(&self, wanted: &ExpectedArray<'_>) -> Fault<Loaded> {
        if let Some(array) = &self.array {
            let parts = array
                .parts
                .iter()
                .map(|values| wanted.taken_from(values, array.shape()));
            return parts.collect::<Fault<Parts>>().map(Into::into);
        }
        let unreadable = |error: std::io::Error| format!("cannot be read: {error}");
        if !self.path.metadata().map_err(unreadable)?.is_file() {
            return Err("is not a regular file".into());
        }
        let mut start = Vec::new();
        File::open(&self.path)
            .and_then(|file| file.take(512).read_to_end(&mut start))
            .map_err(unreadable)?;
        let is_run_key = self.time.is_some() || self.member.is_some();
        let not_a_run = || {
            "is no output of duhamel, so it has no `time` or `member`; `index` picks along its \
             first axis"
                .into()
        };
        let is_hdf5 = start.starts_with(b"\x89HDF");
        let is_text = !is_hdf5
            && (has_extension(&self.path, &TEXT_EXTENSIONS)
                || !(has_extension(&self.path, &OTHER_EXTENSIONS) || start.contains(&0)));
        match &start[..] {
            [] => Err("is empty".into()),
            _ if is_run_key && !is_hdf5 => Err(not_a_run()),
            [0x93, ..] if self.dataset.is_some() => {
                Err("is a .npy file, which has no `dataset`".into())
            }
            [0x93, ..] if self.goes_by_coordinates() => Err("is a .npy file, which has no \
                                                             coordinates; save them beside the \
                                                             field, with numpy.savez"
                .into()),
            [0x93, ..] => {
                npy::read_file(File::open(&self.path).map_err(unreadable)?, wanted).map(Into::into)
            }
            [b'P', b'K', 3 | 5, ..] => archive::read(
                &mut Npz::open(File::open(&self.path).map_err(unreadable)?)?,
                self,
                wanted,
            ),
            _ if start.starts_with(b"MATLAB 7.3") => {
                archive::read(&mut Version7_3::open(&self.path)?, self, wanted)
            }
            _ if start.starts_with(b"MATLAB 5.0") => {
                archive::read(&mut Version5::open(&self.path)?, self, wanted)
            }
            _ if is_text => text_layout::read(self, wanted),
            [b'C', b'D', b'F', 1 | 2 | 5, ..] => {
                Err("is classic NetCDF; convert it with `nccopy -k nc4`".into())
            }
            _ => {
                let unknown = |error: hdf5::Error| match storage::cause(&error) {
                    cause if cause.contains("truncated") => "is truncated".to_owned(),
                    cause if is_hdf5 && !cause.contains("program") => {
                        format!("is truncated or damaged: {cause}")
                    }
                    cause => {
                        format!(
                            "cannot be read as .npy, .npz, .mat (version 5 and later), HDF5 or \
                             NetCDF-4: {cause}"
                        )
                    }
                };
                // Only the library's own driver follows links to other files.
                match storage::read(&self.path).ok().filter(snapshot::is_run) {
                    Some(file) => snapshot::read(file, self, wanted),
                    None if is_run_key => Err(not_a_run()),
                    None => archive::read(
                        &mut Hdf5::new(hdf5::File::open(&self.path).map_err(unknown)?),
                        self,
                        wanted,
                    ),
                }
            }
        }
    }
}
