//! Pruned transforms of single rows and columns of a grid, on rustfft.

use std::sync::Arc;

use multiversion::multiversion;
use num_complex::Complex;
use num_traits::Zero;
use rustfft::{Fft, FftPlanner};

use super::factors::{narrow, packing_factors};
use crate::basis::modes::Modes;
use crate::precision::Real;

pub(crate) struct FftPair<T> {
    pub forward: Arc<dyn Fft<T>>,
    pub inverse: Arc<dyn Fft<T>>,
}

impl<T: Real> FftPair<T> {
    pub fn new(planner: &mut FftPlanner<T>, size: usize) -> Self {
        Self {
            forward: planner.plan_fft_forward(size),
            inverse: planner.plan_fft_inverse(size),
        }
    }

    pub fn scratch_len(&self) -> usize {
        self.forward
            .get_inplace_scratch_len()
            .max(self.inverse.get_inplace_scratch_len())
    }
}

/// In-place transforms of single rows and columns of a grid. Forward ones give plain DFT sums.
pub(crate) struct Lines<T> {
    /// The transforms of a row, or of its packed half.
    row: FftPair<T>,
    /// A column of a 2D grid takes one transform along x. In 3D a column is a plane, which also
    /// takes transforms along y.
    along_x: FftPair<T>,
    along_y: Option<FftPair<T>>,
    /// The packing factors. Rows of an odd size have none, and take a complex transform of their
    /// full size.
    packing: Vec<Complex<T>>,
    pub row_size: usize,
    columns: usize,
    /// The number of kept modes along x, and along y in 3D.
    kept: [usize; 2],
}

impl<T: Real> Lines<T> {
    pub fn new(modes: &Modes) -> Self {
        let mut planner = FftPlanner::new();
        let row_size = modes.grid.row_size();
        let is_packed = row_size.is_multiple_of(2);
        let outer_axes = &modes.grid.axes[..modes.highest.len() - 1];
        let mut kept = [1; 2];
        for (count, highest) in kept.iter_mut().zip(&modes.highest[..outer_axes.len()]) {
            *count = 2 * highest + 1;
        }
        let packing = if is_packed {
            packing_factors(row_size).map(narrow).collect()
        } else {
            Vec::new()
        };
        let row_room = if is_packed { row_size / 2 } else { row_size };
        let size_x = outer_axes.first().map_or(1, |axis| axis.size);
        Self {
            row: FftPair::new(&mut planner, row_room),
            along_x: FftPair::new(&mut planner, size_x),
            along_y: outer_axes
                .get(1)
                .map(|axis| FftPair::new(&mut planner, axis.size)),
            packing,
            row_size,
            columns: modes.all_columns(),
            kept,
        }
    }

    /// Whether a real row rides in a complex transform of half its size.
    #[inline]
    pub(super) fn is_packed(&self) -> bool {
        !self.packing.is_empty()
    }

    /// How many complex numbers a row needs room for.
    pub fn row_room(&self) -> usize {
        self.row.forward.len()
    }

    pub fn scratch(&self) -> Vec<Complex<T>> {
        let for_transforms = [&self.row, &self.along_x]
            .into_iter()
            .chain(&self.along_y)
            .map(FftPair::scratch_len)
            .max();
        let plane = if self.along_y.is_some() {
            self.kept[1] * self.x_pitch()
        } else {
            0
        };
        vec![Complex::zero(); for_transforms.unwrap_or(0) + plane]
    }

    /// The distance between lines along x in scratch, padded so that they fall in different cache
    /// sets.
    fn x_pitch(&self) -> usize {
        const PADDING: usize = 4;
        self.along_x.forward.len() + PADDING
    }

    /// Amplitudes at the front of `row` become real values at its front.
    pub fn row_to_grid(&self, row: &mut [Complex<T>], scratch: &mut [Complex<T>]) {
        row[self.columns..].fill(Complex::zero());
        if self.is_packed() {
            row[0].im = row[0].re;
            mix_mirrored_modes(row, &self.packing, T::one());
            self.row.inverse.process_with_scratch(row, scratch);
        } else {
            self.row.inverse.process_with_scratch(row, scratch);
            let size = row.len();
            let parts: &mut [T] = bytemuck::cast_slice_mut(row);
            for point in 0..size {
                parts[point] = parts[2 * point];
            }
        }
    }

    /// Real values at the front of `row` become DFT sums at its front.
    pub fn row_to_modes(&self, row: &mut [Complex<T>], scratch: &mut [Complex<T>]) {
        if self.is_packed() {
            self.row.forward.process_with_scratch(row, scratch);
            row[0] = (row[0].re + row[0].im).into();
            mix_mirrored_modes(row, &self.packing, -T::one());
        } else {
            for point in (0..row.len()).rev() {
                row[point] = bytemuck::cast_slice::<_, T>(row)[point].into();
            }
            self.row.forward.process_with_scratch(row, scratch);
            row[0].im = T::zero();
        }
    }

    /// Amplitudes at the front of `column` become one value for each row of the grid.
    pub fn column_to_grid(&self, column: &mut [Complex<T>], scratch: &mut [Complex<T>]) {
        let [kept_x, kept_y] = self.kept;
        let Some(along_y) = &self.along_y else {
            spread(column, kept_x);
            return self.along_x.inverse.process_with_scratch(column, scratch);
        };
        let size_x = self.along_x.inverse.len();
        let size_y = along_y.inverse.len();
        let pitch = self.x_pitch();
        let (lines, scratch) = scratch.split_at_mut(kept_y * pitch);
        for (line, amplitudes) in lines
            .chunks_exact_mut(pitch)
            .zip(column.chunks_exact(kept_x))
        {
            line[..kept_x].copy_from_slice(amplitudes);
            spread(&mut line[..size_x], kept_x);
            self.along_x
                .inverse
                .process_with_scratch(&mut line[..size_x], scratch);
        }
        for (x, line) in column.chunks_exact_mut(size_y).enumerate() {
            for (value, along_x) in line.iter_mut().zip(lines.chunks_exact(pitch)) {
                *value = along_x[x];
            }
            spread(line, kept_y);
            along_y.inverse.process_with_scratch(line, scratch);
        }
    }

    /// One value for each row becomes DFT sums at the front of column number `index`.
    pub fn column_to_modes(
        &self,
        index: usize,
        column: &mut [Complex<T>],
        scratch: &mut [Complex<T>],
    ) {
        let [kept_x, kept_y] = self.kept;
        if let Some(along_y) = &self.along_y {
            let size_x = self.along_x.forward.len();
            let size_y = along_y.forward.len();
            let pitch = self.x_pitch();
            let (lines, scratch) = scratch.split_at_mut(kept_y * pitch);
            for (x, line) in column.chunks_exact_mut(size_y).enumerate() {
                along_y.forward.process_with_scratch(line, scratch);
                prune(line, kept_y);
                for (along_x, value) in lines.chunks_exact_mut(pitch).zip(&*line) {
                    along_x[x] = *value;
                }
            }
            for (line, sums) in lines
                .chunks_exact_mut(pitch)
                .zip(column.chunks_exact_mut(kept_x))
            {
                self.along_x
                    .forward
                    .process_with_scratch(&mut line[..size_x], scratch);
                prune(&mut line[..size_x], kept_x);
                sums.copy_from_slice(&line[..kept_x]);
            }
        } else {
            self.along_x.forward.process_with_scratch(column, scratch);
            prune(column, kept_x);
        }
        if index == 0 {
            // Prime sizes leave rounding in the mean's imaginary part, which an unstable L would
            // grow.
            column[0].im = T::zero();
        }
    }
}

/// Moves the `kept` modes at the front of `line` to their places in a transform, with zeros
/// between.
fn spread<T: Real>(line: &mut [Complex<T>], kept: usize) {
    let size = line.len();
    let negative = kept / 2;
    line.copy_within(negative + 1..kept, size - negative);
    line[negative + 1..size - negative].fill(Complex::zero());
}

/// Moves the `kept` modes of a transform to the front of `line`. It undoes `spread`.
fn prune<T: Real>(line: &mut [Complex<T>], kept: usize) {
    line.copy_within(line.len() - kept / 2.., kept / 2 + 1);
}

/// Packs (`sign` = 1) or unpacks (−1) every mode of a half-size transform but the first.
#[multiversion(targets("x86_64+avx2+fma"))]
fn mix_mirrored_modes<T: Real>(row: &mut [Complex<T>], factors: &[Complex<T>], sign: T) {
    let pairs = (row.len() - 1) / 2;
    let (low, rest) = row[1..].split_at_mut(pairs);
    let (middle, high) = rest.split_at_mut(rest.len() - pairs);
    for ((low, high), factor) in low.iter_mut().zip(high.iter_mut().rev()).zip(&factors[1..]) {
        let mode = *low;
        let mirror = high.conj();
        let moved = Complex::new(factor.re, sign * factor.im) * (mode - mirror);
        *low = mirror + moved;
        *high = (mode - moved).conj();
    }
    if let [middle] = middle {
        *middle = middle.conj();
    }
}
