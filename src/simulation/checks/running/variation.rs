//! How far a field departs from its mean.

use num_complex::Complex64;

use crate::basis::State;
use crate::magnitude::largest;

#[derive(Clone, Copy)]
pub(super) struct Variation {
    /// The largest distance of a value from the mean, or the largest modulus of a wave.
    pub amplitude: f64,
    pub mean: f64,
}

impl Variation {
    pub fn of_values(values: &[f64]) -> Self {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        Self {
            amplitude: largest(values.iter().map(|value| value - mean)),
            mean,
        }
    }

    /// The variation of one `part`, with no transform. From coefficients the mean has no sign.
    pub fn of_part(state: &State, part: usize) -> Self {
        match state {
            State::GridValues(values) => Self::of_values(&values.parts[part]),
            State::Coefficients(coefficients) => {
                let modes = &coefficients.modes;
                let (mean, waves) = coefficients.parts[part].split_at(modes.has_mean().into());
                Self {
                    amplitude: modes.grid.slab.largest(largest_modulus(waves)),
                    mean: modes.grid.slab.largest(largest_modulus(mean)),
                }
            }
        }
    }

    /// The largest amplitude and the largest size of a mean among some `parts`.
    pub fn largest_of(parts: &[Self]) -> Self {
        Self {
            amplitude: largest(parts.iter().map(|part| part.amplitude)),
            mean: largest(parts.iter().map(|part| part.mean)),
        }
    }
}

/// A modulus costs many times its square, so squares are compared unless they leave the range.
fn largest_modulus(coefficients: &[Complex64]) -> f64 {
    let square = largest(coefficients.iter().map(Complex64::norm_sqr));
    if square.is_normal() {
        square.sqrt()
    } else {
        largest(coefficients.iter().map(|coefficient| coefficient.norm()))
    }
}
