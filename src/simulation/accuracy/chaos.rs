//! Tells chaos from regular motion, by how a tiny disturbance grows.
//!
//! An error in the phase of a regular wave may also grow fast for a while. But there a disturbance
//! grows only as the time does.

use super::comparison::values_at_points;
use crate::error::Result;
use crate::field::largest;
use crate::simulation::rerun::Rerun;

/// The twins are compared at so many even intervals.
const SAMPLES: usize = 64;
/// Regular motion doubles a disturbance while the time doubles. Growth by this factor is
/// exponential.
const EXPONENTIAL: f64 = 5.0;
/// Regular motion adds less than this multiple of the first disturbance in one step.
const SHEAR: f64 = 10.0;
/// Twins that differ by this share have parted.
const PARTED: f64 = 0.03;

/// Those of every part, after so many `steps` in all.
fn values_after(twin: &mut Rerun<'_>, steps: u64) -> Result<Vec<f64>> {
    twin.advance_to_step(steps)?;
    let grid = twin.simulation.case().grid().clone();
    Ok(values_at_points(twin, &grid)?
        .into_iter()
        .flatten()
        .flatten()
        .flatten()
        .collect())
}

/// The `twins` are alike. One is disturbed after the `first` so many steps, and both go on to the
/// `last`.
pub(super) fn is_chaotic(mut twins: [Rerun<'_>; 2], first: u64, last: u64) -> Result<bool> {
    let disturbance = twins[0]
        .simulation
        .case()
        .model()
        .precision
        .epsilon()
        .powf(2.0 / 3.0);
    // Setting a state starts a multistep scheme afresh, so both twins must have that.
    for (twin, share) in twins.iter_mut().zip([0.0, disturbance]) {
        twin.advance_to_step(first)?;
        twin.perturb(share)?;
    }
    let mut distances = Vec::new();
    let mut size = 0f64;
    for sample in 1..=SAMPLES as u64 {
        let steps = ((last - first) * sample).div_ceil(SAMPLES as u64);
        let plain = values_after(&mut twins[0], first + steps)?;
        let disturbed = values_after(&mut twins[1], first + steps)?;
        let distance = largest(
            plain
                .iter()
                .zip(&disturbed)
                .map(|(plain, disturbed)| plain - disturbed),
        );
        size = size.max(largest(plain));
        if distance > PARTED.min(SHEAR * (last - first) as f64 * disturbance) * size {
            return Ok(true);
        }
        distances.push(distance);
    }
    let (earlier, later) = distances[SAMPLES / 4..].split_at(SAMPLES / 4);
    Ok(largest(later.iter().copied()) > EXPONENTIAL * largest(earlier.iter().copied()))
}
