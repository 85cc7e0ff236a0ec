//! Keeps the mean of a field whose flux through Neumann walls is zero.
//!
//! Each term in divergence form gets a stencil whose trapezoid sum is exactly its flux through the
//! walls.

use super::analysis::TermAnalysis;
use crate::basis::{Grid, MAX_AXES};
use crate::equation::analysis::operator::Discrete;
use crate::equation::compiled::equation::Equation;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::monomial::Orders;

/// For each axis, whether a derivative along it takes the conserving stencil.
pub(super) type Closed = [bool; MAX_AXES];

/// No axis takes the conserving stencil.
pub(super) const OPEN: Closed = [false; MAX_AXES];

/// How one part's equation is closed along each axis.
#[derive(Clone, Copy, Default)]
pub(super) struct Conservation {
    /// The least order of a derivative that counts as a divergence, if any does. Where no
    /// coefficient varies, a first derivative carries the field through the walls, and keeps
    /// the stencil that knows the slope there.
    least_orders: [Option<u32>; MAX_AXES],
}

impl Conservation {
    pub fn is_needed(self) -> bool {
        self.least_orders.iter().any(Option::is_some)
    }

    /// The axes along which a derivative of these `orders` takes the conserving stencil.
    pub fn closes(self, orders: Orders) -> Closed {
        std::array::from_fn(|axis| {
            self.least_orders[axis].is_some_and(|least| orders[axis] >= least)
        })
    }

    /// The axes that are closed and have order 4, and so need a correction at their walls.
    pub fn corrected_axes(self, grid: &Grid) -> impl Iterator<Item = usize> {
        (0..grid.axes.len())
            .filter(move |&axis| self.least_orders[axis].is_some() && grid.axes[axis].ghosts() > 1)
    }
}

impl Equation {
    /// How the equation of each part is closed.
    pub(super) fn conservation(&self, discrete: &Discrete, grid: &Grid) -> Vec<Conservation> {
        let analysis = TermAnalysis::new(self, discrete);
        let mut conservation = Vec::new();
        for side in &self.sides {
            let sum = side.whole();
            let least_orders =
                std::array::from_fn(|axis| self.least_closed_order(&sum, &analysis, grid, axis));
            conservation.push(Conservation { least_orders });
        }
        conservation
    }

    /// The least order of a derivative along one axis that counts as a divergence in `sum`.
    fn least_closed_order(
        &self,
        sum: &Linear,
        analysis: &TermAnalysis<'_>,
        grid: &Grid,
        axis_index: usize,
    ) -> Option<u32> {
        let axis = grid.axes.get(axis_index)?;
        if axis.closed_sides().count() == 0 {
            return None;
        }
        let mut least = None;
        for (atom, symbol) in sum.iter() {
            if !self.graph.atom_traits(atom).on_fields {
                continue;
            }
            let (derivatives, _) = symbol.derivatives(grid.axes.len());
            for orders in derivatives.into_keys() {
                match (atom, orders[axis_index]) {
                    // Diffusion that is not in divergence form conserves nothing.
                    (_, 0) if analysis.orders(atom)[axis_index] > 1 => return None,
                    (Atom::Node(_), 1..) => least = Some(1),
                    // With differences of order 2, the usual stencil conserves.
                    (_, 2) if axis.ghosts() > 1 => least = least.or(Some(2)),
                    _ => {}
                }
            }
        }
        least
    }
}
