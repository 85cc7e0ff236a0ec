//! A case on a back end, at one moment of its run: the loop that users call.
//!
//! `definition.rs` has the type `Simulation`, and each other file here gives it the methods for one
//! job. The folders hold what those methods build on:
//!
//! - `snapshot/`: the state on the host, and its diagnostics
//! - `stability/`: how fast modes grow, and which steps a scheme can hold them at
//! - `control/`: the clock, and the choice of the step
//! - `checks/`: the signs that a result is wrong
//! - `accuracy/`: the measurement of a run's own error
//! - `choice/`: the choice of a back end

mod accuracy;
mod advance;
mod assignment;
mod attempt;
mod blow_up;
pub(crate) mod checkpoint;
pub(crate) mod checks;
pub(crate) mod choice;
pub(crate) mod control;
mod definition;
pub(crate) mod failure;
pub(crate) mod member;
mod memory;
mod parameters;
pub(crate) mod reading;
pub(crate) mod rerun;
pub(crate) mod run_ahead;
pub(crate) mod snapshot;
pub(crate) mod stability;
mod start;
#[cfg(test)]
mod tests;
pub(crate) mod timing;
mod warnings;
mod watching;

pub use definition::Simulation;
