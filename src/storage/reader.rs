//! Reads a run's HDF5 file, of any released format: for programs, pictures, restarts, and runs that start from one.

use std::path::Path;

use hdf5::{Dataset, File};

use super::format::{DIAGNOSTICS, FIELDS, FLUX, FORMAT_VERSION, MEMBER, SPECTRA, WALLS};
use super::text;
use crate::basis::{AXIS_NAMES, Grid};
use crate::error::Result;
use crate::field::Field;
use crate::limits;
use crate::storage::values::{self, Cut};
use crate::storage::{self, cause};
use crate::text::{Place, names};

/// The output of a run, in a file or in memory. Fields are read when they are asked for.
///
/// It shows a file as it was when it was opened, even if the run goes on.
#[derive(Clone, Debug)]
pub struct Recording {
    file: File,
    pub(crate) place: Place,
    pub(crate) version: i64,
    /// Where `times` and `fields` are.
    group: &'static str,
    /// There is at least one.
    pub(crate) times: Vec<f64>,
    /// The grid points on each axis, of which there are at least two.
    pub(crate) coordinates: Vec<Vec<f64>>,
    /// For each axis, one less than its points if it has walls.
    pub(crate) intervals: Vec<usize>,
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
        self.curves.iter().find(|(own, _)| own == name).map(|(_, values)| &values[..])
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
        if !std::fs::metadata(path).map_err(|error| place.error(format!("cannot read it: {error}")))?.is_file() {
            return Err(place.error("cannot read it: it is not a regular file"));
        }
        let file =
            storage::read(path).map_err(|error| place.error(format!("cannot read it as HDF5: {}", cause(&error))))?;
        Self::of(file, place)
    }

    pub(crate) fn of(file: File, place: Place) -> Result<Self> {
        let version = file.attr("format_version").and_then(|attribute| attribute.read_scalar::<i64>());
        let version =
            version.map_err(|_| place.error("duhamel did not write this file: it has no `format_version`"))?;
        if !(1..=FORMAT_VERSION).contains(&version) {
            return Err(place.error(format!(
                "its format is version {version}, and this duhamel reads up to {FORMAT_VERSION}; upgrade it"
            )));
        }
        let axis = |name: &str| file.dataset(name).ok().filter(|dataset| dataset.ndim() == 1);
        let axes: Vec<Dataset> = AXIS_NAMES.into_iter().map_while(axis).collect();
        let members = axis(MEMBER).map(|members| members.size());
        let mut run = Self {
            file,
            place,
            version,
            group: "",
            times: Vec::new(),
            coordinates: Vec::new(),
            intervals: axes
                .iter()
                .map(|axis| axis.size().saturating_sub(usize::from(axis.attr(WALLS).is_ok())))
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
        let shape: Vec<usize> = self.members.into_iter().chain(self.coordinates.iter().map(Vec::len)).collect();
        let is_field = |name: &String| self.dataset(name).is_ok_and(|dataset| dataset.shape().get(1..) == Some(&shape));
        self.fields = self.attempt(|file| {
            Ok(file.group(&format!("/{group}"))?.member_names()?.into_iter().filter(is_field).collect())
        })?;
        let ascends =
            |values: &Vec<f64>| values.is_sorted_by(|a, b| a < b) && values.iter().all(|value| value.is_finite());
        let has_grid = !self.coordinates.is_empty()
            && self.coordinates.iter().all(|axis| axis.len() >= 2)
            && self.members != Some(0);
        if self.times.is_empty()
            || self.fields.is_empty()
            || !has_grid
            || !self.coordinates.iter().chain([&self.times]).all(ascends)
        {
            return Err(self
                .place
                .error("the file is damaged: it needs a snapshot of a field, and times and coordinates that ascend"));
        }
        Ok(self)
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
            members if number < members => Ok(Self { member: number, ..self.clone() }),
            members => Err(self.place.error(format!("there is no member {number}: it has {members}, counted from 0"))),
        }
    }

    /// The fields of `[output.fields]` with their own times, if the case has `output.fields_every`.
    ///
    /// # Errors
    /// If the file is damaged.
    pub fn further_fields(&self) -> Result<Option<Self>> {
        self.file.group(FIELDS).is_ok().then(|| self.clone().within(FIELDS)).transpose()
    }

    /// A field in the snapshot of this number.
    ///
    /// # Errors
    /// If there is no such field or snapshot.
    pub fn field(&self, name: &str, snapshot: usize) -> Result<Field> {
        self.require_snapshot(snapshot)?;
        let unknown = || self.place.error(names::unknown("field", name, self.fields.iter().map(String::as_str)));
        let name = &self.fields[names::position(&self.fields, name).ok_or_else(unknown)?];
        Ok(Field::new(self.coordinates.iter().map(Vec::len).collect(), self.slice(name, snapshot, None)?.parts))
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
        let refusal = || self.place.error(format!("there is no snapshot {snapshot}: it has {count}, counted from 0"));
        (snapshot < count).then_some(()).ok_or_else(refusal)
    }

    fn dataset(&self, name: &str) -> hdf5::Result<Dataset> {
        self.file.dataset(&format!("{}/{name}", self.group))
    }

    /// The time of the last row of the series.
    pub(crate) fn reached(&self) -> Result<f64> {
        let times = self.attempt(|file| line(&file.dataset(&format!("{DIAGNOSTICS}/t"))?))?;
        Ok(times.into_iter().chain(self.times.last().copied()).fold(f64::NEG_INFINITY, f64::max))
    }

    fn attempt<T>(&self, read: impl FnOnce(&File) -> hdf5::Result<T>) -> Result<T> {
        read(&self.file).map_err(|error| self.place.error(format!("the file is damaged: {}", cause(&error))))
    }

    pub(crate) fn attribute(&self, name: &str) -> Result<String> {
        self.attempt(|file| text(file, name))
    }

    pub(crate) fn is_complex(&self, name: &str) -> Result<bool> {
        self.attempt(|_| Ok(values::is_complex(&self.dataset(name)?)))
    }

    /// One snapshot of a field, or of a plane in it.
    pub(crate) fn slice(&self, name: &str, snapshot: usize, cut: Option<Cut>) -> Result<Field> {
        Ok(Field::new(Vec::new(), self.attempt(|_| self.row(&self.dataset(name)?, snapshot, cut))?))
    }

    /// This rank's part of one.
    pub(crate) fn own_field(&self, name: &str, snapshot: usize, grid: &Grid) -> Result<Field> {
        let read = |_: &File| values::read_planes(&self.dataset(name)?, &self.leading(snapshot), grid.own_planes());
        self.attempt(read).map(|parts| Field::new(grid.own_shape(), parts))
    }

    /// The indices that come before those of the grid.
    fn leading(&self, snapshot: usize) -> Vec<usize> {
        [snapshot].into_iter().chain(self.members.map(|_| self.member)).collect()
    }

    fn row(&self, dataset: &Dataset, snapshot: usize, cut: Option<Cut>) -> hdf5::Result<Vec<Vec<f64>>> {
        let leading = self.leading(snapshot);
        let kept = dataset
            .shape()
            .into_iter()
            .skip(leading.len())
            .enumerate()
            .filter(|&(axis, _)| cut.is_none_or(|cut| cut.axis != axis));
        check_size(&kept.map(|(_, size)| size).collect::<Vec<_>>())?;
        values::read(dataset, &leading, cut)
    }

    /// The diagnostics against time.
    ///
    /// # Errors
    /// If the file is damaged.
    pub fn series(&self) -> Result<Curves> {
        self.curves(DIAGNOSTICS, "t", |dataset| {
            check_size(dataset.shape().get(..1).unwrap_or_default())?;
            Ok(values::read(dataset, &[], self.members.map(|_| Cut { axis: 1, index: self.member }))?.swap_remove(0))
        })
    }

    /// The curves over wavenumber in `group`.
    pub(crate) fn shells(&self, group: &str, snapshot: usize) -> Result<Curves> {
        self.require_snapshot(snapshot)?;
        self.curves(group, "k", |dataset| Ok(self.row(dataset, snapshot, None)?.swap_remove(0)))
    }

    fn curves(&self, group: &str, axis: &str, read: impl Fn(&Dataset) -> hdf5::Result<Vec<f64>>) -> Result<Curves> {
        let Ok(group) = self.file.group(group) else { return Ok(Curves::default()) };
        self.attempt(|_| {
            let names = group.member_names()?.into_iter().filter(|name| name != axis);
            let curves = names.map(|name| read(&group.dataset(&name)?).map(|values| (name, values)));
            Ok(Curves { axis: line(&group.dataset(axis)?)?, curves: curves.collect::<hdf5::Result<_>>()? })
        })
    }
}

/// A dataset can claim any size at no cost on disk, so the claim is checked before it is allocated.
fn check_size(shape: &[usize]) -> hdf5::Result<()> {
    let values: f64 = shape.iter().map(|&size| size as f64).product();
    if values > limits::AXIS_POINTS as f64 {
        Err(format!("a snapshot of shape {shape:?} is too large to read").into())
    } else {
        Ok(())
    }
}

fn line(dataset: &Dataset) -> hdf5::Result<Vec<f64>> {
    check_size(&dataset.shape())?;
    dataset.read_raw()
}
