//! Reads a run's output, of any released format: for programs, pictures, restarts, and runs that
//! start from one.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use super::array::{Array, Stride};
use super::container::{Container, path_in};
use super::format::{
    DIAGNOSTICS, ENSEMBLE, FIELDS, FLUX, FORMAT_VERSION, INPUTS, LOBATTO, MEMBER, PROFILE_AXES,
    SPECTRA, WALLS,
};
use crate::basis::{AXIS_NAMES, Grid};
use crate::error::Result;
use crate::field::Field;
use crate::storage::values::{Cut, Values};
use crate::storage::{self, cause};
use crate::text::{Place, names};
use crate::{limits, memory};

/// The output of a run, in a file or in memory. Fields are read when they are asked for.
///
/// It shows a file as it was when it was opened, even if the run goes on.
#[derive(Clone, Debug)]
pub struct Recording {
    container: Container,
    pub(crate) place: Place,
    pub(crate) version: i64,
    /// Where `times` and `fields` are.
    group: &'static str,
    /// A run that has not yet come to `output.start` has none.
    pub(crate) times: Vec<f64>,
    /// The grid points on each axis, of which there are at least two.
    pub(crate) coordinates: Vec<Vec<f64>>,
    /// For each axis, one less than its points if it has walls.
    pub(crate) intervals: Vec<usize>,
    uneven: Vec<bool>,
    pub(crate) fields: Vec<String>,
    /// In an ensemble: how many it has, and the one that is read.
    pub(crate) members: Option<usize>,
    pub(crate) member: usize,
}

/// Diagnostics over one axis.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Curves {
    /// The times of series, or the wavenumbers of shells.
    pub axis: Vec<f64>,
    /// The name of each diagnostic, with one value for each entry of the axis.
    pub curves: Vec<(String, Vec<f64>)>,
}

impl Curves {
    /// The values of the diagnostic of this name.
    pub fn get(&self, name: &str) -> Option<&[f64]> {
        self.curves
            .iter()
            .find(|(own, _)| own == name)
            .map(|(_, values)| &values[..])
    }
}

impl Recording {
    /// Opens a file that a run has written.
    ///
    /// # Errors
    /// If it cannot be read, is damaged, or has a format that is newer than this library.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let place = Place::new(&path.display().to_string());
        if !std::fs::metadata(path)
            .map_err(|error| place.error(format!("cannot read it: {error}")))?
            .is_file()
        {
            return Err(place.error("cannot read it: it is not a regular file"));
        }
        let file = storage::read(path)
            .map_err(|error| place.error(format!("cannot read it as HDF5: {}", cause(&error))))?;
        Self::of(Container::File(file), place)
    }

    pub(crate) fn of(container: Container, place: Place) -> Result<Self> {
        let version = container.version().ok_or_else(|| {
            place.error("duhamel did not write this file: it has no `format_version`")
        })?;
        if !(1..=FORMAT_VERSION).contains(&version) {
            return Err(place.error(format!(
                "its format is version {version}, and this duhamel reads up to {FORMAT_VERSION}; \
                 upgrade it"
            )));
        }
        let axis = |name: &str| {
            container
                .array(name)
                .ok()
                .filter(|array| array.shape().len() == 1)
        };
        let axes: Vec<Array> = AXIS_NAMES.into_iter().map_while(axis).collect();
        let members = axis(MEMBER).map(|members| members.size());
        let mut run = Self {
            container,
            place,
            version,
            group: "",
            times: Vec::new(),
            coordinates: Vec::new(),
            intervals: axes
                .iter()
                .map(|axis| {
                    axis.size()
                        .saturating_sub(usize::from(axis.text(WALLS).is_some()))
                })
                .collect(),
            uneven: axes
                .iter()
                .map(|axis| axis.text(WALLS).is_some_and(|kind| kind == LOBATTO))
                .collect(),
            fields: Vec::new(),
            members,
            member: 0,
        };
        run.coordinates = run.attempt(|_| axes.iter().map(line).collect())?;
        run.within("")
    }

    /// The same run, with the fields and the times of `group`.
    fn within(mut self, group: &'static str) -> Result<Self> {
        self.group = group;
        self.times = self.attempt(|_| line(&self.dataset("t")?))?;
        let shape: Vec<usize> = self
            .members
            .into_iter()
            .chain(self.coordinates.iter().map(Vec::len))
            .collect();
        let arrays = self
            .attempt(|container| container.arrays_in(group))?
            .into_iter();
        self.fields = arrays
            .filter(|(_, array)| array.shape().get(1..) == Some(&shape))
            .map(|(name, _)| name)
            .collect();
        let ascends = |values: &Vec<f64>| {
            values.is_sorted_by(|a, b| a < b) && values.iter().all(|value| value.is_finite())
        };
        let has_grid = !self.coordinates.is_empty()
            && self.coordinates.iter().all(|axis| axis.len() >= 2)
            && self.members != Some(0);
        if (self.times.is_empty() && self.version < 3)
            || self.fields.is_empty()
            || !has_grid
            || !self.coordinates.iter().chain([&self.times]).all(ascends)
        {
            return Err(self.place.error(
                "the file is damaged: it needs a snapshot of a field, and times and coordinates \
                 that ascend",
            ));
        }
        Ok(self)
    }

    /// Whether an axis has Gauss–Lobatto points. Any other has equally spaced ones.
    pub(crate) fn is_uneven(&self, axis: usize) -> bool {
        self.uneven.get(axis) == Some(&true)
    }

    /// The times of the snapshots.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The points of the output's grid along each axis.
    pub fn coordinates(&self) -> &[Vec<f64>] {
        &self.coordinates
    }

    /// The names of the fields that each snapshot has, in alphabetical order.
    pub fn fields(&self) -> &[String] {
        &self.fields
    }

    /// The same run, reading the member of this number and not the first.
    ///
    /// # Errors
    /// If there is no such member.
    pub fn member(&self, number: usize) -> Result<Self> {
        match self.members.unwrap_or(1) {
            members if number < members => Ok(Self {
                member: number,
                ..self.clone()
            }),
            members => Err(self.place.error(format!(
                "there is no member {number}: it has {members}, counted from 0"
            ))),
        }
    }

    /// The fields of `[output.fields]` with their own times, if the case has `output.fields_every`.
    ///
    /// # Errors
    /// If the file is damaged.
    pub fn further_fields(&self) -> Result<Option<Self>> {
        self.container
            .array(&path_in(FIELDS, "t"))
            .is_ok()
            .then(|| self.clone().within(FIELDS))
            .transpose()
    }

    /// A field in the snapshot of this number.
    ///
    /// # Errors
    /// If there is no such field or snapshot.
    pub fn field(&self, name: &str, snapshot: usize) -> Result<Field> {
        self.require_snapshot(snapshot)?;
        let unknown = || {
            self.place.error(names::unknown(
                "field",
                name,
                self.fields.iter().map(String::as_str),
            ))
        };
        let name = &self.fields[names::position(&self.fields, name).ok_or_else(unknown)?];
        Ok(Field::new(
            self.coordinates.iter().map(Vec::len).collect(),
            self.slice(name, snapshot, None)?.parts,
        ))
    }

    /// The diagnostics that have spectra, in the snapshot of this number.
    ///
    /// # Errors
    /// If there is no such snapshot.
    pub fn spectra(&self, snapshot: usize) -> Result<Curves> {
        self.shells(SPECTRA, snapshot)
    }

    /// The spectral fluxes, in the snapshot of this number.
    ///
    /// # Errors
    /// If there is no such snapshot.
    pub fn fluxes(&self, snapshot: usize) -> Result<Curves> {
        self.shells(FLUX, snapshot)
    }

    fn require_snapshot(&self, snapshot: usize) -> Result<()> {
        let count = self.times.len();
        let refusal = || {
            self.place.error(format!(
                "there is no snapshot {snapshot}: it has {count}, counted from 0"
            ))
        };
        (snapshot < count).then_some(()).ok_or_else(refusal)
    }

    fn dataset(&self, name: &str) -> hdf5::Result<Array> {
        self.container.array(&path_in(self.group, name))
    }

    /// The time of the last row of the series.
    pub(crate) fn reached(&self) -> Result<f64> {
        let times =
            self.attempt(|container| line(&container.array(&path_in(DIAGNOSTICS, "t"))?))?;
        Ok(times
            .into_iter()
            .chain(self.times.last().copied())
            .fold(f64::NEG_INFINITY, f64::max))
    }

    fn attempt<T>(&self, read: impl FnOnce(&Container) -> hdf5::Result<T>) -> Result<T> {
        read(&self.container).map_err(|error| {
            self.place
                .error(format!("the file is damaged: {}", cause(&error)))
        })
    }

    pub(crate) fn attribute(&self, name: &str) -> Result<String> {
        self.attempt(|container| container.text(name))
    }

    pub(crate) fn is_complex(&self, name: &str) -> Result<bool> {
        self.attempt(|_| Ok(self.dataset(name)?.is_complex()))
    }

    /// One snapshot of a field, or of a plane in it.
    pub(crate) fn slice(&self, name: &str, snapshot: usize, cut: Option<Cut>) -> Result<Field> {
        Ok(Field::new(
            Vec::new(),
            self.attempt(|_| self.row(&self.dataset(name)?, snapshot, cut))?,
        ))
    }

    /// This rank's part of one.
    pub(crate) fn own_field(&self, name: &str, snapshot: usize, grid: &Grid) -> Result<Field> {
        let taken = [self.leading(snapshot), vec![(grid.own_planes(), 1)]].concat();
        Ok(Field::new(
            grid.own_shape(),
            self.attempt(|_| self.dataset(name)?.read(&taken))?
                .into_parts(),
        ))
    }

    /// The indices that come before those of the grid.
    fn leading(&self, snapshot: usize) -> Vec<Stride> {
        [snapshot]
            .into_iter()
            .chain(self.members.map(|_| self.member))
            .map(single)
            .collect()
    }

    fn row(&self, array: &Array, snapshot: usize, cut: Option<Cut>) -> hdf5::Result<Vec<Vec<f64>>> {
        let mut taken = self.leading(snapshot);
        let along = |(axis, size)| {
            cut.filter(|cut| cut.axis == axis)
                .map_or((0..size, 1), |cut| single(cut.index))
        };
        taken.extend(
            array
                .shape()
                .into_iter()
                .skip(taken.len())
                .enumerate()
                .map(along),
        );
        parts_at(array, &taken)
    }

    /// The diagnostics against time.
    ///
    /// # Errors
    /// If the file is damaged.
    pub fn series(&self) -> Result<Curves> {
        self.curves(DIAGNOSTICS, "t", |array| {
            let times = (0..array.shape().first().copied().unwrap_or(0), 1);
            let taken: Vec<Stride> = [times]
                .into_iter()
                .chain(self.members.map(|_| single(self.member)))
                .collect();
            Ok(parts_at(array, &taken)?.swap_remove(0))
        })
    }

    /// The curves over wavenumber in `group`.
    pub(crate) fn shells(&self, group: &str, snapshot: usize) -> Result<Curves> {
        self.require_snapshot(snapshot)?;
        self.curves(group, "k", |dataset| {
            Ok(self.row(dataset, snapshot, None)?.swap_remove(0))
        })
    }

    fn curves(
        &self,
        group: &str,
        axis: &str,
        read: impl Fn(&Array) -> hdf5::Result<Vec<f64>>,
    ) -> Result<Curves> {
        self.attempt(|container| {
            let arrays = container.arrays_in(group)?;
            if arrays.is_empty() {
                return Ok(Curves::default());
            }
            let curves = arrays
                .into_iter()
                .filter(|(name, array)| name != axis && array.text(PROFILE_AXES).is_none())
                .map(|(name, array)| Ok((name, read(&array)?)));
            Ok(Curves {
                axis: line(&container.array(&path_in(group, axis))?)?,
                curves: curves.collect::<hdf5::Result<_>>()?,
            })
        })
    }

    /// The names of the axes that one of the [`datasets`](Self::datasets) has after the time and
    /// any members, if it is a profile.
    pub fn profile_axes(&self, path: &str) -> Vec<String> {
        let axes = self
            .container
            .array(path)
            .ok()
            .and_then(|array| array.text(PROFILE_AXES))
            .unwrap_or_default();
        axes.split(", ")
            .filter(|axis| !axis.is_empty())
            .map(str::to_owned)
            .collect()
    }

    /// The name and the axes of each profile.
    pub(crate) fn profiles(&self) -> Result<Vec<(String, Vec<usize>)>> {
        let axes = |name: &str| {
            let named = self.profile_axes(&path_in(DIAGNOSTICS, name));
            (0..self.coordinates.len())
                .filter(|&axis| named.iter().any(|own| own == AXIS_NAMES[axis]))
                .collect::<Vec<_>>()
        };
        let names = self
            .attempt(|container| container.arrays_in(DIAGNOSTICS))?
            .into_iter();
        Ok(names
            .map(|(name, _)| (axes(&name), name))
            .filter(|own| !own.0.is_empty())
            .map(|(axes, name)| (name, axes))
            .collect())
    }

    /// The values of a profile at this `row` of the series, which has these `axes`.
    pub(crate) fn profile(&self, name: &str, axes: &[usize], row: usize) -> Result<Vec<f64>> {
        self.attempt(|container| {
            let values = self
                .row(&container.array(&path_in(DIAGNOSTICS, name))?, row, None)?
                .swap_remove(0);
            let fits = axes.len() <= 2
                && values.len()
                    == axes
                        .iter()
                        .map(|&axis| self.coordinates[axis].len())
                        .product::<usize>();
            fits.then_some(values)
                .ok_or_else(|| format!("the profile `{name}` does not fit its axes").into())
        })
    }

    /// The root's attributes that are text, such as `case` and `scheme`.
    pub fn attributes(&self) -> BTreeMap<String, String> {
        self.container.texts()
    }

    fn arrays(&self) -> Result<Vec<(String, Array)>> {
        let mut all = Vec::new();
        for group in ["", FIELDS, DIAGNOSTICS, SPECTRA, FLUX, ENSEMBLE] {
            let arrays = self.attempt(|container| container.arrays_in(group))?;
            all.extend(
                arrays
                    .into_iter()
                    .map(|(name, array)| (path_in(group, &name), array)),
            );
        }
        Ok(all)
    }

    /// The path and the shape of each dataset of results, such as `u` and `diagnostics/energy`.
    /// `docs/output.md` lists them.
    ///
    /// # Errors
    /// If the file is damaged.
    pub fn datasets(&self) -> Result<Vec<(String, Vec<usize>)>> {
        Ok(self
            .arrays()?
            .into_iter()
            .map(|(path, array)| (path, array.shape()))
            .collect())
    }

    /// Part of one of the [`datasets`](Self::datasets): along each of its first axes, a range of
    /// indices and the step through it.
    ///
    /// # Errors
    /// If there are no such indices, memory is short, or the file is damaged.
    pub fn read(&self, path: &str, indices: &[(Range<usize>, usize)]) -> Result<Values> {
        let refusal = |error| {
            self.place
                .error(format!("cannot read `{path}`: {}", cause(&error)))
        };
        let array = self.container.array(path).map_err(refusal)?;
        let counts = indices
            .iter()
            .map(|(range, step)| range.len().div_ceil(*step.max(&1)));
        let count: f64 = counts
            .chain(array.shape().into_iter().skip(indices.len()))
            .map(|count| count as f64)
            .product();
        let bytes = array.read(&[(0..0, 1)]).map_err(refusal)?.element_bytes() as f64;
        memory::shortage(count * bytes).map_or(Ok(()), |shortage| {
            Err(refusal(format!("it {shortage}").into()))
        })?;
        array.read(indices).map_err(refusal)
    }

    /// The values of all the [`datasets`](Self::datasets), in their order. Those of a run in memory
    /// are handed over with no copy, unless its `Summary` or a clone still holds them.
    ///
    /// # Errors
    /// As for [`read`](Self::read).
    pub fn into_values(self) -> Result<Vec<Values>> {
        let (arrays, place) = (self.arrays()?, self.place.clone());
        if matches!(self.container, Container::File(_)) {
            return arrays
                .iter()
                .map(|(path, _)| self.read(path, &[]))
                .collect();
        }
        drop(self);
        arrays
            .into_iter()
            .map(|(_, array)| array.into_values().map_err(|error| place.error(error)))
            .collect()
    }

    /// The arrays that a program gave the case, each with its key.
    pub(crate) fn inputs(&self) -> Result<Vec<(String, Field)>> {
        let input = |(key, array): (String, Array)| {
            let parts = self.read(&path_in(INPUTS, &key), &[])?.into_parts();
            Ok((key, Field::new(array.shape(), parts)))
        };
        self.attempt(|container| container.arrays_in(INPUTS))?
            .into_iter()
            .map(input)
            .collect()
    }
}

fn single(index: usize) -> Stride {
    (index..index + 1, 1)
}

/// A dataset can claim any size at no cost on disk, so the claim is checked before it is allocated.
fn parts_at(array: &Array, taken: &[Stride]) -> hdf5::Result<Vec<Vec<f64>>> {
    let shape: Vec<usize> = taken
        .iter()
        .map(|(range, _)| range.len())
        .chain(array.shape().into_iter().skip(taken.len()))
        .collect();
    if shape.iter().map(|&size| size as f64).product::<f64>() > limits::AXIS_POINTS as f64 {
        return Err(format!("a snapshot of shape {shape:?} is too large to read").into());
    }
    Ok(array.read(taken)?.into_parts())
}

fn line(array: &Array) -> hdf5::Result<Vec<f64>> {
    Ok(parts_at(array, &[])?.swap_remove(0))
}
