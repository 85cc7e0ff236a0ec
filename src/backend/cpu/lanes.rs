//! Vectors whose lanes hold different lines of the grid, so that a transform needs no shuffles.
//!
//! Everything here is inlined into `Lanes::run`, which compiles it for the instruction set. So
//! kernels use plain loops: a closure handed to an iterator might be compiled apart, without it.

use std::marker::PhantomData;
use std::ops::{Add, Sub};

use bytemuck::{Pod, Zeroable};

use super::elementary::Bits;
use crate::precision::Real;

/// The most lanes of any vector.
pub(super) const MOST_LANES: usize = 16;

/// An instruction set that this machine has, with a precision.
pub(super) trait Lanes: Copy + Send + Sync + 'static {
    type Real: Bits;
    type Vector: Pod + Send + Sync;
    const COUNT: usize = size_of::<Self::Vector>() / size_of::<Self::Real>();

    /// The vector registers that kernels count on.
    const REGISTERS: usize = if size_of::<Self::Vector>() == 64 {
        32
    } else {
        16
    };
    /// Whether `mul_add` rounds once.
    const FUSES: bool;

    fn run<R>(self, kernel: impl FnOnce() -> R) -> R;
    fn splat(self, value: Self::Real) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn div(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// c + a·b.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// c − a·b.
    fn mul_sub(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// The lanes of a and b in turn.
    fn zip(self, a: Self::Vector, b: Self::Vector) -> [Self::Vector; 2];

    /// Each lane from that of `a` which `source` names. That must be known when this is compiled.
    #[inline(always)]
    fn shuffle(self, a: Self::Vector, source: impl Fn(usize) -> usize) -> Self::Vector {
        let mut result = a;
        for (lane, value) in reals_mut::<Self>(&mut result).iter_mut().enumerate() {
            *value = reals::<Self>(&a)[source(lane)];
        }
        result
    }

    /// Asks the cache for the memory at an address, where there is a way to.
    #[inline(always)]
    fn prefetch(self, _address: usize) {}

    #[inline(always)]
    fn wave(self, [re, im]: Pair<Self>) -> ComplexLanes<Self> {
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

/// The real parts of some complex numbers, and then their imaginary parts.
pub(super) type Pair<L> = [<L as Lanes>::Vector; 2];
pub(super) type Square<L> = [<L as Lanes>::Vector; MOST_LANES];

#[inline(always)]
pub(super) fn zero<V: Zeroable>() -> V {
    V::zeroed()
}

#[inline(always)]
pub(super) fn reals<L: Lanes>(vector: &L::Vector) -> &[L::Real] {
    bytemuck::cast_slice(std::slice::from_ref(vector))
}

#[inline(always)]
pub(super) fn reals_mut<L: Lanes>(vector: &mut L::Vector) -> &mut [L::Real] {
    bytemuck::cast_slice_mut(std::slice::from_mut(vector))
}

/// An instruction set with a precision.
#[derive(Clone, Copy)]
pub(super) struct Set<S, T>(pub S, PhantomData<T>);

impl<S, T> Set<S, T> {
    pub fn new(instructions: S) -> Self {
        Self(instructions, PhantomData)
    }
}

/// Plain arithmetic on 16 bytes, which the compiler turns into SSE2 or NEON.
#[derive(Clone, Copy)]
pub(super) struct Portable;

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

impl<T: Bits> Lanes for Set<Portable, T> {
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

/// One complex number in each lane.
#[derive(Clone, Copy)]
pub(super) struct ComplexLanes<L: Lanes> {
    lanes: L,
    pub re: L::Vector,
    pub im: L::Vector,
}

impl<L: Lanes> ComplexLanes<L> {
    #[inline(always)]
    pub fn pair(self) -> Pair<L> {
        [self.re, self.im]
    }

    /// i·conj(self). It turns a transform into its adjoint, and costs nothing.
    #[inline(always)]
    pub fn swapped(self) -> Self {
        self.lanes.wave([self.im, self.re])
    }

    #[inline(always)]
    pub fn times(self, [re, im]: Pair<L>) -> Self {
        let lanes = self.lanes;
        lanes.wave([
            lanes.mul_sub(self.im, im, lanes.mul(self.re, re)),
            lanes.mul_add(self.re, im, lanes.mul(self.im, re)),
        ])
    }

    #[inline(always)]
    pub fn scaled(self, factor: f64) -> Self {
        let factor = self.lanes.splat(L::Real::narrow(factor));
        self.lanes.wave([
            self.lanes.mul(self.re, factor),
            self.lanes.mul(self.im, factor),
        ])
    }

    /// self + factor·other.
    #[inline(always)]
    pub fn plus(self, factor: f64, other: Self) -> Self {
        self.plus_each(self.lanes.splat(L::Real::narrow(factor)), other)
    }

    #[inline(always)]
    pub fn plus_each(self, factors: L::Vector, other: Self) -> Self {
        let lanes = self.lanes;
        lanes.wave([
            lanes.mul_add(factors, other.re, self.re),
            lanes.mul_add(factors, other.im, self.im),
        ])
    }

    /// self + factor·other, and self − factor·other.
    #[inline(always)]
    pub fn plus_and_minus(self, factor: f64, other: Self) -> [Self; 2] {
        let (lanes, factor) = (self.lanes, self.lanes.splat(L::Real::narrow(factor)));
        let minus = [
            lanes.mul_sub(factor, other.re, self.re),
            lanes.mul_sub(factor, other.im, self.im),
        ];
        [self.plus_each(factor, other), lanes.wave(minus)]
    }

    /// self + i·factor·other.
    #[inline(always)]
    pub fn plus_turned(self, factor: f64, other: Self) -> Self {
        self.plus_each_turned(self.lanes.splat(L::Real::narrow(factor)), other)
    }

    #[inline(always)]
    pub fn plus_each_turned(self, factors: L::Vector, other: Self) -> Self {
        let lanes = self.lanes;
        lanes.wave([
            lanes.mul_sub(factors, other.im, self.re),
            lanes.mul_add(factors, other.re, self.im),
        ])
    }

    /// self + i·other, and self − i·other.
    #[inline(always)]
    pub fn either_way(self, other: Self) -> [Self; 2] {
        let lanes = self.lanes;
        [
            lanes.wave([lanes.sub(self.re, other.im), lanes.add(self.im, other.re)]),
            lanes.wave([lanes.add(self.re, other.im), lanes.sub(self.im, other.re)]),
        ]
    }
}

impl<L: Lanes> Add for ComplexLanes<L> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.lanes.wave([
            self.lanes.add(self.re, other.re),
            self.lanes.add(self.im, other.im),
        ])
    }
}

impl<L: Lanes> Sub for ComplexLanes<L> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.lanes.wave([
            self.lanes.sub(self.re, other.re),
            self.lanes.sub(self.im, other.im),
        ])
    }
}
