//! A whole run of a case: its steps, its output and checkpoints, and its warnings. The command line
//! only calls this.

pub(crate) mod derivatives;
mod driver;
pub(crate) mod explain;
pub(crate) mod gpu_report;
pub(crate) mod observer;
mod output;
mod resume;
pub(crate) mod studies;
pub(crate) mod summary;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::PoisonError;
use std::time::{Duration, Instant};

use crate::backend::select::{Options, Selection};
use crate::backend::stepper::Stepper;
use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::field::largest;
use crate::memory;
use crate::simulation::Simulation;
use crate::storage::destination::Destination;
use crate::storage::lock::Lock;
use crate::text::Place;
use driver::{WallClockLimits, drive};
use observer::{Listener, Observer};
use output::checkpoint;
use output::layout::Rows;
use output::writer::Writer;
use summary::{Kept, Summary};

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
    /// With where it was named.
    output: Option<(PathBuf, Place)>,
    overwrite: bool,
    resume: bool,
    checkpoint_every: Option<Duration>,
    max_wall_time: Option<Duration>,
}

impl Run {
    /// Its output stays in memory unless [`output`](Self::output) is set, whatever the case's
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
        let (began, case, ranks) = (Instant::now(), &self.case, self.case.ranks());
        self.require_consistent()?;
        let listener = Listener::new(observer);
        let lock = self
            .output
            .as_ref()
            .filter(|_| ranks.is_first())
            .map(|(path, place)| Lock::take(path, place));
        let _lock = ranks.agree(lock.transpose())?;
        let (mut warnings, mut recorded) = (Vec::new(), BTreeMap::new());
        let (mut simulation, writer) = match &self.output {
            Some((path, _))
                if self.resume && ranks.broadcast(&[u32::from(path.exists())]) == [1] =>
            {
                resume::resume(case, &self.options, path, &mut warnings, &mut recorded)
                    .inspect(|own| listener.announce(&own.0))?
            }
            _ => self
                .begin(&listener, &mut warnings)
                .map(|(simulation, writer)| (simulation, Some(writer)))?,
        };
        warnings
            .into_iter()
            .for_each(|warning| listener.warn(warning));
        self.finish(&mut simulation, (writer, recorded), listener, began)
    }

    /// Runs a `simulation` that has just started, with its output in memory, and a tape of its
    /// steps.
    fn record(
        simulation: &mut Simulation,
        observer: &dyn Observer,
        began: Instant,
    ) -> Result<Summary> {
        let listener = Listener::new(observer);
        listener.announce(simulation);
        simulation.steppers.iter_mut().for_each(Stepper::start_tape);
        let (run, rows) = (Self::new(simulation.case()), Rows::of(simulation.case()));
        let writer = Writer::in_memory(simulation, rows)?;
        run.finish(simulation, (Some(writer), BTreeMap::new()), listener, began)
    }

    /// Takes the steps, unless a run that is resumed has no `writer` as it is whole. Its
    /// diagnostics are then the `recorded` ones.
    fn finish(
        &self,
        simulation: &mut Simulation,
        (writer, recorded): (Option<Writer>, BTreeMap<String, f64>),
        listener: Listener<'_>,
        began: Instant,
    ) -> Result<Summary> {
        let (observer, warn) = (listener.observer, |warning| listener.warn(warning));
        let mut in_memory = None;
        if let Some(mut writer) = writer {
            let initial = amplitude(simulation)?;
            let checkpoint = self.path().map(checkpoint::path_beside);
            let wall_clock = WallClockLimits {
                began,
                interval: self.checkpoint_every,
                limit: self.max_wall_time,
            };
            let driven = drive(
                simulation,
                &mut writer,
                checkpoint.as_deref(),
                wall_clock,
                observer,
                &warn,
            );
            if self.output.is_none() {
                in_memory = writer
                    .note_failures(simulation)
                    .and_then(|()| writer.recording())?;
                driven.inspect_err(|_| {
                    in_memory
                        .take()
                        .into_iter()
                        .for_each(|so_far| observer.failed(so_far))
                })?;
            } else {
                self.close(writer, simulation, driven)?;
            }
            let known = listener
                .warnings
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .clone();
            let mut found = if simulation.time() < self.case.end() {
                Vec::new()
            } else {
                simulation.final_verdict(&known)
            };
            if found.is_empty() {
                found.extend(growth_warning(simulation, initial)?);
            }
            found.into_iter().for_each(warn);
        }
        let warnings = listener
            .warnings
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        Summary::of(
            simulation,
            recorded,
            warnings,
            began,
            in_memory.map_or_else(
                || Kept::File(self.path().unwrap_or(Path::new("")).into()),
                Kept::Memory,
            ),
        )
    }

    fn path(&self) -> Option<&Path> {
        self.output.as_ref().map(|(path, _)| path.as_path())
    }

    fn require_consistent(&self) -> Result<()> {
        if self.resume && (self.overwrite || self.output.is_none()) {
            return Err(Place::new("resume").error(
                "this needs an `output` file to go on with, and cannot be combined with \
                 `overwrite`",
            ));
        }
        let described = format!("{}{:?}{}", self.case, self.path(), self.resume);
        self.case
            .ranks()
            .require_same(&described, "their case or their flags")
    }

    /// Starts from the initial fields. The `listener` is told before the file is made.
    fn begin(
        &self,
        listener: &Listener<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<(Simulation, Writer)> {
        let ranks = self.case.ranks();
        let reserve = |(path, place): &(PathBuf, Place)| {
            Destination::reserve_locked(path, self.overwrite, place)
        };
        let destination = ranks.agree(
            self.output
                .as_ref()
                .filter(|_| ranks.is_first())
                .map(reserve)
                .transpose(),
        )?;
        self.case.require_digits_for_front()?;
        // This may take a trial, so a file that cannot be written is refused first.
        let selection = self.case.select(&self.options)?;
        let Some(path) = self.path() else {
            let rows = require_room_for_output(&self.case, &selection)?;
            let mut simulation =
                Simulation::open(&self.case, selection).inspect(|own| listener.announce(own))?;
            return Writer::in_memory(&mut simulation, rows).map(|writer| (simulation, writer));
        };
        let mut simulation = Simulation::open(&self.case, selection)?;
        if listener.observer.is_cancelled() {
            return Err(Error::run(format!(
                "the run was cancelled as it was set up, so {} is as it was",
                path.display()
            )));
        }
        listener.announce(&simulation);
        // Its output may only have been moved, and then the checkpoint is the one way to go on with
        // that.
        let beside = checkpoint::path_beside(path);
        let (is_orphan, kept) = (
            !self.overwrite && beside.exists(),
            beside.with_added_extension("old"),
        );
        let make_way = || {
            _ = if is_orphan {
                std::fs::rename(&beside, &kept)
            } else {
                std::fs::remove_file(&beside)
            }
        };
        let writer = Writer::create(path, destination, &mut simulation, make_way)?;
        warnings.extend(is_orphan.then(|| {
            format!(
                "{} was not there, so the run starts afresh; its checkpoint is kept as {}",
                path.display(),
                kept.display()
            )
        }));
        Ok((simulation, writer))
    }

    /// Closes the file however the steps have ended. An error then says what the file holds.
    fn close(&self, mut writer: Writer, simulation: &Simulation, driven: Result<()>) -> Result<()> {
        let (written, marked) = (writer.committed, writer.note_failures(simulation));
        driven
            .and(marked.and_then(|()| writer.close()))
            .map_err(|error| {
                let path = self.path().unwrap_or(Path::new("")).display();
                error.of_kind(ErrorKind::Run).noting(&format!(
                    "Snapshots written to {path} before that: {written}"
                ))
            })
    }
}

/// Refuses a run whose output would not fit in memory beside the solver.
fn require_room_for_output(case: &Case, selection: &Selection) -> Result<Rows> {
    selection.check_memory(case.host_grids(), case.size_place())?;
    let rows = Rows::of(case);
    memory::shortage(rows.bytes(case) + selection.host_bytes(case.host_grids())).map_or(
        Ok(rows),
        |shortage| {
            Err(Place::new("output.every").error(format!(
                "a run that keeps {} snapshots {shortage}; keep fewer, or write them to a file \
                 (`output=` in Python)",
                rows.snapshots
            )))
        },
    )
}

/// The largest mode of any member. The copy of the state is not kept.
fn amplitude(simulation: &mut Simulation) -> Result<f64> {
    let snapshots = simulation.send_snapshots(false)?.wait()?;
    Ok(simulation.case().ranks().largest(largest(
        snapshots
            .iter()
            .flatten()
            .map(|snapshot| snapshot.state.largest_entry()),
    )))
}

fn growth_warning(simulation: &mut Simulation, initial: f64) -> Result<Option<String>> {
    let last = amplitude(simulation)?;
    Ok((last > SUSPECT_GROWTH * initial.max(1.0)).then(|| {
        let otherwise =
            || "Unless the equation does that, it is blowing up: try a smaller time.step".into();
        format!(
            "the solution has grown to {last:.0e}. {}",
            simulation.growth_cause().unwrap_or_else(otherwise)
        )
    }))
}
