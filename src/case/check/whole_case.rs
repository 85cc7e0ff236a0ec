//! Takes each parameter set of a case through the stages, and checks that they go together.

use std::sync::Arc;

use super::evolution::Evolving;
use super::expansion::{Expansion, MEMBERS_KEY};
use super::formulas::Formulas;
use super::model::CheckedModel;
use super::names::Names;
use super::reader::Reader;
use super::system::System;
use super::timing::Paced;
use crate::case::definition::{Case, Checked};
use crate::case::specification::Specification;
use crate::equation::lowering::diagnostic::{Derived, Diagnostic};
use crate::error::{Error, Result};
use crate::limits;

/// Checks a `specification`. If that is an edit of a case, the `edited` case's compiled equation
/// may serve again.
pub(in crate::case) fn build(
    specification: &Arc<Specification>,
    edited: Option<Case>,
) -> Result<Case> {
    let case = match edited.and_then(|edited| edited.with_initial_arrays_of(specification)) {
        Some(case) => case,
        None => check_with_implied_members(specification)?,
    };
    case.initial()
        .check_arrays(case.grid(), case.initial_data())?;
    Ok(case)
}

/// The value of the parameter of this `name`, which the case has.
pub(in crate::case) fn parameter_value(
    specification: &Arc<Specification>,
    name: &str,
) -> Result<f64> {
    let expansion = Expansion::of(specification, None)?;
    let mut reader = Reader::new(specification, &expansion)?;
    let mut names = Names::read(&mut reader)?;
    let parameters = reader.root.section("parameters")?;
    parameters.require(name, "1")?.real(&mut names.scope)
}

/// Checks a case. Unless it counts its members, an axis over them in an initial array does.
fn check_with_implied_members(specification: &Arc<Specification>) -> Result<Case> {
    if specification.tree.has(&MEMBERS_KEY) {
        return check(specification, None);
    }
    // A table [ensemble] without a count is an error only if the arrays do not give one.
    let case = check(specification, None).or_else(|error| match check(specification, Some(1)) {
        Ok(case) if case.initial().members().is_some() => Ok(case),
        _ => Err(error),
    })?;
    match case.initial().members() {
        None => Ok(case),
        // An array for one member serves every member of an ensemble.
        Some(1) if case.is_ensemble() => Ok(case),
        Some(members) => check(specification, Some(members)),
    }
}

fn check(specification: &Arc<Specification>, implied_members: Option<usize>) -> Result<Case> {
    let expansion = Expansion::of(specification, implied_members)?;
    let mut reader = Reader::new(specification, &expansion)?;
    let mut first = check_parameter_set(&mut reader)?;
    first.warnings.extend_from_slice(&expansion.warnings);
    for (name, place) in &specification.set_parameters {
        first
            .warnings
            .extend(reader.lists.override_warning(name, place));
    }

    let members = reader.files.members;
    let seeds = reader.seeds();
    if reader.files.differ_by_member && members > limits::PARAMETER_SETS {
        return Err(specification.place.error(format!(
            "members that have their own coefficient or forcing are limited to {}",
            limits::PARAMETER_SETS
        )));
    }
    for member in (0..members).step_by(reader.members_per_set()).skip(1) {
        reader.turn_to(member / seeds, member);
        let later = check_parameter_set(&mut reader)?;
        if let Some(what) = unshared(&first, &later) {
            return Err(unshared_error(what, &reader));
        }
        first.later_sets.push(Case(Arc::new(later)));
    }
    Ok(Case(Arc::new(first)))
}

/// Checks the parameter set that the `reader` is turned to.
fn check_parameter_set(reader: &mut Reader<'_>) -> Result<Checked> {
    let names = Names::read(reader)?;
    let system = System::read(names, reader)?;
    let (paced, timing) = Paced::read(system, reader)?;
    let formulas = Formulas::read(paced, reader)?;
    let model = CheckedModel::build(formulas, reader)?;
    let evolving = Evolving::build(model, timing, reader)?;
    evolving.finish(reader)
}

/// What two parameter sets differ in that all members must share.
fn unshared(first: &Checked, later: &Checked) -> Option<&'static str> {
    let first_profiles = first.diagnostics.iter().map(Diagnostic::axes);
    let later_profiles = later.diagnostics.iter().map(Diagnostic::axes);
    if first.evolution.model.grid() != later.evolution.model.grid() {
        Some("the grid")
    } else if !have_same_timing(first, later) {
        Some("the times or the scheme")
    } else if !first_profiles.eq(later_profiles) {
        Some("the axes of a profile")
    } else if !have_same_output_layout(first, later) {
        Some("the layout of the output")
    } else {
        None
    }
}

fn have_same_timing(first: &Checked, later: &Checked) -> bool {
    first.schedule == later.schedule
        && first.evolution.control == later.evolution.control
        && first.evolution.convergence == later.evolution.convergence
        && first.evolution.average_every == later.evolution.average_every
        && first.evolution.scheme.title() == later.evolution.scheme.title()
}

fn have_same_output_layout(first: &Checked, later: &Checked) -> bool {
    let seeds = |checked: &Checked| checked.ensemble.as_ref().map(|ensemble| ensemble.seeds);
    let name_and_parts = |field: &Derived| (field.name.clone(), field.nodes.len());
    let first_derived = first.output.derived.iter().map(name_and_parts);
    let later_derived = later.output.derived.iter().map(name_and_parts);
    first.output.grid == later.output.grid
        && first.output.shells == later.output.shells
        && first.output.compression == later.output.compression
        && seeds(first) == seeds(later)
        && first_derived.eq(later_derived)
}

/// Blames the first list, or else a file, for a change in `what` members share.
fn unshared_error(what: &str, reader: &Reader<'_>) -> Error {
    let cause = format!("changes {what}, which members share");
    match reader.lists.iter().next() {
        Some(list) => {
            list.values[reader.parameter_set].error(format!("or a list beside it {cause}"))
        }
        None => reader
            .specification
            .place
            .error(format!("a member's own file {cause}")),
    }
}
