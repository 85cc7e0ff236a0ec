//! The table [parameters]: constants, and coefficients that are given by their values.

use super::ensemble::Lists;
use crate::case::data::Source;
use crate::case::fields::files::Files;
use crate::case::tree::{Entry, Section};
use crate::equation::lowering::scope::Scope;
use crate::error::Result;
use crate::text::names;

/// The entries of [parameters] that no list of the ensemble overrides.
fn unlisted<'a>(parameters: &Section<'a>, lists: &Lists<'_>) -> Vec<(&'a str, Entry<'a>)> {
    let listed = lists.names();
    parameters
        .iter()
        .filter(|(name, _)| names::position(&listed, name).is_none())
        .collect()
}

/// Gives `scope` the parameters that are numbers or formulas, as this `parameter_set` has them.
pub(crate) fn add_constants(
    parameters: &Section<'_>,
    lists: &Lists<'_>,
    parameter_set: usize,
    scope: &mut Scope,
) -> Result<()> {
    for (name, entry) in unlisted(parameters, lists) {
        if !entry.is_table() {
            add_constant(name, &entry, scope)?;
        }
    }
    for list in lists.iter() {
        add_constant(list.name, &list.values[parameter_set], scope)?;
    }
    Ok(())
}

fn add_constant(name: &str, entry: &Entry<'_>, scope: &mut Scope) -> Result<()> {
    if entry.is_list() {
        return Err(entry.error(
            "must be a number or a formula, not a list; to run each value, put it under \
             [ensemble.parameters]",
        ));
    }
    scope.add_parameter(name, &entry.formula()?)
}

/// Gives `scope` the parameters that are files or arrays. `files` must know the grid.
pub(crate) fn add_coefficients(
    parameters: &Section<'_>,
    lists: &Lists<'_>,
    files: &mut Files,
    scope: &mut Scope,
) -> Result<()> {
    for (name, entry) in unlisted(parameters, lists) {
        if !entry.is_table() {
            continue;
        }
        let source = Source::read(&entry, &entry.section()?, &files.inputs, scope)?;
        let parts = files.coefficient(name, &source)?;
        if source.is_by_mode {
            scope.add_mode_table(name, entry.place(), &files.inputs.grid.shape(), &parts)?;
        } else {
            scope.add_coefficient(name, entry.place(), &parts)?;
        }
    }
    Ok(())
}

/// Warns of each parameter that nothing uses, which is most often a slip for another.
///
/// Where that is all but sure, it is refused, as the run would else go ahead with the wrong value.
/// It is so if a flag or a program `added` the parameter, or if its name is near that of one that
/// was `defaulted` to a preset's value.
pub(crate) fn check_unused(
    parameters: &Section<'_>,
    scope: &Scope,
    defaulted: &[String],
    added: &[String],
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for (name, entry) in parameters.iter() {
        if scope.is_used(name) {
            continue;
        }
        let place = entry.place();
        if added.iter().any(|added_name| added_name == name) {
            let used = parameters.names().filter(|other| scope.is_used(other));
            return Err(place.error(names::unknown("parameter", name, used)));
        }
        if let Some(meant) = names::nearest(name, defaulted.iter().map(String::as_str)) {
            return Err(place.error(names::unknown("parameter", name, [meant])));
        }
        let mut warning = format!("{place}: nothing uses the parameter `{name}`");
        for defaulted_name in defaulted {
            warning += &format!(", and `{defaulted_name}` keeps the preset's value");
        }
        warnings.push(warning);
    }
    Ok(warnings)
}
