//! `continuation`.

use std::ops::RangeInclusive;

use crate::backend::select::Options;
use crate::basis::resampling::resample;
use crate::case::Case;
use crate::dynamics::branch::{SteadyState, TANGENT, Tracer};
use crate::dynamics::system::{Family, Symmetries, System, check_smoothness, prepare};
use crate::error::{Error, Result};
use crate::krylov::vectors::{dot, moved, norm};
use crate::run::observer::Observer;
use crate::storage::dataset::{Call, Dataset, Kind};
use crate::text::format::number;

/// The branch of steady states through the initial fields, as a `parameter` changes within its
/// `bounds`. It goes both ways and round folds, until it leaves the bounds or closes.
///
/// A `start` is one point of an earlier branch, from [`Dataset::at`]. If its kind is `"branch"`,
/// the other branch through it is followed.
///
/// The result has the parameter, the fields, the diagnostics, `unstable` and the
/// [`kinds`](Dataset::kinds), on the axis `point`.
///
/// # Errors
/// As for [`steady`](crate::steady), and if the branch cannot be followed. The `observer` is then
/// given the part that was [`found`](Observer::found).
pub fn continuation(
    case: &Case,
    parameter: &str,
    bounds: RangeInclusive<f64>,
    start: Option<&Dataset>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Dataset> {
    let width = bounds.end() - bounds.start();
    if !(width > 0.0 && width.is_finite()) {
        return Err(Error::input(format!(
            "`bounds` must be two finite numbers, with the lower first, not {} and {}",
            bounds.start(),
            bounds.end()
        )));
    }
    let started = start.map(|start| case.at_point(start)).transpose()?;
    let case = started.as_ref().unwrap_or(case);
    let context = prepare(Call::Continuation, case, options, observer)?;
    let family = Family::new(&context, parameter, Some(&bounds))?;
    let value = family.own_value;
    if !bounds.contains(&value) {
        return Err(Error::input(format!(
            "the branch starts at {}, which is outside the bounds of {} and {}",
            family.label(value),
            number(*bounds.start()),
            number(*bounds.end())
        )));
    }
    let mut system = family.system_at(value)?;
    let state = system.case.first_guess()?;
    let symmetries = family.symmetries(&state)?;
    let mut position = system.vector_of(state);
    refuse_moving_mean(&family, &symmetries, &system)?;
    let branch_point = start.filter(|start| start.kinds() == [Kind::Branch.name()]);
    let tangent = match branch_point {
        Some(start) => Some(tangent_of(start, &family, &system)?),
        None => {
            let mut found = SteadyState::find(&mut system, &symmetries, position.clone(), None)?;
            found.check_for_trivial(&system, &position);
            position = found.vector;
            None
        }
    };
    check_smoothness(&mut system, &position)?;
    // At the tip of a pitchfork the state may be all but zero, and then the tangent has its scale.
    let of_tangent = tangent
        .as_ref()
        .map(|tangent| norm(&tangent[..position.len()]));
    let size = system.size(&position).max(of_tangent.unwrap_or(0.0));
    let mut tracer = Tracer::new(&family, symmetries, bounds, size);
    position.push(value);
    let outcome = match tangent {
        Some(tangent) => tracer.switch(position, tangent),
        None => tracer.follow(&position),
    };
    context.conclude(outcome, tracer.into_results())
}

/// A branch keeps the means that the equation conserves, so it would not follow a parameter that
/// sets one of them through the initial fields.
fn refuse_moving_mean(
    family: &Family<'_>,
    symmetries: &Symmetries,
    system: &System<'_>,
) -> Result<()> {
    const ROUNDING: f64 = 1e-12;
    let here = system.case.first_guess()?;
    let beside = family.case_at(family.generic_value)?.first_guess()?;
    let [here, beside] = [here, beside].map(|state| system.vector_of(state));
    let change = moved(&beside, -1.0, &here);
    let moves = |mean: &Vec<f64>| {
        dot(mean, &change).abs() > ROUNDING * norm(mean) * norm(&here).max(norm(&beside))
    };
    if !symmetries.means(system).iter().any(moves) {
        return Ok(());
    }
    let name = &family.name;
    Err(Error::input(format!(
        "`{name}` sets a mean of the initial fields that the equation conserves, and a branch keeps \
         such a mean as it is. Put it into the equation: evolve the departure u from the mean, and \
         define the field as `{name} + u`"
    )))
}

/// The tangent that a branch has recorded at its `point`.
fn tangent_of(point: &Dataset, family: &Family<'_>, system: &System<'_>) -> Result<Vec<f64>> {
    let recorded = |name: &str| {
        point.get(&format!("{name}{TANGENT}")).map_err(|_| {
            Error::input(format!(
                "`start` lacks `{name}{TANGENT}`; to switch branches, give a whole point of a \
                 continuation in the same parameter"
            ))
        })
    };
    let case = &system.case;
    let mut parts = Vec::new();
    for scalar in &case.model().equation.fields.scalars {
        let field = recorded(&scalar.name)?;
        if field.shape() != case.given_grid().shape() || field.parts.len() != scalar.width() {
            return Err(Error::input(format!(
                "`start` has a `{}{TANGENT}` that does not fit the case",
                scalar.name
            )));
        }
        let on_solver_grid =
            |part: &Vec<f64>| resample(case.given_grid(), case.grid(), part.clone());
        parts.extend(field.parts.iter().map(on_solver_grid));
    }
    let discretisation = &case.model().discretisation;
    let origin = system.vector_of(discretisation.zeros(parts.len()));
    let mut tangent = moved(
        &system.vector_of(discretisation.analyse(&parts)),
        -1.0,
        &origin,
    );
    tangent.push(
        recorded(&family.name)?
            .values()
            .first()
            .copied()
            .unwrap_or(0.0),
    );
    Ok(tangent)
}
