//! Errors that come from a difference in scale: a step's change that f32 rounds away, and a tolerance that is relative
//! to something far larger than a field's variation.

use num_complex::Complex64;

use super::growth::SymbolMatrix;
use super::roughness::departure;
use crate::field::largest;
use crate::precision::Precision;
use crate::simulation::control::FAINT;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::{number, rough};

/// An error of this share of a field is worth a warning.
const NOTABLE: f64 = 0.01;
/// Scales differ if one is this much larger than the other.
const LARGE_RATIO: f64 = 30.0;
/// A tolerance is loose above this share of a field's variation, and is warned of after this share of the run.
const LOOSE: f64 = 3e-3;
const LOOSE_FOR: f64 = 0.25;

/// What is remembered of one member from look to look.
#[derive(Clone, Default)]
pub(crate) struct Scales {
    /// The time of the last look, and the largest amplitude of a wave then.
    last: Option<[f64; 2]>,
    /// The share of that wave that may have been lost to rounding.
    lost: f64,
    /// For each field, its largest variation, and for how long the tolerance has been loose for it.
    fields: Vec<[f64; 2]>,
}

/// The largest amplitude of any wave in a part, or its largest departure from the mean on the grid; and that mean.
fn variation(snapshot: &Snapshot, part: &[Complex64]) -> [f64; 2] {
    let kept = &snapshot.case.problem().kept;
    if kept.is_nodal() {
        return departure(&part.iter().map(|value| value.re).collect::<Vec<_>>());
    }
    let (mean, waves) = part.split_at(kept.has_mean().into());
    // A modulus costs many times its square, which serves unless it leaves the range.
    let strongest = |own: &[Complex64]| match largest(own.iter().map(Complex64::norm_sqr)) {
        square if square.is_normal() => square.sqrt(),
        _ => largest(own.iter().map(|wave| wave.norm())),
    };
    [waves, mean].map(|own| kept.grid.slab.largest(strongest(own)))
}

impl Scales {
    pub fn warning(&mut self, snapshot: &Snapshot) -> Option<String> {
        let problem = snapshot.case.problem();
        let tolerance = problem.control.and_then(|control| control.tolerance);
        (problem.precision == Precision::F32 || tolerance.is_some()).then_some(())?;
        let parts: Vec<[f64; 2]> = snapshot.spectra.iter().map(|part| variation(snapshot, part)).collect();
        let of_field = |own: &[[f64; 2]]| [0, 1].map(|kind| largest(own.iter().map(|part| part[kind])));
        let sizes: Vec<_> =
            problem.equation.fields.declared.iter().map(|own| of_field(&parts[own.parts.clone()])).collect();
        self.fields.resize(sizes.len(), [0.0; 2]);
        self.fields.iter_mut().zip(&sizes).for_each(|([peak, _], [variation, _])| *peak = peak.max(*variation));
        let strongest = of_field(&parts)[0];
        let [before, earlier] = self.last.replace([snapshot.time, strongest])?;
        let interval = snapshot.time - before;
        let rounded = match problem.precision {
            // The mean is in the lifting, or in a function of its own.
            Precision::F32 if problem.galerkin.is_some() => None,
            Precision::F32 if problem.kept.is_nodal() => self.large_mean(snapshot, &sizes),
            Precision::F32 => self.stalled_decay(snapshot, [earlier, strongest], interval / snapshot.step),
            Precision::F64 => None,
        };
        rounded.or_else(|| self.loose_tolerance(snapshot, tolerance?, &sizes, interval))
    }

    /// A grid value holds the mean too, so a step's change to it may be rounded away.
    fn large_mean(&self, snapshot: &Snapshot, sizes: &[[f64; 2]]) -> Option<String> {
        let problem = snapshot.case.problem();
        let steps = (snapshot.time - problem.start) / snapshot.step;
        problem.equation.fields.declared.iter().zip(sizes).zip(&self.fields).find_map(|((field, &[_, mean]), &[peak, _])| {
            let rounding = problem.precision.epsilon() * mean / 2.0;
            (peak > 8.0 * rounding && mean > LARGE_RATIO * peak && steps * rounding > 10.0 * NOTABLE * peak).then(|| {
                format!(
                    "`{}` varies by {} about a mean of {}, so in f32 much of what a step changes may be rounded away. \
                     Solve for its departure from that mean, or in f64",
                    field.name,
                    rough(peak),
                    number(mean),
                )
            })
        })
    }

    /// If the strongest wave has hardly changed in so many `steps`, and L changes it by a few roundings in each.
    fn stalled_decay(&mut self, snapshot: &Snapshot, [earlier, now]: [f64; 2], steps: f64) -> Option<String> {
        let problem = snapshot.case.problem();
        let (kept, few_roundings) = (&problem.kept, LARGE_RATIO * problem.precision.epsilon());
        ((now / earlier - 1.0).abs() < few_roundings * steps).then_some(())?;
        let index = snapshot.spectra.iter().find_map(|part| part.iter().rposition(|own| own.norm() == now))?;
        let share =
            SymbolMatrix::of_l(problem).rates(kept, [kept.mode(index)].into_iter()).next()?.abs() * snapshot.step;
        self.lost += if share < few_roundings { steps * share.min(problem.precision.epsilon() / 4.0) } else { 0.0 };
        (self.lost > NOTABLE).then(|| {
            format!(
                "a step changes the strongest wave by only {} of itself, so in f32 much of that may be rounded away. \
                 Use a longer time.step, or f64",
                rough(share)
            )
        })
    }

    fn loose_tolerance(
        &mut self,
        snapshot: &Snapshot,
        tolerance: f64,
        sizes: &[[f64; 2]],
        interval: f64,
    ) -> Option<String> {
        let problem = Some(snapshot.case.problem()).filter(|own| own.equation.has_further_field_terms())?;
        let whole = largest(sizes.iter().flatten().copied());
        let mut fields = problem.equation.fields.declared.iter().zip(sizes).zip(&mut self.fields);
        fields.find_map(|((field, &[variation, mean]), [peak, loose_for])| {
            let reference = largest([variation, mean, FAINT * whole]);
            let size = [*peak, mean].into_iter().find(|&size| size > snapshot.negligible() * reference)?;
            *loose_for += if reference > LARGE_RATIO * size && tolerance * reference > LOOSE * size { interval } else { 0.0 };
            (*loose_for > LOOSE_FOR * (snapshot.case.end() - problem.start)).then(|| {
                format!(
                    "time.tolerance holds `{}` to a share of {}, which comes from its mean or from a larger field, but its own \
                     scale is {}. Set time.tolerance = {}, or solve for departures from the means",
                    field.name,
                    rough(reference),
                    rough(size),
                    rough((tolerance * size / reference).max(10.0 * problem.precision.epsilon())),
                )
            })
        })
    }
}
