//! Operators on the host, on values between spectral walls.

use num_complex::Complex64;

use crate::basis::Grid;
use crate::basis::mixed::{Horizontal, along};
use crate::equation::ir::symbol::Symbol;

impl Symbol {
    /// The values of one that acts along the periodic axes.
    pub fn along_walls(&self, horizontal: &Horizontal) -> Vec<Complex64> {
        horizontal
            .chunks()
            .flat_map(|chunk| self.over(&chunk))
            .collect()
    }

    /// What it makes of `values` on the grid.
    pub fn between_walls(&self, grid: &Grid, values: &[f64]) -> Vec<f64> {
        self.collocated(grid, values, false)
    }

    /// The same, or what its transpose makes of them.
    pub fn collocated(&self, grid: &Grid, values: &[f64], is_transposed: bool) -> Vec<f64> {
        let (axes, horizontal, mut total) =
            (grid.wall_axes(), grid.horizontal(), vec![0.0; values.len()]);
        for (across, rest) in self.across(&axes, grid.axes.len()) {
            let mut own = values.to_vec();
            for &axis in axes
                .iter()
                .filter(|&&axis| across.orders[axis] > 0 || across.is_averaged[axis])
            {
                let matrix =
                    grid.axes[axis].collocation(across.orders[axis], across.is_averaged[axis]);
                own = along(
                    if is_transposed {
                        matrix.transpose()
                    } else {
                        matrix.as_ref()
                    },
                    axis,
                    &grid.shape(),
                    &own,
                );
            }
            let rest = if is_transposed { rest.adjoint() } else { rest };
            if rest.as_constant().is_none() {
                let (mut mixed, factors) =
                    (horizontal.analyse(&own), rest.along_walls(&horizontal));
                mixed
                    .iter_mut()
                    .zip(factors.iter().cycle())
                    .for_each(|(own, factor)| *own *= factor);
                own = horizontal.synthesise(&mixed);
            }
            let factor = rest.as_constant().unwrap_or(1.0);
            total
                .iter_mut()
                .zip(own)
                .for_each(|(total, value)| *total += factor * value);
        }
        total
    }
}
