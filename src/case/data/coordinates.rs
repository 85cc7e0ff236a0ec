//! Recognises a file's own coordinates, and compares them with the grid's points or wavenumbers.

use crate::basis::{AXIS_NAMES, Axis};
use crate::text::format::number;
use crate::text::names;

/// A coordinate may be off its grid point by this share of a cell, as it may have been written with
/// few digits.
pub(super) const SLACK: f64 = 0.1;

const WAVENUMBER_NAMES: [&str; 3] = ["kx", "ky", "kz"];
/// On a line, the wavenumber may have these names too.
const LINE_WAVENUMBER_NAMES: [&str; 3] = ["k", "q", "wavenumber"];
/// These may follow the name of an axis, as in `xs` and `xgrid`.
const AXIS_NAME_ENDINGS: [&str; 6] = ["", "s", "c", "grid", "coord", "coords"];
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
        let steps = self.points.iter().zip(self.points.iter().cycle().skip(1));
        let rises = steps.clone().filter(|(point, next)| point < next).count();
        let falls = steps.filter(|(point, next)| point > next).count();
        rises + falls == self.points.len() && rises.min(falls) == 1
    }

    /// The distance between the points, if that is the same all the way.
    pub fn even_spacing(&self) -> Option<f64> {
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
    /// The axis's place among the grid's axes.
    pub number: usize,
    pub is_by_mode: bool,
    pub dimensions: usize,
    /// Whether an array of times may belong to another axis of the file.
    pub may_have_times: bool,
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
        let is_spelling = stem
            .strip_prefix(self.name())
            .is_some_and(|ending| ending == self.name() || AXIS_NAME_ENDINGS.contains(&ending));
        let is_only_wavenumber = self.is_by_mode && self.dimensions == 1;
        let is_wavenumber = LINE_WAVENUMBER_NAMES.contains(&stem.as_str())
            || MODE_NUMBER_NAMES.contains(&stem.as_str());
        is_spelling || (is_only_wavenumber && is_wavenumber)
    }

    /// The `candidates` that seem to be the coordinates of this axis. Any that match the grid come
    /// first.
    pub fn recognise(&self, candidates: Vec<Coordinate>) -> Vec<Coordinate> {
        // A mesh that is the wrong way round is constant along this axis.
        let is_turned_mesh =
            |candidate: &Coordinate| self.dimensions > 1 && candidate.is_constant();
        let (mut likely, others): (Vec<_>, Vec<_>) = candidates
            .into_iter()
            .filter(|candidate| candidate.is_in_order() || is_turned_mesh(candidate))
            .partition(|candidate| self.is_named(&candidate.name));
        if likely.is_empty() {
            likely = others;
            likely.retain(|candidate| self.may_be_along(candidate));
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
            return false;
        }
        let is_regular = || candidate.even_spacing().is_some() && !is_numbering(&candidate.points);
        if self.is_by_mode {
            // An archive may hold the points of a field beside a table over its modes.
            return !is_position && is_regular();
        }
        let is_wavenumber = stem == "k" || WAVENUMBER_NAMES.contains(&stem.as_str());
        is_position || (is_regular() && !is_wavenumber)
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
}
