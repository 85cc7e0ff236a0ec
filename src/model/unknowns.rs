//! Numbers the real unknowns of a model, so that a solver can treat its state as a flat vector.

use std::ops::Range;

use num_complex::Complex64;

use super::discretisation::{Arrays, Discretisation};
use super::galerkin::SpectralWalls;
use crate::basis::{MAX_AXES, Mode, Modes, mean_square};
use crate::equation::Equation;

/// An amplitude that belongs to the state, and is not padding.
#[derive(Clone, Copy)]
struct Entry {
    /// The place in the arrays.
    index: usize,
    /// The mode numbers along the axes of the whole grid. They are 0 across walls.
    mode: Mode,
    /// The amplitude times this is what each part of its component gets.
    direction: [f64; MAX_AXES],
    /// The number of its function across any walls.
    function: usize,
}

impl Entry {
    fn scalar(index: usize, mode: Mode) -> Self {
        Self {
            index,
            mode,
            direction: [1.0, 0.0, 0.0],
            function: 0,
        }
    }

    /// A mean and a grid value are real. The amplitude of a wave is two unknowns.
    fn width(&self) -> usize {
        if self.mode == Mode::default() { 1 } else { 2 }
    }

    /// The unknowns are the amplitude times this factor, so that their square is its mean square.
    fn scale(&self) -> f64 {
        mean_square(self.mode).sqrt()
    }
}

/// The amplitudes of one part, or of the parts of a vector that is free of divergence.
struct Component {
    parts: Vec<usize>,
    entries: Vec<Entry>,
}

/// Converts between a flat vector of real unknowns and arrays in the discretisation's exact layout.
///
/// The dot product of two vectors is the inner product that adjoints are taken in. With spectral
/// methods it is the mean of the product of the fields.
pub(crate) struct Unknowns {
    components: Vec<Component>,
    parts: usize,
    array_len: usize,
    count: usize,
}

impl Unknowns {
    pub fn new(equation: &Equation, discretisation: &Discretisation) -> Self {
        let parts = equation.fields.parts();
        let mut components = Vec::new();
        if let Discretisation::Fourier(modes) = discretisation {
            for parts in equation.fields.solenoidal() {
                let entries = solenoidal_entries(modes);
                components.push(Component { parts, entries });
            }
        }
        for part in 0..parts {
            let has_part = |component: &Component| component.parts.contains(&part);
            if !components.iter().any(has_part) {
                components.push(Component {
                    parts: vec![part],
                    entries: scalar_entries(equation, discretisation, part),
                });
            }
        }
        let entries = components.iter().flat_map(|component| &component.entries);
        Self {
            count: entries.map(Entry::width).sum(),
            components,
            parts,
            array_len: discretisation.exact_layout().len(),
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The mode of each amplitude, with its unknowns: a real part, and for a wave an imaginary one.
    pub fn amplitudes(&self) -> impl Iterator<Item = (Mode, Range<usize>)> {
        let entries = self
            .components
            .iter()
            .flat_map(|component| &component.entries);
        entries.scan(0, |next, entry| {
            let first = *next;
            *next += entry.width();
            Some((entry.mode, first..*next))
        })
    }

    /// For each unknown, whether it is among the longest waves and the lowest functions.
    pub fn large_scales(&self) -> impl Iterator<Item = bool> {
        let entries = self
            .components
            .iter()
            .flat_map(|component| &component.entries);
        entries.flat_map(|entry| {
            let is_long = entry.mode.iter().all(|number| number.abs() <= 1);
            std::iter::repeat_n(is_long && entry.function <= 1, entry.width())
        })
    }

    pub fn pack(&self, arrays: &[Vec<Complex64>]) -> Vec<f64> {
        let mut vector = Vec::with_capacity(self.count);
        for Component { parts, entries } in &self.components {
            for entry in entries {
                let shares = parts.iter().zip(entry.direction);
                let amplitude: Complex64 = shares
                    .map(|(&part, share)| share * arrays[part][entry.index])
                    .sum();
                let scaled = entry.scale() * amplitude;
                vector.extend_from_slice(&[scaled.re, scaled.im][..entry.width()]);
            }
        }
        vector
    }

    /// The arrays are zero where they have no unknown.
    pub fn unpack(&self, vector: &[f64]) -> Arrays {
        assert_eq!(
            vector.len(),
            self.count,
            "a vector has one value for each unknown"
        );
        let mut arrays = vec![vec![Complex64::ZERO; self.array_len]; self.parts];
        let mut next = 0;
        for Component { parts, entries } in &self.components {
            for entry in entries {
                let imaginary = if entry.width() == 2 {
                    vector[next + 1]
                } else {
                    0.0
                };
                let amplitude = Complex64::new(vector[next], imaginary) / entry.scale();
                next += entry.width();
                for (&part, share) in parts.iter().zip(entry.direction) {
                    arrays[part][entry.index] += share * amplitude;
                }
            }
        }
        arrays
    }
}

fn scalar_entries(equation: &Equation, discretisation: &Discretisation, part: usize) -> Vec<Entry> {
    match discretisation {
        Discretisation::Fourier(modes) => fourier_entries(modes),
        Discretisation::Galerkin(galerkin) => galerkin_entries(galerkin.with(equation), part),
        Discretisation::PeriodicDifferences(_) | Discretisation::WallDifferences(_) => {
            let grid = discretisation.grid();
            let free = (0..grid.points()).filter(|&point| grid.dirichlet_wall_at(point).is_none());
            free.map(|index| Entry::scalar(index, Mode::default()))
                .collect()
        }
    }
}

fn fourier_entries(modes: &Modes) -> Vec<Entry> {
    let held = modes
        .iter()
        .enumerate()
        .filter(|&(_, mode)| modes.holds(mode));
    held.map(|(index, mode)| Entry::scalar(index, mode))
        .collect()
}

/// Each wave has an amplitude for each direction at right angles to its wavevector.
fn solenoidal_entries(modes: &Modes) -> Vec<Entry> {
    let dimensions = modes.grid.axes.len();
    let mut entries = Vec::new();
    for entry in fourier_entries(modes) {
        for direction in transverse(modes.wavevector(entry.mode), dimensions) {
            entries.push(Entry { direction, ..entry });
        }
    }
    entries
}

/// Orthonormal directions at right angles to a wavevector. A mean has every direction.
fn transverse([kx, ky, kz]: [f64; MAX_AXES], dimensions: usize) -> Vec<[f64; MAX_AXES]> {
    let level = kx.hypot(ky);
    let length = level.hypot(kz);
    let axes = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    if length == 0.0 {
        return axes[..dimensions].to_vec();
    }
    if level == 0.0 {
        return axes[..dimensions - 1].to_vec();
    }
    let azimuthal = [-ky / level, kx / level, 0.0];
    let polar = [kx * kz / level, ky * kz / level, -level].map(|entry| entry / length);
    [azimuthal, polar][..dimensions - 1].to_vec()
}

/// Each condition at a wall leaves one function fewer than the array has room for.
fn galerkin_entries(walls: SpectralWalls<'_>, part: usize) -> Vec<Entry> {
    let horizontal = walls.modes.horizontal().modes;
    let mut along_walls = fourier_entries(&horizontal);
    for entry in &mut along_walls {
        let numbers = std::mem::take(&mut entry.mode);
        for (axis, number) in walls.grid().periodic_axes().into_iter().zip(numbers) {
            entry.mode[axis] = number;
        }
    }
    let mut entries = Vec::new();
    for function in 0..walls.modes.wall_terms().iter().product() {
        for entry in &along_walls {
            if walls.has_function(part, function, entry.index) {
                let index = function * horizontal.len() + entry.index;
                entries.push(Entry {
                    index,
                    function,
                    ..*entry
                });
            }
        }
    }
    entries
}
