//! Smoothing on a grid with walls. It leaves the values on a Dirichlet wall as they are, and the
//! slope at a Neumann one.

use super::axis::{Axis, Wall};
use super::grid::Grid;
use crate::sparse::SparseMatrix;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Smoothing {
    /// With the weights (1, 2, 1)/4 along each axis.
    Average,
    /// The nearest function, by least squares, that is linear between every so many points.
    Coarsen(usize),
}

/// Each doubles the digits of an inverse, from about a tenth of one.
const NEWTON_STEPS: usize = 9;
const NEGLIGIBLE: f64 = 1e-17;

fn wall_at(axis: &Axis, point: usize) -> Option<Wall> {
    axis.wall([0, axis.size - 1].iter().position(|&end| end == point)?)
}

fn projection(axis: &Axis, factor: usize) -> SparseMatrix {
    let (size, coarse) = (axis.size, axis.size.div_ceil(factor));
    let hats = SparseMatrix::build([size, coarse], 0.0, |row, sum| {
        let share = (row % factor) as f64 / factor as f64;
        sum.add(row / factor, 1.0 - share);
        sum.add((row / factor + 1) % coarse, share);
    });
    let injection = SparseMatrix::build([coarse, size], 0.0, |row, sum| sum.add(row * factor, 1.0));
    let free: Vec<f64> = (0..coarse)
        .map(|node| f64::from(wall_at(axis, node * factor) != Some(Wall::Dirichlet)))
        .collect();
    let shares: Vec<f64> = (0..size)
        .map(|point| wall_at(axis, point).map_or(1.0, |_| 0.5))
        .collect();
    let inner = hats.times(&SparseMatrix::diagonal(&free), 0.0);
    let weighed = inner.scaled_by_row(&shares).transposed();
    let mass = weighed.times(&inner, 0.0);
    let mut inverse = SparseMatrix::diagonal(&free).scaled_by_row(&[1.0 / mass.norm().max(1.0)]);
    for _ in 0..NEWTON_STEPS {
        let twice = SparseMatrix::sum(&[(-1.0, &mass.times(&inverse, NEGLIGIBLE))], 2.0, 0.0);
        inverse = inverse.times(&twice, NEGLIGIBLE / factor as f64);
    }
    // The values at the coarse points, corrected by the projection of what they leave.
    let through = hats.times(&injection, 0.0);
    let left = weighed.times(&SparseMatrix::sum(&[(-1.0, &through)], 1.0, 0.0), 0.0);
    SparseMatrix::sum(
        &[
            (1.0, &through),
            (
                1.0,
                &inner.times(&inverse.times(&left, NEGLIGIBLE), NEGLIGIBLE),
            ),
        ],
        0.0,
        0.0,
    )
}

impl Smoothing {
    /// From the extended points to the axis's own.
    fn along(self, axis: &Axis) -> SparseMatrix {
        let (size, ghosts) = (axis.extended(), axis.ghosts());
        match self {
            Self::Coarsen(factor) => {
                projection(axis, factor).times(&axis.embedding().transposed(), 0.0)
            }
            Self::Average => {
                SparseMatrix::build([axis.size, size], 0.0, |row, sum| {
                    match wall_at(axis, row) {
                        Some(Wall::Dirichlet) => sum.add(row + ghosts, 1.0),
                        _ => [(size - 1, 0.25), (0, 0.5), (1, 0.25)]
                            .into_iter()
                            .for_each(|(by, weight)| sum.add((row + ghosts + by) % size, weight)),
                    }
                })
            }
        }
    }

    /// In turn they take values on the extended grid to the smoothed ones, which hold but on
    /// Dirichlet walls.
    pub fn passes(self, grid: &Grid) -> impl Iterator<Item = SparseMatrix> {
        let mut shape: Vec<usize> = grid.axes.iter().map(Axis::extended).collect();
        grid.axes.iter().enumerate().map(move |(index, axis)| {
            shape[index] = axis.size;
            self.along(axis).along(index, &shape)
        })
    }

    pub fn apply(self, grid: &Grid, values: &[f64]) -> Vec<f64> {
        let smoothed = self.passes(grid).fold(
            grid.on_each_axis(Axis::extrapolation).apply(values),
            |values, pass| pass.apply(&values),
        );
        (0..values.len())
            .map(|point| {
                if grid.dirichlet_wall_at(point).is_some() {
                    values[point]
                } else {
                    smoothed[point]
                }
            })
            .collect()
    }
}
