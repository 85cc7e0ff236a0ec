//! Stability along a ray from the origin: the limits on the axes, and the largest stable step.

use num_complex::Complex64;

use super::{Characteristic, SLACK, TestProblem, bisect};
use crate::scheme::program::Program;

/// The ray is sampled from 10⁻³ to 10⁶, this many times a decade. A ray that is stable that far
/// counts as stable for ever.
const SAMPLES_A_DECADE: i32 = 60;

/// The distances at which `is_stable` changes, in order. It is true at the origin.
fn changes(is_stable: impl Fn(f64) -> bool) -> impl Iterator<Item = f64> {
    let samples = (-3 * SAMPLES_A_DECADE..=6 * SAMPLES_A_DECADE)
        .map(|k| 10f64.powf(f64::from(k) / f64::from(SAMPLES_A_DECADE)));
    let mut previous_distance = 0.0;
    let mut is_previous_stable = true;
    samples.filter_map(move |distance| {
        let start = std::mem::replace(&mut previous_distance, distance);
        let was_stable = is_previous_stable;
        if is_stable(distance) == was_stable {
            return None;
        }
        is_previous_stable = !was_stable;
        Some(bisect(start, distance, |between| {
            is_stable(between) == was_stable
        }))
    })
}

/// How far a ray is stable from the origin on.
fn limit(characteristic_at: impl Fn(f64) -> Characteristic) -> f64 {
    let first_change = |slack: f64| {
        let is_stable = |distance| characteristic_at(distance).is_within(1.0 + slack);
        changes(is_stable).next().unwrap_or(f64::INFINITY)
    };
    let loose = first_change(SLACK);
    let strict = first_change(SLACK / 100.0);
    // A true crossing stays where it is. Growth from the origin on, however weak, shows sooner with
    // less slack.
    if strict < 0.9 * loose { 0.0 } else { loose }
}

/// The stable stretches of μΔt along `direction`, with L = 0. The first starts at 0, and may end
/// there.
pub(crate) fn stable_stretches(program: &Program, direction: Complex64) -> Vec<[f64; 2]> {
    let problem = TestProblem::new(program, Complex64::ZERO);
    let mut ends = vec![
        0.0,
        limit(|distance| problem.characteristic(direction * distance)),
    ];
    ends.extend(changes(|distance| problem.is_stable(direction * distance)).skip(1));
    ends.push(f64::INFINITY);
    ends.as_chunks().0.to_vec()
}

/// How far LΔt may go along `direction`, with N = 0.
pub(crate) fn linear_limit(program: &Program, direction: Complex64) -> f64 {
    limit(|distance| {
        TestProblem::new(program, direction * distance).characteristic(Complex64::ZERO)
    })
}
