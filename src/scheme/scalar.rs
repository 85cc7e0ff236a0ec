//! Runs a step program on one complex number, as a back end runs it on every mode.

use num_complex::Complex64;

use super::argument::Argument;
use super::program::{Flow, Operation, Program, Register, STATE};
use super::weight::q;

enum ScalarOperation {
    Evaluate {
        target: usize,
        source: usize,
        time: f64,
    },
    Flow {
        target: usize,
        source: usize,
        time: f64,
        duration: f64,
    },
    Combine {
        target: usize,
        terms: Vec<(Complex64, usize)>,
    },
}

/// A program at one z and Δt, with its weights worked out.
pub(super) struct ScalarProgram {
    once: Vec<ScalarOperation>,
    repeated: Vec<ScalarOperation>,
    shifts: Vec<(Register, Register)>,
    pub registers: usize,
    /// The registers that one step leaves for the next: the state, and then the past levels.
    pub carried: Vec<usize>,
}

impl ScalarProgram {
    pub fn new(program: &Program, z: Complex64, step: f64) -> Self {
        let mut argument = Argument::new(z, step);
        let mut evaluate_weights = |operation: &Operation| match operation {
            &Operation::Evaluate {
                target,
                source,
                time,
                ..
            } => ScalarOperation::Evaluate {
                target: target.0,
                source: source.0,
                time,
            },
            &Operation::Flow {
                target,
                source,
                flow: Flow { time, span },
            } => ScalarOperation::Flow {
                target: target.0,
                source: source.0,
                time,
                duration: span * step,
            },
            Operation::Combine { target, terms } => ScalarOperation::Combine {
                target: target.0,
                terms: terms
                    .iter()
                    .map(|(weight, register)| (weight.at(&mut argument), register.0))
                    .collect(),
            },
        };
        Self {
            once: program
                .operations
                .iter()
                .map(&mut evaluate_weights)
                .collect(),
            repeated: program.repeated.iter().map(&mut evaluate_weights).collect(),
            shifts: program.shifts().collect(),
            registers: program.registers,
            carried: [STATE.0]
                .into_iter()
                .chain(program.past().map(|(_, register)| register.0))
                .collect(),
        }
    }

    /// Takes a step. `rate` is N of a state and of a time in steps, and must be affine in the
    /// state: the fixed point of an implicit scheme is solved for, whether or not iterating
    /// would reach it.
    pub fn step(&self, values: &mut [Complex64], rate: impl Fn(Complex64, f64) -> Complex64) {
        run(&self.once, values, &rate);
        if !self.repeated.is_empty() {
            let mut iterate = |guess: Complex64| {
                values[STATE.0] = guess;
                run(&self.repeated, values, &rate);
                values[STATE.0]
            };
            // One iteration maps u to constant + slope·u.
            let constant = iterate(Complex64::ZERO);
            let probe = 1.0 + constant.norm();
            let slope = (iterate(probe.into()) - constant) / probe;
            values[STATE.0] = constant / (1.0 - slope);
        }
        for (first, second) in &self.shifts {
            values.swap(first.0, second.0);
        }
    }
}

fn run(
    operations: &[ScalarOperation],
    values: &mut [Complex64],
    rate: &impl Fn(Complex64, f64) -> Complex64,
) {
    for operation in operations {
        match operation {
            &ScalarOperation::Evaluate {
                target,
                source,
                time,
            } => values[target] = rate(values[source], time),
            &ScalarOperation::Flow {
                target,
                source,
                time,
                duration,
            } => {
                let constant = rate(Complex64::ZERO, time);
                let exponent = (rate(Complex64::ONE, time) - constant) * duration;
                let quadrature = q(1, 1.0).at(&mut Argument::new(exponent, duration));
                values[target] = exponent.exp() * values[source] + duration * quadrature * constant;
            }
            ScalarOperation::Combine { target, terms } => {
                let products = terms
                    .iter()
                    .map(|&(weight, register)| weight * values[register]);
                values[*target] = products.sum();
            }
        }
    }
}
