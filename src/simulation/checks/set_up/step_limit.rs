//! Warns of a step at which the scheme is unstable on L.

use num_complex::Complex64;

use crate::case::Case;
use crate::scheme::stability::TestProblem;
use crate::simulation::checks::check::Check;
use crate::simulation::stability::linear_limit::{backward_limit, instability};
use crate::text::format::number;
use crate::warning::{MeasuredError, Warning, WarningKind};

/// Where no step is stable, growth below these factors is left to the audits of the error.
const HARMLESS_GROWTH_IN_A_STEP: f64 = 1.01;
const HARMLESS_GROWTH_IN_A_RUN: f64 = 100.0;
/// This factor rounds a step down, so that the step shown is itself stable.
const ROUND_DOWN: f64 = 1.0 - 5e-6;

pub(super) struct StepLimit;

impl Check<Case> for StepLimit {
    fn examine(&mut self, case: &Case) -> Option<Warning> {
        let warning = Warning::new(WarningKind::Stability, warning(case)?);
        Some(warning.accounting_for(MeasuredError::OfStep))
    }
}

/// The text of the warning, which `duhamel explain` shows too.
pub(crate) fn warning(case: &Case) -> Option<String> {
    let evolution = case.evolution();
    let name = evolution.scheme.name();
    let step = evolution.step;
    if let Some(limit) = backward_limit(evolution)
        && evolution.control.is_none()
        && step > limit
    {
        return Some(format!(
            "{name} follows L backwards for part of each step, which magnifies rounding in the \
             modes that L damps. That needs a time.step of {} or less, and it is {}; strang and \
             etdrk4 have no such limit",
            number(limit * ROUND_DOWN),
            number(step)
        ));
    }
    let instability = instability(evolution)?;
    if instability.longest_stable_step > 0.0 {
        // Step control stays below the limit by itself.
        if evolution.control.is_some() {
            return None;
        }
        return Some(format!(
            "{name} is unstable on L at time.step = {}; the largest stable step is {}",
            number(step),
            number(instability.longest_stable_step * ROUND_DOWN)
        ));
    }
    let program = evolution.scheme.program();
    let amplification = |value: &Complex64| {
        TestProblem::new(&program, value * step)
            .characteristic(Complex64::ZERO)
            .radius()
    };
    let growth_in_a_step = instability
        .eigenvalues
        .iter()
        .map(amplification)
        .fold(1.0, f64::max);
    let schedule = case.schedule();
    let growth_in_the_run = growth_in_a_step.powf((schedule.end - schedule.start) / step);
    let is_harmful = growth_in_a_step.min(growth_in_the_run) > HARMLESS_GROWTH_IN_A_STEP
        || growth_in_the_run > HARMLESS_GROWTH_IN_A_RUN;
    if !is_harmful {
        return None;
    }
    Some(format!(
        "{name} is unstable on this L at any step: the largest stable step is 0. At time.step = \
         {} a mode grows by {}% a step. An exponential scheme, such as etdrk4, is exact on L",
        number(step),
        number(100.0 * (growth_in_a_step - 1.0)),
    ))
}
