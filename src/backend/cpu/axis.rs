//! Transforms along one axis, of one line in each lane.
//!
//! Grid values are left in digit-reversed order, which pointwise arithmetic does not mind.

use std::ops::Range;

use num_complex::Complex;
use rustfft::FftPlanner;

use super::butterflies::Butterflies;
use super::lanes::{Lanes, Pair, reals, reals_mut, zero};
use super::prefetch::Prefetcher;
use crate::basis::fourier::{FftPair, digit_reversed, small_factors};

/// Lines are cut into blocks until this many bytes of them are in hand, which the first cache holds.
const CACHED_BYTES: usize = 24 << 10;

enum Method<L: Lanes> {
    Butterflies(Vec<Butterflies<L>>),
    /// For a size with a prime factor above 7, rustfft takes the lanes one by one.
    Plain(FftPair<L::Real>),
}

pub(super) struct AxisTransform<L: Lanes> {
    lanes: L,
    pub size: usize,
    method: Method<L>,
}

/// What a thread's transforms use besides their lines.
pub(super) struct TransformScratch<L: Lanes> {
    pub prefetcher: Prefetcher,
    pub plain: Vec<Complex<L::Real>>,
}

impl<L: Lanes> TransformScratch<L> {
    pub fn new() -> Self {
        Self { prefetcher: Prefetcher::default(), plain: Vec::new() }
    }
}

/// Lines side by side in one buffer: the inputs, and then the products.
pub(super) struct Slots<'a, L: Lanes> {
    pub values: &'a mut [Pair<L>],
    pub pitch: usize,
    pub inputs: usize,
    pub products: usize,
}

/// Eights where it can, and no two where fours can take its place.
fn radices(size: usize) -> Option<Vec<usize>> {
    let twos = size.trailing_zeros() as usize;
    let fours = if twos == 1 { 0 } else { [0, 2, 1][twos % 3] };
    let even = [vec![2; usize::from(twos == 1)], vec![4; fours], vec![8; (twos - 2 * fours) / 3]];
    Some([small_factors(size >> twos, usize::MAX)?, even.concat()].concat())
}

impl<L: Lanes> AxisTransform<L> {
    pub fn new(lanes: L, size: usize) -> Self {
        let mut gap = size;
        let butterflies = |radix: usize| {
            gap /= radix;
            Butterflies::new(radix, gap)
        };
        let method = match radices(size) {
            Some(radices) => Method::Butterflies(radices.into_iter().map(butterflies).collect()),
            None => Method::Plain(FftPair::new(&mut FftPlanner::new(), size)),
        };
        Self { lanes, size, method }
    }

    /// The point that the transform to the grid leaves at each position.
    pub fn points(&self) -> Vec<usize> {
        let radices: Vec<usize> = match &self.method {
            Method::Butterflies(passes) => passes.iter().map(|pass| pass.radix).collect(),
            Method::Plain(_) => vec![self.size],
        };
        (0..self.size).map(|position| digit_reversed(&radices, position)).collect()
    }

    /// To the grid, or with `TO_MODES`, to plain DFT sums.
    pub fn transform<const TO_MODES: bool>(&self, line: &mut [Pair<L>], transform_scratch: &mut TransformScratch<L>) {
        match &self.method {
            Method::Butterflies(passes) => self.descend::<TO_MODES>(passes, &mut transform_scratch.prefetcher, line),
            Method::Plain(plain) => {
                let scratch = &mut transform_scratch.plain;
                scratch.resize(scratch.len().max(self.size + plain.scratch_len()), zero());
                let (own, rest) = scratch.split_at_mut(self.size);
                for lane in 0..L::COUNT {
                    own.iter_mut()
                        .zip(&*line)
                        .for_each(|(own, [re, im])| *own = Complex::new(reals::<L>(re)[lane], reals::<L>(im)[lane]));
                    if TO_MODES { &plain.forward } else { &plain.inverse }.process_with_scratch(own, rest);
                    for ([re, im], own) in line.iter_mut().zip(&*own) {
                        (reals_mut::<L>(re)[lane], reals_mut::<L>(im)[lane]) = (own.re, own.im);
                    }
                }
            }
        }
    }

    /// The same on each of many short lines that follow each other, whose size is a power of two.
    pub fn transform_each<const TO_MODES: bool>(&self, lines: &mut [Pair<L>]) {
        let Method::Butterflies(passes) = &self.method else { unreachable!("a power of two has butterflies") };
        lines
            .chunks_mut(self.size * 8)
            .for_each(|lines| self.descend::<TO_MODES>(passes, &mut Prefetcher::default(), lines));
    }

    fn descend<const TO_MODES: bool>(
        &self,
        passes: &[Butterflies<L>],
        prefetcher: &mut Prefetcher,
        line: &mut [Pair<L>],
    ) {
        let [first, rest @ ..] = passes else { return };
        if !TO_MODES {
            first.run::<false>(self.lanes, line, prefetcher);
        }
        let block = if size_of_val(line) <= CACHED_BYTES { line.len() } else { first.gap };
        if !rest.is_empty() {
            line.chunks_exact_mut(block).for_each(|block| self.descend::<TO_MODES>(rest, prefetcher, block));
        }
        if TO_MODES {
            first.run::<true>(self.lanes, line, prefetcher);
        }
    }

    /// Takes the inputs to the grid and the products back. `multiply` makes the products over a range
    /// of positions, each as soon as its inputs are there, and still in cache.
    pub fn round_trip(
        &self,
        slots: &mut Slots<'_, L>,
        transform_scratch: &mut TransformScratch<L>,
        multiply: &mut impl FnMut(&mut [Pair<L>], Range<usize>),
    ) {
        if let Method::Butterflies(passes) = &self.method {
            return self.visit(passes, &mut transform_scratch.prefetcher, slots, 0..self.size, multiply);
        }
        slots.inputs(&(0..self.size)).for_each(|line| self.transform::<false>(line, transform_scratch));
        multiply(slots.values, 0..self.size);
        slots.products(&(0..self.size)).for_each(|line| self.transform::<true>(line, transform_scratch));
    }

    fn visit(
        &self,
        passes: &[Butterflies<L>],
        prefetcher: &mut Prefetcher,
        slots: &mut Slots<'_, L>,
        block: Range<usize>,
        multiply: &mut impl FnMut(&mut [Pair<L>], Range<usize>),
    ) {
        match passes {
            [first, rest @ ..]
                if !rest.is_empty()
                    && block.len() * (slots.inputs + slots.products) * size_of::<Pair<L>>() > CACHED_BYTES =>
            {
                slots.inputs(&block).for_each(|line| first.run::<false>(self.lanes, line, prefetcher));
                block
                    .clone()
                    .step_by(first.gap)
                    .for_each(|start| self.visit(rest, prefetcher, slots, start..start + first.gap, multiply));
                slots.products(&block).for_each(|line| first.run::<true>(self.lanes, line, prefetcher));
            }
            _ => {
                slots.inputs(&block).for_each(|line| self.descend::<false>(passes, prefetcher, line));
                multiply(slots.values, block.clone());
                slots.products(&block).for_each(|line| self.descend::<true>(passes, prefetcher, line));
            }
        }
    }
}

impl<L: Lanes> Slots<'_, L> {
    pub fn inputs(&mut self, block: &Range<usize>) -> impl Iterator<Item = &mut [Pair<L>]> {
        self.values.chunks_mut(self.pitch).take(self.inputs).map(|line| &mut line[block.clone()])
    }

    pub fn products(&mut self, block: &Range<usize>) -> impl Iterator<Item = &mut [Pair<L>]> {
        self.values[self.inputs * self.pitch..]
            .chunks_mut(self.pitch)
            .take(self.products)
            .map(|line| &mut line[block.clone()])
    }
}
