//! The Fourier modes that a spectrum holds, their order in it, and their wavenumbers.

use std::fmt;

use num_complex::Complex64;

use super::axis::{AXIS_NAMES, Axis, Basis, MAX_AXES};
use super::grid::Grid;
use crate::ranks::slab::Slab;

/// Mode numbers along x, y and z.
pub(crate) type Mode = [i64; MAX_AXES];

/// The number of modes in a `ModeChunk`, but for the last.
const CHUNK: usize = 512;
/// A mode on the edge of a sphere is kept, though rounding may put it this far outside.
const SPHERE_SLACK: f64 = 1e-14;
/// The multiples of this large prime scatter samples over a spectrum.
const SCATTERING_PRIME: u128 = (1 << 61) - 1;

/// Some modes, with their wavenumbers along each axis and k².
pub(crate) struct ModeChunk {
    /// Where the chunk begins in a spectrum, or in the list of modes that it was cut from.
    pub first: usize,
    pub modes: Vec<Mode>,
    pub along: [Vec<f64>; MAX_AXES],
    pub squared: Vec<f64>,
}

impl ModeChunk {
    pub fn wavevector(&self, index: usize) -> [f64; MAX_AXES] {
        self.along.each_ref().map(|along| along[index])
    }

    /// The unit vector along a mode's wavevector.
    pub fn direction(&self, index: usize) -> [f64; MAX_AXES] {
        self.wavevector(index)
            .map(|along| along / self.squared[index].sqrt())
    }

    /// This chunk's stretch of each spectrum.
    pub fn cut(&self, spectra: &[Vec<Complex64>]) -> Vec<Vec<Complex64>> {
        spectra
            .iter()
            .map(|spectrum| spectrum[self.first..][..self.modes.len()].to_vec())
            .collect()
    }
}

/// What an array holds, in the layout of a `Modes`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Contents {
    /// Fourier amplitudes, on a periodic grid.
    Spectrum,
    /// A spectrum along the periodic axes for each function across spectral walls.
    Mixed,
    /// The values at the points, as real parts. Only the arrays of a back end and of a checkpoint
    /// hold values so. The host has them as `GridValues`.
    Nodal,
}

/// The layout of an array, which has one of three kinds of `Contents`. The methods that deal in
/// single modes are for a spectrum.
///
/// A spectrum holds the amplitudes `a` of the field Re Σ a·exp(ik·(x − origin)).
/// There is one column for each m = 0, 1, … of the last axis. A column runs over the other axes, x
/// fastest, in FFT order: 0, 1, …, highest, −highest, …, −1. Column 0 would hold each of its waves
/// twice, so its negative half stays zero. With no conjugate pairs, none can drift apart.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Modes {
    pub grid: Grid,
    /// The largest |m| on each periodic axis, and the highest degree across spectral walls. A
    /// nodal layout has none.
    pub highest: Vec<usize>,
    /// Whether the entries outside the ellipsoid with those half-axes stay zero.
    pub is_spherical: bool,
}

impl Grid {
    /// The box of modes up to the `highest` on each axis.
    pub fn modes_up_to(&self, highest: Vec<usize>) -> Modes {
        Modes {
            grid: self.clone(),
            highest,
            is_spherical: false,
        }
    }

    /// The layout in which a back end or a checkpoint holds the values at the points themselves.
    pub fn nodal(&self) -> Modes {
        self.modes_up_to(Vec::new())
    }

    /// The modes with (degree + 1)|m| < size on each axis, which products of that degree cannot
    /// alias. Degree 1 gives every mode but the Nyquist one. A grid with walls has no modes, and
    /// gives `nodal`.
    pub fn modes(&self, degree: u32) -> Modes {
        if self.has_walls() {
            return self.nodal();
        }
        let highest = self
            .axes
            .iter()
            .map(|axis| (axis.size - 1) / (degree as usize + 1));
        self.modes_up_to(highest.collect())
    }

    /// The layout that products of this `degree` cannot alias, on a grid with spectral walls. The
    /// quadrature across them is exact up to twice the degree of the points, less one.
    pub fn mixed_modes(&self, degree: u32) -> Modes {
        let highest = self.axes.iter().map(|axis| {
            let exact_up_to = if axis.is_periodic() {
                axis.size - 1
            } else {
                2 * axis.intervals() - 1
            };
            exact_up_to / (degree as usize + 1)
        });
        self.modes_up_to(highest.collect())
    }

    /// The modes that a multiplier acts on. There is only the mean across spectral walls.
    pub fn multiplier_modes(&self) -> Modes {
        if !self.has_spectral_walls() {
            return self.modes(1);
        }
        let mut axes = self.axes.clone();
        let mut highest = Vec::new();
        for axis in &mut axes {
            highest.push(if axis.is_periodic() {
                (axis.size - 1) / 2
            } else {
                0
            });
            axis.basis = Basis::Fourier;
        }
        Grid::of(axes).modes_up_to(highest)
    }

    /// The modes on a grid of the periodic axes alone, or only the mean if there is no such axis.
    /// `highest` has an entry for each axis of this grid.
    pub(super) fn modes_of_periodic_axes(&self, highest: &[usize]) -> Modes {
        let periodic = self.periodic_axes();
        if periodic.is_empty() {
            let point = Axis {
                size: 1,
                length: 1.0,
                origin: 0.0,
                basis: Basis::Fourier,
                bloch: None,
            };
            return Grid::of(vec![point]).modes_up_to(vec![0]);
        }
        let axes = periodic.iter().map(|&axis| self.axes[axis]);
        let highest = periodic.iter().map(|&axis| highest[axis]);
        Grid::of(axes.collect()).modes_up_to(highest.collect())
    }
}

impl Modes {
    pub(super) fn contents(&self) -> Contents {
        if self.highest.is_empty() {
            Contents::Nodal
        } else if self.grid.has_walls() {
            Contents::Mixed
        } else {
            Contents::Spectrum
        }
    }

    pub fn is_nodal(&self) -> bool {
        self.contents() == Contents::Nodal
    }

    /// The number of entries in an array. A spectrum counts only those on this rank.
    pub fn len(&self) -> usize {
        match self.contents() {
            Contents::Spectrum => self.columns() * self.column_len(),
            Contents::Mixed => {
                let wall_functions: usize = self.wall_terms().iter().product();
                wall_functions * self.grid.modes_of_periodic_axes(&self.highest).len()
            }
            Contents::Nodal => self.grid.points(),
        }
    }

    /// The number of Legendre polynomials along each axis with walls.
    pub fn wall_terms(&self) -> Vec<usize> {
        self.grid
            .wall_axes()
            .into_iter()
            .map(|axis| self.highest[axis] + 1)
            .collect()
    }

    /// The same layout, with the columns of every rank.
    pub fn whole(&self) -> Self {
        let mut whole = self.clone();
        whole.grid.slab = Slab::WHOLE;
        whole
    }

    /// Whether the first entry of a spectrum on this rank is the mean.
    pub fn has_mean(&self) -> bool {
        self.grid.slab.rank == 0
    }

    /// The number of columns on this rank, which are all that an array holds.
    pub fn columns(&self) -> usize {
        self.grid.slab.columns(self.all_columns())
    }

    pub fn all_columns(&self) -> usize {
        self.highest[self.highest.len() - 1] + 1
    }

    pub fn column_len(&self) -> usize {
        self.highest[..self.highest.len() - 1]
            .iter()
            .map(|highest| 2 * highest + 1)
            .product()
    }

    /// The mode at this `index` of a spectrum.
    pub fn mode(&self, mut index: usize) -> Mode {
        let last = self.highest.len() - 1;
        let mut mode = [0; MAX_AXES];
        for (number, &highest) in mode.iter_mut().zip(&self.highest[..last]) {
            let count = 2 * highest + 1;
            let position = index % count;
            *number = position as i64 - if position > highest { count as i64 } else { 0 };
            index /= count;
        }
        mode[last] = self.grid.slab.column(index) as i64;
        mode
    }

    /// Whether a `mode` is in range, and is not the mirror image of a stored one.
    pub fn holds(&self, mode: Mode) -> bool {
        let in_range = mode
            .iter()
            .zip(&self.highest)
            .all(|(m, &highest)| m.unsigned_abs() as usize <= highest);
        let leading_number = mode.iter().rev().find(|&&m| m != 0);
        in_range
            && (!self.is_spherical || self.reach(mode) <= 1.0 + SPHERE_SLACK)
            && leading_number.is_none_or(|&m| m > 0)
    }

    /// The place of a `mode` in a spectrum. It is `None` if it is not held, or another rank has it.
    pub fn index(&self, mode: Mode) -> Option<usize> {
        let last = self.highest.len() - 1;
        let slab = self.grid.slab;
        let column = mode[last].unsigned_abs() as usize;
        let [rank, own_column] = if slab.is_whole() {
            [0, column]
        } else {
            slab.owner(column)
        };
        if rank != slab.rank || !self.holds(mode) {
            return None;
        }
        let mut index = own_column;
        for (&m, highest) in mode.iter().zip(&self.highest[..last]).rev() {
            let count = 2 * highest + 1;
            let position = if m < 0 {
                count - m.unsigned_abs() as usize
            } else {
                m as usize
            };
            index = index * count + position;
        }
        Some(index)
    }

    /// The mode of every entry, in storage order.
    pub fn iter(&self) -> impl Iterator<Item = Mode> + '_ {
        let last = self.highest.len() - 1;
        let mut next = self.mode(0);
        // The modes turn like an odometer, as a division for each would outweigh most work on it.
        (0..self.len()).map(move |_| {
            let mode = next;
            for (axis, (number, &highest)) in next.iter_mut().zip(&self.highest).enumerate() {
                let stride = if axis == last {
                    self.grid.slab.count as i64
                } else {
                    1
                };
                *number = if axis < last && *number == highest as i64 {
                    -*number
                } else {
                    *number + stride
                };
                if *number != 0 {
                    break;
                }
            }
            mode
        })
    }

    /// At most `count` of the modes, with the mean first and nowhere else.
    pub fn sample(&self, count: usize) -> impl Iterator<Item = Mode> + '_ {
        let len = self.len();
        // Every other sample is a low mode, and the rest are scattered.
        let index = move |sample: usize| {
            if count >= len {
                sample
            } else if sample.is_multiple_of(2) {
                sample / 2
            } else {
                (sample as u128 * SCATTERING_PRIME % len as u128).max(1) as usize
            }
        };
        (0..count.min(len)).map(move |sample| self.mode(index(sample)))
    }

    /// How far a mode lies towards the edge of the box or the sphere.
    pub fn reach(&self, mode: Mode) -> f64 {
        let shares = mode
            .iter()
            .zip(&self.highest)
            .map(|(m, &highest)| m.abs() as f64 / highest.max(1) as f64);
        if self.is_spherical {
            shares.map(|share| share * share).sum::<f64>().sqrt()
        } else {
            shares.fold(0.0, f64::max)
        }
    }

    /// The modes of all entries, some hundreds at a time.
    pub fn chunks(&self) -> impl Iterator<Item = ModeChunk> + '_ {
        self.chunks_of(self.iter())
    }

    /// Cuts any list of `modes` into chunks, with their wavenumbers on this grid.
    pub fn chunks_of<I: Iterator<Item = Mode>>(
        &self,
        mut modes: I,
    ) -> impl Iterator<Item = ModeChunk> + use<I> {
        let axes = self.grid.axes.clone();
        (0..).step_by(CHUNK).map_while(move |first| {
            let modes: Vec<Mode> = modes.by_ref().take(CHUNK).collect();
            if modes.is_empty() {
                return None;
            }
            let along: [Vec<f64>; MAX_AXES] = std::array::from_fn(|index| {
                let Some(axis) = axes.get(index) else {
                    return vec![0.0; modes.len()];
                };
                let wavenumber = |mode: &Mode| axis.wavenumber(mode[index]);
                modes.iter().map(wavenumber).collect()
            });
            let wavevectors = along[0].iter().zip(&along[1]).zip(&along[2]);
            let squared = wavevectors
                .map(|((x, y), z)| x * x + y * y + z * z)
                .collect();
            Some(ModeChunk {
                first,
                modes,
                along,
                squared,
            })
        })
    }

    pub fn wavevector(&self, mode: Mode) -> [f64; MAX_AXES] {
        let mut wavevector = [0.0; MAX_AXES];
        for ((k, axis), m) in wavevector.iter_mut().zip(&self.grid.axes).zip(mode) {
            *k = axis.wavenumber(m);
        }
        wavevector
    }

    pub fn wavenumber(&self, mode: Mode) -> f64 {
        let squares = self.wavevector(mode).map(|k| k * k);
        squares.iter().sum::<f64>().sqrt()
    }

    /// The factor that turns a mode's plain DFT sum into this layout's amplitude.
    pub fn dft_scale(&self) -> impl Fn(Mode) -> f64 + '_ {
        let share = 1.0 / self.grid.points() as f64;
        move |mode| {
            if self.holds(mode) {
                share / mean_square(mode)
            } else {
                0.0
            }
        }
    }

    /// The mean square of the field whose parts have these `spectra`.
    pub fn mean_square(&self, spectra: &[Vec<Complex64>]) -> f64 {
        let of_mode = |(index, mode): (usize, Mode)| {
            let squares = spectra.iter().map(|part| part[index].norm_sqr());
            mean_square(mode) * squares.sum::<f64>()
        };
        self.grid
            .slab
            .total(self.iter().enumerate().map(of_mode).sum())
    }

    /// Cuts or pads a `spectrum` in the layout `from` to this one.
    pub fn gather(&self, from: &Modes, spectrum: Vec<Complex64>) -> Vec<Complex64> {
        if self.highest == from.highest && (from.is_spherical || !self.is_spherical) {
            return spectrum;
        }
        let amplitude = |mode: Mode| match from.index(mode) {
            Some(index) if !self.is_spherical || self.holds(mode) => spectrum[index],
            _ => Complex64::ZERO,
        };
        self.iter().map(amplitude).collect()
    }
}

impl fmt::Display for Modes {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut bounds = Vec::new();
        for ((name, highest), axis) in AXIS_NAMES.iter().zip(&self.highest).zip(&self.grid.axes) {
            let bounded = if axis.is_periodic() { "|m|" } else { "degree" };
            bounds.push(format!("{bounded} ≤ {highest} along {name}"));
        }
        if self.is_spherical {
            formatter.write_str("the sphere within ")?;
        }
        formatter.write_str(&bounds.join(", "))
    }
}

/// The mean square of a wave of unit amplitude.
pub(crate) fn mean_square(mode: Mode) -> f64 {
    if mode == [0; MAX_AXES] { 1.0 } else { 0.5 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grid(sizes: &[usize]) -> Grid {
        let axis = |&size: &usize| Axis {
            size,
            length: 1.0,
            origin: 0.0,
            basis: Basis::Fourier,
            bloch: None,
        };
        Grid::of(sizes.iter().map(axis).collect())
    }

    #[test]
    fn dealiasing_bounds_are_strict() {
        assert_eq!(grid(&[12, 13]).modes(2).highest, [3, 4]);
        assert_eq!(grid(&[16, 17]).modes(3).highest, [3, 4]);
        assert_eq!(grid(&[8, 9]).modes(1).highest, [3, 4]);
    }

    #[test]
    fn each_real_wave_is_stored_once() {
        let modes = grid(&[8, 6]).modes(1);
        let stored = modes
            .iter()
            .enumerate()
            .filter_map(|(index, mode)| Some((index, modes.index(mode)?)));
        let count = stored
            .inspect(|(index, found)| assert_eq!(index, found))
            .count();
        assert_eq!(2 * count - 1, 7 * 5);
    }
}
