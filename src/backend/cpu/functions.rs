//! The pointwise functions on a stretch of vectors. Lanes with unusual arguments go through the
//! standard library.

use num_traits::Float;

use super::elementary::{Bits, Elementary};
use super::lanes::Lanes;
use crate::equation::function::{Binary, Unary};
use crate::precision::Real;

/// Past this exponent, the digits of the logarithm in `Elementary::log_of_power` would not be
/// enough.
const LARGEST_POWER: f64 = 64.0;

/// `fast` gives NaN where it cannot be trusted. No result depends on its neighbours, so none
/// depends on the threads.
fn each<L: Lanes>(
    lanes: L,
    results: &mut [L::Real],
    [left, right]: [&[L::Real]; 2],
    fast: impl Fn(L::Real, L::Real) -> L::Real,
    plain: &dyn Fn(L::Real, L::Real) -> L::Real,
) {
    let (left, right) = (&left[..results.len()], &right[..results.len()]);
    let has_gaps = lanes.run(
        #[inline(always)]
        || {
            let (results, mut has_gaps) = (&mut *results, false);
            for ((result, &a), &b) in results.iter_mut().zip(left).zip(right) {
                *result = fast(a, b);
                has_gaps |= result.is_nan();
            }
            has_gaps
        },
    );
    if has_gaps {
        fill_gaps(results, [left, right], plain);
    }
}

fn fill_gaps<T: Real>(results: &mut [T], [left, right]: [&[T]; 2], plain: &dyn Fn(T, T) -> T) {
    let gaps = results
        .iter_mut()
        .zip(left)
        .zip(right)
        .filter(|own| own.0.0.is_nan());
    gaps.for_each(|((result, &a), &b)| *result = plain(a, b));
}

#[inline(always)]
fn only_if<T: Bits>(holds: bool, value: T) -> T {
    if holds { value } else { T::nan() }
}

#[inline(always)]
fn is_positive<T: Bits>(x: T) -> bool {
    (x >= T::min_positive_value()) & (x <= T::max_value())
}

fn unary_in<L: Lanes, const FUSES: bool>(
    lanes: L,
    function: Unary,
    results: &mut [L::Real],
    values: &[L::Real],
) {
    let plain = |x: L::Real, _| function.apply(x);
    let [exponents, angles] = [
        Elementary::<L::Real, FUSES>::EXPONENTS,
        Elementary::<L::Real, FUSES>::ANGLES,
    ]
    .map(L::Real::narrow);
    macro_rules! cases {
        ($x:ident; $($name:ident => $fast:ident if $is_usual:expr,)+; $($exact:ident),+) => {
            match function {
                $(Unary::$name => each(
                    lanes,
                    results,
                    [values; 2],
                    #[inline(always)]
                    move |$x, _| only_if($is_usual, Elementary::<L::Real, FUSES>::$fast($x)),
                    &plain,
                ),)+
                $(Unary::$exact => each(lanes, results, [values; 2], #[inline(always)] |x, _| Unary::$exact.apply(x), &plain),)+
                _ => results.iter_mut().zip(values).for_each(|(result, &x)| *result = function.apply(x)),
            }
        };
    }
    cases! {
        x;
        Sin => sin if x.abs() < angles,
        Cos => cos if x.abs() < angles,
        Tan => tan if x.abs() < angles,
        Exp => exp if x < exponents,
        Sinh => sinh if x.abs() < exponents,
        Cosh => cosh if x.abs() < exponents,
        Tanh => tanh if true,
        Sech => sech if true,
        Log => log if is_positive(x),
        ; Sqrt, Abs, Sign
    }
}

pub(super) fn unary<L: Lanes>(
    lanes: L,
    function: Unary,
    results: &mut [L::Real],
    values: &[L::Real],
) {
    if L::FUSES {
        unary_in::<L, true>(lanes, function, results, values)
    } else {
        unary_in::<L, false>(lanes, function, results, values)
    }
}

pub(super) fn binary<L: Lanes>(
    lanes: L,
    operation: Binary,
    results: &mut [L::Real],
    operands: [&[L::Real]; 2],
) {
    let plain = |a: L::Real, b: L::Real| operation.apply(a, b);
    macro_rules! cases {
        ($($exact:ident),+) => {
            match operation {
                $(Binary::$exact => each(lanes, results, operands, #[inline(always)] |a, b| Binary::$exact.apply(a, b), &plain),)+
                Binary::Power if L::FUSES => powers(lanes, results, operands, &plain),
                _ => results.iter_mut().zip(operands[0]).zip(operands[1]).for_each(|((result, &a), &b)| *result = plain(a, b)),
            }
        };
    }
    cases!(Min, Max, Less, AtMost, When, Unless)
}

/// The logarithms come first and then the exponentials. In one loop the chain is too long for the
/// processor to overlap its turns.
fn powers<L: Lanes>(
    lanes: L,
    results: &mut [L::Real],
    [bases, exponents]: [&[L::Real]; 2],
    plain: &dyn Fn(L::Real, L::Real) -> L::Real,
) {
    const STRETCH: usize = 128;
    let has_gaps = lanes.run(
        #[inline(always)]
        || {
            let (zero, mut has_gaps) = (L::Real::narrow(0.0), false);
            let mut rests = [zero; STRETCH];
            for ((results, bases), exponents) in results
                .chunks_mut(STRETCH)
                .zip(bases.chunks(STRETCH))
                .zip(exponents.chunks(STRETCH))
            {
                for (((result, rest), &x), &y) in
                    results.iter_mut().zip(&mut rests).zip(bases).zip(exponents)
                {
                    [*result, *rest] = Elementary::<_, true>::log_of_power(x, y);
                }
                for (((result, &rest), &x), &y) in
                    results.iter_mut().zip(&rests).zip(bases).zip(exponents)
                {
                    let is_usual = is_positive(x) & (y.abs() <= L::Real::narrow(LARGEST_POWER));
                    let power = only_if(is_usual, Elementary::<_, true>::exp_of_sum(*result, rest));
                    *result = if (x == zero) & (y > zero) & (y <= L::Real::narrow(LARGEST_POWER)) {
                        zero
                    } else {
                        power
                    };
                    has_gaps |= result.is_nan();
                }
            }
            has_gaps
        },
    );
    if has_gaps {
        fill_gaps(results, [bases, exponents], plain);
    }
}

#[cfg(test)]
mod tests {
    use super::super::Vectors;
    use super::super::lanes::{Portable, Set};
    use super::*;

    /// Of both signs and of every size, and close to the zeros of sin, cos and log.
    fn arguments<T: Bits>() -> Vec<T> {
        let spread = (0..40_000).map(|n| (f64::from(n) * 0.618_033_988_749_895).fract());
        let sizes = spread
            .clone()
            .map(|share| 6.0 * share)
            .chain(spread.map(|share| (80.0 * share - 60.0).exp2()));
        let special = [
            0.0,
            1.0 + 1e-6,
            1.0 - 1e-6,
            1e-40,
            1e-310,
            87.5,
            709.0,
            1e30,
            1e300,
            f64::INFINITY,
            f64::NAN,
        ];
        let zeros = (1..200).map(|n| f64::from(n) * std::f64::consts::FRAC_PI_2);
        sizes
            .chain(special)
            .chain(zeros)
            .flat_map(|size| [size, -size])
            .map(T::narrow)
            .collect()
    }

    /// The C library's values in f64 are within an ulp themselves.
    #[track_caller]
    fn assert_close<T: Bits>(found: &[T], expected: impl Iterator<Item = f64>, what: &str) {
        let error = |(found, expected): (&T, f64)| match T::narrow(expected) {
            rounded if rounded == *found || (rounded.is_nan() && found.is_nan()) => 0.0,
            _ if (found.widen() - expected).abs() < 4.0 * T::min_positive_value().widen() => 0.0,
            _ => (found.widen() / expected - 1.0).abs() / T::PRECISION.epsilon(),
        };
        let worst = crate::field::largest(found.iter().zip(expected).map(error));
        println!("{what} in {}: {worst:.2} ε", T::PRECISION);
        assert!(worst <= 3.0, "{what} in {}: {worst} ε", T::PRECISION);
    }

    fn check<L: Lanes>(lanes: L) {
        let values = arguments::<L::Real>();
        let mut results = values.clone();
        for function in Unary::ALL {
            unary(lanes, function, &mut results, &values);
            assert_close(
                &results,
                values.iter().map(|x| function.apply(x.widen())),
                function.name(),
            );
        }
        for exponent in [
            -40.5,
            -1.5,
            0.0,
            1e-3,
            1.0 / 3.0,
            1.4,
            2.0,
            7.25,
            300.5,
            f64::NAN,
        ]
        .map(L::Real::narrow)
        {
            binary(
                lanes,
                Binary::Power,
                &mut results,
                [&values, &vec![exponent; values.len()]],
            );
            assert_close(
                &results,
                values.iter().map(|x| x.widen().powf(exponent.widen())),
                &format!("the power {exponent:?}"),
            );
        }
    }

    #[test]
    fn each_function_is_within_three_roundings_at_every_width() {
        macro_rules! both {
            ($instructions:expr) => {{
                check(Set::<_, f32>::new($instructions));
                check(Set::<_, f64>::new($instructions))
            }};
        }
        for vectors in Vectors::available() {
            match vectors {
                Vectors::Portable => both!(Portable),
                #[cfg(target_arch = "x86_64")]
                Vectors::Avx2(instructions) => both!(instructions),
                #[cfg(target_arch = "x86_64")]
                Vectors::Avx512(instructions) => both!(instructions),
            }
        }
    }
}
