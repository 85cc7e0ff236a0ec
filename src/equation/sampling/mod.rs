//! Evaluates formulas on the host in f64: at points, on a grid, over intervals, and as means over
//! cells.

mod averaging;
mod cell_means;
mod cells;
mod collocation;
pub(crate) mod functions;
pub(crate) mod interval;
pub(super) mod kernel_peaks;
pub(crate) mod pointwise;
mod pressure;
mod quadrature;
pub(super) mod region;
pub(crate) mod sampler;
mod singularities;
mod switches;
#[cfg(test)]
mod tests;
