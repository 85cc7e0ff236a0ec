//! Joins a scheme's step programs with a model's plan for N, and runs them on a device.

mod adjoint_room;
pub(crate) mod batch_plan;
mod batching;
mod compile;
pub(crate) mod cpu;
pub(crate) mod device;
pub(crate) mod diagnostics;
pub(crate) mod evaluator;
pub(crate) mod evolution;
pub(crate) mod filter;
pub(crate) mod gpu;
pub(crate) mod host_forcing;
mod loading;
pub(crate) mod select;
pub(crate) mod sensitivity;
pub(crate) mod sparse;
pub(crate) mod stepping;
pub(crate) mod tiling;
mod weights;
