//! The open arrays of a run's output, in a file or in memory. Only the first rank has them.

use super::column::Column;
use super::layout::{derived_group, shell_group};
use crate::case::Case;
use crate::case::tables::ensemble::FAILED_AT;
use crate::ranks::Block;
use crate::storage::Store;
use crate::storage::array::Array;
use crate::storage::container::{Container, path_in};
use crate::storage::format::{DIAGNOSTICS, ENSEMBLE, FLUX, SPECTRA};

/// The number of the axis of time that the fields, the spectra and the fluxes have.
pub(super) const SNAPSHOTS: usize = 0;
/// The number of the axis of time that the diagnostics' series have.
pub(super) const SERIES: usize = 1;
/// The number of the axis of time that [output.fields] have, if they have a cadence of their own.
pub(super) const DERIVED: usize = 2;

/// One thing for each axis of time that a diagnostic may have: `SNAPSHOTS` for its shells, and
/// `SERIES`.
pub(super) type ByTimeAxis<T> = [T; 2];

pub(super) struct RunFile {
    /// The times along each axis of time.
    pub times: Vec<Column>,
    /// The fields, and then those of [output.fields].
    fields: Vec<Array>,
    /// For each diagnostic, its shells and its series. A file that an earlier case began may have
    /// neither.
    pub columns: Vec<ByTimeAxis<Option<Column>>>,
    /// The diagnostics that the file has and the case has given up. They go on as NaN.
    abandoned: ByTimeAxis<Vec<Column>>,
    /// How many members the file has marked as failed since it was opened.
    failures: usize,
    pub container: Container,
    /// Output in memory has no store.
    store: Option<Store>,
}

fn open_times(container: &Container, case: &Case) -> hdf5::Result<Vec<Column>> {
    let mut groups = vec!["", DIAGNOSTICS];
    if !derived_group(case).is_empty() {
        groups.push(derived_group(case));
    }
    let open = |group| {
        let times = container.array(&path_in(group, "t"))?;
        let rows = times.size();
        Column::open(times, rows)
    };
    groups.into_iter().map(open).collect()
}

/// The column of a diagnostic, if it belongs in a `group` and the file has it there.
fn open_diagnostic(
    container: &Container,
    group: Option<&str>,
    name: &str,
    times: &Column,
) -> hdf5::Result<Option<Column>> {
    let dataset = group.and_then(|group| container.array(&path_in(group, name)).ok());
    dataset
        .map(|dataset| Column::open(dataset, times.rows()))
        .transpose()
}

/// The columns in these `groups` that are neither an axis nor a diagnostic of the case.
fn open_abandoned(
    container: &Container,
    case: &Case,
    groups: &[&str],
    times: &Column,
) -> hdf5::Result<Vec<Column>> {
    let mut columns = Vec::new();
    for group in groups {
        for (name, dataset) in container.arrays_in(group).unwrap_or_default() {
            let is_axis = name == "t" || name == "k";
            let is_kept = case
                .diagnostics()
                .iter()
                .any(|diagnostic| diagnostic.name == name);
            if !is_axis && !is_kept {
                columns.push(Column::open(dataset, times.rows())?);
            }
        }
    }
    Ok(columns)
}

impl RunFile {
    pub fn open(container: Container, store: Option<Store>, case: &Case) -> hdf5::Result<Self> {
        let times = open_times(&container, case)?;
        let abandoned = [
            open_abandoned(&container, case, &[SPECTRA, FLUX], &times[SNAPSHOTS])?,
            open_abandoned(&container, case, &[DIAGNOSTICS], &times[SERIES])?,
        ];
        let mut columns = Vec::new();
        for (number, diagnostic) in case.diagnostics().iter().enumerate() {
            let name = &diagnostic.name;
            let series_group = diagnostic.has_series().then_some(DIAGNOSTICS);
            columns.push([
                open_diagnostic(
                    &container,
                    shell_group(case, number),
                    name,
                    &times[SNAPSHOTS],
                )?,
                open_diagnostic(&container, series_group, name, &times[SERIES])?,
            ]);
        }
        let mut fields = Vec::new();
        for name in case.fields() {
            fields.push(container.array(name)?);
        }
        for derived in &case.output().derived {
            fields.push(container.array(&path_in(derived_group(case), &derived.name))?);
        }
        Ok(Self {
            times,
            fields,
            columns,
            abandoned,
            failures: 0,
            container,
            store,
        })
    }

    /// Writes to the next row of the field of this `number`. The `block` has some planes of some
    /// members: their real parts, and then any imaginary ones.
    pub fn write_field(&self, case: &Case, number: usize, block: Block) -> hdf5::Result<()> {
        let [first_member, members, first_plane, planes] = block.place;
        let is_derived = number >= case.fields().len();
        let times = match self.times.get(DERIVED) {
            Some(times) if is_derived => times,
            _ => &self.times[SNAPSHOTS],
        };
        let row = times.rows();
        let grid = case.output().grid.shape();
        // Only an ensemble has an axis over members.
        let along_axes = |time: usize, member: usize, x: usize, others: &[usize]| {
            let mut entries = vec![time];
            if case.ensemble().is_some() {
                entries.push(member);
            }
            entries.push(x);
            entries.extend(others);
            entries
        };
        let dataset = &self.fields[number];
        dataset.resize(along_axes(row + 1, case.members(), grid[0], &grid[1..]))?;
        if block.values.is_empty() {
            return Ok(());
        }
        let shape = along_axes(1, members, planes, &grid[1..]);
        let starts = along_axes(row, first_member, first_plane, &[]);
        dataset.write(&shape, &starts, &block.values)
    }

    /// Ends a row along this `axis` of time.
    pub fn end_row(&mut self, axis: usize, time: f64) -> hdf5::Result<()> {
        if let Some(abandoned) = self.abandoned.get_mut(axis) {
            for column in abandoned {
                column.push(vec![f64::NAN; column.width()])?;
            }
        }
        self.times[axis].push([time])
    }

    pub fn write_failures(&mut self, failed_at: &[Option<f64>]) -> hdf5::Result<()> {
        let count = failed_at.iter().flatten().count();
        if std::mem::replace(&mut self.failures, count) == count {
            return Ok(());
        }
        let times: Vec<f64> = failed_at
            .iter()
            .map(|time| time.unwrap_or(f64::NAN))
            .collect();
        self.container
            .array(&path_in(ENSEMBLE, FAILED_AT))?
            .write(&[times.len()], &[], &times)
    }

    pub fn flush(&mut self) -> hdf5::Result<()> {
        let diagnostics = self.columns.iter_mut().flatten().flatten();
        diagnostics
            .chain(self.abandoned.iter_mut().flatten())
            .chain(&mut self.times)
            .try_for_each(Column::flush)
            .inspect_err(|error| self.abort(error))
    }

    /// Passes on an `outcome`, unless a write has failed. That failure is then the cause of any
    /// error in the outcome.
    pub fn check(&self, outcome: hdf5::Result<()>) -> hdf5::Result<()> {
        match &self.store {
            Some(store) => store.check(outcome),
            None => outcome,
        }
    }

    /// No commit will follow, as what has been written is not whole.
    pub fn abort(&self, error: &hdf5::Error) {
        if let Some(store) = &self.store {
            store.abort(error);
        }
    }

    pub fn commit(&mut self) -> hdf5::Result<()> {
        self.flush()?;
        self.store.as_ref().map_or(Ok(()), Store::commit)
    }

    /// Commits what has been flushed.
    pub fn close(self) -> hdf5::Result<()> {
        let Self {
            store,
            container,
            times,
            fields,
            columns,
            abandoned,
            ..
        } = self;
        // The library closes a file only once nothing in it is open.
        drop((container, times, fields, columns, abandoned));
        store.map_or(Ok(()), Store::close)
    }
}
