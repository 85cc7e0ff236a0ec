//! The functions Q_j(z) = (e^z − Σ_{k<j} z^k/k!)/z^j of Beylkin, Keiser and Vozovoi (1998).

use std::f64::consts::TAU;
use std::sync::LazyLock;

use num_complex::Complex64;

use crate::polynomial::factorial;

/// The number of functions, Q_0 to Q_7.
const COUNT: usize = 8;
/// Q_0 to Q_7 at one argument.
pub(crate) type QValues = [Complex64; COUNT];

/// Inside this radius the series has no cancellation.
const SERIES_RADIUS: f64 = 1.0;
/// With so many terms, the first that the series of Q_7 drops is below 1e-18 of its sum.
const SERIES_TERMS: usize = 16;
/// Outside this radius the recurrence loses at most one digit.
const RECURRENCE_RADIUS: f64 = 5.0;
/// Below this order the recurrence is as accurate as the contour, down to `SERIES_RADIUS`.
const FIRST_CONTOUR_ORDER: usize = 3;
const CONTOUR_RADIUS: f64 = 6.0;
const CONTOUR_POINTS: usize = 40;

/// The points of the contour, each with the Q_j there.
static CONTOUR: LazyLock<[(Complex64, QValues); CONTOUR_POINTS]> = LazyLock::new(|| {
    std::array::from_fn(|index| {
        let point =
            Complex64::from_polar(CONTOUR_RADIUS, TAU * index as f64 / CONTOUR_POINTS as f64);
        (point, recurrence(point))
    })
});

/// Q_j(z) = (e^z − Σ_{k<j} z^k/k!)/z^j, also written φ_j(z), or `None` if `j` is above 7.
///
/// The relative error is below 1e-14 wherever the function is well conditioned.
///
/// ```
/// use duhamel::{Complex64, q_function};
/// assert_eq!(q_function(2, Complex64::ZERO), Some(0.5.into()));
/// ```
pub fn q_function(j: usize, z: Complex64) -> Option<Complex64> {
    q_values(z).get(j).copied()
}

/// Every Q_j at z, each by the method that is accurate there.
pub(crate) fn q_values(z: Complex64) -> QValues {
    let radius_squared = z.norm_sqr();
    if radius_squared <= SERIES_RADIUS.powi(2) {
        return series(z);
    }
    let mut values = recurrence(z);
    if radius_squared < RECURRENCE_RADIUS.powi(2) {
        values[FIRST_CONTOUR_ORDER..].copy_from_slice(&contour_mean(z)[FIRST_CONTOUR_ORDER..]);
    }
    if z.im == 0.0 {
        for value in &mut values {
            value.im = 0.0;
        }
    }
    values
}

/// dQ_j/dz, for j up to 6. Each form loses digits where the other is used.
pub(crate) fn q_slope(j: usize, z: Complex64) -> Complex64 {
    let q = q_values(z);
    if j > 0 && z.norm() > RECURRENCE_RADIUS {
        (q[j - 1] - j as f64 * q[j]) / z
    } else {
        q[j] - j as f64 * q[j + 1]
    }
}

/// Horner's rule for the series of Q_0 passes through every Q_j on its way down.
fn series(z: Complex64) -> QValues {
    static INVERSE_FACTORIALS: LazyLock<[f64; COUNT + SERIES_TERMS]> =
        LazyLock::new(|| std::array::from_fn(|n| 1.0 / factorial(n)));
    let mut values = [Complex64::ZERO; COUNT];
    let mut value = Complex64::ZERO;
    for (j, coefficient) in INVERSE_FACTORIALS.iter().enumerate().rev() {
        value = value * z + coefficient;
        if j < COUNT {
            values[j] = value;
        }
    }
    values
}

/// Q_j = (Q_{j−1} − 1/(j − 1)!)/z, upwards from e^z.
fn recurrence(z: Complex64) -> QValues {
    // z is scaled before it is inverted, as |z|² overflows long before z does.
    let scale = z.re.abs().max(z.im.abs());
    let reciprocal = (z / scale).inv() / scale;
    let mut values = [z.exp(); COUNT];
    // e^z − 1 is written so that it keeps its digits near the zeros at 2πin.
    let real_part = z.re.exp_m1() * z.im.cos() - 2.0 * (z.im / 2.0).sin().powi(2);
    values[1] = Complex64::new(real_part, values[0].im) * reciprocal;
    for j in 2..COUNT {
        values[j] = (values[j - 1] - 1.0 / factorial(j - 1)) * reciprocal;
    }
    values
}

/// Cauchy's integral round a circle on which the recurrence is accurate. Dividing by the sum of the
/// weights cancels the trapezoid rule's error at the pole.
fn contour_mean(z: Complex64) -> QValues {
    let mut sums = [Complex64::ZERO; COUNT];
    let mut total_weight = Complex64::ZERO;
    for (point, values) in CONTOUR.iter() {
        let weight = point / (point - z);
        total_weight += weight;
        for (sum, value) in sums.iter_mut().zip(values) {
            *sum += weight * value;
        }
    }
    sums.map(|sum| sum / total_weight)
}
