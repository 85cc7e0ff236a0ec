//! Whether a case can go on with the run that another began.

use std::collections::HashSet;
use std::sync::Arc;

use super::definition::Case;
use super::fields::files::checksum;
use super::tree::{Item, Table, Value};
use crate::basis::Grid;
use crate::equation::walls::is_wall_delta;
use crate::error::Result;
use crate::ranks::slab::Slab;
use crate::text::Place;

/// These keys change neither the solution, beyond rounding, nor the layout of the file.
const FREE_TO_CHANGE: [&[&str]; 6] = [
    &["time", "end"],
    &["ensemble", "interleave"],
    &["exact"],
    &["output", "path"],
    &["output", "every"],
    &["output", "diagnostics_every"],
];
/// A message shows a value only if it has at most so many bytes.
const LONGEST_SHOWN: usize = 60;

impl Case {
    /// Says how this case first differs from the one `written` in a file, if it matters.
    pub(crate) fn difference(&self, written: &str, place: &Place) -> Result<Option<String>> {
        let mut here = Table::clone(&self.0.as_run);
        let mut there = Table::parse(written, place)?;
        drop_unshared_diagnostics(&mut here, &mut there);
        normalise(&mut here, place)?;
        normalise(&mut there, place)?;
        let difference = here.difference(&there);
        Ok(difference.map(|key| describe_difference(&key, &here, &there)))
    }

    /// Whether the key at `path` has another value than in the case `written` in a file.
    pub(crate) fn differs_at(&self, path: &[&str], written: &str, place: &Place) -> Result<bool> {
        let there = Table::parse(written, place)?;
        Ok(shown(&self.0.as_run, path) != shown(&there, path))
    }

    /// A checksum of the coefficients and forcings that came from files, if any did.
    pub(crate) fn data_checksum(&self) -> Option<String> {
        let equations = self
            .parameter_sets()
            .map(|parameter_set| &parameter_set.model().equation);
        // Members share most arrays, and each array counts once.
        let mut seen = HashSet::new();
        let on_grid = equations
            .clone()
            .flat_map(|equation| &equation.graph.data)
            .filter(|(name, values)| !is_wall_delta(name) && seen.insert(Arc::as_ptr(values)))
            .map(|(_, values)| &**values);
        let on_grid = checksum(self.grid(), on_grid);

        let by_mode = equations
            .flat_map(|equation| &equation.mode_tables)
            .filter(|table| seen.insert(Arc::as_ptr(&table.values)))
            .map(|table| &*table.values);
        let whole_grid = Grid {
            slab: Slab::WHOLE,
            ..self.given_grid().clone()
        };
        match (on_grid, checksum(&whole_grid, by_mode)) {
            (Some(on_grid), Some(by_mode)) => Some(on_grid + &by_mode),
            (on_grid, by_mode) => on_grid.or(by_mode),
        }
    }
}

fn keys_of(tree: &Table, table: &str) -> Vec<String> {
    let entries = tree.entries(&[table]);
    entries.iter().map(|(key, _)| key.clone()).collect()
}

/// Drops the diagnostics that only one of two cases has. `there` is the case that wrote the file.
fn drop_unshared_diagnostics(here: &mut Table, there: &mut Table) {
    // A preset may have gained diagnostics since the file was written.
    for name in keys_of(here, "diagnostics") {
        if !there.has(&["diagnostics", &name]) {
            here.remove(&["diagnostics", &name]);
        }
    }
    // A diagnostic may be given up, but not `energy`, as a forcing may take its rate from that.
    for name in keys_of(there, "diagnostics") {
        if name != "energy" && !here.has(&["diagnostics", &name]) {
            there.remove(&["diagnostics", &name]);
        }
    }
}

/// Takes out the keys that may change or that spell out a default, and adds any empty tables.
fn normalise(tree: &mut Table, place: &Place) -> Result<()> {
    for path in FREE_TO_CHANGE {
        tree.remove(path);
    }
    if let Some(seed) = tree.get(&["seed"])
        && matches!(seed.value, Value::Integer(0))
    {
        tree.remove(&["seed"]);
    }
    for field in keys_of(tree, "forcing") {
        for kind in ["random", "constant_power"] {
            let quantity = ["forcing", &field, kind, "of"];
            if tree.text(&quantity).map(str::trim) == Some("energy") {
                tree.remove(&quantity);
            }
        }
    }
    // A preset may have gained a velocity since the file was written, and only `cfl` uses it.
    if !tree.has(&["time", "cfl"]) {
        tree.remove(&["equation", "velocity"]);
    }
    for table in ["output", "diagnostics", "forcing", "parameters"] {
        if !tree.has(&[table]) {
            tree.set(&[table], Item::table(place.clone()))?;
        }
    }
    Ok(())
}

/// The value at `path`, as TOML.
fn shown(tree: &Table, path: &[&str]) -> Option<String> {
    Some(tree.get(path)?.to_toml().to_string())
}

fn describe_difference(key: &str, here: &Table, there: &Table) -> String {
    let path: Vec<&str> = key.split('.').collect();
    let value_in = |tree| shown(tree, &path).unwrap_or("not set".to_owned());
    let here = value_in(here);
    let there = value_in(there);
    let is_short = |value: &str| value.len() <= LONGEST_SHOWN && !value.contains('\n');
    let mut message = format!("`{key}` differs from the case that wrote this file");
    if is_short(&here) && is_short(&there) {
        message += &format!(": it is {here} here and {there} there");
    }
    message
}
