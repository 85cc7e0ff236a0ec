//! Looks for a vector on which A − C is negative.

use super::SparseMatrix;
use super::lu::Resolvent;
use crate::dense;

const DIRECTIONS: usize = 40;
/// The step of the scheme that makes them, in units of one over the norm of A.
const STIFFNESS: f64 = 1e3;
/// A quotient this far below the norm of A is rounding.
const ROUNDING: f64 = 1e-10;

/// A negative vᵀ(A − C)v/vᵀv, if one is found. `linear` is −A, and each entry of v counts by its
/// share.
///
/// Only the modes on which C outweighs A grow under (1 + kA)⁻¹(1 + kC), so its powers find them.
/// The quotient is an eigenvalue within their span. The symmetric part alone would raise false
/// alarms at walls whose stencils are lopsided.
pub(crate) fn negative_quotient(
    linear: &SparseMatrix,
    shares: &[f64],
    mut nonlocal: impl FnMut(&[f64]) -> Option<Vec<f64>>,
) -> Option<f64> {
    let (size, norm) = (linear.size(), linear.norm());
    let step = if norm > 0.0 { STIFFNESS / norm } else { 1.0 };
    let resolvent = Resolvent::new(linear, step.into()).ok()?;
    let dot = |a: &[f64], b: &[f64]| {
        a.iter()
            .zip(b)
            .zip(shares)
            .map(|((a, b), share)| a * b * share)
            .sum::<f64>()
    };
    let plus = |a: &[f64], scale: f64, b: &[f64]| {
        a.iter()
            .zip(b)
            .map(|(a, b)| a + scale * b)
            .collect::<Vec<_>>()
    };
    // A chirp has some of every mode.
    let mut next: Vec<f64> = (0..size).map(|at| ((at * at) as f64).cos() + 0.5).collect();
    let (mut directions, mut images) = (Vec::<Vec<f64>>::new(), Vec::new());
    while directions.len() < DIRECTIONS.min(size) {
        next.iter_mut()
            .zip(shares)
            .for_each(|(value, &share)| *value *= f64::from(share > 0.0));
        let whole = dot(&next, &next);
        for known in directions.iter().chain(&directions) {
            next = plus(&next, -dot(known, &next), known);
        }
        let left = dot(&next, &next);
        if !(left.is_normal() && left > 1e-20 * whole) {
            break;
        }
        let own: Vec<f64> = next.iter().map(|value| value / left.sqrt()).collect();
        let added = nonlocal(&own)?;
        images.push(plus(&linear.apply(&own), 1.0, &added));
        next = resolvent.apply(1.0.into(), &plus(&own, step, &added));
        directions.push(own);
    }
    let values = dense::eigenvalues(images.len(), &|row, column| {
        dot(&directions[row], &images[column]).into()
    })?;
    let largest = values.iter().map(|value| value.re).fold(0.0, f64::max);
    (largest > ROUNDING * values.iter().map(|value| value.norm()).fold(norm, f64::max))
        .then_some(-largest)
}

pub(crate) fn warning(quotient: f64) -> String {
    format!(
        "A − C is not positive semidefinite: on some field v, v·(A − C)v/v·v is {}. The proof \
         that local-implicit is stable at any step does not apply",
        crate::text::format::number(quotient)
    )
}
