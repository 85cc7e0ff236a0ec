//! The schemes of "SM-stable factorized schemes of second order", which damp higher modes faster.
//!
//! The paper has a forcing f, which it takes at the middle of the step. N stands in its place, at a
//! state that is near enough to the middle to keep the order.

use super::program::{Held, Program, Register, STATE};
use super::weight::{Weight, factorial, pade, resolvent, step, z};
use super::{exponential_rk, runge_kutta};

/// The least σ for which the paper proves the three-level scheme stable: √(3/8).
pub(super) const THREE_LEVEL_SIGMA: f64 = 0.6123724356957945;
/// The least σ for which it proves the two-stage scheme SM-stable.
pub(super) const TWO_STAGE_SIGMA: f64 = std::f64::consts::FRAC_1_SQRT_2;

/// What Q_j(scale·z) becomes when the Padé approximant R_{0,degree} stands for the exponential.
pub(super) fn rational_q(degree: usize, j: usize, scale: f64) -> Weight {
    let denominator = |power: usize| (-1f64).powi(power as i32) / factorial(power);
    // Q_{k+1} = (Q_k − 1/k!)/z, on the coefficients of the numerator.
    let mut numerator = vec![0.0; degree + 1];
    numerator[0] = 1.0;
    for k in 0..j {
        numerator = (1..=degree)
            .map(|power| numerator[power] - denominator(power) / factorial(k))
            .collect();
        numerator.push(0.0);
    }
    let horner = |sum: Weight, &coefficient: &f64| sum * z(scale) + coefficient.into();
    numerator.iter().rev().fold(Weight::default(), horner) * pade(degree, scale)
}

/// (13).
pub(super) fn pade1() -> Program {
    let mut program = Program::new();
    let rate = program.evaluate(STATE, 0.5);
    program.combine_into(
        STATE,
        [(step() * resolvent(1.0), rate), (resolvent(1.0), STATE)],
    );
    program
}

/// (14), with backward Euler to the middle of the step.
pub(super) fn pade2() -> Program {
    let carry = |time: f64| {
        if time < 1.0 {
            resolvent(time)
        } else {
            pade(2, 1.0)
        }
    };
    runge_kutta::program(
        carry,
        vec![
            (0.5, vec![0.5 * carry(0.5)]),
            (1.0, vec![Weight::default(), rational_q(2, 1, 1.0)]),
        ],
    )
}

/// The paper gives this one no forcing. The stages of Cox and Matthews keep its third order.
pub(super) fn pade3() -> Program {
    exponential_rk::etdrk3(|j, scale| rational_q(3, j, scale))
}

/// What (17) and (26) share. `sign`·(`other` − u_n) is a first-order estimate of u_{n+1} − u_n.
fn correct(program: &mut Program, sigma: f64, sign: f64, other: Register, rate: Register) {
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

/// (17).
pub(super) fn three_level(sigma: f64) -> Program {
    let mut program = Program::new();
    let before = program.remember(Held::State, 2)[1];
    let middle = program.combine([((-0.5).into(), before), (1.5.into(), STATE)]);
    let rate = program.evaluate(middle, 0.5);
    correct(&mut program, sigma, -1.0, before, rate);
    program
}

/// (25) and (26).
pub(super) fn two_stage(sigma: f64) -> Program {
    let mut program = Program::new();
    let rate = program.evaluate(STATE, 0.5);
    let predicted = program.combine([(step() * resolvent(1.0), rate), (resolvent(1.0), STATE)]);
    let middle = program.combine([(0.5.into(), predicted), (0.5.into(), STATE)]);
    program.evaluate_into(rate, middle, 0.5);
    correct(&mut program, sigma, 1.0, predicted, rate);
    program
}
