//! Elementary functions with no branch, which the compiler runs in lanes. Each is within a few ulp
//! on its usual arguments.
//!
//! The crates of such functions choose their instructions when they are compiled, and ours are
//! chosen when a run starts.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, LN_2, LOG2_E, PI};

use num_traits::{PrimInt, WrappingAdd, WrappingSub};

use crate::precision::{Precision, Real};

/// A float with its bits.
pub(super) trait Bits: Real {
    type Word: PrimInt + WrappingAdd + WrappingSub;
    /// The bits that its fraction has.
    const FRACTION: usize;

    fn word(self) -> Self::Word;
    fn of_word(word: Self::Word) -> Self;
}

macro_rules! bits {
    ($($real:ty: $word:ty),+) => {$(
        impl Bits for $real {
            type Word = $word;
            const FRACTION: usize = <$real>::MANTISSA_DIGITS as usize - 1;

            #[inline(always)]
            fn word(self) -> $word {
                self.to_bits()
            }

            #[inline(always)]
            fn of_word(word: $word) -> Self {
                Self::from_bits(word)
            }
        }
    )+};
}

bits!(f32: u32, f64: u64);

/// What an f64 lacks of π, what that still lacks, and what one lacks of ln 2.
const PI_REST: f64 = 1.224_646_799_147_353_2e-16;
const PI_LAST: f64 = -2.994_769_809_718_339_7e-33;
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
const INVERSE_FACTORIALS: [f64; 22] = {
    let (mut values, mut factorial, mut n) = ([1.0; 22], 1.0, 1);
    while n < values.len() {
        factorial *= n as f64;
        values[n] = 1.0 / factorial;
        n += 1;
    }
    values
};

/// The functions in the type `T`. A product and a sum round once if it `FUSES`.
pub(super) struct Elementary<T, const FUSES: bool>(T);

impl<T: Bits, const FUSES: bool> Elementary<T, FUSES> {
    const IS_DOUBLE: bool = matches!(T::PRECISION, Precision::F64);
    /// Adding it rounds to a whole number, which then is in the low bits.
    const ROUNDER: f64 = (3u64 << (T::FRACTION - 1)) as f64;
    /// The largest argument of `exp`, and of `sin` and `cos`.
    pub const EXPONENTS: f64 = if Self::IS_DOUBLE { 708.0 } else { 87.0 };
    pub const ANGLES: f64 = if Self::IS_DOUBLE { 1e6 } else { 3e3 };

    /// c + a·b.
    #[inline(always)]
    fn fused(a: T, b: T, c: T) -> T {
        if FUSES { a.mul_add(b, c) } else { a * b + c }
    }

    /// The leading bits of `value`, so few that their product with a modest whole number is exact.
    #[inline(always)]
    fn leading(value: f64) -> f64 {
        f64::from_bits(value.to_bits() & (u64::MAX << if Self::IS_DOUBLE { 21 } else { 41 }))
    }

    /// Σ coefficient(n)·xⁿ, over so many terms in f32 and in f64.
    #[inline(always)]
    fn series(x: T, terms: [usize; 2], coefficient: impl Fn(usize) -> f64) -> T {
        let last = terms[usize::from(Self::IS_DOUBLE)] - 1;
        // Two terms at a time, which halves the chain of operations that wait for each other.
        let mut total = T::narrow(coefficient(last));
        if last % 2 == 1 {
            total = Self::fused(total, x, T::narrow(coefficient(last - 1)));
        }
        for n in (0..last / 2).rev() {
            let pair = Self::fused(
                T::narrow(coefficient(2 * n + 1)),
                x,
                T::narrow(coefficient(2 * n)),
            );
            total = Self::fused(total, x * x, pair);
        }
        total
    }

    /// A power of two s, and p with exp(x + rest) = s·(1 + p).
    #[inline(always)]
    fn split_exp(x: T, rest: Option<T>) -> [T; 2] {
        let whole = if let Some(rest) = rest { x + rest } else { x };
        let shifted = Self::fused(whole, T::narrow(LOG2_E), T::narrow(Self::ROUNDER));
        let (n, high) = (shifted - T::narrow(Self::ROUNDER), Self::leading(LN_2));
        let r = Self::fused(
            n,
            T::narrow(high - LN_2 - LN_2_REST),
            Self::fused(n, T::narrow(-high), x),
        );
        let r = if let Some(rest) = rest { r + rest } else { r };
        let tail = Self::series(
            r,
            [6, 12],
            #[inline(always)]
            |n| INVERSE_FACTORIALS[n + 2],
        );
        [
            T::of_word((shifted.word() << T::FRACTION).wrapping_add(&T::one().word())),
            Self::fused(r * r, tail, r),
        ]
    }

    /// Below −`EXPONENTS` it is 0.
    #[inline(always)]
    pub fn exp(x: T) -> T {
        let [scale, rest] = Self::split_exp(x, None);
        if x < T::narrow(-Self::EXPONENTS) {
            T::zero()
        } else {
            Self::fused(scale, rest, scale)
        }
    }

    #[inline(always)]
    fn exp_minus_one(x: T) -> T {
        let [scale, rest] = Self::split_exp(x, None);
        Self::fused(scale, rest, scale - T::one())
    }

    /// For any argument.
    #[inline(always)]
    pub fn tanh(x: T) -> T {
        let size = if x.abs() > T::narrow(20.0) {
            T::narrow(20.0)
        } else {
            x.abs()
        };
        let grown = Self::exp_minus_one(size + size);
        (grown / (grown + T::narrow(2.0))).copysign(x)
    }

    #[inline(always)]
    pub fn sinh(x: T) -> T {
        let grown = Self::exp_minus_one(x.abs());
        (T::narrow(0.5) * (grown + grown / (grown + T::one()))).copysign(x)
    }

    #[inline(always)]
    pub fn cosh(x: T) -> T {
        let grown = Self::exp(x.abs());
        T::narrow(0.5) * (grown + grown.recip())
    }

    /// For any argument.
    #[inline(always)]
    pub fn sech(x: T) -> T {
        let decayed = Self::exp(-x.abs());
        (decayed + decayed) / Self::fused(decayed, decayed, T::one())
    }

    /// sin(x + offset·π).
    #[inline(always)]
    fn shifted_sin(x: T, offset: f64) -> T {
        let turns = if offset == 0.0 {
            x * T::narrow(FRAC_1_PI)
        } else {
            Self::fused(x, T::narrow(FRAC_1_PI), T::narrow(offset))
        };
        let shifted = turns + T::narrow(Self::ROUNDER);
        let n = shifted - T::narrow(Self::ROUNDER) - T::narrow(offset);
        let (first, mut r) = (Self::leading(PI), x);
        let second = Self::leading(PI - first + PI_REST);
        let rest = PI - first - second + PI_REST;
        for part in [
            first,
            second,
            Self::leading(rest),
            rest - Self::leading(rest) + PI_LAST,
        ] {
            r = Self::fused(n, T::narrow(-part), r);
        }
        let tail = Self::series(
            r * r,
            [6, 10],
            #[inline(always)]
            |n| [-1.0, 1.0][n % 2] * INVERSE_FACTORIALS[2 * n + 3],
        );
        T::of_word(
            Self::fused(r * r * r, tail, r).word() ^ (shifted.word() << (8 * size_of::<T>() - 1)),
        )
    }

    #[inline(always)]
    pub fn sin(x: T) -> T {
        Self::shifted_sin(x, 0.0)
    }

    #[inline(always)]
    pub fn cos(x: T) -> T {
        Self::shifted_sin(x, 0.5)
    }

    #[inline(always)]
    pub fn tan(x: T) -> T {
        Self::sin(x) / Self::cos(x)
    }

    /// For a positive, normal x: k and f with x = 2ᵏ(1 + f), s = f/(2 + f), and R with ln(1 + f) =
    /// s·(2 + R).
    #[inline(always)]
    fn split_log(x: T) -> [T; 4] {
        let (one, rounder) = (T::one().word(), T::narrow(Self::ROUNDER));
        let biased = x
            .word()
            .wrapping_add(&(one - T::narrow(FRAC_1_SQRT_2).word()))
            >> T::FRACTION;
        let k = T::of_word(
            rounder
                .word()
                .wrapping_add(&biased)
                .wrapping_sub(&(one >> T::FRACTION)),
        ) - rounder;
        let f = T::of_word(
            x.word()
                .wrapping_sub(&(biased << T::FRACTION))
                .wrapping_add(&one),
        ) - T::one();
        let s = f / (f + T::narrow(2.0));
        [
            k,
            f,
            s,
            s * s
                * Self::series(
                    s * s,
                    [5, 11],
                    #[inline(always)]
                    |n| 2.0 / (2 * n + 3) as f64,
                ),
        ]
    }

    #[inline(always)]
    pub fn log(x: T) -> T {
        let ([k, f, s, rest], high) = (Self::split_log(x), Self::leading(LN_2));
        Self::fused(
            k,
            T::narrow(high),
            f + Self::fused(s, rest - f, k * T::narrow(LN_2 - high + LN_2_REST)),
        )
    }

    /// y·ln x as the sum of two numbers, for a positive, normal x. Its extra digits need `FUSES`.
    #[inline(always)]
    pub fn log_of_power(x: T, y: T) -> [T; 2] {
        let ([k, f, s, rest], high) = (Self::split_log(x), Self::leading(LN_2));
        let (whole, twice) = (k * T::narrow(high), s + s);
        let (log, of_quotient) = (
            whole + twice,
            Self::fused(-s, f, f - twice) * (T::one() - s),
        );
        let small = Self::fused(
            s,
            rest,
            Self::fused(
                k,
                T::narrow(LN_2 - high + LN_2_REST),
                whole - log + twice + of_quotient,
            ),
        );
        let exponent = y * log;
        [
            exponent,
            Self::fused(y, small, Self::fused(y, log, -exponent)),
        ]
    }

    /// Of a number and a far smaller one. It is NaN where it would leave the range of `exp`.
    #[inline(always)]
    pub fn exp_of_sum(x: T, small: T) -> T {
        let [scale, rest] = Self::split_exp(x, Some(small));
        if x.abs() < T::narrow(Self::EXPONENTS - 1.0) {
            Self::fused(scale, rest, scale)
        } else {
            T::nan()
        }
    }
}
