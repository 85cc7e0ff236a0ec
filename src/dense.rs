//! Products, eigenvalues and solves for dense matrices, by faer.
//!
//! Each of faer's algorithms is compiled anew for each type of number, so real and complex callers
//! share one of each.

use faer::linalg::solvers::Solve;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use num_complex::Complex64;

/// Those of the square matrix with these entries. `None` if one is not finite, or the iteration
/// fails.
pub(crate) fn eigenvalues(
    size: usize,
    entry: &dyn Fn(usize, usize) -> Complex64,
) -> Option<Vec<Complex64>> {
    let matrix = Mat::from_fn(size, size, entry);
    let scale = Some(matrix.norm_max()).filter(|_| matrix.is_all_finite())?;
    if scale == 0.0 {
        return Some(vec![Complex64::ZERO; size]);
    }
    let values = Mat::from_fn(size, size, |row, column| matrix[(row, column)] / scale)
        .eigenvalues()
        .ok()?;
    Some(values.into_iter().map(|value| value * scale).collect())
}

/// The X with AX = B. It is not finite if A is singular.
pub(crate) fn solve(a: &Mat<f64>, mut b: Mat<f64>) -> Mat<f64> {
    a.partial_piv_lu().solve_in_place(b.as_mut());
    b
}

/// It is solved as a real system of twice the size.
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

pub(crate) fn multiply(target: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    faer::linalg::matmul::matmul(target, Accum::Replace, left, right, 1.0, Par::Seq);
}

pub(crate) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    multiply(result.as_mut(), left, right);
    result
}

/// The λ, in rising order, and the v of unit mass with stiffness·v = λ·mass·v. They are NaN unless
/// both are definite.
///
/// They come from the singular values of the quotient of the two Cholesky factors, whose range is
/// only the root of that of λ. So the slow modes are right to rounding, and the fast ones stay
/// orthogonal.
pub(crate) fn definite_eigenpairs(stiffness: &Mat<f64>, mass: &Mat<f64>) -> (Vec<f64>, Mat<f64>) {
    let size = mass.nrows();
    let attempt = || {
        let [stiffness, mass] = [stiffness, mass].map(|matrix| matrix.llt(Side::Lower).ok());
        let (stiffness, mut quotient) = (stiffness?, mass?.L().to_owned());
        stiffness
            .L()
            .solve_lower_triangular_in_place(quotient.as_mut());
        let decomposition = Some(quotient)
            .filter(|own| size > 0 && own.is_all_finite())?
            .svd()
            .ok()?;
        let singular = decomposition.S().column_vector();
        let mut vectors = Mat::from_fn(size, size, |row, column| {
            decomposition.U()[(row, column)] / singular[column]
        });
        stiffness
            .L()
            .transpose()
            .solve_upper_triangular_in_place(vectors.as_mut());
        Some((
            singular.iter().map(|value| value.powi(-2)).collect(),
            vectors,
        ))
    };
    attempt().unwrap_or_else(|| (vec![f64::NAN; size], Mat::full(size, size, f64::NAN)))
}
