//! The numbers that every back end's FFT is built from: roots of unity, radices and orderings.

use std::f64::consts::TAU;

use num_complex::{Complex, Complex64};

use crate::precision::Real;

/// exp(2πi·turn/size), exact at the quarter turns.
pub(crate) fn root_of_unity(turn: usize, size: usize) -> Complex64 {
    let quadrant = (4 * turn + size / 2) / size;
    let rest = (4 * turn) as f64 - (quadrant * size) as f64;
    Complex64::cis(TAU * rest / (4 * size) as f64) * Complex64::I.powu(quadrant as u32 % 4)
}

/// The factor of mode m that lets a real row of even `size` ride in a complex transform of half
/// that size.
pub(crate) fn packing_factor(m: usize, size: usize) -> Complex64 {
    (1.0 + Complex64::I * root_of_unity(m, size)) / 2.0
}

/// The packing factors of the modes up to size/4. Their mirror images give the rest.
pub(crate) fn packing_factors(size: usize) -> impl Iterator<Item = Complex64> {
    (0..=size / 4).map(move |m| packing_factor(m, size))
}

/// Rounds a complex `value` to the precision `T`.
pub(crate) fn narrow<T: Real>(value: Complex64) -> Complex<T> {
    Complex::new(T::narrow(value.re), T::narrow(value.im))
}

/// The primes that the back ends have butterflies for.
pub(crate) const PRIMES: [usize; 4] = [7, 5, 3, 2];

/// The prime factors, largest first, if each is among `PRIMES` and at most `largest`.
pub(crate) fn small_factors(mut size: usize, largest: usize) -> Option<Vec<usize>> {
    let mut found = Vec::new();
    for prime in PRIMES.into_iter().filter(|&prime| prime <= largest) {
        while size.is_multiple_of(prime) {
            found.push(prime);
            size /= prime;
        }
    }
    if size == 1 { Some(found) } else { None }
}

/// The output that decimation in frequency, by these radices in turn, leaves at `position`.
pub(crate) fn digit_reversed(radices: &[usize], mut position: usize) -> usize {
    let mut output = 0;
    for radix in radices.iter().rev() {
        output = output * radix + position % radix;
        position /= radix;
    }
    output
}
