//! The CPU back end. Each lane of a SIMD vector takes its own line of the grid.
//!
//! `periodic` and `walls` are the two devices. They share the SIMD arithmetic of `simd`, the
//! transforms of `fft`, the pointwise programs of `pointwise`, and the blocks of modes in `block`.

mod block;
mod fft;
mod memory;
mod mode_range;
mod open;
mod periodic;
mod pointwise;
mod report;
mod simd;
mod sums;
mod table;
mod terms;
#[cfg(test)]
mod tests;
mod threads;
mod vectors;
mod walls;

pub(super) use memory::bytes;
pub(super) use open::open;
pub(super) use threads::threads;
pub(crate) use vectors::Vectors;
