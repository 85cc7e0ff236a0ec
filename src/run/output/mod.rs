//! Writes a run's HDF5 file and its checkpoint.

pub(super) mod checkpoint;
mod chunks;
mod column;
mod diagnostic_rows;
mod faults;
mod field_rows;
mod file;
pub(super) mod layout;
pub(super) mod queue;
pub(super) mod recorder;
pub(super) mod writer;
