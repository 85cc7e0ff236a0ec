//! Exponential Runge–Kutta schemes.

use super::runge_kutta;
use crate::scheme::program::{Program, STATE, Sample};
use crate::scheme::weight::{Weight, exp, q, step};

/// Cox and Matthews (2002), second order.
pub(crate) fn etdrk2() -> Program {
    runge_kutta::program(
        exp,
        vec![
            (1.0, vec![q(1, 1.0)]),
            (1.0, vec![q(1, 1.0) - q(2, 1.0), q(2, 1.0)]),
        ],
    )
}

/// The weights of N at the start, the middle and the end of a step: Simpson's rule if L = 0.
fn simpson(q: fn(usize, f64) -> Weight) -> [Weight; 3] {
    let q = |j: usize| q(j, 1.0);
    [
        q(1) - 3.0 * q(2) + 4.0 * q(3),
        4.0 * q(2) - 8.0 * q(3),
        4.0 * q(3) - q(2),
    ]
}

/// Cox and Matthews (2002), third order, on Q_j or on approximations `q` to them.
pub(crate) fn etdrk3(q: fn(usize, f64) -> Weight) -> Program {
    let rows = vec![
        (0.5, vec![0.5 * q(1, 0.5)]),
        (1.0, vec![-q(1, 1.0), 2.0 * q(1, 1.0)]),
        (1.0, simpson(q).into()),
    ];
    runge_kutta::program(|time| q(0, time), rows)
}

/// Cox and Matthews (2002), fourth order.
pub(crate) fn etdrk4() -> Program {
    let half = || 0.5 * step() * q(1, 0.5);
    let [first, middle, last] = simpson(q).map(|weight| step() * weight);
    let mut program = Program::new();
    let rate = program.evaluate(STATE, 0.0);
    let stage = program.combine([(half(), rate), (exp(0.5), STATE)]);
    let rate_a = program.evaluate(stage, 0.5);
    program.combine_into(stage, [(half(), rate_a), (exp(0.5), STATE)]);
    let rate_b = program.evaluate(stage, 0.5);
    // The last stage is written out from the state, and the middle rates are added, which saves
    // three registers.
    program.combine_into(
        stage,
        [
            (2.0 * half(), rate_b),
            (half() * exp(0.5) - half(), rate),
            (exp(1.0), STATE),
        ],
    );
    let middle_sum = rate_b;
    program.combine_into(middle_sum, [(1.0.into(), rate_a), (1.0.into(), rate_b)]);
    let rate_c = rate_a;
    program.evaluate_into(rate_c, stage, 1.0);
    let terms = [
        (first, rate),
        (0.5 * middle, middle_sum),
        (last, rate_c),
        (exp(1.0), STATE),
    ];
    program.combine_into(STATE, terms);
    let samples = vec![
        Sample::of(0.0, rate),
        Sample {
            time: 0.5,
            terms: vec![(0.5, middle_sum)],
        },
        Sample::of(1.0, rate_c),
    ];
    program.samples.push(samples);
    program
}

/// The two stages at the middle of the step that `krogstad` and `hochbruck_ostermann` share.
fn midpoints() -> Vec<(f64, Vec<Weight>)> {
    vec![
        (0.5, vec![0.5 * q(1, 0.5)]),
        (0.5, vec![0.5 * q(1, 0.5) - q(2, 0.5), q(2, 0.5)]),
    ]
}

/// Krogstad (2005).
pub(crate) fn krogstad() -> Program {
    let [first, middle, last] = simpson(q);
    let mut rows = midpoints();
    rows.push((
        1.0,
        vec![
            q(1, 1.0) - 2.0 * q(2, 1.0),
            Weight::default(),
            2.0 * q(2, 1.0),
        ],
    ));
    rows.push((1.0, vec![first, 0.5 * middle.clone(), 0.5 * middle, last]));
    runge_kutta::program(exp, rows)
}

/// Hochbruck and Ostermann (2005). Its fifth stage keeps fourth order however stiff a parabolic L
/// is.
pub(crate) fn hochbruck_ostermann() -> Program {
    let [first, middle, last] = simpson(q);
    // These are the entries of the tableau in row 5, and columns 2 and 4.
    let a52 = || 0.5 * q(2, 0.5) - q(3, 1.0) + 0.25 * q(2, 1.0) - 0.5 * q(3, 0.5);
    let a54 = || 0.25 * q(2, 0.5) - a52();
    let mut rows = midpoints();
    rows.push((1.0, vec![q(1, 1.0) - 2.0 * q(2, 1.0), q(2, 1.0), q(2, 1.0)]));
    rows.push((
        0.5,
        vec![0.5 * q(1, 0.5) - 2.0 * a52() - a54(), a52(), a52(), a54()],
    ));
    rows.push((
        1.0,
        vec![first, Weight::default(), Weight::default(), last, middle],
    ));
    runge_kutta::program(exp, rows)
}
