//! Where step programs and the plan for N meet and run.

mod arrays;
pub(crate) mod band_forcing;
pub(crate) mod batch_plan;
mod compile;
pub(crate) mod cpu;
mod detour;
pub(crate) mod device;
pub(crate) mod diagnostics;
#[cfg_attr(
    not(test),
    expect(dead_code, reason = "only time steppers use a model so far")
)]
pub(crate) mod evaluator;
pub(crate) mod evolution;
pub(crate) mod filter;
pub(crate) mod gpu;
pub(crate) mod iteration;
mod loading;
pub(crate) mod reverse;
pub(crate) mod run_ahead;
pub(crate) mod select;
pub(crate) mod sensitivity;
pub(crate) mod sparse;
pub(crate) mod stepper;
mod symbols;
pub(crate) mod tape;
pub(crate) mod target;
pub(crate) mod tiling;
mod transfer;

mod weight_tables;
mod weight_values;
mod weights;

pub(crate) use crate::model::galerkin as walls; // MOVED
