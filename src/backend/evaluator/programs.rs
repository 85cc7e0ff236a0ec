//! The model and the step program of each thing that an evaluator can do.

use std::sync::Arc;

use crate::equation::Equation;
use crate::equation::derivative::tangent::Direction;
use crate::error::Result;
use crate::model::Model;
use crate::scheme::Scheme;
use crate::scheme::program::{Operation, Part, Program, Register, STATE};
use crate::scheme::weight::{linear, resolvent, step};

/// An adjoint evaluation reads its cotangent from the register after the state.
const COTANGENT: Register = Register(STATE.0 + 1);
/// The register that a transposed flow steps.
pub(super) const ADJOINT_STATE: Register = Register(COTANGENT.0 + 1);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Task {
    RightHandSide,
    /// The tangents become J times them.
    Jacobian,
    /// The state becomes (1/Δt − L)⁻¹ times it.
    Resolvent,
    /// A step of the equation.
    Flow,
    /// A step of the equation and of its tangents.
    TangentFlow,
    /// A step of v′ = Jv, while the state stands still.
    LinearFlow,
    /// A step of w′ = Jᵀw, while the state stands still.
    TransposedFlow,
}

impl Task {
    /// The `model` with the tangents or the adjoint that the task needs.
    pub fn model(self, model: &Arc<Model>) -> Result<Arc<Model>> {
        let extend: fn(&mut Equation) = match self {
            Self::RightHandSide | Self::Resolvent | Self::Flow => return Ok(model.clone()),
            Self::Jacobian | Self::LinearFlow => Equation::add_tangents_about_frozen_state,
            Self::TangentFlow => |equation| drop(equation.add_tangents(Direction::default())),
            Self::TransposedFlow => Equation::plan_adjoints,
        };
        model.require_differentiable()?;
        let mut equation = model.equation.clone();
        extend(&mut equation);
        Ok(Arc::new(model.with_equation(equation)))
    }

    pub fn program(self) -> Program {
        let mut program = Program::new();
        match self {
            Self::RightHandSide | Self::Jacobian => {
                let nonlinear = program.evaluate(STATE, 0.0);
                program.combine_into(STATE, [(1.0.into(), nonlinear), (linear(), STATE)]);
            }
            Self::Resolvent => program.combine_into(STATE, [(step() * resolvent(1.0), STATE)]),
            Self::Flow | Self::TangentFlow | Self::LinearFlow => program = time_step(),
            Self::TransposedFlow => program = on_transposed_jacobian(time_step()),
        }
        program
    }
}

fn time_step() -> Program {
    let scheme = Scheme::named("etdrk4").expect("etdrk4 is in the registry");
    scheme.program()
}

/// A scheme's `step`, applied to w′ = Jᵀw in `ADJOINT_STATE`.
fn on_transposed_jacobian(step: Program) -> Program {
    let moved = |register: Register| Register(register.0 + ADJOINT_STATE.0);
    let mut program = Program {
        registers: step.registers + ADJOINT_STATE.0,
        is_transposed: true,
        ..Program::new()
    };
    for operation in step.operations {
        match operation {
            Operation::Evaluate { target, source, .. } => {
                program.combine_into(COTANGENT, [(1.0.into(), moved(source))]);
                program.evaluate_part(Part::Adjoint, moved(target), STATE, 0.0);
            }
            Operation::Combine { target, terms } => {
                let terms = terms.into_iter();
                let terms = terms.map(|(weight, source)| (weight, moved(source)));
                program.combine_into(moved(target), terms);
            }
            Operation::Flow { .. } => unreachable!("only a splitting follows the flow of N"),
        }
    }
    program
}
