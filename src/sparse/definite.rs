//! Looks for a vector on which A − C is negative, which voids the proof that the scheme
//! `local-implicit` is stable.

use super::SparseMatrix;
use super::lu::Resolvent;
use crate::dense;

/// The largest dimension of the Krylov space that is searched.
const KRYLOV_DIMENSION: usize = 40;
/// The step k of the scheme that spans that space, in units of one over the norm of A.
const STIFFNESS: f64 = 1e3;
/// The space is complete once orthogonalising leaves only this share of a vector's squared norm.
const BREAKDOWN: f64 = 1e-20;
/// A quotient this far below the norm of A is rounding.
const ROUNDING: f64 = 1e-10;

/// A negative vᵀ(A − C)v/vᵀv, if one is found. `linear` is −A, `nonlocal` applies C, and `weights`
/// are those of the inner product.
///
/// Only the modes on which C outweighs A grow under (1 + kA)⁻¹(1 + kC), so its powers find them.
/// The quotient is an eigenvalue within their span. The symmetric part alone would raise false
/// alarms at walls whose stencils are lopsided.
pub(crate) fn negative_quotient(
    linear: &SparseMatrix,
    weights: &[f64],
    mut nonlocal: impl FnMut(&[f64]) -> Option<Vec<f64>>,
) -> Option<f64> {
    let size = linear.size();
    let norm = linear.norm();
    let step = if norm > 0.0 { STIFFNESS / norm } else { 1.0 };
    let resolvent = Resolvent::new(linear, step.into()).ok()?;
    let dot = |left: &[f64], right: &[f64]| -> f64 {
        let products = left.iter().zip(right).map(|(left, right)| left * right);
        products
            .zip(weights)
            .map(|(product, weight)| product * weight)
            .sum()
    };
    // The search starts from a chirp, which has some of every mode.
    let mut next: Vec<f64> = (0..size)
        .map(|index| ((index * index) as f64).cos() + 0.5)
        .collect();
    let mut directions: Vec<Vec<f64>> = Vec::new();
    // Each image is C − A times a direction.
    let mut images = Vec::new();
    while directions.len() < KRYLOV_DIMENSION.min(size) {
        for (value, &weight) in next.iter_mut().zip(weights) {
            *value *= f64::from(weight > 0.0);
        }
        let square_before = dot(&next, &next);
        // Gram–Schmidt runs twice, as once leaves too much rounding.
        for direction in directions.iter().chain(&directions) {
            next = plus_scaled(&next, -dot(direction, &next), direction);
        }
        let square = dot(&next, &next);
        if !(square.is_normal() && square > BREAKDOWN * square_before) {
            break;
        }
        let direction: Vec<f64> = next.iter().map(|value| value / square.sqrt()).collect();
        let nonlocal_part = nonlocal(&direction)?;
        images.push(plus_scaled(&linear.apply(&direction), 1.0, &nonlocal_part));
        next = resolvent.apply(1.0.into(), &plus_scaled(&direction, step, &nonlocal_part));
        directions.push(direction);
    }
    let ritz_values = dense::eigenvalues(images.len(), &|row, column| {
        dot(&directions[row], &images[column]).into()
    })?;
    let growth = ritz_values.iter().map(|value| value.re).fold(0.0, f64::max);
    let scale = ritz_values
        .iter()
        .map(|value| value.norm())
        .fold(norm, f64::max);
    (growth > ROUNDING * scale).then_some(-growth)
}

/// vector + scale·term.
fn plus_scaled(vector: &[f64], scale: f64, term: &[f64]) -> Vec<f64> {
    vector
        .iter()
        .zip(term)
        .map(|(value, term)| value + scale * term)
        .collect()
}

/// What to tell the user of a negative `quotient`.
pub(crate) fn warning(quotient: f64) -> String {
    format!(
        "A − C is not positive semidefinite: on some field v, v·(A − C)v/v·v is {}. The proof \
         that local-implicit is stable at any step does not apply",
        crate::text::format::number(quotient)
    )
}
