//! Pruned transforms of rows and columns on rustfft, and of whole fields built from them.

use std::f64::consts::TAU;
use std::sync::Arc;

use multiversion::multiversion;
use num_complex::{Complex, Complex64};
use num_traits::Zero;
use rustfft::{Fft, FftPlanner};

use crate::grid::Modes;
use crate::precision::Real;

/// exp(2πi·turn/size), exact at the quarter turns.
pub(crate) fn root_of_unity(turn: usize, size: usize) -> Complex64 {
    let quadrant = (4 * turn + size / 2) / size;
    let rest = (4 * turn) as f64 - (quadrant * size) as f64;
    Complex64::cis(TAU * rest / (4 * size) as f64) * Complex64::I.powu(quadrant as u32 % 4)
}

/// The factors (1 + i·exp(2πi·m/size))/2 that let a real row of even `size` ride in a complex
/// transform of half that size, for m up to size/4.
pub(crate) fn packing_factors(size: usize) -> impl Iterator<Item = Complex64> {
    (0..=size / 4).map(move |m| (1.0 + Complex64::I * root_of_unity(m, size)) / 2.0)
}

pub(crate) fn narrow<T: Real>(value: Complex64) -> Complex<T> {
    Complex::new(T::narrow(value.re), T::narrow(value.im))
}

struct FftPair<T> {
    forward: Arc<dyn Fft<T>>,
    inverse: Arc<dyn Fft<T>>,
}

impl<T: Real> FftPair<T> {
    fn new(planner: &mut FftPlanner<T>, size: usize) -> Self {
        Self { forward: planner.plan_fft_forward(size), inverse: planner.plan_fft_inverse(size) }
    }

    fn scratch_len(&self) -> usize {
        self.forward.get_inplace_scratch_len().max(self.inverse.get_inplace_scratch_len())
    }
}

/// In-place transforms of single lines of a grid. Forward ones give plain DFT sums.
pub(crate) struct Lines<T> {
    row: FftPair<T>,
    column: FftPair<T>,
    /// Empty if rows have an odd size, and so take a complex transform of their full size.
    packing: Vec<Complex<T>>,
    pub row_size: usize,
    columns: usize,
    column_len: usize,
}

impl<T: Real> Lines<T> {
    pub fn new(modes: &Modes) -> Self {
        let mut planner = FftPlanner::new();
        let size = modes.grid.row_size();
        let packed = size.is_multiple_of(2);
        Self {
            row: FftPair::new(&mut planner, if packed { size / 2 } else { size }),
            column: FftPair::new(&mut planner, modes.grid.rows()),
            packing: if packed { packing_factors(size).map(narrow).collect() } else { Vec::new() },
            row_size: size,
            columns: modes.columns(),
            column_len: modes.column_len(),
        }
    }

    /// The complex numbers that a row needs room for.
    pub fn row_room(&self) -> usize {
        self.row.forward.len()
    }

    pub fn scratch(&self) -> Vec<Complex<T>> {
        vec![Complex::zero(); self.row.scratch_len().max(self.column.scratch_len())]
    }

    /// Amplitudes at the front of `row` become real values at its front.
    pub fn row_to_grid(&self, row: &mut [Complex<T>], scratch: &mut [Complex<T>]) {
        row[self.columns..].fill(Complex::zero());
        if self.packing.is_empty() {
            self.row.inverse.process_with_scratch(row, scratch);
            let size = row.len();
            let parts: &mut [T] = bytemuck::cast_slice_mut(row);
            (0..size).for_each(|point| parts[point] = parts[2 * point]);
        } else {
            row[0].im = row[0].re;
            mix_mirrored_modes(row, &self.packing, T::one());
            self.row.inverse.process_with_scratch(row, scratch);
        }
    }

    /// Real values at the front of `row` become DFT sums at its front.
    pub fn row_to_modes(&self, row: &mut [Complex<T>], scratch: &mut [Complex<T>]) {
        if self.packing.is_empty() {
            for point in (0..row.len()).rev() {
                row[point] = bytemuck::cast_slice::<_, T>(row)[point].into();
            }
            self.row.forward.process_with_scratch(row, scratch);
            row[0].im = T::zero();
        } else {
            self.row.forward.process_with_scratch(row, scratch);
            row[0] = (row[0].re + row[0].im).into();
            mix_mirrored_modes(row, &self.packing, -T::one());
        }
    }

    /// Amplitudes at the front of `column` become one value for each row of the grid.
    pub fn column_to_grid(&self, column: &mut [Complex<T>], scratch: &mut [Complex<T>]) {
        let (size, negative) = (column.len(), self.column_len / 2);
        column.copy_within(negative + 1..self.column_len, size - negative);
        column[negative + 1..size - negative].fill(Complex::zero());
        self.column.inverse.process_with_scratch(column, scratch);
    }

    /// One value for each row becomes DFT sums at the front of column number `index`.
    pub fn column_to_modes(&self, index: usize, column: &mut [Complex<T>], scratch: &mut [Complex<T>]) {
        self.column.forward.process_with_scratch(column, scratch);
        let negative = self.column_len / 2;
        column.copy_within(column.len() - negative.., negative + 1);
        if index == 0 {
            // Prime sizes leave rounding in the mean's imaginary part, which an unstable L would grow.
            column[0].im = T::zero();
        }
    }
}

/// Packs (`sign` = 1) or unpacks (−1) every mode of a half-size transform but the first.
#[multiversion(targets("x86_64+avx2+fma"))]
fn mix_mirrored_modes<T: Real>(row: &mut [Complex<T>], factors: &[Complex<T>], sign: T) {
    let pairs = (row.len() - 1) / 2;
    let (low, rest) = row[1..].split_at_mut(pairs);
    let (middle, high) = rest.split_at_mut(rest.len() - pairs);
    for ((low, high), factor) in low.iter_mut().zip(high.iter_mut().rev()).zip(&factors[1..]) {
        let (own, mirror) = (*low, high.conj());
        let moved = Complex::new(factor.re, sign * factor.im) * (own - mirror);
        *low = mirror + moved;
        *high = (own - moved).conj();
    }
    if let [middle] = middle {
        *middle = middle.conj();
    }
}

/// The grid values of a spectrum.
pub(crate) fn synthesise(modes: &Modes, spectrum: &[Complex64]) -> Vec<f64> {
    let lines = Lines::new(modes);
    let (rows, size) = (modes.grid.rows(), modes.grid.row_size());
    let mut scratch = lines.scratch();
    let mut columns = vec![Complex64::ZERO; modes.columns() * rows];
    for (column, amplitudes) in columns.chunks_mut(rows).zip(spectrum.chunks(modes.column_len())) {
        column[..amplitudes.len()].copy_from_slice(amplitudes);
        lines.column_to_grid(column, &mut scratch);
    }
    let mut row = vec![Complex64::ZERO; lines.row_room()];
    let mut values = Vec::with_capacity(rows * size);
    for index in 0..rows {
        row.iter_mut().zip(columns.chunks(rows)).for_each(|(entry, column)| *entry = column[index]);
        lines.row_to_grid(&mut row, &mut scratch);
        values.extend_from_slice(&bytemuck::cast_slice(&row)[..size]);
    }
    values
}

/// The spectrum of grid values.
pub(crate) fn analyse(modes: &Modes, values: &[f64]) -> Vec<Complex64> {
    let lines = Lines::new(modes);
    let (rows, size) = (modes.grid.rows(), modes.grid.row_size());
    let mut scratch = lines.scratch();
    let mut columns = vec![Complex64::ZERO; modes.columns() * rows];
    let mut row = vec![Complex64::ZERO; lines.row_room()];
    for (index, values) in values.chunks(size).enumerate() {
        bytemuck::cast_slice_mut(&mut row)[..size].copy_from_slice(values);
        lines.row_to_modes(&mut row, &mut scratch);
        columns.chunks_mut(rows).zip(&row).for_each(|(column, entry)| column[index] = *entry);
    }
    let mut spectrum = Vec::with_capacity(modes.len());
    for (index, column) in columns.chunks_mut(rows).enumerate() {
        lines.column_to_modes(index, column, &mut scratch);
        spectrum.extend_from_slice(&column[..modes.column_len()]);
    }
    spectrum.iter_mut().zip(modes.iter()).for_each(|(sum, mode)| *sum *= modes.dft_scale(mode));
    spectrum
}
