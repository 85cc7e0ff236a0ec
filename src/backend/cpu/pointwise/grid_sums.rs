//! The results of a stage that are added up over a run, point by point.

use std::sync::{Mutex, PoisonError};

use super::program::RowProgram;
use crate::backend::cpu::simd::lanes::{Lanes, Pair, zero};
use crate::backend::device::StageLayout;
use crate::precision::Real;

/// One member's grid sums of one stage, in the order in which the transforms leave the grid.
pub(crate) struct RowSums<L: Lanes> {
    count: usize,
    /// The pairs in a row.
    row_len: usize,
    /// Each row is indexed [sum][pair]. Only one thread at a time wants it.
    rows: Vec<Mutex<Vec<Pair<L>>>>,
}

impl<L: Lanes> RowSums<L> {
    /// The sums of a `stage` that works on so many `rows` of `row_len` pairs.
    pub fn new(stage: &StageLayout, [rows, row_len]: [usize; 2]) -> Self {
        let count = stage.plan.grid_sums.len();
        let rows = if count == 0 { 0 } else { rows };
        Self {
            count,
            row_len,
            rows: (0..rows)
                .map(|_| Mutex::new(vec![zero(); count * row_len]))
                .collect(),
        }
    }

    /// Adds to one `row` the results that a `program` has left in its `lines`.
    #[inline]
    pub fn add(&self, lanes: L, program: &RowProgram, row: usize, lines: &[Pair<L>], pitch: usize) {
        let Some(sums) = self.rows.get(row) else {
            return;
        };
        let mut sums = sums.lock().unwrap_or_else(PoisonError::into_inner);
        let results = lines.chunks(pitch).skip(program.inputs + program.products);
        lanes.run(
            #[inline(always)]
            || {
                for (sum, result) in sums.chunks_mut(self.row_len).zip(results) {
                    for (total, &value) in sum.iter_mut().zip(result) {
                        *total = (lanes.complex(*total) + lanes.complex(value)).pair();
                    }
                }
            },
        );
    }

    /// Gives each sum's real numbers in their stored order, and starts again from zero.
    pub fn take(&mut self) -> Vec<Vec<f64>> {
        let mut sums = vec![Vec::new(); self.count];
        for row in &mut self.rows {
            let row = row.get_mut().unwrap_or_else(PoisonError::into_inner);
            for (sum, pairs) in sums.iter_mut().zip(row.chunks(self.row_len)) {
                let reals: &[L::Real] = bytemuck::cast_slice(pairs);
                sum.extend(reals.iter().map(|real| real.widen()));
            }
            row.fill(zero());
        }
        sums
    }
}
