//! A sparse matrix, which faer holds in compressed rows: building one, sums, and products with
//! vectors.
//!
//! The sum is written here because it drops small entries as it goes. faer's keeps all, and Q_j
//! would fill.

use faer::sparse::{SparseRowMat, SymbolicSparseRowMat};

use crate::error::{Error, Result};
use crate::limits;

/// Columns are looked over in blocks of this many, to find those that a row has touched.
const BLOCK: usize = 32;

/// A real sparse matrix.
#[derive(Clone, Debug)]
pub struct SparseMatrix(SparseRowMat<u32, f64>);

impl PartialEq for SparseMatrix {
    fn eq(&self, other: &Self) -> bool {
        self.shape() == other.shape() && self.entries().eq(other.entries())
    }
}

/// A row while it is being added up.
pub(crate) struct Row {
    /// A value for every column.
    values: Vec<f64>,
    /// For each block of columns, whether anything has been added to it.
    is_touched: Vec<bool>,
    /// The blocks that have been touched, in no order.
    touched_blocks: Vec<usize>,
}

impl Row {
    fn zeros(columns: usize) -> Self {
        let blocks = columns.div_ceil(BLOCK);
        Self {
            values: vec![0.0; blocks * BLOCK],
            is_touched: vec![false; blocks],
            touched_blocks: Vec::new(),
        }
    }

    pub fn add(&mut self, column: usize, value: f64) {
        self.values[column] += value;
        self.touch(column / BLOCK);
    }

    /// Adds `scale` times one `row` of a `matrix`.
    pub fn add_row(&mut self, scale: f64, matrix: &SparseMatrix, row: usize) {
        for (column, value) in matrix.row(row) {
            self.add(column, scale * value);
        }
    }

    /// Adds `scale` times `values` to neighbouring columns. It is inlined so that it takes the
    /// caller's vector instructions.
    #[inline(always)]
    pub(super) fn add_slice(&mut self, first_column: usize, scale: f64, values: &[f64]) {
        for (sum, value) in self.values[first_column..].iter_mut().zip(values) {
            *sum += scale * value;
        }
        for block in first_column / BLOCK..(first_column + values.len()).div_ceil(BLOCK) {
            self.touch(block);
        }
    }

    #[inline(always)]
    fn touch(&mut self, block: usize) {
        if !std::mem::replace(&mut self.is_touched[block], true) {
            self.touched_blocks.push(block);
        }
    }

    /// Appends the entries above `threshold`, and any NaN, to the lists. The row is left as zeros.
    #[inline]
    fn drain_into(&mut self, threshold: f64, indices: &mut Vec<u32>, values: &mut Vec<f64>) {
        self.touched_blocks.sort_unstable();
        for block in self.touched_blocks.drain(..) {
            self.is_touched[block] = false;
            let first_column = block * BLOCK;
            for (column, value) in (first_column..).zip(&mut self.values[first_column..][..BLOCK]) {
                let value = std::mem::take(value);
                if value.abs() > threshold || value.is_nan() {
                    indices.push(column as u32);
                    values.push(value);
                }
            }
        }
    }
}

impl SparseMatrix {
    /// A square matrix of this size, from its entries as (row, column, value). Entries at one place
    /// add up.
    ///
    /// # Errors
    /// If an entry lies outside the matrix or is not finite, or the size is 0 or above 2³⁰.
    pub fn new(
        size: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        if !(1..=limits::AXIS_POINTS).contains(&size) {
            return Err(Error::input(format!(
                "a matrix has from 1 row to the limit of {}, not {size}",
                limits::AXIS_POINTS
            )));
        }
        let entries: Vec<_> = entries.into_iter().collect();
        for entry @ &(row, column, value) in &entries {
            if row.max(column) >= size || !value.is_finite() {
                return Err(Error::input(format!(
                    "the entry {entry:?} is not finite, or lies outside a matrix of size {size}"
                )));
            }
        }
        Ok(Self::of_entries([size; 2], entries))
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.0.nrows()
    }

    pub(super) fn column_count(&self) -> usize {
        self.0.ncols()
    }

    /// Where each row begins among the entries, and where the last ends.
    pub(crate) fn starts(&self) -> &[u32] {
        self.0.symbolic().row_ptr()
    }

    /// The column of each entry.
    pub(crate) fn indices(&self) -> &[u32] {
        self.0.symbolic().col_idx()
    }

    pub(crate) fn values(&self) -> &[f64] {
        self.0.val()
    }

    /// Where a row lies among the entries.
    pub(super) fn range(&self, row: usize) -> std::ops::Range<usize> {
        self.starts()[row] as usize..self.starts()[row + 1] as usize
    }

    /// A matrix from its entries as (row, column, value), which are not checked.
    pub(crate) fn of_entries(shape: [usize; 2], mut entries: Vec<(usize, usize, f64)>) -> Self {
        entries.sort_by_key(|&(row, _, _)| row);
        let mut entries = entries.into_iter().peekable();
        Self::build(shape, 0.0, |row, sum| {
            while let Some((_, column, value)) = entries.next_if(|entry| entry.0 == row) {
                sum.add(column, value);
            }
        })
    }

    /// The matrix whose rows `fill` adds up in turn, without the entries whose magnitude is at most
    /// `threshold`.
    pub(crate) fn build(
        [rows, columns]: [usize; 2],
        threshold: f64,
        mut fill: impl FnMut(usize, &mut Row),
    ) -> Self {
        let mut starts = vec![0];
        let mut indices = Vec::new();
        let mut values = Vec::new();
        let mut sum = Row::zeros(columns);
        for row in 0..rows {
            fill(row, &mut sum);
            sum.drain_into(threshold, &mut indices, &mut values);
            starts.push(values.len() as u32);
        }
        indices.shrink_to_fit();
        values.shrink_to_fit();
        let pattern = SymbolicSparseRowMat::new_checked(rows, columns, starts, None, indices);
        Self(SparseRowMat::new(pattern, values))
    }

    pub(crate) fn diagonal(values: &[f64]) -> Self {
        Self::build([values.len(); 2], 0.0, |row, sum| sum.add(row, values[row]))
    }

    pub(crate) fn identity(size: usize) -> Self {
        Self::diagonal(&vec![1.0; size])
    }

    pub(crate) fn is_identity(&self) -> bool {
        let has_one_entry_a_row = self.shape() == [self.values().len(); 2];
        let identity_entries = (0..self.size()).map(|row| (row, row, 1.0));
        has_one_entry_a_row && self.entries().eq(identity_entries)
    }

    /// Whether each row adds up to 1.
    pub(crate) fn keeps_constants(&self) -> bool {
        self.apply(&vec![1.0; self.column_count()])
            .iter()
            .all(|&sum| sum == 1.0)
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(self.starts()) + size_of_val(self.indices()) + size_of_val(self.values())
    }

    /// This matrix with each row times its factor. If there is only one factor, it serves every
    /// row.
    pub(crate) fn scaled_by_row(&self, factors: &[f64]) -> Self {
        Self::build(self.shape(), 0.0, |row, sum| {
            sum.add_row(factors[row.min(factors.len() - 1)], self, row)
        })
    }

    pub(crate) fn shape(&self) -> [usize; 2] {
        [self.size(), self.column_count()]
    }

    /// The entries of a row, as (column, value).
    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.range(row);
        self.indices()[range.clone()]
            .iter()
            .zip(&self.values()[range])
            .map(|(&column, &value)| (column as usize, value))
    }

    /// Every entry, as (row, column, value).
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..self.size()).flat_map(|row| {
            self.row(row)
                .map(move |(column, value)| (row, column, value))
        })
    }

    /// The mean number of entries in a row.
    pub(crate) fn fill(&self) -> f64 {
        self.values().len() as f64 / self.size() as f64
    }

    /// The largest sum of magnitudes along a row, or NaN if any entry is NaN.
    pub(crate) fn norm(&self) -> f64 {
        let row_sum = |row: usize| self.row(row).map(|(_, value)| value.abs()).sum::<f64>();
        // `total_cmp` puts a NaN last only if its sign bit is clear.
        let sums = (0..self.size()).map(|row| row_sum(row).abs());
        sums.max_by(f64::total_cmp).unwrap_or(0.0)
    }

    pub(crate) fn row_times(&self, row: usize, vector: &[f64]) -> f64 {
        let range = self.range(row);
        let (indices, last_indices) = self.indices()[range.clone()].as_chunks::<4>();
        let (values, last_values) = self.values()[range].as_chunks::<4>();
        // Four sums side by side do not wait for each other.
        let mut sums = [0.0; 4];
        for (indices, values) in indices.iter().zip(values) {
            for lane in 0..4 {
                sums[lane] += values[lane] * vector[indices[lane] as usize];
            }
        }
        let last = last_indices
            .iter()
            .zip(last_values)
            .map(|(&column, value)| value * vector[column as usize]);
        last.chain(sums).sum()
    }

    pub(crate) fn apply(&self, vector: &[f64]) -> Vec<f64> {
        (0..self.size())
            .map(|row| self.row_times(row, vector))
            .collect()
    }

    /// Σ scale·matrix, plus `diagonal` times the identity. There is at least one term.
    pub(crate) fn sum(terms: &[(f64, &Self)], diagonal: f64, threshold: f64) -> Self {
        Self::build(terms[0].1.shape(), threshold, |row, sum| {
            for &(scale, matrix) in terms {
                sum.add_row(scale, matrix, row);
            }
            if diagonal != 0.0 {
                sum.add(row, diagonal);
            }
        })
    }

    pub(crate) fn transposed(&self) -> Self {
        let entries = self
            .entries()
            .map(|(row, column, value)| (column, row, value));
        Self::of_entries([self.column_count(), self.size()], entries.collect())
    }
}
