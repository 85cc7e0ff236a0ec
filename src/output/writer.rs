//! Writes what is due at each stop to a run's HDF5 file.

use std::path::{Path, PathBuf};

use hdf5::{Dataset, H5Type, Hyperslab, SliceOrIndex};
use ndarray::ArrayView;
use num_complex::Complex64;

use super::destination::Destination;
use super::layout::{self, derived_group, shell_group};
use super::{CHECKPOINTED, set_text};
use crate::case::Case;
use crate::case::ensemble::FAILED_AT;
use crate::case::output::{DIAGNOSTICS, ENSEMBLE, FLUX, SPECTRA};
use crate::case::schedule::{Schedule, Stop, is_same_time};
use crate::error::{Error, Result};
use crate::simulation::Simulation;
use crate::simulation::field::Field;
use crate::simulation::snapshot::{Coming, Reading, Snapshot};
use crate::storage::{Store, cause};
use crate::text::format::number;

/// Rows are handed to the library once this many values wait.
const WAITING_VALUES: usize = 1 << 14;

/// A dataset of short rows. They wait in memory, as writing one costs as much as writing hundreds.
struct Column {
    dataset: Dataset,
    /// The first entry counts the rows in the file.
    shape: Vec<usize>,
    waiting: Vec<f64>,
}

/// The datasets that share one axis of time.
struct Stream {
    times: Column,
    last: f64,
}

pub(crate) struct Writer {
    pub path: PathBuf,
    case: Case,
    snapshots: Stream,
    series: Stream,
    /// If [output.fields] have a cadence of their own.
    apart: Option<Stream>,
    fields: Vec<Dataset>,
    derived: Vec<Dataset>,
    /// For each diagnostic, its series and its shells. A file that an earlier case began may have neither.
    columns: Vec<[Option<Column>; 2]>,
    /// The same, of those that the file has and the case has given up. They go on as NaN.
    abandoned: [Vec<Column>; 2],
    failures: usize,
    /// The snapshots that a kill can no longer take.
    pub committed: usize,
    pub is_dirty: bool,
    store: Store,
}

/// Writes a block of this `shape`, which begins at `starts` along the first axes.
fn write_block<T: H5Type>(dataset: &Dataset, shape: &[usize], starts: &[usize], values: &[T]) -> hdf5::Result<()> {
    let range = |(axis, &size): (usize, &usize)| starts.get(axis).map_or(0..size, |&start| start..start + size);
    let selection: Vec<SliceOrIndex> = shape.iter().enumerate().map(range).map(Into::into).collect();
    dataset.write_slice(
        ArrayView::from_shape(shape, values).map_err(|error| error.to_string())?,
        Hyperslab::from(selection),
    )
}

impl Column {
    fn open(dataset: Dataset, rows: usize) -> hdf5::Result<Self> {
        let mut shape = dataset.get_shape()?;
        *shape.first_mut().ok_or("a dataset has no time axis")? = rows;
        if shape[1..].contains(&0) {
            return Err("a dataset has an empty axis".into());
        }
        Ok(Self { dataset, shape, waiting: Vec::new() })
    }

    fn width(&self) -> usize {
        self.shape[1..].iter().product()
    }

    fn rows(&self) -> usize {
        self.shape[0] + self.waiting.len() / self.width()
    }

    fn push(&mut self, row: impl IntoIterator<Item = f64>) -> hdf5::Result<()> {
        self.waiting.extend(row);
        if self.waiting.len() >= WAITING_VALUES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> hdf5::Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let (first, mut block) = (self.shape[0], self.shape.clone());
        self.shape[0] = self.rows();
        block[0] = self.shape[0] - first;
        self.dataset.resize(self.shape.clone())?;
        write_block(&self.dataset, &block, &[first], &std::mem::take(&mut self.waiting))
    }
}

impl Stream {
    fn open(store: &Store, group: &str) -> hdf5::Result<Self> {
        let dataset = store.file.dataset(&format!("{group}/t"))?;
        let rows = dataset.size();
        let last = if rows == 0 { f64::NEG_INFINITY } else { dataset.read_slice_1d(rows - 1..rows)?[0] };
        Ok(Self { last, times: Column::open(dataset, rows)? })
    }

    /// A restart passes again through the times that the file has.
    fn lacks(&self, time: f64, schedule: Schedule) -> bool {
        self.times.rows() == 0 || schedule.is_before(self.last, time)
    }

    fn push(&mut self, time: f64) -> hdf5::Result<()> {
        self.last = time;
        self.times.push([time])
    }
}

impl Writer {
    /// Makes the file, with the simulation's present state as its first snapshot. `make_way` runs just
    /// before it takes the place of any earlier one.
    pub fn create(destination: Destination, simulation: &mut Simulation, make_way: impl FnOnce()) -> Result<Self> {
        let (case, path) = (simulation.case().clone(), destination.path.clone());
        let refuse = |error: hdf5::Error| destination.error(cause(&error));
        let store = Store::create(destination.draft()).map_err(refuse)?;
        store
            .check(layout::lay_out(&store.file, &case).and_then(|()| layout::describe(&store.file, simulation)))
            .map_err(refuse)?;
        let mut writer = Self::on(store, &path, &case).map_err(refuse)?;
        let stop = Stop { time: simulation.time(), has_snapshot: true, has_derived: true };
        let coming = simulation.send_snapshots(writer.needs_rates())?;
        writer
            .append(stop, coming, &mut |_| {})
            .and_then(|_| writer.close())
            .map_err(|error| Error::input(error.to_string()))?;
        make_way();
        destination.commit()?;
        Self::reopen(&path, &case)
    }

    /// Opens a file that was made for this case, to write after its last rows.
    pub fn reopen(path: &Path, case: &Case) -> Result<Self> {
        let opened = Store::reopen(path).and_then(|store| Self::on(store, path, case));
        opened.map_err(|error| Error::input(format!("{}: cannot write to it: {}", path.display(), cause(&error))))
    }

    fn on(store: Store, path: &Path, case: &Case) -> hdf5::Result<Self> {
        let (file, group) = (&store.file, derived_group(case));
        let (snapshots, series) = (Stream::open(&store, "")?, Stream::open(&store, DIAGNOSTICS)?);
        let column = |group: Option<&str>, name: &str, stream: &Stream| {
            let dataset = group.and_then(|group| file.dataset(&format!("{group}/{name}")).ok());
            dataset.map(|dataset| Column::open(dataset, stream.times.rows())).transpose()
        };
        let columns = case.0.diagnostics.iter().enumerate().map(|(number, own)| {
            Ok([
                column(own.has_series().then_some(DIAGNOSTICS), &own.name, &series)?,
                column(shell_group(case, number), &own.name, &snapshots)?,
            ])
        });
        let abandoned = |groups: &[&str], stream: &Stream| {
            let datasets =
                groups.iter().filter_map(|group| file.group(group).and_then(|group| group.datasets()).ok()).flatten();
            let is_known =
                |name: &str| ["t", "k"].contains(&name) || case.0.diagnostics.iter().any(|own| own.name == name);
            let others = datasets.filter(|dataset| !dataset.name().rsplit('/').next().is_some_and(is_known));
            others.map(|dataset| Column::open(dataset, stream.times.rows())).collect::<hdf5::Result<Vec<_>>>()
        };
        Ok(Self {
            abandoned: [abandoned(&[DIAGNOSTICS], &series)?, abandoned(&[SPECTRA, FLUX], &snapshots)?],
            path: path.to_owned(),
            case: case.clone(),
            columns: columns.collect::<hdf5::Result<_>>()?,
            fields: case.fields().iter().map(|name| file.dataset(name)).collect::<hdf5::Result<_>>()?,
            derived: case
                .0
                .output
                .derived
                .iter()
                .map(|own| file.dataset(&format!("{group}/{}", own.name)))
                .collect::<hdf5::Result<_>>()?,
            apart: (!group.is_empty()).then(|| Stream::open(&store, group)).transpose()?,
            failures: 0,
            committed: snapshots.times.rows(),
            is_dirty: false,
            snapshots,
            series,
            store,
        })
    }

    /// The diagnostics of the case that the file has no place for.
    pub fn left_out(&self) -> Vec<&str> {
        let own = self.case.0.diagnostics.iter().zip(&self.columns);
        own.filter(|(_, columns)| columns.iter().all(Option::is_none))
            .map(|(diagnostic, _)| &diagnostic.name[..])
            .collect()
    }

    /// Whether a snapshot needs N.
    pub fn needs_rates(&self) -> bool {
        self.case
            .0
            .diagnostics
            .iter()
            .zip(&self.columns)
            .any(|(diagnostic, [_, shells])| !diagnostic.has_series() && shells.is_some())
    }

    /// Whether the last row of the series is at `time`.
    pub fn has_row_at(&self, time: f64) -> bool {
        is_same_time(self.series.last, time, self.case.0.schedule.start)
    }

    pub fn snapshots(&self) -> usize {
        self.snapshots.times.rows()
    }

    pub fn describe(&self, simulation: &Simulation) -> Result<()> {
        self.checked(layout::describe(&self.store.file, simulation))
    }

    /// Notes that the run has a checkpoint, so that a restart knows when one has gone missing.
    pub fn note_checkpoint(&mut self) -> Result<()> {
        if self.store.file.attr(CHECKPOINTED).is_ok() {
            return Ok(());
        }
        self.is_dirty = true;
        self.checked(set_text(&self.store.file, CHECKPOINTED, "yes"))
    }

    fn checked<T>(&self, outcome: hdf5::Result<T>) -> Result<T> {
        self.store.check(outcome).map_err(|error| failure(&self.path, &error))
    }

    /// False if every member has failed. `inspect` sees each new snapshot of the others.
    pub fn append(
        &mut self,
        mut stop: Stop,
        coming: Coming,
        inspect: &mut dyn FnMut(&[Option<Snapshot>]),
    ) -> Result<bool> {
        let (schedule, failed_at) = (self.case.0.schedule, coming.failed_at().to_vec());
        let mut members = coming.wait()?;
        if members.iter().all(Option::is_none) {
            return Ok(false);
        }
        stop.has_snapshot &= self.snapshots.lacks(stop.time, schedule);
        stop.has_derived &= self.apart.as_ref().map_or(stop.has_snapshot, |stream| stream.lacks(stop.time, schedule));
        if !self.series.lacks(stop.time, schedule) {
            return Ok(true);
        }
        let readings = self.readings(stop, &members)?;
        members.iter_mut().flatten().for_each(|snapshot| snapshot.rates = Vec::new());
        if stop.has_snapshot {
            inspect(&members);
        }
        self.is_dirty = true;
        let written = self.write(stop, &members, &readings).and_then(|()| self.write_failures(&failed_at));
        // Half a stop must never be committed.
        self.checked(written.inspect_err(|error| self.store.spoil(error))).map(|()| true)
    }

    /// For each diagnostic that is due, that of each member.
    fn readings(&self, stop: Stop, members: &[Option<Snapshot>]) -> Result<Vec<Vec<Option<Reading>>>> {
        let mut readings = Vec::new();
        for (index, [series, shells]) in self.columns.iter().enumerate() {
            let is_due = series.is_some() || (shells.is_some() && stop.has_snapshot);
            let read = |member: &Option<Snapshot>| {
                member.as_ref().filter(|_| is_due).map(|own| own.reading(&own.case.0.diagnostics[index]))
            };
            let own: Vec<Option<Reading>> = members.iter().map(read).collect();
            // In an ensemble it is one member's trouble, which must not stop the rest.
            if let [Some(Reading { value, .. })] = own[..]
                && !value.is_finite()
            {
                let diagnostic = &self.case.0.diagnostics[index];
                return Err(match self.series.times.rows() {
                    0 => diagnostic
                        .place
                        .error(format!("the diagnostic `{}` is not finite at the start", diagnostic.name)),
                    _ => Error::run(format!(
                        "`{DIAGNOSTICS}.{}` is not finite at t = {}. Check its formula, or take it out and --resume; if the solution is blowing up, try a smaller time.step",
                        diagnostic.name,
                        number(stop.time)
                    )),
                });
            }
            readings.push(own);
        }
        Ok(readings)
    }

    fn write(
        &mut self,
        stop: Stop,
        members: &[Option<Snapshot>],
        readings: &[Vec<Option<Reading>>],
    ) -> hdf5::Result<()> {
        let (case, grid) = (&self.case, &self.case.0.output.grid);
        let row = self.apart.as_ref().unwrap_or(&self.snapshots).times.rows();
        for (index, dataset) in self.derived.iter().enumerate().filter(|_| stop.has_derived) {
            write_field(dataset, row, case, members, |own| own.derived(&own.case.0.output.derived[index], grid))?;
        }
        for (dataset, scalar) in
            self.fields.iter().zip(&case.0.problem.equation.fields.scalars).filter(|_| stop.has_snapshot)
        {
            write_field(dataset, self.snapshots.times.rows(), case, members, |own| own.values_on(scalar, grid))?;
        }
        for ([series, shells], readings) in self.columns.iter_mut().zip(readings) {
            if let Some(series) = series {
                series.push(readings.iter().map(|reading| reading.as_ref().map_or(f64::NAN, |own| own.value)))?;
            }
            if let Some(column) = shells.as_mut().filter(|_| stop.has_snapshot) {
                let count = column.width() / members.len();
                let shell = |reading: &Option<Reading>, index: usize| {
                    reading.as_ref().map_or(f64::NAN, |own| own.shells.get(index).copied().unwrap_or(0.0))
                };
                column.push(readings.iter().flat_map(|reading| (0..count).map(move |index| shell(reading, index))))?;
            }
        }
        for column in self.abandoned[..1 + usize::from(stop.has_snapshot)].iter_mut().flatten() {
            column.push(vec![f64::NAN; column.width()])?;
        }
        let streams = [
            stop.has_snapshot.then_some(&mut self.snapshots),
            self.apart.as_mut().filter(|_| stop.has_derived),
            Some(&mut self.series),
        ];
        streams.into_iter().flatten().try_for_each(|stream| stream.push(stop.time))
    }

    fn write_failures(&mut self, failed_at: &[Option<f64>]) -> hdf5::Result<()> {
        let count = failed_at.iter().flatten().count();
        if std::mem::replace(&mut self.failures, count) == count {
            return Ok(());
        }
        let times: Vec<f64> = failed_at.iter().map(|time| time.unwrap_or(f64::NAN)).collect();
        self.store.file.dataset(&format!("{ENSEMBLE}/{FAILED_AT}"))?.write_raw(&times)
    }

    /// Marks the members that have failed since the last stop.
    pub fn note_failures(&mut self, failed_at: &[Option<f64>]) -> Result<()> {
        let written = self.write_failures(failed_at);
        self.checked(written)
    }

    fn flush(&mut self) -> Result<()> {
        let streams =
            [&mut self.snapshots, &mut self.series].into_iter().chain(&mut self.apart).map(|stream| &mut stream.times);
        let flushed = self
            .columns
            .iter_mut()
            .flatten()
            .flatten()
            .chain(self.abandoned.iter_mut().flatten())
            .chain(streams)
            .try_for_each(Column::flush);
        self.checked(flushed.inspect_err(|error| self.store.spoil(error)))
    }

    pub fn commit(&mut self) -> Result<()> {
        self.flush()?;
        self.checked(self.store.commit())?;
        (self.committed, self.is_dirty) = (self.snapshots(), false);
        Ok(())
    }

    pub fn close(mut self) -> Result<()> {
        self.flush()?;
        let Self { path, store, snapshots, series, apart, fields, derived, columns, abandoned, .. } = self;
        drop((snapshots, series, apart, fields, derived, columns, abandoned));
        store.close().map_err(|error| failure(&path, &error))
    }
}

fn failure(path: &Path, error: &hdf5::Error) -> Error {
    Error::run(format!("cannot write {}: {}", path.display(), cause(error)))
}

/// Members go a chunk at a time, so that little is on the grid at once. One that has failed is NaN.
fn write_field(
    dataset: &Dataset,
    row: usize,
    case: &Case,
    members: &[Option<Snapshot>],
    values: impl Fn(&Snapshot) -> Field,
) -> hdf5::Result<()> {
    let (grid, is_ensemble) = (&case.0.output.grid, case.0.ensemble.is_some());
    let shape = |rows: usize, members: usize| -> Vec<usize> {
        [rows].into_iter().chain(is_ensemble.then_some(members)).chain(grid.shape()).collect()
    };
    dataset.resize(shape(row + 1, members.len()))?;
    let together = if is_ensemble { dataset.chunk().and_then(|chunk| chunk.get(1).copied()).unwrap_or(1) } else { 1 };
    let width = 1 + usize::from(crate::storage::values::is_complex(dataset));
    for (first, members) in (0..).step_by(together).zip(members.chunks(together)) {
        let of = |member: &Option<Snapshot>| {
            member.as_ref().map_or_else(|| vec![vec![f64::NAN; grid.points()]; width], |own| values(own).parts)
        };
        let mut each = members.iter().map(of);
        let mut parts = each.next().unwrap_or_default();
        each.for_each(|own| parts.iter_mut().zip(own).for_each(|(all, own)| all.extend(own)));
        let (block, starts) = (shape(1, members.len()), &[row, first][..1 + usize::from(is_ensemble)]);
        match &parts[..] {
            [re, im] => write_block(
                dataset,
                &block,
                starts,
                &re.iter().zip(im).map(|(&re, &im)| Complex64::new(re, im)).collect::<Vec<_>>(),
            )?,
            _ => write_block(dataset, &block, starts, &parts[0])?,
        }
    }
    Ok(())
}
