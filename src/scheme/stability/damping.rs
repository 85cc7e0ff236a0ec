//! What a step does to L alone: the factor s(z) on a mode that should decay by e^{−z}.

use num_complex::Complex64;

use super::TestProblem;
use crate::scheme::program::Program;

/// Sums of weights of order 1 round at about this.
const ROUNDING: f64 = 1e-14;

/// s(z), and whether it is the only amplification factor. If there are others, the number is the
/// modulus of the largest.
pub(crate) fn damping(program: &Program, z: f64) -> (f64, bool) {
    let polynomial = TestProblem::new(program, (-z).into()).characteristic(Complex64::ZERO);
    let is_only_factor = polynomial.0[2..].iter().all(|term| term.norm() < ROUNDING);
    if is_only_factor {
        (-polynomial.0[1].re, true)
    } else {
        (polynomial.radius(), false)
    }
}

/// Why a scheme is not SM-stable, or `None` if it is: s(z) must fall from 1 to 0 and never rise.
pub(crate) fn sm_fault(program: &Program) -> Option<&'static str> {
    // z runs from 10⁻³ to 10⁸, with 20 samples a decade.
    let (factors, is_only_factor): (Vec<f64>, Vec<bool>) = (-60..=160)
        .map(|k| damping(program, 10f64.powf(f64::from(k) / 20.0)))
        .unzip();
    if factors.iter().any(|factor| factor.abs() > 1.0 + 1e-6) {
        Some("high modes grow at a long step")
    } else if is_only_factor.contains(&false) {
        Some("its past levels bring a spurious factor beside s(z)")
    } else if factors[factors.len() - 1].abs() > 1e-3 {
        Some("s(z) does not tend to 0")
    } else if factors.windows(2).any(|pair| pair[1] > pair[0] + ROUNDING) {
        Some("s(z) does not fall all the way")
    } else {
        None
    }
}
