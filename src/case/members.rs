//! The members of a case: which parameter set, which seed and which rank each one has.

use std::ops::Range;

use super::definition::Case;
use super::fields::initial_data::InitialData;
use crate::ranks::slab::Slab;
use crate::text::format::number;

impl Case {
    pub(crate) fn parameter_set_of(&self, member: usize) -> &Case {
        let Some(later) = (member / self.seeds()).checked_sub(1) else {
            return self;
        };
        self.0.later_sets.get(later).unwrap_or(self)
    }

    /// The seed of the random values in a member's initial formulas.
    pub(crate) fn formula_seed(&self, member: usize) -> u64 {
        let parameter_set = self.parameter_set_of(member);
        let offset = parameter_set.model().first_seed + (member % self.seeds()) as u64;
        parameter_set.initial().seed(offset)
    }

    /// A store for the initial files of all members. It has read none yet.
    pub(crate) fn initial_data(&self) -> InitialData {
        InitialData::new(self.members(), self.seeds())
    }

    /// The stretch of the noise's stream that the case takes, if it starts from snapshots of runs
    /// with noise.
    pub(crate) fn noise_generation(&self) -> Option<u64> {
        let seeds: Vec<Range<u64>> = self
            .parameter_sets()
            .flat_map(|parameter_set| parameter_set.model().random_bands())
            .filter_map(|band_forcing| band_forcing.seed)
            .map(|first| first..first + self.seeds() as u64)
            .collect();
        self.initial().noise_generation(&seeds)
    }

    /// Names a member in a message, as in "member 3 (nu = 0.1)".
    pub(crate) fn describe_member(&self, member: usize) -> String {
        match self.parameter_set_of(member).ensemble() {
            Some(ensemble) if !ensemble.values.is_empty() => {
                let describe =
                    |(name, value): &(String, f64)| format!("{name} = {}", number(*value));
                let values: Vec<String> = ensemble.values.iter().map(describe).collect();
                format!("member {member} ({})", values.join(", "))
            }
            _ => format!("member {member}"),
        }
    }

    /// Whether other ranks have some of the members.
    pub(crate) fn is_split_by_member(&self) -> bool {
        self.ranks().count() > 1 && self.is_ensemble()
    }

    /// Whether this rank must give some of the state to the output. It need not if the first rank
    /// has all that this one has, as it does with spectral walls.
    pub(crate) fn has_own_part(&self) -> bool {
        self.ranks().is_first() || self.is_split_by_member() || !self.grid().slab.is_whole()
    }

    /// The members that this rank steps, in whole or in part.
    pub(crate) fn own_members(&self) -> Range<usize> {
        if self.is_split_by_member() {
            Slab::of(self.ranks()).share(self.members())
        } else {
            0..self.members()
        }
    }

    /// Gives every rank all the `values`. Each rank has filled in those of its members, and has
    /// left the rest zero.
    pub(crate) fn share_member_values(&self, values: &mut [f64]) {
        if self.is_split_by_member() {
            self.ranks()
                .all_reduce_max(bytemuck::cast_slice_mut(values));
        }
    }
}
