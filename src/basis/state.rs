//! Fields on the host, either as Fourier coefficients or as values on a grid.
//!
//! A field has one real *part* for each component, or two if it is complex.

use std::ops::Range;

use num_complex::Complex64;

use super::fourier;
use super::grid::Grid;
use super::modes::Modes;
use super::resampling::resample;
use crate::magnitude::largest;

/// The Fourier coefficients of some parts, on a periodic grid.
#[derive(Clone, Debug)]
pub(crate) struct Coefficients {
    pub modes: Modes,
    /// One spectrum for each part.
    pub parts: Vec<Vec<Complex64>>,
}

impl Coefficients {
    /// Transforms values on the grid of `modes`, and keeps those modes.
    pub fn analyse(modes: &Modes, values: &[Vec<f64>]) -> Self {
        let parts = values.iter().map(|part| fourier::analyse(modes, part));
        Self {
            modes: modes.clone(),
            parts: parts.collect(),
        }
    }

    /// Cuts or pads each spectrum to other `modes`.
    pub fn on_modes(&self, modes: &Modes) -> Self {
        let gather = |part: &Vec<Complex64>| modes.gather(&self.modes, part.clone());
        Self {
            modes: modes.clone(),
            parts: self.parts.iter().map(gather).collect(),
        }
    }

    /// The mean square of the field that is made of these `parts`.
    pub fn mean_square(&self, parts: Range<usize>) -> f64 {
        self.modes.mean_square(&self.parts[parts])
    }

    /// Takes the divergence out of the vector that is made of these `parts`, and gives the mean
    /// square of what it took.
    pub fn project(&mut self, parts: Range<usize>) -> f64 {
        self.modes.project(&mut self.parts[parts])
    }
}

/// The values of some parts at the points of a grid.
#[derive(Clone, Debug)]
pub(crate) struct GridValues {
    pub grid: Grid,
    pub parts: Vec<Vec<f64>>,
}

/// Some parts of a state. The host holds coefficients on a periodic grid, and values otherwise.
#[derive(Clone, Debug)]
pub(crate) enum State {
    Coefficients(Coefficients),
    GridValues(GridValues),
}

impl State {
    pub fn grid(&self) -> &Grid {
        match self {
            Self::Coefficients(coefficients) => &coefficients.modes.grid,
            Self::GridValues(values) => &values.grid,
        }
    }

    pub fn part_count(&self) -> usize {
        match self {
            Self::Coefficients(coefficients) => coefficients.parts.len(),
            Self::GridValues(values) => values.parts.len(),
        }
    }

    /// The coefficients, if the grid is periodic.
    pub fn coefficients(&self) -> Option<&Coefficients> {
        match self {
            Self::Coefficients(coefficients) => Some(coefficients),
            Self::GridValues(_) => None,
        }
    }

    /// The values of one `part` on the state's own grid.
    pub fn values(&self, part: usize) -> Vec<f64> {
        match self {
            Self::Coefficients(coefficients) => {
                fourier::synthesise(&coefficients.modes, &coefficients.parts[part])
            }
            Self::GridValues(values) => values.parts[part].clone(),
        }
    }

    /// The values of every part on the state's own grid.
    pub fn all_values(&self) -> Vec<Vec<f64>> {
        (0..self.part_count())
            .map(|part| self.values(part))
            .collect()
    }

    /// The values of one `part` on another `grid` of the same box, with the modes that it has.
    pub fn values_on(&self, part: usize, grid: &Grid) -> Vec<f64> {
        if grid == self.grid() {
            return self.values(part);
        }
        match self {
            Self::Coefficients(coefficients) => {
                let modes = grid.modes(1);
                let spectrum = coefficients.parts[part].clone();
                fourier::synthesise(&modes, &modes.gather(&coefficients.modes, spectrum))
            }
            Self::GridValues(values) => resample(&values.grid, grid, self.values(part)),
        }
    }

    /// The largest value on this rank, or the largest real or imaginary part of a coefficient.
    pub fn largest_entry(&self) -> f64 {
        match self {
            Self::Coefficients(coefficients) => {
                let spectra = coefficients.parts.iter();
                largest(spectra.flat_map(|part| bytemuck::cast_slice(part)).copied())
            }
            Self::GridValues(values) => largest(values.parts.iter().flatten().copied()),
        }
    }

    /// Whether every entry is finite and at most `bound` in size.
    pub fn is_within(&self, bound: f64) -> bool {
        match self {
            Self::Coefficients(coefficients) => {
                let mut entries = coefficients.parts.iter().flatten();
                entries.all(|coefficient| coefficient.l1_norm() <= bound)
            }
            Self::GridValues(values) => {
                let mut entries = values.parts.iter().flatten();
                entries.all(|value| value.abs() <= bound)
            }
        }
    }

    /// A copy of some of its `parts`.
    pub fn select(&self, parts: Range<usize>) -> Self {
        match self {
            Self::Coefficients(coefficients) => Self::Coefficients(Coefficients {
                modes: coefficients.modes.clone(),
                parts: coefficients.parts[parts].to_vec(),
            }),
            Self::GridValues(values) => Self::GridValues(GridValues {
                grid: values.grid.clone(),
                parts: values.parts[parts].to_vec(),
            }),
        }
    }

    /// Puts the parts of `replacement` in the place of these `parts`.
    pub fn replace(&mut self, parts: Range<usize>, replacement: Self) {
        match (self, replacement) {
            (Self::Coefficients(old), Self::Coefficients(new)) => {
                old.parts.splice(parts, new.parts);
            }
            (Self::GridValues(old), Self::GridValues(new)) => {
                old.parts.splice(parts, new.parts);
            }
            _ => unreachable!("all states of one discretisation are of one kind"),
        }
    }

    /// Adds the parts of `more` after its own.
    pub fn append(&mut self, more: Self) {
        let end = self.part_count();
        self.replace(end..end, more);
    }

    /// Goes on along the line from an `earlier` state to this one, by `ahead` times that distance.
    pub fn extrapolated(&self, earlier: &Self, ahead: f64) -> Self {
        let mut later = self.clone();
        match (&mut later, earlier) {
            (Self::Coefficients(now), Self::Coefficients(then)) => {
                let entries = now.parts.iter_mut().flatten();
                for (now, then) in entries.zip(then.parts.iter().flatten()) {
                    *now += ahead * (*now - then);
                }
            }
            (Self::GridValues(now), Self::GridValues(then)) => {
                let entries = now.parts.iter_mut().flatten();
                for (now, then) in entries.zip(then.parts.iter().flatten()) {
                    *now += ahead * (*now - then);
                }
            }
            _ => unreachable!("all states of one discretisation are of one kind"),
        }
        later
    }
}
