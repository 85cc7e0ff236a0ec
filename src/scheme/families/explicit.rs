//! The explicit schemes of Canuto, Hussaini, Quarteroni and Zang (2006), Appendix D, and one of
//! seventh order.
//!
//! Each is written for u_t = N(u). A function of `linear_part.rs` then brings in L.

use super::multistep::Multistep;
use super::runge_kutta;
use crate::scheme::program::{Held, Program, STATE};
use crate::scheme::weight::{Weight, step};

pub(crate) fn leapfrog() -> Program {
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
pub(crate) fn averaging(leapfrog: &Program) -> Program {
    let mut program = Program::with_histories_of(leapfrog);
    let states = leapfrog
        .histories
        .iter()
        .filter(|history| history.held == Held::State);
    for history in states {
        let previous = history.registers[1];
        let mean = program.combine([(0.5.into(), STATE), (0.5.into(), previous)]);
        let slope = program.register();
        program.slope_into(slope, mean, -0.5);
        program.combine_into(previous, [(-0.5 * step(), slope), (1.0.into(), mean)]);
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

pub(crate) fn adams_bashforth(order: usize) -> Program {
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

/// The Runge–Kutta schemes (D.2.15) to (D.2.17), of orders 2 to 4.
pub(crate) fn runge_kutta(order: usize) -> Program {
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
pub(crate) fn verner7() -> Program {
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

/// The program of a Butcher tableau, whose `rows` are as for `runge_kutta::program`.
fn tableau(rows: &[(f64, &[f64])]) -> Program {
    let weights = |entries: &[f64]| entries.iter().copied().map(Weight::from).collect();
    let rows = rows.iter().map(|&(time, entries)| (time, weights(entries)));
    runge_kutta::program(|_| 1.0.into(), rows.collect())
}

/// The scheme (D.2.18). Its order is `stages` on a linear problem, and 2 on others.
pub(crate) fn jameson_schmidt_turkel(stages: usize) -> Program {
    let mut program = Program::new();
    let rate = program.evaluate(STATE, 0.0);
    let stage = program.register();
    for time in (2..=stages).rev().map(|k| 1.0 / k as f64) {
        program.combine_into(stage, [(time * step(), rate), (1.0.into(), STATE)]);
        program.evaluate_into(rate, stage, time);
    }
    program.combine_into(STATE, [(step(), rate), (1.0.into(), STATE)]);
    program
}
