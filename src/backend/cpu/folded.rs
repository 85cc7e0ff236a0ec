//! A real 1D transform in lanes: neighbouring modes are folded into them.
//!
//! The row rides in a complex transform of half its size. That is one transform down the vectors, a
//! twiddle, and a short transform across the lanes. That last goes by transposes if the row is
//! whole squares of lanes, and else by shuffles.

use num_complex::Complex64;

use super::axis::{AxisTransform, TransformScratch};
use super::block::make_mean_real;
use super::butterflies::transform;
use super::lanes::{ComplexLanes, Lanes, Pair, Square, reals, reals_mut, zero};
use crate::basis::fourier::{digit_reversed, packing_factor, root_of_unity, small_factors};
use crate::precision::Real;

/// A row of so many vectors is one butterfly down them, and is transformed in registers.
const IN_REGISTERS: [usize; 5] = [2, 3, 4, 5, 8];

enum Across<L: Lanes> {
    Transposes(AxisTransform<L>),
    /// For the lanes that are 1, 2, 4 and 8 apart: the sign of each in its butterfly, and its
    /// twiddle.
    Shuffles(Vec<(L::Vector, Pair<L>)>),
}

pub(super) struct Folded<L: Lanes> {
    lanes: L,
    down: AxisTransform<L>,
    across: Across<L>,
    packing: Vec<Pair<L>>,
    twiddles: Vec<Pair<L>>,
}

/// Whether a row of this `size` fills vectors of so many `lanes`, and is not left to rustfft.
pub(super) fn folds(size: usize, lanes: usize) -> bool {
    size.is_multiple_of(2 * lanes * lanes)
        || (size.is_multiple_of(2 * lanes) && small_factors(size, usize::MAX).is_some())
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
fn backwards<L: Lanes>(lanes: L, earlier: L::Vector, later: L::Vector) -> L::Vector {
    let mut result = lanes.shuffle(
        earlier,
        #[inline(always)]
        |lane| (L::COUNT - lane) % L::COUNT,
    );
    reals_mut::<L>(&mut result)[0] = reals::<L>(&later)[0];
    result
}

/// `wave` times `factor`, or on the way `TO_MODES` times its conjugate.
#[inline(always)]
fn turned<L: Lanes, const TO_MODES: bool>(
    wave: ComplexLanes<L>,
    factor: Pair<L>,
) -> ComplexLanes<L> {
    if TO_MODES {
        wave.swapped().times(factor).swapped()
    } else {
        wave.times(factor)
    }
}

impl<L: Lanes> Folded<L> {
    pub fn new(lanes: L, size: usize) -> Option<Self> {
        let pairs = folds(size, L::COUNT).then_some(size / 2 / L::COUNT)?;
        let down = AxisTransform::new(lanes, pairs);
        let points = down.points();
        let stage = |gap: usize| {
            let own = table::<L>(2, |row, lane| match (row, lane & gap) {
                (_, 0) => Complex64::ONE,
                (0, _) => -Complex64::ONE,
                _ => root_of_unity(lane % gap, 2 * gap),
            });
            (own[0][0], own[1])
        };
        Some(Self {
            packing: table::<L>(pairs, |pair, lane| {
                packing_factor(pair * L::COUNT + lane, size)
            }),
            twiddles: table::<L>(pairs, |pair, lane| {
                root_of_unity(points[pair] * lane, size / 2)
            }),
            across: match pairs.is_multiple_of(L::COUNT) && !IN_REGISTERS.contains(&pairs) {
                true => Across::Transposes(AxisTransform::new(lanes, L::COUNT)),
                false => Across::Shuffles(
                    (0..L::COUNT.ilog2())
                        .map(|power| stage(1 << power))
                        .collect(),
                ),
            },
            down,
            lanes,
        })
    }

    /// The grid point that `to_grid` leaves at each real number of its line.
    pub fn points(&self) -> Vec<usize> {
        let (down, halvings) = (self.down.points(), vec![2; L::COUNT.ilog2() as usize]);
        let transposed = if let Across::Transposes(across) = &self.across {
            Some(across.points())
        } else {
            None
        };
        let at = |index: usize| {
            let (pair, part, lane) = (index / L::COUNT / 2, index / L::COUNT % 2, index % L::COUNT);
            let (pair, across) = match &transposed {
                Some(across) => (pair - pair % L::COUNT + lane, across[pair % L::COUNT]),
                None => (pair, digit_reversed(&halvings, lane)),
            };
            2 * (down[pair] + down.len() * across) + part
        };
        (0..2 * L::COUNT * down.len()).map(at).collect()
    }

    /// `modes` is as long as `line`, with zeros after the kept ones.
    pub fn to_grid(
        &self,
        modes: &[Pair<L>],
        line: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        if self.in_registers::<false>(modes, line) {
            return;
        }
        self.lanes.run(
            #[inline(always)]
            || self.mix::<false>(modes, line),
        );
        self.down.transform::<false>(line, transform_scratch);
        self.turn::<false>(line);
    }

    /// Gives the first DFT sums, as many as `modes` holds.
    pub fn to_modes(
        &self,
        line: &mut [Pair<L>],
        modes: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        if self.in_registers::<true>(line, modes) {
            return;
        }
        self.turn::<true>(line);
        self.down.transform::<true>(line, transform_scratch);
        self.lanes.run(
            #[inline(always)]
            || self.mix::<true>(line, modes),
        );
    }

    /// The whole transform in one kernel, if the row is short enough.
    fn in_registers<const TO_MODES: bool>(&self, from: &[Pair<L>], to: &mut [Pair<L>]) -> bool {
        let Across::Shuffles(stages) = &self.across else {
            return false;
        };
        match from.len() {
            2 => self.of_length::<2, TO_MODES>(stages, from, to),
            3 => self.of_length::<3, TO_MODES>(stages, from, to),
            4 => self.of_length::<4, TO_MODES>(stages, from, to),
            5 => self.of_length::<5, TO_MODES>(stages, from, to),
            8 => self.of_length::<8, TO_MODES>(stages, from, to),
            _ => return false,
        }
        true
    }

    fn of_length<const PAIRS: usize, const TO_MODES: bool>(
        &self,
        stages: &[(L::Vector, Pair<L>)],
        from: &[Pair<L>],
        to: &mut [Pair<L>],
    ) {
        let lanes = self.lanes;
        lanes.run(
            #[inline(always)]
            move || {
                let (from, twiddles, mut line) =
                    (&from[..PAIRS], &self.twiddles[..PAIRS], [zero(); PAIRS]);
                let mut waves = [lanes.wave(zero()); PAIRS];
                if !TO_MODES {
                    self.mix::<false>(from, &mut line);
                }
                for index in 0..PAIRS {
                    waves[index] = match TO_MODES {
                        true => self
                            .shuffled::<true>(stages, lanes.wave(from[index]), twiddles[index])
                            .swapped(),
                        false => lanes.wave(line[index]),
                    };
                }
                transform::<L, PAIRS, [_]>(
                    &mut waves,
                    #[inline(always)]
                    |waves, leg| waves[leg],
                    #[inline(always)]
                    |waves, leg, wave| waves[leg] = wave,
                );
                for index in 0..PAIRS {
                    match TO_MODES {
                        true => line[index] = waves[index].swapped().pair(),
                        false => {
                            to[index] = self
                                .shuffled::<false>(stages, waves[index], twiddles[index])
                                .pair()
                        }
                    }
                }
                if TO_MODES {
                    self.mix::<true>(&line, to);
                }
            },
        )
    }

    /// Packs or unpacks: mode m is mixed with its mirror in the half-size transform.
    #[inline(always)]
    fn mix<const TO_MODES: bool>(&self, from: &[Pair<L>], to: &mut [Pair<L>]) {
        let (lanes, packing, mut later) = (self.lanes, &self.packing[..from.len()], from[0]);
        for index in 0..from.len() {
            let Some(to) = to.get_mut(index) else { break };
            let earlier = from[from.len() - 1 - index];
            let mirror = lanes.wave([
                backwards(lanes, earlier[0], later[0]),
                lanes.sub(zero(), backwards(lanes, earlier[1], later[1])),
            ]);
            let mut mixed = (mirror
                + turned::<L, TO_MODES>(lanes.wave(from[index]) - mirror, packing[index]))
            .pair();
            if index == 0 {
                let [re, im] = [reals::<L>(&from[0][0])[0], reals::<L>(&from[0][1])[0]];
                (
                    reals_mut::<L>(&mut mixed[0])[0],
                    reals_mut::<L>(&mut mixed[1])[0],
                ) = (if TO_MODES { re + im } else { re }, re);
                if TO_MODES {
                    make_mean_real::<L>(&mut mixed);
                }
            }
            (*to, later) = (mixed, earlier);
        }
    }

    /// The butterflies between the lanes that are `GAP` apart, if there are that many.
    #[inline(always)]
    fn stage<const GAP: usize, const TO_MODES: bool>(
        &self,
        stages: &[(L::Vector, Pair<L>)],
        mut wave: ComplexLanes<L>,
    ) -> ComplexLanes<L> {
        if GAP >= L::COUNT {
            return wave;
        }
        let (lanes, (signs, twiddles)) = (self.lanes, stages[GAP.ilog2() as usize]);
        if TO_MODES && GAP > 1 {
            wave = turned::<L, true>(wave, twiddles);
        }
        let partners = [
            lanes.shuffle(
                wave.re,
                #[inline(always)]
                |lane| lane ^ GAP,
            ),
            lanes.shuffle(
                wave.im,
                #[inline(always)]
                |lane| lane ^ GAP,
            ),
        ];
        wave = lanes.wave(partners).plus_each(signs, wave);
        if !TO_MODES && GAP > 1 {
            wave.times(twiddles)
        } else {
            wave
        }
    }

    /// The `twiddle`, and the transform across the lanes of one vector.
    #[inline(always)]
    fn shuffled<const TO_MODES: bool>(
        &self,
        stages: &[(L::Vector, Pair<L>)],
        wave: ComplexLanes<L>,
        twiddle: Pair<L>,
    ) -> ComplexLanes<L> {
        if TO_MODES {
            let wave = self.stage::<2, true>(stages, self.stage::<1, true>(stages, wave));
            return turned::<L, true>(
                self.stage::<8, true>(stages, self.stage::<4, true>(stages, wave)),
                twiddle,
            );
        }
        let wave =
            self.stage::<4, false>(stages, self.stage::<8, false>(stages, wave.times(twiddle)));
        self.stage::<1, false>(stages, self.stage::<2, false>(stages, wave))
    }

    /// The same on a whole line.
    fn turn<const TO_MODES: bool>(&self, line: &mut [Pair<L>]) {
        let lanes = self.lanes;
        match &self.across {
            Across::Shuffles(stages) => lanes.run(
                #[inline(always)]
                move || {
                    for (pair, &twiddle) in line.iter_mut().zip(&self.twiddles) {
                        *pair = self
                            .shuffled::<TO_MODES>(stages, lanes.wave(*pair), twiddle)
                            .pair();
                    }
                },
            ),
            Across::Transposes(across) if TO_MODES => {
                across.transform_each::<true>(line);
                self.transpose::<true>(line);
            }
            Across::Transposes(across) => {
                self.transpose::<false>(line);
                across.transform_each::<false>(line);
            }
        }
    }

    /// The twiddle and the transpose.
    fn transpose<const TO_MODES: bool>(&self, line: &mut [Pair<L>]) {
        let lanes = self.lanes;
        lanes.run(
            #[inline(always)]
            move || {
                for (pairs, twiddles) in line
                    .chunks_exact_mut(L::COUNT)
                    .zip(self.twiddles.chunks_exact(L::COUNT))
                {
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
                        pairs[index] = if TO_MODES {
                            wave.swapped().times(twiddles[index]).swapped()
                        } else {
                            wave
                        }
                        .pair();
                    }
                }
            },
        )
    }
}
