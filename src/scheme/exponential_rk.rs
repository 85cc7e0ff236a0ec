//! Exponential Runge–Kutta schemes.

use super::program::{Program, STATE};
use super::weight::{exp, q, step};

/// Cox and Matthews (2002), fourth order.
pub(super) fn etdrk4() -> Program {
    let half = || 0.5 * step() * q(1, 0.5);
    let whole = |j: usize| step() * q(j, 1.0);
    let middle = || 2.0 * whole(2) - 4.0 * whole(3);
    let mut program = Program::new();
    let rate = program.evaluate(STATE, 0.0);
    let a = program.combine([(half(), rate), (exp(0.5), STATE)]);
    let rate_a = program.evaluate(a, 0.5);
    let b = program.combine([(half(), rate_a), (exp(0.5), STATE)]);
    let rate_b = program.evaluate(b, 0.5);
    // The last stage and its N take the registers of the first two.
    let (c, rate_c) = (a, b);
    program.combine_into(c, [(2.0 * half(), rate_b), (-half(), rate), (exp(0.5), a)]);
    program.evaluate_into(rate_c, c, 1.0);
    program.combine_into(
        STATE,
        [
            (whole(1) - 3.0 * whole(2) + 4.0 * whole(3), rate),
            (middle(), rate_a),
            (middle(), rate_b),
            (4.0 * whole(3) - whole(2), rate_c),
            (exp(1.0), STATE),
        ],
    );
    program
}
