//! Writes a run's HDF5 file and its checkpoint.

pub(super) mod checkpoint;
mod faults;
mod file;
pub(super) mod layout;
pub(super) mod queue;
pub(super) mod recorder;
pub(super) mod writer;
