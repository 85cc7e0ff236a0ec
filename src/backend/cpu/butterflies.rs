//! Butterflies of radix 2, 3, 4, 5, 7 and 8, on one line in each lane.

use std::f64::consts::FRAC_1_SQRT_2;

use num_complex::Complex;

use super::lanes::{ComplexLanes, Lanes, Pair, zero};
use super::prefetch::Prefetcher;
use crate::basis::fourier::{narrow, root_of_unity};

/// The butterflies of one radix, within blocks of `radix`·`gap` entries.
pub(super) struct Butterflies<L: Lanes> {
    pub radix: usize,
    pub gap: usize,
    /// Indexed [offset in the gap][leg after the first].
    twiddles: Vec<Complex<L::Real>>,
}

impl<L: Lanes> Butterflies<L> {
    pub fn new(radix: usize, gap: usize) -> Self {
        let twiddles =
            (0..gap).flat_map(|offset| (1..radix).map(move |leg| narrow(root_of_unity(leg * offset, radix * gap))));
        Self { radix, gap, twiddles: twiddles.collect() }
    }

    /// Decimates in frequency, or if it `GATHERS`, runs the adjoint of that.
    pub fn run<const GATHERS: bool>(&self, lanes: L, line: &mut [Pair<L>], prefetcher: &mut Prefetcher) {
        match self.radix {
            2 => self.of_radix::<2, GATHERS>(lanes, line, prefetcher),
            3 => self.of_radix::<3, GATHERS>(lanes, line, prefetcher),
            4 => self.of_radix::<4, GATHERS>(lanes, line, prefetcher),
            5 => self.of_radix::<5, GATHERS>(lanes, line, prefetcher),
            7 => self.of_radix::<7, GATHERS>(lanes, line, prefetcher),
            _ => self.of_radix::<8, GATHERS>(lanes, line, prefetcher),
        }
    }

    fn of_radix<const RADIX: usize, const GATHERS: bool>(
        &self,
        lanes: L,
        line: &mut [Pair<L>],
        prefetcher: &mut Prefetcher,
    ) {
        lanes.run(
            #[inline(always)]
            move || {
                prefetcher.during(
                    #[inline(always)]
                    |pending| {
                        let gap = self.gap;
                        if gap == 1 {
                            for block in line.as_chunks_mut::<RADIX>().0 {
                                (0..RADIX.div_ceil(4)).for_each(
                                    #[inline(always)]
                                    |_| pending.fetch(lanes),
                                );
                                butterfly::<L, RADIX, GATHERS>(lanes, block.each_mut(), None);
                            }
                            return;
                        }
                        for block in line.chunks_exact_mut(RADIX * gap) {
                            let mut parts = block.chunks_exact_mut(gap);
                            let mut legs: [_; RADIX] = std::array::from_fn(
                                #[inline(always)]
                                |_| &mut parts.next().unwrap_or_default()[..gap],
                            );
                            for (offset, twiddles) in (0..gap).zip(self.twiddles.chunks_exact(RADIX - 1)) {
                                let own = legs.each_mut().map(
                                    #[inline(always)]
                                    |leg| &mut leg[offset],
                                );
                                (0..RADIX.div_ceil(4)).for_each(
                                    #[inline(always)]
                                    |_| pending.fetch(lanes),
                                );
                                butterfly::<L, RADIX, GATHERS>(lanes, own, Some(twiddles));
                            }
                        }
                    },
                )
            },
        )
    }
}

#[inline(always)]
fn butterfly<L: Lanes, const RADIX: usize, const GATHERS: bool>(
    lanes: L,
    legs: [&mut Pair<L>; RADIX],
    twiddles: Option<&[Complex<L::Real>]>,
) {
    let mut waves = [lanes.wave(zero()); 8];
    for leg in 0..RADIX {
        waves[leg] = lanes.wave(*legs[leg]);
        if GATHERS {
            waves[leg] = twiddled(lanes, waves[leg].swapped(), leg, twiddles);
        }
    }
    transform::<L, RADIX>(&mut waves);
    for leg in 0..RADIX {
        *legs[leg] = if GATHERS { waves[leg].swapped() } else { twiddled(lanes, waves[leg], leg, twiddles) }.pair();
    }
}

#[inline(always)]
fn twiddled<L: Lanes>(
    lanes: L,
    wave: ComplexLanes<L>,
    leg: usize,
    twiddles: Option<&[Complex<L::Real>]>,
) -> ComplexLanes<L> {
    match twiddles {
        Some(twiddles) if leg > 0 => wave.times([lanes.splat(twiddles[leg - 1].re), lanes.splat(twiddles[leg - 1].im)]),
        _ => wave,
    }
}

/// The cosine and the sine of each step round the upper half of a circle in `radix` steps.
const fn circle(radix: usize) -> &'static [[f64; 2]] {
    match radix {
        3 => &[[-0.5, 0.8660254037844386]],
        5 => &[[0.30901699437494745, 0.9510565162951535], [-0.8090169943749475, 0.5877852522924731]],
        _ => &[
            [0.6234898018587335, 0.7818314824680298],
            [-0.2225209339563144, 0.9749279121818236],
            [-0.9009688679024191, 0.4338837391175581],
        ],
    }
}

#[inline(always)]
fn of_four<L: Lanes>(
    a: ComplexLanes<L>,
    b: ComplexLanes<L>,
    c: ComplexLanes<L>,
    d: ComplexLanes<L>,
) -> [ComplexLanes<L>; 4] {
    let [first, third] = (a - c).either_way(b - d);
    [(a + c) + (b + d), first, (a + c) - (b + d), third]
}

/// The first `RADIX` waves become their sums Σ wave[p]·exp(2πi·pq/RADIX).
#[inline(always)]
pub(super) fn transform<L: Lanes, const RADIX: usize>(waves: &mut [ComplexLanes<L>; 8]) {
    let w = *waves;
    match RADIX {
        2 => [waves[0], waves[1]] = [w[0] + w[1], w[0] - w[1]],
        4 => [waves[0], waves[1], waves[2], waves[3]] = of_four(w[0], w[1], w[2], w[3]),
        8 => {
            let (even, odd) = (of_four(w[0], w[2], w[4], w[6]), of_four(w[1], w[3], w[5], w[7]));
            let (first, third) = (odd[1].either_way(odd[1])[0], odd[3].either_way(odd[3])[1]);
            [waves[0], waves[4]] = [even[0] + odd[0], even[0] - odd[0]];
            [waves[1], waves[5]] = [even[1].plus(FRAC_1_SQRT_2, first), even[1].plus(-FRAC_1_SQRT_2, first)];
            [waves[2], waves[6]] = even[2].either_way(odd[2]);
            [waves[3], waves[7]] = [even[3].plus(-FRAC_1_SQRT_2, third), even[3].plus(FRAC_1_SQRT_2, third)];
        }
        _ => {
            let (mut sums, mut differences) = (w, w);
            for leg in 1..RADIX.div_ceil(2) {
                (sums[leg], differences[leg]) = (w[leg] + w[RADIX - leg], w[leg] - w[RADIX - leg]);
                waves[0] = waves[0] + sums[leg];
            }
            for output in 1..RADIX.div_ceil(2) {
                let [cosine, sine] = circle(RADIX)[output - 1];
                let (mut even, mut odd) = (w[0].plus(cosine, sums[1]), differences[1].scaled(sine));
                for leg in 2..RADIX.div_ceil(2) {
                    let turn = leg * output % RADIX;
                    let [cosine, sine] = circle(RADIX)[turn.min(RADIX - turn) - 1];
                    even = even.plus(cosine, sums[leg]);
                    odd = odd.plus(if 2 * turn < RADIX { sine } else { -sine }, differences[leg]);
                }
                [waves[output], waves[RADIX - output]] = even.either_way(odd);
            }
        }
    }
}
