//! Lanes on AVX2 and on AVX-512.

use std::arch::x86_64::{__m256, __m256d, __m512, __m512d, _MM_HINT_T1};

use pulp::x86::{V3, V4};
use pulp::{Simd, cast};

use super::lanes::{Lanes, SimdLanes};

/// Defines methods of `Lanes` that each call one method of pulp.
macro_rules! forward {
    ($($name:ident($($operand:ident),+) = $call:ident;)+) => {$(
        #[inline(always)]
        fn $name(self, $($operand: Self::Vector),+) -> Self::Vector {
            cast(self.0.$call($(cast($operand)),+))
        }
    )+};
}

/// Implements `Lanes` for an instruction set, in both precisions.
macro_rules! lanes {
    ($set:ty, $single:ty, $double:ty, $zip:ident, $permute:ident) => {
        lanes!(
            $set,
            $single,
            $zip,
            $permute,
            f32,
            splat_f32s,
            add_f32s,
            sub_f32s,
            mul_f32s,
            div_f32s,
            mul_add_f32s,
            negate_mul_add_f32s,
            abs_f32s,
            less_than_f32s,
            select_f32s
        );
        lanes!(
            $set,
            $double,
            $zip,
            $permute,
            f64,
            splat_f64s,
            add_f64s,
            sub_f64s,
            mul_f64s,
            div_f64s,
            mul_add_f64s,
            negate_mul_add_f64s,
            abs_f64s,
            less_than_f64s,
            select_f64s
        );
    };
    (
        $set:ty, $vector:ty, $zip:ident, $permute:ident, $real:ty, $splat:ident,
        $add:ident, $sub:ident, $mul:ident, $div:ident, $mul_add:ident, $mul_sub:ident,
        $abs:ident, $less_than:ident, $select:ident
    ) => {
        impl Lanes for SimdLanes<$set, $real> {
            type Real = $real;
            type Vector = $vector;
            const FUSES: bool = true;

            #[inline(always)]
            fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
                self.0.vectorize(kernel)
            }

            #[inline(always)]
            fn splat(self, value: $real) -> Self::Vector {
                cast(self.0.$splat(value))
            }

            #[inline(always)]
            fn prefetch(self, address: usize) {
                self.0
                    .sse
                    ._mm_prefetch::<_MM_HINT_T1>(std::ptr::without_provenance(address));
            }

            forward! {
                add(a, b) = $add;
                sub(a, b) = $sub;
                mul(a, b) = $mul;
                div(a, b) = $div;
                mul_add(a, b, c) = $mul_add;
                mul_sub(a, b, c) = $mul_sub;
                and(a, b) = and_u32s;
                or(a, b) = or_u32s;
            }

            #[inline(always)]
            fn not_below(self, a: Self::Vector, limit: $real) -> Self::Vector {
                let set = self.0;
                let is_below = set.$less_than(set.$abs(cast(a)), set.$splat(limit));
                let every_bit = set.$splat(<$real>::from_bits(!0));
                cast(set.$select(is_below, set.$splat(0.0), every_bit))
            }

            #[inline(always)]
            fn zip(self, a: Self::Vector, b: Self::Vector) -> [Self::Vector; 2] {
                $zip::<Self>(self.0, a, b)
            }

            #[inline(always)]
            fn shuffle(self, a: Self::Vector, source: impl Fn(usize) -> usize) -> Self::Vector {
                // The instruction permutes 32-bit words, of which a lane has one or two.
                const WORDS: usize = size_of::<$real>() / 4;
                let mut words = [0; size_of::<$vector>() / 4];
                for (index, word) in words.iter_mut().enumerate() {
                    *word = (source(index / WORDS) * WORDS + (index & (WORDS - 1))) as u32;
                }
                cast($permute(self.0, cast(a), words))
            }
        }
    };
}

#[inline(always)]
fn zip_avx2<L: Lanes>(V3 { avx, .. }: V3, a: L::Vector, b: L::Vector) -> [L::Vector; 2] {
    let (low, high) = match L::COUNT {
        4 => (
            avx._mm256_unpacklo_pd(cast(a), cast(b)),
            avx._mm256_unpackhi_pd(cast(a), cast(b)),
        ),
        _ => (
            cast(avx._mm256_unpacklo_ps(cast(a), cast(b))),
            cast(avx._mm256_unpackhi_ps(cast(a), cast(b))),
        ),
    };
    [
        cast(avx._mm256_permute2f128_pd::<0x20>(low, high)),
        cast(avx._mm256_permute2f128_pd::<0x31>(low, high)),
    ]
}

#[inline(always)]
fn zip_avx512<L: Lanes>(V4 { avx512f, .. }: V4, a: L::Vector, b: L::Vector) -> [L::Vector; 2] {
    const DOUBLES: [[u64; 8]; 2] = [[0, 8, 1, 9, 2, 10, 3, 11], [4, 12, 5, 13, 6, 14, 7, 15]];
    const SINGLES: [[u32; 16]; 2] = [
        [0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23],
        [8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31],
    ];
    let mut both = [a, b];
    for (half, zipped) in both.iter_mut().enumerate() {
        *zipped = match L::COUNT {
            8 => cast(avx512f._mm512_permutex2var_pd(cast(a), cast(DOUBLES[half]), cast(b))),
            _ => cast(avx512f._mm512_permutex2var_ps(cast(a), cast(SINGLES[half]), cast(b))),
        };
    }
    both
}

#[inline(always)]
fn permute_avx2(V3 { avx2, .. }: V3, a: __m256, words: [u32; 8]) -> __m256 {
    avx2._mm256_permutevar8x32_ps(a, cast(words))
}

#[inline(always)]
fn permute_avx512(V4 { avx512f, .. }: V4, a: __m512, words: [u32; 16]) -> __m512 {
    avx512f._mm512_permutexvar_ps(cast(words), a)
}

// The standard library's vector types are aligned, unlike pulp's, so no load straddles two cache
// lines.
lanes!(V3, __m256, __m256d, zip_avx2, permute_avx2);
lanes!(V4, __m512, __m512d, zip_avx512, permute_avx512);
