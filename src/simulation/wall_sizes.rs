//! The size that moving spectral walls are about to give each field, as a floor under what its error is relative to.
//!
//! At the foot of a ramp or just after a jump, a field that starts from rest is next to nothing. No step could hold the
//! error below a share of that.

use crate::backend::problem::Problem;
use crate::basis::MAX_AXES;
use crate::equation::fields::Unknown;
use crate::equation::interval::Interval;
use crate::equation::sampler::{Functions, scattered_point};
use crate::field::largest;

/// The points at which a value that varies along its wall is looked at.
const POINTS: usize = 4;
/// A slope fills a layer of about this share of the domain at least.
const THINNEST_LAYER: f64 = 1e-3;

struct MovingWall {
    part: usize,
    value: Functions,
    points: Vec<[f64; MAX_AXES]>,
    /// The size of the field, for a unit value.
    gain: f64,
}

pub(super) struct WallSizes(Vec<MovingWall>);

impl WallSizes {
    /// It has no wall unless the state includes their values. Other values change gently, and have no foot.
    pub fn of(problem: &Problem) -> Self {
        let graph = &problem.equation.graph;
        let grid = problem.grid();
        let mut found = Vec::new();
        for walls in problem.equation.walls.iter().filter(|walls| walls.steps_whole_field()) {
            for (condition, node) in &walls.moving {
                let count = if graph.traits(*node).is_uniform() { 1 } else { POINTS };
                found.push(MovingWall {
                    part: condition.part,
                    value: Functions::of_position_and_time(graph, &[*node]),
                    points: (0..count).map(|number| scattered_point(grid, number)).collect(),
                    gain: (THINNEST_LAYER * grid.axes[condition.axis].length).powi(condition.order() as i32),
                });
            }
        }
        Self(found)
    }

    /// That of a `field` at the ends of these `times`, or 0.
    pub fn within(&self, field: &Unknown, times: Interval) -> f64 {
        let mut sizes = Vec::new();
        for wall in self.0.iter().filter(|wall| field.parts.contains(&wall.part)) {
            for &point in &wall.points {
                for time in [times.low, times.high] {
                    sizes.push(wall.gain * wall.value.over_times(point, time.into())[0].high);
                }
            }
        }
        largest(sizes.into_iter().filter(|size| size.is_finite()))
    }
}
