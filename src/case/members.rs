//! The members of a case: which parameter set and which seed each one has.

use super::initial::InitialData;
use super::{Case, Checked};
use crate::text::format::number;

/// What two parameter sets differ in that all members must share.
pub(super) fn difference(first: &Checked, other: &Checked) -> Option<&'static str> {
    let stepping = |own: &Checked| {
        let evolution = &own.evolution;
        (
            own.schedule,
            evolution.control,
            evolution.convergence,
            evolution.average_every,
            evolution.scheme.title(),
        )
    };
    let output = |own: &Checked| {
        let derived: Vec<_> = own
            .output
            .derived
            .iter()
            .map(|field| (field.name.clone(), field.nodes.len()))
            .collect();
        (
            own.output.grid.clone(),
            own.output.shells,
            own.output.compression,
            own.ensemble.as_ref().map(|ensemble| ensemble.seeds),
            derived,
        )
    };
    let profiles = |own: &Checked| {
        own.diagnostics
            .iter()
            .map(|diagnostic| diagnostic.axes())
            .collect::<Vec<_>>()
    };
    let kinds = [
        (
            first.evolution.model.grid() == other.evolution.model.grid(),
            "the grid",
        ),
        (
            stepping(first) == stepping(other),
            "the times or the scheme",
        ),
        (profiles(first) == profiles(other), "the axes of a profile"),
        (output(first) == output(other), "the layout of the output"),
    ];
    kinds
        .into_iter()
        .find(|(is_same, _)| !is_same)
        .map(|(_, what)| what)
}

impl Case {
    /// The members of the ensemble, or 1 if the case has none.
    pub fn members(&self) -> usize {
        self.parameter_sets().count() * self.seeds()
    }

    pub(crate) fn seeds(&self) -> usize {
        self.ensemble().map_or(1, |ensemble| ensemble.seeds)
    }

    pub(crate) fn parameter_sets(&self) -> impl Iterator<Item = &Case> + Clone {
        [self].into_iter().chain(&self.0.others)
    }

    pub(crate) fn parameter_set_of(&self, member: usize) -> &Case {
        (member / self.seeds())
            .checked_sub(1)
            .and_then(|other| self.0.others.get(other))
            .unwrap_or(self)
    }

    /// That of the random values in a member's initial formulas.
    pub(crate) fn formula_seed(&self, member: usize) -> u64 {
        let own = self.parameter_set_of(member);
        own.initial()
            .seed(own.model().first_seed + (member % self.seeds()) as u64)
    }

    /// It has read no file yet.
    pub(crate) fn initial_data(&self) -> InitialData {
        InitialData::new(self.members(), self.seeds())
    }

    /// The stretch of the noise's stream that the case takes, if it starts from snapshots of runs
    /// with noise.
    pub(crate) fn noise_generation(&self) -> Option<u64> {
        let firsts = self
            .parameter_sets()
            .flat_map(|parameter_set| parameter_set.model().random_bands())
            .filter_map(|band_forcing| band_forcing.seed);
        self.initial().noise_generation(
            &firsts
                .map(|first| first..first + self.seeds() as u64)
                .collect::<Vec<_>>(),
        )
    }

    /// Such as "member 3 (nu = 0.1)".
    pub(crate) fn describe_member(&self, member: usize) -> String {
        let values = self
            .parameter_set_of(member)
            .ensemble()
            .into_iter()
            .flat_map(|ensemble| &ensemble.values);
        let values: Vec<String> = values
            .map(|(name, value)| format!("{name} = {}", number(*value)))
            .collect();
        if values.is_empty() {
            format!("member {member}")
        } else {
            format!("member {member} ({})", values.join(", "))
        }
    }
}
