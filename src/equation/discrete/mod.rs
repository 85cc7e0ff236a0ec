//! An equation whose L is one sparse matrix: with walls, in a wavelet basis, or with advection that is implicit.
//!
//! Its formulas become steps on vectors of grid values (`lower`), and those are parted into L and N (`linear`).

mod conservation;
mod linear;
mod lower;
pub(crate) mod steps;
mod survey;

use std::collections::HashMap;

use super::Equation;
use super::advection::Advection;
use super::graph::{Graph, Node, NodeId};
use super::sampler::Sampler;
use crate::grid::Grid;
use crate::sparse::exponential::Accuracy;
use crate::text::Place;
pub(crate) use linear::Joining;
use lower::Lowering;
use steps::{Routine, Steps};

/// The value of one part on one wall, or its outward slope there.
#[derive(Clone, Debug)]
pub(crate) struct WallValue {
    pub part: usize,
    pub axis: usize,
    pub side: usize,
    pub node: NodeId,
    /// Its derivative in time, if that is not zero.
    pub rate: Option<NodeId>,
    pub key: String,
    pub place: Place,
}

/// What a case asks of its matrices.
#[derive(Clone, Debug)]
pub(crate) struct Operator {
    pub has_wavelets: bool,
    pub joining: Joining,
    pub accuracy: Accuracy,
    /// A wall that has none has zero.
    pub walls: Vec<WallValue>,
}

impl Operator {
    pub(super) fn differentiate_walls(&mut self, graph: &mut Graph) {
        for wall in &mut self.walls {
            let rate = graph.differentiate(&graph.as_sum(wall.node), &Node::Time);
            wall.rate = rate.filter(|rate| !rate.is_zero()).map(|rate| graph.on_grid(&rate));
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Discrete {
    pub operator: Operator,
    pub(super) speed: Option<NodeId>,
    pub(super) advections: HashMap<NodeId, Advection>,
    pub(super) is_split: bool,
}

/// The state is one vector: each part in turn, on every point. What it holds on a Dirichlet wall is never read.
pub(crate) struct Discretised {
    pub steps: Steps,
    /// L times the state, if L is not zero.
    pub linear: Option<usize>,
    /// N and its two sides. After its value, each has the speed for `time.cfl`, and then L's lagged coefficients.
    pub rates: [Routine; 3],
    pub lagged: Vec<usize>,
    /// The linear terms in `explicit(…)`.
    pub nonlocal: Routine,
}

impl Equation {
    pub fn discretise(&self, discrete: &Discrete, grid: &Grid) -> Discretised {
        let mut lowering = Lowering::new(&self.graph, grid, discrete, self.conservation(discrete, grid));
        let plain = lowering.rate(self.sides.iter().map(|side| &side.plain));
        let slopes = lowering.changing_slopes();
        let plain = lowering.steps.add(plain, slopes);
        let explicit = lowering.rate(self.sides.iter().map(|side| &side.explicit));
        let speed = discrete.speed.map(|speed| lowering.on_points(speed));
        let mut steps = lowering.steps;
        let [linear, rest] = steps.apart(plain, discrete.operator.joining);
        let (whole, nonlocal) = (steps.add(rest, explicit), steps.apart(explicit, Joining::Anything)[0]);
        let (zero, lagged) = (steps.zero(), steps.lagged(linear));
        let beside: Vec<usize> = [speed.unwrap_or(zero)].into_iter().chain(lagged.iter().copied()).collect();
        let rate = |root: Option<usize>| steps.routine([&[root.unwrap_or(zero)], &beside[..]].concat());
        let (rates, nonlocal) = ([whole, rest, explicit].map(rate), steps.routine(vec![nonlocal.unwrap_or(zero)]));
        Discretised { steps, linear, rates, lagged, nonlocal }
    }

    /// Gives the points of Dirichlet walls their values at `time`.
    pub fn fill_walls(&self, grid: &Grid, time: f64, mut set: impl FnMut(usize, usize, f64)) {
        let (Some(discrete), true) = (&self.discrete, grid.has_walls()) else { return };
        let held: Vec<_> = (0..grid.points()).filter_map(|point| Some((point, grid.holder(point)?))).collect();
        (0..self.fields.parts()).for_each(|part| held.iter().for_each(|&(point, _)| set(part, point, 0.0)));
        let mut sampler = Sampler::new(&self.graph, grid, time, None);
        for wall in &discrete.operator.walls {
            let values = sampler.values(wall.node);
            let own = held.iter().filter(|(_, holder)| *holder == [wall.axis, wall.side]);
            own.for_each(|&(point, _)| set(wall.part, point, values[point]));
        }
    }
}
