//! Smoothing on a grid with walls, whose own points it leaves as they are.

use super::SparseMatrix;
use crate::grid::{Axis, Grid};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Smoothing {
    /// With the weights (1, 2, 1)/4 along each axis.
    Average,
    /// The nearest function, by least squares, that is linear between every so many points.
    Coarsen(usize),
}

/// Each doubles the digits of an inverse, from about a third of one.
const NEWTON_STEPS: usize = 7;
const NEGLIGIBLE: f64 = 1e-17;

impl Smoothing {
    fn along(self, axis: &Axis) -> SparseMatrix {
        let (size, is_end) = (axis.size, |at: usize| axis.walls.is_some() && (at == 0 || at == axis.size - 1));
        let Self::Coarsen(factor) = self else {
            return SparseMatrix::build([size; 2], 0.0, |row, sum| match is_end(row) {
                true => sum.add(row, 1.0),
                false => [(size - 1, 0.25), (0, 0.5), (1, 0.25)]
                    .into_iter()
                    .for_each(|(offset, weight)| sum.add((row + offset) % size, weight)),
            });
        };
        let coarse = size.div_ceil(factor);
        let hats = SparseMatrix::build([size, coarse], 0.0, |row, sum| {
            let share = (row % factor) as f64 / factor as f64;
            sum.add(row / factor, 1.0 - share);
            sum.add((row / factor + 1) % coarse, share);
        });
        let injection = SparseMatrix::build([coarse, size], 0.0, |row, sum| sum.add(row * factor, 1.0));
        let free: Vec<f64> = (0..coarse).map(|node| f64::from(!is_end(node * factor))).collect();
        let inner = hats.times(&SparseMatrix::diagonal(&free), 0.0);
        let mass = inner.transposed().times(&inner, 0.0);
        let mut inverse = SparseMatrix::sum(&[(1.0 / mass.norm().max(1.0), &SparseMatrix::diagonal(&free))], 0.0, 0.0);
        for _ in 0..NEWTON_STEPS {
            let twice = SparseMatrix::sum(&[(-1.0, &mass.times(&inverse, NEGLIGIBLE))], 2.0, 0.0);
            inverse = inverse.times(&twice, NEGLIGIBLE / factor as f64);
        }
        // The values at the coarse points, corrected by the projection of what they leave.
        let through = hats.times(&injection, 0.0);
        let left = inner.transposed().times(&SparseMatrix::sum(&[(-1.0, &through)], 1.0, 0.0), 0.0);
        SparseMatrix::sum(
            &[(1.0, &through), (1.0, &inner.times(&inverse.times(&left, NEGLIGIBLE), NEGLIGIBLE))],
            0.0,
            0.0,
        )
    }

    /// The result is that of these matrices in turn, plus that of the one that keeps the walls' points.
    pub fn matrices(self, grid: &Grid) -> (Vec<SparseMatrix>, SparseMatrix) {
        let on_walls: Vec<f64> =
            (0..grid.points()).map(|point| f64::from(grid.walls_at(point).next().is_some())).collect();
        let walls = SparseMatrix::diagonal(&on_walls);
        let passes = grid.axes.iter().enumerate().map(|(index, axis)| self.along(axis).along(index, &grid.shape()));
        (passes.chain([SparseMatrix::sum(&[(-1.0, &walls)], 1.0, 0.0)]).collect(), walls)
    }

    pub fn apply(self, grid: &Grid, values: &[f64]) -> Vec<f64> {
        let (passes, walls) = self.matrices(grid);
        let inside = passes.iter().fold(values.to_vec(), |values, pass| pass.apply(&values));
        inside.iter().zip(walls.apply(values)).map(|(inside, on_wall)| inside + on_wall).collect()
    }
}
