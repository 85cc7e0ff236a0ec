//! Warns of a step at which white noise gives the wrong variance.

use crate::case::Case;
use crate::model::Model;
use crate::scheme::program::Held;
use crate::simulation::checks::check::Check;
use crate::simulation::stability::growth::{band_damping, eigenvalues};
use crate::text::format::{number, rough};
use crate::warning::{Warning, WarningKind};

/// A variance that is too large by this share gets a warning.
const NOTABLE_BIAS: f64 = 0.05;
/// The most that Δt times any rate of L may be, under a scheme that is not exact on L. The tight
/// bound is for a scheme of first order, or with past states.
const TIGHT_INEXACT_BOUND: f64 = 0.05;
const LOOSE_INEXACT_BOUND: f64 = 0.5;
/// The most that Δt times the damping of coupled fields may be.
const COUPLED_BOUND: f64 = 0.5;
/// The most that a wave may turn in a step. At π, each kick would come at the same phase of it.
const ANGLE_BOUND: f64 = 2.0;

/// A state is seen just after a band's kick, so its variance is too large by about Δt times the
/// rate at which L damps the band.
pub(super) struct BandVariance;

impl Check<Case> for BandVariance {
    fn examine(&mut self, case: &Case) -> Option<Warning> {
        let evolution = case.evolution();
        let step = match evolution.control {
            Some(control) => control.longest?,
            None => evolution.step,
        };
        let forcing = case.model().white_forcings().next()?;
        let rate = band_damping(case.model());
        let bias = 2.0 * rate * step / -(-2.0 * rate * step).exp_m1() - 1.0;
        let is_notable = bias > NOTABLE_BIAS;
        if !is_notable {
            return None;
        }
        let text = format!(
            "{}: L damps the forced modes at rates up to {}, so at a step of {} their variance is \
             too large by up to {:.0}%. A step of {} keeps that to 1%",
            forcing.place,
            number(rate),
            number(step),
            100.0 * bias,
            rough(0.01 / rate)
        );
        Some(Warning::new(WarningKind::Step, text))
    }
}

/// The noise of an equation is scaled for a scheme that is exact on L, and for an L that does not
/// mix the parts that the noise forces. This check bounds the step where either does not hold.
pub(super) struct NoiseVariance;

/// A step beyond which the variance is wrong, with the words for the warning.
struct Limit {
    step: f64,
    cause: String,
    other_remedy: &'static str,
}

impl Check<Case> for NoiseVariance {
    fn examine(&mut self, case: &Case) -> Option<Warning> {
        let equation = &case.model().equation;
        if !equation.has_noise() {
            return None;
        }
        let evolution = case.evolution();
        let step = evolution
            .control
            .and_then(|control| control.longest)
            .unwrap_or(evolution.step);
        let broken = limits(case)
            .into_iter()
            .filter(|limit| limit.step > 0.0 && step > limit.step);
        let limit = broken.min_by(|first, second| first.step.total_cmp(&second.step))?;
        let text = format!(
            "{}: in a step of {}, {}, so the noise gives some modes a wrong variance. Use a step \
             of {}{}",
            equation.place,
            number(step),
            limit.cause,
            rough(0.9 * limit.step),
            limit.other_remedy
        );
        Some(Warning::new(WarningKind::Step, text))
    }
}

fn limits(case: &Case) -> Vec<Limit> {
    let scheme = case.evolution().scheme;
    let program = scheme.program();
    let rates = FastestRates::of(case.model());
    let has_past_states = program.past().any(|(held, _)| held == Held::State);
    let mut limits = Vec::new();
    if has_past_states || !program.is_exact_in_l() {
        let bound = if !has_past_states && scheme.order() > 1 {
            LOOSE_INEXACT_BOUND
        } else {
            TIGHT_INEXACT_BOUND
        };
        limits.push(Limit {
            step: bound / rates.modulus,
            cause: format!("{} does not follow L closely enough", scheme.name()),
            other_remedy: ", or a scheme such as etdrk2",
        });
    }
    limits.push(Limit {
        step: COUPLED_BOUND / rates.coupled_damping,
        cause: "L couples the fields and damps them too fast".into(),
        other_remedy: ", or put the coupling in `explicit(…)`",
    });
    limits.push(Limit {
        step: ANGLE_BOUND / rates.rotation,
        cause: "L turns the waves too far".into(),
        other_remedy: "",
    });
    limits
}

/// The extremes among the eigenvalues of the groups of L that noise forces.
#[derive(Default)]
struct FastestRates {
    modulus: f64,
    /// This and the `rotation` count only in groups that mix their parts.
    coupled_damping: f64,
    rotation: f64,
}

impl FastestRates {
    fn of(model: &Model) -> Self {
        let equation = &model.equation;
        let is_forced = |part: &usize| !equation.noise_terms[*part].is_zero();
        let mut fastest = Self::default();
        for group in &equation.linear {
            if !group.parts.iter().any(is_forced) {
                continue;
            }
            let is_complex = group.as_complex().is_some();
            // A complex noise has no phase of its own, so turning it changes nothing.
            let is_circular =
                is_complex && group.parts.iter().all(is_forced) && equation.noises.len() > 1;
            let mixes_parts = group.size() > 1 && !is_circular;
            for chunk in model.discretisation.kept_modes().chunks() {
                let entries = group.over(&chunk);
                let of_mode = |index: usize| match &entries[..] {
                    [scalar] => vec![scalar[index]],
                    _ => eigenvalues(group.size(), entries.iter().map(|entry| entry[index])),
                };
                for value in (0..chunk.modes.len()).flat_map(of_mode) {
                    fastest.modulus = fastest.modulus.max(value.norm());
                    if mixes_parts {
                        fastest.rotation = fastest.rotation.max(value.im.abs());
                    }
                    if mixes_parts && !is_complex {
                        fastest.coupled_damping = fastest.coupled_damping.max(-value.re);
                    }
                }
            }
        }
        let slab = model.grid().slab;
        Self {
            modulus: slab.largest(fastest.modulus),
            coupled_damping: slab.largest(fastest.coupled_damping),
            rotation: slab.largest(fastest.rotation),
        }
    }
}
