//! Lanes for any processor, written as plain loops.

use super::elementary::Bits;
use super::lanes::{Lanes, SimdLanes, reals, reals_mut, zero};

/// Plain arithmetic on 16 bytes, which the compiler turns into SSE2 or NEON.
#[derive(Clone, Copy)]
pub(crate) struct Portable;

macro_rules! lane_by_lane {
    ($($name:ident($($operand:ident),+) = $value:expr;)+) => {$(
        #[inline(always)]
        fn $name(self, $($operand: Self::Vector),+) -> Self::Vector {
            let mut result = zero();
            for (lane, value) in reals_mut::<Self>(&mut result).iter_mut().enumerate() {
                $(let $operand = reals::<Self>(&$operand)[lane];)+
                *value = $value;
            }
            result
        }
    )+};
}

impl<T: Bits> Lanes for SimdLanes<Portable, T> {
    type Real = T;
    type Vector = T::Short;
    const FUSES: bool = false;

    #[inline(always)]
    fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    #[inline(always)]
    fn splat(self, value: T) -> Self::Vector {
        let mut vector = zero();
        reals_mut::<Self>(&mut vector).fill(value);
        vector
    }

    lane_by_lane! {
        add(a, b) = a + b;
        sub(a, b) = a - b;
        mul(a, b) = a * b;
        div(a, b) = a / b;
        mul_add(a, b, c) = c + a * b;
        mul_sub(a, b, c) = c - a * b;
        and(a, b) = T::from_word(a.word() & b.word());
        or(a, b) = T::from_word(a.word() | b.word());
    }

    #[inline(always)]
    fn not_below(self, mut a: Self::Vector, limit: T) -> Self::Vector {
        let every_bit = T::from_word(!T::zero().word());
        for value in reals_mut::<Self>(&mut a) {
            *value = if value.abs() < limit {
                T::zero()
            } else {
                every_bit
            };
        }
        a
    }

    #[inline(always)]
    fn zip(self, a: Self::Vector, b: Self::Vector) -> [Self::Vector; 2] {
        let mut both = [a, b];
        for (index, value) in bytemuck::cast_slice_mut(&mut both).iter_mut().enumerate() {
            *value = reals::<Self>(if index % 2 == 0 { &a } else { &b })[index / 2];
        }
        both
    }
}
