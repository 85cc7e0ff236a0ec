//! Fourier transforms in SIMD lanes, from single butterflies up to whole lines.

pub(super) mod axis;
mod butterflies;
pub(super) mod folded;
pub(super) mod radix_pass;
pub(super) mod slots;
