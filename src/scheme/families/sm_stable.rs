//! The schemes of "SM-stable factorized schemes of second order", which damp higher modes faster.
//!
//! The paper has a forcing f, which it takes at the middle of the step. N stands in its place, at a
//! state that is near enough to the middle to keep the order.

use super::{exponential_rk, runge_kutta};
use crate::scheme::program::{Held, Program, Register, STATE};
use crate::scheme::weight::{Weight, pade, rational_q, resolvent, step, z};

/// The least σ for which the paper proves the three-level scheme stable: √(3/8).
pub(crate) const THREE_LEVEL_SIGMA: f64 = 0.6123724356957945;
/// The least σ for which the paper proves the two-stage scheme SM-stable.
pub(crate) const TWO_STAGE_SIGMA: f64 = std::f64::consts::FRAC_1_SQRT_2;

/// The paper's scheme (13).
pub(crate) fn pade1() -> Program {
    let mut program = Program::new();
    let rate = program.evaluate(STATE, 0.5);
    program.combine_into(
        STATE,
        [(step() * resolvent(1.0), rate), (resolvent(1.0), STATE)],
    );
    program
}

/// The paper's scheme (14), with backward Euler to the middle of the step.
pub(crate) fn pade2() -> Program {
    let propagator = |time: f64| {
        if time < 1.0 {
            resolvent(time)
        } else {
            pade(2, 1.0)
        }
    };
    runge_kutta::program(
        propagator,
        vec![
            (0.5, vec![0.5 * propagator(0.5)]),
            (1.0, vec![Weight::default(), rational_q(2, 1, 1.0)]),
        ],
    )
}

/// The third-order Padé scheme, to which the paper gives no forcing. The stages of Cox and Matthews
/// keep its order.
pub(crate) fn pade3() -> Program {
    exponential_rk::etdrk3(|j, scale| rational_q(3, j, scale))
}

/// Adds the corrector that the schemes (17) and (26) share. `sign`·(`other` − u_n) is a first-order
/// estimate of u_{n+1} − u_n.
fn add_corrector(program: &mut Program, sigma: f64, sign: f64, other: Register, rate: Register) {
    let solve = || resolvent(sigma) * resolvent(sigma);
    let of_estimate = || {
        sign * ((1.0 - 2.0 * sigma) * z(1.0) - (0.5 - sigma * sigma) * z(1.0) * z(1.0)) * solve()
    };
    let of_slope = || (Weight::from(1.0) - 0.5 * z(1.0)) * solve();
    let of_state = Weight::from(1.0) + z(1.0) * of_slope() - of_estimate();
    program.combine_into(
        STATE,
        [
            (step() * of_slope(), rate),
            (of_estimate(), other),
            (of_state, STATE),
        ],
    );
}

/// The paper's scheme (17).
pub(crate) fn three_level(sigma: f64) -> Program {
    let mut program = Program::new();
    let previous = program.remember(Held::State, 2)[1];
    let middle = program.combine([((-0.5).into(), previous), (1.5.into(), STATE)]);
    let rate = program.evaluate(middle, 0.5);
    add_corrector(&mut program, sigma, -1.0, previous, rate);
    program
}

/// The paper's predictor (25) and corrector (26).
pub(crate) fn two_stage(sigma: f64) -> Program {
    let mut program = Program::new();
    let rate = program.evaluate(STATE, 0.5);
    let predicted = program.combine([(step() * resolvent(1.0), rate), (resolvent(1.0), STATE)]);
    let middle = program.combine([(0.5.into(), predicted), (0.5.into(), STATE)]);
    program.evaluate_into(rate, middle, 0.5);
    add_corrector(&mut program, sigma, 1.0, predicted, rate);
    program
}
