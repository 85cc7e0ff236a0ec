//! Keeps the mean of a field whose flux through Neumann walls is zero.
//!
//! Each term in divergence form gets a stencil whose trapezoid sum is exactly its flux through the walls. As that rule
//! has order 2, a term f is then short by (Δx/6) ∂f/∂n at a wall's point. At order 4 this is made up. The terms add up to u_t
//! less the sources s, so what they lack together is (Δx/6) ∂(u_t − s)/∂n, and ∂u/∂n is given.

use super::Discrete;
use super::lower::Lowering;
use super::survey::Survey;
use crate::equation::Equation;
use crate::equation::linear::{Atom, Linear};
use crate::equation::symbol::Orders;
use crate::grid::{Axis, Grid, MAX_AXES};
use crate::sparse::SparseMatrix;

/// For each axis, whether a derivative along it takes the conserving stencil.
pub(super) type Closed = [bool; MAX_AXES];

/// How one part's equation is closed along each axis.
#[derive(Clone, Copy, Default)]
pub(super) struct Conservation {
    /// The least order of a derivative that counts as a divergence, if any does. Where no coefficient varies, a first
    /// derivative carries the field through the walls, and keeps the stencil that knows the slope there.
    least_orders: [Option<u32>; MAX_AXES],
}

impl Conservation {
    pub fn is_needed(self) -> bool {
        self.least_orders.iter().any(Option::is_some)
    }

    fn closes(self, orders: Orders) -> Closed {
        std::array::from_fn(|axis| self.least_orders[axis].is_some_and(|least| orders[axis] >= least))
    }

    /// The axes that are closed, and have order 4.
    fn corrected(self, grid: &Grid) -> impl Iterator<Item = usize> {
        (0..grid.axes.len()).filter(move |&axis| self.least_orders[axis].is_some() && grid.axes[axis].ghosts() > 1)
    }
}

impl Equation {
    pub(super) fn conservation(&self, discrete: &Discrete, grid: &Grid) -> Vec<Conservation> {
        let survey = Survey::new(self, discrete);
        let least_order = |sum: &Linear, index: usize| {
            let axis = grid.axes.get(index).filter(|axis| axis.closed_sides().next().is_some())?;
            let mut least = None;
            for (atom, symbol) in sum.iter().filter(|(atom, _)| self.graph.atom_traits(*atom).on_fields) {
                for orders in symbol.derivatives(grid.axes.len()).0.into_keys() {
                    match (atom, orders[index]) {
                        // Diffusion that is not in divergence form conserves nothing.
                        (_, 0) if survey.orders(atom)[index] > 1 => return None,
                        (Atom::Node(_), 1..) => least = Some(1),
                        // At order 2 the usual stencil conserves.
                        (_, 2) if axis.ghosts() > 1 => least = least.or(Some(2)),
                        _ => {}
                    }
                }
            }
            least
        };
        let of_part = |sum: Linear| Conservation { least_orders: std::array::from_fn(|axis| least_order(&sum, axis)) };
        self.sides.iter().map(|side| of_part(side.whole())).collect()
    }
}

/// Takes a derivative along the axis to Δx/6 times the outward one, on the walls.
fn shortfall(axis: &Axis) -> SparseMatrix {
    SparseMatrix::sum(&[(axis.spacing().powi(2) / 12.0, &axis.wall_flux())], 0.0, 0.0)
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
                let (term, group) = (self.steps.scaled(factor, term), groups.entry(closed).or_default());
                *group = self.steps.add(*group, Some(term));
            }
        }
        let mut total = None;
        for (closed, mut group) in groups {
            for index in conservation.corrected(grid).filter(|&axis| !closed[axis]) {
                let axis = &grid.axes[index];
                let correction =
                    SparseMatrix::sum(&[(-1.0, &shortfall(axis).times(&axis.derivative(1), 0.0))], 1.0, 0.0);
                group = group.map(|group| self.steps.product(&self.along(index, &correction), group));
            }
            total = self.steps.add(total, group);
        }
        total
    }

    /// The share of the correction that comes from slopes that change in time, as a vector like the state.
    pub fn changing_slopes(&mut self) -> Option<usize> {
        let (grid, mut total) = (self.grid, None);
        for wall in &self.discrete.operator.walls {
            let axis = &grid.axes[wall.axis];
            if let Some(rate) = wall.rate
                && self.conservation[wall.part].corrected(grid).any(|own| own == wall.axis)
                && axis.closed_sides().any(|side| side == wall.side)
            {
                let (at, rate) = (axis.within(wall.side, 0), self.node(rate));
                let share = SparseMatrix::of_entries([axis.extended(); 2], vec![(at, at, axis.spacing() / 6.0)]);
                let share = self.steps.product(&self.along(wall.axis, &share), rate);
                let share = self.placed(wall.part, share);
                total = self.steps.add(total, Some(share));
            }
        }
        total
    }
}
