//! Fourier transforms: the factors that they are built from, single lines, and whole fields.

mod factors;
mod fields;
mod lines;

pub(crate) use factors::{
    PRIMES, digit_reversed, narrow, packing_factor, packing_factors, root_of_unity, small_factors,
};
pub(crate) use fields::{analyse, convert, synthesise};
pub(crate) use lines::{FftPair, Lines};
