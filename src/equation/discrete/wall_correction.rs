//! Lowers a right-hand side in conserving stencils, and restores their order at Neumann walls.
//!
//! The trapezoid rule has order 2, so a conserving term f is short by (Δx/6) ∂f/∂n at a wall's
//! point. At order 4 this is made up. The terms add up to u_t less the sources s, so what they lack
//! together is (Δx/6) ∂(u_t − s)/∂n, and ∂u/∂n is given.

use super::conservation::Closed;
use super::lower::Lowering;
use crate::basis::Axis;
use crate::equation::ir::linear::Linear;
use crate::sparse::SparseMatrix;

/// Takes a derivative along the axis to Δx/6 times the outward one, on the walls.
fn shortfall(axis: &Axis) -> SparseMatrix {
    SparseMatrix::sum(
        &[(axis.spacing().powi(2) / 12.0, &axis.wall_flux())],
        0.0,
        0.0,
    )
}

impl Lowering<'_> {
    /// As `sum`, for the right-hand side of `part`.
    pub fn conserved_sum(&mut self, part: usize, sum: &Linear) -> Option<usize> {
        let (conservation, grid) = (self.conservation[part], self.grid);
        // Terms that are closed along the same axes are corrected together.
        let mut groups = std::collections::BTreeMap::<Closed, Option<usize>>::new();
        for (atom, symbol) in sum.iter() {
            for (orders, factor) in symbol.derivatives(grid.axes.len()).0 {
                let closed = conservation.closes(orders);
                let term = self.derivative_of(atom, orders, closed);
                let (term, group) = (
                    self.steps.scaled(factor, term),
                    groups.entry(closed).or_default(),
                );
                *group = self.steps.add(*group, Some(term));
            }
        }
        let mut total = None;
        for (closed, mut group) in groups {
            for index in conservation.corrected(grid).filter(|&axis| !closed[axis]) {
                let axis = &grid.axes[index];
                let correction = SparseMatrix::sum(
                    &[(-1.0, &shortfall(axis).times(&axis.derivative(1), 0.0))],
                    1.0,
                    0.0,
                );
                group =
                    group.map(|group| self.steps.product(&self.along(index, &correction), group));
            }
            total = self.steps.add(total, group);
        }
        total
    }

    /// The share of the correction that comes from slopes that change in time, as a vector like the
    /// state.
    pub fn changing_slopes(&mut self) -> Option<usize> {
        let (grid, mut total) = (self.grid, None);
        for wall in &self.discrete.operator.walls {
            let axis = &grid.axes[wall.axis];
            if let Some(rate) = wall.rate
                && self.conservation[wall.part]
                    .corrected(grid)
                    .any(|own| own == wall.axis)
                && axis.closed_sides().any(|side| side == wall.side)
            {
                let (at, rate) = (axis.within(wall.side, 0), self.node(rate));
                let share = SparseMatrix::of_entries(
                    [axis.extended(); 2],
                    vec![(at, at, axis.spacing() / 6.0)],
                );
                let share = self.steps.product(&self.along(wall.axis, &share), rate);
                let share = self.placed(wall.part, share);
                total = self.steps.add(total, Some(share));
            }
        }
        total
    }
}
