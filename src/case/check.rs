//! Turns a tree of keys into a checked case. Nothing here is the size of the grid.

use std::path::PathBuf;
use std::sync::Arc;

use super::builder::CaseBuilder;
use super::fields::{Kinds, per_field, values};
use super::formula::Formula;
use super::initial::Initial;
use super::schedule::Schedule;
use super::section::{Entry, Section};
use super::stepping::Stepping;
use super::tree::{Item, Table};
use super::{Case, Checked, domain, presets};
use crate::backend::problem::Problem;
use crate::equation::Equation;
use crate::equation::diagnostic::Diagnostic;
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::precision::Precision;
use crate::text::{Place, names};

const DEFAULTS: [(&[&str], &str); 2] = [(&["precision"], "f64"), (&["time", "scheme"], "etdrk4")];
/// The output file has groups and coordinates of these names, beside the fields and the diagnostics.
const NOT_FIELDS: [&str; 2] = ["diagnostics", "spectra"];
const NOT_DIAGNOSTICS: [&str; 2] = ["t", "k"];

pub(super) fn check(source: CaseBuilder) -> Result<Case> {
    let (mut tree, place) = (source.tree.clone(), &source.place);
    let defaulted = presets::expand(&mut tree, place)?;
    Section::root(&tree.0, place)?.section("time")?;
    for (path, value) in DEFAULTS {
        if tree.get(path).is_none() {
            tree.set(path, Item::text(value, place.clone()))?;
        }
    }
    let root = Section::root(&tree.0, place)?;
    let (domain, time, output) = (root.section("domain")?, root.section("time")?, root.section("output")?);
    let precision =
        root.require("precision", "")?.choice("precision", &[("f32", Precision::F32), ("f64", Precision::F64)])?;

    let (mut scope, system_place) = scope(&root, domain::dimensions(&domain)?)?;
    let grid = domain::grid(&domain, &mut scope)?;
    scope.modes = Some(grid.modes(1));
    let mut right_hand_sides = scope.right_hand_sides()?;
    let schedule = Schedule::read(&time, &output, &mut scope)?;
    let Stepping { scheme, convergence, average_every, mut warnings } = Stepping::read(&time, precision, &mut scope)?;
    let mut forcing = Vec::new();
    for (field, entry) in per_field(&root, "forcing", &scope.fields)? {
        let terms = values(&entry, &field, &mut scope)?;
        right_hand_sides[field.parts.clone()].iter_mut().zip(&terms).for_each(|(sum, term)| sum.add(term));
        forcing.extend(Formula::read(&entry, &field, &mut scope).ok());
    }
    let initial = Initial::read(&root, &mut scope, &system_place)?;
    let exact = per_field(&root, "exact", &scope.fields)?
        .into_iter()
        .map(|(field, entry)| Formula::read(&entry, &field, &mut scope));
    let exact = exact.collect::<Result<_>>()?;
    let diagnostics: Vec<Diagnostic> = root
        .section("diagnostics")?
        .iter()
        .map(|(name, entry)| diagnostic(name, &entry, &mut scope))
        .collect::<Result<_>>()?;
    warnings.extend(unused_parameters(&root.section("parameters")?, &scope, &defaulted, &source.added_parameters)?);

    let equation = Equation::new(scope, right_hand_sides, scheme.iterates(), system_place)?;
    let kept = domain::kept_modes(&domain, &grid, equation.degree)?;
    let (scheme, Schedule { start, step, .. }) = (scheme.split(equation.is_split()), schedule);
    let quadratics = diagnostics.iter().map(Diagnostic::pairs).collect();
    let problem =
        Arc::new(Problem { equation, kept, precision, scheme, convergence, average_every, quadratics, start, step });
    let size_place = domain.require("size", "")?.place().clone();
    let output = output.get("path").map(|entry| output_path(&entry)).transpose()?;
    let checked = Checked {
        problem,
        schedule,
        initial,
        forcing,
        exact,
        diagnostics,
        output,
        warnings,
        size_place,
        source,
        as_run: tree,
    };
    Ok(Case(Arc::new(checked)))
}

fn scope(root: &Section<'_>, dimensions: usize) -> Result<(Scope, Place)> {
    let equation = root.section("equation")?;
    let missing =
        || equation.place.error("the case has no equation; under [equation], name a `preset` or type a `system`");
    let system = equation.get("system").ok_or_else(missing)?;
    let mut scope = Scope::new(dimensions);
    for (name, entry) in root.section("parameters")?.iter() {
        scope.add_parameter(name, &entry.formula()?)?;
    }
    let kinds = Kinds::read(&equation)?;
    scope.add_system(system.text()?, |fields| kinds.of(fields))?;
    if let Some(name) = scope.fields.scalar_names.iter().find(|name| NOT_FIELDS.contains(&name.as_str())) {
        return Err(system
            .place()
            .error(format!("the output file has a group called `{name}`; give this field another name")));
    }
    Ok((scope, system.place().clone()))
}

fn diagnostic(name: &str, entry: &Entry<'_>, scope: &mut Scope) -> Result<Diagnostic> {
    if !names::is_name(name) || NOT_DIAGNOSTICS.contains(&name) {
        return Err(entry.error("cannot name a diagnostic; use letters, digits and `_`, and not `t` or `k`"));
    }
    scope.diagnostic(name, entry.text()?)
}

/// A parameter that nothing uses is most often a slip for another. Where that is all but sure it is
/// refused, as the run would else go ahead with the wrong value.
fn unused_parameters(
    parameters: &Section<'_>,
    scope: &Scope,
    defaulted: &[String],
    added: &[String],
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for (name, entry) in parameters.iter().filter(|(name, _)| !scope.is_used(name)) {
        if added.iter().any(|added| added == name) {
            let used = parameters.iter().map(|(name, _)| name).filter(|name| scope.is_used(name));
            return Err(entry.place().error(names::unknown("parameter", name, used)));
        }
        if let Some(meant) = names::nearest(name, defaulted.iter().map(String::as_str)) {
            return Err(entry.place().error(names::unknown("parameter", name, [meant])));
        }
        let kept: Vec<String> =
            defaulted.iter().map(|name| format!(", and `{name}` keeps the preset's value")).collect();
        warnings.push(format!("{}: nothing uses the parameter `{name}`{}", entry.place(), kept.concat()));
    }
    Ok(warnings)
}

fn output_path(entry: &Entry<'_>) -> Result<(PathBuf, Place)> {
    let path = &*entry.text()?.content;
    if path.is_empty() || path.contains(|c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER) {
        return Err(entry.error("is empty, or holds a control character or bytes that are not UTF-8"));
    }
    Ok((path.into(), entry.place().clone()))
}

/// The first key at which the case that wrote a file differs in what it computes.
pub(super) fn difference(own: &Table, written: &str, place: &Place) -> Result<Option<String>> {
    let mut trees = [own.clone(), Table::parse(written, place)?];
    for tree in &mut trees {
        tree.remove(&["time", "end"]);
        tree.remove(&["output"]);
        tree.remove(&["exact"]);
    }
    Ok(trees[0].difference(&trees[1]))
}
