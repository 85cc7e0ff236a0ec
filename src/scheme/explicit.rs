//! The explicit schemes of Canuto, Hussaini, Quarteroni and Zang (2006), Appendix D, and one of
//! seventh order.
//!
//! Each is written for u_t = N(u). `with_linear_part` or `integrating_factor` then brings in L.

use super::multistep::Multistep;
use super::program::{Held, Operation, Program, Register, STATE};
use super::runge_kutta;
use super::weight::{Weight, exp, step};

pub(super) fn leapfrog() -> Program {
    Multistep {
        states: vec![(1.0.into(), 1)],
        rates: vec![2.0 * step()],
        ..Multistep::default()
    }
    .explicit()
}

/// A step of `leapfrog` with its linear part, after its two levels are averaged. Their mean holds
/// none of the spurious oscillation. Both are made anew from it by the midpoint rule, which keeps
/// the order.
pub(super) fn averaging(leapfrog: &Program) -> Program {
    let mut program = Program::beside(leapfrog);
    let states = leapfrog
        .histories
        .iter()
        .filter(|history| history.held == Held::State);
    for before in states.map(|history| history.registers[1]) {
        let (mean, slope) = (
            program.combine([(0.5.into(), STATE), (0.5.into(), before)]),
            program.register(),
        );
        program.slope_into(slope, mean, -0.5);
        program.combine_into(before, [(-0.5 * step(), slope), (1.0.into(), mean)]);
        program.combine_into(STATE, [(0.5 * step(), slope), (1.0.into(), mean)]);
    }
    program.operations.extend_from_slice(&leapfrog.operations);
    program
}

/// The weights of Adams–Bashforth, newest first, for orders 1 to 4.
const BASHFORTH: [&[f64]; 4] = [
    &[1.0],
    &[1.5, -0.5],
    &[23.0 / 12.0, -16.0 / 12.0, 5.0 / 12.0],
    &[55.0 / 24.0, -59.0 / 24.0, 37.0 / 24.0, -9.0 / 24.0],
];

pub(super) fn adams_bashforth(order: usize) -> Program {
    let rates = BASHFORTH[order - 1]
        .iter()
        .map(|&weight| weight * step())
        .collect();
    Multistep {
        states: vec![(1.0.into(), 0)],
        rates,
        ..Multistep::default()
    }
    .explicit()
}

/// (D.2.15) to (D.2.17).
pub(super) fn runge_kutta(order: usize) -> Program {
    tableau(match order {
        2 => &[(1.0, &[1.0]), (1.0, &[0.5, 0.5])],
        3 => &[
            (0.5, &[0.5]),
            (0.75, &[0.0, 0.75]),
            (1.0, &[2.0 / 9.0, 3.0 / 9.0, 4.0 / 9.0]),
        ],
        _ => &[
            (0.5, &[0.5]),
            (0.5, &[0.0, 0.5]),
            (1.0, &[0.0, 0.0, 1.0]),
            (1.0, &[1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0]),
        ],
    })
}

/// The seventh-order formula of Verner's "most efficient" 7(6) pair (Numerical Algorithms 53,
/// 2010). The times of its stages never go back, as an integrating factor needs.
pub(super) fn verner7() -> Program {
    #[rustfmt::skip]
    const ROWS: &[(f64, &[f64])] = &[
        (0.005, &[0.005]),
        (49.0 / 450.0, &[-1.07679012345679, 1.185679012345679]),
        (49.0 / 300.0, &[49.0 / 1200.0, 0.0, 0.1225]),
        (0.4555, &[0.6389139236255726, 0.0, -2.455672638223657, 2.272258714598084]),
        (0.6095094489978381, &[-2.6615773750187572, 0.0, 10.804513886456137, -8.3539146573962, 0.820487594956657]),
        (0.884, &[6.067741434696772, 0.0, -24.711273635911088, 20.427517930788895, -1.9061579788166472,
            1.006172249242068]),
        (0.925, &[12.054670076253203, 0.0, -49.75478495046899, 41.142888638604674, -4.461760149974004,
            2.042334822239175, -0.09834843665406107]),
        (1.0, &[10.138146522881808, 0.0, -42.6411360317175, 35.76384003992257, -4.3480228403929075,
            2.0098622683770357, 0.3487490460338272, -0.27143900510483127]),
        (1.0, &[0.04715561848627222, 0.0, 0.0, 0.25750564298434153, 0.26216653977412624, 0.15216092656738558,
            0.4939969170032485, -0.29430311714032503, 0.08131747232495111]),
    ];
    tableau(ROWS)
}

fn tableau(rows: &[(f64, &[f64])]) -> Program {
    let rows = rows
        .iter()
        .map(|&(time, weights)| (time, weights.iter().copied().map(Weight::from).collect()));
    runge_kutta::program(|_| 1.0.into(), rows.collect())
}

/// (D.2.18). Its order is `stages` on a linear problem, and 2 on others.
pub(super) fn jameson_schmidt_turkel(stages: usize) -> Program {
    let mut program = Program::new();
    let (rate, stage) = (program.evaluate(STATE, 0.0), program.register());
    for time in (2..=stages).rev().map(|k| 1.0 / k as f64) {
        program.combine_into(stage, [(time * step(), rate), (1.0.into(), STATE)]);
        program.evaluate_into(rate, stage, time);
    }
    program.combine_into(STATE, [(step(), rate), (1.0.into(), STATE)]);
    program
}

/// The same scheme on Lu + N(u).
pub(super) fn with_linear_part(mut program: Program) -> Program {
    for operation in std::mem::take(&mut program.operations) {
        match operation {
            Operation::Evaluate {
                target,
                source,
                time,
                ..
            } => program.slope_into(target, source, time),
            Operation::Combine { .. } => program.operations.push(operation),
        }
    }
    let rates = program
        .histories
        .iter_mut()
        .filter(|history| history.held != Held::State);
    rates.for_each(|history| history.held = Held::Slope);
    program
}

/// The same scheme on e^{−Lt}u. Each register belongs to a time, and a term is carried from its own
/// time to that of its sum. That is always forward, so no weight grows where L damps.
pub(super) fn integrating_factor(mut program: Program) -> Program {
    let mut times = vec![0.0; program.registers];
    for history in &program.histories {
        history
            .registers
            .iter()
            .enumerate()
            .for_each(|(back, register)| times[register.0] -= back as f64);
    }
    for index in 0..program.operations.len() {
        let (done, later) = program.operations.split_at_mut(index + 1);
        match &mut done[index] {
            Operation::Evaluate { target, time, .. } => times[target.0] = *time,
            Operation::Combine { target, terms } => {
                let newest = terms
                    .iter()
                    .map(|(_, register)| times[register.0])
                    .fold(f64::MIN, f64::max);
                let time = time_evaluated(*target, later).unwrap_or(if *target == STATE {
                    1.0
                } else {
                    newest
                });
                for (weight, register) in terms
                    .iter_mut()
                    .filter(|(_, register)| times[register.0] != time)
                {
                    *weight = weight.clone() * exp(time - times[register.0]);
                }
                times[target.0] = time;
            }
        }
    }
    program
}

/// The time at which `operations` next take `register` for a state.
fn time_evaluated(register: Register, operations: &[Operation]) -> Option<f64> {
    operations.iter().find_map(|operation| match *operation {
        Operation::Evaluate { source, time, .. } if source == register => Some(time),
        _ => None,
    })
}
