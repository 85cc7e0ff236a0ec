//! A block: some of the modes, with their share of every array and table. `sums.rs` has its
//! arithmetic.

use super::mode_range::ModeRange;
use super::simd::lanes::{Lanes, Pair, reals, reals_mut, zero};
use super::table::Table;
use crate::backend::device::{Change, Layout};
use crate::precision::Real;

/// One thread works on a block at a time, so threads share nothing that they write.
pub(super) struct Block<L: Lanes> {
    pub lanes: L,
    pub range: ModeRange,
    /// An array is empty until it is written, so registers that a run never needs take no memory.
    pub arrays: Vec<Vec<Pair<L>>>,
    pub tables: Vec<Table<L>>,
    /// The vector at which the negative modes along x begin, or the number of vectors if there are
    /// none. A sum must not run across this boundary.
    pub first_negative: usize,
    /// One bit for each lane in which a sum has blown up.
    pub blown_lanes: u32,
    /// How far each measured sum has moved its target since the last report.
    pub changes: Vec<Change>,
}

impl<L: Lanes> Block<L> {
    pub fn new(lanes: L, layout: &Layout, range: ModeRange) -> Self {
        let grid = &layout.modes.grid;
        let tables = layout
            .tables
            .iter()
            .map(|&kind| Table::new(kind, layout.interleaves))
            .collect();
        let first_negative = if grid.axes.len() > 1 && !grid.has_walls() {
            range.vectors / 2 + 1
        } else {
            range.vectors
        };
        Self {
            lanes,
            range,
            arrays: vec![Vec::new(); layout.arrays],
            tables,
            first_negative,
            blown_lanes: 0,
            changes: Vec::new(),
        }
    }

    /// Allocates an array, if it is still empty.
    pub fn make_room(&mut self, array: usize) {
        self.arrays[array].resize(self.range.vectors, zero());
    }

    /// Sets an array from a whole spectrum, which has the real and imaginary parts in turn.
    pub fn write(&mut self, array: usize, spectrum: &[f64]) {
        self.make_room(array);
        let stored = self.arrays[array].as_flattened_mut();
        // Denormals are not flushed here, so that a restart gets the very values that were saved.
        self.range
            .copy_to_lanes::<L>(spectrum, 2, stored, |value| value);
    }

    /// Copies an array into its part of a whole spectrum. An array that has not been written leaves
    /// `spectrum` as it is.
    pub fn read(&self, array: usize, spectrum: &mut [[f64; 2]]) {
        let range = &self.range;
        let stored = &self.arrays[array];
        let in_lane = |[re, im]: &Pair<L>, lane: usize| {
            [reals::<L>(re)[lane].widen(), reals::<L>(im)[lane].widen()]
        };
        // The loop follows the order of the spectrum. A run of it is either the lanes of one
        // vector, or one lane of all the vectors.
        let run_is_a_vector = range.vector_stride > 1;
        let run_len = range.vector_stride.max(range.lane_stride);
        for (number, run) in spectrum[range.modes.clone()]
            .chunks_mut(run_len)
            .enumerate()
        {
            match stored.get(number) {
                // The compiler vectorises this loop, because it knows the count.
                Some(pair) if run_is_a_vector && run.len() == L::COUNT => {
                    (0..L::COUNT).for_each(|lane| run[lane] = in_lane(pair, lane))
                }
                Some(pair) if run_is_a_vector => run
                    .iter_mut()
                    .zip(0..L::COUNT)
                    .for_each(|(amplitude, lane)| *amplitude = in_lane(pair, lane)),
                _ => run
                    .iter_mut()
                    .zip(stored)
                    .for_each(|(amplitude, pair)| *amplitude = in_lane(pair, number)),
            }
        }
    }

    /// Sets an array of the interleaved member in one `lane`.
    pub fn write_lane(&mut self, array: usize, lane: usize, spectrum: &[f64]) {
        self.make_room(array);
        let stored = self.arrays[array].as_flattened_mut().iter_mut();
        stored
            .zip(spectrum)
            .for_each(|(vector, &value)| reals_mut::<L>(vector)[lane] = L::Real::narrow(value));
    }

    /// Copies out an array of the interleaved member in one `lane`.
    pub fn read_lane(&self, array: usize, lane: usize, spectrum: &mut [f64]) {
        spectrum
            .iter_mut()
            .zip(self.arrays[array].as_flattened())
            .for_each(|(value, vector)| *value = reals::<L>(vector)[lane].widen());
    }

    /// `factors` are those of a whole spectrum.
    pub fn set_table(&mut self, table: usize, factors: &[f64]) {
        self.tables[table].set(factors, &self.range, self.first_negative);
    }
}
