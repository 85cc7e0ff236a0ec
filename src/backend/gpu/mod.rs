//! The GPU back end, on wgpu. `kernels/` plans and writes the kernels from the files in `shaders/`,
//! and `runtime/` holds their buffers and submits their work.

pub(crate) mod adapter;
mod bandwidth;
mod gradients;
mod kernels;
mod pipelines;
mod reductions;
pub(crate) mod runtime;
mod slabs;
mod sparse;
mod spectral;
#[cfg(test)]
mod tests;
mod walls;

pub use kernels::listing::KernelListing;
pub(crate) use kernels::plan::KernelPlan;
pub(crate) use slabs::Slabs;
pub(crate) use sparse::SparseGpu;
pub(crate) use spectral::Gpu;
pub(crate) use walls::{WallGpu, WallPlan};
