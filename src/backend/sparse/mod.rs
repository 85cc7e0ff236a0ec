//! The sparse back end. It runs the same step programs, with matrices as weights and grid values as
//! the state.

mod cache;
mod device;
mod discretised;
pub(crate) mod engine;
mod setup;
pub(crate) mod system;
#[cfg(test)]
mod tests;
pub(crate) mod weights;

pub(crate) use device::Matrices;
pub(super) use setup::{bytes, check_for_gpu, open};
