//! What a step does to L alone: the factor s(z) on a mode that should decay by e^{−z}.

use num_complex::Complex64;

use super::TestProblem;
use crate::scheme::program::Program;

/// Sums of weights of order 1 round at about this.
const ROUNDING: f64 = 1e-14;

/// s(z), and whether it is the only amplification factor. If not, it is the size of the largest.
pub(crate) fn damping(program: &Program, z: f64) -> (f64, bool) {
    let polynomial = TestProblem::new(program, (-z).into()).characteristic(Complex64::ZERO);
    let is_alone = polynomial.0[2..].iter().all(|term| term.norm() < ROUNDING);
    (
        if is_alone {
            -polynomial.0[1].re
        } else {
            polynomial.radius()
        },
        is_alone,
    )
}

/// Why a scheme is not SM-stable, or `None` if it is: s(z) must fall from 1 to 0 and never rise.
pub(crate) fn sm_fault(program: &Program) -> Option<&'static str> {
    let samples: Vec<_> = (-60..=160)
        .map(|k| damping(program, 10f64.powf(f64::from(k) / 20.0)))
        .collect();
    let faults = [
        (
            samples.iter().any(|(s, _)| s.abs() > 1.0 + 1e-6),
            "high modes grow at a long step",
        ),
        (
            samples.iter().any(|(_, is_alone)| !is_alone),
            "its past levels bring a spurious factor beside s(z)",
        ),
        (
            samples[samples.len() - 1].0.abs() > 1e-3,
            "s(z) does not tend to 0",
        ),
        (
            samples
                .windows(2)
                .any(|pair| pair[1].0 > pair[0].0 + ROUNDING),
            "s(z) does not fall all the way",
        ),
    ];
    faults
        .into_iter()
        .find_map(|(is_found, fault)| is_found.then_some(fault))
}
