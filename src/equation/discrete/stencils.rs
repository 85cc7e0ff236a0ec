//! The matrices of finite differences on the grid with its ghost points. Each is made only once.

use std::collections::HashMap;
use std::sync::Arc;

use crate::basis::{Axis, Grid};
use crate::sparse::SparseMatrix;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Stencil {
    /// From the points to the grid with its ghosts.
    Extrapolation,
    /// From the grid with its ghosts to the points.
    Restriction,
    Derivative {
        axis: usize,
        /// The order of the derivative, which is 1 or 2.
        order: u32,
        /// Whether the stencil conserves at Neumann walls.
        is_closed: bool,
    },
}

/// One term of ∂(a ∂v), which is outer·((of_coefficient·a)(inner·v)).
pub(super) struct FluxStencil {
    pub outer: Arc<SparseMatrix>,
    pub of_coefficient: Arc<SparseMatrix>,
    pub inner: Arc<SparseMatrix>,
}

/// A `matrix` for one `axis` with its ghosts, applied along that axis of the whole grid.
pub(super) fn along(grid: &Grid, axis: usize, matrix: &SparseMatrix) -> Arc<SparseMatrix> {
    let shape: Vec<usize> = grid.axes.iter().map(Axis::extended).collect();
    Arc::new(matrix.along(axis, &shape))
}

#[derive(Default)]
pub(super) struct Stencils {
    matrices: HashMap<Stencil, Arc<SparseMatrix>>,
    /// The key is the axis, and whether the stencil conserves at Neumann walls.
    flux_forms: HashMap<(usize, bool), Vec<FluxStencil>>,
}

impl Stencils {
    pub fn matrix(&mut self, grid: &Grid, stencil: Stencil) -> &Arc<SparseMatrix> {
        let build = || match stencil {
            Stencil::Extrapolation => Arc::new(grid.on_each_axis(Axis::extrapolation)),
            Stencil::Restriction => Arc::new(grid.on_each_axis(Axis::embedding).transposed()),
            Stencil::Derivative {
                axis,
                order,
                is_closed,
            } => {
                let matrix = if is_closed {
                    grid.axes[axis].closed_derivative(order)
                } else {
                    grid.axes[axis].derivative(order)
                };
                along(grid, axis, &matrix)
            }
        };
        self.matrices.entry(stencil).or_insert_with(build)
    }

    /// The terms that add up to ∂(a ∂v) along an `axis`.
    pub fn flux_form(&mut self, grid: &Grid, axis: usize, is_closed: bool) -> &[FluxStencil] {
        let on_grid = |[outer, of_coefficient, inner]: [SparseMatrix; 3]| FluxStencil {
            outer: along(grid, axis, &outer),
            of_coefficient: along(grid, axis, &of_coefficient),
            inner: along(grid, axis, &inner),
        };
        self.flux_forms.entry((axis, is_closed)).or_insert_with(|| {
            let terms = if is_closed {
                grid.axes[axis].closed_flux_form()
            } else {
                grid.axes[axis].flux_form()
            };
            terms.into_iter().map(on_grid).collect()
        })
    }
}
