//! A real 1D transform in lanes: neighbouring modes are folded into them.
//!
//! The real row is packed into a complex transform of half its size. That transform has three
//! steps: a transform down the vectors, a twiddle, and a short transform across the lanes. The last
//! step uses transposes if the row is made of whole squares of lanes, and otherwise shuffles.

use num_complex::Complex64;

use super::axis::{AxisTransform, TransformScratch, make_mean_real};
use super::butterflies::{butterfly, dft};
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
    Transposes,
    /// The stages are for lanes that are 1, 2, 4 and 8 apart.
    Shuffles(Vec<ShuffleStage<L>>),
}

pub(crate) struct Folded<L: Lanes> {
    lanes: L,
    down: AxisTransform<L>,
    across: Across<L>,
    /// The factors that pack the real row into a complex one of half the size, for the first half
    /// of the modes.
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

/// The conjugates of a pair's lanes, in the order that `backwards` gives.
#[inline(always)]
fn conjugates_backwards<L: Lanes>(lanes: L, earlier: Pair<L>, later: Pair<L>) -> Pair<L> {
    [
        backwards(lanes, earlier[0], later[0]),
        lanes.sub(zero(), backwards(lanes, earlier[1], later[1])),
    ]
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
        let packing = table::<L>(pairs / 2 + 1, |pair, lane| {
            packing_factor(pair * L::COUNT + lane, size)
        });
        let twiddles = table::<L>(pairs, |pair, lane| {
            root_of_unity(points[pair] * lane, size / 2)
        });
        let across = if pairs.is_multiple_of(L::COUNT) && !IN_REGISTERS.contains(&pairs) {
            Across::Transposes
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

        let point_at = |index: usize| {
            let pair = index / L::COUNT / 2;
            let part = index / L::COUNT % 2;
            let lane = index % L::COUNT;
            let (pair, across) = match self.across {
                Across::Transposes => (pair - pair % L::COUNT + lane, pair % L::COUNT),
                Across::Shuffles(_) => (pair, digit_reversed(&shuffle_radices, lane)),
            };
            2 * (down[pair] + down.len() * across) + part
        };
        (0..2 * L::COUNT * down.len()).map(point_at).collect()
    }

    /// Takes the modes in `line` to the grid, in place.
    pub fn to_grid(&self, line: &mut [Pair<L>], transform_scratch: &mut TransformScratch<L>) {
        if self.in_registers::<false>(line) {
            return;
        }
        self.lanes.run(
            #[inline(always)]
            || self.repack::<false>(line),
        );
        self.down.transform::<false>(line, transform_scratch);
        self.across_lanes::<false>(line);
    }

    /// Takes the values in `line` to DFT sums, in place.
    pub fn to_modes(&self, line: &mut [Pair<L>], transform_scratch: &mut TransformScratch<L>) {
        if self.in_registers::<true>(line) {
            return;
        }
        self.across_lanes::<true>(line);
        self.down.transform::<true>(line, transform_scratch);
        self.lanes.run(
            #[inline(always)]
            || self.repack::<true>(line),
        );
    }

    /// Runs the whole transform in one kernel if the row is short enough, and tells whether it did.
    fn in_registers<const TO_MODES: bool>(&self, line: &mut [Pair<L>]) -> bool {
        let Across::Shuffles(stages) = &self.across else {
            return false;
        };
        match line.len() {
            2 => self.in_registers_of_length::<2, TO_MODES>(stages, line),
            3 => self.in_registers_of_length::<3, TO_MODES>(stages, line),
            4 => self.in_registers_of_length::<4, TO_MODES>(stages, line),
            5 => self.in_registers_of_length::<5, TO_MODES>(stages, line),
            8 => self.in_registers_of_length::<8, TO_MODES>(stages, line),
            _ => return false,
        }
        true
    }

    fn in_registers_of_length<const PAIRS: usize, const TO_MODES: bool>(
        &self,
        stages: &[ShuffleStage<L>],
        line: &mut [Pair<L>],
    ) {
        let lanes = self.lanes;
        lanes.run(
            #[inline(always)]
            move || {
                let line = &mut line[..PAIRS];
                let twiddles = &self.twiddles[..PAIRS];
                let mut values = [lanes.complex(zero()); PAIRS];
                if !TO_MODES {
                    self.repack::<false>(line);
                }
                for index in 0..PAIRS {
                    let value = lanes.complex(line[index]);
                    values[index] = if TO_MODES {
                        self.shuffled::<true>(stages, value, twiddles[index])
                            .swapped()
                    } else {
                        value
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
                    let value = if TO_MODES {
                        values[index].swapped()
                    } else {
                        self.shuffled::<false>(stages, values[index], twiddles[index])
                    };
                    line[index] = value.pair();
                }
                if TO_MODES {
                    self.repack::<true>(line);
                }
            },
        )
    }

    /// Turns the real row's modes into those of the half-size transform, or with `TO_MODES` back.
    /// Each mode is mixed with its mirror, so the loop works from both ends. The mirrors of one pair
    /// lie in two, so a pair at the far end is finished one turn after it has been read.
    #[inline(always)]
    fn repack<const TO_MODES: bool>(&self, line: &mut [Pair<L>]) {
        let lanes = self.lanes;
        let count = line.len();
        let packing = &self.packing[..count / 2 + 1];
        let [mean_re, mean_im] = [reals::<L>(&line[0][0])[0], reals::<L>(&line[0][1])[0]];
        let mut later = line[0];
        let mut waiting = zero();
        for index in 0..count / 2 + 1 {
            // If the count is even, the last turn has only the middle mode, which is its own mirror.
            let is_past_middle = 2 * index == count;
            let mode = lanes.complex(line[index]);
            let earlier = line[count - 1 - index];
            let mirror = lanes.complex(conjugates_backwards(lanes, earlier, later));
            let moved = twiddled::<L, TO_MODES>(mode - mirror, packing[index]);
            if !is_past_middle {
                line[index] = (mirror + moved).pair();
            }
            let of_mirrors = (mode - moved).pair();
            if index > 0 {
                line[count - index] = conjugates_backwards(lanes, waiting, of_mirrors);
            }
            waiting = of_mirrors;
            later = earlier;
        }
        // The mean has no mirror.
        let [re, im] = &mut line[0];
        reals_mut::<L>(re)[0] = if TO_MODES { mean_re + mean_im } else { mean_re };
        reals_mut::<L>(im)[0] = mean_re;
        if TO_MODES {
            make_mean_real::<L>(&mut line[0]);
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
            Across::Transposes => match L::COUNT {
                2 if const { L::COUNT == 2 } => self.transposed::<2, TO_MODES>(line),
                4 if const { L::COUNT == 4 } => self.transposed::<4, TO_MODES>(line),
                8 if const { L::COUNT == 8 } => self.transposed::<8, TO_MODES>(line),
                16 if const { L::COUNT == 16 } => self.transposed::<16, TO_MODES>(line),
                _ => unreachable!("no vector has another number of lanes"),
            },
        }
    }

    /// Applies the twiddles, transposes each square of `LANES`, and runs one butterfly on it. With
    /// `TO_MODES` it runs the adjoint of those.
    fn transposed<const LANES: usize, const TO_MODES: bool>(&self, line: &mut [Pair<L>]) {
        let lanes = self.lanes;
        lanes.run(
            #[inline(always)]
            move || {
                let squares = line.as_chunks_mut::<LANES>().0.iter_mut();
                for (pairs, twiddles) in squares.zip(self.twiddles.as_chunks::<LANES>().0) {
                    let mut square: [Square<L>; 2] = zero();
                    if TO_MODES {
                        butterfly::<L, LANES, true, _>(
                            lanes,
                            &mut square,
                            #[inline(always)]
                            |_, leg| pairs[leg],
                            #[inline(always)]
                            |[re, im], leg, value| [re[leg], im[leg]] = value,
                            None,
                        );
                    } else {
                        for leg in 0..LANES {
                            let value = lanes.complex(pairs[leg]).times(twiddles[leg]);
                            [square[0][leg], square[1][leg]] = value.pair();
                        }
                    }
                    lanes.transpose(&mut square[0]);
                    lanes.transpose(&mut square[1]);
                    let [re, im] = &square;
                    if TO_MODES {
                        for leg in 0..LANES {
                            let value = lanes.complex([re[leg], im[leg]]);
                            pairs[leg] = twiddled::<L, true>(value, twiddles[leg]).pair();
                        }
                    } else {
                        butterfly::<L, LANES, false, _>(
                            lanes,
                            pairs,
                            #[inline(always)]
                            |_, leg| [re[leg], im[leg]],
                            #[inline(always)]
                            |pairs, leg, value| pairs[leg] = value,
                            None,
                        );
                    }
                }
            },
        )
    }
}
