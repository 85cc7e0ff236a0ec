//! Sees from the shortest waves of a state that the grid is too coarse. The manual's page on checks
//! tells how the bounds were set.
//!
//! A field's tail is its part in the highest modes that the grid keeps. Its variation is its
//! departure from its mean.

use super::roughness::roughness;
use crate::case::Case;
use crate::case::fields::initial_fit::WallFit;
use crate::equation::ir::fields::Unknown;
use crate::magnitude::largest;
use crate::model::Discretisation;
use crate::model::tail::Tail;
use crate::simulation::checks::check::Check;
use crate::simulation::checks::inspection::{Inspection, Occasion};
use crate::simulation::snapshot::Snapshot;
use crate::simulation::stability::growth::damps_short_waves;
use crate::simulation::stability::stiffness::FrozenCoefficients;
use crate::text::format::number;
use crate::warning::{MeasuredError, Warning, WarningKind};

/// A tail is too heavy above this share of a field's rms.
const HEAVY_RMS: f64 = 5e-3;
/// A tail is too heavy above this share of a field's largest departure from its mean.
const HEAVY_PEAK: f64 = 1e-2;
/// If a tail has less than this share of the rms, finding its peak is not worth a transform.
const LIGHT_RMS: f64 = 1e-3;
/// A field below this share of what its moving walls will soon give it has not begun to matter.
const FOOT_OF_A_RAMP: f64 = 1e-4;
/// A state that is not written matters only by what it does to later ones, so with damping its
/// bounds are this much wider.
const LENIENCY: f64 = 3.0;
/// Frozen coefficients make a step look less stable than it is, so the step is blamed only if a
/// stable one is below this share of it.
const UNSTABLE_SHARE: f64 = 0.7;

pub(crate) struct Resolution {
    /// For each parameter set, whether its errors in short waves die out.
    is_damped: Vec<bool>,
    /// For each member, the largest variation of each field so far. Only finite differences use it.
    peaks: Vec<Vec<f64>>,
}

impl Resolution {
    pub fn new(case: &Case) -> Self {
        let parameter_sets = case.parameter_sets();
        Self {
            is_damped: parameter_sets
                .map(|set| damps_short_waves(set.evolution()))
                .collect(),
            peaks: vec![vec![0.0; case.fields().len()]; case.members()],
        }
    }
}

impl Check<Inspection<'_>> for Resolution {
    fn examine(&mut self, inspection: &Inspection<'_>) -> Option<Warning> {
        let snapshot = inspection.snapshot;
        let leniency = match inspection.occasion {
            // The start only sets the peaks.
            Occasion::Start => f64::INFINITY,
            Occasion::BetweenSnapshots if self.is_damped[inspection.parameter_set] => LENIENCY,
            Occasion::Snapshot | Occasion::BetweenSnapshots => 1.0,
        };
        let coarse_grid = coarseness(snapshot, leniency, &mut self.peaks[inspection.member])?;
        Some(unstable_step(snapshot).unwrap_or(coarse_grid))
    }

    fn change_case(&mut self, case: &Case) {
        self.is_damped = Self::new(case).is_damped;
    }
}

/// An unstable step also fills the shortest waves, and then the grid is not to blame.
fn unstable_step(snapshot: &Snapshot) -> Option<Warning> {
    let stiffness = FrozenCoefficients::at(snapshot)?.stiffness()?;
    let is_to_blame = stiffness.is_of_derivatives && stiffness.stable_share < UNSTABLE_SHARE;
    if !is_to_blame {
        return None;
    }
    let text = format!(
        "the shortest waves are growing, as the step is unstable. {}",
        stiffness.advice
    );
    Some(Warning::new(WarningKind::Stability, text).accounting_for(MeasuredError::OfStep))
}

/// Warns if the shortest waves of a field pass their bound times `leniency`. `peaks` remembers each
/// field's largest variation, and may be empty.
pub(crate) fn coarseness(snapshot: &Snapshot, leniency: f64, peaks: &mut [f64]) -> Option<Warning> {
    let case = &snapshot.case;
    let evolution = case.evolution();
    // Random values at the points are rough on any grid, and get half the run to become smooth.
    let is_early = snapshot.time - evolution.start < case.end() - snapshot.time;
    if is_early && case.initial().is_rough(case.grid()) {
        return None;
    }
    let warning = match case.model().discretisation {
        Discretisation::Galerkin(_) if evolution.scheme.has_integrating_factor() => {
            let text = format!(
                "{}. But an integrating factor makes such a tail on any grid, so first set \
                 time.scheme = \"etdrk4\"",
                heavy_tail(snapshot, leniency)?
            );
            Warning::new(WarningKind::Grid, text).accounting_for(MeasuredError::OfStep)
        }
        Discretisation::Fourier(_) | Discretisation::Galerkin(_) => {
            Warning::new(WarningKind::Grid, heavy_tail(snapshot, leniency)?)
        }
        Discretisation::PeriodicDifferences(_) | Discretisation::WallDifferences(_) => {
            roughness(snapshot, leniency, peaks)?
        }
    };
    let heading = format!(
        "the grid looks too coarse: at t = {}, ",
        number(snapshot.time)
    );
    Some(
        warning
            .prefixed(&heading)
            .accounting_for(MeasuredError::OfGrid),
    )
}

/// Describes the first field whose spectrum has too heavy a tail.
fn heavy_tail(snapshot: &Snapshot, leniency: f64) -> Option<String> {
    let model = snapshot.case.model();
    // White noise reaches every mode, so a noisy field's heavy tail is the true one.
    let noisy_parts = model.equation.noisy_parts();
    let tails = model
        .discretisation
        .tails(&model.equation, &snapshot.state, model.negligible());
    for (field, tail) in model.equation.fields.declared.iter().zip(tails) {
        let is_noisy = field
            .parts
            .clone()
            .any(|part| noisy_parts.get(part) == Some(&true));
        if let Some(tail) = tail
            && !is_noisy
            && let Some(description) = describe_if_heavy(field, &tail, leniency)
            && !is_negligible_beside_drive(snapshot, field, &tail)
        {
            return Some(description);
        }
    }
    None
}

/// Whether a `field` between spectral walls is next to nothing beside the walls or the force that
/// drive it.
fn is_negligible_beside_drive(snapshot: &Snapshot, field: &Unknown, tail: &Tail<'_>) -> bool {
    let Some(walls) = WallFit::of(snapshot.case.evolution()) else {
        return false;
    };
    let model = snapshot.case.model();
    let variation = (tail.peaks)().of_variation;
    if variation <= FOOT_OF_A_RAMP * walls.coming_size(field, snapshot.time) {
        return true;
    }
    // A force that the pressure balances leaves a flow of its own rounding.
    let forcing = &model.equation.forcing[field.parts.clone()];
    let force = largest(
        forcing
            .iter()
            .flat_map(|terms| snapshot.sampler().sum(terms)),
    );
    let is_above_rounding = variation > model.negligible() * snapshot.step * force;
    !is_above_rounding
}

fn describe_if_heavy(field: &Unknown, tail: &Tail<'_>, leniency: f64) -> Option<String> {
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
