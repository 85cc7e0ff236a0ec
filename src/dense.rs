//! Eigenvalues and solves for small dense matrices, by faer.
//!
//! Each of faer's algorithms is compiled anew for each type of number, so real and complex callers share one of each.

use faer::Mat;
use faer::linalg::solvers::Solve;
use num_complex::Complex64;

/// Those of the square matrix with these entries. `None` if one is not finite, or the iteration fails.
pub(crate) fn eigenvalues(size: usize, entry: &dyn Fn(usize, usize) -> Complex64) -> Option<Vec<Complex64>> {
    let matrix = Mat::from_fn(size, size, entry);
    let scale = Some(matrix.norm_max()).filter(|_| matrix.is_all_finite())?;
    if scale == 0.0 {
        return Some(vec![Complex64::ZERO; size]);
    }
    let values = Mat::from_fn(size, size, |row, column| matrix[(row, column)] / scale).eigenvalues().ok()?;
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
    Mat::from_fn(size, size, |row, column| Complex64::new(parts[(row, column)], parts[(size + row, column)]))
}
