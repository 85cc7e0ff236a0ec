//! Runs two simulations side by side and measures how far they part.

use crate::equation::ir::fields::Fields;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::magnitude::largest;
use crate::simulation::Simulation;
use crate::simulation::run_ahead::Reached;

/// Rounding made while a field was large outlives its decay, so its scale stops at this share of
/// its peak.
const DECAYED: f64 = 0.01;
/// A field this far below the largest one is rounding itself, and takes that one's scale.
const NEGLIGIBLE: f64 = 1e-12;

/// For each field, the largest difference at any snapshot and in any member, relative to the
/// reference's largest value there. A member that fails in both is left out from then on.
pub(crate) fn differences(
    tested: &mut Simulation,
    reference: &mut Simulation,
    report: &mut dyn FnMut(f64),
) -> Result<Vec<f64>> {
    let unknowns = reference.case().model().equation.fields.clone();
    let mut worst = vec![0.0; unknowns.scalars.len()];
    let mut peaks = vec![worst.clone(); reference.case().members()];
    let tested_side = format!("on the {} back end", tested.backend());
    let in_tested = |error: Error| Error::run(format!("{tested_side}, {error}"));
    let in_reference = |error: Error| Error::run(format!("in the reference, {error}"));
    for time in reference.case().schedule().snapshots() {
        reference.advance_to(time).map_err(in_reference)?;
        let mut go_on = |reached: Reached| {
            report(reached.time);
            true
        };
        tested
            .advance_with(time, f64::INFINITY, &mut go_on)
            .and_then(|_| tested.check_for_faults())
            .map_err(in_tested)?;
        for (member, peaks) in peaks.iter_mut().enumerate() {
            let mut tested = tested.member(member)?;
            let mut reference = reference.member(member)?;
            if tested.failed_at().is_some() && reference.failed_at().is_some() {
                continue;
            }
            let expected = reference.all_values().map_err(in_reference)?;
            for (field, scale) in scales(&unknowns, &expected, peaks).into_iter().enumerate() {
                let found = tested.values(&unknowns.scalars[field]).map_err(in_tested)?;
                worst[field] = largest([worst[field], found.distance(&expected[field]) / scale]);
            }
        }
    }
    Ok(worst)
}

/// What each field's difference is relative to. `peaks` are their largest sizes so far.
pub(super) fn scales(unknowns: &Fields, expected: &[Field], peaks: &mut [f64]) -> Vec<f64> {
    let mut sizes: Vec<f64> = expected.iter().map(Field::max_norm).collect();
    // The components of a vector share their rounding, and so their scale.
    let mut rest = &mut sizes[..];
    for field in &unknowns.declared {
        let components = rest
            .split_off_mut(..field.components().len())
            .unwrap_or_default();
        components.fill(largest(components.iter().copied()));
    }
    for (peak, size) in peaks.iter_mut().zip(&sizes) {
        *peak = size.max(*peak);
    }
    let overall = largest(peaks.iter().copied());
    let scale = |(size, &peak): (f64, &f64)| {
        let scale = if peak < NEGLIGIBLE * overall {
            overall
        } else {
            size.max(DECAYED * peak)
        };
        if scale > 0.0 { scale } else { 1.0 }
    };
    sizes.into_iter().zip(&*peaks).map(scale).collect()
}
