//! A dataset of short rows, such as times or a diagnostic's series. The rows wait in memory, as
//! writing one costs as much as writing hundreds.

use std::ops::Range;

use crate::storage::array::Array;

/// Rows are handed to the library once this many values wait.
const WAITING_VALUES: usize = 1 << 14;

pub(super) struct Column {
    dataset: Array,
    /// The first entry counts the rows in the file.
    shape: Vec<usize>,
    waiting: Vec<f64>,
}

impl Column {
    /// Opens a `dataset` to write after its first `rows`.
    pub fn open(dataset: Array, rows: usize) -> hdf5::Result<Self> {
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

    /// The values in one row.
    pub fn width(&self) -> usize {
        self.shape[1..].iter().product()
    }

    /// The rows in the file, and the whole ones that wait.
    pub fn rows(&self) -> usize {
        self.shape[0] + self.waiting.len() / self.width()
    }

    /// The last time that a column of times has in the file, or −∞ if it has none.
    pub fn last_time(&self) -> hdf5::Result<f64> {
        let rows = self.shape[0];
        if rows == 0 {
            return Ok(f64::NEG_INFINITY);
        }
        Ok(self.dataset.read(&[(rows - 1..rows, 1)])?.into_parts()[0][0])
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = f64>) -> hdf5::Result<()> {
        self.waiting.extend(row);
        self.flush_if_full()
    }

    /// Adds the `values` of some `members` to a row. The members must come in order.
    pub fn push_members(&mut self, members: Range<usize>, values: Vec<f64>) -> hdf5::Result<()> {
        if values.len() == self.width() {
            return self.push(values);
        }
        if self.width() < WAITING_VALUES {
            self.waiting.extend(values);
            let ends_row = members.end == self.shape[1];
            return if ends_row {
                self.flush_if_full()
            } else {
                Ok(())
            };
        }
        // A row as long as this does not wait, so that it is never held whole.
        if members.start == 0 {
            self.shape[0] += 1;
        }
        self.dataset.resize(self.shape.clone())?;
        let block = [&[1, members.len()], &self.shape[2..]].concat();
        let starts = [self.shape[0] - 1, members.start];
        self.dataset.write(&block, &starts, &values)
    }

    fn flush_if_full(&mut self) -> hdf5::Result<()> {
        if self.waiting.len() >= WAITING_VALUES {
            self.flush()?;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> hdf5::Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let first_row = self.shape[0];
        self.shape[0] = self.rows();
        let mut block = self.shape.clone();
        block[0] -= first_row;
        self.dataset.resize(self.shape.clone())?;
        self.dataset
            .write(&block, &[first_row], &std::mem::take(&mut self.waiting))
    }
}
