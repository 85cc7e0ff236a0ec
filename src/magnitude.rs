//! The largest magnitude among some numbers.

/// The largest magnitude, or NaN if there is one among the values.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    // Magnitudes are in the order of their bits, and a maximum of integers vectorises.
    let bits = values.into_iter().map(|value| value.abs().to_bits());
    f64::from_bits(bits.fold(0, u64::max))
}
