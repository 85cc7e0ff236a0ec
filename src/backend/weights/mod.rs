//! A scheme's weights at z = LΔt, as tables with a value for each mode. The host works them out in
//! f64.

mod cache;
mod distinct;
mod tables;
mod values;

pub(super) use cache::WeightCache;
pub(super) use distinct::DistinctBlocks;
pub(super) use tables::{Entry, Share, WeightTables, entries, weight_kind};
pub(super) use values::WeightArgument;
