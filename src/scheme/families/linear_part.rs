//! Two ways to bring L into a step program that was written for u_t = N(u).

use crate::scheme::program::{Flow, Held, Operation, Program, Register, STATE};
use crate::scheme::weight::exp;

/// Runs the scheme on Lu + N(u), so that L is explicit too.
pub(crate) fn with_explicit_l(mut program: Program) -> Program {
    for operation in std::mem::take(&mut program.operations) {
        match operation {
            Operation::Evaluate {
                target,
                source,
                time,
                ..
            } => program.slope_into(target, source, time),
            Operation::Flow { .. } | Operation::Combine { .. } => {
                program.operations.push(operation)
            }
        }
    }
    for history in &mut program.histories {
        if history.held != Held::State {
            history.held = Held::Slope;
        }
    }
    program
}

/// Runs the scheme on e^{−Lt}u. Each register belongs to a time, and a term is carried from its
/// time to that of its sum. That is always forward, so no weight grows where L damps.
pub(crate) fn with_integrating_factor(mut program: Program) -> Program {
    let mut times = vec![0.0; program.registers];
    for history in &program.histories {
        for (steps_back, register) in history.registers.iter().enumerate() {
            times[register.0] -= steps_back as f64;
        }
    }
    for index in 0..program.operations.len() {
        let (done, later) = program.operations.split_at_mut(index + 1);
        match &mut done[index] {
            Operation::Evaluate { target, time, .. }
            | Operation::Flow {
                target,
                flow: Flow { time, .. },
                ..
            } => times[target.0] = *time,
            Operation::Combine { target, terms } => {
                let term_times = terms.iter().map(|(_, register)| times[register.0]);
                let sum_time = match next_evaluation_time(*target, later) {
                    Some(time) => time,
                    None if *target == STATE => 1.0,
                    None => term_times.fold(f64::MIN, f64::max),
                };
                for (weight, register) in terms {
                    if times[register.0] != sum_time {
                        *weight = weight.clone() * exp(sum_time - times[register.0]);
                    }
                }
                times[target.0] = sum_time;
            }
        }
    }
    program
}

/// The time at which `operations` next evaluate N of `register`.
fn next_evaluation_time(register: Register, operations: &[Operation]) -> Option<f64> {
    operations.iter().find_map(|operation| match *operation {
        Operation::Evaluate { source, time, .. } if source == register => Some(time),
        _ => None,
    })
}
