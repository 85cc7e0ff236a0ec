//! Iterative solvers that know a matrix only by its products with vectors.
//!
//! faer's own have no hook step, keep no repeated eigenvalue, and cannot be stopped by an error.

pub(crate) mod arnoldi;
pub(crate) mod gmres;
pub(crate) mod newton;
#[cfg(test)]
mod tests;
pub(crate) mod vectors;
