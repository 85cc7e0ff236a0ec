//! What a simulation holds, and the methods that only read that.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Instant;

use super::accuracy::Audits;
use super::checks::Inspector;
use super::control::clock::Clock;
use super::control::{Controller, StepLog};
use super::snapshot::Snapshot;
use super::warnings::WarningLog;
use crate::backend::select::{Backend, Choice};
use crate::backend::stepping::Stepper;
use crate::basis::State;
use crate::case::Case;
use crate::error::Error;
use crate::warning::Warning;

/// What ended a member.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    /// The start of the step in which the member failed.
    pub time: f64,
    pub error: Error,
}

/// Where a member's state lies on the back end.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub batch: usize,
    /// The member's number within that batch.
    pub index: usize,
}

/// What `advance_with_checks` remembers from one call to the next.
pub(super) struct Watch {
    pub inspector: Inspector,
    pub next_inspection: f64,
    pub steps_at_last_inspection: u64,
}

/// A case on a back end, at one moment of its run.
///
/// The state stays on the back end until a field or a diagnostic is read.
pub struct Simulation {
    pub(super) case: Case,
    /// One stepper for each batch of members.
    pub(crate) steppers: Vec<Stepper>,
    /// The slot of each member that this rank has.
    pub(super) slots: BTreeMap<usize, Slot>,
    pub(super) choice: Choice,
    pub(super) adapter: Option<String>,
    /// The back end in words, with why it was taken.
    pub(crate) back_end: String,

    /// The clock stands at the last whole step.
    pub(super) clock: Clock,
    /// The time of the state, which may lie within the clock's next step.
    pub(super) time: f64,
    /// The time since which the injection of white noise is averaged.
    pub(super) marked_at: f64,
    pub(super) controller: Option<Controller>,
    /// Whether the clock's next step is known to pass the controller.
    pub(super) is_next_step_verified: bool,
    pub(super) steps: u64,
    pub(crate) rejections: u64,
    pub(crate) step_changes: u64,
    pub(crate) step_log: StepLog,
    /// Whether the log goes back to the start. It lacks the steps before a checkpoint.
    pub(super) has_whole_log: bool,
    /// Whether running the case again would lead to the same state.
    pub(super) can_replay: bool,

    /// Each member's state on the host, once it has been read at this time.
    pub(super) snapshots: Option<Vec<Option<Snapshot>>>,
    /// Each member's state as it was assigned, while a solenoidal field between spectral walls is
    /// being set component by component.
    pub(super) unprojected: BTreeMap<usize, State>,
    /// The checksum of the coefficients and forcings that were read from files.
    pub(crate) data_checksum: Option<String>,
    /// The checksum of the initial fields that were read from files.
    pub(crate) initial_checksum: Option<String>,
    /// Which stretch of the random stream the noise takes, if the run descends from one with
    /// noise.
    pub(crate) noise_generation: Option<u64>,

    /// When the back end was last asked for faults.
    pub(super) last_fault_check: Instant,
    /// What ended each member that has failed.
    pub(crate) failures: Vec<Option<Failure>>,
    /// What spoiled the state of every member. Every later step and reading gives it again.
    pub(super) fatal_error: Option<Error>,
    pub(super) warnings: WarningLog,
    pub(super) watch: Option<Watch>,
    /// What the simulation has measured of its own error, once it has begun to.
    pub(super) audits: Option<Audits>,
}

impl Simulation {
    /// The case that is being run.
    pub fn case(&self) -> &Case {
        &self.case
    }

    /// The back end in use, which is never [`Backend::Auto`].
    pub fn backend(&self) -> Backend {
        self.choice.backend()
    }

    /// The GPU adapter's name and kind, on the GPU back end.
    pub fn adapter(&self) -> Option<&str> {
        self.adapter.as_deref()
    }

    /// What looked wrong in the case, but not wrong enough to refuse it. Assignments and
    /// [`advance_with_checks`](Self::advance_with_checks) add to the end.
    pub fn warnings(&self) -> &[String] {
        self.warnings.texts()
    }

    /// The same [`warnings`](Self::warnings) in the same order, each with a kind to match on.
    pub fn typed_warnings(&self) -> &[Warning] {
        self.warnings.warnings()
    }

    /// The time of the state.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The steps taken so far, partial steps included.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The steps since the start of the case, without partial ones.
    pub(crate) fn whole_steps(&self) -> u64 {
        self.steppers[0].count.steps
    }

    /// The evaluations of N so far.
    pub fn evaluations(&self) -> u64 {
        self.steppers
            .iter()
            .map(|stepper| stepper.evaluations)
            .max()
            .unwrap_or(0)
    }

    /// The size of the next step. Under step control it may turn out shorter.
    pub fn step_size(&self) -> f64 {
        self.clock.step()
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Simulation")
            .field("backend", &self.backend())
            .field("time", &self.time)
            .finish_non_exhaustive()
    }
}
