//! Weights at a matrix z, for fields that L couples.
//!
//! Q_j comes from its series at z/2^s, doubled s times: Beylkin, Keiser and Vozovoi (1998), Section
//! 3. That needs no inverse and no eigenvectors, so z may be singular or defective.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use num_complex::Complex64;

use super::weight::{Factor, Weight};
use crate::dense;
use crate::polynomial::factorial;

pub(crate) type Matrix = Mat<Complex64>;

/// The series stops where its terms fall below this share of the first.
const SERIES_TAIL: f64 = 1e-18;

/// A matrix z and a Δt, with the factors found for them so far.
pub(crate) struct MatrixArgument {
    z: Matrix,
    step: f64,
    highest_order: usize,
    cached: Vec<(Factor, Matrix)>,
}

impl MatrixArgument {
    /// An argument for weights that have no Q_j above `highest_order`.
    pub fn new(z: Matrix, step: f64, highest_order: usize) -> Self {
        Self {
            z,
            step,
            highest_order: highest_order.max(1),
            cached: Vec::new(),
        }
    }

    pub fn weight(&mut self, weight: &Weight) -> Matrix {
        let mut sum = Matrix::zeros(self.z.nrows(), self.z.ncols());
        for product in &weight.products {
            let mut scale = product.coefficient;
            let mut value: Option<Matrix> = None;
            for &factor in &product.factors {
                if factor == Factor::Step {
                    scale *= self.step;
                    continue;
                }
                let factor = self.factor(factor);
                value = Some(match value {
                    Some(value) => value * factor,
                    None => factor.clone(),
                });
            }
            match value {
                Some(value) => add_scaled(&mut sum, scale, &value),
                None => add_to_diagonal(&mut sum, scale),
            }
        }
        sum
    }

    fn factor(&mut self, factor: Factor) -> &Matrix {
        if self.cache_index(factor).is_none() {
            self.add_to_cache(factor);
        }
        let (_, value) = &self.cached[self.cache_index(factor).unwrap_or(0)];
        value
    }

    fn cache_index(&self, factor: Factor) -> Option<usize> {
        self.cached.iter().position(|(cached, _)| *cached == factor)
    }

    fn add_to_cache(&mut self, factor: Factor) {
        let value = match factor {
            Factor::Step => unreachable!("Δt is a number"),
            Factor::Linear => scaled(&self.z, self.step.recip()),
            Factor::NoiseRms => {
                let half_step_exponential = &q_matrices(&scaled(&self.z, 0.5), 0)[0];
                scaled(half_step_exponential, self.step.sqrt())
            }
            Factor::Resolvent { sigma } => pade(&scaled(&self.z, sigma), 1),
            Factor::Pade { degree, scale } => pade(&scaled(&self.z, scale), degree),
            Factor::Q { scale, .. } => {
                // All the Q_j at one scale come from the same work.
                let values = q_matrices(&scaled(&self.z, scale), self.highest_order);
                for (order, value) in values.into_iter().enumerate() {
                    self.cached.push((Factor::Q { order, scale }, value));
                }
                return;
            }
        };
        self.cached.push((factor, value));
    }
}

/// Calls `change` with each entry, its row and its column.
fn for_each_entry(matrix: &mut Matrix, change: impl Fn(&mut Complex64, usize, usize)) {
    for column in 0..matrix.ncols() {
        for (row, entry) in matrix.col_as_slice_mut(column).iter_mut().enumerate() {
            change(entry, row, column);
        }
    }
}

fn scaled(matrix: &Matrix, scale: f64) -> Matrix {
    Matrix::from_fn(matrix.nrows(), matrix.ncols(), |row, column| {
        matrix[(row, column)] * scale
    })
}

fn add_scaled(sum: &mut Matrix, scale: f64, term: &Matrix) {
    for_each_entry(sum, |sum, row, column| *sum += term[(row, column)] * scale);
}

fn multiply_into(product: &mut Matrix, left: &Matrix, right: &Matrix) {
    matmul(
        product.as_mut(),
        Accum::Replace,
        left.as_ref(),
        right.as_ref(),
        Complex64::ONE,
        Par::Seq,
    );
}

fn add_to_diagonal(matrix: &mut Matrix, value: f64) {
    for index in 0..matrix.nrows() {
        matrix[(index, index)] += value;
    }
}

/// The inverse of the series of e^−z, cut short after `degree`. At a pole it is not finite, and the
/// run stops.
fn pade(z: &Matrix, degree: usize) -> Matrix {
    let mut series = Matrix::identity(z.nrows(), z.ncols());
    for power in (1..=degree).rev() {
        series = scaled(&(z * series), -(power as f64).recip());
        add_to_diagonal(&mut series, 1.0);
    }
    dense::inverse(&series)
}

/// Q_0 to Q_highest, by scaling and squaring.
fn q_matrices(z: &Matrix, highest: usize) -> Vec<Matrix> {
    let norm = z
        .col_iter()
        .map(|column| column.iter().map(|entry| entry.l1_norm()).sum())
        .fold(0.0, f64::max);
    let doublings = norm.log2().ceil().clamp(0.0, f64::MAX_EXP.into()) as i32;
    let shrink = 0.5f64.powi(doublings);
    let small_norm = (norm * shrink).min(1.0);
    let mut q = q_series(&scaled(z, shrink), small_norm, highest);
    double_argument(&mut q, doublings);
    q
}

/// e^z − 1, and then Q_1 to Q_highest, from their series. The `norm` of z is at most 1.
fn q_series(z: &Matrix, norm: f64, highest: usize) -> Vec<Matrix> {
    let terms = (1..)
        .find(|&power| norm.powi(power as i32) / factorial(power) < SERIES_TAIL)
        .unwrap_or(1);
    let zero = || Matrix::zeros(z.nrows(), z.nrows());
    let mut q = vec![zero(); highest + 1];
    let mut value = zero();
    let mut scratch = zero();
    // Horner's rule passes through every Q_j on its way down to e^z − 1.
    for j in (0..=highest + terms).rev() {
        multiply_into(&mut scratch, z, &value);
        std::mem::swap(&mut value, &mut scratch);
        if j > 0 {
            add_to_diagonal(&mut value, 1.0 / factorial(j));
        }
        if j <= highest {
            q[j].copy_from(&value);
        }
    }
    q
}

/// Turns the result of `q_series` at z into Q_0, Q_1, … at 2^doublings·z.
fn double_argument(q: &mut [Matrix], doublings: i32) {
    let size = q[0].nrows();
    let mut scratch = Matrix::zeros(size, size);
    // e^z is held as q[0] plus a diagonal of ones, each until its entry has left 1. Squared whole,
    // it would round away a slow field's change beside a stiff one's.
    let mut ones = vec![1.0; size];
    for _ in 0..doublings {
        for (index, one) in ones.iter_mut().enumerate() {
            if (q[0][(index, index)] + *one).norm_sqr() < 0.25 {
                q[0][(index, index)] += std::mem::take(one);
            }
        }
        // By (3.5), 2^j Q_j(2z) = e^z Q_j(z) + Σ Q_k(z)/(j − k)! for k from 1 to j.
        for j in (0..q.len()).rev() {
            multiply_into(&mut scratch, &q[0], &q[j]);
            for_each_entry(&mut scratch, |entry, row, column| {
                let one_on_right = if j == 0 { ones[column] } else { 0.0 };
                *entry += q[j][(row, column)] * (ones[row] + one_on_right);
            });
            for (k, q_k) in (1..=j).zip(&q[1..]) {
                add_scaled(&mut scratch, 1.0 / factorial(j - k), q_k);
            }
            for_each_entry(&mut scratch, |entry, _, _| *entry /= f64::from(1 << j));
            std::mem::swap(&mut q[j], &mut scratch);
        }
    }
    for (index, one) in ones.iter().enumerate() {
        q[0][(index, index)] += one;
    }
}

#[cfg(test)]
mod tests {
    use super::super::q::q_values;
    use super::*;

    const POINTS: [(f64, f64); 7] = [
        (0.0, 0.0),
        (-1e-9, 0.0),
        (0.3, -0.8),
        (-4.0, 2.0),
        (0.0, 37.0),
        (-30.0, 0.0),
        (-1e9, 1e3),
    ];

    #[track_caller]
    fn assert_close(found: Complex64, expected: Complex64) {
        assert!(
            (found - expected).norm() <= 2e-14 * expected.norm(),
            "{found} is not {expected}"
        );
    }

    /// Q_j′ = Q_j − j Q_{j+1}, and Q_0′ = Q_0.
    #[test]
    fn a_jordan_block_has_the_derivative_above_its_diagonal() {
        for z in POINTS[..6].iter().map(|&(re, im)| Complex64::new(re, im)) {
            let found = q_matrices(&faer::mat![[z, 1e6.into()], [0.0.into(), z]], 6);
            let q = q_values(z);
            for (j, found) in found.iter().enumerate() {
                assert_close(found[(0, 0)], q[j]);
                assert_close(found[(0, 1)] / 1e6 + j as f64 * q[j + 1], q[j]);
                assert_eq!(found[(1, 0)], Complex64::ZERO);
            }
        }
    }

    #[test]
    fn slow_entries_keep_their_digits_beside_a_stiff_one() {
        let points = POINTS.map(|(re, im)| Complex64::new(re, im));
        let diagonal = Matrix::from_fn(7, 7, |row, column| points[row] * f64::from(row == column));
        let found = q_matrices(&diagonal, 7);
        for (index, &z) in points.iter().enumerate() {
            for (found, expected) in found.iter().zip(q_values(z)) {
                assert_close(found[(index, index)], expected);
            }
        }
    }
}
