//! The keys of a case that say where a field's values are, and how to take them.

use std::path::PathBuf;
use std::sync::Arc;

use super::coordinates::Target;
use super::inputs::{Inputs, label};
use super::shape::ExpectedArray;
use crate::basis::{Basis, Grid};
use crate::case::domain::space_evenly;
use crate::case::tree::entry::Entry;
use crate::case::tree::section::Section;
use crate::equation::lowering::scope::Scope;
use crate::error::Result;
use crate::field::Field;
use crate::limits;
use crate::ranks::slab::Slab;
use crate::text::Place;

const KEYS: [&str; 11] = [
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
];
/// The keys that mean nothing for a program's array.
const KEYS_OF_FILES: [&str; 4] = ["dataset", "time", "member", "coordinates"];
/// Messages have this in place of a path for a program's array.
const THE_ARRAY: &str = "the array";

/// A file, or a program's array, that holds the values of a field.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    /// The grid that the values are on.
    pub(in crate::case) grid: Grid,
    /// Whether there is a value for each mode, and not for each point. Every rank then has all.
    pub(in crate::case) is_by_mode: bool,
    pub(super) path: PathBuf,
    pub(in crate::case) array: Option<Arc<Field>>,
    pub(super) dataset: Option<String>,
    pub(super) index: Option<usize>,
    /// The axis that `index` is along.
    axis: usize,
    /// The time of the snapshot, in an earlier run.
    pub(super) time: Option<f64>,
    /// The member, in an earlier run of an ensemble.
    pub(super) member: Option<usize>,
    pub(super) transposes: Option<bool>,
    /// The file's names for the axes. An empty list says that it has no coordinates to go by.
    pub(super) coordinates: Option<Vec<String>>,
    pub(super) interpolates: bool,
    key: String,
    pub place: Place,
}

impl Source {
    /// Reads the keys of `entry`, whose `table` has the key `file`.
    pub(in crate::case) fn read(
        entry: &Entry<'_>,
        table: &Section<'_>,
        inputs: &Inputs,
        scope: &mut Scope,
    ) -> Result<Self> {
        table.allow(&KEYS)?;
        if let Some(axis) = table.get("axis")
            && table.get("index").is_none()
        {
            return Err(
                axis.error("is the axis that `index` takes an entry of, and there is no `index`")
            );
        }
        let is_by_mode = is_by_mode(entry, table)?;
        let file = &*table.require("file", "\"field.npy\"")?.text()?.content;
        let array = given_array(file, entry, table, inputs)?;
        let path = match array {
            Some(_) => THE_ARRAY.into(),
            None => inputs.folder.join(file),
        };
        let mut grid = inputs.grid.clone();
        if is_by_mode {
            grid.slab = Slab::WHOLE;
        }
        let mut interpolates =
            optional(table, "interpolate", |entry| entry.switch())?.unwrap_or(false);
        if let Some(array) = &array
            && std::mem::take(&mut interpolates)
        {
            take_sizes_of(array, &mut grid, is_by_mode).map_err(|cause| entry.error(cause))?;
        }
        let coordinates = optional(table, "coordinates", |entry| {
            axis_names(entry, &grid, interpolates)
        })?;
        if !interpolates {
            space_evenly(table, &mut grid)?;
        }
        let mut whole = |entry: &Entry<'_>| Ok(entry.whole(scope, 0..=u32::MAX.into())? as usize);
        Ok(Self {
            grid,
            is_by_mode,
            path,
            array,
            axis: optional(table, "axis", &mut whole)?.unwrap_or(0),
            dataset: optional(table, "dataset", text_of)?,
            index: optional(table, "index", &mut whole)?,
            member: optional(table, "member", &mut whole)?,
            time: optional(table, "time", |entry| entry.real(scope))?,
            transposes: optional(table, "transpose", |entry| entry.switch())?,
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
            path: THE_ARRAY.into(),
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

    pub(in crate::case) fn is_array(&self) -> bool {
        self.array.is_some()
    }

    /// Whether the case asks for the file's coordinates to be used.
    pub(super) fn goes_by_coordinates(&self) -> bool {
        let names_coordinates = self
            .coordinates
            .as_ref()
            .is_some_and(|names| !names.is_empty());
        self.interpolates || names_coordinates
    }

    /// The grid's axis of this `number`, as the points or the modes that values are wanted at.
    pub(super) fn target(&self, number: usize) -> Target {
        let dimensions = self.grid.axes.len();
        Target {
            axis: self.grid.axes[number],
            number,
            is_by_mode: self.is_by_mode,
            dimensions,
            may_have_times: dimensions > 1 || self.index.is_some(),
        }
    }

    pub(super) fn targets(&self) -> impl Iterator<Item = Target> {
        (0..self.grid.axes.len()).map(|number| self.target(number))
    }

    /// The array that components of these `names` need, in an ensemble of so many `members`.
    pub(super) fn expected<'a>(&'a self, names: &'a [String], members: usize) -> ExpectedArray<'a> {
        ExpectedArray {
            grid: &self.grid,
            names,
            members,
            index: self.index,
            axis: self.axis,
            transposes: self.transposes.unwrap_or(false),
        }
    }

    /// How many members the source has values for, if it is a program's array with an axis over
    /// them.
    pub(in crate::case) fn members(&self, names: &[String]) -> Option<usize> {
        let array = self.array.as_ref()?;
        self.expected(names, 1)
            .leading_axis(array.shape())
            .filter(|&members| members <= array.values().len())
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> crate::Error {
        let path = self.path.to_string_lossy().replace(char::is_control, "?");
        self.place.error(format!("`{}`: {path} {cause}", self.key))
    }
}

/// The value of a `key` that may be left out.
fn optional<T>(
    table: &Section<'_>,
    key: &str,
    read: impl FnOnce(&Entry<'_>) -> Result<T>,
) -> Result<Option<T>> {
    table.get(key).as_ref().map(read).transpose()
}

fn text_of(entry: &Entry<'_>) -> Result<String> {
    Ok(entry.text()?.content.to_string())
}

/// The value of the key `space`.
fn is_by_mode(entry: &Entry<'_>, table: &Section<'_>) -> Result<bool> {
    let Some(space) = table.get("space") else {
        return Ok(false);
    };
    let is_by_mode = space.choice("space", &[("grid", false), ("fourier", true)])?;
    if is_by_mode && !entry.key.starts_with("parameters.") {
        return Err(
            space.error("may be \"fourier\" only for a parameter, which `multiplier` then uses")
        );
    }
    Ok(is_by_mode)
}

/// The array that a program has given, if `file` is the label of one.
fn given_array(
    file: &str,
    entry: &Entry<'_>,
    table: &Section<'_>,
    inputs: &Inputs,
) -> Result<Option<Arc<Field>>> {
    let Some((_, array)) = inputs.arrays.iter().find(|(key, _)| label(key) == file) else {
        if file == label(&entry.key) {
            return Err(entry.error(
                "was given as an array, which the text of a case does not hold; use the run's \
                 file as the case",
            ));
        }
        return Ok(None);
    };
    if let Some(misplaced) = KEYS_OF_FILES.into_iter().find_map(|key| table.get(key)) {
        return Err(misplaced.error("is for a file, and this is an array"));
    }
    Ok(Some(array.clone()))
}

/// Gives the `grid` the sizes of the last axes of an `array`, which has no coordinates, and so is
/// taken to cover the same box.
fn take_sizes_of(
    array: &Field,
    grid: &mut Grid,
    is_by_mode: bool,
) -> std::result::Result<(), &'static str> {
    if is_by_mode {
        return Err("has a value for each mode, so only a file of it can be interpolated");
    }
    let Some(leading) = array.shape().len().checked_sub(grid.axes.len()) else {
        return Err("has fewer axes than the grid, so it cannot be interpolated");
    };
    for (axis, &size) in grid.axes.iter_mut().zip(&array.shape()[leading..]) {
        let is_too_long = axis.basis == Basis::Legendre && size > 2 * limits::WALL_INTERVALS;
        if size < 2 || is_too_long {
            return Err("has too few or too many points along an axis to be interpolated");
        }
        axis.size = size;
    }
    Ok(())
}

/// The value of the key `coordinates`.
fn axis_names(entry: &Entry<'_>, grid: &Grid, interpolates: bool) -> Result<Vec<String>> {
    let names: Vec<String> = entry.items().iter().map(text_of).collect::<Result<_>>()?;
    if names.len() == grid.axes.len() || (names.is_empty() && !interpolates) {
        return Ok(names);
    }
    Err(entry.error(format!(
        "needs the file's name for each axis: {} here, not {}",
        grid.axes.len(),
        names.len()
    )))
}
