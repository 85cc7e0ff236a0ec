//! Runs two simulations side by side and measures how far they part.

use super::Simulation;
use super::field::{Field, largest};
use crate::error::{Error, Result};

/// Rounding made while a field was large outlives its decay, so its scale stops at this share of its peak.
const DECAYED: f64 = 0.01;
/// A field this far below the largest one is rounding itself, and takes that one's scale.
const NEGLIGIBLE: f64 = 1e-12;

/// For each field, the largest difference at any snapshot, relative to the reference's largest value there.
pub(crate) fn differences(
    tested: &mut Simulation,
    reference: &mut Simulation,
    report: &mut dyn FnMut(f64),
) -> Result<Vec<f64>> {
    let unknowns = reference.case.0.problem.equation.fields.clone();
    let fields = unknowns.scalars.len();
    let (mut worst, mut peaks) = (vec![0.0; fields], vec![0.0; fields]);
    for time in reference.case.0.schedule.snapshots() {
        reference.advance_to(time).map_err(|error| Error::run(format!("in the reference, {error}")))?;
        tested
            .advance_with(time, &mut |time| {
                report(time);
                Ok(())
            })
            .and_then(|()| tested.watch())
            .map_err(|error| Error::run(format!("on the {} back end, {error}", tested.backend)))?;
        let expected = reference.all_values()?;
        let mut sizes: Vec<f64> = expected.iter().map(Field::size).collect();
        // The components of a vector share their rounding, and so their scale.
        let mut rest = &mut sizes[..];
        for count in unknowns.declared.iter().map(|field| field.components().len()) {
            let own = rest.split_off_mut(..count).unwrap_or_default();
            own.fill(largest(own.iter().copied()));
        }
        peaks.iter_mut().zip(&sizes).for_each(|(peak, size)| *peak = size.max(*peak));
        let overall = largest(peaks.iter().copied());
        for (field, expected) in expected.iter().enumerate() {
            let scale =
                if peaks[field] < NEGLIGIBLE * overall { overall } else { sizes[field].max(DECAYED * peaks[field]) };
            let difference = tested.values(&unknowns.scalars[field])?.distance(expected);
            worst[field] = largest([worst[field], difference / if scale > 0.0 { scale } else { 1.0 }]);
        }
    }
    Ok(worst)
}
