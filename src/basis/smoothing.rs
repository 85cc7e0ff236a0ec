//! Smoothing on a grid with walls. It leaves the values on a Dirichlet wall as they are, and the
//! slope at a Neumann one.

use super::axis::{Axis, Wall};
use super::grid::Grid;
use crate::sparse::SparseMatrix;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Smoothing {
    /// The average with the weights (1, 2, 1)/4 along each axis.
    Average,
    /// The nearest function, by least squares, that is linear between every so many points.
    Coarsen(usize),
}

/// Each step of Newton's iteration doubles the digits of an inverse, from about a tenth of one.
const NEWTON_STEPS: usize = 9;
/// Entries of a product that are no larger than this are dropped.
const NEGLIGIBLE: f64 = 1e-17;

fn wall_at(axis: &Axis, point: usize) -> Option<Wall> {
    axis.wall(axis.side_of(point)?)
}

/// The inverse of a `mass` matrix by Newton's iteration, on the nodes where `is_free` is 1.
fn inverse_of_mass(mass: &SparseMatrix, is_free: &[f64], threshold: f64) -> SparseMatrix {
    let mut inverse = SparseMatrix::diagonal(is_free).scaled_by_row(&[1.0 / mass.norm().max(1.0)]);
    for _ in 0..NEWTON_STEPS {
        let near_identity = mass.times(&inverse, NEGLIGIBLE);
        let correction = SparseMatrix::sum(&[(-1.0, &near_identity)], 2.0, 0.0);
        inverse = inverse.times(&correction, threshold);
    }
    inverse
}

/// The least-squares projection on functions that are linear between every `factor`th point.
fn projection(axis: &Axis, factor: usize) -> SparseMatrix {
    let size = axis.size;
    let nodes = size.div_ceil(factor);
    let hats = SparseMatrix::build([size, nodes], 0.0, |row, sum| {
        let share = (row % factor) as f64 / factor as f64;
        sum.add(row / factor, 1.0 - share);
        sum.add((row / factor + 1) % nodes, share);
    });
    let injection = SparseMatrix::build([nodes, size], 0.0, |row, sum| sum.add(row * factor, 1.0));
    let is_free: Vec<f64> = (0..nodes)
        .map(|node| f64::from(wall_at(axis, node * factor) != Some(Wall::Dirichlet)))
        .collect();
    let weight = |point: usize| {
        if wall_at(axis, point).is_some() {
            0.5
        } else {
            1.0
        }
    };
    let weights: Vec<f64> = (0..size).map(weight).collect();
    let free_hats = hats.times(&SparseMatrix::diagonal(&is_free), 0.0);
    let moments = free_hats.scaled_by_row(&weights).transposed();
    let mass = moments.times(&free_hats, 0.0);
    let inverse = inverse_of_mass(&mass, &is_free, NEGLIGIBLE / factor as f64);

    // The result is the interpolant through the nodes, plus the projection of what that leaves.
    let interpolant = hats.times(&injection, 0.0);
    let remainder = SparseMatrix::sum(&[(-1.0, &interpolant)], 1.0, 0.0);
    let amplitudes = inverse.times(&moments.times(&remainder, 0.0), NEGLIGIBLE);
    let correction = free_hats.times(&amplitudes, NEGLIGIBLE);
    SparseMatrix::sum(&[(1.0, &interpolant), (1.0, &correction)], 0.0, 0.0)
}

/// The (1, 2, 1)/4 average, from the extended points to those of the `axis`.
fn average(axis: &Axis) -> SparseMatrix {
    let extended = axis.extended();
    SparseMatrix::build([axis.size, extended], 0.0, |row, sum| {
        let centre = row + axis.ghosts();
        if wall_at(axis, row) == Some(Wall::Dirichlet) {
            sum.add(centre, 1.0);
        } else {
            sum.add((centre + extended - 1) % extended, 0.25);
            sum.add(centre, 0.5);
            sum.add((centre + 1) % extended, 0.25);
        }
    })
}

impl Smoothing {
    /// The smoothing along one `axis`, from its extended points to its own.
    fn along(self, axis: &Axis) -> SparseMatrix {
        match self {
            Self::Coarsen(factor) => {
                projection(axis, factor).times(&axis.embedding().transposed(), 0.0)
            }
            Self::Average => average(axis),
        }
    }

    /// The matrices that in turn take values on the extended grid to the smoothed ones. The result
    /// is not valid on Dirichlet walls.
    pub fn passes(self, grid: &Grid) -> impl Iterator<Item = SparseMatrix> {
        let mut shape: Vec<usize> = grid.axes.iter().map(Axis::extended).collect();
        grid.axes.iter().enumerate().map(move |(index, axis)| {
            shape[index] = axis.size;
            self.along(axis).along(index, &shape)
        })
    }

    pub fn apply(self, grid: &Grid, values: &[f64]) -> Vec<f64> {
        let mut smoothed = grid.on_each_axis(Axis::extrapolation).apply(values);
        for pass in self.passes(grid) {
            smoothed = pass.apply(&smoothed);
        }
        for (point, &value) in values.iter().enumerate() {
            if grid.dirichlet_wall_at(point).is_some() {
                smoothed[point] = value;
            }
        }
        smoothed
    }
}
