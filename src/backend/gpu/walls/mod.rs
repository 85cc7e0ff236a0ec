//! Spectral walls on a GPU.
//!
//! The heap, the sums and the transforms are those of a periodic grid. An evaluation adds only
//! products with matrices across the walls, and registers of other lengths than the state's.

mod device;
mod plan;
mod programs;
mod record;
mod rounds;
#[cfg(test)]
pub(super) mod tests;

pub(crate) use device::WallGpu;
pub(crate) use plan::WallPlan;
