//! The CPU device for spectral walls.
//!
//! An evaluation takes turns between two sweeps. `columns` takes horizontal modes through the
//! matrices across the walls, and `planes` takes the points across the walls through the transforms
//! along them. The sums, the transforms and the pointwise programs are those of a periodic grid.

mod batch;
mod columns;
mod homes;
mod last_axis;
mod member;
mod outer_axis;
mod partition;
mod planes;
mod storage;

pub(super) use batch::WallBatch;
pub(super) use storage::Shape;
