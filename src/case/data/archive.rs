//! Takes a field, and its coordinates, from any file that holds several named arrays.

use std::ops::Range;

use super::coordinates::{Coordinate, Target};
use super::interpolation;
use super::mismatch::{check_coordinates, interpolation_hint, require_coordinates};
use super::shape::{ExpectedArray, Fault, Loaded, Parts, count_of_values, require_room};
use super::source::Source;
use crate::text::names;

/// The most arrays that are read to see whether they are the coordinates of an axis.
const MOST_CANDIDATES: usize = 32;
/// The most names in a message.
pub(super) const LISTED: usize = 40;

/// A file of named arrays.
pub(super) trait Archive {
    /// The names of the arrays that hold numbers.
    fn names(&self) -> Vec<String>;

    fn shape(&mut self, name: &str) -> Fault<Vec<usize>>;

    /// The values within these `ranges` of an array's axes.
    fn block(&mut self, name: &str, ranges: &[Range<usize>]) -> Fault<Parts>;

    /// The name of the array that `source` means for these `components`.
    fn choose(&self, source: &Source, components: &[String]) -> Fault<String> {
        let mut names = self.names();
        let chosen = choose_array(source, &names, components)?;
        Ok(names.swap_remove(chosen))
    }

    /// The arrays that may be the coordinates of the one that has this name.
    fn neighbours(&self, _name: &str) -> Vec<String> {
        self.names()
    }

    /// The array that the file itself declares as the coordinates of an axis.
    fn scale(&self, _name: &str, _axis: usize) -> Option<String> {
        None
    }

    /// Whether the file says that the last axis of an array is x.
    fn ends_with_x(&self, _name: &str) -> bool {
        false
    }
}

/// The `names` as a message lists them, such as "u, v, x".
pub(super) fn listed(names: &[String]) -> String {
    names
        .iter()
        .take(LISTED)
        .map(|name| name.escape_debug().to_string())
        .collect::<Vec<_>>()
        .join(", ")
}

/// The place of `name` among the `names` of a file's arrays or columns.
pub(super) fn position(names: &[String], name: &str) -> Fault<usize> {
    let unknown = || {
        format!(
            "has no dataset `{}`; it has: {}",
            name.escape_debug(),
            listed(names)
        )
    };
    names
        .iter()
        .position(|known| known == name)
        .ok_or_else(unknown)
}

/// The place, among the `names` of a file's arrays or columns, of the one that `source` means for
/// these `components`.
pub(super) fn choose_array(
    source: &Source,
    names: &[String],
    components: &[String],
) -> Fault<usize> {
    if let Some(dataset) = &source.dataset {
        return position(names, dataset);
    }
    match names {
        [] => return Err("holds no array of numbers".into()),
        [_] => return Ok(0),
        _ => {}
    }
    if let [field] = components
        && let Some(place) = names::position(names, field)
    {
        return Ok(place);
    }
    let is_coordinate = |name: &String| match &source.coordinates {
        Some(coordinates) => coordinates.contains(name),
        None => source
            .targets()
            .any(|target| name.eq_ignore_ascii_case(target.name())),
    };
    let others: Vec<usize> = (0..names.len())
        .filter(|&place| !is_coordinate(&names[place]))
        .collect();
    match others[..] {
        [only] => Ok(only),
        _ => Err(format!("needs a `dataset`; it has: {}", listed(names))),
    }
}

/// The array that holds the field.
struct Chosen<'a> {
    archive: &'a mut dyn Archive,
    name: String,
    shape: Vec<usize>,
    /// The array's axis for each of the grid's. The list is empty if the array has too few.
    grid_axes: Vec<usize>,
}

pub(super) fn read(
    archive: &mut dyn Archive,
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<Loaded> {
    let name = archive.choose(source, wanted.names)?;
    let shape = archive.shape(&name)?;
    let grid_axes = wanted.grid_axes(&shape);
    let mut chosen = Chosen {
        archive,
        name,
        shape,
        grid_axes,
    };
    let coordinates = chosen.coordinates(source)?;
    if source.interpolates {
        let coordinates = require_coordinates(source, coordinates)?;
        let file_grid = interpolation::grid_of(&coordinates);
        let parts = chosen.values(source, &wanted.on(&file_grid))?;
        return interpolation::to_grid(parts, &coordinates, source, wanted);
    }
    if let Err(misfit) = wanted.fit(&chosen.shape) {
        return Err(misfit + interpolation_hint(source, &coordinates));
    }
    let parts = chosen.values(source, wanted)?;
    Ok(Loaded {
        parts,
        warning: check_coordinates(source, &coordinates)?,
    })
}

impl Chosen<'_> {
    fn values(&mut self, source: &Source, wanted: &ExpectedArray<'_>) -> Fault<Parts> {
        let taken = wanted.fit(&self.shape)?;
        if source.transposes.is_none()
            && wanted.grid.axes.len() > 1
            && self.archive.ends_with_x(&self.name)
        {
            let remedy = "add `transpose = true`, or `false` to take it as it is";
            return Err(format!(
                "names its last axis x, and a field's first is x; {remedy}"
            ));
        }
        let parts = self.archive.block(&self.name, &taken)?;
        parts
            .into_iter()
            .map(|values| wanted.ordered(values, &self.shape, &taken))
            .collect()
    }

    /// For each axis of the grid, the arrays that may be its coordinates, the likeliest first.
    fn coordinates(&mut self, source: &Source) -> Fault<Vec<Vec<Coordinate>>> {
        let mut coordinates = Vec::new();
        for (target, axis) in source.targets().zip(self.grid_axes.clone()) {
            coordinates.push(match source.coordinates.as_deref() {
                Some([]) => Vec::new(),
                Some(names) => vec![self.named_line(&names[target.number], axis, target)?],
                None => self.likely_coordinates(target, axis),
            });
        }
        Ok(coordinates)
    }

    /// The coordinates that the case names for an `axis`, unless the file itself gives them to
    /// another.
    fn named_line(&mut self, name: &str, axis: usize, target: Target) -> Fault<Coordinate> {
        let is_scale_of = |axis: usize| {
            self.archive.scale(&self.name, axis).as_deref() == Some(name.trim_start_matches('/'))
        };
        if !is_scale_of(axis) && self.grid_axes.iter().any(|&other| is_scale_of(other)) {
            return Err(format!(
                "has `{}` along another axis of `{}` than the one that is taken as {}; change \
                 `transpose`",
                name.escape_debug(),
                self.name.escape_debug(),
                target.name()
            ));
        }
        self.line(name, axis)
    }

    fn likely_coordinates(&mut self, target: Target, axis: usize) -> Vec<Coordinate> {
        if let Some(name) = self.archive.scale(&self.name, axis)
            && let Ok(scale) = self.line(&name, axis)
        {
            return vec![scale];
        }
        let mut names = self.archive.neighbours(&self.name);
        names.retain(|name| *name != self.name);
        names.sort_by_key(|name| !target.is_named(name));
        let mut candidates = Vec::new();
        for name in names.iter().take(MOST_CANDIDATES) {
            // Only its name tells a mesh of coordinates from another field, which may be large.
            let is_line = self
                .archive
                .shape(name)
                .is_ok_and(|shape| spanned(&shape).len() == 1);
            if is_line || target.is_named(name) {
                candidates.extend(self.line(name, axis));
            }
        }
        target.recognise(candidates)
    }

    /// The points that the array `name` gives to an `axis` of the field. It is a list, or a mesh as
    /// `meshgrid` makes.
    fn line(&mut self, name: &str, axis: usize) -> Fault<Coordinate> {
        let shape = self.archive.shape(name)?;
        let spanned = spanned(&shape);
        let mut mesh_axes = self.grid_axes.clone();
        mesh_axes.sort_unstable();
        let sizes = spanned.iter().map(|&axis| shape[axis]);
        let is_mesh = sizes.eq(mesh_axes.iter().map(|&axis| self.shape[axis]));
        let along = match spanned[..] {
            [only] if shape[only] == self.shape[axis] => only,
            _ if is_mesh => spanned[mesh_axes.partition_point(|&earlier| earlier < axis)],
            _ => {
                let count = count_of_values(&shape);
                return Err(format!(
                    "has {count} values in `{}`, and `{}` has {} points along that axis; check \
                     `coordinates` and `transpose`",
                    name.escape_debug(),
                    self.name.escape_debug(),
                    self.shape[axis]
                ));
            }
        };
        require_room(shape[along] as f64)?;
        let mut ranges = vec![0..1; shape.len()];
        ranges[along] = 0..shape[along];
        match <[Vec<f64>; 1]>::try_from(self.archive.block(name, &ranges)?) {
            Ok([points]) => Ok(Coordinate {
                name: name.to_owned(),
                points,
            }),
            Err(_) => Err(format!(
                "has complex values in `{}`, so they are no coordinates",
                name.escape_debug()
            )),
        }
    }
}

/// The axes that do not have exactly one entry.
fn spanned(shape: &[usize]) -> Vec<usize> {
    (0..shape.len()).filter(|&axis| shape[axis] != 1).collect()
}
