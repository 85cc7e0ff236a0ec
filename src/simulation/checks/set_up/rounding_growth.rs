//! Warns of a linear equation whose L amplifies rounding errors faster than the initial fields.

use crate::basis::{Coefficients, State};
use crate::case::Case;
use crate::magnitude::largest;
use crate::simulation::checks::check::{Check, ROUNDINGS, SPOILT};
use crate::simulation::stability::growth::SymbolMatrix;
use crate::text::format::number;
use crate::warning::{MeasuredError, Warning, WarningKind};

/// The state that a case with one parameter set starts from.
pub(super) struct InitialState<'a> {
    pub case: &'a Case,
    pub state: &'a State,
}

pub(super) struct RoundingGrowth;

impl Check<InitialState<'_>> for RoundingGrowth {
    fn examine(&mut self, initial: &InitialState<'_>) -> Option<Warning> {
        let model = initial.case.model();
        if model.equation.has_noise() || model.equation.has_further_field_terms() {
            return None;
        }
        let coefficients = initial.state.coefficients()?;
        let schedule = initial.case.schedule();
        let duration = schedule.end - schedule.start;
        let epsilon = model.precision.epsilon();
        let linear = SymbolMatrix::of_l(model);
        let growth = linear.growth(model);
        // Both logarithms are of a size at the end, over the size of the solution at the start.
        let log_noise = epsilon.ln() + growth.rate * duration;
        let is_swamped = log_noise > SPOILT.ln()
            && log_noise - log_growth(&linear, coefficients, epsilon, duration)? > SPOILT.ln();
        if !is_swamped {
            return None;
        }
        let remedy = if growth.is_at_cutoff {
            "They are the highest modes, so the equation is ill-posed: check the sign of its \
             highest derivative"
        } else {
            "End the run sooner"
        };
        let text = format!(
            "{}: L amplifies modes that hold only rounding errors, at a rate of {}, and they may \
             swamp the solution from about t = {}. {remedy}",
            model.equation.place,
            number(growth.rate),
            number(initial.case.evolution().start + (SPOILT / epsilon).ln() / growth.rate),
        );
        Some(Warning::new(WarningKind::Rounding, text).accounting_for(MeasuredError::OfGrid))
    }
}

/// The logarithm of the factor by which the largest mode grows in a `duration`, or 0 if it decays.
/// Modes that hold only rounding are left out. It is `None` if the fields are zero.
fn log_growth(
    linear: &SymbolMatrix,
    coefficients: &Coefficients,
    epsilon: f64,
    duration: f64,
) -> Option<f64> {
    let Coefficients { modes, parts } = coefficients;
    let slab = modes.grid.slab;
    let amplitudes: Vec<f64> = (0..modes.len())
        .map(|index| largest(parts.iter().map(|part| part[index].norm())))
        .collect();
    let strongest = slab.largest(largest(amplitudes.iter().copied()));
    if strongest.is_nan() || strongest == 0.0 {
        return None;
    }
    let rounding = ROUNDINGS * epsilon * strongest;
    let present = || {
        modes
            .iter()
            .zip(&amplitudes)
            .filter(|&(_, &amplitude)| amplitude > rounding)
    };
    let rates = linear.rates(modes, present().map(|(mode, _)| mode));
    let logarithms = rates
        .zip(present())
        .map(|(rate, (_, amplitude))| (amplitude / strongest).ln() + rate * duration);
    Some(slab.largest(logarithms.fold(0.0, f64::max)))
}
