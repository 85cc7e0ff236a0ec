//! A few hundred numbers that stand for a state of any size, so that states can be compared without
//! being kept.

use std::ops::Range;

use num_complex::Complex64;

use crate::basis::{Modes, State};
use crate::simulation::snapshot::Snapshot;

/// Each entry of a state is added to one bucket, with a sign that looks random. The distance
/// between two such sketches is that between their states, to some 3% (Charikar, Chen and
/// Farach-Colton, 2002). A prime falls in step with no grid.
const BUCKETS: usize = 509;

/// That of one field, on this rank. Squares are all in one unit, which depends on the grid.
#[derive(Clone)]
pub(super) struct Sketch {
    /// The buckets of each part, one after another.
    values: Vec<Complex64>,
    /// The same of the modulus of each entry, which a wave keeps as it travels.
    moduli: Vec<f64>,
    /// The mean of each part.
    means: Vec<f64>,
    /// The square of the departure from those means.
    pub variation: f64,
}

fn sign(index: usize) -> f64 {
    // Fibonacci hashing leaves its best bits at the top.
    let hash = (index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    if (hash ^ (hash >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 63 == 0 {
        1.0
    } else {
        -1.0
    }
}

impl Sketch {
    /// One for each declared field.
    pub fn of_fields(snapshot: &Snapshot) -> Vec<Self> {
        let fields = &snapshot.case.model().equation.fields.declared;
        fields
            .iter()
            .map(|field| Self::of_parts(&snapshot.state, field.parts.clone()))
            .collect()
    }

    fn of_parts(state: &State, parts: Range<usize>) -> Self {
        match state {
            State::Coefficients(series) => Self::of(&series.parts[parts], |part| {
                mean_and_variation_of_series(&series.modes, part)
            }),
            State::GridValues(values) => {
                Self::of(&values.parts[parts], mean_and_variation_of_values)
            }
        }
    }

    /// `mean_and_variation` gives the mean as the length of its share of a part, and the square of the rest.
    fn of<T: Copy + Into<Complex64>>(
        parts: &[Vec<T>],
        mean_and_variation: impl Fn(&[T]) -> (f64, f64),
    ) -> Self {
        let entries = parts[0].len();
        let buckets = entries.clamp(1, BUCKETS);
        let mut values = vec![Complex64::ZERO; buckets * parts.len()];
        let mut moduli = vec![0.0; buckets];
        for (index, bucket) in (0..entries).zip((0..buckets).cycle()) {
            let sign = sign(index);
            let mut square = 0.0;
            for (number, part) in parts.iter().enumerate() {
                let entry: Complex64 = part[index].into();
                values[number * buckets + bucket] += sign * entry;
                square += entry.norm_sqr();
            }
            moduli[bucket] += sign * square.sqrt();
        }
        let (means, variations): (Vec<f64>, Vec<f64>) =
            parts.iter().map(|part| mean_and_variation(part)).unzip();
        Self {
            values,
            moduli,
            means,
            variation: variations.iter().sum(),
        }
    }

    pub fn squared_distance(&self, other: &Self) -> f64 {
        self.values
            .iter()
            .zip(&other.values)
            .map(|(first, second)| (first - second).norm_sqr())
            .sum()
    }

    pub fn squared_distance_of_moduli(&self, other: &Self) -> f64 {
        self.moduli
            .iter()
            .zip(&other.moduli)
            .map(|(first, second)| (first - second).powi(2))
            .sum()
    }

    pub fn squared_distance_of_means(&self, other: &Self) -> f64 {
        self.means
            .iter()
            .zip(&other.means)
            .map(|(first, second)| (first - second).powi(2))
            .sum()
    }

    pub fn squared_size(&self) -> f64 {
        self.variation + self.means.iter().map(|mean| mean * mean).sum::<f64>()
    }
}

fn mean_and_variation_of_values(values: &[f64]) -> (f64, f64) {
    let points = values.len() as f64;
    let mean = values.iter().sum::<f64>() / points;
    (
        mean * points.sqrt(),
        values.iter().map(|value| (value - mean).powi(2)).sum(),
    )
}

fn mean_and_variation_of_series(modes: &Modes, spectrum: &[Complex64]) -> (f64, f64) {
    let (mean, waves) = spectrum.split_at(modes.has_mean().into());
    (
        mean.first().map_or(0.0, |mean| mean.re),
        waves.iter().map(Complex64::norm_sqr).sum(),
    )
}
