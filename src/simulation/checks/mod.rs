//! Checks that a run is right: `set_up/` examines the case before it starts, and `running/`
//! examines its states as it goes.
//!
//! Each check implements `Check`. A new one is a file in one of those folders, and a line in the
//! list in `set_up/list.rs` or in `inspector.rs`. The manual's page on checks gives their bounds.

mod cadence;
mod check;
pub(crate) mod inspection;
mod inspector;
pub(super) mod running;
pub(crate) mod set_up;

pub(crate) use cadence::{Cadence, FEWEST_STEPS};
pub(crate) use inspector::Inspector;
