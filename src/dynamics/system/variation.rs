//! Tells along which axes a state varies.

use crate::basis::{MAX_AXES, State};
use crate::krylov::vectors::moved;
use crate::model::Model;

/// A variation below this share of a state's size is rounding.
const FLAT: f64 = 1e-10;

pub(crate) struct Variation {
    /// The rms of the fields.
    pub size: f64,
    /// The rms of the fields less their means along each axis.
    pub along: Vec<f64>,
}

impl Variation {
    pub fn of(state: &State) -> Self {
        let grid = state.grid();
        let parts = state.all_values();
        let along = |axis: usize| {
            let less_mean = |values: &Vec<f64>| {
                let means = grid.spread(&grid.means_along(1 << axis, values), 1 << axis);
                moved(values, -1.0, &means)
            };
            let deviations: Vec<Vec<f64>> = parts.iter().map(less_mean).collect();
            grid.mean_square(&deviations).sqrt()
        };
        Self {
            size: grid.mean_square(&parts).sqrt(),
            along: (0..grid.axes.len()).map(along).collect(),
        }
    }

    /// For each axis, whether it is periodic and neither the state nor the `model` varies along it.
    /// The Jacobian then couples no two wavenumbers along that axis.
    pub fn uniform_axes(&self, model: &Model) -> [bool; MAX_AXES] {
        let grid = model.grid();
        let mut is_uniform = [false; MAX_AXES];
        for axis in grid.periodic_axes() {
            is_uniform[axis] =
                self.along[axis] <= FLAT * self.size && !model.equation.varies_along(axis, grid);
        }
        is_uniform
    }
}
