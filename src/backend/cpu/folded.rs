//! A real 1D transform in lanes: neighbouring modes are folded into them.
//!
//! The row rides in a complex transform of half its size. That is one transform down the vectors, a
//! twiddle, a transpose, and a short transform across what were the lanes.

use num_complex::Complex64;

use super::axis::{AxisTransform, TransformScratch};
use super::block::make_mean_real;
use super::lanes::{Lanes, Pair, Square, reals, reals_mut, zero};
use crate::basis::fourier::{packing_factor, root_of_unity};
use crate::precision::Real;

pub(super) struct Folded<L: Lanes> {
    lanes: L,
    down: AxisTransform<L>,
    across: AxisTransform<L>,
    packing: Vec<Pair<L>>,
    twiddles: Vec<Pair<L>>,
}

/// `value` takes the number of a pair and of a lane.
fn table<L: Lanes>(pairs: usize, value: impl Fn(usize, usize) -> Complex64) -> Vec<Pair<L>> {
    let mut table = vec![zero::<Pair<L>>(); pairs];
    for (pair, [re, im]) in table.iter_mut().enumerate() {
        for lane in 0..L::COUNT {
            let value = value(pair, lane);
            (reals_mut::<L>(re)[lane], reals_mut::<L>(im)[lane]) =
                (L::Real::narrow(value.re), L::Real::narrow(value.im));
        }
    }
    table
}

/// Lane 0 of `later`, and then the other lanes of `earlier` backwards.
#[inline(always)]
fn backwards<L: Lanes>(earlier: L::Vector, mut later: L::Vector) -> L::Vector {
    for lane in 1..L::COUNT {
        reals_mut::<L>(&mut later)[lane] = reals::<L>(&earlier)[L::COUNT - lane];
    }
    later
}

impl<L: Lanes> Folded<L> {
    /// `None` unless the row is a whole number of squares of lanes.
    pub fn new(lanes: L, size: usize) -> Option<Self> {
        let pairs = size.is_multiple_of(2 * L::COUNT * L::COUNT).then_some(size / 2 / L::COUNT)?;
        let down = AxisTransform::new(lanes, pairs);
        let points = down.points();
        Some(Self {
            packing: table::<L>(pairs, |pair, lane| packing_factor(pair * L::COUNT + lane, size)),
            twiddles: table::<L>(pairs, |pair, lane| root_of_unity(points[pair] * lane, size / 2)),
            across: AxisTransform::new(lanes, L::COUNT),
            down,
            lanes,
        })
    }

    /// The grid point that `to_grid` leaves at each real number of its line.
    pub fn points(&self) -> Vec<usize> {
        let (down, across) = (self.down.points(), self.across.points());
        let at = |index: usize| {
            let (pair, part, lane) = (index / L::COUNT / 2, index / L::COUNT % 2, index % L::COUNT);
            2 * (down[pair - pair % L::COUNT + lane] + down.len() * across[pair % L::COUNT]) + part
        };
        (0..2 * L::COUNT * down.len()).map(at).collect()
    }

    /// `modes` is as long as `line`, with zeros after the kept ones.
    pub fn to_grid(&self, modes: &[Pair<L>], line: &mut [Pair<L>], transform_scratch: &mut TransformScratch<L>) {
        self.mix::<false>(modes, line);
        let ([re, im], mean) = (&mut line[0], reals::<L>(&modes[0][0])[0]);
        (reals_mut::<L>(re)[0], reals_mut::<L>(im)[0]) = (mean, mean);
        self.down.transform::<false>(line, transform_scratch);
        self.turn::<false>(line);
        self.across.transform_each::<false>(line);
    }

    /// Gives the first DFT sums, as many as `modes` holds.
    pub fn to_modes(&self, line: &mut [Pair<L>], modes: &mut [Pair<L>], transform_scratch: &mut TransformScratch<L>) {
        self.across.transform_each::<true>(line);
        self.turn::<true>(line);
        self.down.transform::<true>(line, transform_scratch);
        self.mix::<true>(line, modes);
        reals_mut::<L>(&mut modes[0][0])[0] = reals::<L>(&line[0][0])[0] + reals::<L>(&line[0][1])[0];
        make_mean_real::<L>(&mut modes[0]);
    }

    /// Packs or unpacks: mode m is mixed with its mirror in the half-size transform.
    fn mix<const TO_MODES: bool>(&self, from: &[Pair<L>], to: &mut [Pair<L>]) {
        let lanes = self.lanes;
        lanes.run(
            #[inline(always)]
            move || {
                let mut later = from[0];
                for (((to, &own), &earlier), &factor) in
                    to.iter_mut().zip(from).zip(from.iter().rev()).zip(&self.packing)
                {
                    let mirror = lanes.wave([
                        backwards::<L>(earlier[0], later[0]),
                        lanes.sub(zero(), backwards::<L>(earlier[1], later[1])),
                    ]);
                    let difference = lanes.wave(own) - mirror;
                    *to = (mirror
                        + if TO_MODES {
                            difference.swapped().times(factor).swapped()
                        } else {
                            difference.times(factor)
                        })
                    .pair();
                    later = earlier;
                }
            },
        )
    }

    /// The twiddle and the transpose.
    fn turn<const TO_MODES: bool>(&self, line: &mut [Pair<L>]) {
        let lanes = self.lanes;
        lanes.run(
            #[inline(always)]
            move || {
                for (pairs, twiddles) in line.chunks_exact_mut(L::COUNT).zip(self.twiddles.chunks_exact(L::COUNT)) {
                    let [mut re, mut im]: [Square<L>; 2] = zero();
                    for index in 0..L::COUNT {
                        [re[index], im[index]] = if TO_MODES {
                            pairs[index]
                        } else {
                            lanes.wave(pairs[index]).times(twiddles[index]).pair()
                        };
                    }
                    lanes.transpose(&mut re);
                    lanes.transpose(&mut im);
                    for index in 0..L::COUNT {
                        let wave = lanes.wave([re[index], im[index]]);
                        pairs[index] =
                            if TO_MODES { wave.swapped().times(twiddles[index]).swapped() } else { wave }.pair();
                    }
                }
            },
        )
    }
}
