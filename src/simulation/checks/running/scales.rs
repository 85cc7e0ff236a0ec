//! Warns where f32 rounds away what a step changes.

use std::collections::BTreeMap;

use super::variation::Variation;
use crate::basis::Coefficients;
use crate::model::Discretisation;
use crate::precision::Precision;
use crate::simulation::checks::check::Check;
use crate::simulation::checks::inspection::Inspection;
use crate::simulation::snapshot::Snapshot;
use crate::simulation::stability::growth::SymbolMatrix;
use crate::text::format::{number, rough};
use crate::warning::{MeasuredError, Warning, WarningKind};

/// An error of this share of a field is worth a warning.
const NOTABLE: f64 = 0.01;
/// Two scales differ if one is this much larger than the other.
const LARGE_RATIO: f64 = 30.0;
/// A variation below so many roundings of the mean is only rounding.
const ROUNDINGS_OF_MEAN: f64 = 8.0;

#[derive(Default)]
pub(crate) struct Scales {
    members: BTreeMap<usize, History>,
}

/// What is remembered of one member from one inspection to the next.
#[derive(Default)]
struct History {
    last: Option<StrongestWave>,
    /// The share of the strongest wave that may have been lost to rounding.
    lost_share: f64,
    /// Each field's largest variation so far.
    peaks: Vec<f64>,
}

#[derive(Clone, Copy)]
struct StrongestWave {
    time: f64,
    amplitude: f64,
}

impl Check<Inspection<'_>> for Scales {
    fn examine(&mut self, inspection: &Inspection<'_>) -> Option<Warning> {
        let snapshot = inspection.snapshot;
        let model = snapshot.case.model();
        if model.precision == Precision::F64 {
            return None;
        }
        let history = self.members.entry(inspection.member).or_default();
        match model.discretisation {
            Discretisation::Fourier(_) | Discretisation::PeriodicDifferences(_) => {
                history.stalled_decay(snapshot)
            }
            Discretisation::WallDifferences(_) => history.large_mean(snapshot),
            // Between spectral walls the mean is in the lifting, or in a function of its own.
            Discretisation::Galerkin(_) => None,
        }
    }

    fn forget_history(&mut self) {
        self.members.clear();
    }
}

fn variations_of_parts(snapshot: &Snapshot) -> Vec<Variation> {
    let state = &snapshot.state;
    (0..state.part_count())
        .map(|part| Variation::of_part(state, part))
        .collect()
}

impl History {
    /// A grid value holds the mean too, so a step's change to it may be rounded away.
    fn large_mean(&mut self, snapshot: &Snapshot) -> Option<Warning> {
        let model = snapshot.case.model();
        let fields = &model.equation.fields.declared;
        let parts = variations_of_parts(snapshot);
        let variations: Vec<Variation> = fields
            .iter()
            .map(|field| Variation::largest_of(&parts[field.parts.clone()]))
            .collect();
        let is_first_inspection = self.peaks.is_empty();
        self.peaks.resize(fields.len(), 0.0);
        for (peak, variation) in self.peaks.iter_mut().zip(&variations) {
            *peak = peak.max(variation.amplitude);
        }
        if is_first_inspection {
            return None;
        }
        let steps = (snapshot.time - snapshot.case.evolution().start) / snapshot.step;
        for ((field, variation), &peak) in fields.iter().zip(variations).zip(&self.peaks) {
            let rounding = model.precision.epsilon() * variation.mean / 2.0;
            if peak > ROUNDINGS_OF_MEAN * rounding
                && variation.mean > LARGE_RATIO * peak
                && steps * rounding > 10.0 * NOTABLE * peak
            {
                let text = format!(
                    "`{}` varies by {} about a mean of {}, so in f32 much of what a step changes \
                     may be rounded away. Solve for its departure from that mean, or in f64",
                    field.name,
                    rough(peak),
                    number(variation.mean),
                );
                return Some(Warning::new(WarningKind::Rounding, text));
            }
        }
        None
    }

    /// Warns if the strongest wave has hardly changed since the last inspection, and L changes it
    /// by only a few roundings in each step.
    fn stalled_decay(&mut self, snapshot: &Snapshot) -> Option<Warning> {
        let model = snapshot.case.model();
        let amplitude = Variation::largest_of(&variations_of_parts(snapshot)).amplitude;
        let earlier = self.last.replace(StrongestWave {
            time: snapshot.time,
            amplitude,
        })?;
        let steps = (snapshot.time - earlier.time) / snapshot.step;
        let epsilon = model.precision.epsilon();
        let few_roundings = LARGE_RATIO * epsilon;
        let has_stalled = (amplitude / earlier.amplitude - 1.0).abs() < few_roundings * steps;
        if !has_stalled {
            return None;
        }
        let Coefficients { modes, parts } = snapshot.state.coefficients()?;
        let index = parts.iter().find_map(|part| {
            part.iter()
                .rposition(|coefficient| coefficient.norm() == amplitude)
        })?;
        let rate = SymbolMatrix::of_l(model)
            .rates(modes, [modes.mode(index)].into_iter())
            .next()?;
        let change_in_a_step = rate.abs() * snapshot.step;
        if change_in_a_step < few_roundings {
            self.lost_share += steps * change_in_a_step.min(epsilon / 4.0);
        }
        let is_notable = self.lost_share > NOTABLE;
        if !is_notable {
            return None;
        }
        let text = format!(
            "a step changes the strongest wave by only {} of itself, so in f32 much of that may \
             be rounded away. Use a longer time.step, or f64",
            rough(change_in_a_step)
        );
        Some(Warning::new(WarningKind::Rounding, text).accounting_for(MeasuredError::OfStep))
    }
}
