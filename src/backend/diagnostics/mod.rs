//! Diagnostics that a device works out from its own arrays, so that the host needs no copy of the
//! state.
//!
//! Each is a formula in a few numbers. By Parseval's theorem most of those are means of products of
//! spectra, which also split by shell. The rest, and all between spectral walls, are statistics of
//! a pointwise result on the grid.

mod assembly;
mod budgets;
mod fixed;
mod plan;
mod planner;
mod pointwise;
mod reading;
mod recipe;
mod reduce;

pub(super) use plan::DiagnosticPlan;
pub(crate) use reading::{Reading, Request};
