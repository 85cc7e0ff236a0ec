//! The list of checks that examine a run's states, at its snapshots and between them. Each check
//! warns at most once.

use std::any::TypeId;
use std::collections::BTreeSet;

use super::cadence::Cadence;
use super::check::Check;
use super::inspection::{Inspection, Occasion};
use super::running::coarse_output::CoarseOutput;
use super::running::dispersion::Dispersion;
use super::running::dropped_mean::DroppedMean;
use super::running::edges::Edges;
use super::running::front::Fronts;
use super::running::resolution::Resolution;
use super::running::scales::Scales;
use crate::case::Case;
use crate::simulation::snapshot::Snapshot;
use crate::simulation::warnings::{about_member, first_of_any_rank};
use crate::warning::Warning;

/// The checks, in the order in which they are asked.
fn checks(case: &Case, fronts: Fronts) -> Vec<Listed> {
    vec![
        // A jump at the edge makes a heavy tail that no grid would cure.
        Listed::new(Edges::new(case))
            .silencing::<Resolution>()
            .silencing::<Dispersion>(),
        Listed::new(fronts),
        // A rough field has no phase to speak of.
        Listed::new(Resolution::new(case)).silencing::<Dispersion>(),
        Listed::new(Dispersion::new(case)),
        Listed::new(Scales::default()),
        Listed::new(DroppedMean),
        Listed::new(CoarseOutput),
    ]
}

/// A check in the list. Its type is its name.
struct Listed {
    check: Box<dyn for<'a> Check<Inspection<'a>>>,
    name: TypeId,
    /// The checks whose warnings would only follow from this one's.
    silences: Vec<TypeId>,
}

impl Listed {
    fn new<C: for<'a> Check<Inspection<'a>> + 'static>(check: C) -> Self {
        Self {
            check: Box::new(check),
            name: TypeId::of::<C>(),
            silences: Vec::new(),
        }
    }

    fn silencing<C: 'static>(mut self) -> Self {
        self.silences.push(TypeId::of::<C>());
        self
    }

    /// The warning of this rank's first member that has one.
    fn first_warning(
        &mut self,
        case: &Case,
        members: &[Option<Snapshot>],
        occasion: Occasion,
    ) -> Option<Warning> {
        members.iter().enumerate().find_map(|(member, snapshot)| {
            let inspection = Inspection {
                member,
                parameter_set: member / case.seeds(),
                snapshot: snapshot.as_ref()?,
                occasion,
            };
            let warning = self.check.examine(&inspection)?;
            Some(about_member(case, member, warning))
        })
    }
}

pub(crate) struct Inspector {
    case: Case,
    pub cadence: Cadence,
    checks: Vec<Listed>,
    /// The checks that have warned, or that another has silenced.
    finished: BTreeSet<TypeId>,
    /// The time of the last snapshot that was inspected.
    last_snapshot: f64,
}

impl Inspector {
    pub fn new(case: &Case) -> Self {
        let fronts = Fronts::new(case);
        let front_rate = case.ranks().largest(fronts.fastest_rate());
        Self {
            case: case.clone(),
            cadence: Cadence::new(case, front_rate),
            checks: checks(case, fronts),
            finished: BTreeSet::new(),
            last_snapshot: f64::NEG_INFINITY,
        }
    }

    /// Whether to inspect the snapshot at `time`. The last one always counts. Another counts unless
    /// it closely follows one that did, both in steps and as a share of the run.
    pub fn takes_snapshot(&mut self, time: f64, step: f64) -> bool {
        let least_gap = self.cadence.least_gap_between_snapshots(step);
        let is_taken = time - self.last_snapshot >= least_gap || time >= self.case.end();
        if is_taken {
            self.last_snapshot = time;
        }
        is_taken
    }

    /// The state has been set from outside, so it does not follow from the earlier ones.
    pub fn forget_history(&mut self) {
        self.cadence.front_rate = 0.0;
        for listed in &mut self.checks {
            listed.check.forget_history();
        }
    }

    /// The run goes on under another `case`, with the same grid, times, fields and members.
    pub fn change_case(&mut self, case: &Case) {
        self.case = case.clone();
        self.last_snapshot = f64::NEG_INFINITY;
        for listed in &mut self.checks {
            listed.check.change_case(case);
        }
        self.forget_history();
    }

    /// Shows the states of the `members` to every check. Every rank calls it, and gets the same
    /// warnings.
    pub fn examine(&mut self, members: &[Option<Snapshot>], occasion: Occasion) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for listed in &mut self.checks {
            if self.finished.contains(&listed.name) {
                continue;
            }
            let local = listed.first_warning(&self.case, members, occasion);
            if let Some(warning) = first_of_any_rank(self.case.ranks(), local) {
                self.finished.insert(listed.name);
                self.finished.extend(&listed.silences);
                warnings.push(warning);
            }
        }
        warnings
    }
}
