//! Vectors whose lanes hold different lines of the grid, so that a transform needs no shuffles.
//!
//! Everything here is inlined into `Lanes::run`, which compiles it for the instruction set. Kernels
//! therefore use plain loops. A closure that is handed to an iterator might be compiled as a
//! function of its own, without the instruction set, and would then be many times slower.

use std::marker::PhantomData;
use std::ops::{Add, Sub};

use bytemuck::{Pod, Zeroable};
use num_complex::Complex64;

use super::elementary::Bits;
use crate::precision::Real;

pub(super) const CACHE_LINE: usize = 64;

/// The most lanes of any vector.
pub(crate) const MAX_LANES: usize = 16;

/// Vector arithmetic in one precision, on an instruction set that this machine has.
pub(crate) trait Lanes: Copy + Send + Sync + 'static {
    type Real: Bits;
    type Vector: Pod + Send + Sync;

    /// The number of lanes in a vector.
    const COUNT: usize = size_of::<Self::Vector>() / size_of::<Self::Real>();

    /// The number of vector registers that kernels count on.
    const REGISTERS: usize = if size_of::<Self::Vector>() == 64 {
        32
    } else {
        16
    };
    /// Whether `mul_add` rounds once.
    const FUSES: bool;

    /// Calls `kernel` with the instruction set enabled. The closure must be `#[inline(always)]`.
    fn run<R>(self, kernel: impl FnOnce() -> R) -> R;
    /// A vector with `value` in every lane.
    fn splat(self, value: Self::Real) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn div(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// c + a·b.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// c − a·b.
    fn mul_sub(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// A mask with every bit set in the lanes whose magnitude is not below the `limit`, or is NaN.
    fn not_below(self, a: Self::Vector, limit: Self::Real) -> Self::Vector;
    /// The bits that both vectors have.
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// The bits that either vector has.
    fn or(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Interleaves the lanes of two vectors: a₀, b₀, a₁, b₁, and so on.
    fn zip(self, a: Self::Vector, b: Self::Vector) -> [Self::Vector; 2];

    /// Gives lane i the value in lane `source(i)` of `a`. The compiler must be able to evaluate
    /// `source`.
    #[inline(always)]
    fn shuffle(self, a: Self::Vector, source: impl Fn(usize) -> usize) -> Self::Vector {
        let mut result = a;
        for (lane, value) in reals_mut::<Self>(&mut result).iter_mut().enumerate() {
            *value = reals::<Self>(&a)[source(lane)];
        }
        result
    }

    /// Asks the cache for the memory at an address, if the instruction set can.
    #[inline(always)]
    fn prefetch(self, _address: usize) {}

    /// Asks the cache for as many pairs as there are `pairs`, from their end on.
    #[inline(always)]
    fn prefetch_after(self, pairs: &[Pair<Self>]) {
        let end = pairs.as_ptr_range().end.addr();
        for line in 0..size_of_val(pairs).div_ceil(CACHE_LINE) {
            self.prefetch(end.wrapping_add(line * CACHE_LINE));
        }
    }

    /// Wraps a pair of vectors, so that it has complex arithmetic.
    #[inline(always)]
    fn complex(self, [re, im]: Pair<Self>) -> ComplexLanes<Self> {
        ComplexLanes {
            lanes: self,
            re,
            im,
        }
    }

    /// Transposes the first `COUNT` vectors.
    #[inline(always)]
    fn transpose(self, square: &mut Square<Self>) {
        for _ in 0..Self::COUNT.ilog2() {
            let old = *square;
            for row in 0..Self::COUNT / 2 {
                [square[2 * row], square[2 * row + 1]] =
                    self.zip(old[row], old[row + Self::COUNT / 2]);
            }
        }
    }
}

/// One complex number for each lane: a vector of real parts, and one of imaginary parts.
pub(crate) type Pair<L> = [<L as Lanes>::Vector; 2];

/// Room for a square matrix, with one vector for each lane.
pub(crate) type Square<L> = [<L as Lanes>::Vector; MAX_LANES];

#[inline(always)]
pub(crate) fn zero<V: Zeroable>() -> V {
    V::zeroed()
}

/// The lanes of a vector.
#[inline(always)]
pub(crate) fn reals<L: Lanes>(vector: &L::Vector) -> &[L::Real] {
    bytemuck::cast_slice(std::slice::from_ref(vector))
}

#[inline(always)]
pub(crate) fn reals_mut<L: Lanes>(vector: &mut L::Vector) -> &mut [L::Real] {
    bytemuck::cast_slice_mut(std::slice::from_mut(vector))
}

/// A pair with `value` in every lane.
#[inline(always)]
pub(crate) fn splat_complex<L: Lanes>(lanes: L, value: Complex64) -> Pair<L> {
    [
        lanes.splat(L::Real::narrow(value.re)),
        lanes.splat(L::Real::narrow(value.im)),
    ]
}

/// The instruction set `S` with the precision `T`. Each such pair implements `Lanes`.
#[derive(Clone, Copy)]
pub(crate) struct SimdLanes<S, T>(pub S, PhantomData<T>);

impl<S, T> SimdLanes<S, T> {
    pub fn new(instructions: S) -> Self {
        Self(instructions, PhantomData)
    }
}

/// One complex number in each lane.
#[derive(Clone, Copy)]
pub(crate) struct ComplexLanes<L: Lanes> {
    lanes: L,
    pub re: L::Vector,
    pub im: L::Vector,
}

impl<L: Lanes> ComplexLanes<L> {
    #[inline(always)]
    pub fn pair(self) -> Pair<L> {
        [self.re, self.im]
    }

    /// i·conj(self). Swapping before and after a transform gives its adjoint, and costs nothing.
    #[inline(always)]
    pub fn swapped(self) -> Self {
        self.lanes.complex([self.im, self.re])
    }

    #[inline(always)]
    pub fn times(self, [re, im]: Pair<L>) -> Self {
        let lanes = self.lanes;
        lanes.complex([
            lanes.mul_sub(self.im, im, lanes.mul(self.re, re)),
            lanes.mul_add(self.re, im, lanes.mul(self.im, re)),
        ])
    }

    #[inline(always)]
    pub fn scaled(self, factor: f64) -> Self {
        let factor = self.lanes.splat(L::Real::narrow(factor));
        self.lanes.complex([
            self.lanes.mul(self.re, factor),
            self.lanes.mul(self.im, factor),
        ])
    }

    /// self + factor·other.
    #[inline(always)]
    pub fn plus(self, factor: f64, other: Self) -> Self {
        self.plus_each(self.lanes.splat(L::Real::narrow(factor)), other)
    }

    /// self + factors·other, with a real factor for each lane.
    #[inline(always)]
    pub fn plus_each(self, factors: L::Vector, other: Self) -> Self {
        let lanes = self.lanes;
        lanes.complex([
            lanes.mul_add(factors, other.re, self.re),
            lanes.mul_add(factors, other.im, self.im),
        ])
    }

    /// self + factor·other, and self − factor·other.
    #[inline(always)]
    pub fn plus_and_minus(self, factor: f64, other: Self) -> [Self; 2] {
        let lanes = self.lanes;
        let factor = lanes.splat(L::Real::narrow(factor));
        let minus = [
            lanes.mul_sub(factor, other.re, self.re),
            lanes.mul_sub(factor, other.im, self.im),
        ];
        [self.plus_each(factor, other), lanes.complex(minus)]
    }

    /// self + i·factor·other.
    #[inline(always)]
    pub fn plus_i(self, factor: f64, other: Self) -> Self {
        self.plus_i_each(self.lanes.splat(L::Real::narrow(factor)), other)
    }

    /// self + i·factors·other, with a real factor for each lane.
    #[inline(always)]
    pub fn plus_i_each(self, factors: L::Vector, other: Self) -> Self {
        let lanes = self.lanes;
        lanes.complex([
            lanes.mul_sub(factors, other.im, self.re),
            lanes.mul_add(factors, other.re, self.im),
        ])
    }

    /// self + i·other, and self − i·other.
    #[inline(always)]
    pub fn plus_and_minus_i(self, other: Self) -> [Self; 2] {
        let lanes = self.lanes;
        [
            lanes.complex([lanes.sub(self.re, other.im), lanes.add(self.im, other.re)]),
            lanes.complex([lanes.add(self.re, other.im), lanes.sub(self.im, other.re)]),
        ]
    }
}

impl<L: Lanes> Add for ComplexLanes<L> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.lanes.complex([
            self.lanes.add(self.re, other.re),
            self.lanes.add(self.im, other.im),
        ])
    }
}

impl<L: Lanes> Sub for ComplexLanes<L> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.lanes.complex([
            self.lanes.sub(self.re, other.re),
            self.lanes.sub(self.im, other.im),
        ])
    }
}
