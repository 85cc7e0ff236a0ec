//! What a check is shown during a run.

use crate::case::Case;
use crate::simulation::snapshot::Snapshot;

/// Why a state is being inspected.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Occasion {
    /// The run starts or resumes from it.
    Start,
    /// The state is written, or the caller is about to read it.
    Snapshot,
    /// Nobody will see the state, and an inspection is due.
    BetweenSnapshots,
}

/// The state of one member at one time.
pub(super) struct Inspection<'a> {
    pub member: usize,
    /// The number of the member's parameter set.
    pub parameter_set: usize,
    pub snapshot: &'a Snapshot,
    pub occasion: Occasion,
}

/// This rank's first member of each parameter set. A costly check watches only these.
pub(super) fn representative_members(case: &Case) -> impl Iterator<Item = usize> {
    let members = case.own_members();
    let first = members.start;
    members.filter(move |&member| member == first || member.is_multiple_of(case.seeds()))
}
