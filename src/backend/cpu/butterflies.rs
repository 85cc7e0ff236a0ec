//! Butterflies of radix 2, 3, 4, 5, 7, 8 and 16, on one line in each lane.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use num_complex::Complex;

use super::lanes::{ComplexLanes, Lanes, Pair};

/// Decimates in frequency, or if it `GATHERS`, runs the adjoint of that. There are `twiddles` for
/// the legs after the first.
#[inline(always)]
pub(super) fn butterfly<L: Lanes, const RADIX: usize, const GATHERS: bool, C: ?Sized>(
    lanes: L,
    legs: &mut C,
    load: impl Fn(&C, usize) -> Pair<L>,
    store: impl Fn(&mut C, usize, Pair<L>),
    twiddles: Option<&[Complex<L::Real>]>,
) {
    transform::<L, RADIX, C>(
        legs,
        #[inline(always)]
        |legs, leg| {
            let wave = lanes.wave(load(legs, leg));
            if GATHERS {
                twiddled(lanes, wave.swapped(), leg, twiddles)
            } else {
                wave
            }
        },
        #[inline(always)]
        |legs, leg, wave| {
            store(
                legs,
                leg,
                if GATHERS {
                    wave.swapped()
                } else {
                    twiddled(lanes, wave, leg, twiddles)
                }
                .pair(),
            )
        },
    );
}

#[inline(always)]
fn twiddled<L: Lanes>(
    lanes: L,
    wave: ComplexLanes<L>,
    leg: usize,
    twiddles: Option<&[Complex<L::Real>]>,
) -> ComplexLanes<L> {
    match twiddles {
        Some(twiddles) if leg > 0 => wave.times([
            lanes.splat(twiddles[leg - 1].re),
            lanes.splat(twiddles[leg - 1].im),
        ]),
        _ => wave,
    }
}

/// The cosine and the sine of each step round the upper half of a circle in `radix` steps.
const fn circle(radix: usize) -> &'static [[f64; 2]] {
    match radix {
        3 => &[[-0.5, 0.8660254037844386]],
        5 => &[
            [0.30901699437494745, 0.9510565162951535],
            [-0.8090169943749475, 0.5877852522924731],
        ],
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

/// Stores the sums Σ wave[p]·exp(2πi·pq/RADIX) of the waves that it loads. Loads come late and
/// stores early, or the registers would not be enough.
#[inline(always)]
pub(super) fn transform<L: Lanes, const RADIX: usize, C: ?Sized>(
    legs: &mut C,
    load: impl Fn(&C, usize) -> ComplexLanes<L>,
    store: impl Fn(&mut C, usize, ComplexLanes<L>),
) {
    macro_rules! four_from {
        ($first:literal, $gap:literal) => {
            of_four(
                load(legs, $first),
                load(legs, $first + $gap),
                load(legs, $first + 2 * $gap),
                load(legs, $first + 3 * $gap),
            )
        };
    }
    macro_rules! store_both {
        ($leg:expr, $waves:expr) => {{
            let [first, second] = $waves;
            store(legs, $leg, first);
            store(legs, $leg + RADIX / 2, second);
        }};
    }
    match RADIX {
        2 => {
            let (first, second) = (load(legs, 0), load(legs, 1));
            store_both!(0, [first + second, first - second]);
        }
        4 => {
            let sums = four_from!(0, 1);
            store_both!(0, [sums[0], sums[2]]);
            store_both!(1, [sums[1], sums[3]]);
        }
        8 => {
            let odd = four_from!(1, 2);
            let odd = [
                odd[0],
                odd[1].either_way(odd[1])[0],
                odd[2],
                odd[3].either_way(odd[3])[1],
            ];
            let odd = if L::REGISTERS < 32 {
                set_aside(odd)
            } else {
                odd
            };
            let even = four_from!(0, 2);
            store_both!(0, [even[0] + odd[0], even[0] - odd[0]]);
            store_both!(2, even[2].either_way(odd[2]));
            store_both!(1, even[1].plus_and_minus(FRAC_1_SQRT_2, odd[1]));
            store_both!(3, even[3].plus_and_minus(-FRAC_1_SQRT_2, odd[3]));
        }
        16 => {
            // Four by four. The factors between the two halves are put off, so that they ride on
            // the multiply-adds of the second.
            const COSINE: f64 = 0.9238795325112867;
            const TANGENT: f64 = SQRT_2 - 1.0;
            let a = set_aside(four_from!(0, 4));
            let (c, b, d) = (four_from!(2, 4), four_from!(1, 4), four_from!(3, 4));
            let sums = of_four(a[0], b[0], c[0], d[0]);
            store_both!(0, [sums[0], sums[2]]);
            store_both!(4, [sums[1], sums[3]]);

            let (even, odd) = (a[2].either_way(c[2]), b[2].either_way(d[2]));
            store_both!(
                2,
                even[0].plus_and_minus(FRAC_1_SQRT_2, odd[0].either_way(odd[0])[0])
            );
            store_both!(
                6,
                even[1].plus_and_minus(-FRAC_1_SQRT_2, odd[1].either_way(odd[1])[1])
            );

            let even = a[1].plus_and_minus(FRAC_1_SQRT_2, c[1].either_way(c[1])[0]);
            let odd = b[1]
                .plus_turned(TANGENT, b[1])
                .either_way(d[1].plus_turned(-TANGENT, d[1]));
            store_both!(1, even[0].plus_and_minus(COSINE, odd[0]));
            store_both!(
                5,
                [
                    even[1].plus_turned(COSINE, odd[1]),
                    even[1].plus_turned(-COSINE, odd[1])
                ]
            );

            let even = a[3].plus_and_minus(-FRAC_1_SQRT_2, c[3].either_way(c[3])[1]);
            let odd = b[3]
                .plus_turned(-TANGENT, b[3])
                .either_way(d[3].plus_turned(TANGENT, d[3]));
            store_both!(
                3,
                [
                    even[0].plus_turned(COSINE, odd[0]),
                    even[0].plus_turned(-COSINE, odd[0])
                ]
            );
            store_both!(7, even[1].plus_and_minus(-COSINE, odd[1]));
        }
        _ => {
            let first = load(legs, 0);
            let (mut total, mut sums, mut differences) = (first, [first; RADIX], [first; RADIX]);
            for leg in 1..RADIX.div_ceil(2) {
                let (own, mirror) = (load(legs, leg), load(legs, RADIX - leg));
                (sums[leg], differences[leg]) = (own + mirror, own - mirror);
                total = total + sums[leg];
            }
            store(legs, 0, total);
            for output in 1..RADIX.div_ceil(2) {
                let [cosine, sine] = circle(RADIX)[output - 1];
                let (mut even, mut odd) =
                    (first.plus(cosine, sums[1]), differences[1].scaled(sine));
                for leg in 2..RADIX.div_ceil(2) {
                    let turn = leg * output % RADIX;
                    let [cosine, sine] = circle(RADIX)[turn.min(RADIX - turn) - 1];
                    even = even.plus(cosine, sums[leg]);
                    odd = odd.plus(
                        if 2 * turn < RADIX { sine } else { -sine },
                        differences[leg],
                    );
                }
                let [own, mirror] = even.either_way(odd);
                store(legs, output, own);
                store(legs, RADIX - output, mirror);
            }
        }
    }
}

/// Puts some of a butterfly's values in memory, where the registers cannot hold all. The compiler
/// would spill twice as many.
#[inline(always)]
fn set_aside<T>(values: T) -> T {
    std::hint::black_box(values)
}
