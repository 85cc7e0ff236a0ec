//! Looks for a vector on which A − C is negative.

use nalgebra::{DMatrix, DVector};

use super::SparseMatrix;
use super::lu::Resolvent;

const DIRECTIONS: usize = 40;
const SWEEPS: usize = 10_000;
/// The step of the scheme that makes them, in units of one over the norm of A.
const STIFFNESS: f64 = 1e3;
/// A quotient this far below the norm of A is rounding.
const ROUNDING: f64 = 1e-10;

/// A negative vᵀ(A − C)v/vᵀv, if one is found. `linear` is −A, and each entry of v counts by its share.
///
/// Only the modes on which C outweighs A grow under (1 + kA)⁻¹(1 + kC), so its powers find them. The quotient is an
/// eigenvalue within their span. The symmetric part alone would raise false alarms at walls whose stencils are lopsided.
pub(crate) fn negative_quotient(
    linear: &SparseMatrix,
    shares: &[f64],
    mut nonlocal: impl FnMut(&[f64]) -> Option<Vec<f64>>,
) -> Option<f64> {
    let (size, norm) = (linear.size(), linear.norm());
    let step = if norm > 0.0 { STIFFNESS / norm } else { 1.0 };
    let (resolvent, shares) = (Resolvent::new(linear, step.into()).ok()?, DVector::from_column_slice(shares));
    let dot = |a: &DVector<f64>, b: &DVector<f64>| a.component_mul(&shares).dot(b);
    // A chirp has some of every mode.
    let mut next = DVector::from_fn(size, |at, _| ((at * at) as f64).cos() + 0.5);
    let (mut directions, mut images) = (Vec::<DVector<f64>>::new(), Vec::new());
    while directions.len() < DIRECTIONS.min(size) {
        next.zip_apply(&shares, |value, share| *value *= f64::from(share > 0.0));
        let whole = dot(&next, &next);
        for known in directions.iter().chain(&directions) {
            next -= dot(known, &next) * known;
        }
        let left = dot(&next, &next);
        if !(left.is_normal() && left > 1e-20 * whole) {
            break;
        }
        let own = next / left.sqrt();
        let added = DVector::from_vec(nonlocal(own.as_slice())?);
        images.push(DVector::from_vec(linear.apply(own.as_slice())) + &added);
        next = resolvent.apply(1.0.into(), (&own + step * added).as_slice()).into();
        directions.push(own);
    }
    let form = DMatrix::from_fn(images.len(), images.len(), |row, column| dot(&directions[row], &images[column]));
    let finite = Some(form.clone()).filter(|form| !form.is_empty() && form.iter().all(|entry| entry.is_finite()))?;
    let largest =
        finite.try_schur(f64::EPSILON, SWEEPS)?.complex_eigenvalues().iter().map(|value| value.re).fold(0.0, f64::max);
    (largest > ROUNDING * norm.max(form.amax())).then_some(-largest)
}

pub(crate) fn warning(quotient: f64) -> String {
    format!(
        "A − C is not positive semidefinite: on some field v, v·(A − C)v/v·v is {}. The proof that local-implicit is \
         stable at any step does not apply",
        crate::text::format::number(quotient)
    )
}
