//! Products, eigenvalues and solves for dense matrices, by faer.
//!
//! Each of faer's algorithms is compiled anew for each type of number, so real and complex callers
//! share one of each.

use faer::linalg::solvers::Solve;
use faer::{Accum, Mat, MatMut, MatRef, Par, Scale, Side};
use num_complex::Complex64;

/// The eigenvalues of the square matrix with these entries, or `None` if an entry is not finite or
/// the iteration fails.
pub(crate) fn eigenvalues(
    size: usize,
    entry: &dyn Fn(usize, usize) -> Complex64,
) -> Option<Vec<Complex64>> {
    let matrix = Mat::from_fn(size, size, entry);
    if !matrix.is_all_finite() {
        return None;
    }
    let scale = matrix.norm_max();
    if scale == 0.0 {
        return Some(vec![Complex64::ZERO; size]);
    }
    let values = Mat::from_fn(size, size, |row, column| matrix[(row, column)] / scale)
        .eigenvalues()
        .ok()?;
    Some(values.into_iter().map(|value| value * scale).collect())
}

/// The same matrix in real numbers, unless an entry has an imaginary part.
fn as_real(matrix: &Mat<Complex64>) -> Option<Mat<f64>> {
    let mut columns = (0..matrix.ncols()).map(|column| matrix.col_as_slice(column));
    let is_real = columns.all(|column| column.iter().all(|entry| entry.im == 0.0));
    let real_part = |row, column| matrix[(row, column)].re;
    is_real.then(|| Mat::from_fn(matrix.nrows(), matrix.ncols(), real_part))
}

/// The eigenvalues of a finite `matrix`, or `None` if the iteration fails. Those of a real matrix
/// are exactly real, or come in exact pairs.
pub(crate) fn spectrum(matrix: &Mat<Complex64>) -> Option<Vec<Complex64>> {
    match as_real(matrix) {
        Some(real) => real.eigenvalues().ok(),
        None => matrix.eigenvalues().ok(),
    }
}

/// The `spectrum`, with an eigenvector of unit length for each eigenvalue.
pub(crate) fn eigenpairs(matrix: &Mat<Complex64>) -> Option<Vec<(Complex64, Vec<Complex64>)>> {
    let decomposition = match as_real(matrix) {
        Some(real) => real.eigen().ok()?,
        None => matrix.eigen().ok()?,
    };
    let pair = |number: usize| {
        let vector = decomposition.U().col(number);
        let length = vector.norm_l2();
        let unit = vector.iter().map(|entry| entry / length);
        (decomposition.S()[number], unit.collect())
    };
    Some((0..matrix.nrows()).map(pair).collect())
}

/// exp(`time`·`matrix`), by scaling and squaring. The identity is kept apart while it squares, so
/// that the slow modes of a stiff matrix lose no digits.
pub(crate) fn exponential(matrix: &Mat<Complex64>, time: f64) -> Mat<Complex64> {
    /// Below this norm, so many terms of Taylor's series are right to rounding.
    const SMALL_NORM: f64 = 1.0 / 64.0;
    const TERMS: u32 = 8;
    let identity = Mat::<Complex64>::identity(matrix.nrows(), matrix.ncols());
    let times = |matrix: &Mat<Complex64>, factor: f64| matrix * Scale(Complex64::from(factor));
    let squarings = (time * matrix.norm_l2() / SMALL_NORM)
        .log2()
        .ceil()
        .max(0.0);
    let small = times(matrix, time / squarings.exp2());
    let mut change = Mat::zeros(matrix.nrows(), matrix.ncols());
    for term in (1..=TERMS).rev() {
        change = times(&small, 1.0 / f64::from(term)) * (&identity + change);
    }
    for _ in 0..squarings as u32 {
        change = times(&change, 2.0) + &change * &change;
    }
    identity + change
}

/// The X with AX = B. It is not finite if A is singular.
pub(crate) fn solve(a: &Mat<f64>, mut b: Mat<f64>) -> Mat<f64> {
    a.partial_piv_lu().solve_in_place(b.as_mut());
    b
}

/// The inverse of a complex matrix, found from a real system of twice the size.
pub(crate) fn inverse(matrix: &Mat<Complex64>) -> Mat<Complex64> {
    let size = matrix.nrows();
    let real = Mat::from_fn(2 * size, 2 * size, |row, column| {
        let Complex64 { re, im } = matrix[(row % size, column % size)];
        [[re, -im], [im, re]][row / size][column / size]
    });
    let parts = solve(&real, Mat::identity(2 * size, size));
    Mat::from_fn(size, size, |row, column| {
        Complex64::new(parts[(row, column)], parts[(size + row, column)])
    })
}

/// Overwrites `target` with the product, on this thread alone.
pub(crate) fn multiply(target: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    faer::linalg::matmul::matmul(target, Accum::Replace, left, right, 1.0, Par::Seq);
}

pub(crate) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    multiply(result.as_mut(), left, right);
    result
}

/// The λ, in rising order, and the v of unit mass with stiffness·v = λ·mass·v. They are NaN unless
/// both matrices are definite.
///
/// They come from the singular values of the quotient of the two Cholesky factors, whose range is
/// only the root of that of λ. So the slow modes are right to rounding, and the fast ones stay
/// orthogonal.
pub(crate) fn definite_eigenpairs(stiffness: &Mat<f64>, mass: &Mat<f64>) -> (Vec<f64>, Mat<f64>) {
    let size = mass.nrows();
    try_definite_eigenpairs(stiffness, mass)
        .unwrap_or_else(|| (vec![f64::NAN; size], Mat::full(size, size, f64::NAN)))
}

fn try_definite_eigenpairs(stiffness: &Mat<f64>, mass: &Mat<f64>) -> Option<(Vec<f64>, Mat<f64>)> {
    let size = mass.nrows();
    let stiffness_cholesky = stiffness.llt(Side::Lower).ok()?;
    let lower = stiffness_cholesky.L();
    let mut quotient = mass.llt(Side::Lower).ok()?.L().to_owned();
    lower.solve_lower_triangular_in_place(quotient.as_mut());
    if size == 0 || !quotient.is_all_finite() {
        return None;
    }
    let decomposition = quotient.svd().ok()?;
    let singular_values = decomposition.S().column_vector();
    let mut vectors = Mat::from_fn(size, size, |row, column| {
        decomposition.U()[(row, column)] / singular_values[column]
    });
    lower
        .transpose()
        .solve_upper_triangular_in_place(vectors.as_mut());
    let eigenvalues = singular_values.iter().map(|value| value.powi(-2)).collect();
    Some((eigenvalues, vectors))
}
