//! Small perturbations of a state: their eigenmodes, and how far they can grow.

mod base;
mod block;
mod dense_blocks;
mod iteration;
mod linearised;
mod ordering;
mod probe;
mod spectrum;
mod transient;
mod wavenumbers;

pub(super) use base::Base;
pub(super) use linearised::Linearised;
pub(super) use ordering::Target;
pub use wavenumbers::Wavenumbers;
pub(super) use wavenumbers::{Sweep, Wavevector, label};
