//! The even or the odd piece of a user's Fourier multiplier, as a factor in a symbol.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use crate::basis::MAX_AXES;

/// The even and the odd piece of the real and the imaginary part of a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Piece {
    EvenReal,
    OddReal,
    EvenImaginary,
    OddImaginary,
}

impl Piece {
    pub fn is_odd(self) -> bool {
        matches!(self, Self::OddReal | Self::OddImaginary)
    }

    pub fn is_of_real_part(self) -> bool {
        matches!(self, Self::EvenReal | Self::OddReal)
    }

    /// The piece of the same part that has the other parity.
    pub fn complement(self) -> Self {
        match self {
            Self::EvenReal => Self::OddReal,
            Self::OddReal => Self::EvenReal,
            Self::EvenImaginary => Self::OddImaginary,
            Self::OddImaginary => Self::EvenImaginary,
        }
    }
}

/// Which piece of which formula a multiplier is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct PieceKey {
    pub formula: usize,
    pub piece: Piece,
}

/// A real function of the wavevector, times i if it is odd.
#[derive(Clone)]
pub(crate) struct Multiplier {
    /// The key alone tells two multipliers apart.
    key: PieceKey,
    name: Arc<str>,
    /// One bit for each axis that it takes the mean along.
    pub averaged_axes: u8,
    function: Arc<dyn Fn([f64; MAX_AXES]) -> f64 + Send + Sync + RefUnwindSafe>,
}

impl Multiplier {
    pub(super) fn new(
        key: PieceKey,
        name: &str,
        averaged_axes: u8,
        function: impl Fn([f64; MAX_AXES]) -> f64 + Send + Sync + RefUnwindSafe + 'static,
    ) -> Self {
        Self {
            key,
            name: name.into(),
            averaged_axes,
            function: Arc::new(function),
        }
    }

    pub fn is_odd(&self) -> bool {
        self.key.piece.is_odd()
    }

    /// The value at a wavevector, without the factor i of an odd piece.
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
