//! Arithmetic on long vectors of real or complex numbers.

use std::ops::AddAssign;

use num_complex::{Complex64, ComplexFloat};

use crate::error::Result;
use crate::random::uniform;

pub(crate) trait Scalar: ComplexFloat<Real = f64> + From<f64> + AddAssign {
    fn real(value: f64) -> Self {
        value.into()
    }
}

impl Scalar for f64 {}
impl Scalar for Complex64 {}

/// A matrix, as its product with a vector.
pub(crate) type Operator<'a, T> = dyn FnMut(&[T]) -> Result<Vec<T>> + 'a;

/// The inner product, which conjugates the `left` vector.
pub(crate) fn dot<T: Scalar>(left: &[T], right: &[T]) -> T {
    // Separate sums let the compiler use vector instructions.
    const LANES: usize = 8;
    let (left_chunks, left_rest) = left.as_chunks::<LANES>();
    let (right_chunks, right_rest) = right.as_chunks::<LANES>();
    let mut sums = [T::zero(); LANES];
    for (left, right) in left_chunks.iter().zip(right_chunks) {
        for lane in 0..LANES {
            sums[lane] += left[lane].conj() * right[lane];
        }
    }
    for ((sum, left), &right) in sums.iter_mut().zip(left_rest).zip(right_rest) {
        *sum += left.conj() * right;
    }
    sums.into_iter().fold(T::zero(), |total, sum| total + sum)
}

pub(crate) fn norm<T: Scalar>(vector: &[T]) -> f64 {
    dot(vector, vector).re().sqrt()
}

/// Adds `factor` times a `vector` to the `sum`.
pub(crate) fn add<T: Scalar>(sum: &mut [T], factor: T, vector: &[T]) {
    for (sum, &entry) in sum.iter_mut().zip(vector) {
        *sum += factor * entry;
    }
}

/// `start` + `factor`·`direction`.
pub(crate) fn moved<T: Scalar>(start: &[T], factor: T, direction: &[T]) -> Vec<T> {
    let mut end = start.to_vec();
    add(&mut end, factor, direction);
    end
}

pub(crate) fn scaled<T: Scalar>(mut vector: Vec<T>, factor: f64) -> Vec<T> {
    for entry in &mut vector {
        *entry = *entry * T::real(factor);
    }
    vector
}

pub(crate) fn normalised<T: Scalar>(vector: Vec<T>) -> Vec<T> {
    let length = norm(&vector);
    scaled(vector, length.recip())
}

/// The sum of the first `vectors`, each times its factor. There is at least one vector.
pub(crate) fn combination<T: Scalar>(vectors: &[Vec<T>], factors: &[T]) -> Vec<T> {
    let mut sum = vec![T::zero(); vectors[0].len()];
    for (vector, &factor) in vectors.iter().zip(factors) {
        add(&mut sum, factor, vector);
    }
    sum
}

/// Takes from a `vector` what lies along each of an orthonormal `basis`, and gives those components.
pub(crate) fn orthogonalise<T: Scalar>(vector: &mut [T], basis: &[Vec<T>]) -> Vec<T> {
    /// If less than this share of the vector is left, rounding calls for a second pass.
    const CANCELLED: f64 = 0.1;
    let mut components = vec![T::zero(); basis.len()];
    let length = norm(vector);
    for _ in 0..2 {
        for (total, unit) in components.iter_mut().zip(basis) {
            let component = dot(unit, vector);
            add(vector, -component, unit);
            *total += component;
        }
        if norm(vector) >= CANCELLED * length {
            break;
        }
    }
    components
}

/// Extends an orthonormal `basis` by a `vector`, unless no more than the `dependent` share of that
/// is new. It tells whether it did.
pub(crate) fn extend<T: Scalar>(
    basis: &mut Vec<Vec<T>>,
    mut vector: Vec<T>,
    dependent: f64,
) -> bool {
    let length = norm(&vector);
    orthogonalise(&mut vector, basis);
    let is_new = norm(&vector) > dependent * length;
    if is_new {
        basis.push(normalised(vector));
    }
    is_new
}

/// An orthonormal basis of complex `vectors`. If it `is_real`, it spans their conjugates too.
pub(crate) fn basis_of(
    vectors: impl IntoIterator<Item = Vec<Complex64>>,
    is_real: bool,
    dependent: f64,
) -> Vec<Vec<Complex64>> {
    let mut basis = Vec::new();
    for vector in vectors {
        if !is_real {
            extend(&mut basis, vector, dependent);
            continue;
        }
        for part in [real_part(&vector), imaginary_part(&vector)] {
            if norm(&part) > dependent * norm(&vector) {
                extend(&mut basis, complex(&part), dependent);
            }
        }
    }
    basis
}

pub(crate) fn real_part(vector: &[Complex64]) -> Vec<f64> {
    vector.iter().map(|entry| entry.re).collect()
}

pub(crate) fn imaginary_part(vector: &[Complex64]) -> Vec<f64> {
    vector.iter().map(|entry| entry.im).collect()
}

pub(crate) fn complex(vector: &[f64]) -> Vec<Complex64> {
    vector.iter().map(Complex64::from).collect()
}

/// The vector whose entry of this `index` is 1.
pub(crate) fn unit(len: usize, index: usize) -> Vec<f64> {
    (0..len).map(|other| f64::from(other == index)).collect()
}

/// Numbers between −½ and ½, which depend on the `seed` alone.
pub(crate) fn random(len: usize, seed: u64) -> Vec<f64> {
    let entry = |index: usize| uniform(seed, 0, [index as i64, 0, 0]) - 0.5;
    (0..len).map(entry).collect()
}
