//! The host's transforms of whole fields, in f64, between values on a grid and their spectrum.

use std::cell::RefCell;
use std::rc::Rc;

use num_complex::Complex64;

use super::lines::Lines;
use crate::basis::modes::{Contents, Modes};

/// This many rows are taken together, so that their part of a column is whole cache lines.
const BATCH: usize = 8;

/// The shape of what passes between ranks: its columns, its planes, and the rows in a plane.
fn exchanged_shape(modes: &Modes) -> [usize; 3] {
    [
        modes.all_columns(),
        modes.grid.axes[0].size,
        modes.grid.rows() / modes.grid.axes[0].size,
    ]
}

/// The grid values of a spectrum.
pub(crate) fn synthesise(modes: &Modes, spectrum: &[Complex64]) -> Vec<f64> {
    if modes.is_nodal() {
        return spectrum.iter().map(|value| value.re).collect();
    }
    Lines::recent(modes).synthesise(modes, spectrum)
}

/// The spectrum of grid values.
pub(crate) fn analyse(modes: &Modes, values: &[f64]) -> Vec<Complex64> {
    if modes.is_nodal() {
        return values.iter().map(Into::into).collect();
    }
    Lines::recent(modes).analyse(modes, values)
}

/// Takes an `array` from one layout to another on the same grid.
pub(crate) fn convert(from: &Modes, to: &Modes, array: Vec<Complex64>) -> Vec<Complex64> {
    use Contents::{Mixed, Nodal, Spectrum};
    match (from.contents(), to.contents()) {
        (Nodal, Nodal) => array,
        (Spectrum | Mixed, Spectrum | Mixed) => to.gather(from, array),
        (Nodal, Spectrum | Mixed) | (Spectrum | Mixed, Nodal) => {
            analyse(to, &synthesise(from, &array))
        }
    }
}

thread_local! {
    /// This thread's last few plans, with the newest first.
    static RECENT_PLANS: RefCell<Vec<(Modes, Rc<Lines<f64>>)>> = const { RefCell::new(Vec::new()) };
}

impl Lines<f64> {
    /// The plan for these `modes`. On a small grid planning costs more than transforming, so each
    /// thread keeps its last few plans.
    pub(in crate::basis) fn recent(modes: &Modes) -> Rc<Self> {
        const KEPT: usize = 4;
        const MOST_POINTS: usize = 1 << 16;
        RECENT_PLANS.with_borrow_mut(|recent| {
            if let Some((_, lines)) = recent.iter().find(|(planned, _)| planned == modes) {
                return lines.clone();
            }
            let lines = Rc::new(Self::new(modes));
            if modes.grid.points() <= MOST_POINTS {
                recent.truncate(KEPT - 1);
                recent.insert(0, (modes.clone(), lines.clone()));
            }
            lines
        })
    }

    /// The values of a `spectrum` at this rank's points.
    pub fn synthesise(&self, modes: &Modes, spectrum: &[Complex64]) -> Vec<f64> {
        let mut scratch = self.scratch();
        if modes.highest.len() == 1 {
            self.synthesise_row(spectrum, &mut scratch)
        } else if modes.grid.slab.is_whole() && self.is_packed() {
            self.synthesise_in_place(modes, spectrum, &mut scratch)
        } else {
            self.synthesise_by_exchange(modes, spectrum, &mut scratch)
        }
    }

    /// Synthesises on a 1D grid, which is one row.
    fn synthesise_row(&self, spectrum: &[Complex64], scratch: &mut [Complex64]) -> Vec<f64> {
        let mut values = Vec::with_capacity(2 * self.row_room());
        values.extend_from_slice(bytemuck::cast_slice(spectrum));
        values.resize(2 * self.row_room(), 0.0);
        self.row_to_grid(bytemuck::cast_slice_mut(&mut values), scratch);
        values.truncate(self.row_size);
        values
    }

    /// Transforms all of this rank's columns, exchanges them for planes, and transforms the rows.
    fn synthesise_by_exchange(
        &self,
        modes: &Modes,
        spectrum: &[Complex64],
        scratch: &mut [Complex64],
    ) -> Vec<f64> {
        let grid = &modes.grid;
        let mut columns = vec![Complex64::ZERO; modes.columns() * grid.rows()];
        self.columns_to_grid(modes, spectrum, &mut columns, scratch);
        let columns = grid.slab.to_planes(columns, exchanged_shape(modes));
        let rows = grid.own_points() / self.row_size;
        let mut batch = vec![Complex64::ZERO; BATCH.min(rows) * self.row_room()];
        let mut values = Vec::with_capacity(rows * self.row_size);
        for first in (0..rows).step_by(BATCH) {
            for (m, column) in columns.chunks(rows).enumerate() {
                for (row, value) in batch.chunks_mut(self.row_room()).zip(&column[first..]) {
                    row[m] = *value;
                }
            }
            for row in batch.chunks_mut(self.row_room()).take(rows - first) {
                self.row_to_grid(row, scratch);
                values.extend_from_slice(&bytemuck::cast_slice(row)[..self.row_size]);
            }
        }
        values
    }

    /// Transforms whole columns of `amplitudes` into `columns`, which have one value for each row.
    fn columns_to_grid(
        &self,
        modes: &Modes,
        amplitudes: &[Complex64],
        columns: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        let columns = columns.chunks_mut(modes.grid.rows());
        for (column, amplitudes) in columns.zip(amplitudes.chunks(modes.column_len())) {
            column[..amplitudes.len()].copy_from_slice(amplitudes);
            self.column_to_grid(column, scratch);
        }
    }

    /// Synthesises with the result as the work space, since a packed row has room for its modes.
    fn synthesise_in_place(
        &self,
        modes: &Modes,
        spectrum: &[Complex64],
        scratch: &mut [Complex64],
    ) -> Vec<f64> {
        const COLUMNS_AT_ONCE: usize = BATCH / 2;
        let rows = modes.grid.rows();
        let mut values = vec![0.0; modes.grid.points()];
        let mut columns = vec![Complex64::ZERO; COLUMNS_AT_ONCE * rows];
        let packed_rows: &mut [Complex64] = bytemuck::cast_slice_mut(&mut values);
        let batches = spectrum.chunks(COLUMNS_AT_ONCE * modes.column_len());
        for (first, amplitudes) in (0..).step_by(COLUMNS_AT_ONCE).zip(batches) {
            let count = amplitudes.len().div_ceil(modes.column_len());
            self.columns_to_grid(modes, amplitudes, &mut columns, scratch);
            for (row_number, row) in packed_rows.chunks_mut(self.row_room()).enumerate() {
                for (column, value) in row[first..first + count].iter_mut().enumerate() {
                    *value = columns[column * rows + row_number];
                }
            }
        }
        for row in packed_rows.chunks_mut(self.row_room()) {
            self.row_to_grid(row, scratch);
        }
        values
    }

    /// This rank's columns of the spectrum of `values`.
    pub fn analyse(&self, modes: &Modes, values: &[f64]) -> Vec<Complex64> {
        let grid = &modes.grid;
        let size = grid.row_size();
        let rows = grid.own_points() / size;
        let mut scratch = self.scratch();
        let mut columns = vec![Complex64::ZERO; modes.all_columns() * rows];
        let mut batch = vec![Complex64::ZERO; BATCH.min(rows) * self.row_room()];
        for (first, values) in (0..).step_by(BATCH).zip(values.chunks(BATCH * size)) {
            for (row, values) in batch.chunks_mut(self.row_room()).zip(values.chunks(size)) {
                bytemuck::cast_slice_mut(row)[..size].copy_from_slice(values);
                self.row_to_modes(row, &mut scratch);
            }
            for (m, column) in columns.chunks_mut(rows).enumerate() {
                for (value, row) in column[first..]
                    .iter_mut()
                    .zip(batch.chunks(self.row_room()))
                {
                    *value = row[m];
                }
            }
        }
        let mut columns = grid.slab.to_columns(columns, exchanged_shape(modes));
        let mut spectrum = Vec::with_capacity(modes.len());
        for (index, column) in columns.chunks_mut(grid.rows()).enumerate() {
            self.column_to_modes(grid.slab.column(index), column, &mut scratch);
            spectrum.extend_from_slice(&column[..modes.column_len()]);
        }
        let scales = modes.iter().map(modes.dft_scale());
        for (sum, scale) in spectrum.iter_mut().zip(scales) {
            *sum *= scale;
        }
        spectrum
    }
}
