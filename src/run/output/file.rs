//! The open arrays of a run's output, in a file or in memory. Only the first rank has them.

use super::layout::{derived_group, shell_group};
use crate::case::Case;
use crate::case::ensemble::FAILED_AT;
use crate::ranks::Block;
use crate::storage::Store;
use crate::storage::array::Array;
use crate::storage::container::{Container, path_in};
use crate::storage::format::{DIAGNOSTICS, ENSEMBLE, FLUX, SPECTRA};

/// Rows are handed to the library once this many values wait.
const WAITING_VALUES: usize = 1 << 14;

/// A dataset of short rows. They wait in memory, as writing one costs as much as writing hundreds.
pub(super) struct Column {
    dataset: Array,
    /// The first entry counts the rows in the file.
    shape: Vec<usize>,
    waiting: Vec<f64>,
}

/// The axes of time.
pub(super) const SNAPSHOTS: usize = 0;
pub(super) const SERIES: usize = 1;
/// That of [output.fields], if they have a cadence of their own.
pub(super) const APART: usize = 2;

pub(super) struct RunFile {
    pub times: Vec<Column>,
    /// The fields, and then those of [output.fields].
    fields: Vec<Array>,
    /// For each diagnostic, its shells and its series. A file that an earlier case began may have
    /// neither.
    pub columns: Vec<[Option<Column>; 2]>,
    /// The same, of those that the file has and the case has given up. They go on as NaN.
    abandoned: [Vec<Column>; 2],
    failures: usize,
    pub container: Container,
    /// Output in memory has none.
    store: Option<Store>,
}

impl Column {
    fn open(dataset: Array, rows: usize) -> hdf5::Result<Self> {
        let mut shape = dataset.shape();
        *shape.first_mut().ok_or("a dataset has no time axis")? = rows;
        if shape[1..].contains(&0) {
            return Err("a dataset has an empty axis".into());
        }
        Ok(Self {
            dataset,
            shape,
            waiting: Vec::new(),
        })
    }

    pub fn width(&self) -> usize {
        self.shape[1..].iter().product()
    }

    pub fn rows(&self) -> usize {
        self.shape[0] + self.waiting.len() / self.width()
    }

    /// That of a column of times.
    pub fn last(&self) -> hdf5::Result<f64> {
        let rows = self.shape[0];
        Ok(if rows == 0 {
            f64::NEG_INFINITY
        } else {
            self.dataset.read(&[(rows - 1..rows, 1)])?.into_parts()[0][0]
        })
    }

    fn push(&mut self, row: impl IntoIterator<Item = f64>) -> hdf5::Result<()> {
        self.waiting.extend(row);
        if self.waiting.len() >= WAITING_VALUES {
            self.flush()
        } else {
            Ok(())
        }
    }

    /// Adds the `values` of so many `members` to a row, which the members come to in order.
    pub fn push_members(
        &mut self,
        [first, members]: [usize; 2],
        values: Vec<f64>,
    ) -> hdf5::Result<()> {
        if values.len() == self.width() {
            return self.push(values);
        }
        if self.width() < WAITING_VALUES {
            self.waiting.extend(values);
            return if first + members == self.shape[1] {
                self.push([])
            } else {
                Ok(())
            };
        }
        self.shape[0] += usize::from(first == 0);
        self.dataset.resize(self.shape.clone())?;
        self.dataset.write(
            &[&[1, members], &self.shape[2..]].concat(),
            &[self.shape[0] - 1, first],
            &values,
        )
    }

    fn flush(&mut self) -> hdf5::Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let (first, mut block) = (self.shape[0], self.shape.clone());
        self.shape[0] = self.rows();
        block[0] = self.shape[0] - first;
        self.dataset.resize(self.shape.clone())?;
        self.dataset
            .write(&block, &[first], &std::mem::take(&mut self.waiting))
    }
}

impl RunFile {
    pub fn on(container: Container, store: Option<Store>, case: &Case) -> hdf5::Result<Self> {
        let apart = derived_group(case);
        let groups = ["", DIAGNOSTICS]
            .into_iter()
            .chain((!apart.is_empty()).then_some(apart));
        let times = groups.map(|group| {
            container
                .array(&path_in(group, "t"))
                .and_then(|own| Column::open(own.clone(), own.size()))
        });
        let times = times.collect::<hdf5::Result<Vec<_>>>()?;
        let column = |group: Option<&str>, name: &str, axis: usize| {
            let dataset = group.and_then(|group| container.array(&path_in(group, name)).ok());
            dataset
                .map(|dataset| Column::open(dataset, times[axis].rows()))
                .transpose()
        };
        let columns = case.diagnostics().iter().enumerate().map(|(number, own)| {
            Ok([
                column(shell_group(case, number), &own.name, SNAPSHOTS)?,
                column(own.has_series().then_some(DIAGNOSTICS), &own.name, SERIES)?,
            ])
        });
        let abandoned = |groups: &[&str], axis: usize| {
            let datasets = groups
                .iter()
                .filter_map(|group| container.arrays_in(group).ok())
                .flatten();
            let is_known = |name: &str| {
                ["t", "k"].contains(&name) || case.diagnostics().iter().any(|own| own.name == name)
            };
            let others = datasets.filter(|(name, _)| !is_known(name));
            others
                .map(|(_, dataset)| Column::open(dataset, times[axis].rows()))
                .collect::<hdf5::Result<Vec<_>>>()
        };
        let derived = case
            .output()
            .derived
            .iter()
            .map(|own| path_in(apart, &own.name));
        Ok(Self {
            abandoned: [
                abandoned(&[SPECTRA, FLUX], SNAPSHOTS)?,
                abandoned(&[DIAGNOSTICS], SERIES)?,
            ],
            columns: columns.collect::<hdf5::Result<_>>()?,
            fields: case
                .fields()
                .iter()
                .cloned()
                .chain(derived)
                .map(|name| container.array(&name))
                .collect::<hdf5::Result<_>>()?,
            failures: 0,
            times,
            container,
            store,
        })
    }

    /// Writes to the next row of the field of this `number`. The block's place is its first member
    /// and how many it has, and the same of its planes. It has their real parts, and then any
    /// imaginary ones.
    pub fn write_field(
        &self,
        case: &Case,
        number: usize,
        Block {
            place: [member, members, plane, planes],
            values,
        }: Block,
    ) -> hdf5::Result<()> {
        let axis = if number < case.fields().len() || self.times.len() == APART {
            SNAPSHOTS
        } else {
            APART
        };
        let (dataset, row, grid) = (
            &self.fields[number],
            self.times[axis].rows(),
            case.output().grid.shape(),
        );
        let shape = |rows: usize, members: usize, planes: usize, rest: &[usize]| -> Vec<usize> {
            [rows]
                .into_iter()
                .chain(case.ensemble().map(|_| members))
                .chain([planes])
                .chain(rest.iter().copied())
                .collect()
        };
        dataset.resize(shape(row + 1, case.members(), grid[0], &grid[1..]))?;
        let (block, starts) = (
            shape(1, members, planes, &grid[1..]),
            shape(row, member, plane, &[]),
        );
        if values.is_empty() {
            Ok(())
        } else {
            dataset.write(&block, &starts, &values)
        }
    }

    /// Ends a row along this `axis` of time.
    pub fn end_row(&mut self, axis: usize, time: f64) -> hdf5::Result<()> {
        self.abandoned
            .get_mut(axis)
            .into_iter()
            .flatten()
            .try_for_each(|column| column.push(vec![f64::NAN; column.width()]))?;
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
        let columns = self
            .columns
            .iter_mut()
            .flatten()
            .flatten()
            .chain(self.abandoned.iter_mut().flatten());
        columns
            .chain(&mut self.times)
            .try_for_each(Column::flush)
            .inspect_err(|error| self.abort(error))
    }

    /// Fails if a write has. That is then the cause of any error in the `outcome`.
    pub fn check(&self, outcome: hdf5::Result<()>) -> hdf5::Result<()> {
        self.store
            .iter()
            .fold(outcome, |outcome, store| store.check(outcome))
    }

    /// No commit will follow, as what has been written is not whole.
    pub fn abort(&self, error: &hdf5::Error) {
        self.store.iter().for_each(|store| store.abort(error));
    }

    pub fn commit(&mut self) -> hdf5::Result<()> {
        self.flush()?;
        self.store.iter().try_for_each(Store::commit)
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
        drop((container, times, fields, columns, abandoned));
        store.map_or(Ok(()), Store::close)
    }
}
