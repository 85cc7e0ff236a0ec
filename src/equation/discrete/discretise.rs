//! Turns an equation for sparse matrices into its L and its routines for N.

use super::linear::LinearSplit;
use super::lower::Lowering;
use super::steps::{Routine, StepId, VectorProgram};
use crate::basis::Grid;
use crate::equation::analysis::operator::Discrete;
use crate::equation::analysis::split::LinearCoefficients;
use crate::equation::compiled::equation::Equation;

/// The state is one vector: each part in turn, on every point. What it holds on a Dirichlet wall is
/// never read.
pub(crate) struct Discretised {
    pub steps: VectorProgram,
    /// L times the state, if L is not zero.
    pub linear: Option<StepId>,
    /// The routines for the whole of N, for its implicit side and for its explicit side. The
    /// results of each are its value, the speed for `time.cfl`, and then the `lagged`
    /// coefficients.
    pub rates: [Routine; 3],
    /// The coefficients of L that are not fixed, and so are taken at the start of each time step.
    pub lagged: Vec<StepId>,
    /// The routine for the linear terms in `explicit(…)`.
    pub nonlocal: Routine,
}

impl Equation {
    pub fn discretise(&self, discrete: &Discrete, grid: &Grid) -> Discretised {
        let conservation = self.conservation(discrete, grid);
        let mut lowering = Lowering::new(&self.graph, grid, discrete, conservation);
        let plain = lowering.rate(self.sides.iter().map(|side| &side.plain));
        let slopes = lowering.changing_slopes();
        let plain = lowering.steps.add(plain, slopes);
        let explicit = lowering.rate(self.sides.iter().map(|side| &side.explicit));
        let speed = discrete.speed.map(|speed| lowering.on_points(speed));

        let mut steps = lowering.steps;
        let LinearSplit { linear, rest } =
            steps.split_linear(plain, discrete.operator.linear_coefficients);
        let whole = steps.add(rest, explicit);
        let explicit_split = steps.split_linear(explicit, LinearCoefficients::Anything);
        let zero = steps.zero();
        let lagged = steps.lagged_coefficients(linear);

        let rates = [whole, rest, explicit].map(|rate| {
            let mut results = vec![rate.unwrap_or(zero), speed.unwrap_or(zero)];
            results.extend(&lagged);
            steps.routine(results)
        });
        let nonlocal = steps.routine(vec![explicit_split.linear.unwrap_or(zero)]);
        Discretised {
            steps,
            linear,
            rates,
            lagged,
            nonlocal,
        }
    }
}
