//! One pass of a transform: all its butterflies of one radix.

use std::ops::Range;

use num_complex::Complex;

use super::butterflies::butterfly;
use crate::backend::cpu::simd::lanes::{Lanes, Pair, zero};
use crate::backend::cpu::simd::prefetch::Prefetcher;
use crate::basis::fourier::{narrow, root_of_unity};

/// The butterflies of one radix, within blocks of `radix`·`gap` entries. A pass of radix 16
/// always has a gap of 1.
pub(super) struct RadixPass<L: Lanes> {
    pub radix: usize,
    /// The distance between the legs of a butterfly.
    pub gap: usize,
    /// The twiddle factors, indexed [offset in the gap][leg after the first].
    twiddles: Vec<Complex<L::Real>>,
}

/// The same `part` of each of several lines, which are `pitch` apart.
pub(super) struct Stretches<'a, L: Lanes> {
    pub values: &'a mut [Pair<L>],
    pub pitch: usize,
    pub part: Range<usize>,
}

impl<'a, L: Lanes> Stretches<'a, L> {
    pub fn one(values: &'a mut [Pair<L>]) -> Self {
        Self {
            pitch: values.len(),
            part: 0..values.len(),
            values,
        }
    }
}

/// Storage from which a transform's first pass loads its values, or in which its last stores them.
pub(crate) trait Scattered<L: Lanes> {
    type Place: Copy;

    fn load(&self, place: Self::Place) -> Pair<L>;
    fn store(&mut self, place: Self::Place, value: Pair<L>);
}

/// A place that is out of bounds reads as zero, and a store to it does nothing.
impl<L: Lanes> Scattered<L> for &mut [Pair<L>] {
    type Place = usize;

    #[inline(always)]
    fn load(&self, place: usize) -> Pair<L> {
        if let Some(&value) = self.get(place) {
            value
        } else {
            zero()
        }
    }

    #[inline(always)]
    fn store(&mut self, place: usize, value: Pair<L>) {
        if let Some(stored) = self.get_mut(place) {
            *stored = value;
        }
    }
}

/// Evaluates `listed` with the radix as a constant if the radix is in the list, and `other` if it
/// is not. No kernel is compiled for a radix that the registers cannot hold.
macro_rules! with_radix {
    ($radix:expr, [$($value:literal),+], $name:ident => $listed:expr, $other:expr) => {
        match $radix {
            $($value if const { 2 * $value <= L::REGISTERS } => {
                const $name: usize = $value;
                $listed
            })+
            _ => $other,
        }
    };
}

impl<L: Lanes> RadixPass<L> {
    pub fn new(radix: usize, gap: usize) -> Self {
        let twiddles = (0..gap).flat_map(|offset| {
            (1..radix).map(move |leg| narrow(root_of_unity(leg * offset, radix * gap)))
        });
        Self {
            radix,
            gap,
            twiddles: twiddles.collect(),
        }
    }

    /// The number of entries in as many whole blocks as fit the `room`, but at least one block.
    pub fn chunk_len(&self, room: usize) -> usize {
        let block = self.radix * self.gap;
        if 2 * block > room {
            block
        } else {
            room / block * block
        }
    }

    /// Runs the pass in place: a decimation in frequency, or with `TO_MODES` its adjoint.
    pub fn run<const TO_MODES: bool>(
        &self,
        lanes: L,
        lines: Stretches<'_, L>,
        prefetcher: &mut Prefetcher,
    ) {
        with_radix!(
            self.radix,
            [2, 3, 4, 5, 7, 8, 16],
            RADIX => self.in_place::<RADIX, TO_MODES>(lanes, lines, prefetcher),
            unreachable!("no such radix is planned")
        )
    }

    /// Runs the pass next to the modes, which has one block. It loads the modes from their
    /// `places`, or with `TO_MODES` stores them there. The places are listed butterfly by
    /// butterfly.
    pub fn run_at_modes<const TO_MODES: bool, S: Scattered<L>>(
        &self,
        lanes: L,
        line: &mut [Pair<L>],
        (modes, places): (S, &[S::Place]),
        prefetcher: &mut Prefetcher,
    ) {
        with_radix!(
            self.radix,
            [3, 4, 5, 7, 8],
            RADIX => self.at_modes::<RADIX, TO_MODES, S>(lanes, line, (modes, places), prefetcher),
            unreachable!("no such radix comes before another")
        )
    }

    /// Runs the pass next to the grid. It stores the points, or with `TO_MODES` loads them.
    pub fn run_at_grid<const TO_MODES: bool, S: Scattered<L>>(
        &self,
        lanes: L,
        line: &mut [Pair<L>],
        points: (S, &[S::Place]),
        prefetcher: &mut Prefetcher,
    ) {
        with_radix!(
            self.radix,
            [4, 8, 16],
            RADIX => at_grid::<L, RADIX, TO_MODES, S>(lanes, line, points, prefetcher),
            if TO_MODES {
                load_each(lanes, line, points);
                self.run::<true>(lanes, Stretches::one(line), prefetcher);
            } else {
                self.run::<false>(lanes, Stretches::one(line), prefetcher);
                store_each(lanes, line, points);
            }
        )
    }

    fn in_place<const RADIX: usize, const TO_MODES: bool>(
        &self,
        lanes: L,
        Stretches {
            values,
            pitch,
            part,
        }: Stretches<'_, L>,
        prefetcher: &mut Prefetcher,
    ) {
        lanes.run(
            #[inline(always)]
            move || {
                let mut pending = prefetcher.pending();
                let gap = self.gap;
                for line in values.chunks_mut(pitch) {
                    let mut rest = &mut line[part.clone()];
                    if RADIX == 16 || gap == 1 {
                        for block in rest.as_chunks_mut::<RADIX>().0 {
                            pending.fetch(lanes, RADIX);
                            butterfly::<L, RADIX, TO_MODES, [_]>(
                                lanes,
                                block,
                                #[inline(always)]
                                |block, leg| block[leg],
                                #[inline(always)]
                                |block, leg, value| block[leg] = value,
                                None,
                            );
                        }
                        continue;
                    }
                    while let Some(block) = rest.split_off_mut(..RADIX * gap) {
                        let mut legs = legs::<_, RADIX>(block, gap);
                        for (offset, twiddles) in
                            (0..gap).zip(self.twiddles.chunks_exact(RADIX - 1))
                        {
                            pending.fetch(lanes, RADIX);
                            butterfly::<L, RADIX, TO_MODES, _>(
                                lanes,
                                &mut legs,
                                #[inline(always)]
                                |legs, leg| legs[leg][offset],
                                #[inline(always)]
                                |legs, leg, value| legs[leg][offset] = value,
                                Some(twiddles),
                            );
                        }
                    }
                }
            },
        )
    }

    fn at_modes<const RADIX: usize, const TO_MODES: bool, S: Scattered<L>>(
        &self,
        lanes: L,
        line: &mut [Pair<L>],
        (modes, places): (S, &[S::Place]),
        prefetcher: &mut Prefetcher,
    ) {
        lanes.run(
            #[inline(always)]
            move || {
                let mut pending = prefetcher.pending();
                let mut legs_and_modes = (legs::<_, RADIX>(line, self.gap), modes);
                let butterflies = places
                    .chunks_exact(RADIX)
                    .zip(self.twiddles.chunks_exact(RADIX - 1));
                for (offset, (places, twiddles)) in (0..self.gap).zip(butterflies) {
                    pending.fetch(lanes, RADIX);
                    butterfly::<L, RADIX, TO_MODES, _>(
                        lanes,
                        &mut legs_and_modes,
                        #[inline(always)]
                        |(legs, modes), leg| {
                            if TO_MODES {
                                legs[leg][offset]
                            } else {
                                modes.load(places[leg])
                            }
                        },
                        #[inline(always)]
                        |(legs, modes), leg, value| {
                            if TO_MODES {
                                modes.store(places[leg], value)
                            } else {
                                legs[leg][offset] = value
                            }
                        },
                        Some(twiddles),
                    );
                }
            },
        )
    }
}

fn at_grid<L: Lanes, const RADIX: usize, const TO_MODES: bool, S: Scattered<L>>(
    lanes: L,
    line: &mut [Pair<L>],
    (points, places): (S, &[S::Place]),
    prefetcher: &mut Prefetcher,
) {
    lanes.run(
        #[inline(always)]
        move || {
            let mut pending = prefetcher.pending();
            let mut points = points;
            for (block, places) in line.chunks_exact_mut(RADIX).zip(places.chunks_exact(RADIX)) {
                pending.fetch(lanes, RADIX);
                butterfly::<L, RADIX, TO_MODES, _>(
                    lanes,
                    &mut (block, &mut points),
                    #[inline(always)]
                    |(block, points), leg| {
                        if TO_MODES {
                            points.load(places[leg])
                        } else {
                            block[leg]
                        }
                    },
                    #[inline(always)]
                    |(block, points), leg, value| {
                        if TO_MODES {
                            block[leg] = value
                        } else {
                            points.store(places[leg], value)
                        }
                    },
                    None,
                );
            }
        },
    )
}

/// Copies scattered values into `line`, for a pass that cannot load them itself.
pub(super) fn load_each<L: Lanes, S: Scattered<L>>(
    lanes: L,
    line: &mut [Pair<L>],
    (from, places): (S, &[S::Place]),
) {
    lanes.run(
        #[inline(always)]
        move || {
            for (value, &place) in line.iter_mut().zip(places) {
                *value = from.load(place);
            }
        },
    )
}

/// Scatters the values of `line`, for a pass that cannot store them itself.
pub(super) fn store_each<L: Lanes, S: Scattered<L>>(
    lanes: L,
    line: &[Pair<L>],
    (mut to, places): (S, &[S::Place]),
) {
    lanes.run(
        #[inline(always)]
        move || {
            for (&value, &place) in line.iter().zip(places) {
                to.store(place, value);
            }
        },
    )
}

/// Cuts a block into `RADIX` parts. A butterfly takes one entry from each.
#[inline(always)]
fn legs<T, const RADIX: usize>(mut block: &mut [T], gap: usize) -> [&mut [T]; RADIX] {
    std::array::from_fn(
        #[inline(always)]
        |_| {
            block
                .split_off_mut(..gap)
                .expect("a block has all its legs")
        },
    )
}
