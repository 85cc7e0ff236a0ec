//! The equation of a case, split into L and N.

use std::sync::Arc;

use crate::equation::analysis::group::Group;
use crate::equation::analysis::operator::Discrete;
use crate::equation::ir::fields::Fields;
use crate::equation::ir::graph::Graph;
use crate::equation::ir::linear::Linear;
use crate::equation::ir::multiplier::{Formula, ModeTable};
use crate::equation::ir::value::Value;
use crate::equation::lowering::state::evolutions::Balance;
use crate::equation::planning::plan::{Chain, Plan, Stage};
use crate::equation::sampling::functions::Functions;
use crate::equation::walls::expansion::Walls;
use crate::scheme::program::Part;
use crate::text::Place;

/// u_t = Lu + N(u), in real scalar parts.
#[derive(Clone, Debug)]
pub(crate) struct Equation {
    /// The graph holds every formula of the case, and not only N.
    pub graph: Graph,
    pub fields: Fields,
    /// Each part's whole right-hand side.
    pub sides: Vec<Value>,
    /// L, in groups of parts that it couples.
    pub linear: Vec<Group>,
    pub form: SpatialForm,
    pub multipliers: Vec<Arc<Formula>>,
    pub mode_tables: Vec<ModeTable>,
    /// The numbers of the noises, if any term has one.
    pub noises: Vec<u64>,
    /// Each part's terms in the noises, which are in neither L nor N.
    pub noise_terms: Vec<Linear>,
    /// The transforms and the products that evaluate N.
    pub plan: Plan,
    /// L, N and the terms in the noises, with any increments of parameters. `linear`,
    /// `noise_terms` and `plan` have no increments.
    pub variation: Variation,
    /// If the equation's run has an adjoint, this is its twin with increments. A back end also runs
    /// the twin's plan, which gives the gradients of coefficients and parameters.
    pub sensitivities: Option<Arc<Equation>>,
    /// For budgets, each part's terms of the system that are linear in the fields.
    pub damping: Vec<Linear>,
    /// For budgets, each part's forcing: what the case adds, and the terms of the system that do
    /// not depend on the fields.
    pub forcing: Vec<Linear>,
    /// The terms that must have zero mean for the equations to have a solution.
    pub balances: Vec<Balance>,
    /// The degree that automatic dealiasing allows for.
    pub degree: u32,
    /// The place of the system in the case.
    pub place: Place,
}

/// A chain, with the equation whose plan has its stages.
pub(crate) struct PlannedChain<'a> {
    pub equation: &'a Equation,
    pub chain: &'a Chain,
    /// The number that a back end has for the first stage of that plan.
    pub first_stage: usize,
}

impl Equation {
    /// The twin with increments, unless its stages would add to no gradient.
    fn twin_with_stages(&self) -> Option<&Self> {
        self.sensitivities
            .as_deref()
            .filter(|twin| twin.plan.has_grid_sums())
    }

    /// Every stage that a back end has, in order, each with the graph of its formulas.
    pub fn stages(&self) -> impl Iterator<Item = (&Stage, &Graph)> {
        let equations = std::iter::once(self).chain(self.twin_with_stages());
        equations.flat_map(|equation| {
            equation
                .plan
                .stages
                .iter()
                .map(|stage| (stage, &equation.graph))
        })
    }

    /// The scalars of each of the `stages`, as functions of time.
    pub fn stage_scalars(&self) -> Vec<Functions> {
        self.stages()
            .map(|(stage, graph)| Functions::new(graph, &stage.scalars))
            .collect()
    }

    /// The chain that evaluates a `part`, if there is one.
    pub fn chain(&self, part: Part) -> Option<PlannedChain<'_>> {
        let of_twin = match part {
            Part::Sensitivity => Part::Adjoint,
            Part::NoiseSensitivity => Part::NoiseAdjoint,
            _ => {
                let chain = self.plan.chain(part)?;
                return Some(PlannedChain {
                    equation: self,
                    chain,
                    first_stage: 0,
                });
            }
        };
        Some(PlannedChain {
            first_stage: self.plan.stages.len(),
            ..self.twin_with_stages()?.chain(of_twin)?
        })
    }
}

/// The right-hand sides as they were split, with the increments of parameters still in them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Variation {
    pub linear: Vec<Group>,
    /// Each part's N.
    pub rates: Vec<Linear>,
    pub noise_terms: Vec<Linear>,
    /// For each parameter that has increments, whether it has an imaginary one.
    pub is_complex: Vec<bool>,
}

/// What the equation has been compiled to, which depends on how space is discretised.
#[derive(Clone, Debug)]
pub(crate) enum SpatialForm {
    /// Every axis is periodic, and L is a small matrix for each Fourier mode.
    Fourier,
    /// The walls are spectral. No right-hand side is then projected.
    SpectralWalls(Walls),
    /// L is one sparse matrix. There are then no groups, and the plan is empty.
    Sparse(Discrete),
}
