//! Gives the points of Dirichlet walls their values, which the state does not hold.

use crate::basis::Grid;
use crate::equation::compiled::equation::{Equation, SpatialForm};
use crate::equation::sampling::sampler::Sampler;

impl Equation {
    /// Calls `set(part, point, value)` for the points of Dirichlet walls, with their values at
    /// `time`. A later call for a point replaces an earlier one.
    pub fn fill_walls(&self, grid: &Grid, time: f64, mut set: impl FnMut(usize, usize, f64)) {
        let SpatialForm::Sparse(discrete) = &self.form else {
            return;
        };
        if !grid.has_walls() {
            return;
        }
        let wall_points: Vec<_> = (0..grid.points())
            .filter_map(|point| Some((point, grid.dirichlet_wall_at(point)?)))
            .collect();
        for part in 0..self.fields.parts() {
            for &(point, _) in &wall_points {
                set(part, point, 0.0);
            }
        }
        let mut sampler = Sampler::new(&self.graph, grid, time, None);
        for wall in &discrete.operator.walls {
            let values = sampler.values(wall.node);
            for &(point, [axis, side]) in &wall_points {
                if axis == wall.axis && side == wall.side {
                    set(wall.part, point, values[point]);
                }
            }
        }
    }
}
