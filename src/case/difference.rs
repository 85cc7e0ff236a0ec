//! Whether a case can go on with the run that another began.

use std::collections::HashSet;
use std::sync::Arc;

use super::Case;
use super::files::checksum;
use super::tree::{Item, Table, Value};
use crate::basis::Grid;
use crate::equation::walls::is_wall_delta;
use crate::error::Result;
use crate::ranks::slab::Slab;
use crate::text::Place;

/// These change neither the solution, beyond rounding, nor the layout of the file.
const FREE: [&[&str]; 6] = [
    &["time", "end"],
    &["ensemble", "interleave"],
    &["exact"],
    &["output", "path"],
    &["output", "every"],
    &["output", "diagnostics_every"],
];
const LONGEST_SHOWN: usize = 60;

impl Case {
    /// Says how this case first differs from the one `written` in a file, if it matters.
    pub(crate) fn difference(&self, written: &str, place: &Place) -> Result<Option<String>> {
        let mut trees = [Table::clone(&self.0.as_run), Table::parse(written, place)?];
        // A preset may have gained diagnostics and a velocity since the file was written.
        for (name, _) in self.0.as_run.entries("diagnostics") {
            if trees[1].get(&["diagnostics", name]).is_none() {
                trees[0].remove(&["diagnostics", name]);
            }
        }
        // One may be given up, unless a forcing may take its rate from it.
        let names: Vec<String> = trees[1]
            .entries("diagnostics")
            .iter()
            .map(|(name, _)| name.clone())
            .collect();
        for name in names
            .iter()
            .filter(|name| *name != "energy" && self.0.as_run.get(&["diagnostics", name]).is_none())
        {
            trees[1].remove(&["diagnostics", name]);
        }
        for tree in &mut trees {
            FREE.iter().for_each(|path| _ = tree.remove(path));
            // These spell out a default.
            if matches!(
                tree.get(&["seed"]),
                Some(Item {
                    value: Value::Integer(0),
                    ..
                })
            ) {
                tree.remove(&["seed"]);
            }
            for (field, _) in tree.entries("forcing").to_vec() {
                for path in ["random", "constant_power"].map(|kind| ["forcing", &field, kind, "of"])
                {
                    if matches!(tree.get(&path), Some(Item { value: Value::Text(text), .. }) if text.content.trim() == "energy")
                    {
                        tree.remove(&path);
                    }
                }
            }
            if tree.get(&["time", "cfl"]).is_none() {
                tree.remove(&["equation", "velocity"]);
            }
            for table in ["output", "diagnostics", "forcing", "parameters"] {
                if tree.get(&[table]).is_none() {
                    tree.set(&[table], Item::table(place.clone()))?;
                }
            }
        }
        Ok(trees[0].difference(&trees[1]).map(|key| {
            let path: Vec<&str> = key.split('.').collect();
            let shown = |tree: &Table| {
                tree.get(&path)
                    .map_or("not set".to_owned(), |item| item.to_toml().to_string())
            };
            let [here, there] = trees.each_ref().map(shown);
            let is_short = [&here, &there]
                .iter()
                .all(|text| text.len() <= LONGEST_SHOWN && !text.contains('\n'));
            let values = if is_short {
                format!(": it is {here} here and {there} there")
            } else {
                String::new()
            };
            format!("`{key}` differs from the case that wrote this file{values}")
        }))
    }

    /// Whether the key at `path` has another value than in the case `written` in a file.
    pub(crate) fn differs_at(&self, path: &[&str], written: &str, place: &Place) -> Result<bool> {
        let shown = |tree: &Table| tree.get(path).map(|item| item.to_toml().to_string());
        Ok(shown(&self.0.as_run) != shown(&Table::parse(written, place)?))
    }

    /// Stands for the coefficients and forcings that came from files, if any did.
    pub(crate) fn data_checksum(&self) -> Option<String> {
        let mut seen = HashSet::new();
        let equations = self
            .parameter_sets()
            .map(|parameter_set| &parameter_set.model().equation);
        // Members share most arrays, and each counts once.
        let on_grid = equations
            .clone()
            .flat_map(|own| &own.graph.data)
            .filter(|(name, _)| !is_wall_delta(name))
            .map(|(_, values)| values)
            .filter(|own| seen.insert(Arc::as_ptr(own)));
        let on_grid = checksum(
            self.grid(),
            on_grid
                .map(|values| &**values)
                .collect::<Vec<_>>()
                .into_iter(),
        );
        let by_mode = equations
            .flat_map(|own| &own.mode_tables)
            .map(|table| &table.values)
            .filter(|own| seen.insert(Arc::as_ptr(own)));
        let whole = Grid {
            slab: Slab::WHOLE,
            ..self.given_grid().clone()
        };
        on_grid
            .into_iter()
            .chain(checksum(&whole, by_mode.map(|values| &**values)))
            .reduce(|first, second| first + &second)
    }
}
