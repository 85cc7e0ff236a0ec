//! Sparse matrices: differences on a grid, wavelets, factorisations, and the Q_j of a matrix.

mod closure;
pub(crate) mod definite;
pub(crate) mod differences;
pub(crate) mod exponential;
pub(crate) mod lu;
mod matrix;
pub(crate) mod smoothing;
pub(crate) mod wavelet;

pub use matrix::SparseMatrix;
