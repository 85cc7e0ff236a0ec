//! The even or the odd piece of a user's Fourier multiplier, as a factor in a symbol.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use crate::basis::MAX_AXES;

/// A real function of the wavevector, times i if it is odd.
#[derive(Clone)]
pub(crate) struct Multiplier {
    /// The number of its formula and of the piece, which is odd for an odd one. These alone tell
    /// two apart.
    key: [usize; 2],
    name: Arc<str>,
    /// One bit for each axis that it takes the mean along.
    pub averaged: u8,
    function: Arc<dyn Fn([f64; MAX_AXES]) -> f64 + Send + Sync + RefUnwindSafe>,
}

impl Multiplier {
    pub fn new(
        key: [usize; 2],
        name: &str,
        averaged: u8,
        function: impl Fn([f64; MAX_AXES]) -> f64 + Send + Sync + RefUnwindSafe + 'static,
    ) -> Self {
        Self {
            key,
            name: name.into(),
            averaged,
            function: Arc::new(function),
        }
    }

    pub fn is_odd(&self) -> bool {
        self.key[1] % 2 == 1
    }

    /// Without the factor i of an odd piece.
    pub fn at(&self, wavevector: [f64; MAX_AXES]) -> f64 {
        (self.function)(wavevector)
    }
}

impl fmt::Display for Multiplier {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}

impl fmt::Debug for Multiplier {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl PartialEq for Multiplier {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl Eq for Multiplier {}

impl Ord for Multiplier {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.cmp(&other.key)
    }
}

impl PartialOrd for Multiplier {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Multiplier {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key.hash(state);
    }
}
