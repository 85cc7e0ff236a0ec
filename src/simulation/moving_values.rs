//! What step control needs to know of the values at spectral walls, which may rise steeply from nothing, and jump.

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

impl MovingWall {
    fn at(&self, point: [f64; MAX_AXES], time: f64) -> f64 {
        self.value.over_times(point, time.into())[0].high
    }
}

pub(super) struct MovingValues(Vec<MovingWall>);

impl MovingValues {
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

    /// The size that the walls give a `field` at the ends of these `times`, or 0. At the foot of a ramp the field itself
    /// is next to nothing, and no step could hold the error below a share of that.
    pub fn size(&self, field: &Unknown, times: Interval) -> f64 {
        let mut sizes = Vec::new();
        for wall in self.0.iter().filter(|wall| field.parts.contains(&wall.part)) {
            for &point in &wall.points {
                for time in [times.low, times.high] {
                    sizes.push(wall.gain * wall.at(point, time));
                }
            }
        }
        largest(sizes.into_iter().filter(|size| size.is_finite()))
    }

    /// Whether a value differs at the ends of these `times` by more than this `share` of itself.
    pub fn changes(&self, times: Interval, share: f64) -> bool {
        self.0.iter().any(|wall| {
            wall.points.iter().any(|&point| {
                let [before, after] = [times.low, times.high].map(|time| wall.at(point, time));
                (after - before).abs() > share * largest([before, after])
            })
        })
    }
}
