//! Gives each of several coupled equations an unknown of its own.

use std::collections::{HashMap, HashSet};

use super::name_uses::Use;
use crate::text::names::spell_out;

/// One of its `candidates` for each equation, such that every name is taken once. An equation gets
/// the earliest candidate that it can. This is Kuhn's algorithm of augmenting paths.
pub(super) fn one_each<'c, 'a>(candidates: &'c [Vec<Use<'a>>]) -> Option<Vec<&'c Use<'a>>> {
    let mut owners = HashMap::new();
    for equation in 0..candidates.len() {
        if !assign(equation, candidates, &mut owners, &mut HashSet::new()) {
            return None;
        }
    }
    let owner_of = |used: &Use<'_>| owners.get(&spell_out(used.name)).copied();
    let mut all = candidates.iter().flatten();
    if all.any(|used| owner_of(used).is_none()) {
        return None;
    }
    let own = |(equation, uses): (usize, &'c Vec<Use<'a>>)| {
        uses.iter().find(|used| owner_of(used) == Some(equation))
    };
    candidates.iter().enumerate().map(own).collect()
}

/// Makes an `equation` the owner of a name that has not been `tried`, if need be by moving that
/// name's owner on to another. It tells whether it could.
fn assign(
    equation: usize,
    candidates: &[Vec<Use<'_>>],
    owners: &mut HashMap<String, usize>,
    tried: &mut HashSet<String>,
) -> bool {
    let mut names: Vec<String> = candidates[equation]
        .iter()
        .map(|used| spell_out(used.name))
        .collect();
    names.sort_by_key(|name| owners.contains_key(name));
    for name in names {
        if !tried.insert(name.clone()) {
            continue;
        }
        let owner = owners.get(&name).copied();
        if owner.is_none_or(|owner| assign(owner, candidates, owners, tried)) {
            owners.insert(name, equation);
            return true;
        }
    }
    false
}
