//! A few hundred numbers that stand for a state of any size, so that states can be compared without
//! being kept.

use std::ops::Range;

use num_complex::Complex64;

use crate::basis::{Modes, State};
use crate::simulation::snapshot::Snapshot;

/// Each entry of a state is added to one of so many buckets, with a sign that looks random. The
/// distance between two such sketches is that between their states, to some 3% (Charikar, Chen and
/// Farach-Colton, 2002). The count is a prime, so that it falls in step with no grid.
const BUCKETS: usize = 509;

/// Sketches by member, and then by declared field. A member that has failed has none, nor has a
/// member of another rank.
pub(super) type Sketches = Vec<Option<Vec<Sketch>>>;

/// The sketch of one field, on this rank. All its squares are in one unit, which depends on the
/// grid.
#[derive(Clone)]
pub(super) struct Sketch {
    /// The buckets of each part, one part after another.
    values: Vec<Complex64>,
    /// The buckets of the modulus of each entry, which a wave keeps as it travels.
    moduli: Vec<f64>,
    /// The mean of each part.
    means: Vec<f64>,
    /// The square of the field's departure from those means.
    pub squared_variation: f64,
}

/// One part, split into its mean and the rest.
struct Moments {
    /// The mean, scaled so that its square is its share of the part's squared norm.
    mean: f64,
    squared_variation: f64,
}

impl Moments {
    fn of_values(values: &[f64]) -> Self {
        let points = values.len() as f64;
        let mean = values.iter().sum::<f64>() / points;
        Self {
            mean: mean * points.sqrt(),
            squared_variation: values.iter().map(|value| (value - mean).powi(2)).sum(),
        }
    }

    fn of_series(modes: &Modes, spectrum: &[Complex64]) -> Self {
        let (mean, waves) = spectrum.split_at(modes.has_mean().into());
        Self {
            mean: mean.first().map_or(0.0, |mean| mean.re),
            squared_variation: waves.iter().map(Complex64::norm_sqr).sum(),
        }
    }
}

fn pseudorandom_sign(index: usize) -> f64 {
    // Fibonacci hashing leaves its best bits at the top.
    let hash = (index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let top_bit = (hash ^ (hash >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 63;
    if top_bit == 0 { 1.0 } else { -1.0 }
}

fn squared_distance(first: &[f64], second: &[f64]) -> f64 {
    first
        .iter()
        .zip(second)
        .map(|(first, second)| (first - second).powi(2))
        .sum()
}

impl Sketch {
    pub fn of_members(snapshots: &[Option<Snapshot>]) -> Sketches {
        let of_fields = |snapshot: &Snapshot| {
            let fields = snapshot.case.model().equation.fields.declared.iter();
            fields
                .map(|field| Self::of_parts(&snapshot.state, field.parts.clone()))
                .collect()
        };
        snapshots
            .iter()
            .map(|snapshot| snapshot.as_ref().map(of_fields))
            .collect()
    }

    fn of_parts(state: &State, parts: Range<usize>) -> Self {
        match state {
            State::Coefficients(series) => Self::new(&series.parts[parts], |part| {
                Moments::of_series(&series.modes, part)
            }),
            State::GridValues(values) => Self::new(&values.parts[parts], Moments::of_values),
        }
    }

    fn new<T: Copy + Into<Complex64>>(
        parts: &[Vec<T>],
        moments_of: impl Fn(&[T]) -> Moments,
    ) -> Self {
        let entries = parts[0].len();
        let buckets = entries.clamp(1, BUCKETS);
        let mut values = vec![Complex64::ZERO; buckets * parts.len()];
        let mut moduli = vec![0.0; buckets];
        for (index, bucket) in (0..entries).zip((0..buckets).cycle()) {
            let sign = pseudorandom_sign(index);
            let mut squared_modulus = 0.0;
            for (number, part) in parts.iter().enumerate() {
                let entry: Complex64 = part[index].into();
                values[number * buckets + bucket] += sign * entry;
                squared_modulus += entry.norm_sqr();
            }
            moduli[bucket] += sign * squared_modulus.sqrt();
        }
        let moments: Vec<Moments> = parts.iter().map(|part| moments_of(part)).collect();
        Self {
            values,
            moduli,
            means: moments.iter().map(|part| part.mean).collect(),
            squared_variation: moments.iter().map(|part| part.squared_variation).sum(),
        }
    }

    pub fn squared_distance(&self, other: &Self) -> f64 {
        let pairs = self.values.iter().zip(&other.values);
        pairs
            .map(|(first, second)| (first - second).norm_sqr())
            .sum()
    }

    pub fn squared_distance_of_moduli(&self, other: &Self) -> f64 {
        squared_distance(&self.moduli, &other.moduli)
    }

    pub fn squared_distance_of_means(&self, other: &Self) -> f64 {
        squared_distance(&self.means, &other.means)
    }

    pub fn squared_size(&self) -> f64 {
        self.squared_variation + self.means.iter().map(|mean| mean * mean).sum::<f64>()
    }
}
