//! Transforms along one axis, of one line in each lane.
//!
//! Grid values are left in digit-reversed order, which pointwise arithmetic does not mind.

use std::ops::Range;

use num_complex::Complex;
use num_traits::Zero;
use rustfft::FftPlanner;

use super::radix_pass::{RadixPass, Scattered, Stretches, load_each, store_each};
use super::slots::Slots;
use crate::backend::cpu::simd::lanes::{Lanes, Pair, reals, reals_mut, zero};
use crate::backend::cpu::simd::prefetch::Prefetcher;
use crate::basis::fourier::{FftPair, digit_reversed, small_factors};

enum Method<L: Lanes> {
    Butterflies(Vec<RadixPass<L>>),
    /// For a size with a prime factor above 7, rustfft takes the lanes one by one.
    RustFft(FftPair<L::Real>),
}

pub(crate) struct AxisTransform<L: Lanes> {
    lanes: L,
    pub size: usize,
    method: Method<L>,
}

/// What a thread's transforms use besides their lines.
pub(crate) struct TransformScratch<L: Lanes> {
    pub prefetcher: Prefetcher,
    /// The scratch space of rustfft.
    pub rustfft: Vec<Complex<L::Real>>,
}

impl<L: Lanes> TransformScratch<L> {
    pub fn new() -> Self {
        Self {
            prefetcher: Prefetcher::default(),
            rustfft: Vec::new(),
        }
    }
}

/// Drops the imaginary part of the mean, which is in the first lane. N never sees that part, so an
/// unstable L would amplify any rounding error in it.
pub(crate) fn make_mean_real<L: Lanes>([_, im]: &mut Pair<L>) {
    reals_mut::<L>(im)[0] = L::Real::zero();
}

/// The radix of each pass, unless `size` has a prime factor above 7.
///
/// With 32 `registers` the plan takes radix 8 where it can, and a last pass of radix 16 saves a
/// pass. Anywhere else that would need twiddles, and cost as much as two passes of radix 4. With
/// fewer registers a radix of 8 spills, so it serves only to avoid a radix of 2.
fn radices(size: usize, registers: usize) -> Option<Vec<usize>> {
    let power_of_two = size.trailing_zeros() as usize;
    let sixteens = usize::from(registers >= 32 && power_of_two >= 4 && power_of_two % 3 == 1);
    let power_left = power_of_two - 4 * sixteens;
    let twos = usize::from(power_left == 1);
    let most_eights = if registers >= 32 {
        power_left / 3
    } else {
        (power_left / 3).min(1)
    };
    let leaves_fours = |eights: &usize| (power_left - 3 * eights).is_multiple_of(2);
    let eights = (0..=most_eights).rfind(leaves_fours).unwrap_or(0);
    let fours = (power_left - 3 * eights) / 2;
    let mut radices = small_factors(size >> power_of_two, usize::MAX)?;
    for (radix, count) in [(2, twos), (4, fours), (8, eights), (16, sixteens)] {
        radices.extend(std::iter::repeat_n(radix, count));
    }
    Some(radices)
}

impl<L: Lanes> AxisTransform<L> {
    /// The bytes of the first-level cache that a transform counts on.
    const CACHED_BYTES: usize = if L::REGISTERS < 32 {
        24 << 10
    } else {
        32 << 10
    };
    /// Lines are cut into blocks until no more than this many pairs are in use at once.
    const CACHED_PAIRS: usize = Self::CACHED_BYTES / size_of::<Pair<L>>();

    pub fn new(lanes: L, size: usize) -> Self {
        let mut gap = size;
        let next_pass = |radix: usize| {
            gap /= radix;
            RadixPass::new(radix, gap)
        };
        let method = match radices(size, L::REGISTERS) {
            Some(radices) => Method::Butterflies(radices.into_iter().map(next_pass).collect()),
            None => Method::RustFft(FftPair::new(&mut FftPlanner::new(), size)),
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
            Method::RustFft(_) => vec![self.size],
        };
        (0..self.size)
            .map(|position| digit_reversed(&radices, position))
            .collect()
    }

    /// Transforms `line` to the grid, or with `TO_MODES` to DFT sums that are not normalised.
    pub fn transform<const TO_MODES: bool>(
        &self,
        line: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        match &self.method {
            Method::Butterflies(passes) => {
                self.run_passes::<TO_MODES>(passes, &mut transform_scratch.prefetcher, line)
            }
            Method::RustFft(plans) => {
                let scratch = &mut transform_scratch.rustfft;
                scratch.resize(scratch.len().max(self.size + plans.scratch_len()), zero());
                let (one_lane, rest) = scratch.split_at_mut(self.size);
                for lane in 0..L::COUNT {
                    one_lane
                        .iter_mut()
                        .zip(&*line)
                        .for_each(|(value, [re, im])| {
                            *value = Complex::new(reals::<L>(re)[lane], reals::<L>(im)[lane])
                        });
                    let plan = if TO_MODES {
                        &plans.forward
                    } else {
                        &plans.inverse
                    };
                    plan.process_with_scratch(one_lane, rest);
                    for ([re, im], value) in line.iter_mut().zip(&*one_lane) {
                        reals_mut::<L>(re)[lane] = value.re;
                        reals_mut::<L>(im)[lane] = value.im;
                    }
                }
            }
        }
    }

    /// The position of each mode, in the order in which `transform_between`, `load` and `store`
    /// expect their places.
    pub fn mode_order(&self) -> Vec<usize> {
        let (Some(&RadixPass { radix, gap, .. }), _) = self.split() else {
            return (0..self.size).collect();
        };
        (0..gap)
            .flat_map(|offset| (0..radix).map(move |leg| offset + leg * gap))
            .collect()
    }

    /// The pass next to the modes, if it can load and store them itself, and the other passes.
    fn split(&self) -> (Option<&RadixPass<L>>, &[RadixPass<L>]) {
        match &self.method {
            Method::Butterflies(passes) if passes.len() > 1 => (Some(&passes[0]), &passes[1..]),
            Method::Butterflies(passes) => (None, passes),
            Method::RustFft(_) => (None, &[]),
        }
    }

    /// Transforms scattered values, with `line` as work space. The first pass loads them and the
    /// last stores them, which saves two copies. The places of modes are in `mode_order`.
    pub fn transform_between<const TO_MODES: bool, S: Scattered<L>>(
        &self,
        from: (S, &[S::Place]),
        to: (S, &[S::Place]),
        line: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        let lanes = self.lanes;
        let prefetcher = &mut transform_scratch.prefetcher;
        let (Some(outer), [middle @ .., inner]) = self.split() else {
            load_each(lanes, line, from);
            self.transform::<TO_MODES>(line, transform_scratch);
            return store_each(lanes, line, to);
        };
        if TO_MODES {
            inner.run_at_grid::<true, S>(lanes, line, from, prefetcher);
            self.run_passes::<true>(middle, prefetcher, line);
            outer.run_at_modes::<true, S>(lanes, line, to, prefetcher);
        } else {
            outer.run_at_modes::<false, S>(lanes, line, from, prefetcher);
            self.run_passes::<false>(middle, prefetcher, line);
            inner.run_at_grid::<false, S>(lanes, line, to, prefetcher);
        }
    }

    /// Runs `passes` depth first, on parts of the line that stay in cache.
    fn run_passes<const TO_MODES: bool>(
        &self,
        passes: &[RadixPass<L>],
        prefetcher: &mut Prefetcher,
        line: &mut [Pair<L>],
    ) {
        let [first, rest @ ..] = passes else { return };
        for part in line.chunks_mut(first.chunk_len(Self::CACHED_PAIRS)) {
            if !TO_MODES {
                first.run::<false>(self.lanes, Stretches::one(part), prefetcher);
            }
            if !rest.is_empty() {
                self.run_passes::<TO_MODES>(rest, prefetcher, part);
            }
            if TO_MODES {
                first.run::<true>(self.lanes, Stretches::one(part), prefetcher);
            }
        }
    }

    /// Takes the inputs to the grid and the products back. `multiply` makes the products over a
    /// range of positions, as soon as the inputs there are ready and while they are in cache.
    pub fn round_trip(
        &self,
        slots: &mut Slots<'_, L>,
        transform_scratch: &mut TransformScratch<L>,
        multiply: &mut impl FnMut(&mut [Pair<L>], Range<usize>),
    ) {
        if let Method::Butterflies(passes) = &self.method {
            return self.round_trip_of_passes(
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

    /// Begins the round trip of one input, whose `modes` are scattered. Their places are in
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

    /// Runs the part of a round trip between `load` and `store`.
    pub fn rest_of_round_trip(
        &self,
        slots: &mut Slots<'_, L>,
        transform_scratch: &mut TransformScratch<L>,
        multiply: &mut impl FnMut(&mut [Pair<L>], Range<usize>),
    ) {
        match self.split() {
            (Some(_), rest) => self.round_trip_of_passes(
                rest,
                &mut transform_scratch.prefetcher,
                slots,
                0..self.size,
                multiply,
            ),
            (None, _) => self.round_trip(slots, transform_scratch, multiply),
        }
    }

    /// Ends the round trip of one product, and scatters its `modes`.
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

    /// Runs a round trip through `passes` over a `range` of positions, depth first.
    fn round_trip_of_passes(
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
        let chunk_len =
            first.chunk_len(Self::CACHED_PAIRS / (slots.inputs + slots.products).max(1));
        let mut part = range.start..range.start;
        while part.end < range.end {
            part = part.end..range.end.min(part.end + chunk_len);
            first.run::<false>(
                self.lanes,
                slots.stretches(0..slots.inputs, &part),
                prefetcher,
            );
            self.round_trip_of_passes(rest, prefetcher, slots, part.clone(), multiply);
            first.run::<true>(
                self.lanes,
                slots.stretches(slots.inputs..slots.inputs + slots.products, &part),
                prefetcher,
            );
        }
    }
}
