//! Q_j of a sparse matrix: Beylkin, Keiser and Vozovoi (1998), Section 3.
//!
//! The series at z/2^s is doubled s times, and small entries are dropped on the way. The matrices
//! widen as the solution spreads, and its finest scales die. A level of wavelets is added whenever
//! that makes e^z sparser, so no product is ever taken in a basis that is deeper than it needs.

use std::sync::Arc;

use super::SparseMatrix;
use super::wavelet::{Factor, WaveletBasis};
use crate::limits;
use crate::polynomial::factorial;

/// Entries are dropped below this share of the tolerance, as a row loses many of them.
const DROPPED_SHARE: f64 = 1.0 / 16.0;
/// Below this an entry may be the rounding of others.
const ROUNDING: f64 = 1e-16;

/// How closely the Q_j are wanted, and how full they may become.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accuracy {
    /// What a matrix may err by, on a vector of size 1.
    pub tolerance: f64,
    /// The most entries in a row, on average.
    pub most_fill: f64,
}

impl Accuracy {
    /// Says what is wrong with the tolerance, if anything is.
    pub fn fault(self) -> Option<String> {
        if (1e-16..=1e-1).contains(&self.tolerance) {
            return None;
        }
        Some(format!(
            "must be from 1e-16 to 0.1, not {:e}",
            self.tolerance
        ))
    }

    /// The defaults for a matrix of so many `rows`, which has `parts` fields. Wavelets on a
    /// periodic line keep a row short at any size, so a long one shows early that L is not
    /// sparse. Elsewhere only memory sets the limit.
    pub fn default_for(
        rows: usize,
        parts: usize,
        has_wavelets: bool,
        is_periodic_line: bool,
    ) -> Self {
        let line_fill = limits::WAVELET_FILL * parts as f64;
        let most_fill = if has_wavelets && is_periodic_line {
            line_fill
        } else {
            (limits::ENTRIES / rows as f64).floor().max(line_fill)
        };
        Self {
            tolerance: if has_wavelets { 1e-10 } else { 1e-13 },
            most_fill,
        }
    }

    /// The magnitude up to which entries of Q_j are dropped, with so many doublings still to come.
    fn threshold(self, j: usize, doublings_left: i32) -> f64 {
        // An error in e^z doubles with z. An error in another Q_j does not grow.
        let allowance = if j == 0 {
            0.5f64.powi(doublings_left)
        } else {
            1.0
        };
        (DROPPED_SHARE * self.tolerance * allowance).max(ROUNDING)
    }

    fn check_fill(self, matrix: &SparseMatrix, doublings_left: i32) -> Result<(), TooFull> {
        if matrix.fill() <= self.most_fill {
            return Ok(());
        }
        Err(TooFull {
            share_of_step: 0.5f64.powi(doublings_left),
        })
    }
}

pub(crate) struct Exponentials {
    /// The number of levels of wavelets in the basis of the matrices.
    pub depth: usize,
    /// e^z − 1, which keeps the digits of slow changes, and then Q_1, Q_2, ….
    pub matrices: Vec<Arc<SparseMatrix>>,
}

/// How far the doubling had come when a row had more entries than allowed.
#[derive(Debug)]
pub(crate) struct TooFull {
    pub share_of_step: f64,
}

/// Q_0 to Q_highest of `span`·`linear`, which must be finite.
pub(crate) fn exponentials(
    linear: &SparseMatrix,
    span: f64,
    highest: usize,
    basis: Option<&WaveletBasis>,
    accuracy: Accuracy,
) -> Result<Exponentials, TooFull> {
    let doublings = (span.abs() * linear.norm()).log2().ceil().max(0.0) as i32;
    let small_z = SparseMatrix::sum(&[(span * 0.5f64.powi(doublings), linear)], 0.0, 0.0);
    let mut q = series(&small_z, highest, accuracy, doublings)?;
    let mut depth = 0;
    for doublings_left in (0..doublings).rev() {
        let threshold = |j: usize| accuracy.threshold(j, doublings_left);
        double_argument(&mut q, threshold);
        if let Some(level) = basis.and_then(|basis| basis.levels.get(depth)) {
            let exponential = transformed(&q[0], level, threshold(0));
            if exponential.values().len() < q[0].values().len() {
                q[0] = exponential;
                for (j, matrix) in q.iter_mut().enumerate().skip(1) {
                    *matrix = transformed(matrix, level, threshold(j));
                }
                depth += 1;
            }
        }
        for matrix in &q {
            accuracy.check_fill(matrix, doublings_left)?;
        }
    }
    Ok(Exponentials {
        depth,
        matrices: q.into_iter().map(Arc::new).collect(),
    })
}

/// e^z − 1, and then Q_1 to Q_highest, from their series. The norm of z is at most 1.
fn series(
    z: &SparseMatrix,
    highest: usize,
    accuracy: Accuracy,
    doublings_left: i32,
) -> Result<Vec<SparseMatrix>, TooFull> {
    let threshold = accuracy.threshold(0, doublings_left);
    let norm = z.norm();
    let terms = (highest..)
        .find(|&power| norm.powi(power as i32) / factorial(power + 1) < threshold)
        .unwrap_or(highest);
    let last_coefficient = 1.0 / factorial(terms + 1);
    let mut q = vec![SparseMatrix::diagonal(&vec![last_coefficient; z.size()])];
    // Horner's rule passes through every Q_j on its way down.
    for j in (0..=terms).rev() {
        let product_threshold = if j == 0 { threshold } else { threshold / 2.0 };
        let coefficient = if j == 0 { 0.0 } else { 1.0 / factorial(j) };
        let product = z.times(&q[0], product_threshold);
        let q_j = SparseMatrix::sum(&[(1.0, &product)], coefficient, 0.0);
        accuracy.check_fill(&q_j, doublings_left)?;
        q.insert(0, q_j);
        q.truncate(highest + 1);
    }
    Ok(q)
}

/// Takes e^z − 1, Q_1, Q_2, … from z to 2z. `threshold` says what to drop from each.
fn double_argument(q: &mut [SparseMatrix], threshold: impl Fn(usize) -> f64) {
    // By (3.4) and (3.5), 2^j Q_j(2z) = e^z Q_j(z) + Σ Q_k(z)/(j − k)! for k from 1 to j.
    for j in (0..q.len()).rev() {
        let scale = 0.5f64.powi(j as i32);
        let product = q[0].times(&q[j], threshold(j) / 4.0);
        // q[0] lacks the 1 of e^z, so the product lacks this multiple of q[j].
        let lacking = if j == 0 { 2.0 } else { scale };
        let mut terms = vec![(scale, &product), (lacking, &q[j])];
        terms.extend((1..=j).map(|k| (scale / factorial(j - k), &q[k])));
        q[j] = SparseMatrix::sum(&terms, 0.0, threshold(j));
    }
}

/// The `matrix` in a basis with one more `level` of wavelets.
fn transformed(matrix: &SparseMatrix, level: &[Factor], threshold: f64) -> SparseMatrix {
    let mut matrix = matrix.clone();
    for [forward, inverse] in level {
        matrix = forward
            .times(&matrix, threshold / 4.0)
            .times(inverse, threshold);
    }
    matrix
}
