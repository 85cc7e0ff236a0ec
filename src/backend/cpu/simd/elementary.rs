//! Elementary functions without branches, so that the compiler can vectorise them. Each is within a
//! few ulp on its usual arguments.
//!
//! The crates that offer such functions choose their instructions at compile time, but Duhamel
//! chooses its instructions when a run starts.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, LN_2, LOG2_E, PI};

use num_traits::{PrimInt, WrappingAdd, WrappingSub};

use crate::precision::{Precision, Real};

/// A float whose bits can be read and written as an integer.
pub(crate) trait Bits: Real {
    type Word: PrimInt + WrappingAdd + WrappingSub;
    /// The number of bits in the fraction.
    const FRACTION_BITS: usize;

    fn word(self) -> Self::Word;
    fn from_word(word: Self::Word) -> Self;
}

macro_rules! bits {
    ($($real:ty: $word:ty),+) => {$(
        impl Bits for $real {
            type Word = $word;
            const FRACTION_BITS: usize = <$real>::MANTISSA_DIGITS as usize - 1;

            #[inline(always)]
            fn word(self) -> $word {
                self.to_bits()
            }

            #[inline(always)]
            fn from_word(word: $word) -> Self {
                Self::from_bits(word)
            }
        }
    )+};
}

bits!(f32: u32, f64: u64);

/// π − `PI`: what the nearest f64 lacks of π.
const PI_REST: f64 = 1.224_646_799_147_353_2e-16;
/// π − `PI` − `PI_REST`.
const PI_LAST: f64 = -2.994_769_809_718_339_7e-33;
/// ln 2 − `LN_2`.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
/// Beyond this argument, tanh rounds to 1 in both precisions.
const TANH_SATURATES: f64 = 20.0;
const INVERSE_FACTORIALS: [f64; 22] = {
    let mut values = [1.0; 22];
    let mut factorial = 1.0;
    let mut n = 1;
    while n < values.len() {
        factorial *= n as f64;
        values[n] = 1.0 / factorial;
        n += 1;
    }
    values
};

/// The elementary functions in the type `T`. If `FUSES`, a product and a sum round only once.
pub(crate) struct Elementary<T, const FUSES: bool>(T);

impl<T: Bits, const FUSES: bool> Elementary<T, FUSES> {
    const IS_DOUBLE: bool = matches!(T::PRECISION, Precision::F64);
    /// Adding this constant rounds a number to an integer, which then stands in the low bits.
    const ROUNDER: f64 = (3u64 << (T::FRACTION_BITS - 1)) as f64;
    /// The largest argument of `exp`.
    pub const MAX_EXPONENT: f64 = if Self::IS_DOUBLE { 708.0 } else { 87.0 };
    /// The largest argument of `sin` and `cos`.
    pub const MAX_ANGLE: f64 = if Self::IS_DOUBLE { 1e6 } else { 3e3 };

    /// c + a·b.
    #[inline(always)]
    fn fused(a: T, b: T, c: T) -> T {
        if FUSES { a.mul_add(b, c) } else { a * b + c }
    }

    /// The leading bits of `value`. They are so few that their product with a modest integer is
    /// exact.
    #[inline(always)]
    fn leading(value: f64) -> f64 {
        let dropped_bits = if Self::IS_DOUBLE { 21 } else { 41 };
        f64::from_bits(value.to_bits() & (u64::MAX << dropped_bits))
    }

    /// Σ coefficient(n)·xⁿ, with a number of terms that depends on the precision.
    #[inline(always)]
    fn series(
        x: T,
        [terms_in_f32, terms_in_f64]: [usize; 2],
        coefficient: impl Fn(usize) -> f64,
    ) -> T {
        let terms = if Self::IS_DOUBLE {
            terms_in_f64
        } else {
            terms_in_f32
        };
        let last = terms - 1;
        // Taking two terms at a time halves the chain of operations that wait for each other.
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

    /// Gives a power of two s, and p with exp(x + correction) = s·(1 + p).
    #[inline(always)]
    fn split_exp(x: T, correction: Option<T>) -> [T; 2] {
        let argument = if let Some(correction) = correction {
            x + correction
        } else {
            x
        };
        // The argument is reduced to n·ln 2 + r, where n is an integer.
        let shifted = Self::fused(argument, T::narrow(LOG2_E), T::narrow(Self::ROUNDER));
        let n = shifted - T::narrow(Self::ROUNDER);
        let ln_2_high = Self::leading(LN_2);
        let r = Self::fused(
            n,
            T::narrow(ln_2_high - LN_2 - LN_2_REST),
            Self::fused(n, T::narrow(-ln_2_high), x),
        );
        let r = if let Some(correction) = correction {
            r + correction
        } else {
            r
        };
        let tail = Self::series(
            r,
            [6, 12],
            #[inline(always)]
            |n| INVERSE_FACTORIALS[n + 2],
        );
        let scale_bits = (shifted.word() << T::FRACTION_BITS).wrapping_add(&T::one().word());
        [T::from_word(scale_bits), Self::fused(r * r, tail, r)]
    }

    /// The result is 0 for arguments below −`MAX_EXPONENT`.
    #[inline(always)]
    pub fn exp(x: T) -> T {
        let [scale, excess] = Self::split_exp(x, None);
        if x < T::narrow(-Self::MAX_EXPONENT) {
            T::zero()
        } else {
            Self::fused(scale, excess, scale)
        }
    }

    #[inline(always)]
    fn exp_minus_one(x: T) -> T {
        let [scale, excess] = Self::split_exp(x, None);
        Self::fused(scale, excess, scale - T::one())
    }

    /// This function takes any argument.
    #[inline(always)]
    pub fn tanh(x: T) -> T {
        let magnitude = if x.abs() > T::narrow(TANH_SATURATES) {
            T::narrow(TANH_SATURATES)
        } else {
            x.abs()
        };
        let expm1 = Self::exp_minus_one(magnitude + magnitude);
        (expm1 / (expm1 + T::narrow(2.0))).copysign(x)
    }

    #[inline(always)]
    pub fn sinh(x: T) -> T {
        let expm1 = Self::exp_minus_one(x.abs());
        (T::narrow(0.5) * (expm1 + expm1 / (expm1 + T::one()))).copysign(x)
    }

    #[inline(always)]
    pub fn cosh(x: T) -> T {
        let exp = Self::exp(x.abs());
        T::narrow(0.5) * (exp + exp.recip())
    }

    /// This function takes any argument.
    #[inline(always)]
    pub fn sech(x: T) -> T {
        let decay = Self::exp(-x.abs());
        (decay + decay) / Self::fused(decay, decay, T::one())
    }

    /// sin(x + offset·π).
    #[inline(always)]
    fn shifted_sin(x: T, offset: f64) -> T {
        let half_turns = if offset == 0.0 {
            x * T::narrow(FRAC_1_PI)
        } else {
            Self::fused(x, T::narrow(FRAC_1_PI), T::narrow(offset))
        };
        let shifted = half_turns + T::narrow(Self::ROUNDER);
        let n = shifted - T::narrow(Self::ROUNDER) - T::narrow(offset);
        // The reduction r = x − n·π takes π in four parts, as Cody and Waite's does.
        let first = Self::leading(PI);
        let second = Self::leading(PI - first + PI_REST);
        let rest = PI - first - second + PI_REST;
        let mut r = x;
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
        let sine = Self::fused(r * r * r, tail, r);
        // An odd number of half turns flips the sign.
        let sign_bit = shifted.word() << (8 * size_of::<T>() - 1);
        T::from_word(sine.word() ^ sign_bit)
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

    /// Gives k, f, s and the tail R for a positive, normal x, where x = 2ᵏ(1 + f), s = f/(2 + f)
    /// and ln(1 + f) = s·(2 + R).
    #[inline(always)]
    fn split_log(x: T) -> [T; 4] {
        let one = T::one().word();
        let rounder = T::narrow(Self::ROUNDER);
        // This offset puts 1 + f between 1/√2 and √2.
        let offset = one - T::narrow(FRAC_1_SQRT_2).word();
        let biased_exponent = x.word().wrapping_add(&offset) >> T::FRACTION_BITS;
        let k_bits = rounder
            .word()
            .wrapping_add(&biased_exponent)
            .wrapping_sub(&(one >> T::FRACTION_BITS));
        let k = T::from_word(k_bits) - rounder;
        let mantissa_bits = x
            .word()
            .wrapping_sub(&(biased_exponent << T::FRACTION_BITS))
            .wrapping_add(&one);
        let f = T::from_word(mantissa_bits) - T::one();
        let s = f / (f + T::narrow(2.0));
        let series = Self::series(
            s * s,
            [5, 11],
            #[inline(always)]
            |n| 2.0 / (2 * n + 3) as f64,
        );
        [k, f, s, s * s * series]
    }

    #[inline(always)]
    pub fn log(x: T) -> T {
        let [k, f, s, tail] = Self::split_log(x);
        let ln_2_high = Self::leading(LN_2);
        let ln_2_low = T::narrow(LN_2 - ln_2_high + LN_2_REST);
        Self::fused(
            k,
            T::narrow(ln_2_high),
            f + Self::fused(s, tail - f, k * ln_2_low),
        )
    }

    /// Gives y·ln x as the sum of two numbers, for a positive, normal x. The extra digits need
    /// `FUSES`.
    #[inline(always)]
    pub fn log_of_power(x: T, y: T) -> [T; 2] {
        let [k, f, s, tail] = Self::split_log(x);
        let ln_2_high = Self::leading(LN_2);
        let ln_2_low = T::narrow(LN_2 - ln_2_high + LN_2_REST);
        let log_of_scale = k * T::narrow(ln_2_high);
        let twice_s = s + s;
        let log_high = log_of_scale + twice_s;
        let quotient_error = Self::fused(-s, f, f - twice_s) * (T::one() - s);
        let rounding_errors = log_of_scale - log_high + twice_s + quotient_error;
        let log_low = Self::fused(s, tail, Self::fused(k, ln_2_low, rounding_errors));
        let exponent = y * log_high;
        [
            exponent,
            Self::fused(y, log_low, Self::fused(y, log_high, -exponent)),
        ]
    }

    /// exp(x + correction), where the correction is far smaller than x. The result is NaN where x
    /// leaves the range of `exp`.
    #[inline(always)]
    pub fn exp_of_sum(x: T, correction: T) -> T {
        let [scale, excess] = Self::split_exp(x, Some(correction));
        if x.abs() < T::narrow(Self::MAX_EXPONENT - 1.0) {
            Self::fused(scale, excess, scale)
        } else {
            T::nan()
        }
    }
}
