//! The CPU device for periodic grids.
//!
//! A `Batch` holds its members in groups. A group runs its passes with `line` in 1D, with
//! `interleaved` for a 1D ensemble, or with `plane` in 2D and 3D, which takes turns between the
//! sweeps of `columns` and `rows`.

mod band;
mod batch;
mod columns;
mod group;
mod interleaved;
mod line;
mod operands;
mod plane;
mod rows;
mod tile_exchange;
mod work_layout;

pub(super) use batch::Batch;
