//! Products of sparse matrices: the usual one, and Kronecker's.
//!
//! The usual product is written here because it drops small entries as it goes. faer's keeps all,
//! and Q_j would fill.

use faer::Mat;
use multiversion::multiversion;

use super::matrix::{Row, SparseMatrix};

/// A dense product does this many operations in the time that a sparse one takes for one.
const DENSE_GAIN: f64 = 4.0;
/// Only matrices of these sizes may be multiplied as dense ones.
const DENSE_SIZES: std::ops::RangeInclusive<usize> = 300..=4500;
/// Rows with at least this many entries, on average, are added in stretches.
const LONG_ROW: f64 = 40.0;
/// A stretch is skipped if it adds less than this share of the threshold.
const NEGLIGIBLE_SHARE: f64 = 1.0 / 256.0;

/// The entries of a row in neighbouring columns.
struct Stretch<'a> {
    first_column: usize,
    values: &'a [f64],
    /// The largest magnitude among the values.
    largest: f64,
}

#[multiversion(targets("x86_64+avx2"))]
fn add_stretches(row: &mut Row, scale: f64, stretches: &[Stretch<'_>], negligible: f64) {
    for stretch in stretches {
        if scale.abs() * stretch.largest < negligible {
            continue;
        }
        row.add_slice(stretch.first_column, scale, stretch.values);
    }
}

impl SparseMatrix {
    /// The product with `other`, without the entries whose magnitude is at most `threshold`.
    pub(crate) fn times(&self, other: &Self, threshold: f64) -> Self {
        let shape = [self.size(), other.column_count()];
        if self.is_dense_product_faster(other) {
            // faer stores by columns, so the transposes are multiplied.
            let product = other.dense_transpose() * self.dense_transpose();
            return Self::build(shape, threshold, |row, sum| {
                for (column, &value) in product.col_as_slice(row).iter().enumerate() {
                    sum.add(column, value);
                }
            });
        }
        if other.fill() < LONG_ROW {
            return Self::build(shape, threshold, |row, sum| {
                for (inner, scale) in self.row(row) {
                    sum.add_row(scale, other, inner);
                }
            });
        }
        let stretches: Vec<_> = (0..other.size()).map(|row| other.stretches(row)).collect();
        Self::build(shape, threshold, |row, sum| {
            for (inner, scale) in self.row(row) {
                add_stretches(sum, scale, &stretches[inner], NEGLIGIBLE_SHARE * threshold);
            }
        })
    }

    fn is_dense_product_faster(&self, other: &Self) -> bool {
        let size = self
            .size()
            .max(self.column_count())
            .max(other.column_count());
        let sparse_operations: usize = self
            .indices()
            .iter()
            .map(|&row| other.range(row as usize).len())
            .sum();
        let dense_operations = (size as f64).powi(3);
        DENSE_SIZES.contains(&size) && DENSE_GAIN * sparse_operations as f64 >= dense_operations
    }

    fn stretches(&self, row: usize) -> Vec<Stretch<'_>> {
        let columns = &self.indices()[self.range(row)];
        let mut remaining = &self.values()[self.range(row)];
        let mut stretches = Vec::new();
        for neighbours in columns.chunk_by(|left, right| left + 1 == *right) {
            let values = remaining.split_off(..neighbours.len()).unwrap_or_default();
            let magnitudes = values.iter().map(|value| value.abs());
            stretches.push(Stretch {
                first_column: neighbours[0] as usize,
                values,
                largest: magnitudes.max_by(f64::total_cmp).unwrap_or(0.0),
            });
        }
        stretches
    }

    fn dense_transpose(&self) -> Mat<f64> {
        let mut dense = Mat::zeros(self.column_count(), self.size());
        for (row, column, value) in self.entries() {
            dense[(column, row)] = value;
        }
        dense
    }

    /// The Kronecker product: this matrix acts along the slower axis of an array, and `other` along
    /// the faster.
    pub(crate) fn kronecker(&self, other: &Self) -> Self {
        let shape = [
            self.size() * other.size(),
            self.column_count() * other.column_count(),
        ];
        Self::build(shape, 0.0, |row, sum| {
            for (outer, scale) in self.row(row / other.size()) {
                for (inner, value) in other.row(row % other.size()) {
                    sum.add(outer * other.column_count() + inner, scale * value);
                }
            }
        })
    }

    /// The Kronecker product of one matrix for each axis of an array, slowest axis first.
    pub(crate) fn across(axes: impl IntoIterator<Item = Self>) -> Self {
        axes.into_iter().fold(Self::identity(1), |product, matrix| {
            product.kronecker(&matrix)
        })
    }

    /// The matrix that acts as this one does along `axis` of an array of this `shape`, and leaves
    /// the other axes alone.
    pub(crate) fn along(&self, axis: usize, shape: &[usize]) -> Self {
        Self::across(shape.iter().enumerate().map(|(index, &size)| {
            if index == axis {
                self.clone()
            } else {
                Self::identity(size)
            }
        }))
    }
}
