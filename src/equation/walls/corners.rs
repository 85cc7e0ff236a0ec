//! Reconciles the values of two walls that disagree where they meet.
//!
//! A lifting is a function that takes the walls' values. It is built up one axis at a time. The
//! residual of a condition is its value, less what the lifting of the earlier axes gives in it.

use super::conditions::WallPair;
use super::expansion::Walls;
use crate::basis::Grid;
use crate::basis::legendre::Lobatto;
use crate::dense::product;
use crate::equation::ir::graph::Graph;
use crate::equation::ir::linear::Linear;
use crate::equation::lowering::condition::Condition;
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::function::Binary;
use crate::error::Result;
use crate::magnitude::largest;

/// Two walls disagree if their values differ by this share where they meet.
const DISAGREEMENT: f64 = 1e-9;
/// A disagreement by this share gets a warning.
const NOTABLE_DISAGREEMENT: f64 = 1e-6;
/// A difference below this is rounding, however small the values are.
const NEGLIGIBLE_MISMATCH: f64 = f64::EPSILON * 100.0;
/// Values that depend on time are compared at these times.
const TIMES: [f64; 3] = [0.0, 0.37, 4.1];

/// The largest magnitude of `sum` on the grid, or of the factor of any increment in it. An
/// increment is an infinitesimal change in a parameter, so its factor is a derivative of `sum`.
fn largest_value(graph: &mut Graph, sum: &Linear, grid: &Grid) -> f64 {
    let increments = sum.increments();
    if !increments.is_empty() {
        let factors = increments
            .into_iter()
            .map(Some)
            .chain([None])
            .map(|increment| sum.factor_of(increment));
        return largest(factors.map(|factor| largest_value(graph, &factor, grid)));
    }
    let node = graph.on_grid(sum);
    let grid = graph.grid_of(node, grid);
    let times = if graph.traits(node).on_time {
        &TIMES[..]
    } else {
        &TIMES[..1]
    };
    let values_at = |&time: &f64| Sampler::new(graph, &grid, time, None).values(node);
    largest(times.iter().flat_map(values_at))
}

/// A function on the grid that gives 1 in the condition of this `number` in a `pair`, and 0 in the
/// others. It keeps close to its wall.
fn corner_profile(grid: &Grid, axis_index: usize, pair: &WallPair, number: usize) -> Vec<f64> {
    let axis = &grid.axes[axis_index];
    let series_len = (axis.size / 2).max(pair.count() * 2 + 2).min(axis.size);
    let series = pair.ends(axis).narrow_lifting(series_len);
    let synthesis = Lobatto::of(axis.size).synthesis(series_len);
    let profiles = product(synthesis.as_ref(), series.as_ref());
    (0..grid.points())
        .map(|point| profiles[(grid.index_along(axis_index, point), number)])
        .collect()
}

fn corner_warning(condition: &Condition, neighbour: &Condition) -> String {
    format!(
        "{}: `{}` at {} and `{}` at {} disagree where they meet. The solution is singular in that \
         corner, so the error falls only slowly with domain.size; `duhamel converge --grid` \
         measures it",
        condition.place,
        condition.typed,
        condition.wall(),
        neighbour.typed,
        neighbour.wall()
    )
}

impl Walls {
    /// The `neighbours` are the conditions of an earlier axis, which the lifting already meets.
    /// Lifting the `residual` of a `condition` must leave them as they are. Where two walls
    /// disagree it would not, so the residual is changed near the corner, as little as the grid
    /// allows.
    pub(super) fn reconcile_corners(
        &mut self,
        graph: &mut Graph,
        grid: &Grid,
        condition: &Condition,
        neighbours: &WallPair,
        residual: &mut Linear,
    ) -> Result<()> {
        let axis_index = neighbours.walls[0][0].axis;
        let axis = &grid.axes[axis_index];
        let uncorrected = residual.clone();
        for (number, neighbour) in neighbours.conditions().enumerate() {
            let order = neighbour.order() as i32;
            let mismatch = neighbour
                .applied_to(graph, &uncorrected)?
                .divided_by(axis.stretch().powi(order));
            let mismatch_size = largest_value(graph, &mismatch, grid);
            let residual_size = largest_value(graph, &uncorrected, grid);
            let scale = residual_size.max(largest_value(graph, &condition.value, grid));
            // A derivative of values on the grid has far more error than their rounding.
            let rounding = f64::EPSILON * (axis.size as f64).powi(2 * order + 1);
            let tolerance = DISAGREEMENT.max(rounding);
            if mismatch_size <= tolerance * scale || mismatch_size < NEGLIGIBLE_MISMATCH {
                continue;
            }
            let profile = corner_profile(grid, axis_index, neighbours, number);
            let profile = graph.tabulated("(a corner's profile)", profile);
            let correction = graph.binary_sum(Binary::Multiply, &profile, &mismatch);
            residual.add(&correction.scaled(-1.0));
            if self.warnings.is_empty() && mismatch_size > NOTABLE_DISAGREEMENT * scale {
                self.warnings.push(corner_warning(condition, neighbour));
            }
        }
        Ok(())
    }
}
