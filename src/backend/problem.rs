//! An equation with its grid, scheme and step: all that stepping needs.

use super::iteration::Convergence;
use crate::equation::Equation;
use crate::grid::{Grid, Modes};
use crate::precision::Precision;
use crate::scheme::Scheme;

#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub equation: Equation,
    /// The modes that dealiasing leaves in the state.
    pub kept: Modes,
    pub precision: Precision,
    pub scheme: Scheme,
    pub convergence: Convergence,
    /// The steps from one averaging of leapfrog's two levels to the next.
    pub average_every: Option<u64>,
    pub start: f64,
    pub step: f64,
}

impl Problem {
    pub fn grid(&self) -> &Grid {
        &self.kept.grid
    }

    /// The modes that arrays have room for. A product that is differentiated and multiplied again
    /// needs its high modes, or `u*dx(u^2)` would differ from `2*u^2*dx(u)`.
    pub fn stored(&self) -> Modes {
        if self.equation.plan.intermediates > 0 { self.grid().modes(1) } else { self.kept.clone() }
    }
}
