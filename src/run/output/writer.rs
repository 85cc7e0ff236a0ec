//! Works out what is due at each stop, on every rank, and has the first write it to the run's file.

use std::path::{Path, PathBuf};

use super::column::Column;
use super::diagnostic_rows::DueRows;
use super::faults::Faults;
use super::field_rows::FieldRows;
use super::file::{ByTimeAxis, DERIVED, RunFile, SERIES, SNAPSHOTS};
use super::layout::{self, Rows};
use crate::backend::diagnostics::Reading;
use crate::case::Case;
use crate::case::tables::schedule::{Stop, is_same_time};
use crate::error::{Error, ErrorKind, Result};
use crate::simulation::Simulation;
use crate::simulation::reading::AtStop;
use crate::simulation::snapshot::Snapshot;
use crate::storage::container::Container;
use crate::storage::destination::Destination;
use crate::storage::format::CHECKPOINTED;
use crate::storage::reader::Recording;
use crate::storage::{Store, cause};
use crate::text::Place;

/// What messages call output in memory.
const IN_MEMORY: &str = "the output in memory";

pub(crate) struct Writer {
    path: PathBuf,
    case: Case,
    /// The last time along each of the file's axes of time.
    last_times: Vec<f64>,
    /// For each diagnostic, the values that a row of its shells and of its series has in the file.
    /// A dataset that is not there has none.
    widths: Vec<ByTimeAxis<usize>>,
    pub snapshots: usize,
    /// The snapshots that a kill can no longer take.
    pub committed: usize,
    /// Whether anything has been written since the last commit.
    pub is_dirty: bool,
    /// Only the first rank has the file.
    file: Option<RunFile>,
    faults: Faults,
}

impl Writer {
    /// Makes the file, with the simulation's present state as its first snapshot. Only the first
    /// rank has a `destination`. `make_way` runs just before the file takes the place of any
    /// earlier one.
    pub fn create(
        path: &Path,
        destination: Option<Destination>,
        simulation: &mut Simulation,
        make_way: impl FnOnce(),
    ) -> Result<Self> {
        let case = simulation.case().clone();
        let create = |destination: &Destination| {
            let made = Store::create(destination.draft())
                .and_then(|store| lay_out_file(store, simulation));
            made.map_err(|error| destination.error(cause(&error)))
        };
        let mut writer = Self::on(destination.as_ref().map(create).transpose()?, path, &case)?;
        writer.append_first(simulation)?;
        let faults = std::mem::take(&mut writer.faults);
        writer
            .close()
            .map_err(|error| error.with_kind(ErrorKind::Input))?;
        if let Some(destination) = destination {
            make_way();
            destination.commit()?;
        }
        Ok(Self {
            faults,
            ..Self::reopen(path, &case)?
        })
    }

    /// Makes the output in memory, with room for so many `rows`, and with the simulation's present
    /// state as its first snapshot.
    pub fn in_memory(simulation: &mut Simulation, rows: Rows) -> Result<Self> {
        let path = Path::new(IN_MEMORY);
        let container = Container::in_memory();
        let file = lay_out(&container, simulation, rows)
            .and_then(|()| RunFile::open(container, None, simulation.case()))
            .map_err(|error| unwritable(path, &error))?;
        let mut writer = Self::on(Some(file), path, simulation.case())?;
        writer.append_first(simulation)?;
        Ok(writer)
    }

    fn append_first(&mut self, simulation: &mut Simulation) -> Result<()> {
        let stop = self.case.schedule().first_stop();
        let at_stop = simulation.at_stop(stop, self.has_fluxes())?;
        self.append(stop, at_stop, &mut |_| {})
            .map(drop)
            .map_err(|error| error.with_kind(ErrorKind::Input))
    }

    /// What has been written, if it is in memory.
    pub fn recording(&mut self) -> Result<Option<Recording>> {
        self.commit()?;
        self.file
            .as_ref()
            .map(|file| Recording::of(file.container.clone(), Place::new(IN_MEMORY)))
            .transpose()
    }

    /// Opens a file that was made for this case, to write after its last rows.
    pub fn reopen(path: &Path, case: &Case) -> Result<Self> {
        // No rank may still be reading it.
        case.ranks().agree(Ok(()))?;
        if !case.ranks().is_first() {
            return Self::on(None, path, case);
        }
        let file = Store::reopen(path)
            .and_then(|store| RunFile::open(Container::File(store.file.clone()), Some(store), case))
            .map_err(|error| unwritable(path, &error))?;
        Self::on(Some(file), path, case)
    }

    /// The first rank tells the others what the `file` has so far.
    fn on(file: Option<RunFile>, path: &Path, case: &Case) -> Result<Self> {
        let mut last_times = Vec::new();
        let mut widths = Vec::new();
        if let Some(file) = &file {
            for times in &file.times {
                last_times.push(
                    times
                        .last_time()
                        .map_err(|error| unwritable(path, &error))?,
                );
            }
            let width = |column: &Option<Column>| column.as_ref().map_or(0, Column::width);
            for columns in &file.columns {
                widths.push(columns.each_ref().map(width));
            }
        }
        let last_times = case.ranks().broadcast(&last_times);
        let widths = case.ranks().broadcast(&widths);
        let snapshots = file.as_ref().map_or(0, |file| file.times[SNAPSHOTS].rows());
        case.ranks().status()?;
        Ok(Self {
            path: path.to_owned(),
            case: case.clone(),
            last_times,
            widths,
            snapshots,
            committed: snapshots,
            is_dirty: false,
            faults: Faults::default(),
            file,
        })
    }

    /// The diagnostics of the case that the file has no place for.
    pub fn left_out(&self) -> Vec<&str> {
        let diagnostics = self.case.diagnostics().iter().zip(&self.widths);
        diagnostics
            .filter(|(_, widths)| **widths == [0; 2])
            .map(|(diagnostic, _)| &diagnostic.name[..])
            .collect()
    }

    /// The warnings about the values written since the last call. Every rank must call this.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.faults.take_warnings(self.case.ranks())
    }

    pub fn has_fluxes(&self) -> bool {
        self.case
            .diagnostics()
            .iter()
            .zip(&self.widths)
            .any(|(diagnostic, widths)| !diagnostic.has_series() && widths[SNAPSHOTS] > 0)
    }

    /// Whether the last row of the series is at `time`.
    pub fn has_row_at(&self, time: f64) -> bool {
        is_same_time(self.last_times[SERIES], time, self.case.schedule().start)
    }

    /// Does `work` on the rank that has the file.
    fn in_file(&mut self, work: impl FnOnce(&mut RunFile) -> hdf5::Result<()>) -> Result<()> {
        let Some(file) = &mut self.file else {
            return Ok(());
        };
        let outcome = work(file);
        file.check(outcome)
            .map_err(|error| failure(&self.path, &error))
    }

    pub fn describe(&mut self, simulation: &Simulation) -> Result<()> {
        self.in_file(|file| layout::describe(&file.container, simulation))
    }

    /// Notes that the run has a checkpoint, so that a restart knows when one has gone missing.
    pub fn note_checkpoint(&mut self) -> Result<()> {
        if self
            .file
            .as_ref()
            .is_none_or(|file| file.container.text(CHECKPOINTED).is_ok())
        {
            return Ok(());
        }
        self.is_dirty = true;
        self.in_file(|file| file.container.set_text(CHECKPOINTED, "yes"))
    }

    /// Whether an `axis` of time has yet to reach `time`. A restart passes again through the times
    /// that the file has.
    fn lacks(&self, axis: usize, time: f64) -> bool {
        self.last_times[axis] == f64::NEG_INFINITY
            || self.case.schedule().is_before(self.last_times[axis], time)
    }

    /// Writes what is due at a `stop`. The result is false if every member has failed. `inspect`
    /// sees each new snapshot.
    pub fn append(
        &mut self,
        mut stop: Stop,
        mut at_stop: AtStop,
        inspect: &mut dyn FnMut(&[Option<Snapshot>]),
    ) -> Result<bool> {
        let mut members = Vec::new();
        if let Some(state) = at_stop.state.take() {
            members = state.wait()?;
            if !self.case.is_split_by_member() && members.iter().all(Option::is_none) {
                return Ok(false);
            }
        }
        stop.has_snapshot &= self.lacks(SNAPSHOTS, stop.time);
        stop.has_derived &= if self.has_derived_times() {
            self.lacks(DERIVED, stop.time)
        } else {
            stop.has_snapshot
        };
        if !self.lacks(SERIES, stop.time) {
            return Ok(true);
        }

        let due = DueRows {
            case: &self.case,
            time: stop.time,
            is_first: self.last_times[SERIES] == f64::NEG_INFINITY,
            widths: self.due_widths(stop),
        };
        let mut rows = Vec::new();
        for index in 0..due.widths.len() {
            let reading = |member| reading(&at_stop, &members, member, index);
            rows.push(due.values(index, reading, &mut self.faults)?);
        }
        // Only the diagnostics need the rates, so their memory is freed before the fields are made.
        for snapshot in members.iter_mut().flatten() {
            snapshot.rates = Vec::new();
        }
        if stop.has_snapshot {
            inspect(&members);
        }
        self.case.ranks().status()?;

        self.is_dirty = true;
        let fields = FieldRows {
            case: &self.case,
            members: &members,
            file: self.file.as_ref(),
            faults: &mut self.faults,
        };
        let fields_written = fields.write(stop);
        let rows_written = due.write(rows, self.file.as_mut());
        self.end_stop(stop, &at_stop.failed_at, fields_written.and(rows_written))?;
        Ok(true)
    }

    /// Whether [output.fields] have an axis of time of their own.
    fn has_derived_times(&self) -> bool {
        self.last_times.len() > DERIVED
    }

    /// For each diagnostic, the values in the rows that are due at this `stop`.
    fn due_widths(&self, stop: Stop) -> Vec<ByTimeAxis<usize>> {
        let mut widths = self.widths.clone();
        if !stop.has_snapshot {
            for of_diagnostic in &mut widths {
                of_diagnostic[SNAPSHOTS] = 0;
            }
        }
        widths
    }

    /// Adds the time of a `stop` to each axis that has had a row, if all of them were `written`.
    fn end_stop(
        &mut self,
        stop: Stop,
        failed_at: &[Option<f64>],
        written: hdf5::Result<()>,
    ) -> Result<()> {
        let mut axes = Vec::new();
        if stop.has_snapshot {
            axes.push(SNAPSHOTS);
        }
        if stop.has_derived && self.has_derived_times() {
            axes.push(DERIVED);
        }
        axes.push(SERIES);
        let end_rows = |file: &mut RunFile| {
            written?;
            for &axis in &axes {
                file.end_row(axis, stop.time)?;
            }
            file.write_failures(failed_at)
        };
        // Half a stop must never be committed.
        let ended = self.in_file(|file| end_rows(file).inspect_err(|error| file.abort(error)));
        self.case.ranks().status().and(ended)?;
        for axis in axes {
            self.last_times[axis] = stop.time;
        }
        self.snapshots += usize::from(stop.has_snapshot);
        Ok(())
    }

    /// Marks the members that have failed since the last stop.
    pub fn note_failures(&mut self, simulation: &Simulation) -> Result<()> {
        let failed_at = simulation.failed_at();
        if self.case.ensemble().is_some() {
            self.in_file(|file| file.write_failures(&failed_at))
        } else {
            Ok(())
        }
    }

    pub fn commit(&mut self) -> Result<()> {
        self.in_file(RunFile::commit)?;
        self.committed = self.snapshots;
        self.is_dirty = false;
        Ok(())
    }

    pub fn close(mut self) -> Result<()> {
        self.in_file(RunFile::flush)?;
        self.file
            .map_or(Ok(()), RunFile::close)
            .map_err(|error| failure(&self.path, &error))
    }
}

/// One `member`'s reading of the diagnostic of this `index`: the one that was taken at the stop,
/// or else one from the member's snapshot.
fn reading(
    at_stop: &AtStop,
    members: &[Option<Snapshot>],
    member: usize,
    index: usize,
) -> Option<Reading> {
    if let Some(reading) = at_stop.reading(member, index) {
        return Some(reading.clone());
    }
    let snapshot = members.get(member)?.as_ref()?;
    Some(snapshot.reading(&snapshot.case.diagnostics()[index].measure))
}

fn lay_out(container: &Container, simulation: &Simulation, rows: Rows) -> hdf5::Result<()> {
    layout::lay_out(container, simulation.case(), rows)
        .and_then(|()| layout::describe(container, simulation))
}

fn lay_out_file(store: Store, simulation: &Simulation) -> hdf5::Result<RunFile> {
    let case = simulation.case();
    let container = Container::File(store.file.clone());
    let laid_out = lay_out(&container, simulation, Rows::default())
        .and_then(|()| layout::keep_inputs(&container, case));
    store.check(laid_out)?;
    RunFile::open(container, Some(store), case)
}

fn unwritable(path: &Path, error: &hdf5::Error) -> Error {
    Error::input(format!(
        "{}: cannot write to it: {}",
        path.display(),
        cause(error)
    ))
}

fn failure(path: &Path, error: &hdf5::Error) -> Error {
    Error::run(format!("cannot write {}: {}", path.display(), cause(error)))
}
