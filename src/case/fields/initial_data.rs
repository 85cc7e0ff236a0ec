//! The files and arrays that give fields their values, read once for all members.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::files::{checksum, component_names, field_values};
use super::initial_fit::{NOTABLE_DIVERGENCE, WallFit, project};
use super::resolution::discretised;
use crate::backend::evolution::Evolution;
use crate::basis::{Grid, State};
use crate::case::data::{Array, Source};
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::rank::Rank;
use crate::error::Result;

/// A field that was read from a run has a divergence of up to so many times the run's epsilon.
const ROUNDING_OF_A_RUN: f64 = 100.0;

/// What the members of an ensemble share while they get their initial fields.
pub(crate) struct InitialData {
    members: usize,
    /// The members of each parameter set.
    pub(super) seeds: usize,
    /// The files read so far, by the first part of their field.
    arrays: BTreeMap<usize, Array>,
}

impl InitialData {
    pub(in crate::case) fn new(members: usize, seeds: usize) -> Self {
        Self {
            members,
            seeds,
            arrays: BTreeMap::new(),
        }
    }

    /// One member's values for each part of `field`.
    pub(super) fn values(
        &mut self,
        field: &Unknown,
        source: &Source,
        grid: &Grid,
        member: usize,
    ) -> Result<Vec<Vec<f64>>> {
        let array = match self.arrays.entry(field.parts.start) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(source.load(grid, &component_names(field), self.members)?)
            }
        };
        field_values(array, source, field, member)
    }

    /// Any warning about the file of a `field` whose values have been read.
    pub(super) fn file_warning(&self, field: &Unknown) -> Option<String> {
        self.arrays[&field.parts.start].warning.clone()
    }

    /// The state of an array that is assigned to `field` at `time`, for each of these `members`
    /// with its evolution. The array's shape is as under [initial].
    pub fn assigned<'a>(
        mut self,
        field: &Unknown,
        (source, time): (Source, f64),
        members: impl Iterator<Item = (usize, &'a Evolution)>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<State>> {
        let subject = format!("the new `{}`", field.name);
        let mut states = Vec::new();
        for (member, evolution) in members {
            let model = &evolution.model;
            let values = self.values(field, &source, model.grid(), member)?;
            let (mut state, loss_warning) = discretised(model, &values, &field.name, &source.place);
            model.check_range(&field.name, &state, &source.place)?;
            let fit_warning = if let Some(walls) = WallFit::of(evolution) {
                let is_random = false;
                walls.misfit(field, &state.all_values(), time, is_random, &subject)
            } else if field.kind.rank == Rank::Vector && field.kind.is_solenoidal {
                let notable = NOTABLE_DIVERGENCE.max(ROUNDING_OF_A_RUN * model.precision.epsilon());
                project(&mut state, 0..field.parts_in_box().len(), notable, &subject)
            } else {
                None
            };
            // The warnings about one member stand for all.
            if warnings.is_empty() {
                warnings.extend(loss_warning);
                warnings.extend(fit_warning);
            }
            states.push(state);
        }
        Ok(states)
    }

    /// A checksum of the files that have been read, if there are any.
    pub fn checksum(&self, grid: &Grid) -> Option<String> {
        checksum(grid, self.arrays.values().flat_map(|array| &array.parts))
    }
}
