//! The host's transforms on a grid with spectral walls.
//!
//! A mixed array has Fourier modes along the periodic axes, in the order of a spectrum. One such
//! spectrum follows another for each point, or each function, of the axes with walls.

use faer::{Mat, MatMut, MatRef};
use num_complex::Complex64;

use super::axis::{Axis, Basis, MAX_AXES};
use super::fourier::{self, Lines};
use super::grid::Grid;
use super::legendre::Lobatto;
use super::modes::{ModeChunk, Modes};
use crate::dense;

/// `matrix` applied along one `axis` of an array of this `shape`.
pub(crate) fn along(
    matrix: MatRef<'_, f64>,
    axis: usize,
    shape: &[usize],
    values: &[f64],
) -> Vec<f64> {
    let (inner, [rows, columns]) = (
        shape[axis + 1..].iter().product(),
        [matrix.nrows(), matrix.ncols()],
    );
    let mut result = vec![0.0; values.len() / columns * rows];
    if inner == 1 {
        let lines = values.len() / columns;
        let target = MatMut::from_column_major_slice_mut(&mut result, rows, lines);
        dense::multiply(
            target,
            matrix,
            MatRef::from_column_major_slice(values, columns, lines),
        );
        return result;
    }
    for (target, source) in result
        .chunks_mut(rows * inner)
        .zip(values.chunks(columns * inner))
    {
        let target = MatMut::from_column_major_slice_mut(target, inner, rows);
        dense::multiply(
            target,
            MatRef::from_column_major_slice(source, inner, columns),
            matrix.transpose(),
        );
    }
    result
}

/// The same on a mixed array, which has these `sizes` along the axes with walls.
pub(crate) fn across(
    matrix: MatRef<'_, f64>,
    wall: usize,
    sizes: &[usize],
    mixed: &[Complex64],
) -> Vec<Complex64> {
    let shape = [sizes, &[2 * mixed.len() / sizes.iter().product::<usize>()]].concat();
    let parts = along(matrix, wall, &shape, bytemuck::cast_slice(mixed));
    parts
        .as_chunks()
        .0
        .iter()
        .map(|&[re, im]| Complex64::new(re, im))
        .collect()
}

/// Values on one grid as those on another of the same box, where either has spectral walls. If it
/// `is_transposed`, they go the other way.
pub(super) fn resample(
    [from, to]: [&Grid; 2],
    mut values: Vec<f64>,
    is_transposed: bool,
) -> Vec<f64> {
    let mut shape = if is_transposed {
        to.shape()
    } else {
        from.shape()
    };
    for (index, (from, to)) in from
        .axes
        .iter()
        .zip(&to.axes)
        .enumerate()
        .filter(|(_, (from, to))| from != to)
    {
        let matrix = if to.is_periodic() {
            let [from, to] = [from, to].map(|&axis| Grid::of(vec![axis]));
            let unit = |point: usize| {
                (0..from.points())
                    .map(|own| f64::from(own == point))
                    .collect()
            };
            let columns: Vec<Vec<f64>> = (0..from.points())
                .map(|own| fourier::resample(&from, &to, unit(own)))
                .collect();
            Mat::from_fn(to.points(), from.points(), |row, column| {
                columns[column][row]
            })
        } else {
            let rows: Vec<Vec<f64>> = to
                .coordinates()
                .into_iter()
                .map(|at| from.interpolation_weights(at))
                .collect();
            Mat::from_fn(to.size, from.size, |row, column| rows[row][column])
        };
        let matrix = if is_transposed {
            matrix.transpose()
        } else {
            matrix.as_ref()
        };
        values = along(matrix, index, &shape, &values);
        shape[index] = matrix.nrows();
    }
    values
}

impl Axis {
    /// What turns a derivative on [−1, 1] into one along it.
    pub fn stretch(&self) -> f64 {
        2.0 / self.length
    }

    /// From values at its Gauss–Lobatto points to those of their derivative, or of the mean of
    /// that.
    pub fn collocation(&self, order: u32, is_averaged: bool) -> Mat<f64> {
        let derivative = Lobatto::of(self.size).derivative(order as usize)
            * faer::Scale(self.stretch().powi(order as i32));
        if is_averaged {
            self.averaged(&derivative)
        } else {
            derivative
        }
    }

    /// Each column of values at its points, replaced by their mean.
    pub fn averaged(&self, values: &Mat<f64>) -> Mat<f64> {
        let weights = &Lobatto::of(self.size).weights;
        let mean = |column: usize| {
            values
                .col_as_slice(column)
                .iter()
                .zip(weights)
                .map(|(a, b)| a * b)
                .sum()
        };
        let means: Vec<f64> = (0..values.ncols()).map(mean).collect();
        Mat::from_fn(self.size, means.len(), |_, column| means[column])
    }
}

impl Grid {
    pub fn has_spectral_walls(&self) -> bool {
        self.axes
            .iter()
            .any(|axis| matches!(axis.basis, Basis::Legendre | Basis::Uniform))
    }

    pub fn wall_axes(&self) -> Vec<usize> {
        (0..self.axes.len())
            .filter(|&axis| !self.axes[axis].is_periodic())
            .collect()
    }

    pub fn periodic_axes(&self) -> Vec<usize> {
        (0..self.axes.len())
            .filter(|&axis| self.axes[axis].is_periodic())
            .collect()
    }

    /// The points along each axis with walls.
    pub fn wall_shape(&self) -> Vec<usize> {
        self.wall_axes()
            .into_iter()
            .map(|axis| self.axes[axis].size)
            .collect()
    }

    /// The place in storage of each point of these `axes`, with the first point of the others.
    pub fn offsets(&self, axes: &[usize]) -> Vec<usize> {
        axes.iter().fold(vec![0], |offsets, &axis| {
            let stride: usize = self.axes[axis + 1..].iter().map(|own| own.size).product();
            offsets
                .into_iter()
                .flat_map(|first| (0..self.axes[axis].size).map(move |at| first + at * stride))
                .collect()
        })
    }

    /// Each point's share in a mean over the axes with walls.
    pub fn wall_weights(&self) -> Vec<f64> {
        Grid::of(
            self.wall_axes()
                .into_iter()
                .map(|axis| self.axes[axis])
                .collect(),
        )
        .quadrature_weights()
        .collect()
    }

    /// The modes that a multiplier acts on. There is only the mean across spectral walls.
    pub fn multiplier_modes(&self) -> Modes {
        if !self.has_spectral_walls() {
            return self.modes(1);
        }
        let highest = self
            .axes
            .iter()
            .map(|axis| {
                if axis.is_periodic() {
                    (axis.size - 1) / 2
                } else {
                    0
                }
            })
            .collect();
        Grid::of(
            self.axes
                .iter()
                .map(|axis| Axis {
                    basis: Basis::Fourier,
                    ..*axis
                })
                .collect(),
        )
        .modes_up_to(highest)
    }

    /// As `modes`, with spectral walls. Their quadrature is exact up to twice the degree of the
    /// points, less one.
    pub fn mixed_modes(&self, degree: u32) -> Modes {
        let exact = |axis: &Axis| {
            if axis.is_periodic() {
                axis.size - 1
            } else {
                2 * axis.intervals() - 1
            }
        };
        self.modes_up_to(
            self.axes
                .iter()
                .map(|axis| exact(axis) / (degree as usize + 1))
                .collect(),
        )
    }

    /// That of the field which has these `parts`, by quadrature.
    pub fn mean_square(&self, parts: &[Vec<f64>]) -> f64 {
        let at = |(point, weight): (usize, f64)| {
            weight * parts.iter().map(|part| part[point].powi(2)).sum::<f64>()
        };
        self.quadrature_weights().enumerate().map(at).sum()
    }

    /// Every mode of its periodic axes but the Nyquist one.
    pub fn horizontal(&self) -> Horizontal {
        let highest: Vec<usize> = self.axes.iter().map(|axis| (axis.size - 1) / 2).collect();
        Horizontal::new(self, &highest)
    }
}

impl Modes {
    /// What `values` have beyond these Fourier modes and Legendre polynomials.
    pub fn beyond(&self, values: &[f64]) -> Vec<f64> {
        let (horizontal, sizes) = (self.horizontal(), self.grid.wall_shape());
        let mut mixed = horizontal.analyse(values);
        for (wall, terms) in self.wall_terms().into_iter().enumerate() {
            let (rule, mut shorter) = (Lobatto::of(sizes[wall]), sizes.clone());
            shorter[wall] = terms;
            let series = across(rule.analysis().get(..terms, ..), wall, &sizes, &mixed);
            mixed = across(rule.synthesis(terms).as_ref(), wall, &shorter, &series);
        }
        values
            .iter()
            .zip(horizontal.synthesise(&mixed))
            .map(|(value, kept)| value - kept)
            .collect()
    }
}

/// The modes along the periodic axes of a grid with walls. If it has no such axis, there is only
/// the mean.
#[derive(Clone, Debug)]
pub(crate) struct Horizontal {
    grid: Grid,
    /// On a grid of those axes alone.
    pub modes: Modes,
}

impl Horizontal {
    /// `highest` has an entry for each axis of the `grid`.
    pub fn new(grid: &Grid, highest: &[usize]) -> Self {
        let (mut axes, mut highest): (Vec<Axis>, Vec<usize>) = grid
            .periodic_axes()
            .into_iter()
            .map(|axis| (grid.axes[axis], highest[axis]))
            .unzip();
        if axes.is_empty() {
            (axes, highest) = (
                vec![Axis {
                    size: 1,
                    length: 1.0,
                    origin: 0.0,
                    basis: Basis::Fourier,
                }],
                vec![0],
            );
        }
        Self {
            grid: grid.clone(),
            modes: Grid::of(axes).modes_up_to(highest),
        }
    }

    pub fn len(&self) -> usize {
        self.modes.len()
    }

    /// Their wavenumbers are along the axes of the whole grid, and zero across its walls.
    pub fn chunks(&self) -> impl Iterator<Item = ModeChunk> {
        let periodic = self.grid.periodic_axes();
        self.modes.chunks().map(move |chunk| {
            let own = |axis: usize| periodic.iter().position(|&own| own == axis);
            let along: [Vec<f64>; MAX_AXES] = std::array::from_fn(|axis| {
                own(axis).map_or_else(
                    || vec![0.0; chunk.modes.len()],
                    |own| chunk.along[own].clone(),
                )
            });
            ModeChunk { along, ..chunk }
        })
    }

    /// The mixed array of values on the grid.
    pub fn analyse(&self, values: &[f64]) -> Vec<Complex64> {
        let [walls, periodic] =
            [self.grid.wall_axes(), self.grid.periodic_axes()].map(|own| self.grid.offsets(&own));
        if periodic.len() == 1 {
            return values.iter().map(Into::into).collect();
        }
        let lines = Lines::recent(&self.modes);
        let plane = |first: usize| {
            periodic
                .iter()
                .map(|offset| values[first + offset])
                .collect::<Vec<_>>()
        };
        walls
            .into_iter()
            .flat_map(|first| lines.analyse(&self.modes, &plane(first)))
            .collect()
    }

    pub fn synthesise(&self, mixed: &[Complex64]) -> Vec<f64> {
        let [walls, periodic] =
            [self.grid.wall_axes(), self.grid.periodic_axes()].map(|own| self.grid.offsets(&own));
        if periodic.len() == 1 {
            return mixed.iter().map(|value| value.re).collect();
        }
        let (lines, mut values) = (Lines::recent(&self.modes), vec![0.0; self.grid.points()]);
        for (first, spectrum) in walls.into_iter().zip(mixed.chunks(self.len())) {
            let plane = lines.synthesise(&self.modes, spectrum);
            periodic
                .iter()
                .zip(plane)
                .for_each(|(offset, value)| values[first + offset] = value);
        }
        values
    }
}
