//! The state of one member at one time, and its values on a grid.

use num_complex::Complex64;

use crate::basis::{Coefficients, Grid, State, resampling};
use crate::case::Case;
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::graph::NodeId;
use crate::equation::lowering::diagnostic::Derived;
use crate::equation::sampling::sampler::Sampler;
use crate::field::Field;

pub(crate) type Spectra = Vec<Vec<Complex64>>;

pub(crate) struct Snapshot {
    /// The case at the member's parameter set.
    pub case: Case,
    pub time: f64,
    /// The size of the step at that time.
    pub step: f64,
    pub state: State,
    /// Two arrays for each white forcing: its sum of injected work now, and at `marked_at`.
    pub(super) injection_sums: Spectra,
    pub(super) marked_at: f64,
    /// Each part of N, if it was asked for.
    pub rates: Spectra,
}

impl Snapshot {
    /// A `state` at the start of a `case`, before any step.
    pub fn initial(case: &Case, state: State) -> Self {
        let evolution = case.evolution();
        Self {
            case: case.clone(),
            time: evolution.start,
            step: evolution.step,
            state,
            injection_sums: Vec::new(),
            marked_at: evolution.start,
            rates: Vec::new(),
        }
    }

    /// The values of a `scalar` on the grid that the solver works on.
    pub fn values(&self, scalar: &Unknown) -> Field {
        self.values_on(scalar, self.case.grid())
    }

    /// The values of a `scalar` on another `grid`, with the modes that this grid has.
    pub fn values_on(&self, scalar: &Unknown, grid: &Grid) -> Field {
        let parts = scalar
            .parts
            .clone()
            .map(|part| self.state.values_on(part, grid));
        Field::new(grid.shape(), parts.collect())
    }

    pub fn derived(&self, derived: &Derived, grid: &Grid) -> Field {
        let mut sampler = self.sampler();
        let part =
            |&node: &NodeId| resampling::resample(self.case.grid(), grid, sampler.values(node));
        Field::new(grid.shape(), derived.nodes.iter().map(part).collect())
    }

    /// Evaluates the case's formulas on this state.
    pub fn sampler(&self) -> Sampler<'_> {
        let model = self.case.model();
        Sampler::new(
            &model.equation.graph,
            model.grid(),
            self.time,
            Some(&self.state),
        )
    }

    /// The state's largest entry on the whole grid. Every rank that shares the grid calls it.
    pub fn largest_entry(&self) -> f64 {
        self.case.grid().slab.largest(self.state.largest_entry())
    }

    /// The state's coefficients, for a measure that a case allows only on a periodic grid.
    pub fn coefficients(&self) -> &Coefficients {
        let Some(coefficients) = self.state.coefficients() else {
            unreachable!("a case with walls has no budgets, and no spectra across them")
        };
        coefficients
    }
}
