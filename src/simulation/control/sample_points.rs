//! The points at which a formula of position and time is followed through time.

use crate::basis::{Grid, MAX_AXES};
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::sampling::functions::scattered_point;

pub(crate) type Point = [f64; MAX_AXES];

/// So many points scattered over the `grid`, or one if none of the `formulas` varies in space.
pub(crate) fn sample_points(
    grid: &Grid,
    graph: &Graph,
    formulas: &[NodeId],
    count: usize,
) -> Vec<Point> {
    let is_uniform = formulas
        .iter()
        .all(|&formula| graph.traits(formula).is_uniform());
    let count = if is_uniform { 1 } else { count };
    (0..count)
        .map(|number| scattered_point(grid, number))
        .collect()
}
