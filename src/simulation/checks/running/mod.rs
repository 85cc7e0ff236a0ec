//! The checks of a run's states, and the measures that they share.

mod axial_terms;
pub(super) mod coarse_output;
pub(super) mod dispersion;
pub(super) mod dropped_mean;
pub(super) mod edges;
pub(crate) mod front;
pub(crate) mod resolution;
mod roughness;
pub(super) mod scales;
mod variation;
