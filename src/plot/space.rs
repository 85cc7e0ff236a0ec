//! A run's axes of space: their extents, and values between their grid points.

use super::scale::Scale;
use crate::basis::{AXIS_NAMES, position_among};
use crate::storage::reader::Recording;

/// One period of an axis, or the stretch between its walls.
pub(super) fn extent(run: &Recording, axis: usize) -> Scale {
    let points = &run.coordinates[axis];
    let end = points[run.intervals[axis] - 1] + points[1] - points[0];
    Scale::around(AXIS_NAMES[axis], [points[0], end])
}

#[derive(Clone, Copy)]
pub(super) enum Interpolation {
    Linear,
    /// This suits a phase, as a blend of two phases may be far from both.
    Nearest,
}

impl Interpolation {
    /// The value at this `share` of the way along an axis, from the `value_at` the grid points on
    /// either side. A periodic axis wraps round.
    pub fn along(
        self,
        run: &Recording,
        axis: usize,
        share: f64,
        value_at: impl Fn(usize) -> f64,
    ) -> f64 {
        let points = &run.coordinates[axis];
        let size = points.len();
        let position = if run.is_uneven(axis) {
            position_among(points, points[0] + share * (points[size - 1] - points[0]))
        } else {
            share * run.intervals[axis] as f64
        };
        let weight = match self {
            Self::Linear => position.fract(),
            Self::Nearest => position.fract().round(),
        };
        let before = position as usize % size;
        let after = (position as usize + 1) % size;
        (1.0 - weight) * value_at(before) + weight * value_at(after)
    }
}
