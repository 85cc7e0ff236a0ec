//! The lists of checks that examine a case and its initial fields.

use super::formulas::try_formulas;
use super::indefinite::Indefinite;
use super::rounding_growth::{InitialState, RoundingGrowth};
use super::step_limit::StepLimit;
use super::white_noise::{BandVariance, NoiseVariance};
use crate::basis::State;
use crate::case::Case;
use crate::error::Result;
use crate::simulation::checks::check::Check;
use crate::warning::{Warning, WarningKind};

/// Every warning about a `case` with one parameter set. A formula that cannot be evaluated is an
/// error.
pub(crate) fn examine_case(case: &Case) -> Result<Vec<Warning>> {
    let checks: &mut [&mut dyn Check<Case>] = &mut [
        &mut StepLimit,
        &mut Indefinite,
        &mut BandVariance,
        &mut NoiseVariance,
    ];
    let about_input = |text: String| Warning::from_bare_text(WarningKind::Input, text);
    let mut warnings: Vec<Warning> = case.warnings().iter().cloned().map(about_input).collect();
    warnings.extend(examine(checks, case));
    warnings.extend(try_formulas(case)?.into_iter().map(about_input));
    Ok(warnings)
}

/// Every warning about the `state` that a `case` with one parameter set starts from.
pub(crate) fn examine_initial_state(case: &Case, state: &State) -> Vec<Warning> {
    let checks: &mut [&mut dyn Check<InitialState<'_>>] = &mut [&mut RoundingGrowth];
    examine(checks, &InitialState { case, state })
}

fn examine<Subject>(checks: &mut [&mut dyn Check<Subject>], subject: &Subject) -> Vec<Warning> {
    checks
        .iter_mut()
        .filter_map(|check| check.examine(subject))
        .collect()
}
