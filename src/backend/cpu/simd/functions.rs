//! The pointwise functions on slices of values. Unusual arguments go through the standard
//! library, one by one.

use num_traits::Float;

use super::elementary::{Bits, Elementary};
use super::lanes::Lanes;
use crate::equation::syntax::function::{Binary, Unary};
use crate::precision::Real;

/// Past this exponent, the digits of the logarithm in `Elementary::log_of_power` would not be
/// enough.
const LARGEST_POWER: f64 = 64.0;

/// Applies `fast` to every value, and then `plain` wherever `fast` gave NaN, which it does where it
/// cannot be trusted. No result depends on its neighbours, so none depends on the thread count.
fn each<L: Lanes>(
    lanes: L,
    results: &mut [L::Real],
    [left, right]: [&[L::Real]; 2],
    fast: impl Fn(L::Real, L::Real) -> L::Real,
    plain: &dyn Fn(L::Real, L::Real) -> L::Real,
) {
    let left = &left[..results.len()];
    let right = &right[..results.len()];
    let has_gaps = lanes.run(
        #[inline(always)]
        || {
            let results = &mut *results;
            let mut has_gaps = false;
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

/// Replaces each NaN in `results` with the value of `plain`.
fn fill_gaps<T: Real>(results: &mut [T], [left, right]: [&[T]; 2], plain: &dyn Fn(T, T) -> T) {
    let gaps = results
        .iter_mut()
        .zip(left)
        .zip(right)
        .filter(|((result, _), _)| result.is_nan());
    gaps.for_each(|((result, &a), &b)| *result = plain(a, b));
}

#[inline(always)]
fn nan_unless<T: Bits>(is_usual: bool, value: T) -> T {
    if is_usual { value } else { T::nan() }
}

#[inline(always)]
fn is_positive_normal<T: Bits>(x: T) -> bool {
    (x >= T::min_positive_value()) & (x <= T::max_value())
}

fn unary_in<L: Lanes, const FUSES: bool>(
    lanes: L,
    function: Unary,
    results: &mut [L::Real],
    values: &[L::Real],
) {
    let plain = |x: L::Real, _| function.apply(x);
    let max_exponent = L::Real::narrow(Elementary::<L::Real, FUSES>::MAX_EXPONENT);
    let max_angle = L::Real::narrow(Elementary::<L::Real, FUSES>::MAX_ANGLE);
    // The first list has the functions of `Elementary`, each with the arguments that it serves.
    // The second has the functions that the compiler vectorises by itself.
    macro_rules! cases {
        ($x:ident; $($name:ident => $fast:ident if $is_usual:expr,)+; $($exact:ident),+) => {
            match function {
                $(Unary::$name => each(
                    lanes,
                    results,
                    [values; 2],
                    #[inline(always)]
                    move |$x, _| nan_unless($is_usual, Elementary::<L::Real, FUSES>::$fast($x)),
                    &plain,
                ),)+
                $(Unary::$exact => each(
                    lanes,
                    results,
                    [values; 2],
                    #[inline(always)]
                    |x, _| Unary::$exact.apply(x),
                    &plain,
                ),)+
                _ => results
                    .iter_mut()
                    .zip(values)
                    .for_each(|(result, &x)| *result = function.apply(x)),
            }
        };
    }
    cases! {
        x;
        Sin => sin if x.abs() < max_angle,
        Cos => cos if x.abs() < max_angle,
        Tan => tan if x.abs() < max_angle,
        Exp => exp if x < max_exponent,
        Sinh => sinh if x.abs() < max_exponent,
        Cosh => cosh if x.abs() < max_exponent,
        Tanh => tanh if true,
        Sech => sech if true,
        Log => log if is_positive_normal(x),
        ; Sqrt, Abs, Sign
    }
}

pub(crate) fn unary<L: Lanes>(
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

pub(crate) fn binary<L: Lanes>(
    lanes: L,
    operation: Binary,
    results: &mut [L::Real],
    operands: [&[L::Real]; 2],
) {
    let plain = |a: L::Real, b: L::Real| operation.apply(a, b);
    macro_rules! cases {
        ($($exact:ident),+) => {
            match operation {
                $(Binary::$exact => each(
                    lanes,
                    results,
                    operands,
                    #[inline(always)]
                    |a, b| Binary::$exact.apply(a, b),
                    &plain,
                ),)+
                Binary::Power if L::FUSES => powers(lanes, results, operands, &plain),
                _ => results
                    .iter_mut()
                    .zip(operands[0])
                    .zip(operands[1])
                    .for_each(|((result, &a), &b)| *result = plain(a, b)),
            }
        };
    }
    cases!(Min, Max, Less, AtMost, When, Unless)
}

/// Raises bases to exponents, with one loop for the logarithms and one for the exponentials. A
/// single loop would have too long a chain of dependencies for the processor to overlap iterations.
fn powers<L: Lanes>(
    lanes: L,
    results: &mut [L::Real],
    [bases, exponents]: [&[L::Real]; 2],
    plain: &dyn Fn(L::Real, L::Real) -> L::Real,
) {
    const CHUNK: usize = 128;
    let has_gaps = lanes.run(
        #[inline(always)]
        || {
            let zero = L::Real::narrow(0.0);
            let mut has_gaps = false;
            let mut corrections = [zero; CHUNK];
            for ((results, bases), exponents) in results
                .chunks_mut(CHUNK)
                .zip(bases.chunks(CHUNK))
                .zip(exponents.chunks(CHUNK))
            {
                for (((result, correction), &x), &y) in results
                    .iter_mut()
                    .zip(&mut corrections)
                    .zip(bases)
                    .zip(exponents)
                {
                    [*result, *correction] = Elementary::<_, true>::log_of_power(x, y);
                }
                for (((result, &correction), &x), &y) in results
                    .iter_mut()
                    .zip(&corrections)
                    .zip(bases)
                    .zip(exponents)
                {
                    let is_usual =
                        is_positive_normal(x) & (y.abs() <= L::Real::narrow(LARGEST_POWER));
                    let power = nan_unless(
                        is_usual,
                        Elementary::<_, true>::exp_of_sum(*result, correction),
                    );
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
