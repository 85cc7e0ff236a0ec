//! Numbers the real unknowns of a model, so that a solver can treat its state as a flat vector.

use num_complex::Complex64;

use super::discretisation::{Arrays, Discretisation};
use super::galerkin::SpectralWalls;
use crate::basis::{Mode, Modes, mean_square};
use crate::equation::Equation;

/// An entry of a part's array that belongs to the state, and is not padding.
#[derive(Clone, Copy)]
struct Entry {
    index: usize,
    /// A mean and a grid value are real. The amplitude of a wave is two unknowns.
    is_complex: bool,
    /// The unknowns are the entry times this factor.
    scale: f64,
}

impl Entry {
    /// The amplitude of a Fourier `mode`. It is scaled so that its square is its mean square.
    fn of_mode(index: usize, mode: Mode) -> Self {
        Self {
            index,
            is_complex: mode != Mode::default(),
            scale: mean_square(mode).sqrt(),
        }
    }
}

/// Converts between a flat vector of real unknowns and arrays in the discretisation's exact layout.
///
/// The dot product of two vectors is the inner product that adjoints are taken in. On a periodic
/// grid it is the mean of the product of the fields.
pub(crate) struct Unknowns {
    /// The entries of each part.
    parts: Vec<Vec<Entry>>,
    array_len: usize,
}

impl Unknowns {
    pub fn new(equation: &Equation, discretisation: &Discretisation) -> Self {
        let entries_of = |part: usize| match discretisation {
            Discretisation::Fourier(modes) => fourier_entries(modes),
            Discretisation::Galerkin(galerkin) => galerkin_entries(galerkin.with(equation), part),
            Discretisation::PeriodicDifferences(_) | Discretisation::WallDifferences(_) => {
                let grid = discretisation.grid();
                let free =
                    (0..grid.points()).filter(|&point| grid.dirichlet_wall_at(point).is_none());
                free.map(|index| Entry {
                    index,
                    is_complex: false,
                    scale: 1.0,
                })
                .collect()
            }
        };
        Self {
            parts: (0..equation.fields.parts()).map(entries_of).collect(),
            array_len: discretisation.exact_layout().len(),
        }
    }

    pub fn count(&self) -> usize {
        let entries = self.parts.iter().flatten();
        entries.map(|entry| 1 + usize::from(entry.is_complex)).sum()
    }

    pub fn pack(&self, arrays: &[Vec<Complex64>]) -> Vec<f64> {
        let mut vector = Vec::with_capacity(self.count());
        for (entries, array) in self.parts.iter().zip(arrays) {
            for entry in entries {
                let scaled = entry.scale * array[entry.index];
                vector.push(scaled.re);
                if entry.is_complex {
                    vector.push(scaled.im);
                }
            }
        }
        vector
    }

    /// The arrays are zero where they have no unknown.
    pub fn unpack(&self, vector: &[f64]) -> Arrays {
        assert_eq!(
            vector.len(),
            self.count(),
            "a vector has one value for each unknown"
        );
        let mut arrays = vec![vec![Complex64::ZERO; self.array_len]; self.parts.len()];
        let mut next = 0;
        for (entries, array) in self.parts.iter().zip(&mut arrays) {
            for entry in entries {
                array[entry.index].re = vector[next] / entry.scale;
                next += 1;
                if entry.is_complex {
                    array[entry.index].im = vector[next] / entry.scale;
                    next += 1;
                }
            }
        }
        arrays
    }
}

fn fourier_entries(modes: &Modes) -> Vec<Entry> {
    let held = modes
        .iter()
        .enumerate()
        .filter(|&(_, mode)| modes.holds(mode));
    held.map(|(index, mode)| Entry::of_mode(index, mode))
        .collect()
}

/// Each condition at a wall leaves one function fewer than the array has room for.
fn galerkin_entries(walls: SpectralWalls<'_>, part: usize) -> Vec<Entry> {
    let horizontal = walls.modes.horizontal().modes;
    let along_walls = fourier_entries(&horizontal);
    let mut entries = Vec::new();
    for function in 0..walls.modes.wall_terms().iter().product() {
        for entry in &along_walls {
            if walls.has_function(part, function, entry.index) {
                let index = function * horizontal.len() + entry.index;
                entries.push(Entry { index, ..*entry });
            }
        }
    }
    entries
}
