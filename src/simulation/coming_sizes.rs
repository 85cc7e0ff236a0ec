//! The sizes that sources and spectral walls are about to give the fields, which step control
//! measures its errors against.
//!
//! At the foot of a ramp or a pulse a field is next to nothing, and no step could hold the error
//! below a share of that.

use crate::backend::evolution::Evolution;
use crate::basis::MAX_AXES;
use crate::equation::fields::Unknown;
use crate::equation::graph::{Graph, NodeId};
use crate::equation::interval::Interval;
use crate::equation::sampler::{Functions, scattered_point};
use crate::field::largest;

/// The points at which a formula that varies in space is looked at.
const POINTS: usize = 4;
/// A slope fills a layer of about this share of the domain at least.
const THINNEST_LAYER: f64 = 1e-3;
/// A source counts with this share of what it adds in a step, as damping may leave the field far
/// less than all of it.
const SOURCE_SHARE: f64 = 1e-3;

/// A formula in time that drives one part.
struct Drive {
    part: usize,
    value: Functions,
    points: Vec<[f64; MAX_AXES]>,
    /// The size of the field, for a unit value.
    gain: f64,
}

impl Drive {
    fn new(evolution: &Evolution, graph: &Graph, node: NodeId, part: usize, gain: f64) -> Self {
        let count = if graph.traits(node).is_uniform() {
            1
        } else {
            POINTS
        };
        let points = (0..count)
            .map(|number| scattered_point(evolution.model.grid(), number))
            .collect();
        Self {
            part,
            value: Functions::of_position_and_time(graph, &[node]),
            points,
            gain,
        }
    }

    fn at(&self, point: [f64; MAX_AXES], time: f64) -> f64 {
        self.value.over_times(point, time.into())[0].high
    }

    fn size_over(&self, times: Interval) -> f64 {
        let bounds = self
            .points
            .iter()
            .map(|&point| self.value.over_times(point, times)[0]);
        self.gain
            * largest(
                bounds
                    .flat_map(|bounds| [bounds.low, bounds.high])
                    .filter(|end| end.is_finite()),
            )
    }
}

pub(super) struct ComingSizes {
    /// Only those whose values the state includes. Other values change gently, and have no foot.
    walls: Vec<Drive>,
    sources: Vec<Drive>,
}

impl ComingSizes {
    pub fn of(evolution: &Evolution) -> Self {
        let equation = &evolution.model.equation;
        let moving = equation
            .walls
            .iter()
            .filter(|walls| walls.steps_whole_field())
            .flat_map(|walls| &walls.moving);
        let mut walls = Vec::new();
        for (condition, node) in moving {
            let gain = (THINNEST_LAYER * evolution.model.grid().axes[condition.axis].length)
                .powi(condition.order() as i32);
            walls.push(Drive::new(
                evolution,
                &equation.graph,
                *node,
                condition.part,
                gain,
            ));
        }
        let mut graph = equation.graph.clone();
        let mut sources = Vec::new();
        for part in 0..equation.sides.len() {
            let source = equation.source_in_time(&mut graph, part);
            sources
                .extend(source.map(|node| Drive::new(evolution, &graph, node, part, SOURCE_SHARE)));
        }
        Self { walls, sources }
    }

    /// The size that a `field` gets within these `times`, in steps of this size, or 0.
    pub fn size(&self, field: &Unknown, times: Interval, step: f64) -> f64 {
        let drives_it = |drive: &&Drive| field.parts.contains(&drive.part);
        let at_ends = |wall: &Drive| {
            wall.size_over(times.low.into())
                .max(wall.size_over(times.high.into()))
        };
        let of_walls = self.walls.iter().filter(drives_it).map(at_ends);
        let of_sources = self
            .sources
            .iter()
            .filter(drives_it)
            .map(|source| step * source.size_over(times));
        largest(of_walls.chain(of_sources))
    }

    /// Whether a wall's value or a source differs at the ends of these `times` by more than this
    /// `share` of itself.
    pub fn change(&self, times: Interval, share: f64) -> bool {
        self.walls.iter().chain(&self.sources).any(|drive| {
            drive.points.iter().any(|&point| {
                let [before, after] = [times.low, times.high].map(|time| drive.at(point, time));
                (after - before).abs() > share * largest([before, after])
            })
        })
    }
}
