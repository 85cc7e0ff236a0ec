//! Chooses the coefficients that are averaged over cells, as they may jump or be singular, and
//! gives their values.

use std::sync::{Arc, PoisonError};

use super::cell_means::{cell_means, is_weakly_singular};
use super::region::{Region, Spatial};
use crate::basis::Grid;
use crate::equation::ir::averaged::{CachedMeans, Means};
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::value::Value;
use crate::equation::syntax::function::Binary;

/// The means are kept for so many grids, as checks and diagnostics sample a coefficient again and
/// again.
const KEPT_GRIDS: usize = 4;

impl Graph {
    /// Whether a node is arithmetic on the coordinates alone, and has one of them.
    pub fn is_spatial(&self, id: NodeId) -> bool {
        self.is_formula(id) && !self.traits(id).on_time && self.traits(id).axes != 0
    }

    /// The condition of a node that is one branch of a `where`.
    fn condition_of(&self, id: NodeId) -> Option<NodeId> {
        match *self.node(id) {
            Node::Binary(operation, condition, _) if operation.is_branch() => Some(condition),
            _ => None,
        }
    }

    /// Whether the mean of this node over a cell is what it makes of the means of its operands.
    fn commutes_with_mean(&self, id: NodeId) -> bool {
        let axes = |id: NodeId| self.traits(id).axes;
        let is_branch = |id: NodeId| {
            self.condition_of(id)
                .is_some_and(|condition| axes(condition) != 0)
        };
        match *self.node(id) {
            // The two branches of a `where` each jump, even if their sum does not.
            Node::Binary(Binary::Add, left, right) if is_branch(left) && is_branch(right) => false,
            Node::Binary(Binary::Add | Binary::Subtract, ..) => true,
            Node::Binary(Binary::Multiply, left, right) => axes(left) & axes(right) == 0,
            Node::Binary(Binary::Divide, _, divisor) => axes(divisor) == 0,
            Node::Binary(Binary::When, condition, _) => axes(condition) == 0,
            _ => false,
        }
    }

    /// Marks the coefficients in these right-hand `sides` that may jump or be singular. A smooth
    /// term beside one is left alone.
    pub fn average_rough_coefficients(&mut self, sides: &[Value]) {
        let Some(grid) = &self.grid else { return };
        let is_coefficient = |id: NodeId| self.is_spatial(id) && !self.commutes_with_mean(id);
        let is_rough = |id: NodeId| {
            let domain = Region::of(grid, self.traits(id).axes);
            self.depends_on(id, Node::may_jump) || Spatial::new(self, id).may_be_unbounded(domain)
        };
        let roots = sides
            .iter()
            .flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()));
        let mut nodes = self.reachable(roots, is_coefficient);
        // Where a branch has a field, the condition is only true or false. Both branches must then
        // keep to its point values.
        let with_fields = nodes.iter().copied().filter(|&id| !self.is_spatial(id));
        let conditions = with_fields.filter_map(|id| self.condition_of(id));
        let at_points = self.reachable(conditions, is_coefficient);
        let is_at_points = |id: NodeId| {
            at_points.contains(&id)
                || self
                    .condition_of(id)
                    .is_some_and(|condition| at_points.contains(&condition))
        };
        nodes.retain(|&id| is_coefficient(id) && !is_at_points(id) && is_rough(id));
        self.averaged.nodes = nodes;
    }

    /// Whether a sampler must work this node out as a whole, from the point values of all that is
    /// in it.
    pub(super) fn is_sampled_whole(&self, id: NodeId) -> bool {
        if self.averaged.nodes.contains(&id) {
            return true;
        }
        // The planner may multiply an averaged coefficient by another formula.
        let is_product = matches!(self.node(id), Node::Binary(Binary::Multiply, ..));
        let has_averages = !self.averaged.nodes.is_empty();
        has_averages
            && self.node(id).is_arithmetic()
            && self.is_spatial(id)
            && !self.commutes_with_mean(id)
            && !is_product
    }

    /// Whether a formula has a term that is averaged around its singularities. No grid makes its
    /// point values smooth.
    pub fn has_averaged_singularity(&self, id: NodeId, grid: &Grid) -> bool {
        let mut terms = self.reachable([id], |_| false);
        terms.retain(|term| self.averaged.nodes.contains(term));
        terms.into_iter().any(|term| {
            let whole_grid = Grid::of(self.grid_of(term, grid).axes);
            is_weakly_singular(self, term, &whole_grid)
        })
    }

    /// Puts the cell means of a node in place of its point `values` on `grid`, where it has any.
    pub(super) fn put_cell_means(&self, id: NodeId, grid: &Grid, values: &mut [f64]) {
        if !self.averaged.nodes.contains(&id) {
            return;
        }
        let means = self.means_on(id, grid);
        if means.is_empty() {
            return;
        }
        let has_axis =
            |axis: usize| axis < grid.axes.len() && self.traits(id).axes >> axis & 1 == 1;
        for (point, value) in (grid.first_point()..).zip(values) {
            let cell = std::array::from_fn(|axis| {
                if has_axis(axis) {
                    grid.index_along(axis, point)
                } else {
                    0
                }
            });
            if let Some(&mean) = means.get(&cell) {
                *value = mean;
            }
        }
    }

    /// The cell means of a node. They are those of the whole grid, so that they do not depend on
    /// how it is split over ranks.
    fn means_on(&self, node: NodeId, grid: &Grid) -> Means {
        let axes = self.grid_of(node, grid).axes;
        let mut cache = self
            .averaged
            .cache
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let is_wanted = |cached: &&CachedMeans| cached.node == node && cached.axes == axes;
        if let Some(cached) = cache.iter().find(is_wanted) {
            return cached.means.clone();
        }
        let means = Arc::new(cell_means(self, node, &Grid::of(axes.clone())));
        let latest = CachedMeans {
            node,
            axes,
            means: means.clone(),
        };
        cache.insert(0, latest);
        cache.truncate(KEPT_GRIDS * self.averaged.nodes.len());
        means
    }
}
