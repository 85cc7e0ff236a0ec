//! Turns an equation for sparse matrices into its L and its routines for N.

use super::lower::Lowering;
use super::steps::{Routine, VectorProgram};
use crate::basis::Grid;
use crate::equation::analysis::operator::Discrete;
use crate::equation::analysis::split::LinearCoefficients;
use crate::equation::compiled::equation::{Equation, SpatialForm};
use crate::equation::sampling::sampler::Sampler;

/// The state is one vector: each part in turn, on every point. What it holds on a Dirichlet wall is
/// never read.
pub(crate) struct Discretised {
    pub steps: VectorProgram,
    /// L times the state, if L is not zero.
    pub linear: Option<usize>,
    /// N and its two sides. After its value, each has the speed for `time.cfl`, and then L's
    /// lagged coefficients.
    pub rates: [Routine; 3],
    pub lagged: Vec<usize>,
    /// The linear terms in `explicit(…)`.
    pub nonlocal: Routine,
}

impl Equation {
    pub fn discretise(&self, discrete: &Discrete, grid: &Grid) -> Discretised {
        let mut lowering = Lowering::new(
            &self.graph,
            grid,
            discrete,
            self.conservation(discrete, grid),
        );
        let plain = lowering.rate(self.sides.iter().map(|side| &side.plain));
        let slopes = lowering.changing_slopes();
        let plain = lowering.steps.add(plain, slopes);
        let explicit = lowering.rate(self.sides.iter().map(|side| &side.explicit));
        let speed = discrete.speed.map(|speed| lowering.on_points(speed));
        let mut steps = lowering.steps;
        let [linear, rest] = steps.apart(plain, discrete.operator.linear_coefficients);
        let (whole, nonlocal) = (
            steps.add(rest, explicit),
            steps.apart(explicit, LinearCoefficients::Anything)[0],
        );
        let (zero, lagged) = (steps.zero(), steps.lagged(linear));
        let beside: Vec<usize> = [speed.unwrap_or(zero)]
            .into_iter()
            .chain(lagged.iter().copied())
            .collect();
        let rate =
            |root: Option<usize>| steps.routine([&[root.unwrap_or(zero)], &beside[..]].concat());
        let (rates, nonlocal) = (
            [whole, rest, explicit].map(rate),
            steps.routine(vec![nonlocal.unwrap_or(zero)]),
        );
        Discretised {
            steps,
            linear,
            rates,
            lagged,
            nonlocal,
        }
    }

    /// Gives the points of Dirichlet walls their values at `time`.
    pub fn fill_walls(&self, grid: &Grid, time: f64, mut set: impl FnMut(usize, usize, f64)) {
        let SpatialForm::Sparse(discrete) = self.spatial_form() else {
            return;
        };
        if !grid.has_walls() {
            return;
        }
        let held: Vec<_> = (0..grid.points())
            .filter_map(|point| Some((point, grid.dirichlet_wall_at(point)?)))
            .collect();
        (0..self.fields.parts())
            .for_each(|part| held.iter().for_each(|&(point, _)| set(part, point, 0.0)));
        let mut sampler = Sampler::new(&self.graph, grid, time, None);
        for wall in &discrete.operator.walls {
            let values = sampler.values(wall.node);
            let own = held
                .iter()
                .filter(|(_, dirichlet_wall_at)| *dirichlet_wall_at == [wall.axis, wall.side]);
            own.for_each(|&(point, _)| set(wall.part, point, values[point]));
        }
    }
}
