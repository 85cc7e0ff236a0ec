//! Transforms along one axis, of one line in each lane.
//!
//! Grid values are left in digit-reversed order, which pointwise arithmetic does not mind.

use std::ops::Range;

use num_complex::Complex;
use rustfft::FftPlanner;

use super::lanes::{Lanes, Pair, reals, reals_mut, zero};
use super::prefetch::Prefetcher;
use super::radix_pass::{RadixPass, Scattered, Stretches, load_each, store_each};
use crate::basis::fourier::{FftPair, digit_reversed, small_factors};

enum Method<L: Lanes> {
    Butterflies(Vec<RadixPass<L>>),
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
        Self {
            prefetcher: Prefetcher::default(),
            plain: Vec::new(),
        }
    }
}

/// Lines side by side in one buffer: the inputs, and then the products.
pub(super) struct Slots<'a, L: Lanes> {
    pub values: &'a mut [Pair<L>],
    pub pitch: usize,
    pub inputs: usize,
    pub products: usize,
}

/// Eights where it can, and no two where fours can take its place. With the `registers` for it, a
/// last sixteen saves a pass. With twiddles it would cost as much as two fours.
fn radices(size: usize, registers: usize) -> Option<Vec<usize>> {
    let twos = size.trailing_zeros() as usize;
    let sixteens = usize::from(registers >= 32 && twos >= 4 && twos % 3 == 1);
    let rest = twos - 4 * sixteens;
    let fours = if rest == 1 { 0 } else { [0, 2, 1][rest % 3] };
    let even = [
        (2, usize::from(rest == 1)),
        (4, fours),
        (8, (rest - 2 * fours) / 3),
        (16, sixteens),
    ];
    let even = even
        .into_iter()
        .flat_map(|(radix, count)| std::iter::repeat_n(radix, count));
    Some(
        small_factors(size >> twos, usize::MAX)?
            .into_iter()
            .chain(even)
            .collect(),
    )
}

impl<L: Lanes> AxisTransform<L> {
    /// Lines are cut into blocks until this many pairs of them are in hand, which the first cache
    /// holds.
    const CACHED: usize = (if L::REGISTERS < 32 {
        24 << 10
    } else {
        32 << 10
    }) / size_of::<Pair<L>>();

    pub fn new(lanes: L, size: usize) -> Self {
        let mut gap = size;
        let butterflies = |radix: usize| {
            gap /= radix;
            RadixPass::new(radix, gap)
        };
        let method = match radices(size, L::REGISTERS) {
            Some(radices) => Method::Butterflies(radices.into_iter().map(butterflies).collect()),
            None => Method::Plain(FftPair::new(&mut FftPlanner::new(), size)),
        };
        Self {
            lanes,
            size,
            method,
        }
    }

    /// The point that the transform to the grid leaves at each position.
    pub fn points(&self) -> Vec<usize> {
        let radices: Vec<usize> = match &self.method {
            Method::Butterflies(passes) => passes.iter().map(|pass| pass.radix).collect(),
            Method::Plain(_) => vec![self.size],
        };
        (0..self.size)
            .map(|position| digit_reversed(&radices, position))
            .collect()
    }

    /// To the grid, or with `TO_MODES`, to plain DFT sums.
    pub fn transform<const TO_MODES: bool>(
        &self,
        line: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        match &self.method {
            Method::Butterflies(passes) => {
                self.descend::<TO_MODES>(passes, &mut transform_scratch.prefetcher, line)
            }
            Method::Plain(plain) => {
                let scratch = &mut transform_scratch.plain;
                scratch.resize(scratch.len().max(self.size + plain.scratch_len()), zero());
                let (own, rest) = scratch.split_at_mut(self.size);
                for lane in 0..L::COUNT {
                    own.iter_mut().zip(&*line).for_each(|(own, [re, im])| {
                        *own = Complex::new(reals::<L>(re)[lane], reals::<L>(im)[lane])
                    });
                    if TO_MODES {
                        &plain.forward
                    } else {
                        &plain.inverse
                    }
                    .process_with_scratch(own, rest);
                    for ([re, im], own) in line.iter_mut().zip(&*own) {
                        (reals_mut::<L>(re)[lane], reals_mut::<L>(im)[lane]) = (own.re, own.im);
                    }
                }
            }
        }
    }

    /// The same on each of many short lines that follow each other, whose size is a power of two.
    pub fn transform_each<const TO_MODES: bool>(&self, lines: &mut [Pair<L>]) {
        let Method::Butterflies(passes) = &self.method else {
            unreachable!("a power of two has butterflies")
        };
        self.descend::<TO_MODES>(passes, &mut Prefetcher::default(), lines);
    }

    /// The position of each mode, in the order in which the next functions take their places.
    pub fn mode_order(&self) -> Vec<usize> {
        let (radix, gap) = self
            .split()
            .0
            .map_or((self.size, 1), |outer| (outer.radix, outer.gap));
        (0..gap)
            .flat_map(|offset| (0..radix).map(move |leg| offset + leg * gap))
            .collect()
    }

    /// The pass next to the modes, if it can reach them where they are, and the rest.
    fn split(&self) -> (Option<&RadixPass<L>>, &[RadixPass<L>]) {
        match &self.method {
            Method::Butterflies(passes) if passes.len() > 1 => (Some(&passes[0]), &passes[1..]),
            Method::Butterflies(passes) => (None, passes),
            Method::Plain(_) => (None, &[]),
        }
    }

    /// A transform of values that lie elsewhere, with `line` as its room. Its first pass loads them
    /// and its last stores them, which saves two copies. The places of modes are in
    /// `mode_order`.
    pub fn transform_between<const TO_MODES: bool, S: Scattered<L>>(
        &self,
        from: (S, &[S::Place]),
        to: (S, &[S::Place]),
        line: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        let (lanes, prefetcher) = (self.lanes, &mut transform_scratch.prefetcher);
        let (Some(outer), [middle @ .., inner]) = self.split() else {
            load_each(lanes, line, from);
            self.transform::<TO_MODES>(line, transform_scratch);
            return store_each(lanes, line, to);
        };
        if TO_MODES {
            inner.run_at_grid::<true, S>(lanes, line, from, prefetcher);
            self.descend::<true>(middle, prefetcher, line);
            outer.run_at_modes::<true, S>(lanes, line, to, prefetcher);
        } else {
            outer.run_at_modes::<false, S>(lanes, line, from, prefetcher);
            self.descend::<false>(middle, prefetcher, line);
            inner.run_at_grid::<false, S>(lanes, line, to, prefetcher);
        }
    }

    fn descend<const TO_MODES: bool>(
        &self,
        passes: &[RadixPass<L>],
        prefetcher: &mut Prefetcher,
        line: &mut [Pair<L>],
    ) {
        let [first, rest @ ..] = passes else { return };
        for part in line.chunks_mut(first.together(Self::CACHED)) {
            if !TO_MODES {
                first.run::<false>(self.lanes, Stretches::one(part), prefetcher);
            }
            if !rest.is_empty() {
                self.descend::<TO_MODES>(rest, prefetcher, part);
            }
            if TO_MODES {
                first.run::<true>(self.lanes, Stretches::one(part), prefetcher);
            }
        }
    }

    /// Takes the inputs to the grid and the products back. `multiply` makes the products over a
    /// range of positions, each as soon as its inputs are there, and still in cache.
    pub fn round_trip(
        &self,
        slots: &mut Slots<'_, L>,
        transform_scratch: &mut TransformScratch<L>,
        multiply: &mut impl FnMut(&mut [Pair<L>], Range<usize>),
    ) {
        if let Method::Butterflies(passes) = &self.method {
            return self.visit(
                passes,
                &mut transform_scratch.prefetcher,
                slots,
                0..self.size,
                multiply,
            );
        }
        slots
            .inputs(&(0..self.size))
            .for_each(|line| self.transform::<false>(line, transform_scratch));
        multiply(slots.values, 0..self.size);
        slots
            .products(&(0..self.size))
            .for_each(|line| self.transform::<true>(line, transform_scratch));
    }

    /// Begins a round trip of `modes` that lie elsewhere, for one input. Their places are in
    /// `mode_order`.
    pub fn load<S: Scattered<L>>(
        &self,
        line: &mut [Pair<L>],
        modes: (S, &[S::Place]),
        prefetcher: &mut Prefetcher,
    ) {
        match self.split().0 {
            Some(outer) => outer.run_at_modes::<false, S>(self.lanes, line, modes, prefetcher),
            None => load_each(self.lanes, line, modes),
        }
    }

    /// What is left of a round trip between `load` and `store`.
    pub fn rest_of_round_trip(
        &self,
        slots: &mut Slots<'_, L>,
        transform_scratch: &mut TransformScratch<L>,
        multiply: &mut impl FnMut(&mut [Pair<L>], Range<usize>),
    ) {
        match self.split() {
            (Some(_), rest) => self.visit(
                rest,
                &mut transform_scratch.prefetcher,
                slots,
                0..self.size,
                multiply,
            ),
            (None, _) => self.round_trip(slots, transform_scratch, multiply),
        }
    }

    /// Ends it, for one product.
    pub fn store<S: Scattered<L>>(
        &self,
        line: &mut [Pair<L>],
        modes: (S, &[S::Place]),
        prefetcher: &mut Prefetcher,
    ) {
        match self.split().0 {
            Some(outer) => outer.run_at_modes::<true, S>(self.lanes, line, modes, prefetcher),
            None => store_each(self.lanes, line, modes),
        }
    }

    fn visit(
        &self,
        passes: &[RadixPass<L>],
        prefetcher: &mut Prefetcher,
        slots: &mut Slots<'_, L>,
        range: Range<usize>,
        multiply: &mut impl FnMut(&mut [Pair<L>], Range<usize>),
    ) {
        let [first, rest @ ..] = passes else {
            return multiply(slots.values, range);
        };
        let together = first.together(Self::CACHED / (slots.inputs + slots.products).max(1));
        let mut part = range.start..range.start;
        while part.end < range.end {
            part = part.end..range.end.min(part.end + together);
            first.run::<false>(
                self.lanes,
                slots.stretches(0..slots.inputs, &part),
                prefetcher,
            );
            self.visit(rest, prefetcher, slots, part.clone(), multiply);
            first.run::<true>(
                self.lanes,
                slots.stretches(slots.inputs..slots.inputs + slots.products, &part),
                prefetcher,
            );
        }
    }
}

impl<L: Lanes> Slots<'_, L> {
    fn stretches(&mut self, lines: Range<usize>, part: &Range<usize>) -> Stretches<'_, L> {
        let values = &mut self.values[lines.start * self.pitch..lines.end * self.pitch];
        Stretches {
            values,
            pitch: self.pitch,
            part: part.clone(),
        }
    }

    pub fn inputs(&mut self, block: &Range<usize>) -> impl Iterator<Item = &mut [Pair<L>]> {
        self.values
            .chunks_mut(self.pitch)
            .take(self.inputs)
            .map(|line| &mut line[block.clone()])
    }

    pub fn products(&mut self, block: &Range<usize>) -> impl Iterator<Item = &mut [Pair<L>]> {
        self.values[self.inputs * self.pitch..]
            .chunks_mut(self.pitch)
            .take(self.products)
            .map(|line| &mut line[block.clone()])
    }
}
