//! Butterflies of radix 2, 3, 4, 5, 7, 8 and 16, on one line in each lane.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use num_complex::Complex;

use crate::backend::cpu::simd::lanes::{ComplexLanes, Lanes, Pair};

/// One butterfly of a decimation in frequency, or with `TO_MODES` its adjoint. Its inputs and
/// outputs are its *legs*, and there are `twiddles` for the legs after the first.
#[inline(always)]
pub(super) fn butterfly<L: Lanes, const RADIX: usize, const TO_MODES: bool, C: ?Sized>(
    lanes: L,
    legs: &mut C,
    load: impl Fn(&C, usize) -> Pair<L>,
    store: impl Fn(&mut C, usize, Pair<L>),
    twiddles: Option<&[Complex<L::Real>]>,
) {
    dft::<L, RADIX, C>(
        legs,
        #[inline(always)]
        |legs, leg| {
            let value = lanes.complex(load(legs, leg));
            if TO_MODES {
                twiddled(lanes, value.swapped(), leg, twiddles)
            } else {
                value
            }
        },
        #[inline(always)]
        |legs, leg, value| {
            let output = if TO_MODES {
                value.swapped()
            } else {
                twiddled(lanes, value, leg, twiddles)
            };
            store(legs, leg, output.pair())
        },
    );
}

#[inline(always)]
fn twiddled<L: Lanes>(
    lanes: L,
    value: ComplexLanes<L>,
    leg: usize,
    twiddles: Option<&[Complex<L::Real>]>,
) -> ComplexLanes<L> {
    match twiddles {
        Some(twiddles) if leg > 0 => value.times([
            lanes.splat(twiddles[leg - 1].re),
            lanes.splat(twiddles[leg - 1].im),
        ]),
        _ => value,
    }
}

/// The cosine and the sine of each root of unity in the upper half plane, for radix 3, 5 or 7.
const fn roots_of_unity(radix: usize) -> &'static [[f64; 2]] {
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
fn dft4<L: Lanes>(
    a: ComplexLanes<L>,
    b: ComplexLanes<L>,
    c: ComplexLanes<L>,
    d: ComplexLanes<L>,
) -> [ComplexLanes<L>; 4] {
    let [first, third] = (a - c).plus_and_minus_i(b - d);
    [(a + c) + (b + d), first, (a + c) - (b + d), third]
}

/// Loads values vₚ, and stores the sums Σ vₚ·exp(2πi·pq/RADIX). Loads come late and stores early,
/// because the registers would otherwise not be enough.
#[inline(always)]
pub(super) fn dft<L: Lanes, const RADIX: usize, C: ?Sized>(
    legs: &mut C,
    load: impl Fn(&C, usize) -> ComplexLanes<L>,
    store: impl Fn(&mut C, usize, ComplexLanes<L>),
) {
    // This loads four legs that are `gap` apart, and gives their DFT.
    macro_rules! four_from {
        ($first:literal, $gap:literal) => {
            dft4(
                load(legs, $first),
                load(legs, $first + $gap),
                load(legs, $first + 2 * $gap),
                load(legs, $first + 3 * $gap),
            )
        };
    }
    // This stores a leg, and the leg opposite to it.
    macro_rules! store_both {
        ($leg:expr, $values:expr) => {{
            let [first, second] = $values;
            store(legs, $leg, first);
            store(legs, $leg + RADIX / 2, second);
        }};
    }
    match RADIX {
        2 => {
            let first = load(legs, 0);
            let second = load(legs, 1);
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
                odd[1].plus_and_minus_i(odd[1])[0],
                odd[2],
                odd[3].plus_and_minus_i(odd[3])[1],
            ];
            let odd = if L::REGISTERS < 32 { spill(odd) } else { odd };
            let even = four_from!(0, 2);
            store_both!(0, [even[0] + odd[0], even[0] - odd[0]]);
            store_both!(2, even[2].plus_and_minus_i(odd[2]));
            store_both!(1, even[1].plus_and_minus(FRAC_1_SQRT_2, odd[1]));
            store_both!(3, even[3].plus_and_minus(-FRAC_1_SQRT_2, odd[3]));
        }
        16 => {
            // A DFT of 16 is two stages of 4. The twiddles between them are put off, so that they
            // merge with the multiply-adds of the second stage. The constants are those of π/8.
            const COSINE: f64 = 0.9238795325112867;
            const TANGENT: f64 = SQRT_2 - 1.0;
            let a = spill(four_from!(0, 4));
            let c = four_from!(2, 4);
            let b = four_from!(1, 4);
            let d = four_from!(3, 4);
            let sums = dft4(a[0], b[0], c[0], d[0]);
            store_both!(0, [sums[0], sums[2]]);
            store_both!(4, [sums[1], sums[3]]);

            let even = a[2].plus_and_minus_i(c[2]);
            let odd = b[2].plus_and_minus_i(d[2]);
            store_both!(
                2,
                even[0].plus_and_minus(FRAC_1_SQRT_2, odd[0].plus_and_minus_i(odd[0])[0])
            );
            store_both!(
                6,
                even[1].plus_and_minus(-FRAC_1_SQRT_2, odd[1].plus_and_minus_i(odd[1])[1])
            );

            let even = a[1].plus_and_minus(FRAC_1_SQRT_2, c[1].plus_and_minus_i(c[1])[0]);
            let odd = b[1]
                .plus_i(TANGENT, b[1])
                .plus_and_minus_i(d[1].plus_i(-TANGENT, d[1]));
            store_both!(1, even[0].plus_and_minus(COSINE, odd[0]));
            store_both!(
                5,
                [
                    even[1].plus_i(COSINE, odd[1]),
                    even[1].plus_i(-COSINE, odd[1])
                ]
            );

            let even = a[3].plus_and_minus(-FRAC_1_SQRT_2, c[3].plus_and_minus_i(c[3])[1]);
            let odd = b[3]
                .plus_i(-TANGENT, b[3])
                .plus_and_minus_i(d[3].plus_i(TANGENT, d[3]));
            store_both!(
                3,
                [
                    even[0].plus_i(COSINE, odd[0]),
                    even[0].plus_i(-COSINE, odd[0])
                ]
            );
            store_both!(7, even[1].plus_and_minus(-COSINE, odd[1]));
        }
        _ => {
            // An odd radix pairs each leg with its mirror, whose roots of unity are conjugate.
            let first = load(legs, 0);
            let mut total = first;
            let mut sums = [first; RADIX];
            let mut differences = [first; RADIX];
            for leg in 1..RADIX.div_ceil(2) {
                let value = load(legs, leg);
                let mirror = load(legs, RADIX - leg);
                sums[leg] = value + mirror;
                differences[leg] = value - mirror;
                total = total + sums[leg];
            }
            store(legs, 0, total);
            for output in 1..RADIX.div_ceil(2) {
                let [cosine, sine] = roots_of_unity(RADIX)[output - 1];
                let mut even = first.plus(cosine, sums[1]);
                let mut odd = differences[1].scaled(sine);
                for leg in 2..RADIX.div_ceil(2) {
                    let power = leg * output % RADIX;
                    let [cosine, sine] = roots_of_unity(RADIX)[power.min(RADIX - power) - 1];
                    let signed_sine = if 2 * power < RADIX { sine } else { -sine };
                    even = even.plus(cosine, sums[leg]);
                    odd = odd.plus(signed_sine, differences[leg]);
                }
                let [value, mirror] = even.plus_and_minus_i(odd);
                store(legs, output, value);
                store(legs, RADIX - output, mirror);
            }
        }
    }
}

/// Puts some of a butterfly's values in memory, where the registers cannot hold them all. Left to
/// itself, the compiler would spill twice as many.
#[inline(always)]
fn spill<T>(values: T) -> T {
    std::hint::black_box(values)
}
