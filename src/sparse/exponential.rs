//! Q_j of a sparse matrix: Beylkin, Keiser and Vozovoi (1998), Section 3.
//!
//! The series at z/2^s is doubled s times, and small entries are dropped on the way. The matrices
//! widen as the solution spreads, and its finest scales die. A level of wavelets is added whenever
//! that makes e^z sparser, so no product is ever taken in a basis that is deeper than it needs.

use std::sync::Arc;

use super::SparseMatrix;
use super::wavelet::WaveletBasis;
use crate::limits;
use crate::polynomial::factorial;

/// Entries are dropped below this share of the tolerance, as a row loses many of them.
const SHARE: f64 = 1.0 / 16.0;
/// Below this an entry may be the rounding of others.
const ROUNDING: f64 = 1e-16;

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
        (!(1e-16..=1e-1).contains(&self.tolerance))
            .then(|| format!("must be from 1e-16 to 0.1, not {:e}", self.tolerance))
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
        let of_line = limits::WAVELET_FILL * parts as f64;
        let most_fill = if has_wavelets && is_periodic_line {
            of_line
        } else {
            (limits::ENTRIES / rows as f64).floor().max(of_line)
        };
        Self {
            tolerance: if has_wavelets { 1e-10 } else { 1e-13 },
            most_fill,
        }
    }
}

pub(crate) struct Exponentials {
    /// The levels of wavelets in their basis.
    pub depth: usize,
    /// e^z − 1, which keeps the digits of slow changes, and then Q_1, Q_2, ….
    pub matrices: Vec<Arc<SparseMatrix>>,
}

/// How far the doubling had come when a row had more entries than allowed.
#[derive(Debug)]
pub(crate) struct TooFull {
    pub share_of_step: f64,
}

/// Q_0 to Q_highest of `span`·`linear`, which is finite.
pub(crate) fn exponentials(
    linear: &SparseMatrix,
    span: f64,
    highest: usize,
    basis: Option<&WaveletBasis>,
    Accuracy {
        tolerance,
        most_fill,
    }: Accuracy,
) -> Result<Exponentials, TooFull> {
    let doublings = (span.abs() * linear.norm()).log2().ceil().max(0.0) as i32;
    // An error in e^z doubles with z. One in the others does not grow.
    let threshold = |j: usize, left: i32| {
        (SHARE * tolerance * if j == 0 { 0.5f64.powi(left) } else { 1.0 }).max(ROUNDING)
    };
    let checked = |matrix: SparseMatrix, left: i32| {
        if matrix.fill() <= most_fill {
            Ok(matrix)
        } else {
            Err(TooFull {
                share_of_step: 0.5f64.powi(left),
            })
        }
    };
    let (small, finest) = (
        SparseMatrix::sum(&[(span * 0.5f64.powi(doublings), linear)], 0.0, 0.0),
        threshold(0, doublings),
    );
    let terms = (highest..)
        .find(|&power| small.norm().powi(power as i32) / factorial(power + 1) < finest)
        .unwrap_or(highest);
    // Horner's rule passes through every Q_j on its way down.
    let mut q = vec![SparseMatrix::diagonal(&vec![
        1.0 / factorial(terms + 1);
        linear.size()
    ])];
    for j in (0..=terms).rev() {
        let product = small.times(&q[0], if j == 0 { finest } else { finest / 2.0 });
        q.insert(
            0,
            checked(
                SparseMatrix::sum(
                    &[(1.0, &product)],
                    if j == 0 { 0.0 } else { 1.0 / factorial(j) },
                    0.0,
                ),
                doublings,
            )?,
        );
        q.truncate(highest + 1);
    }
    let mut depth = 0;
    for left in (0..doublings).rev() {
        // (3.4) and (3.5): 2^j Q_j(2z) = e^z Q_j(z) + Σ Q_k(z)/(j − k)! for k from 1 to j.
        for j in (0..=highest).rev() {
            let (scale, product) = (
                0.5f64.powi(j as i32),
                q[0].times(&q[j], threshold(j, left) / 4.0),
            );
            let mut terms = vec![(scale, &product), (if j == 0 { 2.0 } else { scale }, &q[j])];
            terms.extend((1..=j).map(|k| (scale / factorial(j - k), &q[k])));
            q[j] = SparseMatrix::sum(&terms, 0.0, threshold(j, left));
        }
        if let Some(factors) = basis.and_then(|basis| basis.levels.get(depth)) {
            let deeper = |j: usize, matrix: &SparseMatrix| {
                let own = threshold(j, left);
                factors
                    .iter()
                    .fold(matrix.clone(), |matrix, [forth, back]| {
                        forth.times(&matrix, own / 4.0).times(back, own)
                    })
            };
            let tried = deeper(0, &q[0]);
            if tried.values().len() < q[0].values().len() {
                q = [tried]
                    .into_iter()
                    .chain(
                        q.iter()
                            .enumerate()
                            .skip(1)
                            .map(|(j, matrix)| deeper(j, matrix)),
                    )
                    .collect();
                depth += 1;
            }
        }
        q = q
            .into_iter()
            .map(|matrix| checked(matrix, left))
            .collect::<Result<_, _>>()?;
    }
    Ok(Exponentials {
        depth,
        matrices: q.into_iter().map(Arc::new).collect(),
    })
}
