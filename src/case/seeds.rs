//! The top-level `seed`, and how it joins the seed of each random field and forcing.

use super::tree::{Entry, Section};
use crate::basis::Mode;
use crate::equation::lowering::scope::Scope;
use crate::error::Result;
use crate::random::hash;

/// The key `seed` of a `table`, which is 0 by default.
fn seed_in(table: &Section<'_>, scope: &mut Scope) -> Result<u64> {
    let seed = table.optional("seed", |entry| entry.whole(scope, 0..=i64::MAX as u64))?;
    Ok(seed.unwrap_or(0))
}

/// The seed that members count up from. Different seeds of the case start them too far apart to
/// meet.
pub(super) fn mixed(case_seed: u64, table_seed: u64) -> u64 {
    if case_seed == 0 {
        table_seed
    } else {
        table_seed + (hash(case_seed, 0, Mode::default()) >> 2)
    }
}

/// The seed of the random field or forcing that this `table` of the case describes.
pub(super) fn read(root: &Section<'_>, table: &Section<'_>, scope: &mut Scope) -> Result<u64> {
    let case_seed = seed_in(root, scope)?;
    let table_seed = seed_in(table, scope)?;
    Ok(mixed(case_seed, table_seed))
}

/// The seed of `noise()`, `rand()` and `randn()`.
pub(super) fn of_formulas(root: &Section<'_>, scope: &mut Scope) -> Result<u64> {
    Ok(mixed(seed_in(root, scope)?, 0))
}

/// Refuses a `seed` inside the table `random`. The message shows that table as this `example`.
pub(super) fn refuse_inside(random: &Section<'_>, example: &str) -> Result<()> {
    match random.get("seed") {
        Some(seed) => Err(seed.error(format!(
            "belongs beside `random`, as in `{{ random = {example}, seed = 1 }}`"
        ))),
        None => Ok(()),
    }
}

/// The tables under [initial] and [forcing] that describe something random.
fn random_tables<'a>(root: &Section<'a>) -> Result<Vec<Section<'a>>> {
    let mut tables = Vec::new();
    for name in ["initial", "forcing"] {
        for item in root
            .section(name)?
            .entries()
            .flat_map(|entry| entry.items())
        {
            if let Ok(table) = item.section()
                && table.has("random")
            {
                tables.push(table);
            }
        }
    }
    Ok(tables)
}

/// A warning of a seed that does nothing, or that makes two ensembles overlap. The case has so
/// many `seeds` for each set of parameters.
pub(super) fn warning(
    root: &Section<'_>,
    scope: &mut Scope,
    seeds: usize,
) -> Result<Option<String>> {
    let random_tables = random_tables(root)?;
    if let Some(entry) = root.get("seed") {
        if seed_in(root, scope)? == 0 || !random_tables.is_empty() || scope.is_random() {
            return Ok(None);
        }
        return Ok(Some(format!(
            "{}: `seed` does nothing, as nothing in this case is random",
            entry.place()
        )));
    }
    if seeds <= 1 {
        return Ok(None);
    }
    let users_seed = random_tables
        .iter()
        .filter_map(|table| table.get("seed"))
        .find(|entry| !entry.place().is_in_preset());
    Ok(users_seed.map(|entry| overlap_warning(&entry, seeds)))
}

fn overlap_warning(seed: &Entry<'_>, seeds: usize) -> String {
    format!(
        "{}: members count up from `{}`, so an ensemble whose seed differs by less than {seeds} \
         repeats members of this one. For separate sets, such as training and test data, put \
         `seed = 1`, `seed = 2`, … above the first table; `seed = 0` there keeps this set",
        seed.place(),
        seed.key
    )
}
