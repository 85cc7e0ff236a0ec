//! The bounds on the step that are known before a run starts.

use crate::backend::evolution::{Control, Evolution};
use crate::case::Case;
use crate::model::Model;
use crate::simulation::stability::growth::{band_damping, growth_of_l};
use crate::simulation::stability::linear_limit::longest_stable_step;

/// A new step is at most this share of the longest that would pass.
pub(super) const SAFETY: f64 = 0.85;
/// A step may damp a mode that white noise forces by this share. The state is seen just after a
/// kick, so its dissipation is too large by about as much.
const NOISE_DAMPING: f64 = 0.03;
/// With nothing else to bound the step, a run takes at least this many.
const FEWEST_STEPS: f64 = 10.0;

pub(super) struct Caps {
    /// No step is longer than this.
    pub overall: f64,
    /// A lower cap for each parameter set whose L grows too fast for the overall one. It holds
    /// only until the set's members fail.
    pub by_growth: Vec<Option<f64>>,
}

impl Caps {
    pub fn of(case: &Case, control: Control) -> Self {
        let evolutions = || case.parameter_sets().map(|set| set.evolution());
        let angle = control.most_step_times_rate(case.evolution().scheme);
        let by_growth: Vec<f64> = evolutions()
            .map(|evolution| growth_cap(&evolution.model, angle))
            .collect();

        let mut caps = Vec::new();
        let stable_steps = evolutions().filter_map(|evolution| longest_stable_step(evolution));
        caps.extend(stable_steps.map(|step| SAFETY * step));
        if control.longest.is_none() {
            caps.extend(evolutions().map(|evolution| noise_cap(evolution)));
        }
        caps.extend(by_growth.iter().copied().reduce(f64::max));
        caps.extend(control.longest.or_else(|| default_cap(case)));
        let overall = caps.into_iter().fold(f64::INFINITY, f64::min);
        Self {
            overall,
            by_growth: by_growth
                .into_iter()
                .map(|cap| (cap < overall).then_some(cap))
                .collect(),
        }
    }
}

/// The time between outputs, or else a share of the whole run.
fn default_cap(case: &Case) -> Option<f64> {
    let schedule = case.schedule();
    let share_of_run = (schedule.end - schedule.start) / FEWEST_STEPS;
    schedule
        .interval()
        .or((share_of_run > 0.0).then_some(share_of_run))
}

fn noise_cap(evolution: &Evolution) -> f64 {
    // No estimate sees the error of an equation's noise, so with noise the step may not grow.
    let by_noise_terms = if evolution.model.equation.has_noise() {
        evolution.step
    } else {
        f64::INFINITY
    };
    (NOISE_DAMPING / band_damping(&evolution.model)).min(by_noise_terms)
}

/// L is treated exactly, but N must follow what L makes grow. Without an error estimate, Δt times
/// that rate of growth may be at most the `angle`.
fn growth_cap(model: &Model, angle: Option<f64>) -> f64 {
    match angle {
        Some(angle) if model.equation.has_further_field_terms() => angle / growth_of_l(model).rate,
        _ => f64::INFINITY,
    }
}
