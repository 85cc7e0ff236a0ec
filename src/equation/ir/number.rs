//! Numbers for exact algebra: one that can be a key, and a sum that knows when it has cancelled.

use std::hash::{Hash, Hasher};

/// An `f64` that compares and hashes by its bits.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Number(pub f64);

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

impl Eq for Number {}

impl Hash for Number {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.to_bits().hash(state);
    }
}

/// A sum that knows how large its terms were, and so whether what is left of them is rounding.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CancellingSum {
    pub sum: f64,
    /// The sum of the moduli of the terms.
    size: f64,
}

impl CancellingSum {
    pub fn of(term: f64) -> Self {
        Self {
            sum: term,
            size: term.abs(),
        }
    }

    pub fn add(&mut self, term: f64) {
        self.sum += term;
        self.size += term.abs();
    }

    pub fn is_zero(self) -> bool {
        const ROUNDING: f64 = 4.0 * f64::EPSILON;
        self.sum.abs() <= ROUNDING * self.size && self.size.is_finite()
    }
}
