//! A matrix along an axis with walls that is not the last, and its products. Such an axis is stored
//! in its plain order.

use super::storage::Shape;
use crate::backend::cpu::simd::lanes::{Lanes, Pair, zero};
use crate::model::galerkin::matrix::Matrix;
use crate::precision::Real;

/// The number of rows that are made at once, as a group. Their two halves fill twelve registers.
pub(super) const ROWS: usize = 6;

pub(super) struct OuterAxis<L: Lanes> {
    pub rows: usize,
    pub columns: usize,
    /// The entries, indexed [group of rows][column]. Zeros fill up the last group.
    values: Vec<[L::Real; ROWS]>,
}

impl<L: Lanes> OuterAxis<L> {
    pub fn new(matrix: &Matrix) -> Self {
        let [rows, columns] = matrix.shape();
        let entry = |row: usize, column: usize| {
            L::Real::narrow(if row < rows {
                matrix.at(0, row, column)
            } else {
                0.0
            })
        };
        let group = |first: usize| {
            (0..columns).map(move |column| std::array::from_fn(|row| entry(first + row, column)))
        };
        Self {
            rows,
            columns,
            values: (0..rows).step_by(ROWS).flat_map(group).collect(),
        }
    }

    /// The pairs from one entry of the axis `wall` to the next, in a register of this `shape`.
    pub fn stride(shape: &Shape, wall: usize) -> usize {
        shape.pairs() / shape.sizes[..=wall].iter().product::<usize>()
    }

    /// Makes the rows of one `group`. Each entry has `stride` pairs. If `is_real`, imaginary parts
    /// are left alone.
    pub fn apply(
        &self,
        lanes: L,
        group: usize,
        stride: usize,
        is_real: bool,
        source: &[Pair<L>],
        target: &mut [Pair<L>],
    ) {
        let values = &self.values[group * self.columns..][..self.columns];
        lanes.run(
            #[inline(always)]
            move || {
                for first in (0..stride).step_by(2) {
                    for part in 0..2 - usize::from(is_real) {
                        let mut sums = [[zero::<L::Vector>(); 2]; ROWS];
                        for (factors, entry) in values.iter().zip(source.chunks_exact(stride)) {
                            let halves = [entry[first][part], entry[first + 1][part]];
                            for row in 0..ROWS {
                                let factor = lanes.splat(factors[row]);
                                sums[row] = [
                                    lanes.mul_add(factor, halves[0], sums[row][0]),
                                    lanes.mul_add(factor, halves[1], sums[row][1]),
                                ];
                            }
                        }
                        for (entry, sums) in target.chunks_exact_mut(stride).zip(sums) {
                            [entry[first][part], entry[first + 1][part]] = sums;
                        }
                    }
                }
            },
        )
    }
}
