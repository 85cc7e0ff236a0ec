//! A whole run of a case: its steps, its output and checkpoints, and its warnings. The command line
//! only calls this.

pub(crate) mod derivatives;
mod driver;
mod execution;
pub(crate) mod explain;
pub(crate) mod gpu_report;
pub(crate) mod kernel_listing;
pub(crate) mod observer;
mod output;
mod resume;
pub(crate) mod studies;
pub(crate) mod summary;

pub use execution::Run;
pub(crate) use execution::require_room_for_output;
