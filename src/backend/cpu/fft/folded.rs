//! A real 1D transform in lanes: neighbouring modes are folded into them.
//!
//! The real row is packed into a complex transform of half its size. That transform has three
//! steps: a transform down the vectors, a twiddle, and a short transform across the lanes. The last
//! step uses transposes if the row is made of whole squares of lanes, and otherwise shuffles.

use num_complex::Complex64;

use super::axis::{AxisTransform, TransformScratch, make_mean_real};
use super::butterflies::dft;
use crate::backend::cpu::simd::lanes::{ComplexLanes, Lanes, Pair, Square, reals, reals_mut, zero};
use crate::basis::fourier::{digit_reversed, packing_factor, root_of_unity, small_factors};
use crate::precision::Real;

/// A row with one of these numbers of pairs needs only one butterfly down the vectors, and is
/// transformed in registers.
const IN_REGISTERS: [usize; 5] = [2, 3, 4, 5, 8];

/// The butterflies of radix 2 between lanes that are a certain gap apart.
#[derive(Clone, Copy)]
struct ShuffleStage<L: Lanes> {
    /// The sign of each lane in its butterfly.
    signs: L::Vector,
    twiddles: Pair<L>,
}

impl<L: Lanes> ShuffleStage<L> {
    fn new(gap: usize) -> Self {
        let signs = table::<L>(1, |_, lane| {
            if lane & gap == 0 {
                Complex64::ONE
            } else {
                -Complex64::ONE
            }
        });
        let twiddles = table::<L>(1, |_, lane| {
            if lane & gap == 0 {
                Complex64::ONE
            } else {
                root_of_unity(lane % gap, 2 * gap)
            }
        });
        let [real_signs, _] = signs[0];
        Self {
            signs: real_signs,
            twiddles: twiddles[0],
        }
    }
}

/// How the transform across the lanes is done.
enum Across<L: Lanes> {
    Transposes(AxisTransform<L>),
    /// The stages are for lanes that are 1, 2, 4 and 8 apart.
    Shuffles(Vec<ShuffleStage<L>>),
}

pub(crate) struct Folded<L: Lanes> {
    lanes: L,
    down: AxisTransform<L>,
    across: Across<L>,
    /// The factors that pack the real row into a complex one of half the size.
    packing: Vec<Pair<L>>,
    /// The factors between the transform down the vectors and the one across the lanes.
    twiddles: Vec<Pair<L>>,
}

/// Whether a row of this `size` fills vectors of so many `lanes`, and is not left to rustfft.
pub(crate) fn folds(size: usize, lanes: usize) -> bool {
    size.is_multiple_of(2 * lanes * lanes)
        || (size.is_multiple_of(2 * lanes) && small_factors(size, usize::MAX).is_some())
}

/// Tabulates `value`, which takes the index of a pair and of a lane.
fn table<L: Lanes>(pairs: usize, value: impl Fn(usize, usize) -> Complex64) -> Vec<Pair<L>> {
    let mut table = vec![zero::<Pair<L>>(); pairs];
    for (pair, [re, im]) in table.iter_mut().enumerate() {
        for lane in 0..L::COUNT {
            let value = value(pair, lane);
            reals_mut::<L>(re)[lane] = L::Real::narrow(value.re);
            reals_mut::<L>(im)[lane] = L::Real::narrow(value.im);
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

/// `value` times `factor`, or with `TO_MODES` times the conjugate of `factor`.
#[inline(always)]
fn twiddled<L: Lanes, const TO_MODES: bool>(
    value: ComplexLanes<L>,
    factor: Pair<L>,
) -> ComplexLanes<L> {
    if TO_MODES {
        value.swapped().times(factor).swapped()
    } else {
        value.times(factor)
    }
}

impl<L: Lanes> Folded<L> {
    /// Gives `None` if a row of this `size` is left to rustfft.
    pub fn new(lanes: L, size: usize) -> Option<Self> {
        if !folds(size, L::COUNT) {
            return None;
        }
        let pairs = size / 2 / L::COUNT;
        let down = AxisTransform::new(lanes, pairs);
        let points = down.points();
        let packing = table::<L>(pairs, |pair, lane| {
            packing_factor(pair * L::COUNT + lane, size)
        });
        let twiddles = table::<L>(pairs, |pair, lane| {
            root_of_unity(points[pair] * lane, size / 2)
        });
        let across = if pairs.is_multiple_of(L::COUNT) && !IN_REGISTERS.contains(&pairs) {
            Across::Transposes(AxisTransform::new(lanes, L::COUNT))
        } else {
            let gaps = (0..L::COUNT.ilog2()).map(|power| 1 << power);
            Across::Shuffles(gaps.map(ShuffleStage::new).collect())
        };
        Some(Self {
            lanes,
            down,
            across,
            packing,
            twiddles,
        })
    }

    /// The grid point that `to_grid` leaves at each real number of its line.
    pub fn points(&self) -> Vec<usize> {
        let down = self.down.points();
        let shuffle_radices = vec![2; L::COUNT.ilog2() as usize];
        let transposed = match &self.across {
            Across::Transposes(across) => Some(across.points()),
            Across::Shuffles(_) => None,
        };
        let point_at = |index: usize| {
            let pair = index / L::COUNT / 2;
            let part = index / L::COUNT % 2;
            let lane = index % L::COUNT;
            let (pair, across) = match &transposed {
                Some(across) => (pair - pair % L::COUNT + lane, across[pair % L::COUNT]),
                None => (pair, digit_reversed(&shuffle_radices, lane)),
            };
            2 * (down[pair] + down.len() * across) + part
        };
        (0..2 * L::COUNT * down.len()).map(point_at).collect()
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
            || self.repack::<false>(modes, line),
        );
        self.down.transform::<false>(line, transform_scratch);
        self.across_lanes::<false>(line);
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
        self.across_lanes::<true>(line);
        self.down.transform::<true>(line, transform_scratch);
        self.lanes.run(
            #[inline(always)]
            || self.repack::<true>(line, modes),
        );
    }

    /// Runs the whole transform in one kernel if the row is short enough, and tells whether it did.
    fn in_registers<const TO_MODES: bool>(&self, from: &[Pair<L>], to: &mut [Pair<L>]) -> bool {
        let Across::Shuffles(stages) = &self.across else {
            return false;
        };
        match from.len() {
            2 => self.in_registers_of_length::<2, TO_MODES>(stages, from, to),
            3 => self.in_registers_of_length::<3, TO_MODES>(stages, from, to),
            4 => self.in_registers_of_length::<4, TO_MODES>(stages, from, to),
            5 => self.in_registers_of_length::<5, TO_MODES>(stages, from, to),
            8 => self.in_registers_of_length::<8, TO_MODES>(stages, from, to),
            _ => return false,
        }
        true
    }

    fn in_registers_of_length<const PAIRS: usize, const TO_MODES: bool>(
        &self,
        stages: &[ShuffleStage<L>],
        from: &[Pair<L>],
        to: &mut [Pair<L>],
    ) {
        let lanes = self.lanes;
        lanes.run(
            #[inline(always)]
            move || {
                let from = &from[..PAIRS];
                let twiddles = &self.twiddles[..PAIRS];
                let mut line = [zero(); PAIRS];
                let mut values = [lanes.complex(zero()); PAIRS];
                if !TO_MODES {
                    self.repack::<false>(from, &mut line);
                }
                for index in 0..PAIRS {
                    values[index] = if TO_MODES {
                        self.shuffled::<true>(stages, lanes.complex(from[index]), twiddles[index])
                            .swapped()
                    } else {
                        lanes.complex(line[index])
                    };
                }
                dft::<L, PAIRS, [_]>(
                    &mut values,
                    #[inline(always)]
                    |values, leg| values[leg],
                    #[inline(always)]
                    |values, leg, value| values[leg] = value,
                );
                for index in 0..PAIRS {
                    if TO_MODES {
                        line[index] = values[index].swapped().pair();
                    } else {
                        to[index] = self
                            .shuffled::<false>(stages, values[index], twiddles[index])
                            .pair();
                    }
                }
                if TO_MODES {
                    self.repack::<true>(&line, to);
                }
            },
        )
    }

    /// Turns the real row's modes into those of the half-size transform, or with `TO_MODES` back.
    /// Each mode is mixed with its mirror.
    #[inline(always)]
    fn repack<const TO_MODES: bool>(&self, from: &[Pair<L>], to: &mut [Pair<L>]) {
        let lanes = self.lanes;
        let packing = &self.packing[..from.len()];
        let mut later = from[0];
        for index in 0..from.len() {
            let Some(to) = to.get_mut(index) else { break };
            let earlier = from[from.len() - 1 - index];
            let mirror = lanes.complex([
                backwards(lanes, earlier[0], later[0]),
                lanes.sub(zero(), backwards(lanes, earlier[1], later[1])),
            ]);
            let difference = lanes.complex(from[index]) - mirror;
            let mut mixed = (mirror + twiddled::<L, TO_MODES>(difference, packing[index])).pair();
            if index == 0 {
                // The mean has no mirror.
                let re = reals::<L>(&from[0][0])[0];
                let im = reals::<L>(&from[0][1])[0];
                reals_mut::<L>(&mut mixed[0])[0] = if TO_MODES { re + im } else { re };
                reals_mut::<L>(&mut mixed[1])[0] = re;
                if TO_MODES {
                    make_mean_real::<L>(&mut mixed);
                }
            }
            *to = mixed;
            later = earlier;
        }
    }

    /// Runs the butterflies between lanes that are `GAP` apart, if a vector is that wide.
    #[inline(always)]
    fn stage<const GAP: usize, const TO_MODES: bool>(
        &self,
        stages: &[ShuffleStage<L>],
        mut value: ComplexLanes<L>,
    ) -> ComplexLanes<L> {
        if GAP >= L::COUNT {
            return value;
        }
        let lanes = self.lanes;
        let ShuffleStage { signs, twiddles } = stages[GAP.ilog2() as usize];
        if TO_MODES && GAP > 1 {
            value = twiddled::<L, true>(value, twiddles);
        }
        let partners = [
            lanes.shuffle(
                value.re,
                #[inline(always)]
                |lane| lane ^ GAP,
            ),
            lanes.shuffle(
                value.im,
                #[inline(always)]
                |lane| lane ^ GAP,
            ),
        ];
        value = lanes.complex(partners).plus_each(signs, value);
        if !TO_MODES && GAP > 1 {
            value.times(twiddles)
        } else {
            value
        }
    }

    /// Applies the `twiddle`, and the transform across the lanes, to one pair.
    #[inline(always)]
    fn shuffled<const TO_MODES: bool>(
        &self,
        stages: &[ShuffleStage<L>],
        value: ComplexLanes<L>,
        twiddle: Pair<L>,
    ) -> ComplexLanes<L> {
        if TO_MODES {
            let value = self.stage::<1, true>(stages, value);
            let value = self.stage::<2, true>(stages, value);
            let value = self.stage::<4, true>(stages, value);
            let value = self.stage::<8, true>(stages, value);
            return twiddled::<L, true>(value, twiddle);
        }
        let value = self.stage::<8, false>(stages, value.times(twiddle));
        let value = self.stage::<4, false>(stages, value);
        let value = self.stage::<2, false>(stages, value);
        self.stage::<1, false>(stages, value)
    }

    /// Applies the twiddles, and the transform across the lanes, to a whole line.
    fn across_lanes<const TO_MODES: bool>(&self, line: &mut [Pair<L>]) {
        let lanes = self.lanes;
        match &self.across {
            Across::Shuffles(stages) => lanes.run(
                #[inline(always)]
                move || {
                    for (pair, &twiddle) in line.iter_mut().zip(&self.twiddles) {
                        *pair = self
                            .shuffled::<TO_MODES>(stages, lanes.complex(*pair), twiddle)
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

    /// Applies the twiddles, and transposes each square of lanes.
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
                            lanes.complex(pairs[index]).times(twiddles[index]).pair()
                        };
                    }
                    lanes.transpose(&mut re);
                    lanes.transpose(&mut im);
                    for index in 0..L::COUNT {
                        let value = lanes.complex([re[index], im[index]]);
                        pairs[index] = if TO_MODES {
                            value.swapped().times(twiddles[index]).swapped()
                        } else {
                            value
                        }
                        .pair();
                    }
                }
            },
        )
    }
}
