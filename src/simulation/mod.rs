//! The clock and the state of a run: the loop that users call.

mod accuracy;
pub(crate) mod advance;
mod assignment;
mod budget;
pub(crate) mod checkpoint;
pub(crate) mod checks;
pub(crate) mod choice;
pub(crate) mod clock;
mod coming_sizes;
pub(crate) mod control;
mod frozen;
mod memory;
mod parameters;
pub(crate) mod reading;
pub(crate) mod rerun;
pub(crate) mod run_ahead;
pub(crate) mod snapshot;
mod start;
#[cfg(test)]
mod tests;
pub(crate) mod time_terms;
pub(crate) mod timing;
mod watching;
mod wave_limit;

use std::collections::BTreeMap;
use std::fmt;
use std::time::Instant;

use crate::backend::select::{Backend, Choice};
use crate::backend::stepper::Stepper;
use crate::basis::State;
use crate::case::Case;
use crate::equation::fields::Unknown;
use crate::error::{Error, Result};
use crate::field::Field;
use accuracy::Audits;
use checks::inspection::Watch;
use clock::Clock;
use control::Controller;
use rerun::StepLog;
use snapshot::Snapshot;

/// What ended a member, in the step from `time`.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub time: f64,
    pub error: Error,
}

/// A case on a back end, at one moment of its run.
///
/// The state stays on the back end until a field or a diagnostic is read.
pub struct Simulation {
    case: Case,
    /// One for each batch.
    pub(crate) steppers: Vec<Stepper>,
    /// For each member that this rank has, its batch and its place there.
    places: BTreeMap<usize, (usize, usize)>,
    choice: Choice,
    adapter: Option<String>,
    clock: Clock,
    controller: Option<Controller>,
    /// Whether the clock's next step is known to pass the controller.
    is_verified: bool,
    /// That of the state, which may lie within that step.
    time: f64,
    marked_at: f64,
    steps: u64,
    pub(crate) rejections: u64,
    pub(crate) step_changes: u64,
    /// The state on the host, once it has been read at this time.
    snapshots: Option<Vec<Option<Snapshot>>>,
    /// Between spectral walls, each member's state as it was assigned, while a solenoidal field is
    /// set component by component.
    unprojected: BTreeMap<usize, State>,
    last_checked: Instant,
    pub(crate) failures: Vec<Option<Failure>>,
    /// What spoiled the state of every member. Every later step and reading gives it again.
    failure: Option<Error>,
    /// They stand for the coefficients and forcings, and for the initial fields, that it has read
    /// from files.
    pub(crate) data_checksum: Option<String>,
    pub(crate) initial_checksum: Option<String>,
    /// The stretch of the noise's stream that it takes, if it descends from a run with noise.
    pub(crate) noise_generation: Option<u64>,
    /// Whether running the case again would lead to the same state.
    can_replay: bool,
    /// The back end, and why it was taken.
    pub(crate) back_end: String,
    warnings: Vec<String>,
    /// What `advance_with_checks` remembers.
    watch: Option<Watch>,
    /// What it has measured of its own error, once it has begun to.
    audits: Option<Audits>,
    pub(crate) step_log: StepLog,
    /// False if the log lacks the steps before a checkpoint.
    has_whole_log: bool,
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
        &self.warnings
    }

    /// The time of the state.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The steps taken so far, partial steps included.
    pub fn steps(&self) -> u64 {
        self.steps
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

    pub(crate) fn set_noise_generation(&mut self, generation: Option<u64>) {
        // A stretch is longer than the limit on steps.
        let first_draw = (generation.unwrap_or(0) % (1 << 22)) << 40;
        self.steppers
            .iter_mut()
            .for_each(|stepper| stepper.first_draw = first_draw);
        self.noise_generation = generation;
    }

    /// Goes back to the initial fields.
    pub(crate) fn rewind(&mut self) -> Result<()> {
        self.check_for_faults()?;
        self.time = self.case.schedule().start;
        self.begin_afresh();
        self.unprojected.clear();
        self.audits = None;
        self.start()
    }

    fn begin_afresh(&mut self) {
        (self.snapshots, self.is_verified) = (None, false);
        self.clock = Clock {
            origin: self.time,
            units: 0,
            ticks: 0,
            ..self.clock
        };
        if let Some(controller) = &mut self.controller {
            controller.memory.peaks.fill(0.0);
            controller.memory.wave_limit = None;
        }
    }

    /// Goes to a state that was reached before.
    pub(crate) fn restore(&mut self, time: f64, fields: &[Field]) -> Result<()> {
        (self.time, self.marked_at) = (time, time);
        let case = self.case.clone();
        case.fields()
            .iter()
            .zip(fields)
            .try_for_each(|(name, field)| self.set_parts(name, &field.parts, case.given_grid()))
    }

    fn scalar_named(&self, name: &str) -> Result<Unknown> {
        let field = self
            .case
            .model()
            .equation
            .fields
            .find("field", name)
            .map_err(Error::input)?;
        if field.kind.is_vector {
            let components: Vec<String> = field
                .components()
                .into_iter()
                .map(|component| component.name)
                .collect();
            return Err(Error::input(format!(
                "`{name}` is a vector; name one of its components: {}",
                components.join(", ")
            )));
        }
        Ok(field.clone())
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
