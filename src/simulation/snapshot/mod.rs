//! The state at one time, on the host, and the diagnostics that the host finds from it.
//!
//! A snapshot needs no simulation, so another thread can write it out.

mod budget;
mod definition;
mod diagnostics;
mod pending;

pub(crate) use definition::{Snapshot, Spectra};
pub(crate) use pending::{PendingSnapshots, PendingSpectra};
