//! Sees from the tail of a spectrum that the grid is too coarse. `docs/checks.md` tells how the
//! bounds were set.

use crate::case::initial_fit::WallFit;
use crate::equation::fields::Unknown;
use crate::field::largest;
use crate::model::Discretisation;
use crate::model::tail::Tail;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::number;

/// A tail is too heavy above this share of a field's rms, or of its largest departure from the mean.
const HEAVY_RMS: f64 = 5e-3;
const HEAVY_PEAK: f64 = 1e-2;
/// With less of the rms than this, its peak is not worth a transform.
const LIGHT_RMS: f64 = 1e-3;
/// A field below this share of what its walls will give it has not begun to matter.
const FOOT_OF_A_RAMP: f64 = 1e-4;

impl Snapshot {
    /// What is wrong with the grid, if a field passes its bound times `leniency`. `peaks` remembers each field's largest size.
    pub(crate) fn coarseness(&self, leniency: f64, peaks: &mut [f64]) -> Option<String> {
        let evolution = self.case.evolution();
        // Random values at the points are rough on any grid, and get half the run to become smooth.
        let is_early = self.time - evolution.start < self.case.end() - self.time;
        if is_early && self.case.initial().is_rough(evolution.model.grid()) {
            return None;
        }
        let fault = match evolution.model.discretisation {
            Discretisation::Fourier(_) => self.heavy_tail(leniency)?,
            Discretisation::Galerkin(_) if evolution.scheme.has_integrating_factor() => format!(
                "{}. But an integrating factor makes such a tail on any grid, so first set \
                 time.scheme = \"etdrk4\"",
                self.heavy_tail(leniency)?
            ),
            Discretisation::Galerkin(_) => self.heavy_tail(leniency)?,
            Discretisation::PeriodicDifferences(_) | Discretisation::WallDifferences(_) => {
                self.roughness(leniency, peaks)?
            }
        };
        Some(format!(
            "the grid looks too coarse: at t = {}, {fault}",
            number(self.time)
        ))
    }

    fn heavy_tail(&self, leniency: f64) -> Option<String> {
        let model = self.case.model();
        // White noise reaches every mode, so then a heavy tail is the true one.
        let noisy_parts = model.equation.noisy_parts();
        let tails = model
            .discretisation
            .tails(&model.equation, &self.state, model.negligible());
        for (field, tail) in model.equation.fields.declared.iter().zip(tails) {
            let is_noisy = field
                .parts
                .clone()
                .any(|part| noisy_parts.get(part) == Some(&true));
            if let Some(tail) = tail
                && !is_noisy
                && let Some(fault) = verdict(field, &tail, leniency)
                && !self.is_incidental(field, &tail)
            {
                return Some(fault);
            }
        }
        None
    }

    /// Whether a `field` between spectral walls is as nothing beside what drives it.
    fn is_incidental(&self, field: &Unknown, tail: &Tail<'_>) -> bool {
        let Some(walls) = WallFit::of(self.case.evolution()) else {
            return false;
        };
        let model = self.case.model();
        let variation = (tail.peaks)().of_variation;
        if variation <= FOOT_OF_A_RAMP * walls.coming_size(field, self.time) {
            return true;
        }
        // A force that the pressure balances leaves a flow of its own rounding.
        let forcing = &model.equation.forcing[field.parts.clone()];
        let force = largest(forcing.iter().flat_map(|sum| self.sampler().sum(sum)));
        let is_above_rounding = variation > model.negligible() * self.step * force;
        !is_above_rounding
    }
}

/// Says how heavy a field's `tail` is, if it is too heavy.
fn verdict(field: &Unknown, tail: &Tail<'_>, leniency: f64) -> Option<String> {
    let describe = |share: f64, measure: &str| {
        format!(
            "the tail of the spectrum of `{}` is {:.1}% of its {measure}, and the error is seldom \
         less. Raise domain.size, or the dissipation; `duhamel converge --grid` measures the \
         error",
            field.name,
            100.0 * share
        )
    };
    if tail.rms_share > leniency * HEAVY_RMS {
        return Some(describe(tail.rms_share, "rms"));
    }
    if tail.rms_share > leniency * LIGHT_RMS {
        let peaks = (tail.peaks)();
        let peak_share = peaks.of_tail / peaks.of_variation;
        if peak_share > leniency * HEAVY_PEAK {
            return Some(describe(peak_share, "peak"));
        }
    }
    None
}
