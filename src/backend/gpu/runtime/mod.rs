//! What every kernel needs to run: an open device, the heap, transfers, submits and their timing.

pub(super) mod banks;
pub(crate) mod context;
pub(super) mod heap;
pub(super) mod queue;
mod receipt;
pub(super) mod shader;
pub(super) mod status;
mod timer;
pub(super) mod transfer;
