//! Where step programs and the plan for N meet and run.

mod compile;
pub(crate) mod cpu;
pub(crate) mod device;
pub(crate) mod gpu;
pub(crate) mod iteration;
pub(crate) mod problem;
pub(crate) mod select;
pub(crate) mod stepper;
mod symbols;
mod weights;
