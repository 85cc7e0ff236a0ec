//! The two floating-point types that a run can use.

use std::fmt;

/// The floating-point type of a run's state and arithmetic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// Single precision, which every GPU has.
    F32,
    /// Double precision.
    F64,
}

impl Precision {
    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    pub(crate) fn epsilon(self) -> f64 {
        match self {
            Self::F32 => f32::EPSILON.into(),
            Self::F64 => f64::EPSILON,
        }
    }

    pub(crate) fn largest(self) -> f64 {
        match self {
            Self::F32 => f32::MAX.into(),
            Self::F64 => f64::MAX,
        }
    }

    /// Whether a constant can be stored without overflow, and without losing digits to underflow.
    pub(crate) fn holds(self, value: f64) -> bool {
        let smallest = match self {
            Self::F32 => f32::MIN_POSITIVE.into(),
            Self::F64 => 0.0,
        };
        value == 0.0 || (smallest..=self.largest()).contains(&value.abs())
    }

    /// An amplitude past this has blown up. Below it, fields and their squares are finite in the
    /// output.
    pub(crate) fn blow_up_bound(self) -> f64 {
        match self {
            Self::F32 => 1e30,
            Self::F64 => 1e140,
        }
    }
}

impl fmt::Display for Precision {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::F32 => "f32",
            Self::F64 => "f64",
        })
    }
}

/// `f32` or `f64`.
pub(crate) trait Real: rustfft::FftNum + num_traits::Float + bytemuck::Pod {
    const PRECISION: Precision;
    /// An array of as many of these numbers as fill 16 bytes.
    type Short: bytemuck::Pod + Send + Sync;
    /// Rounds an f64 to this type.
    fn narrow(value: f64) -> Self;
    /// Converts to f64, which is exact.
    fn widen(self) -> f64;
}

impl Real for f32 {
    const PRECISION: Precision = Precision::F32;
    type Short = [f32; 4];

    fn narrow(value: f64) -> Self {
        value as f32
    }

    fn widen(self) -> f64 {
        self.into()
    }
}

impl Real for f64 {
    const PRECISION: Precision = Precision::F64;
    type Short = [f64; 2];

    fn narrow(value: f64) -> Self {
        value
    }

    fn widen(self) -> f64 {
        self
    }
}
