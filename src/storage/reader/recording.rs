//! Opens a run's output, and reads its times, its grid and its fields.

use std::collections::BTreeMap;
use std::path::Path;

use crate::basis::{AXIS_NAMES, Grid};
use crate::error::Result;
use crate::field::Field;
use crate::limits;
use crate::storage::array::{Array, Stride};
use crate::storage::container::{Container, path_in};
use crate::storage::errors::cause;
use crate::storage::format::{FIELDS, FORMAT_VERSION, LOBATTO, MEMBER, WALLS};
use crate::storage::store;
use crate::storage::values::Cut;
use crate::text::{Place, names};

/// From this version of the format on, a file may have no snapshot yet.
const VERSION_WITH_LATE_SNAPSHOTS: i64 = 3;

/// The output of a run, in a file or in memory. Fields are read when they are asked for.
///
/// It shows a file as it was when it was opened, even if the run goes on.
#[derive(Clone, Debug)]
pub struct Recording {
    pub(super) container: Container,
    pub(crate) place: Place,
    pub(crate) version: i64,
    /// The group that `times` and `fields` are from.
    group: &'static str,
    /// The times of the snapshots. A run that has not yet come to `output.start` has none.
    pub(crate) times: Vec<f64>,
    /// The grid points on each axis, of which there are at least two.
    pub(crate) coordinates: Vec<Vec<f64>>,
    /// The cells along each axis. An axis with walls has one less than it has points.
    pub(crate) intervals: Vec<usize>,
    /// Whether each axis has Gauss–Lobatto points.
    uneven: Vec<bool>,
    pub(crate) fields: Vec<String>,
    /// The number of members, if the run is an ensemble.
    pub(crate) members: Option<usize>,
    /// The member that is read.
    pub(crate) member: usize,
    /// What a picture calls the one snapshot, if that is not at a time.
    pub(crate) caption: Option<String>,
}

impl Recording {
    /// Opens a file that a run has written.
    ///
    /// # Errors
    /// If it cannot be read, is damaged, or has a format that is newer than this library.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let place = Place::new(&path.display().to_string());
        let metadata = std::fs::metadata(path)
            .map_err(|error| place.error(format!("cannot read it: {error}")))?;
        if !metadata.is_file() {
            return Err(place.error("cannot read it: it is not a regular file"));
        }
        let file = store::read(path)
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
        let intervals = |axis: &Array| match axis.text(WALLS) {
            Some(_) => axis.size().saturating_sub(1),
            None => axis.size(),
        };
        let is_uneven = |axis: &Array| axis.text(WALLS).is_some_and(|kind| kind == LOBATTO);
        let mut run = Self {
            container,
            place,
            version,
            group: "",
            times: Vec::new(),
            coordinates: Vec::new(),
            intervals: axes.iter().map(intervals).collect(),
            uneven: axes.iter().map(is_uneven).collect(),
            fields: Vec::new(),
            members,
            member: 0,
            caption: None,
        };
        run.coordinates = run.attempt(|_| axes.iter().map(line).collect())?;
        run.within("")
    }

    /// The same run, with the fields and the times of `group`.
    fn within(mut self, group: &'static str) -> Result<Self> {
        self.group = group;
        self.times = self.attempt(|_| line(&self.dataset("t")?))?;
        let mut snapshot_shape = Vec::from_iter(self.members);
        snapshot_shape.extend(self.coordinates.iter().map(Vec::len));
        let arrays = self.attempt(|container| container.arrays_in(group))?;
        self.fields = arrays
            .into_iter()
            .filter(|(_, array)| array.shape().get(1..) == Some(&snapshot_shape))
            .map(|(name, _)| name)
            .collect();
        if !self.is_sound() {
            return Err(self.place.error(
                "the file is damaged: it needs a snapshot of a field, and times and coordinates \
                 that ascend",
            ));
        }
        Ok(self)
    }

    fn is_sound(&self) -> bool {
        let ascends = |values: &[f64]| {
            values.is_sorted_by(|left, right| left < right)
                && values.iter().all(|value| value.is_finite())
        };
        let is_axis = |points: &Vec<f64>| points.len() >= 2 && ascends(points);
        let has_grid = !self.coordinates.is_empty() && self.coordinates.iter().all(is_axis);
        let lacks_snapshot = self.times.is_empty() && self.version < VERSION_WITH_LATE_SNAPSHOTS;
        let has_fields = !self.fields.is_empty() && self.members != Some(0);
        has_grid && has_fields && !lacks_snapshot && ascends(&self.times)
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
        let members = self.members.unwrap_or(1);
        if number >= members {
            return Err(self.place.error(format!(
                "there is no member {number}: it has {members}, counted from 0"
            )));
        }
        Ok(Self {
            member: number,
            ..self.clone()
        })
    }

    /// The fields of `[output.fields]` with their own times, if the case has `output.fields_every`.
    ///
    /// # Errors
    /// If the file is damaged.
    pub fn further_fields(&self) -> Result<Option<Self>> {
        if self.container.array(&path_in(FIELDS, "t")).is_err() {
            return Ok(None);
        }
        self.clone().within(FIELDS).map(Some)
    }

    /// A field in the snapshot of this number.
    ///
    /// # Errors
    /// If there is no such field or snapshot.
    pub fn field(&self, name: &str, snapshot: usize) -> Result<Field> {
        self.require_snapshot(snapshot)?;
        let Some(place) = names::position(&self.fields, name) else {
            let known = self.fields.iter().map(String::as_str);
            return Err(self.place.error(names::unknown("field", name, known)));
        };
        let parts = self.slice(&self.fields[place], snapshot, None)?.parts;
        let shape = self.coordinates.iter().map(Vec::len).collect();
        Ok(Field::new(shape, parts))
    }

    pub(super) fn require_snapshot(&self, snapshot: usize) -> Result<()> {
        let count = self.times.len();
        if snapshot >= count {
            return Err(self.place.error(format!(
                "there is no snapshot {snapshot}: it has {count}, counted from 0"
            )));
        }
        Ok(())
    }

    fn dataset(&self, name: &str) -> hdf5::Result<Array> {
        self.container.array(&path_in(self.group, name))
    }

    /// Runs `read`, and reports any error of it as damage to the file.
    pub(super) fn attempt<T>(&self, read: impl FnOnce(&Container) -> hdf5::Result<T>) -> Result<T> {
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
        let parts = self.attempt(|_| self.row(&self.dataset(name)?, snapshot, cut))?;
        Ok(Field::new(Vec::new(), parts))
    }

    /// This rank's part of one snapshot of a field.
    pub(crate) fn own_field(&self, name: &str, snapshot: usize, grid: &Grid) -> Result<Field> {
        let mut taken = self.leading(snapshot);
        taken.push((grid.own_planes(), 1));
        let values = self.attempt(|_| self.dataset(name)?.read(&taken))?;
        Ok(Field::new(grid.own_shape(), values.into_parts()))
    }

    /// The indices that come before those of the grid.
    fn leading(&self, row: usize) -> Vec<Stride> {
        let mut indices = vec![single(row)];
        if self.members.is_some() {
            indices.push(single(self.member));
        }
        indices
    }

    /// The chosen member's values at one time of an `array`, perhaps only in the plane of a `cut`.
    pub(super) fn row(
        &self,
        array: &Array,
        row: usize,
        cut: Option<Cut>,
    ) -> hdf5::Result<Vec<Vec<f64>>> {
        let mut taken = self.leading(row);
        let sizes = array.shape().into_iter().skip(taken.len());
        for (axis, size) in sizes.enumerate() {
            taken.push(match cut {
                Some(cut) if cut.axis == axis => single(cut.index),
                _ => (0..size, 1),
            });
        }
        parts_at(array, &taken)
    }

    /// The root's attributes that are text, such as `case` and `scheme`.
    pub fn attributes(&self) -> BTreeMap<String, String> {
        self.container.texts()
    }
}

pub(super) fn single(index: usize) -> Stride {
    (index..index + 1, 1)
}

/// A dataset can claim any size at no cost on disk, so the claim is checked before it is allocated.
pub(super) fn parts_at(array: &Array, taken: &[Stride]) -> hdf5::Result<Vec<Vec<f64>>> {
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

/// All the values of an array of real numbers.
pub(super) fn line(array: &Array) -> hdf5::Result<Vec<f64>> {
    Ok(parts_at(array, &[])?.swap_remove(0))
}
