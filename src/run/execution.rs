//! The settings of a run, and its course from opening the output to the summary.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::driver::{WallClockLimits, drive};
use super::observer::{Listener, Observer};
use super::output::checkpoint;
use super::output::layout::Rows;
use super::output::writer::Writer;
use super::resume::{ReadyRun, resume};
use super::summary::{OutputLocation, Summary};
use crate::backend::select::{Options, Selection};
use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::magnitude::largest;
use crate::memory;
use crate::simulation::Simulation;
use crate::storage::destination::Destination;
use crate::storage::lock::Lock;
use crate::storage::reader::Recording;
use crate::text::Place;
use crate::warning::{Warning, WarningKind};

/// A run that ends this much larger than it began, and than 1, gets a warning.
const SUSPECT_GROWTH: f64 = 1e8;

/// Runs a case to its end, as `duhamel run` does: with its snapshots, its diagnostics and every
/// check of the result.
///
/// ```
/// use duhamel::{Case, Run};
///
/// let case = Case::preset("burgers")?.edit().end(0.1).build()?;
/// let summary = Run::new(&case).execute(&())?;
/// assert!(summary.is_finished && summary.warnings.is_empty());
/// let recording = summary.recording()?;
/// let u = recording.field("u", recording.times().len() - 1)?;
/// assert_eq!(u.shape(), [1024]);
/// # Ok::<(), duhamel::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Run {
    case: Case,
    options: Options,
    /// The output file, and the place in the input that names it.
    output: Option<(PathBuf, Place)>,
    overwrite: bool,
    resume: bool,
    checkpoint_every: Option<Duration>,
    max_wall_time: Option<Duration>,
}

impl Run {
    /// The run's output stays in memory unless [`output`](Self::output) is set, whatever the case's
    /// `output.path` says.
    pub fn new(case: &Case) -> Self {
        Self {
            case: case.clone(),
            options: Options::default(),
            output: None,
            overwrite: false,
            resume: false,
            checkpoint_every: None,
            max_wall_time: None,
        }
    }

    /// Chooses the back end and its threads.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Writes to this HDF5 file, with a checkpoint beside it.
    pub fn output(self, path: impl Into<PathBuf>) -> Self {
        self.output_named_at(path.into(), Place::new("output"))
    }

    pub(crate) fn output_named_at(self, path: PathBuf, place: Place) -> Self {
        Self {
            output: Some((path, place)),
            ..self
        }
    }

    /// Whether the file may be replaced if it exists.
    pub fn overwrite(self, overwrite: bool) -> Self {
        Self { overwrite, ..self }
    }

    /// Whether to go on with the run in the file, if there is one.
    pub fn resume(self, resume: bool) -> Self {
        Self { resume, ..self }
    }

    /// The wall-clock time between checkpoints. By default it is a quarter of the run so far, from
    /// 1 s to 10 min.
    pub fn checkpoint_every(self, interval: impl Into<Option<Duration>>) -> Self {
        Self {
            checkpoint_every: interval.into(),
            ..self
        }
    }

    /// Stops the run before this much wall-clock time has passed.
    pub fn max_wall_time(self, limit: impl Into<Option<Duration>>) -> Self {
        Self {
            max_wall_time: limit.into(),
            ..self
        }
    }

    /// Runs until the case's end, the limit on wall-clock time, or the `observer` cancels.
    ///
    /// # Errors
    /// If the back end cannot take the case, the file cannot be written or resumed, or the solution
    /// blows up. A file keeps what was written before that, and output in memory goes to
    /// [`Observer::failed`].
    pub fn execute(&self, observer: &dyn Observer) -> Result<Summary> {
        let began = Instant::now();
        let ranks = self.case.ranks();
        self.case.require_runnable()?;
        self.require_consistent()?;
        let listener = Listener::new(observer);
        let lock = self
            .output_of_this_rank()
            .map(|(path, place)| Lock::take(path, place));
        let _lock = ranks.agree(lock.transpose())?;
        let mut ready = match self.path() {
            // The first rank's view of the file system decides for all.
            Some(path) if self.resume && ranks.broadcast(&[u32::from(path.exists())]) == [1] => {
                let resumed = resume(&self.case, &self.options, path)?;
                listener.announce(&resumed.simulation);
                resumed
            }
            _ => self.begin(&listener)?,
        };
        for warning in ready.warnings {
            listener.warn(warning);
        }
        self.finish(
            &mut ready.simulation,
            ready.writer,
            ready.recorded,
            &listener,
            began,
        )
    }

    /// Runs a `simulation` that has just started, with its output in memory, and a tape of its
    /// steps.
    pub(super) fn record(
        simulation: &mut Simulation,
        observer: &dyn Observer,
        began: Instant,
    ) -> Result<Summary> {
        let listener = Listener::new(observer);
        listener.announce(simulation);
        for stepper in &mut simulation.steppers {
            stepper.start_tape();
        }
        let run = Self::new(simulation.case());
        let writer = Writer::in_memory(simulation, Rows::of(&run.case))?;
        run.finish(simulation, Some(writer), BTreeMap::new(), &listener, began)
    }

    /// Takes the steps that are left, and sums the run up. The `writer` and the `recorded`
    /// diagnostics are those of a `ReadyRun`.
    fn finish(
        &self,
        simulation: &mut Simulation,
        writer: Option<Writer>,
        recorded: BTreeMap<String, f64>,
        listener: &Listener<'_>,
        began: Instant,
    ) -> Result<Summary> {
        let mut output = OutputLocation::File(self.path().unwrap_or(Path::new("")).into());
        if let Some(writer) = writer {
            let initial_amplitude = amplitude(simulation)?;
            if let Some(recording) = self.take_steps(simulation, writer, listener, began)? {
                output = OutputLocation::Memory(Box::new(recording));
            }
            self.judge_result(simulation, initial_amplitude, listener)?;
        }
        let mut summary = Summary::of(simulation, recorded, began, output)?;
        for warning in listener.warnings() {
            summary.add_warning(warning);
        }
        Ok(summary)
    }

    /// Steps and writes until the run ends or is stopped. It gives the output if that is in memory.
    fn take_steps(
        &self,
        simulation: &mut Simulation,
        mut writer: Writer,
        listener: &Listener<'_>,
        began: Instant,
    ) -> Result<Option<Recording>> {
        let checkpoint = self.path().map(checkpoint::path_beside);
        let wall_clock = WallClockLimits {
            began,
            checkpoint_interval: self.checkpoint_every,
            limit: self.max_wall_time,
        };
        let stepped = drive(
            simulation,
            &mut writer,
            checkpoint.as_deref(),
            wall_clock,
            listener,
        );
        if let Some(path) = self.path() {
            close_file(path, writer, simulation, stepped)?;
            return Ok(None);
        }
        writer.note_failures(simulation)?;
        let recording = writer.recording()?;
        if let Err(error) = stepped {
            if let Some(so_far) = recording {
                listener.observer.failed(so_far);
            }
            return Err(error);
        }
        Ok(recording)
    }

    /// Gives the warnings that had to wait for the last step.
    fn judge_result(
        &self,
        simulation: &mut Simulation,
        initial_amplitude: f64,
        listener: &Listener<'_>,
    ) -> Result<()> {
        let mut warnings = Vec::new();
        if simulation.time() >= self.case.end() {
            warnings = simulation.final_verdict(&listener.warnings());
        }
        if warnings.is_empty() {
            warnings.extend(growth_warning(simulation, initial_amplitude)?);
        }
        for warning in warnings {
            listener.warn(warning);
        }
        Ok(())
    }

    fn path(&self) -> Option<&Path> {
        self.output.as_ref().map(|(path, _)| path.as_path())
    }

    /// Only the first rank locks and reserves the output file.
    fn output_of_this_rank(&self) -> Option<&(PathBuf, Place)> {
        if self.case.ranks().is_first() {
            self.output.as_ref()
        } else {
            None
        }
    }

    fn require_consistent(&self) -> Result<()> {
        if self.resume && (self.overwrite || self.output.is_none()) {
            return Err(Place::new("resume").error(
                "this needs an `output` file to go on with, and cannot be combined with \
                 `overwrite`",
            ));
        }
        let description = format!("{}{:?}{}", self.case, self.path(), self.resume);
        self.case
            .ranks()
            .require_same(&description, "their case or their flags")
    }

    /// Starts from the initial fields. The `listener` is told before the file is made.
    fn begin(&self, listener: &Listener<'_>) -> Result<ReadyRun> {
        let reserved = self
            .output_of_this_rank()
            .map(|(path, place)| Destination::reserve_locked(path, self.overwrite, place));
        let destination = self.case.ranks().agree(reserved.transpose())?;
        self.case.require_digits_for_front()?;
        // The choice may take a trial, so a file that cannot be written has been refused first.
        let selection = self.case.select(&self.options)?;
        let Some(path) = self.path() else {
            let rows = require_room_for_output(&self.case, &selection)?;
            let mut simulation = Simulation::open(&self.case, selection)?;
            listener.announce(&simulation);
            let writer = Writer::in_memory(&mut simulation, rows)?;
            return Ok(ReadyRun::new(simulation, Some(writer)));
        };
        let mut simulation = Simulation::open(&self.case, selection)?;
        if listener.observer.is_cancelled() {
            return Err(Error::run(format!(
                "the run was cancelled as it was set up, so {} is as it was",
                path.display()
            )));
        }
        listener.announce(&simulation);
        // A checkpoint with no output beside it is kept. That output may only have been moved, and
        // then the checkpoint is the one way to go on with it.
        let old_checkpoint = checkpoint::path_beside(path);
        let is_orphan = !self.overwrite && old_checkpoint.exists();
        let kept_as = old_checkpoint.with_added_extension("old");
        let make_way = || {
            if is_orphan {
                _ = std::fs::rename(&old_checkpoint, &kept_as);
            } else {
                _ = std::fs::remove_file(&old_checkpoint);
            }
        };
        let writer = Writer::create(path, destination, &mut simulation, make_way)?;
        let mut ready = ReadyRun::new(simulation, Some(writer));
        if is_orphan {
            let text = format!(
                "{} was not there, so the run starts afresh; its checkpoint is kept as {}",
                path.display(),
                kept_as.display()
            );
            ready.warnings.push(Warning::new(WarningKind::Output, text));
        }
        Ok(ready)
    }
}

/// Closes the file however the steps have ended. An error then says what the file holds.
fn close_file(
    path: &Path,
    mut writer: Writer,
    simulation: &Simulation,
    stepped: Result<()>,
) -> Result<()> {
    let written = writer.committed;
    let closed = writer
        .note_failures(simulation)
        .and_then(|()| writer.close());
    stepped.and(closed).map_err(|error| {
        let note = format!(
            "Snapshots written to {} before that: {written}",
            path.display()
        );
        error.with_kind(ErrorKind::Run).with_note(&note)
    })
}

/// Refuses a run whose output would not fit in memory beside the solver.
pub(crate) fn require_room_for_output(case: &Case, selection: &Selection) -> Result<Rows> {
    selection.check_memory(case.host_grids(), case.size_place())?;
    let rows = Rows::of(case);
    let bytes = rows.bytes(case) + selection.host_bytes(case.host_grids());
    if let Some(shortage) = memory::shortage(bytes) {
        return Err(Place::new("output.every").error(format!(
            "a run that keeps {} snapshots {shortage}; keep fewer, or write them to a file \
             (`output=` in Python)",
            rows.snapshots
        )));
    }
    Ok(rows)
}

/// The largest mode of any member. The copy of the state is not kept.
fn amplitude(simulation: &mut Simulation) -> Result<f64> {
    let snapshots = simulation.fetch_snapshots()?;
    let of_members = snapshots
        .iter()
        .flatten()
        .map(|snapshot| snapshot.state.largest_entry());
    Ok(simulation.case().ranks().largest(largest(of_members)))
}

fn growth_warning(simulation: &mut Simulation, initial_amplitude: f64) -> Result<Option<Warning>> {
    let last_amplitude = amplitude(simulation)?;
    let is_suspect = last_amplitude > SUSPECT_GROWTH * initial_amplitude.max(1.0);
    if !is_suspect {
        return Ok(None);
    }
    let cause = simulation.growth_cause().unwrap_or_else(|| {
        "Unless the equation does that, it is blowing up: try a smaller time.step".into()
    });
    let text = format!("the solution has grown to {last_amplitude:.0e}. {cause}");
    Ok(Some(Warning::new(WarningKind::Stability, text)))
}
