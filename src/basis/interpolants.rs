//! Two ways from samples on a line to values between them: a Fourier series, and polynomials
//! through a few neighbours.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rustfft::FftPlanner;

use super::axis::interval_of;

/// The number of samples that each polynomial passes through.
pub(crate) const STENCIL: usize = 6;
/// A stencil grows towards the nearer sample, unless the other side is this many times smoother.
const BIAS: f64 = 4.0;

/// The Fourier series through equally spaced samples of one period.
pub(crate) struct Series {
    /// The amplitudes are in the order of a plain DFT.
    amplitudes: Vec<Complex64>,
}

impl Series {
    pub fn through(samples: &[f64], planner: &mut FftPlanner<f64>) -> Self {
        let mut amplitudes: Vec<Complex64> = samples
            .iter()
            .map(|value| (value / samples.len() as f64).into())
            .collect();
        planner
            .plan_fft_forward(samples.len())
            .process(&mut amplitudes);
        Self { amplitudes }
    }

    /// The number and the amplitude of each mode.
    pub fn modes(&self) -> impl Iterator<Item = (i64, Complex64)> {
        let size = self.amplitudes.len() as i64;
        let numbers = (0..size).map(move |index| {
            if 2 * index <= size {
                index
            } else {
                index - size
            }
        });
        numbers.zip(self.amplitudes.iter().copied())
    }

    /// The values of the series at so many equally spaced `points`. The first lies a `shift` of a
    /// period after the first sample.
    pub fn sampled(&self, points: usize, shift: f64, planner: &mut FftPlanner<f64>) -> Vec<f64> {
        let mut folded = vec![Complex64::ZERO; points];
        for (mode, amplitude) in self.modes() {
            folded[mode.rem_euclid(points as i64) as usize] +=
                amplitude * Complex64::cis(TAU * mode as f64 * shift);
        }
        planner.plan_fft_inverse(points).process(&mut folded);
        // The real part makes a cosine of the Nyquist mode.
        folded.iter().map(|value| value.re).collect()
    }
}

/// Essentially non-oscillatory interpolation: each stencil grows away from a jump or a corner, and
/// so does not ring there.
pub(crate) struct Polynomials<'a> {
    points: &'a [f64],
    /// Newton's divided differences, by their order and their first point.
    differences: Vec<Vec<f64>>,
}

/// An interpolated value, and what the last sample of its stencil added to it, which measures its
/// error.
pub(crate) struct Estimate {
    pub value: f64,
    pub last_term: f64,
}

impl<'a> Polynomials<'a> {
    /// There are two or more `points`, and they ascend.
    pub fn through(points: &'a [f64], samples: &[f64]) -> Self {
        let mut differences = vec![samples.to_vec()];
        for order in 1..STENCIL.min(points.len()) {
            let lower = &differences[order - 1];
            let divided = |first: usize| {
                (lower[first + 1] - lower[first]) / (points[first + order] - points[first])
            };
            differences.push((0..points.len() - order).map(divided).collect());
        }
        Self {
            points,
            differences,
        }
    }

    pub fn at(&self, x: f64) -> Estimate {
        let points = self.points;
        let mut first = interval_of(points, x);
        let mut value =
            self.differences[0][first] + self.differences[1][first] * (x - points[first]);
        let mut product = (x - points[first]) * (x - points[first + 1]);
        let mut last_term = 0.0;
        for (order, differences) in self.differences.iter().enumerate().skip(2) {
            let grows_left = if first == 0 || first + order == points.len() {
                first > 0
            } else {
                let is_left_nearer = x - points[first - 1] < points[first + order] - x;
                let preference = if is_left_nearer { BIAS } else { BIAS.recip() };
                differences[first - 1].abs() < preference * differences[first].abs()
            };
            if grows_left {
                first -= 1;
            }
            last_term = differences[first] * product;
            value += last_term;
            let added = if grows_left { first } else { first + order };
            product *= x - points[added];
        }
        Estimate { value, last_term }
    }
}
