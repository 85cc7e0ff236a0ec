//! Keeps a simulation's warnings, and shares them between ranks.

use crate::case::Case;
use crate::ranks::Ranks;
use crate::warning::Warning;

/// The warnings so far, in the order in which they were found.
#[derive(Default)]
pub(super) struct WarningLog {
    warnings: Vec<Warning>,
    /// The text of each warning, which `Simulation::warnings` lends as one slice.
    texts: Vec<String>,
}

impl WarningLog {
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    pub fn texts(&self) -> &[String] {
        &self.texts
    }

    pub fn add(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        for warning in warnings {
            self.texts.push(warning.text().to_owned());
            self.warnings.push(warning);
        }
    }

    /// Adds the `warnings` that differ from every earlier one in more than their figures. The
    /// members of an ensemble would otherwise each repeat the same warning.
    pub fn add_new(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        let earlier: Vec<String> = self.warnings.iter().map(without_figures).collect();
        let is_new = |warning: &Warning| !earlier.contains(&without_figures(warning));
        self.add(warnings.into_iter().filter(is_new));
    }
}

/// The letters of a `warning`, except `e`, which may begin the exponent of a number.
fn without_figures(warning: &Warning) -> String {
    let characters = warning.text().chars();
    characters
        .filter(|&character| character.is_alphabetic() && character != 'e')
        .collect()
}

/// The warnings of all ranks, in the order of the ranks. Every rank calls it.
pub(super) fn gather(ranks: Ranks, local: &[Warning]) -> Vec<Warning> {
    let encoded = ranks.gather_texts(local.iter().map(Warning::encode));
    encoded
        .iter()
        .filter_map(|text| Warning::decode(text))
        .collect()
}

/// The warning of the first rank that has one. Every rank calls it, and gets the same.
pub(super) fn first_of_any_rank(ranks: Ranks, local: Option<Warning>) -> Option<Warning> {
    gather(ranks, local.as_slice()).into_iter().next()
}

/// Begins a `warning` with the `member` that it is about, if the case has several.
pub(super) fn about_member(case: &Case, member: usize, warning: Warning) -> Warning {
    if case.members() > 1 {
        warning.prefixed(&format!("in {}, ", case.describe_member(member)))
    } else {
        warning
    }
}
