//! The lines of a row's inputs and products, side by side in one buffer.

use std::ops::Range;

use super::radix_pass::Stretches;
use crate::backend::cpu::simd::lanes::{Lanes, Pair};

/// Lines that lie side by side have this many spare pairs between them, so that they fall in
/// different cache sets.
pub(crate) const PADDING: usize = 5;

/// A buffer of lines that are `pitch` apart: first the inputs, and then the products.
pub(crate) struct Slots<'a, L: Lanes> {
    pub values: &'a mut [Pair<L>],
    pub pitch: usize,
    pub inputs: usize,
    pub products: usize,
}

impl<L: Lanes> Slots<'_, L> {
    pub(super) fn stretches(
        &mut self,
        lines: Range<usize>,
        part: &Range<usize>,
    ) -> Stretches<'_, L> {
        let values = &mut self.values[lines.start * self.pitch..lines.end * self.pitch];
        Stretches {
            values,
            pitch: self.pitch,
            part: part.clone(),
        }
    }

    /// The same `part` of each input's line.
    pub fn inputs(&mut self, part: &Range<usize>) -> impl Iterator<Item = &mut [Pair<L>]> {
        self.values
            .chunks_mut(self.pitch)
            .take(self.inputs)
            .map(|line| &mut line[part.clone()])
    }

    /// The same `part` of each product's line.
    pub fn products(&mut self, part: &Range<usize>) -> impl Iterator<Item = &mut [Pair<L>]> {
        self.values[self.inputs * self.pitch..]
            .chunks_mut(self.pitch)
            .take(self.products)
            .map(|line| &mut line[part.clone()])
    }
}
