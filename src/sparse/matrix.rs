//! The algebra of sparse matrices, which faer holds in compressed rows.
//!
//! The products and sums are written here because they drop small entries as they go. faer's keep
//! all, and Q_j would fill.

use faer::Mat;
use faer::sparse::{SparseRowMat, SymbolicSparseRowMat};
use multiversion::multiversion;

use crate::error::{Error, Result};

/// Columns are looked over in blocks of this many, to find those that a row has touched.
const BLOCK: usize = 32;
/// A dense product does this many operations in the time of a sparse one's one, up to this size.
const DENSE_GAIN: f64 = 4.0;
const DENSE_SIZES: std::ops::RangeInclusive<usize> = 300..=4500;

/// Rows from this long are added in stretches, and a stretch is skipped if it adds less than this
/// share of the threshold.
const LONG_ROW: f64 = 40.0;
const SKIPPED: f64 = 1.0 / 256.0;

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
    values: Vec<f64>,
    touched: Vec<bool>,
    /// The blocks that are, in no order.
    blocks: Vec<usize>,
}

impl Row {
    pub fn add(&mut self, column: usize, value: f64) {
        self.values[column] += value;
        self.touch(column / BLOCK);
    }

    #[inline(always)]
    fn touch(&mut self, block: usize) {
        if !std::mem::replace(&mut self.touched[block], true) {
            self.blocks.push(block);
        }
    }

    pub fn add_row(&mut self, scale: f64, matrix: &SparseMatrix, row: usize) {
        matrix
            .row(row)
            .for_each(|(column, value)| self.add(column, scale * value));
    }
}

struct Stretch<'a> {
    first: usize,
    values: &'a [f64],
    /// That of the largest.
    size: f64,
}

#[multiversion(targets("x86_64+avx2"))]
fn add_stretches(row: &mut Row, scale: f64, stretches: &[Stretch<'_>], negligible: f64) {
    for &Stretch {
        first,
        values,
        size,
    } in stretches
    {
        if scale.abs() * size < negligible {
            continue;
        }
        row.values[first..]
            .iter_mut()
            .zip(values)
            .for_each(|(sum, value)| *sum += scale * value);
        for block in first / BLOCK..(first + values.len()).div_ceil(BLOCK) {
            row.touch(block);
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
        if !(1..=crate::limits::AXIS_POINTS).contains(&size) {
            return Err(Error::input(format!(
                "a matrix has from 1 row to the limit of {}, not {size}",
                crate::limits::AXIS_POINTS
            )));
        }
        let entries: Vec<_> = entries.into_iter().collect();
        match entries
            .iter()
            .find(|&&(row, column, value)| row.max(column) >= size || !value.is_finite())
        {
            Some(entry) => Err(Error::input(format!(
                "the entry {entry:?} is not finite, or lies outside a matrix of size {size}"
            ))),
            None => Ok(Self::of_entries([size; 2], entries)),
        }
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.0.nrows()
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

    fn range(&self, row: usize) -> std::ops::Range<usize> {
        self.starts()[row] as usize..self.starts()[row + 1] as usize
    }

    pub(crate) fn of_entries(shape: [usize; 2], mut entries: Vec<(usize, usize, f64)>) -> Self {
        entries.sort_by_key(|entry| entry.0);
        let mut entries = entries.into_iter().peekable();
        Self::build(shape, 0.0, |row, sum| {
            std::iter::from_fn(|| entries.next_if(|entry| entry.0 == row))
                .for_each(|(_, column, value)| sum.add(column, value));
        })
    }

    /// `fill` adds up each row in turn.
    pub(crate) fn build(
        [rows, columns]: [usize; 2],
        threshold: f64,
        mut fill: impl FnMut(usize, &mut Row),
    ) -> Self {
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        let blocks = columns.div_ceil(BLOCK);
        let mut sum = Row {
            values: vec![0.0; blocks * BLOCK],
            touched: vec![false; blocks],
            blocks: Vec::new(),
        };
        for row in 0..rows {
            fill(row, &mut sum);
            sum.blocks.sort_unstable();
            for block in sum.blocks.drain(..) {
                sum.touched[block] = false;
                for (column, value) in
                    (block * BLOCK..).zip(&mut sum.values[block * BLOCK..][..BLOCK])
                {
                    let value = std::mem::take(value);
                    if value.abs() > threshold || value.is_nan() {
                        indices.push(column as u32);
                        values.push(value);
                    }
                }
            }
            starts.push(values.len() as u32);
        }
        indices.shrink_to_fit();
        values.shrink_to_fit();
        Self(SparseRowMat::new(
            SymbolicSparseRowMat::new_checked(rows, columns, starts, None, indices),
            values,
        ))
    }

    pub(crate) fn diagonal(values: &[f64]) -> Self {
        Self::build([values.len(); 2], 0.0, |row, sum| sum.add(row, values[row]))
    }

    pub(crate) fn identity(size: usize) -> Self {
        Self::diagonal(&vec![1.0; size])
    }

    pub(crate) fn is_identity(&self) -> bool {
        self.shape() == [self.values().len(); 2]
            && self
                .entries()
                .zip(0..)
                .all(|(entry, at)| entry == (at, at, 1.0))
    }

    /// Whether each row adds up to 1.
    pub(crate) fn keeps_constants(&self) -> bool {
        self.apply(&vec![1.0; self.0.ncols()])
            .iter()
            .all(|&sum| sum == 1.0)
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(self.starts()) + size_of_val(self.indices()) + size_of_val(self.values())
    }

    /// One factor serves every row.
    pub(crate) fn scaled_by_row(&self, factors: &[f64]) -> Self {
        Self::build(self.shape(), 0.0, |row, sum| {
            sum.add_row(factors[row.min(factors.len() - 1)], self, row)
        })
    }

    pub(crate) fn shape(&self) -> [usize; 2] {
        [self.size(), self.0.ncols()]
    }

    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.range(row);
        self.indices()[range.clone()]
            .iter()
            .zip(&self.values()[range])
            .map(|(&column, &value)| (column as usize, value))
    }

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

    /// The largest sum of magnitudes along a row, or NaN if there is one.
    pub(crate) fn norm(&self) -> f64 {
        (0..self.size())
            .map(|row| {
                self.row(row)
                    .map(|(_, value)| value.abs())
                    .sum::<f64>()
                    .abs()
            })
            .max_by(f64::total_cmp)
            .unwrap_or(0.0)
    }

    pub(crate) fn row_times(&self, row: usize, vector: &[f64]) -> f64 {
        let range = self.range(row);
        let ((indices, last_indices), (values, last_values)) = (
            self.indices()[range.clone()].as_chunks::<4>(),
            self.values()[range].as_chunks::<4>(),
        );
        // Four sums side by side do not wait for each other.
        let mut sums = [0.0; 4];
        for (indices, values) in indices.iter().zip(values) {
            (0..4).for_each(|lane| sums[lane] += values[lane] * vector[indices[lane] as usize]);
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
            terms
                .iter()
                .for_each(|(scale, matrix)| sum.add_row(*scale, matrix, row));
            if diagonal != 0.0 {
                sum.add(row, diagonal);
            }
        })
    }

    /// Each row's stretches of neighbouring columns.
    fn stretches(&self) -> Vec<Vec<Stretch<'_>>> {
        let of_row = |row: usize| {
            let mut values = &self.values()[self.range(row)];
            let stretch = |columns: &[u32]| {
                let values = values.split_off(..columns.len()).unwrap_or_default();
                let size = values
                    .iter()
                    .map(|value| value.abs())
                    .max_by(f64::total_cmp)
                    .unwrap_or(0.0);
                Stretch {
                    first: columns[0] as usize,
                    values,
                    size,
                }
            };
            self.indices()[self.range(row)]
                .chunk_by(|a, b| a + 1 == *b)
                .map(stretch)
                .collect()
        };
        (0..self.size()).map(of_row).collect()
    }

    pub(crate) fn times(&self, other: &Self, threshold: f64) -> Self {
        let (shape, size) = (
            [self.size(), other.0.ncols()],
            self.size().max(self.0.ncols()).max(other.0.ncols()),
        );
        let work: usize = self
            .indices()
            .iter()
            .map(|&row| other.range(row as usize).len())
            .sum();
        if !DENSE_SIZES.contains(&size) || DENSE_GAIN * (work as f64) < (size as f64).powi(3) {
            if other.fill() < LONG_ROW {
                return Self::build(shape, threshold, |row, sum| {
                    self.row(row)
                        .for_each(|(inner, scale)| sum.add_row(scale, other, inner))
                });
            }
            let stretches = other.stretches();
            return Self::build(shape, threshold, |row, sum| {
                self.row(row).for_each(|(inner, scale)| {
                    add_stretches(sum, scale, &stretches[inner], SKIPPED * threshold)
                })
            });
        }
        // faer stores by columns, so these are the transposes.
        let product = other.dense_transpose() * self.dense_transpose();
        Self::build(shape, threshold, |row, sum| {
            product
                .col_as_slice(row)
                .iter()
                .enumerate()
                .for_each(|(column, &value)| sum.add(column, value))
        })
    }

    fn dense_transpose(&self) -> Mat<f64> {
        let mut dense = Mat::zeros(self.0.ncols(), self.size());
        self.entries()
            .for_each(|(row, column, value)| dense[(column, row)] = value);
        dense
    }

    pub(crate) fn transposed(&self) -> Self {
        Self::of_entries(
            [self.0.ncols(), self.size()],
            self.entries()
                .map(|(row, column, value)| (column, row, value))
                .collect(),
        )
    }

    /// The Kronecker product: this acts along the slower axis of an array, and `other` along the
    /// faster.
    pub(crate) fn kronecker(&self, other: &Self) -> Self {
        Self::build(
            [self.size() * other.size(), self.0.ncols() * other.0.ncols()],
            0.0,
            |row, sum| {
                for (outer, scale) in self.row(row / other.size()) {
                    other.row(row % other.size()).for_each(|(inner, value)| {
                        sum.add(outer * other.0.ncols() + inner, scale * value)
                    });
                }
            },
        )
    }

    /// What acts as each of `axes` does, along its own axis of an array.
    pub(crate) fn across(axes: impl IntoIterator<Item = Self>) -> Self {
        axes.into_iter()
            .fold(Self::identity(1), |all, own| all.kronecker(&own))
    }

    /// What acts as this does along `axis` of an array of this `shape`, and leaves the others
    /// alone.
    pub(crate) fn along(&self, axis: usize, shape: &[usize]) -> Self {
        Self::across(shape.iter().enumerate().map(|(own, &size)| {
            if own == axis {
                self.clone()
            } else {
                Self::identity(size)
            }
        }))
    }
}
