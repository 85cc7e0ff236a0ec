//! Which modes of a spectrum a block holds, and in which vector and lane each one is.

use std::ops::Range;

use super::simd::lanes::{Lanes, reals_mut};
use crate::precision::Real;

/// The modes of a block. Lanes that hold no mode stay zero.
#[derive(Clone)]
pub(super) struct ModeRange {
    pub modes: Range<usize>,
    pub vectors: usize,
    /// The distance in the spectrum from one vector to the next.
    pub vector_stride: usize,
    /// The distance in the spectrum from one lane to the next.
    pub lane_stride: usize,
}

impl ModeRange {
    /// Copies these modes from a whole spectrum into lanes, through `convert`. Both `spectrum` and
    /// `stored` have `width` numbers for each mode.
    pub fn copy_to_lanes<L: Lanes>(
        &self,
        spectrum: &[f64],
        width: usize,
        stored: &mut [L::Vector],
        convert: impl Fn(L::Real) -> L::Real,
    ) {
        self.for_each_mode(L::COUNT, |vector, lane, mode| {
            for part in 0..width {
                reals_mut::<L>(&mut stored[width * vector + part])[lane] =
                    convert(L::Real::narrow(spectrum[width * mode + part]));
            }
        });
    }

    /// Calls `visit` with each mode's vector, its lane, and its index in the spectrum.
    fn for_each_mode(&self, lanes: usize, mut visit: impl FnMut(usize, usize, usize)) {
        for vector in 0..self.vectors {
            let first = self.modes.start + vector * self.vector_stride;
            (0..lanes)
                .zip((first..self.modes.end).step_by(self.lane_stride))
                .for_each(|(lane, mode)| visit(vector, lane, mode));
        }
    }
}
