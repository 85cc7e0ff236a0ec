//! Where step programs and the plan for N meet and run.

pub(crate) mod blueprint;
mod compile;
pub(crate) mod cpu;
pub(crate) mod device;
mod exchange;
pub(crate) mod filter;
pub(crate) mod gpu;
pub(crate) mod iteration;
mod loading;
pub(crate) mod matrix;
pub(crate) mod problem;
pub(crate) mod select;
pub(crate) mod stepper;
pub(crate) mod stirring;
mod symbols;
mod weights;
