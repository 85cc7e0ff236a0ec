//! The Fourier modes that a spectrum holds, their order in it, and their wavenumbers.

use std::fmt;

use num_complex::Complex64;

use super::axis::{AXIS_NAMES, MAX_AXES};
use super::grid::Grid;
use super::mixed::Horizontal;
use crate::ranks::slab::Slab;

/// Mode numbers along x, y and z.
pub(crate) type Mode = [i64; MAX_AXES];

const CHUNK: usize = 512;

/// Some modes, with their wavenumbers along each axis and k².
pub(crate) struct ModeChunk {
    /// Where they begin in a spectrum, or in their list.
    pub first: usize,
    pub modes: Vec<Mode>,
    pub along: [Vec<f64>; MAX_AXES],
    pub squared: Vec<f64>,
}

impl ModeChunk {
    pub fn wavevector(&self, index: usize) -> [f64; MAX_AXES] {
        self.along.each_ref().map(|along| along[index])
    }

    pub fn direction(&self, index: usize) -> [f64; MAX_AXES] {
        self.wavevector(index)
            .map(|along| along / self.squared[index].sqrt())
    }

    /// Its own stretch of each spectrum.
    pub fn cut(&self, spectra: &[Vec<Complex64>]) -> Vec<Vec<Complex64>> {
        spectra
            .iter()
            .map(|spectrum| spectrum[self.first..][..self.modes.len()].to_vec())
            .collect()
    }
}

/// Takes from a vector's amplitudes what lies along the unit vector `direction`, and gives the
/// square of that. Each component has `width` of them.
pub(crate) fn project(
    direction: [f64; MAX_AXES],
    width: usize,
    amplitudes: &mut [Complex64],
) -> f64 {
    let mut removed = 0.0;
    for lane in 0..width {
        let along: Complex64 = amplitudes[lane..]
            .iter()
            .step_by(width)
            .zip(direction)
            .map(|(own, n)| n * own)
            .sum();
        amplitudes[lane..]
            .iter_mut()
            .step_by(width)
            .zip(direction)
            .for_each(|(own, n)| *own -= n * along);
        removed += along.norm_sqr();
    }
    removed
}

/// The layout of a spectrum: amplitudes `a` of the field Re Σ a·exp(ik·(x − origin)).
///
/// There is one column for each m = 0, 1, … of the last axis. A column runs over the other axes, x
/// fastest, in FFT order: 0, 1, …, highest, −highest, …, −1. Column 0 would hold each of its waves
/// twice, so its negative half stays zero. With no conjugate pairs, none can drift apart.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Modes {
    pub grid: Grid,
    /// The largest |m| on each axis. If there are none, an array holds the values at the points,
    /// as real parts. Across spectral walls it is the highest degree, and an array is a mixed
    /// one.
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

    /// The layout of the values at the points themselves.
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
}

impl Modes {
    pub fn is_nodal(&self) -> bool {
        self.highest.is_empty()
    }

    pub fn len(&self) -> usize {
        match () {
            () if self.is_nodal() => self.grid.points(),
            () if self.grid.has_walls() => {
                self.wall_terms().iter().product::<usize>() * self.horizontal().len()
            }
            () => self.columns() * self.column_len(),
        }
    }

    /// The Legendre polynomials along each axis with walls.
    pub fn wall_terms(&self) -> Vec<usize> {
        self.grid
            .wall_axes()
            .into_iter()
            .map(|axis| self.highest[axis] + 1)
            .collect()
    }

    pub fn horizontal(&self) -> Horizontal {
        Horizontal::new(&self.grid, &self.highest)
    }

    /// The same with every rank's columns.
    pub fn whole(&self) -> Self {
        Self {
            grid: Grid {
                slab: Slab::WHOLE,
                ..self.grid.clone()
            },
            ..self.clone()
        }
    }

    /// Whether its first entry is the mean.
    pub fn has_mean(&self) -> bool {
        self.grid.slab.rank == 0
    }

    /// Those on this rank, which are all that an array holds.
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

    /// False if `mode` is out of range, or the mirror image of a stored one.
    pub fn holds(&self, mode: Mode) -> bool {
        let in_range = mode
            .iter()
            .zip(&self.highest)
            .all(|(m, &highest)| m.unsigned_abs() as usize <= highest);
        in_range
            && (!self.is_spherical || self.reach(mode) <= 1.0 + 1e-14)
            && mode.iter().rev().find(|&&m| m != 0).is_none_or(|&m| m > 0)
    }

    /// `None` if it is not held, or another rank has it.
    pub fn index(&self, mode: Mode) -> Option<usize> {
        let (last, slab) = (self.highest.len() - 1, self.grid.slab);
        let column = mode[last].unsigned_abs() as usize;
        let [rank, column] = if slab.is_whole() {
            [0, column]
        } else {
            slab.owner(column)
        };
        (rank == slab.rank && self.holds(mode)).then(|| {
            mode.iter()
                .zip(&self.highest[..last])
                .rev()
                .fold(column, |index, (&m, highest)| {
                    let count = 2 * highest + 1;
                    index * count
                        + if m < 0 {
                            count - m.unsigned_abs() as usize
                        } else {
                            m as usize
                        }
                })
        })
    }

    /// Every entry in storage order.
    pub fn iter(&self) -> impl Iterator<Item = Mode> + '_ {
        let (mut next, last) = (self.mode(0), self.highest.len() - 1);
        // Counted like an odometer, as a division for each mode would outweigh most work on it.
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

    /// At most `count` of them, with the mean first and nowhere else.
    pub fn sample(&self, count: usize) -> impl Iterator<Item = Mode> + '_ {
        // Every other sample is a low mode, and a large prime scatters the rest.
        let index = move |sample: usize| match sample {
            _ if count >= self.len() => sample,
            _ if sample.is_multiple_of(2) => sample / 2,
            _ => (sample as u128 * ((1 << 61) - 1) % self.len() as u128).max(1) as usize,
        };
        (0..count.min(self.len())).map(move |sample| self.mode(index(sample)))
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

    /// Every entry, some hundreds at a time.
    pub fn chunks(&self) -> impl Iterator<Item = ModeChunk> + '_ {
        self.chunks_of(self.iter())
    }

    pub fn chunks_of<I: Iterator<Item = Mode>>(
        &self,
        mut modes: I,
    ) -> impl Iterator<Item = ModeChunk> + use<I> {
        let fundamentals = self.wavevector([1; MAX_AXES]);
        (0..).step_by(CHUNK).map_while(move |first| {
            let modes: Vec<Mode> = modes.by_ref().take(CHUNK).collect();
            let along: [Vec<f64>; MAX_AXES] = std::array::from_fn(|axis| {
                modes
                    .iter()
                    .map(|mode| mode[axis] as f64 * fundamentals[axis])
                    .collect()
            });
            let squared = along[0]
                .iter()
                .zip(&along[1])
                .zip(&along[2])
                .map(|((x, y), z)| x * x + y * y + z * z)
                .collect();
            (!modes.is_empty()).then_some(ModeChunk {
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
            *k = m as f64 * axis.fundamental();
        }
        wavevector
    }

    pub fn wavenumber(&self, mode: Mode) -> f64 {
        self.wavevector(mode)
            .iter()
            .map(|k| k * k)
            .sum::<f64>()
            .sqrt()
    }

    /// What turns a mode's plain DFT sum into this layout's amplitude.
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

    /// The mean square of the field that has these parts.
    pub fn mean_square(&self, spectra: &[Vec<Complex64>]) -> f64 {
        let at = |(index, mode): (usize, Mode)| {
            mean_square(mode)
                * spectra
                    .iter()
                    .map(|part| part[index].norm_sqr())
                    .sum::<f64>()
        };
        self.grid.slab.total(self.iter().enumerate().map(at).sum())
    }

    /// Takes the divergence out of the vector that has these parts, and gives the mean square of
    /// what went.
    pub fn project(&self, spectra: &mut [Vec<Complex64>]) -> f64 {
        let (width, mut removed) = (spectra.len() / self.highest.len(), 0.0);
        let mut own = vec![Complex64::ZERO; spectra.len()];
        for (index, mode) in self.iter().enumerate().skip(self.has_mean().into()) {
            let k = self.wavenumber(mode);
            own.iter_mut()
                .zip(&*spectra)
                .for_each(|(own, part)| *own = part[index]);
            removed += mean_square(mode)
                * project(
                    self.wavevector(mode).map(|along| along / k),
                    width,
                    &mut own,
                );
            spectra
                .iter_mut()
                .zip(&own)
                .for_each(|(part, own)| part[index] = *own);
        }
        self.grid.slab.total(removed)
    }

    /// A spectrum in the layout `from`, cut or padded to this one.
    pub fn gather(&self, from: &Modes, spectrum: Vec<Complex64>) -> Vec<Complex64> {
        if self.highest == from.highest && (from.is_spherical || !self.is_spherical) {
            return spectrum;
        }
        let place = |mode: Mode| {
            from.index(mode)
                .filter(|_| !self.is_spherical || self.holds(mode))
        };
        self.iter()
            .map(|mode| place(mode).map_or(Complex64::ZERO, |index| spectrum[index]))
            .collect()
    }
}

impl fmt::Display for Modes {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let along = AXIS_NAMES
            .iter()
            .zip(&self.highest)
            .zip(&self.grid.axes)
            .map(|((name, highest), axis)| {
                format!(
                    "{} ≤ {highest} along {name}",
                    if axis.is_periodic() { "|m|" } else { "degree" }
                )
            });
        let sphere = if self.is_spherical {
            "the sphere within "
        } else {
            ""
        };
        write!(
            formatter,
            "{sphere}{}",
            along.collect::<Vec<_>>().join(", ")
        )
    }
}

/// The mean square of a wave of unit amplitude.
pub(crate) fn mean_square(mode: Mode) -> f64 {
    if mode == [0; MAX_AXES] { 1.0 } else { 0.5 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::basis::{Axis, Basis};

    fn grid(sizes: &[usize]) -> Grid {
        Grid {
            axes: sizes
                .iter()
                .map(|&size| Axis {
                    size,
                    length: 1.0,
                    origin: 0.0,
                    basis: Basis::Fourier,
                })
                .collect(),
            slab: Slab::WHOLE,
        }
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
