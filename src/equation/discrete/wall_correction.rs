//! Lowers a right-hand side in conserving stencils, and restores their order at Neumann walls.
//!
//! The trapezoid rule has order 2, so a conserving term f is short by (Δx/6) ∂f/∂n at a wall's
//! point. At order 4 this is made up. The terms add up to u_t less the sources s, so what they lack
//! together is (Δx/6) ∂(u_t − s)/∂n, and ∂u/∂n is given.

use std::collections::BTreeMap;

use super::conservation::Closed;
use super::lower::Lowering;
use super::stencils::along;
use super::steps::StepId;
use crate::basis::Axis;
use crate::equation::ir::linear::Linear;
use crate::sparse::SparseMatrix;

/// The matrix that takes a source s to s − (Δx/6) ∂s/∂n on the walls, and leaves it elsewhere.
fn source_correction(axis: &Axis) -> SparseMatrix {
    let scale = axis.spacing().powi(2) / 12.0;
    // This takes a derivative along the axis to Δx/6 times the outward one, on the walls.
    let of_slope = SparseMatrix::sum(&[(scale, &axis.wall_flux())], 0.0, 0.0);
    let shortfall = of_slope.times(&axis.derivative(1), 0.0);
    SparseMatrix::sum(&[(-1.0, &shortfall)], 1.0, 0.0)
}

impl Lowering<'_> {
    /// The step of `sum`, which is a right-hand side of `part`, in conserving stencils.
    pub fn conserved_sum(&mut self, part: usize, sum: &Linear) -> Option<StepId> {
        let conservation = self.conservation[part];
        let grid = self.grid;
        // Terms that are closed along the same axes are corrected together.
        let mut groups = BTreeMap::<Closed, Option<StepId>>::new();
        for (atom, symbol) in sum.iter() {
            let (derivatives, _) = symbol.derivatives(grid.axes.len());
            for (orders, factor) in derivatives {
                let closed = conservation.closes(orders);
                let term = self.derivative_of(atom, orders, closed);
                let term = self.steps.scaled(factor, term);
                let group = groups.entry(closed).or_default();
                *group = self.steps.add(*group, Some(term));
            }
        }
        let mut total = None;
        for (closed, mut group) in groups {
            for axis in conservation.corrected_axes(grid) {
                if !closed[axis] {
                    let correction = along(grid, axis, &source_correction(&grid.axes[axis]));
                    group = group.map(|terms| self.steps.product(&correction, terms));
                }
            }
            total = self.steps.add(total, group);
        }
        total
    }

    /// The share of the correction that comes from slopes that change in time, as a vector like the
    /// state.
    pub fn changing_slopes(&mut self) -> Option<StepId> {
        let grid = self.grid;
        let mut total = None;
        for wall in &self.discrete.operator.walls {
            let Some(rate) = wall.rate else {
                continue;
            };
            let axis = &grid.axes[wall.axis];
            let mut corrected_axes = self.conservation[wall.part].corrected_axes(grid);
            let is_corrected = corrected_axes.any(|index| index == wall.axis)
                && axis.closed_sides().any(|side| side == wall.side);
            if !is_corrected {
                continue;
            }
            let rate = self.node(rate);
            let wall_point = axis.within(wall.side, 0);
            let entry = (wall_point, wall_point, axis.spacing() / 6.0);
            let at_wall = SparseMatrix::of_entries([axis.extended(); 2], vec![entry]);
            let share = self.steps.product(&along(grid, wall.axis, &at_wall), rate);
            let share = self.placed(wall.part, share);
            total = self.steps.add(total, Some(share));
        }
        total
    }
}
