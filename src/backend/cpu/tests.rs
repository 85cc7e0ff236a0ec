//! The accuracy of the vectorised functions, on every instruction set that this machine has.

use super::simd::elementary::Bits;
use super::simd::functions::{binary, unary};
use super::simd::lanes::{Lanes, SimdLanes};
use super::simd::portable::Portable;
use super::vectors::Vectors;
use crate::equation::syntax::function::{Binary, Unary};
use crate::precision::Real;

/// Arguments of both signs and every size, and some close to the zeros of sin, cos and log.
fn arguments<T: Bits>() -> Vec<T> {
    let spread = (0..40_000).map(|n| (f64::from(n) * 0.618_033_988_749_895).fract());
    let sizes = spread
        .clone()
        .map(|fraction| 6.0 * fraction)
        .chain(spread.map(|fraction| (80.0 * fraction - 60.0).exp2()));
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

/// The `expected` values are the C library's in f64, which are themselves within an ulp.
#[track_caller]
fn assert_close<T: Bits>(found: &[T], expected: impl Iterator<Item = f64>, what: &str) {
    let error = |(found, expected): (&T, f64)| {
        let rounded = T::narrow(expected);
        let is_exact = rounded == *found || (rounded.is_nan() && found.is_nan());
        let differs_by_underflow =
            (found.widen() - expected).abs() < 4.0 * T::min_positive_value().widen();
        if is_exact || differs_by_underflow {
            0.0
        } else {
            (found.widen() / expected - 1.0).abs() / T::PRECISION.epsilon()
        }
    };
    let worst = crate::magnitude::largest(found.iter().zip(expected).map(error));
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
            check(SimdLanes::<_, f32>::new($instructions));
            check(SimdLanes::<_, f64>::new($instructions))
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
