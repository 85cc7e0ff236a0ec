//! Pruned transforms of rows and columns on rustfft, and of whole fields built from them.

use std::cell::RefCell;
use std::f64::consts::TAU;
use std::rc::Rc;
use std::slice::Chunks;
use std::sync::Arc;

use multiversion::multiversion;
use num_complex::{Complex, Complex64};
use num_traits::Zero;
use rustfft::{Fft, FftPlanner};

use super::grid::Grid;
use super::modes::Modes;
use crate::precision::Real;
use crate::sparse::SparseMatrix;

/// exp(2πi·turn/size), exact at the quarter turns.
pub(crate) fn root_of_unity(turn: usize, size: usize) -> Complex64 {
    let quadrant = (4 * turn + size / 2) / size;
    let rest = (4 * turn) as f64 - (quadrant * size) as f64;
    Complex64::cis(TAU * rest / (4 * size) as f64) * Complex64::I.powu(quadrant as u32 % 4)
}

/// The factor of mode m that lets a real row of even `size` ride in a complex transform of half
/// that size.
pub(crate) fn packing_factor(m: usize, size: usize) -> Complex64 {
    (1.0 + Complex64::I * root_of_unity(m, size)) / 2.0
}

/// Those up to size/4, which with their mirrors are all.
pub(crate) fn packing_factors(size: usize) -> impl Iterator<Item = Complex64> {
    (0..=size / 4).map(move |m| packing_factor(m, size))
}

pub(crate) fn narrow<T: Real>(value: Complex64) -> Complex<T> {
    Complex::new(T::narrow(value.re), T::narrow(value.im))
}

/// The primes that the back ends have butterflies for.
pub(crate) const PRIMES: [usize; 4] = [7, 5, 3, 2];

/// The prime factors, largest first, if each is among `PRIMES` and at most `largest`.
pub(crate) fn small_factors(mut size: usize, largest: usize) -> Option<Vec<usize>> {
    let mut found = Vec::new();
    for prime in PRIMES.into_iter().filter(|&prime| prime <= largest) {
        while size.is_multiple_of(prime) {
            found.push(prime);
            size /= prime;
        }
    }
    (size == 1).then_some(found)
}

/// The output that decimation in frequency, by these radices in turn, leaves at `position`.
pub(crate) fn digit_reversed(radices: &[usize], position: usize) -> usize {
    radices
        .iter()
        .rev()
        .fold((position, 0), |(rest, index), radix| {
            (rest / radix, index * radix + rest % radix)
        })
        .1
}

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
    row: FftPair<T>,
    /// Along a column of a 2D grid, which in 3D is a plane: along x, and then along y.
    along_x: FftPair<T>,
    along_y: Option<FftPair<T>>,
    /// Empty if rows have an odd size, and so take a complex transform of their full size.
    packing: Vec<Complex<T>>,
    pub row_size: usize,
    columns: usize,
    /// The kept modes along x, and along y in 3D.
    kept: [usize; 2],
}

impl<T: Real> Lines<T> {
    pub fn new(modes: &Modes) -> Self {
        let mut planner = FftPlanner::new();
        let size = modes.grid.row_size();
        let packed = size.is_multiple_of(2);
        let across = &modes.grid.axes[..modes.highest.len() - 1];
        Self {
            row: FftPair::new(&mut planner, if packed { size / 2 } else { size }),
            along_x: FftPair::new(&mut planner, across.first().map_or(1, |axis| axis.size)),
            along_y: across
                .get(1)
                .map(|axis| FftPair::new(&mut planner, axis.size)),
            packing: if packed {
                packing_factors(size).map(narrow).collect()
            } else {
                Vec::new()
            },
            row_size: size,
            columns: modes.all_columns(),
            kept: [0, 1].map(|axis| {
                if axis < across.len() {
                    2 * modes.highest[axis] + 1
                } else {
                    1
                }
            }),
        }
    }

    /// The complex numbers that a row needs room for.
    pub fn row_room(&self) -> usize {
        self.row.forward.len()
    }

    pub fn scratch(&self) -> Vec<Complex<T>> {
        let own = [&self.row, &self.along_x]
            .into_iter()
            .chain(&self.along_y)
            .map(FftPair::scratch_len)
            .max();
        let plane = if self.along_y.is_some() {
            self.kept[1] * self.x_pitch()
        } else {
            0
        };
        vec![Complex::zero(); own.unwrap_or(0) + plane]
    }

    /// The distance between lines along x in scratch, padded so that they fall in different cache
    /// sets.
    fn x_pitch(&self) -> usize {
        self.along_x.forward.len() + 4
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
        let [kept_x, kept_y] = self.kept;
        let Some(along_y) = &self.along_y else {
            spread(column, kept_x);
            return self.along_x.inverse.process_with_scratch(column, scratch);
        };
        let (size_x, size_y, pitch) = (
            self.along_x.inverse.len(),
            along_y.inverse.len(),
            self.x_pitch(),
        );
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
            line.iter_mut()
                .zip(lines.chunks_exact(pitch))
                .for_each(|(value, along_x)| *value = along_x[x]);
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
            let (size_x, size_y, pitch) = (
                self.along_x.forward.len(),
                along_y.forward.len(),
                self.x_pitch(),
            );
            let (lines, scratch) = scratch.split_at_mut(kept_y * pitch);
            for (x, line) in column.chunks_exact_mut(size_y).enumerate() {
                along_y.forward.process_with_scratch(line, scratch);
                prune(line, kept_y);
                lines
                    .chunks_exact_mut(pitch)
                    .zip(&*line)
                    .for_each(|(along_x, value)| along_x[x] = *value);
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
    let (size, negative) = (line.len(), kept / 2);
    line.copy_within(negative + 1..kept, size - negative);
    line[negative + 1..size - negative].fill(Complex::zero());
}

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
        let (own, mirror) = (*low, high.conj());
        let moved = Complex::new(factor.re, sign * factor.im) * (own - mirror);
        *low = mirror + moved;
        *high = (own - moved).conj();
    }
    if let [middle] = middle {
        *middle = middle.conj();
    }
}

/// The rows that are taken together, so that their part of a column is whole cache lines.
const BATCH: usize = 8;

/// The columns, the planes, and the rows in a plane, of what passes between ranks.
fn transposed(modes: &Modes) -> [usize; 3] {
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

/// Values on one grid as those of their Fourier series on another, with the modes that both have.
/// With walls they are interpolated.
pub(crate) fn resample(from: &Grid, to: &Grid, values: Vec<f64>) -> Vec<f64> {
    if from.has_spectral_walls() || to.has_spectral_walls() {
        return super::mixed::resample([from, to], values, false);
    }
    if from.shape() == to.shape() {
        return values;
    }
    if from.has_walls() {
        return SparseMatrix::across(
            to.axes
                .iter()
                .zip(&from.axes)
                .map(|(to, from)| to.interpolation(from)),
        )
        .apply(&values);
    }
    let [from, to] = [from, to].map(|grid| grid.modes(1));
    synthesise(&to, &to.gather(&from, analyse(&from, &values)))
}

/// The transpose of `resample`, on grids that have no finite differences. The `values` are on the
/// second.
pub(crate) fn transposed_resample(from: &Grid, to: &Grid, values: Vec<f64>) -> Vec<f64> {
    if from.has_spectral_walls() {
        return super::mixed::resample([from, to], values, true);
    }
    let share = to.points() as f64 / from.points() as f64;
    resample(to, from, values)
        .into_iter()
        .map(|value| share * value)
        .collect()
}

/// An array in the layout `from`, in that of `to` on the same grid.
pub(crate) fn convert(from: &Modes, to: &Modes, array: Vec<Complex64>) -> Vec<Complex64> {
    if from.is_nodal() == to.is_nodal() {
        to.gather(from, array)
    } else {
        analyse(to, &synthesise(from, &array))
    }
}

/// The spectrum of grid values.
pub(crate) fn analyse(modes: &Modes, values: &[f64]) -> Vec<Complex64> {
    if modes.is_nodal() {
        return values.iter().map(Into::into).collect();
    }
    Lines::recent(modes).analyse(modes, values)
}

impl Lines<f64> {
    /// On a small grid planning costs more than transforming, so each thread keeps its last few
    /// plans.
    pub(super) fn recent(modes: &Modes) -> Rc<Self> {
        const KEPT: usize = 4;
        const MOST_POINTS: usize = 1 << 16;
        thread_local!(static RECENT: RefCell<Vec<(Modes, Rc<Lines<f64>>)>> = const { RefCell::new(Vec::new()) });
        RECENT.with_borrow_mut(|recent| {
            if let Some((_, lines)) = recent.iter().find(|(own, _)| own == modes) {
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

    pub fn synthesise(&self, modes: &Modes, spectrum: &[Complex64]) -> Vec<f64> {
        let (rows, size) = (modes.grid.rows(), modes.grid.row_size());
        let mut scratch = self.scratch();
        if modes.highest.len() == 1 {
            let mut values = Vec::with_capacity(2 * self.row_room());
            values.extend_from_slice(bytemuck::cast_slice(spectrum));
            values.resize(2 * self.row_room(), 0.0);
            self.row_to_grid(bytemuck::cast_slice_mut(&mut values), &mut scratch);
            values.truncate(size);
            return values;
        }
        if modes.grid.slab.is_whole() && !self.packing.is_empty() {
            return self.synthesise_in_place(modes, spectrum, &mut scratch);
        }
        let mut columns = vec![Complex64::ZERO; modes.columns() * rows];
        self.columns_to_grid(
            &mut columns,
            spectrum.chunks(modes.column_len()),
            &mut scratch,
        );
        let (columns, rows) = (
            modes.grid.slab.to_planes(columns, transposed(modes)),
            modes.grid.own_points() / size,
        );
        let (mut batch, mut values) = (
            vec![Complex64::ZERO; BATCH.min(rows) * self.row_room()],
            Vec::with_capacity(rows * size),
        );
        for first in (0..rows).step_by(BATCH) {
            for (m, column) in columns.chunks(rows).enumerate() {
                batch
                    .chunks_mut(self.row_room())
                    .zip(&column[first..])
                    .for_each(|(row, value)| row[m] = *value);
            }
            for row in batch.chunks_mut(self.row_room()).take(rows - first) {
                self.row_to_grid(row, &mut scratch);
                values.extend_from_slice(&bytemuck::cast_slice(row)[..size]);
            }
        }
        values
    }

    /// Fills one column of the grid's rows for each of `spectra`.
    fn columns_to_grid(
        &self,
        columns: &mut [Complex64],
        spectra: Chunks<'_, Complex64>,
        scratch: &mut [Complex64],
    ) {
        let rows =
            self.along_x.inverse.len() * self.along_y.as_ref().map_or(1, |own| own.inverse.len());
        for (column, amplitudes) in columns.chunks_mut(rows).zip(spectra) {
            column[..amplitudes.len()].copy_from_slice(amplitudes);
            self.column_to_grid(column, scratch);
        }
    }

    /// A packed row has room for its own modes, so the result can be the work space too.
    fn synthesise_in_place(
        &self,
        modes: &Modes,
        spectrum: &[Complex64],
        scratch: &mut [Complex64],
    ) -> Vec<f64> {
        let (rows, together) = (modes.grid.rows(), BATCH / 2);
        let (mut values, mut columns) = (
            vec![0.0; modes.grid.points()],
            vec![Complex64::ZERO; together * rows],
        );
        let all: &mut [Complex64] = bytemuck::cast_slice_mut(&mut values);
        for (first, spectra) in (0..)
            .step_by(together)
            .zip(spectrum.chunks(together * modes.column_len()))
        {
            let count = spectra.len().div_ceil(modes.column_len());
            self.columns_to_grid(&mut columns, spectra.chunks(modes.column_len()), scratch);
            for (number, row) in all.chunks_mut(self.row_room()).enumerate() {
                (0..)
                    .zip(&mut row[first..first + count])
                    .for_each(|(own, value)| *value = columns[own * rows + number]);
            }
        }
        all.chunks_mut(self.row_room())
            .for_each(|row| self.row_to_grid(row, scratch));
        values
    }

    pub fn analyse(&self, modes: &Modes, values: &[f64]) -> Vec<Complex64> {
        let size = modes.grid.row_size();
        let (rows, mut scratch) = (modes.grid.own_points() / size, self.scratch());
        let mut columns = vec![Complex64::ZERO; modes.all_columns() * rows];
        let mut batch = vec![Complex64::ZERO; BATCH.min(rows) * self.row_room()];
        for (first, values) in (0..).step_by(BATCH).zip(values.chunks(BATCH * size)) {
            for (row, values) in batch.chunks_mut(self.row_room()).zip(values.chunks(size)) {
                bytemuck::cast_slice_mut(row)[..size].copy_from_slice(values);
                self.row_to_modes(row, &mut scratch);
            }
            for (m, column) in columns.chunks_mut(rows).enumerate() {
                column[first..]
                    .iter_mut()
                    .zip(batch.chunks(self.row_room()))
                    .for_each(|(value, row)| *value = row[m]);
            }
        }
        let (mut columns, mut spectrum) = (
            modes.grid.slab.to_columns(columns, transposed(modes)),
            Vec::with_capacity(modes.len()),
        );
        for (index, column) in columns.chunks_mut(modes.grid.rows()).enumerate() {
            self.column_to_modes(modes.grid.slab.column(index), column, &mut scratch);
            spectrum.extend_from_slice(&column[..modes.column_len()]);
        }
        spectrum
            .iter_mut()
            .zip(modes.iter().map(modes.dft_scale()))
            .for_each(|(sum, scale)| *sum *= scale);
        spectrum
    }
}
