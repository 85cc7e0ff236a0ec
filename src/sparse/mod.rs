//! Sparse matrices: wavelets, factorisations, and the Q_j of a matrix.

pub(crate) mod definite;
pub(crate) mod exponential;
pub(crate) mod lu;
pub(crate) mod matrix;
mod product;
pub(crate) mod wavelet;

pub use matrix::SparseMatrix;
