//! Steady states, their eigenvalues and bifurcations, and periodic orbits.
//!
//! Each public function has a file in `calls/`. They stand on `system/`, which is a case as a
//! function of a flat vector, on `linear/` for its perturbations, and on `branch/` for Newton's
//! method and continuation. `docs/explanation/dynamics.md` has the methods.

mod branch;
mod calls;
mod linear;
mod roots;
mod system;

pub use calls::{continuation, eigenmodes, onset, optimal_growth, orbit, steady};
pub use linear::Wavenumbers;
