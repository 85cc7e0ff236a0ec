//! Checks that a run is right: of the case before it starts, of its states as it goes, and of the
//! cause when it blows up.
//!
//! Each gives the text of a warning. `docs/checks.md` lists them, with their bounds.

mod blow_up;
mod coarse_output;
mod dispersion;
mod dropped_mean;
mod front;
pub(crate) mod growth;
pub(crate) mod inspection;
mod resolution;
mod roughness;
mod scales;
pub(crate) mod step_limit;
pub(crate) mod stiffness;
pub(crate) mod white_noise;
