//! The host's transforms on a grid with spectral walls.
//!
//! A mixed array has Fourier modes along the periodic axes, in the order of a spectrum. One such
//! spectrum follows another for each point, or each function, of the axes with walls.

use faer::{MatMut, MatRef};
use num_complex::Complex64;

use super::axis::MAX_AXES;
use super::fourier::Lines;
use super::grid::Grid;
use super::legendre::Lobatto;
use super::modes::{ModeChunk, Modes};
use crate::dense;

/// Applies a `matrix` along one `axis` of an array of this `shape`.
pub(crate) fn along(
    matrix: MatRef<'_, f64>,
    axis: usize,
    shape: &[usize],
    values: &[f64],
) -> Vec<f64> {
    let rows = matrix.nrows();
    let columns = matrix.ncols();
    let inner = shape[axis + 1..].iter().product();
    let mut result = vec![0.0; values.len() / columns * rows];
    if inner == 1 {
        let lines = values.len() / columns;
        let target = MatMut::from_column_major_slice_mut(&mut result, rows, lines);
        let source = MatRef::from_column_major_slice(values, columns, lines);
        dense::multiply(target, matrix, source);
        return result;
    }
    let targets = result.chunks_mut(rows * inner);
    for (target, source) in targets.zip(values.chunks(columns * inner)) {
        let target = MatMut::from_column_major_slice_mut(target, inner, rows);
        let source = MatRef::from_column_major_slice(source, inner, columns);
        dense::multiply(target, source, matrix.transpose());
    }
    result
}

/// Applies a `matrix` across one pair of walls of a `mixed` array. `wall` counts among the axes
/// with walls, and the array has these `sizes` along them.
pub(crate) fn across(
    matrix: MatRef<'_, f64>,
    wall: usize,
    sizes: &[usize],
    mixed: &[Complex64],
) -> Vec<Complex64> {
    let reals_per_spectrum = 2 * mixed.len() / sizes.iter().product::<usize>();
    let shape = [sizes, &[reals_per_spectrum]].concat();
    let reals = along(matrix, wall, &shape, bytemuck::cast_slice(mixed));
    let (pairs, _) = reals.as_chunks();
    pairs
        .iter()
        .map(|&[re, im]| Complex64::new(re, im))
        .collect()
}

impl Grid {
    /// Every mode of the periodic axes but the Nyquist one.
    pub fn horizontal(&self) -> Horizontal {
        let highest: Vec<usize> = self.axes.iter().map(|axis| (axis.size - 1) / 2).collect();
        Horizontal::new(self, &highest)
    }
}

impl Modes {
    /// The modes of this layout along the periodic axes.
    pub fn horizontal(&self) -> Horizontal {
        Horizontal::new(&self.grid, &self.highest)
    }

    /// What `values` have beyond these Fourier modes and Legendre polynomials.
    pub fn beyond(&self, values: &[f64]) -> Vec<f64> {
        let horizontal = self.horizontal();
        let sizes = self.grid.wall_shape();
        let mut mixed = horizontal.analyse(values);
        for (wall, terms) in self.wall_terms().into_iter().enumerate() {
            let rule = Lobatto::of(sizes[wall]);
            let series = across(rule.analysis().get(..terms, ..), wall, &sizes, &mixed);
            let mut series_sizes = sizes.clone();
            series_sizes[wall] = terms;
            mixed = across(rule.synthesis(terms).as_ref(), wall, &series_sizes, &series);
        }
        let kept = horizontal.synthesise(&mixed);
        values
            .iter()
            .zip(kept)
            .map(|(value, kept)| value - kept)
            .collect()
    }
}

/// The modes along the periodic axes of a grid with walls. If it has no such axis, there is only
/// the mean.
#[derive(Clone, Debug)]
pub(crate) struct Horizontal {
    grid: Grid,
    /// The modes, on a grid of the periodic axes alone.
    pub modes: Modes,
}

impl Horizontal {
    /// `highest` has an entry for each axis of the `grid`.
    pub fn new(grid: &Grid, highest: &[usize]) -> Self {
        Self {
            grid: grid.clone(),
            modes: grid.modes_of_periodic_axes(highest),
        }
    }

    pub fn len(&self) -> usize {
        self.modes.len()
    }

    /// The modes in chunks. Their wavenumbers are along the axes of the whole grid, and are zero
    /// across its walls.
    pub fn chunks(&self) -> impl Iterator<Item = ModeChunk> {
        let periodic_axes = self.grid.periodic_axes();
        self.modes.chunks().map(move |chunk| {
            let along: [Vec<f64>; MAX_AXES] = std::array::from_fn(|axis| {
                match periodic_axes.iter().position(|&periodic| periodic == axis) {
                    Some(number) => chunk.along[number].clone(),
                    None => vec![0.0; chunk.modes.len()],
                }
            });
            ModeChunk { along, ..chunk }
        })
    }

    /// The mixed array of `values` on the grid.
    pub fn analyse(&self, values: &[f64]) -> Vec<Complex64> {
        let plane_starts = self.grid.offsets(&self.grid.wall_axes());
        let in_plane = self.grid.offsets(&self.grid.periodic_axes());
        if in_plane.len() == 1 {
            return values.iter().map(Into::into).collect();
        }
        let lines = Lines::recent(&self.modes);
        let spectrum_of_plane = |start: usize| {
            let plane: Vec<f64> = in_plane
                .iter()
                .map(|offset| values[start + offset])
                .collect();
            lines.analyse(&self.modes, &plane)
        };
        plane_starts
            .into_iter()
            .flat_map(spectrum_of_plane)
            .collect()
    }

    /// The values on the grid of a `mixed` array.
    pub fn synthesise(&self, mixed: &[Complex64]) -> Vec<f64> {
        let plane_starts = self.grid.offsets(&self.grid.wall_axes());
        let in_plane = self.grid.offsets(&self.grid.periodic_axes());
        if in_plane.len() == 1 {
            return mixed.iter().map(|value| value.re).collect();
        }
        let lines = Lines::recent(&self.modes);
        let mut values = vec![0.0; self.grid.points()];
        for (start, spectrum) in plane_starts.into_iter().zip(mixed.chunks(self.len())) {
            let plane = lines.synthesise(&self.modes, spectrum);
            for (offset, value) in in_plane.iter().zip(plane) {
                values[start + offset] = value;
            }
        }
        values
    }
}
