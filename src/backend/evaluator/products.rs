//! Runs each operation of an evaluator on a back end.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use super::programs::{ADJOINT_STATE, Task};
use crate::backend::batch_plan::BatchPlan;
use crate::backend::evolution::Evolution;
use crate::backend::select::{Choice, Selection};
use crate::backend::stepping::{StepCount, Stepper};
use crate::basis::{State, fourier};
use crate::error::Result;
use crate::model::{Arrays, Model, Unknowns};
use crate::scheme::program::STATE;

/// Equal steps of etdrk4.
#[derive(Clone, Copy)]
pub(crate) struct Steps {
    pub count: usize,
    pub size: f64,
    /// The time before the first, counted from the evaluator's own.
    pub delay: f64,
}

impl Steps {
    /// So many steps that make up a `duration`.
    pub fn over(duration: f64, count: usize) -> Self {
        Self {
            count,
            size: duration / count as f64,
            delay: 0.0,
        }
    }

    pub fn halved(self) -> Self {
        Self {
            count: 2 * self.count,
            size: self.size / 2.0,
            ..self
        }
    }
}

/// Evaluates F(u) and J·v at one time, and follows their flows from it. Random forcing and filters
/// are no part of F. A result that is not finite is all NaN.
pub(crate) struct Evaluator<'a> {
    pub model: Arc<Model>,
    pub unknowns: Unknowns,
    time: f64,
    choice: Choice,
    /// This is asked before each program runs, and stops the work by an error.
    proceed: Box<dyn Fn() -> Result<()> + 'a>,
    /// Each task is set up on the back end when it is first needed.
    steppers: HashMap<Task, Stepper>,
}

impl<'a> Evaluator<'a> {
    /// Terms in `t` are taken at `time`. The work runs on the back end that `choose` picks for so
    /// many unknowns.
    pub fn new(
        model: Arc<Model>,
        time: f64,
        choose: impl FnOnce(usize) -> Result<Choice>,
        proceed: impl Fn() -> Result<()> + 'a,
    ) -> Result<Self> {
        let unknowns = Unknowns::new(&model.equation, &model.discretisation);
        Ok(Self {
            choice: choose(unknowns.count())?,
            unknowns,
            model,
            time,
            proceed: Box::new(proceed),
            steppers: HashMap::new(),
        })
    }

    /// The vector that is nearest to a `state`.
    pub fn vector_of(&self, state: State) -> Vec<f64> {
        let discretisation = &self.model.discretisation;
        let kept = discretisation.kept_modes();
        let exact = discretisation.exact_layout();
        let arrays = self.model.arrays_from_state(0, state, self.time);
        let convert = |array| fourier::convert(&kept, &exact, array);
        let arrays: Arrays = arrays.into_iter().map(convert).collect();
        self.unknowns.pack(&arrays)
    }

    /// The fields that the vector `u` stands for, with the values that the walls give them.
    pub fn state_of(&self, u: &[f64]) -> State {
        self.state_after(0.0, u)
    }

    /// The same, a `delay` after the evaluator's time.
    pub fn state_after(&self, delay: f64, u: &[f64]) -> State {
        let layout = self.model.discretisation.exact_layout();
        self.model
            .state_from_arrays(self.unknowns.unpack(u), &layout, self.time + delay)
    }

    /// F(u).
    pub fn right_hand_side(&mut self, u: &[f64]) -> Result<Vec<f64>> {
        self.right_hand_side_after(0.0, u)
    }

    /// F(u), a `delay` after the evaluator's time.
    pub fn right_hand_side_after(&mut self, delay: f64, u: &[f64]) -> Result<Vec<f64>> {
        let once = Steps {
            delay,
            ..Steps::over(1.0, 1)
        };
        self.run(Task::RightHandSide, u, None, once)
    }

    /// J·v, where J is the Jacobian of F at `u`.
    pub fn jacobian_times(&mut self, u: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        self.run(Task::Jacobian, u, Some(v), Steps::over(1.0, 1))
    }

    /// (shift − L)⁻¹v, for a positive `shift`.
    pub fn resolvent_times(&mut self, shift: f64, v: &[f64]) -> Result<Vec<f64>> {
        self.run(Task::Resolvent, v, None, Steps::over(shift.recip(), 1))
    }

    /// Where the equation takes `u`.
    pub fn flow(&mut self, u: &[f64], steps: Steps) -> Result<Vec<f64>> {
        self.run(Task::Flow, u, None, steps)
    }

    /// The derivative of `flow` in the direction `v`.
    pub fn tangent_flow(&mut self, u: &[f64], v: &[f64], steps: Steps) -> Result<Vec<f64>> {
        self.run(Task::TangentFlow, u, Some(v), steps)
    }

    /// exp(Jt)·v, where J is the Jacobian at `u`.
    pub fn linear_flow(&mut self, u: &[f64], v: &[f64], steps: Steps) -> Result<Vec<f64>> {
        self.run(Task::LinearFlow, u, Some(v), steps)
    }

    /// exp(Jᵀt)·w, where J is the Jacobian at `u`.
    pub fn transposed_flow(&mut self, u: &[f64], w: &[f64], steps: Steps) -> Result<Vec<f64>> {
        self.run(Task::TransposedFlow, u, Some(w), steps)
    }

    /// Runs the program of a `task` once for each of the `steps`. It gives what becomes of the
    /// `perturbation`, or else of the `state`.
    fn run(
        &mut self,
        task: Task,
        state: &[f64],
        perturbation: Option<&[f64]>,
        steps: Steps,
    ) -> Result<Vec<f64>> {
        let stepper = match self.steppers.entry(task) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let evolution = Evolution::at_rest(task.model(&self.model)?, self.time);
                entry.insert(open(task, evolution, steps.size, &self.choice)?)
            }
        };
        let layout = self.model.discretisation.exact_layout();
        let parts = self.model.equation.fields.parts();
        let mut arrays: Vec<usize> = stepper.arrays(STATE).take(parts).collect();
        stepper.write_arrays(0, arrays.clone(), self.unknowns.unpack(state), &layout)?;
        if let Some(perturbation) = perturbation {
            arrays = match task {
                Task::TransposedFlow => stepper.arrays(ADJOINT_STATE).collect(),
                // The tangents are the parts after those of the state.
                _ => stepper.arrays(STATE).skip(parts).collect(),
            };
            stepper.write_arrays(
                0,
                arrays.clone(),
                self.unknowns.unpack(perturbation),
                &layout,
            )?;
        }
        stepper.set_count(StepCount::at_start(steps.size))?;
        let time_after = |count: usize| self.time + steps.delay + count as f64 * steps.size;
        for count in 0..steps.count {
            (self.proceed)()?;
            stepper.attempt([time_after(count), time_after(count + 1)])?;
            stepper.accept()?;
        }
        stepper.synchronise(0)?;
        let wait_for_copy = stepper.device.copy_out(&arrays)?;
        let results = wait_for_copy()?.remove(0);
        let stored = &stepper.batch_plan.layout.modes;
        let convert = |array| fourier::convert(stored, &layout, array);
        if let (Some(results), None) = (results, &stepper.faults[0]) {
            let results: Arrays = results.into_iter().map(convert).collect();
            let vector = self.unknowns.pack(&results);
            if vector.iter().all(|value| value.is_finite()) {
                return Ok(vector);
            }
        }
        // A solver may well try such a state and go on from another, on arrays that hold no NaN.
        self.steppers.remove(&task);
        Ok(vec![f64::NAN; state.len()])
    }
}

/// Puts the program of a `task` on a back end.
fn open(task: Task, evolution: Evolution, step: f64, choice: &Choice) -> Result<Stepper> {
    let place = evolution.model.equation.place.clone();
    let batch_plan = BatchPlan::of_program(Arc::new(evolution), task.program());
    let mut selection = Selection::new(vec![batch_plan], choice.clone(), &place)?;
    selection.check_memory(0.0, &place)?;
    Ok(selection.open(step, 0.0, &place)?.remove(0))
}
