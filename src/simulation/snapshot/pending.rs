//! Copies that are on their way from the back end, which goes on stepping meanwhile.

use super::definition::{Snapshot, Spectra};
use crate::backend::device::PendingArrays;
use crate::basis::{Modes, fourier};
use crate::case::Case;
use crate::error::Result;
use crate::model::Model;

/// Some arrays of each member.
pub(crate) struct PendingSpectra {
    pub case: Case,
    /// The members of each batch, and their arrays.
    pub batches: Vec<(Vec<usize>, PendingArrays)>,
    pub failed_at: Vec<Option<f64>>,
}

impl PendingSpectra {
    /// Gives each member's arrays in the `layout` of its model. A member that has failed has none,
    /// nor has a member of another rank.
    pub fn wait(self, layout: fn(&Model) -> Modes) -> Result<Vec<Option<Spectra>>> {
        let mut spectra = vec![None; self.failed_at.len()];
        for (members, wait_for_arrays) in self.batches {
            // The members of a batch have the same modes.
            let model = self.case.parameter_set_of(members[0]).model();
            let stored = model.stored_layout();
            let wanted = layout(model);
            for (member, arrays) in members.into_iter().zip(wait_for_arrays()?) {
                if self.failed_at[member].is_some() {
                    continue;
                }
                let is_on_every_rank =
                    model.grid().slab.largest(f64::from(arrays.is_none())) == 0.0;
                if is_on_every_rank && let Some(arrays) = arrays {
                    let convert = |array| fourier::convert(&stored, &wanted, array);
                    spectra[member] = Some(arrays.into_iter().map(convert).collect());
                }
            }
        }
        Ok(spectra)
    }
}

/// The snapshots of all members.
pub(crate) struct PendingSnapshots {
    pub spectra: PendingSpectra,
    pub time: f64,
    pub step: f64,
    pub marked_at: f64,
}

impl PendingSnapshots {
    /// A member that has failed has no snapshot.
    pub fn wait(self) -> Result<Vec<Option<Snapshot>>> {
        let Self {
            spectra,
            time,
            step,
            marked_at,
        } = self;
        let whole_case = spectra.case.clone();
        // The back end gives the state, then the sums of injected work, and then N.
        let snapshot = |member: usize, mut arrays: Spectra| {
            let case = whole_case.parameter_set_of(member).clone();
            let model = case.model();
            let mut injection_sums = arrays.split_off(model.equation.fields.parts());
            let rates = injection_sums.split_off(2 * model.white_forcings().count());
            let state = model.state_from_arrays(arrays, &model.discretisation.kept_modes(), time);
            Snapshot {
                case,
                time,
                step,
                state,
                injection_sums,
                marked_at,
                rates,
            }
        };
        let arrays_of_members = spectra.wait(|model| model.discretisation.kept_modes())?;
        let members = arrays_of_members.into_iter().enumerate();
        Ok(members
            .map(|(member, arrays)| Some(snapshot(member, arrays?)))
            .collect())
    }
}
