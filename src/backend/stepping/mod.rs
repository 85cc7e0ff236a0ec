//! Takes time steps on a device, forward and back.
//!
//! `stepper.rs` has the `Stepper` and its usual steps. Most other files give it one more ability.

mod checkpointing;
mod closing;
mod detour;
mod event;
mod execution;
mod gradient_sums;
mod iteration;
mod programs;
mod reverse;
mod run_ahead;
mod stepper;
mod store;
mod tape;
mod transfer;

pub(crate) use event::{Event, StepCount};
pub(crate) use reverse::{Arrays, Weighting};
pub(crate) use run_ahead::Origin;
pub(crate) use stepper::{StepOutcome, Stepper};
pub(crate) use tape::{Entry, Tape};
