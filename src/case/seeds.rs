//! The top-level `seed`, and the rules that keep two runs from drawing the same random numbers.

use std::ops::Range;

use super::section::{Entry, Section};
use super::tree::{Item, Table, Value};
use crate::basis::Mode;
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::random::hash;
use crate::text::Place;

fn whole(entry: Option<Entry<'_>>, scope: &mut Scope) -> Result<u64> {
    entry.map_or(Ok(0), |seed| seed.whole(scope, 0..=i64::MAX as u64))
}

/// Members count up from it. Different seeds of the case start them too far apart to meet.
fn mixed(of_case: u64, own: u64) -> u64 {
    if of_case == 0 {
        own
    } else {
        own + (hash(of_case, 0, Mode::default()) >> 2)
    }
}

/// That of the random field or forcing which this `table` of the case describes.
pub(super) fn read(root: &Section<'_>, table: &Section<'_>, scope: &mut Scope) -> Result<u64> {
    Ok(mixed(
        whole(root.get("seed"), scope)?,
        whole(table.get("seed"), scope)?,
    ))
}

/// That of `noise()`, `rand()` and `randn()`.
pub(super) fn of_formulas(root: &Section<'_>, scope: &mut Scope) -> Result<u64> {
    Ok(mixed(whole(root.get("seed"), scope)?, 0))
}

/// The case has so many `seeds` for each set of parameters.
pub(super) fn warning(
    root: &Section<'_>,
    scope: &mut Scope,
    seeds: usize,
) -> Result<Option<String>> {
    let entries = [root.section("initial")?, root.section("forcing")?]
        .map(|table| table.iter().collect::<Vec<_>>())
        .concat();
    let tables = entries
        .iter()
        .flat_map(|(_, entry)| entry.items())
        .filter_map(|entry| entry.section().ok());
    let random: Vec<Section<'_>> = tables
        .filter(|table| table.get("random").is_some())
        .collect();
    if let Some(entry) = root.get("seed") {
        let is_idle =
            whole(Some(entry.clone()), scope)? != 0 && random.is_empty() && !scope.is_random();
        return Ok(is_idle.then(|| {
            format!(
                "{}: `seed` does nothing, as nothing in this case is random",
                entry.place()
            )
        }));
    }
    let own = random
        .iter()
        .filter_map(|table| table.get("seed"))
        .find(|entry| !entry.place().is_in_preset());
    Ok(own.filter(|_| seeds > 1).map(|entry| {
        format!(
            "{}: members count up from `{}`, so an ensemble whose seed differs by less than \
             {seeds} repeats members of this one. For separate sets, such as training and test \
             data, put `seed = 1`, `seed = 2`, … above the first table; `seed = 0` there keeps \
             this set",
            entry.place(),
            entry.key
        )
    }))
}

/// The white noise that led to a snapshot of an earlier run.
pub(crate) struct EarlierNoise {
    /// That run's own, if it descends from a run with white noise.
    pub generation: Option<u64>,
    /// The case as the file holds it, unless the snapshot is its first.
    pub case: Option<String>,
    pub members: usize,
}

impl EarlierNoise {
    /// The stretch of the random stream that a run from this snapshot takes, if its kicks have
    /// these `seeds`. A run that descends from none with noise has none, and takes the first.
    /// So does one whose seeds are new already.
    pub fn next_generation(&self, seeds: &[Range<u64>]) -> Option<u64> {
        let tree = self
            .case
            .as_ref()
            .and_then(|case| Table::parse(case, &Place::new("case")).ok())
            .unwrap_or_default();
        let number = |path: &[&str]| match tree.get(path) {
            None => Some(0),
            Some(Item {
                value: Value::Integer(number),
                ..
            }) => u64::try_from(*number).ok(),
            Some(_) => None,
        };
        let forced = tree
            .entries("forcing")
            .iter()
            .filter(|(name, _)| tree.get(&["forcing", name, "random"]).is_some());
        let mut firsts: Vec<Option<u64>> = forced
            .map(|(name, _)| {
                Some(mixed(
                    number(&["seed"])?,
                    number(&["forcing", name, "seed"])?,
                ))
            })
            .collect();
        // The seeds of an equation's noises are not worked out again, and so count as ones that may
        // repeat.
        let has_noise = ["equation", "forcing"].iter().any(|key| {
            tree.get(&[key])
                .is_some_and(|item| item.to_toml().to_string().contains("noise("))
        });
        firsts.extend(has_noise.then_some(None));
        let may_repeat = |first: &Option<u64>| {
            first.is_none_or(|first| {
                seeds.is_empty()
                    || seeds
                        .iter()
                        .any(|own| own.start < first + self.members as u64 && first < own.end)
            })
        };
        match self.generation {
            generation if firsts.is_empty() => generation,
            Some(generation) => Some(generation.wrapping_add(1)),
            None => Some(firsts.iter().any(may_repeat).into()),
        }
    }
}
