//! Evaluates F(u), J·v and Jᵀ·w, each by a step program of its own.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use crate::backend::batch_plan::BatchPlan;
use crate::backend::evolution::Evolution;
use crate::backend::select::{Choice, Selection};
use crate::backend::stepping::Stepper;
use crate::basis::{State, fourier};
use crate::equation::derivative::tangent::Direction;
use crate::error::{Error, Result};
use crate::model::{Arrays, Model, Unknowns};
use crate::scheme::program::{Part, Program, Register, STATE};
use crate::scheme::weight::linear;

/// An adjoint evaluation reads its cotangent from the register after the state.
const COTANGENT: Register = Register(STATE.0 + 1);

/// What can be evaluated.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Product {
    RightHandSide,
    Jacobian,
    TransposedJacobian,
}

/// Evaluates F(u), J·v and Jᵀ·w at one time. Random forcing and filters are no part of F.
///
/// On a periodic grid a solenoidal field has unknowns for its divergent part too. All three
/// products ignore that part, and give none.
pub(crate) struct Evaluator {
    model: Arc<Model>,
    unknowns: Unknowns,
    time: f64,
    choice: Choice,
    /// Each product is set up on the back end when it is first needed.
    steppers: HashMap<Product, Stepper>,
}

impl Evaluator {
    /// Terms in `t` are taken at `time`. The work runs on the back end of this `choice`.
    pub fn new(model: Arc<Model>, time: f64, choice: Choice) -> Result<Self> {
        if model.ranks.count() > 1 {
            return Err(Error::input("the Jacobian is not offered on several ranks"));
        }
        Ok(Self {
            unknowns: Unknowns::new(&model.equation, &model.discretisation),
            model,
            time,
            choice,
            steppers: HashMap::new(),
        })
    }

    /// The length of every vector.
    pub fn unknowns(&self) -> usize {
        self.unknowns.count()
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
        let layout = self.model.discretisation.exact_layout();
        self.model
            .state_from_arrays(self.unknowns.unpack(u), &layout, self.time)
    }

    /// F(u).
    pub fn right_hand_side(&mut self, u: &[f64]) -> Result<Vec<f64>> {
        let state = self.unknowns.unpack(u);
        let rates = self.run(Product::RightHandSide, [(STATE, state)])?;
        Ok(self.unknowns.pack(&rates))
    }

    /// J·v, where J is the Jacobian of F at `u`.
    pub fn jacobian_times(&mut self, u: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        // The tangents are the parts after those of the state.
        let mut state = self.unknowns.unpack(u);
        let parts = state.len();
        state.extend(self.unknowns.unpack(v));
        let rates = self.run(Product::Jacobian, [(STATE, state)])?;
        Ok(self.unknowns.pack(&rates[parts..]))
    }

    /// Jᵀ·w, where J is the Jacobian of F at `u`.
    pub fn transposed_jacobian_times(&mut self, u: &[f64], w: &[f64]) -> Result<Vec<f64>> {
        let state = self.unknowns.unpack(u);
        let cotangent = self.unknowns.unpack(w);
        let result = self.run(
            Product::TransposedJacobian,
            [(STATE, state), (COTANGENT, cotangent)],
        )?;
        Ok(self.unknowns.pack(&result))
    }

    /// Runs the program of a `product` on these `inputs`, and gives what it leaves in the state.
    fn run(
        &mut self,
        product: Product,
        inputs: impl IntoIterator<Item = (Register, Arrays)>,
    ) -> Result<Arrays> {
        let stepper = match self.steppers.entry(product) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(open(product, &self.model, self.time, &self.choice)?)
            }
        };
        let layout = self.model.discretisation.exact_layout();
        for (register, arrays) in inputs {
            stepper.write_arrays(0, stepper.arrays(register), arrays, &layout)?;
        }
        stepper.needs_projection = true;
        stepper.attempt([self.time; 2])?;
        stepper.synchronise(0)?;
        let wait_for_copy = stepper.copy_out(None)?;
        let results = wait_for_copy()?.remove(0);
        let (Some(results), None) = (results, &stepper.faults[0]) else {
            // A line search may well try such a state, and then go on from another.
            stepper.reset(stepper.count.step)?;
            return Err(Error::run(
                "the right-hand side is not finite at this state",
            ));
        };
        let stored = &stepper.batch_plan.layout.modes;
        let convert = |array| fourier::convert(stored, &layout, array);
        Ok(results.into_iter().map(convert).collect())
    }
}

/// Puts the program of a `product` on a back end.
fn open(product: Product, model: &Arc<Model>, time: f64, choice: &Choice) -> Result<Stepper> {
    let place = &model.equation.place;
    let (model, program) = match product {
        Product::RightHandSide => (model.clone(), right_hand_side_program()),
        Product::Jacobian => (with_tangents(model)?, right_hand_side_program()),
        Product::TransposedJacobian => (with_adjoint(model)?, adjoint_program()),
    };
    let evolution = Arc::new(Evolution::at_rest(model, time));
    let step = evolution.step;
    let batch_plan = BatchPlan::of_program(evolution, program);
    let mut selection = Selection::new(vec![batch_plan], choice.clone(), place)?;
    selection.check_memory(0.0, place)?;
    Ok(selection.open(step, 0.0, place)?.remove(0))
}

/// Replaces the state by Lu + N(u).
fn right_hand_side_program() -> Program {
    let mut program = Program::new();
    let nonlinear = program.evaluate(STATE, 0.0);
    program.combine_into(STATE, [(1.0.into(), nonlinear), (linear(), STATE)]);
    program
}

/// Replaces the state by Jᵀ times the cotangent.
fn adjoint_program() -> Program {
    let mut program = Program {
        registers: COTANGENT.0 + 1,
        is_transposed: true,
        projected: Some(COTANGENT),
        ..Program::new()
    };
    let nonlinear = program.register();
    program.evaluate_part(Part::Adjoint, nonlinear, STATE, 0.0);
    program.combine_into(STATE, [(1.0.into(), nonlinear), (linear(), COTANGENT)]);
    program
}

/// The model with a tangent for each field, as J·v needs it.
fn with_tangents(model: &Model) -> Result<Arc<Model>> {
    model.require_differentiable()?;
    let mut equation = model.equation.clone();
    equation.add_tangents(Direction::default());
    Ok(Arc::new(model.with_equation(equation)))
}

/// The model with a plan for the adjoint of N, as Jᵀ·w needs it.
fn with_adjoint(model: &Model) -> Result<Arc<Model>> {
    model.require_differentiable()?;
    let mut equation = model.equation.clone();
    equation.plan_adjoints();
    Ok(Arc::new(model.with_equation(equation)))
}
