//! SIMD vectors on each instruction set, the elementary functions on them, and prefetching.

pub(super) mod elementary;
pub(super) mod functions;
pub(super) mod lanes;
pub(super) mod portable;
pub(super) mod prefetch;
#[cfg(target_arch = "x86_64")]
mod x86;
