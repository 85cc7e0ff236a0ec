//! Keeps a run that starts from a snapshot from drawing the random numbers that led to it.

use std::ops::Range;

use super::seeds::mixed;
use super::tree::{Table, Value};
use crate::text::Place;

/// The white noise that led to a snapshot of an earlier run.
pub(crate) struct EarlierNoise {
    /// The generation of that run, if it descends from a run with white noise.
    pub generation: Option<u64>,
    /// The case as the file holds it, unless the snapshot is the run's first.
    pub case: Option<String>,
    pub members: usize,
}

impl EarlierNoise {
    /// The stretch of the random stream that a run from this snapshot takes, if its kicks have
    /// these `seeds`. A run that descends from none with noise has no generation, and takes the
    /// first stretch. So does a run whose seeds are new already.
    pub fn next_generation(&self, seeds: &[Range<u64>]) -> Option<u64> {
        let first_seeds = self.first_seeds();
        if first_seeds.is_empty() {
            return self.generation;
        }
        if let Some(generation) = self.generation {
            return Some(generation.wrapping_add(1));
        }
        let may_repeat = |first_seed: &Option<u64>| {
            let Some(first) = *first_seed else {
                return true;
            };
            let overlaps =
                |new: &Range<u64>| new.start < first + self.members as u64 && first < new.end;
            seeds.is_empty() || seeds.iter().any(overlaps)
        };
        Some(u64::from(first_seeds.iter().any(may_repeat)))
    }

    /// The first member's seed for each random forcing of the earlier run. It is `None` where that
    /// is not known, and such a seed counts as one that may repeat.
    fn first_seeds(&self) -> Vec<Option<u64>> {
        let Some(case) = &self.case else {
            return Vec::new();
        };
        let tree = Table::parse(case, &Place::new("case")).unwrap_or_default();
        let mut seeds = Vec::new();
        for (field, _) in tree.entries(&["forcing"]) {
            if tree.has(&["forcing", field, "random"]) {
                seeds.push(forcing_seed(&tree, field));
            }
        }
        // The seeds of an equation's noises are not worked out again.
        let has_noise = |table: &str| {
            let item = tree.get(&[table]);
            item.is_some_and(|item| item.to_toml().to_string().contains("noise("))
        };
        if has_noise("equation") || has_noise("forcing") {
            seeds.push(None);
        }
        seeds
    }
}

/// The seed of the random forcing of a `field`, unless a formula gives it.
fn forcing_seed(tree: &Table, field: &str) -> Option<u64> {
    let seed_at = |path: &[&str]| match tree.get(path).map(|item| &item.value) {
        None => Some(0),
        Some(Value::Integer(seed)) => u64::try_from(*seed).ok(),
        Some(_) => None,
    };
    let case_seed = seed_at(&["seed"])?;
    let table_seed = seed_at(&["forcing", field, "seed"])?;
    Some(mixed(case_seed, table_seed))
}
