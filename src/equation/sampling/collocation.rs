//! Operators on the host, on values between spectral walls.

use num_complex::Complex64;

use crate::basis::Grid;
use crate::basis::mixed::{Horizontal, along};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::symbol_forms::Across;

impl Symbol {
    /// The values of a symbol that acts along the periodic axes.
    pub fn along_walls(&self, horizontal: &Horizontal) -> Vec<Complex64> {
        horizontal
            .chunks()
            .flat_map(|chunk| self.over(&chunk))
            .collect()
    }

    /// What the operator makes of `values` on the grid.
    pub fn between_walls(&self, grid: &Grid, values: &[f64]) -> Vec<f64> {
        self.collocated(grid, values, false)
    }

    /// What the operator, or its transpose, makes of `values` on the grid.
    pub fn collocated(&self, grid: &Grid, values: &[f64], is_transposed: bool) -> Vec<f64> {
        let wall_axes = grid.wall_axes();
        let horizontal = grid.horizontal();
        let mut total = vec![0.0; values.len()];
        for (across, periodic) in self.across(&wall_axes, grid.axes.len()) {
            let mut term = values.to_vec();
            for &axis in &wall_axes {
                term = across.apply_along(axis, grid, term, is_transposed);
            }
            let periodic = if is_transposed {
                periodic.adjoint()
            } else {
                periodic
            };
            let constant = periodic.as_constant();
            if constant.is_none() {
                term = periodic.apply_along_walls(&horizontal, &term);
            }
            let factor = constant.unwrap_or(1.0);
            for (total, value) in total.iter_mut().zip(term) {
                *total += factor * value;
            }
        }
        total
    }

    /// What a symbol that acts along the periodic axes makes of `values` on the grid.
    fn apply_along_walls(&self, horizontal: &Horizontal, values: &[f64]) -> Vec<f64> {
        let mut amplitudes = horizontal.analyse(values);
        let factors = self.along_walls(horizontal);
        for (amplitude, factor) in amplitudes.iter_mut().zip(factors.iter().cycle()) {
            *amplitude *= factor;
        }
        horizontal.synthesise(&amplitudes)
    }
}

impl Across {
    /// Applies the derivative and the mean of one `axis`, or their transpose, to `values`.
    fn apply_along(
        self,
        axis: usize,
        grid: &Grid,
        values: Vec<f64>,
        is_transposed: bool,
    ) -> Vec<f64> {
        if self.orders[axis] == 0 && !self.is_averaged[axis] {
            return values;
        }
        let matrix = grid.axes[axis].collocation(self.orders[axis], self.is_averaged[axis]);
        let matrix = if is_transposed {
            matrix.transpose()
        } else {
            matrix.as_ref()
        };
        along(matrix, axis, &grid.shape(), &values)
    }
}
