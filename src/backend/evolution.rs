//! How a model evolves in time: its scheme, its step and the control of that step.

use std::sync::Arc;

use super::filter::Filter;
use crate::model::Model;
use crate::scheme::adjoint::Needs;
use crate::scheme::program::Program;
use crate::scheme::weight::Weight;
use crate::scheme::{ScaledProgram, Scheme, Variant};

/// The settings of adaptive step control. It has a `cfl`, a `tolerance` or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Control {
    /// The CFL number that a step aims for.
    pub cfl: Option<f64>,
    /// The tolerance on the estimate of a step's error.
    pub tolerance: Option<f64>,
    /// The longest step allowed.
    pub longest: Option<f64>,
    /// The shortest step allowed.
    pub shortest: Option<f64>,
}

impl Control {
    /// The most that Δt times the rate of a forcing or a reaction may be. It keeps their error near
    /// 1e-3, or 1e-2 at first order. A step with an error estimate needs no such limit.
    pub fn most_step_times_rate(self, scheme: Scheme) -> Option<f64> {
        const LIMIT_BY_ORDER: [f64; 4] = [0.03, 0.07, 0.07, 0.2];
        if self.tolerance.is_some() {
            return None;
        }
        let order = scheme.order().clamp(1, LIMIT_BY_ORDER.len());
        Some(LIMIT_BY_ORDER[order - 1])
    }
}

/// When the iteration of an implicit scheme stops.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Convergence {
    /// The change in an iteration that counts as none, relative to a field's largest mode.
    pub tolerance: f64,
    pub most_iterations: usize,
}

/// Whether the CPU gives each member a lane of its vectors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Interleaving {
    Off,
    /// Interleaving is off because the case says nothing of it, but it would be faster.
    Suggested,
    On,
}

/// A model with a time scheme and a step: all that stepping needs.
#[derive(Clone, Debug)]
pub(crate) struct Evolution {
    pub model: Arc<Model>,
    pub scheme: Scheme,
    pub start: f64,
    /// Δt, or under control the first step.
    pub step: f64,
    pub control: Option<Control>,
    pub convergence: Convergence,
    /// The steps from one averaging of leapfrog's two levels to the next.
    pub average_every: Option<u64>,
    pub filter: Option<Filter>,
    pub interleaving: Interleaving,
    /// What an adjoint needs, if the steps leave a tape for one.
    pub adjoint: Option<Needs>,
}

impl Evolution {
    /// Carries a `model` to a back end that is to run a program of its own at one `time`. The
    /// scheme has no history, and asks for no room.
    pub fn at_rest(model: Arc<Model>, time: f64) -> Self {
        Self {
            model,
            scheme: Scheme::named("euler").expect("forward Euler is in the registry"),
            start: time,
            step: 1.0,
            control: None,
            convergence: Convergence {
                tolerance: 0.0,
                most_iterations: 0,
            },
            average_every: None,
            filter: None,
            interleaving: Interleaving::Off,
            adjoint: None,
        }
    }

    /// Adds to a `program` what a whole step needs: the means to reject it under step control, and
    /// a tape for an adjoint.
    pub fn whole_step(&self, mut program: Program) -> Program {
        if let Some(control) = self.control {
            let order_of_estimate = control.tolerance.is_some().then(|| self.scheme.order());
            program = program.rejectable(order_of_estimate);
        }
        self.taped(program)
    }

    fn taped(&self, program: Program) -> Program {
        match self.adjoint {
            Some(needs) => program.taped(needs),
            None => program,
        }
    }

    /// The first-same-as-last (FSAL) form of a `whole` step, if it has one. That form takes its
    /// first N from the error estimate of the step before.
    pub fn fsal_step(&self, whole: &Program) -> Option<Program> {
        let control = self.control?;
        let changes_between_steps = self.filter.is_some() || self.model.random_bands().count() > 0;
        let needs_the_evaluation = control.cfl.is_some() || self.adjoint.is_some();
        if whole.ahead.is_none() || changes_between_steps || needs_the_evaluation {
            return None;
        }
        Some(whole.without_first_evaluation())
    }

    /// The program of a step that is not the usual one. `main` is the scheme's own program.
    pub fn variant_program(&self, main: &Program, variant: Variant) -> ScaledProgram {
        let ScaledProgram { program, stretch } = self.scheme.variant_program(main, variant);
        let program = if variant == Variant::Starting(1.0) {
            self.whole_step(program)
        } else {
            self.taped(program)
        };
        ScaledProgram { program, stretch }
    }

    /// The weights that need a Q_j of a sparse L, in the usual step and in the starting steps.
    fn q_weights(&self) -> Vec<Weight> {
        let main = self.scheme.program();
        if main.solves() {
            return Vec::new();
        }
        let starting = self.variant_program(&main, Variant::Starting(1.0)).program;
        let programs = [starting, self.whole_step(main)];
        let weights = programs.iter().flat_map(Program::weights);
        weights
            .filter(|weight| weight.depends_on_z() && weight.is_exponential())
            .cloned()
            .collect()
    }

    /// Whether a sparse L needs matrix exponentials.
    pub fn has_exponentials(&self) -> bool {
        !self.q_weights().is_empty()
    }

    /// The largest j of any Q_j that a sparse L needs.
    pub fn highest_q(&self) -> usize {
        let weights = self.q_weights();
        weights.iter().map(Weight::highest_order).max().unwrap_or(0)
    }
}
