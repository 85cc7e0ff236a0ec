//! Tells chaos from regular motion, by how a tiny disturbance grows.
//!
//! An error in the phase of a regular wave may also grow fast for a while. But there a disturbance
//! grows only in proportion to the time.

use super::comparison::values_at_points;
use crate::error::Result;
use crate::magnitude::largest;
use crate::simulation::rerun::Rerun;

/// The two runs are compared at so many even intervals.
const SAMPLES: usize = 64;
/// Regular motion doubles a disturbance while the time doubles. Growth by this factor is
/// exponential.
const EXPONENTIAL: f64 = 5.0;
/// Regular motion adds less than this multiple of the first disturbance in one step.
const SHEAR: f64 = 10.0;
/// Runs that differ by this share have parted.
const PARTED: f64 = 0.03;

/// The values of every part, after so many `steps` in all.
fn values_after(rerun: &mut Rerun<'_>, steps: u64) -> Result<Vec<f64>> {
    rerun.advance_to_step(steps)?;
    let grid = rerun.simulation.case().grid().clone();
    let running_members = values_at_points(rerun, &grid)?.into_iter().flatten();
    Ok(running_members.flat_map(|parts| parts.concat()).collect())
}

/// The two reruns begin alike. The second is disturbed after the `first` so many steps, and both go
/// on to the `last`.
pub(super) fn is_chaotic(
    mut plain: Rerun<'_>,
    mut disturbed: Rerun<'_>,
    first: u64,
    last: u64,
) -> Result<bool> {
    let epsilon = plain.simulation.case().model().precision.epsilon();
    let disturbance = epsilon.powf(2.0 / 3.0);
    // Setting a state starts a multistep scheme afresh, so the plain run must be set too.
    plain.advance_to_step(first)?;
    plain.perturb(0.0)?;
    disturbed.advance_to_step(first)?;
    disturbed.perturb(disturbance)?;

    let beyond_regular_motion = PARTED.min(SHEAR * (last - first) as f64 * disturbance);
    let mut distances = Vec::new();
    let mut size = 0f64;
    for sample in 1..=SAMPLES as u64 {
        let steps = first + ((last - first) * sample).div_ceil(SAMPLES as u64);
        let plain_values = values_after(&mut plain, steps)?;
        let disturbed_values = values_after(&mut disturbed, steps)?;
        let pairs = plain_values.iter().zip(&disturbed_values);
        let distance = largest(pairs.map(|(plain, disturbed)| plain - disturbed));
        size = size.max(largest(plain_values));
        if distance > beyond_regular_motion * size {
            return Ok(true);
        }
        distances.push(distance);
    }
    let in_second_quarter = largest(distances[SAMPLES / 4..SAMPLES / 2].iter().copied());
    let in_second_half = largest(distances[SAMPLES / 2..].iter().copied());
    Ok(in_second_half > EXPONENTIAL * in_second_quarter)
}
