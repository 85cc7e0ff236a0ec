//! The clock of a run, and the control of its step.
//!
//! After each attempt, every member requests the longest step that would have passed. The
//! `Controller` takes the shortest request, and rejects the attempt or picks the next step.

mod caps;
pub(crate) mod clock;
mod coming_sizes;
mod controller;
mod estimate;
mod request;
pub(super) mod sample_points;
mod state;
mod step_log;
pub(crate) mod time_terms;
mod trend;
pub(super) mod wave_limit;

pub(crate) use controller::Controller;
pub(crate) use request::StepRequest;
pub(crate) use state::ControllerState;
pub(crate) use step_log::StepLog;
