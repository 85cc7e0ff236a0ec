//! The sizes that sources and spectral walls are about to give the fields, which step control
//! measures its errors against.
//!
//! At the foot of a ramp or a pulse a field is next to nothing, and no step could hold the error
//! below a share of that.

use super::sample_points::{Point, sample_points};
use crate::basis::Grid;
use crate::equation::SpatialForm;
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::sampling::functions::Functions;
use crate::equation::sampling::interval::Interval;
use crate::magnitude::largest;
use crate::model::Model;

/// A formula that varies in space is sampled at so many points.
const POINTS: usize = 4;
/// A slope at a wall fills a layer of at least about this share of the domain.
const THINNEST_LAYER: f64 = 1e-3;
/// A source counts with this share of what it adds in a step, because damping may leave the field
/// far less than all of it.
const SOURCE_SHARE: f64 = 1e-3;

/// A formula in time that drives one part.
struct Drive {
    part: usize,
    formula: Functions,
    points: Vec<Point>,
    /// The size that the field gets where the formula is 1.
    gain: f64,
}

impl Drive {
    fn new(grid: &Grid, graph: &Graph, node: NodeId, part: usize, gain: f64) -> Self {
        Self {
            part,
            formula: Functions::of_position_and_time(graph, &[node]),
            points: sample_points(grid, graph, &[node], POINTS),
            gain,
        }
    }

    fn value_at(&self, point: Point, time: f64) -> f64 {
        self.formula.over_times(point, time.into())[0].high
    }

    /// A bound on the size that the drive gives its field within these `times`.
    fn size_over(&self, times: Interval) -> f64 {
        let ranges = self
            .points
            .iter()
            .map(|&point| self.formula.over_times(point, times)[0]);
        let ends = ranges.flat_map(|range| [range.low, range.high]);
        self.gain * largest(ends.filter(|end| end.is_finite()))
    }
}

pub(super) struct ComingSizes {
    /// The moving walls whose values the state includes. Other walls change gently, and have no
    /// foot.
    walls: Vec<Drive>,
    sources: Vec<Drive>,
}

impl ComingSizes {
    pub fn of(model: &Model) -> Self {
        let equation = &model.equation;
        let grid = model.grid();
        let mut walls = Vec::new();
        if let SpatialForm::SpectralWalls(spectral_walls) = &equation.form
            && spectral_walls.steps_whole_field()
        {
            for (condition, node) in &spectral_walls.moving {
                let layer = THINNEST_LAYER * grid.axes[condition.axis].length;
                let gain = layer.powi(condition.order() as i32);
                walls.push(Drive::new(
                    grid,
                    &equation.graph,
                    *node,
                    condition.part,
                    gain,
                ));
            }
        }
        let mut graph = equation.graph.clone();
        let mut sources = Vec::new();
        for part in 0..equation.sides.len() {
            if let Some(node) = equation.source_in_time(&mut graph, part) {
                sources.push(Drive::new(grid, &graph, node, part, SOURCE_SHARE));
            }
        }
        Self { walls, sources }
    }

    /// The size that a `field` gets within these `times`, in steps of this size. It is 0 if nothing
    /// drives the field.
    pub fn size(&self, field: &Unknown, times: Interval, step: f64) -> f64 {
        let drives_field = |drive: &&Drive| field.parts.contains(&drive.part);
        let size_at_ends = |wall: &Drive| {
            wall.size_over(times.low.into())
                .max(wall.size_over(times.high.into()))
        };
        let of_walls = self.walls.iter().filter(drives_field).map(size_at_ends);
        let of_sources = self
            .sources
            .iter()
            .filter(drives_field)
            .map(|source| step * source.size_over(times));
        largest(of_walls.chain(of_sources))
    }

    /// Whether a wall's value or a source differs between the ends of these `times` by more than
    /// this `share` of itself.
    pub fn changes_by_more_than(&self, share: f64, times: Interval) -> bool {
        self.walls.iter().chain(&self.sources).any(|drive| {
            drive.points.iter().any(|&point| {
                let before = drive.value_at(point, times.low);
                let after = drive.value_at(point, times.high);
                (after - before).abs() > share * largest([before, after])
            })
        })
    }
}
