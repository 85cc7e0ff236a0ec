//! Recognises a file's own coordinates, and compares them with the grid's points or wavenumbers.

use super::shape::Fault;
use super::{Source, interpolation};
use crate::basis::{AXIS_NAMES, Axis};
use crate::text::format::number;
use crate::text::names;

/// A coordinate may be off its grid point by this share of a cell, as it may have been written with
/// few digits.
pub(super) const SLACK: f64 = 0.1;

const WAVENUMBER_NAMES: [&str; 3] = ["kx", "ky", "kz"];
/// Whole numbers under these names count modes, whatever the length of the box.
const MODE_NUMBER_NAMES: [&str; 4] = ["mode", "mu", "m", "n"];
const TIME_NAMES: [&str; 4] = ["t", "tt", "time", "times"];
/// An array in order that has one of these names is a coordinate, even if its steps are uneven.
const POSITION_NAMES: [&str; 19] = [
    "x", "y", "z", "r", "s", "t", "xi", "tau", "time", "pos", "position", "distance", "depth",
    "height", "radius", "grid", "nodes", "lon", "lat",
];

/// The points along one axis of a file's array.
#[derive(Clone)]
pub(super) struct Coordinate {
    pub name: String,
    pub points: Vec<f64>,
}

/// The first word of a name, without its group, its unit or its capitals: `x` for `grid/X_um`.
fn stem(name: &str) -> String {
    let last = name.rsplit('/').next().unwrap_or(name);
    let spelled = names::spell_out(&names::normalise(last))
        .to_lowercase()
        .replacen("k_", "k", 1);
    spelled
        .split(|c: char| !c.is_alphabetic())
        .next()
        .unwrap_or_default()
        .to_owned()
}

/// Whether these are 0, 1, … or 1, 2, …, as pandas and spreadsheets number rows.
pub(super) fn is_numbering(values: &[f64]) -> bool {
    matches!(values.first(), Some(0.0 | 1.0))
        && values.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
}

impl Coordinate {
    pub fn sorted(&self) -> Vec<f64> {
        let mut points = self.points.clone();
        points.sort_by(f64::total_cmp);
        points
    }

    pub fn is_constant(&self) -> bool {
        self.points.iter().all(|&point| point == self.points[0])
    }

    /// Whether the points rise or fall all the way. They may wrap round once, as those of `fftfreq`
    /// do.
    fn is_in_order(&self) -> bool {
        let next = self.points.iter().cycle().skip(1);
        let rises = self
            .points
            .iter()
            .zip(next.clone())
            .filter(|(point, next)| point < next)
            .count();
        let falls = self
            .points
            .iter()
            .zip(next)
            .filter(|(point, next)| point > next)
            .count();
        rises + falls == self.points.len() && rises.min(falls) == 1
    }

    /// The distance between its points, if that is the same all the way.
    fn even_spacing(&self) -> Option<f64> {
        let points = self.sorted();
        let spacing = (points[points.len() - 1] - points[0]) / (points.len() - 1) as f64;
        let is_near = |(index, point): (usize, &f64)| {
            ((point - points[0]) / spacing - index as f64).abs() <= SLACK
        };
        points.iter().enumerate().all(is_near).then_some(spacing)
    }
}

/// One axis of the grid, as the points or the wavenumbers that values are wanted at.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub axis: Axis,
    /// Its place among the grid's axes.
    pub number: usize,
    pub is_by_mode: bool,
    dimensions: usize,
    /// Whether an array of times may belong to another axis of the file.
    may_have_times: bool,
}

impl Target {
    pub fn name(&self) -> &'static str {
        if self.is_by_mode {
            WAVENUMBER_NAMES[self.number]
        } else {
            AXIS_NAMES[self.number]
        }
    }

    /// Whether `name` spells that of this axis, as `X`, `xx` and `x_um` spell x.
    pub fn is_named(&self, name: &str) -> bool {
        let stem = stem(name);
        let is_only_wavenumber = self.is_by_mode && self.dimensions == 1;
        let is_other_name = ["k", "q", "wavenumber"]
            .iter()
            .chain(&MODE_NUMBER_NAMES)
            .any(|known| stem == *known);
        let ending = stem.strip_prefix(self.name());
        ending.is_some_and(|ending| {
            ["", "s", "c", "grid", "coord", "coords", self.name()].contains(&ending)
        }) || (is_only_wavenumber && is_other_name)
    }

    /// Those among the `candidates` that seem to be the coordinates of this axis. Any that are the
    /// grid's come first.
    pub fn recognise(&self, candidates: Vec<Coordinate>) -> Vec<Coordinate> {
        // A mesh that is the wrong way round is constant along this axis.
        let is_turned_mesh =
            |candidate: &Coordinate| self.dimensions > 1 && candidate.is_constant();
        let (named, others): (Vec<_>, Vec<_>) = candidates
            .into_iter()
            .filter(|candidate| candidate.is_in_order() || is_turned_mesh(candidate))
            .partition(|candidate| self.is_named(&candidate.name));
        let mut likely = named;
        if likely.is_empty() {
            likely.extend(
                others
                    .into_iter()
                    .filter(|candidate| self.may_be_along(candidate)),
            );
        }
        if let Some(exact) = likely
            .iter()
            .find(|candidate| candidate.name == self.name())
        {
            return vec![exact.clone()];
        }
        let is_position =
            |candidate: &Coordinate| POSITION_NAMES.contains(&stem(&candidate.name).as_str());
        if likely.iter().any(is_position) {
            likely.retain(|candidate| is_position(candidate) || self.matches(candidate));
        }
        likely.sort_by_key(|candidate| !self.matches(candidate));
        likely
    }

    /// Whether an array in order is a coordinate of this axis, although it does not have the axis's
    /// name.
    fn may_be_along(&self, candidate: &Coordinate) -> bool {
        let stem = stem(&candidate.name);
        let is_of_other_axis =
            (0..self.dimensions).any(|number| Self { number, ..*self }.is_named(&candidate.name));
        let is_time = self.may_have_times && TIME_NAMES.contains(&stem.as_str());
        let is_position = POSITION_NAMES.contains(&stem.as_str());
        if is_of_other_axis || is_time || candidate.is_constant() {
            false
        } else if self.is_by_mode {
            // An archive may hold the points of a field beside a table over its modes.
            !is_position && candidate.even_spacing().is_some() && !is_numbering(&candidate.points)
        } else {
            let is_wavenumber = stem == "k" || WAVENUMBER_NAMES.contains(&stem.as_str());
            is_position
                || (candidate.even_spacing().is_some()
                    && !is_numbering(&candidate.points)
                    && !is_wavenumber)
        }
    }

    /// The value of mode 1 in the units of a `coordinate`.
    fn first_mode(&self, coordinate: &Coordinate) -> f64 {
        let counts_modes = MODE_NUMBER_NAMES.contains(&stem(&coordinate.name).as_str())
            && coordinate.points.iter().all(|point| point.fract() == 0.0);
        if counts_modes {
            1.0
        } else {
            self.axis.fundamental()
        }
    }

    /// Where values are wanted, in the units of a `coordinate`. No run reads the Nyquist mode, so
    /// it repeats its neighbour.
    pub fn points(&self, coordinate: &Coordinate) -> Vec<f64> {
        if !self.is_by_mode {
            return self.axis.coordinates();
        }
        let size = self.axis.size as i64;
        let highest = (size - 1) / 2;
        let first_mode = self.first_mode(coordinate);
        let mode = |index: i64| {
            if index <= highest {
                index
            } else {
                (index - size).max(-highest)
            }
        };
        (0..size)
            .map(|index| mode(index) as f64 * first_mode)
            .collect()
    }

    /// For each point of a `coordinate`, the index of the grid's point or mode that it lies on.
    pub fn indices(&self, coordinate: &Coordinate) -> Vec<Option<usize>> {
        self.indices_in_units(coordinate, self.first_mode(coordinate))
    }

    fn indices_in_units(&self, coordinate: &Coordinate, first_mode: f64) -> Vec<Option<usize>> {
        let size = self.axis.size as f64;
        let range = if self.is_by_mode {
            -size / 2.0..=size / 2.0
        } else {
            0.0..=size - 1.0
        };
        let index = |&point: &f64| {
            let position = if self.is_by_mode {
                point / first_mode
            } else {
                self.axis.position(point)
            };
            let nearest = position.round();
            let is_on_grid = (position - nearest).abs() <= SLACK && range.contains(&nearest);
            is_on_grid.then(|| nearest.rem_euclid(size) as usize)
        };
        coordinate.points.iter().map(index).collect()
    }

    /// Whether a `coordinate` has the grid's points, in their order. Modes may be in radians, in
    /// cycles or by number.
    pub fn matches(&self, coordinate: &Coordinate) -> bool {
        let is_in_place = |first_mode| {
            self.indices_in_units(coordinate, first_mode)
                .into_iter()
                .eq((0..self.axis.size).map(Some))
        };
        [self.axis.fundamental(), self.axis.length.recip(), 1.0]
            .into_iter()
            .any(is_in_place)
    }

    /// Such as "the grid's 64 points from 0 to 6.18501".
    pub fn describe(&self, coordinate: &Coordinate) -> String {
        let points = self.points(coordinate);
        let lowest = number(points.iter().copied().fold(f64::INFINITY, f64::min));
        let highest = number(points.iter().copied().fold(f64::NEG_INFINITY, f64::max));
        let kind = if self.is_by_mode { "modes" } else { "points" };
        format!(
            "the grid's {} {kind} from {lowest} to {highest}",
            self.axis.size
        )
    }

    /// What to do about a `coordinate` that is not the grid's.
    pub fn remedy(&self, coordinate: &Coordinate) -> String {
        if coordinate.is_constant() && self.dimensions > 1 {
            return "It varies along another axis of the array, so change `transpose`".into();
        }
        let points = coordinate.sorted();
        let first = points[0];
        let span = points[points.len() - 1] - first;
        let is_covered = interpolation::covers(self, coordinate);
        let interpolate = "Add `interpolate = true` to take the values from the file's coordinates";
        if self.is_by_mode {
            let extend = "Give a table that reaches all of them, the negative ones too, and \
                          `interpolate = true`";
            return if is_covered { interpolate } else { extend }.into();
        }
        let is_as_long = (span - self.axis.length).abs() <= SLACK * self.axis.spacing();
        if self.axis.is_periodic() && is_as_long {
            return format!("It repeats the periodic end point. {interpolate}");
        }
        let same_box = |length: f64| {
            let [origin, length] =
                [first, length].map(|value| format!("{value:.11e}").parse().unwrap_or(value));
            format!(
                "domain.origin = {origin} and domain.length = {length} along {}",
                self.name()
            )
        };
        let file_box = match coordinate.even_spacing() {
            Some(spacing) if self.axis.is_periodic() => {
                format!(
                    "{} (less one spacing, if its last point repeats its first)",
                    same_box(span + spacing)
                )
            }
            _ => same_box(span),
        };
        match is_covered {
            true if is_as_long => interpolate.into(),
            true => format!("{interpolate}. For the whole of the file, also set {file_box}"),
            false => format!("To run in the file's box, set {file_box}, with `interpolate = true`"),
        }
    }
}

impl Source {
    pub(super) fn targets(&self) -> impl Iterator<Item = Target> {
        let dimensions = self.grid.axes.len();
        let may_have_times = dimensions > 1 || self.index.is_some();
        let target = move |(number, &axis)| Target {
            axis,
            number,
            is_by_mode: self.is_by_mode,
            dimensions,
            may_have_times,
        };
        self.grid.axes.iter().enumerate().map(target)
    }

    /// A warning if the likeliest of the `coordinates` of an axis is not the grid's. It is an error
    /// if the case has named it.
    pub(super) fn check_coordinates(
        &self,
        coordinates: &[Vec<Coordinate>],
    ) -> Fault<Option<String>> {
        for (target, likely) in self.targets().zip(coordinates) {
            let Some(coordinate) = likely
                .first()
                .filter(|coordinate| !target.matches(coordinate))
            else {
                continue;
            };
            let name = coordinate.name.escape_debug();
            let first = number(coordinate.points[0]);
            let last = number(coordinate.points[coordinate.points.len() - 1]);
            let order = if self.is_by_mode {
                ", in the order of `numpy.fft.fftfreq`"
            } else {
                ""
            };
            let grid = target.describe(coordinate);
            let mismatch =
                format!("has `{name}` from {first} to {last}, and those are not {grid}{order}");
            let remedy = target.remedy(coordinate);
            if self.coordinates.is_some() {
                return Err(format!("{mismatch}. {remedy}"));
            }
            return Ok(Some(format!(
                "{mismatch}. The values are put on the grid as they stand. {remedy}. If `{name}` \
                 is to be ignored, add `coordinates = []`"
            )));
        }
        Ok(None)
    }

    /// The one coordinate of each axis, among those that are `likely`, that interpolation needs.
    pub(super) fn require_coordinates(
        &self,
        mut likely: Vec<Vec<Coordinate>>,
    ) -> Fault<Vec<Coordinate>> {
        likely.resize(self.grid.axes.len(), Vec::new());
        let only = |(target, likely): (Target, Vec<Coordinate>)| match &likely[..] {
            [only] => Ok(only.clone()),
            // A list and a mesh of the same points may both be there.
            [first, others @ ..] if others.iter().all(|other| other.points == first.points) => {
                Ok(first.clone())
            }
            [] => Err(format!(
                "has no coordinates that fit its axis along {}, and `interpolate` needs them. If \
                 they have other names, list those in `coordinates`. If the axes are in the \
                 opposite order, add `transpose = true`",
                target.name()
            )),
            [first, second, ..] => Err(format!(
                "has both `{}` and `{}` that may be its {}; name one for each axis in \
                 `coordinates`",
                first.name.escape_debug(),
                second.name.escape_debug(),
                target.name()
            )),
        };
        self.targets().zip(likely).map(only).collect()
    }

    /// What to add to the refusal of an array's shape.
    pub(super) fn interpolation_hint(&self, coordinates: &[Vec<Coordinate>]) -> &'static str {
        let is_covered = |(target, likely): (Target, &Vec<Coordinate>)| {
            likely
                .first()
                .is_some_and(|coordinate| interpolation::covers(&target, coordinate))
        };
        let has_other_size = |(target, likely): (Target, &Vec<Coordinate>)| {
            likely[0].points.len() != target.axis.size
        };
        let axes = || self.targets().zip(coordinates);
        if axes().all(is_covered) && axes().any(has_other_size) {
            ". The file has coordinates, so `interpolate = true` takes its values to the grid"
        } else {
            ""
        }
    }
}
