//! How a model evolves in time: its scheme, its step and the control of that step.

use std::sync::Arc;

use super::filter::Filter;
use crate::model::Model;
use crate::scheme::adjoint::Needs;
use crate::scheme::program::Program;
use crate::scheme::weight::Weight;
use crate::scheme::{ScaledProgram, Scheme, Variant};

/// What makes the step vary. It has a `cfl`, a `tolerance` or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Control {
    pub cfl: Option<f64>,
    pub tolerance: Option<f64>,
    pub longest: Option<f64>,
    pub shortest: Option<f64>,
}

impl Control {
    /// Without an error estimate: the most that Δt times the rate of a forcing or a reaction may
    /// be. It keeps their error near 1e-3, or 1e-2 at first order.
    pub fn angle(self, scheme: Scheme) -> Option<f64> {
        self.tolerance
            .is_none()
            .then(|| [0.03, 0.07, 0.07, 0.2][scheme.order().clamp(1, 4) - 1])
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
    /// It is off, the case says nothing of it, and it would be faster.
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

// SHIM begin
impl std::ops::Deref for Evolution {
    type Target = Model;
    fn deref(&self) -> &Model {
        &self.model
    }
}
impl Model {
    pub fn carried(&self) -> crate::basis::Modes {
        self.discretisation.exact_layout()
    }
    pub fn modes_of_spectra(&self) -> Option<crate::basis::Modes> {
        self.discretisation.modes_of_spectra()
    }
}
// SHIM end

impl Evolution {
    /// Carries a `model` to a back end that is to run a program of its own at one `time`. Its scheme has no history, and asks for no room.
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

    /// Under control, a whole step is on trial.
    pub fn whole_step(&self, program: Program) -> Program {
        self.taped(match self.control {
            Some(control) => program.on_trial(control.tolerance.map(|_| self.scheme.order())),
            None => program,
        })
    }

    fn taped(&self, program: Program) -> Program {
        self.adjoint.into_iter().fold(program, Program::taped)
    }

    /// `whole_step` for when N is known from the step before, if that can be. A kick or a filter
    /// changes the state in between, and `cfl` and a tape need the evaluation itself.
    pub fn lean_step(&self, whole: &Program) -> Option<Program> {
        let is_kept = self.filter.is_none()
            && self.adjoint.is_none()
            && self.random_bands().count() == 0
            && self.control?.cfl.is_none();
        whole
            .ahead
            .filter(|_| is_kept)
            .map(|_| whole.without_first_evaluation())
    }

    pub fn stride(&self, main: &Program, variant: Variant) -> ScaledProgram {
        let ScaledProgram { program, stretch } = self.scheme.stride(main, variant);
        ScaledProgram {
            program: if variant == Variant::Starting(1.0) {
                self.whole_step(program)
            } else {
                self.taped(program)
            },
            stretch,
        }
    }

    /// The Q_j that a sparse L needs, in its usual step and in its others.
    fn q_weights(&self) -> Vec<Weight> {
        let main = self.scheme.program();
        let programs = [
            self.stride(&main, Variant::Starting(1.0)).program,
            self.whole_step(main.clone()),
        ];
        let weights = programs
            .iter()
            .flat_map(Program::weights)
            .filter(|_| !main.solves());
        weights
            .filter(|weight| weight.depends_on_z() && weight.is_exponential())
            .cloned()
            .collect()
    }

    pub fn has_exponentials(&self) -> bool {
        !self.q_weights().is_empty()
    }

    pub fn highest_q(&self) -> usize {
        self.q_weights()
            .iter()
            .map(Weight::highest_order)
            .max()
            .unwrap_or(0)
    }
}
