//! How each part is expanded between spectral walls: its functions, its conditions and its lifting.

use super::conditions::WallPair;
use super::flux_wall::FluxWall;
use super::substitution::Lifting;
use crate::basis::Grid;
use crate::basis::ends::{Ends, Line};
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::ir::linear::Linear;
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::condition::Condition;
use crate::equation::planning::plan::StateLifting;

/// The functions whose amplitudes an array of the state holds. Conditions are scaled to the axis
/// [−1, 1].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Space {
    /// Products of the eigenfunctions of ∂² along each axis with walls, or of Legendre polynomials
    /// where there is no condition.
    Product(Vec<Line>),
    /// The eigenfunctions of ∂⁴ + β∂², where the operator β acts along the walls.
    Clamped(Ends, Symbol),
    /// The stream functions of the Stokes operator, with this condition on the velocity along the
    /// walls.
    Stokes(Ends),
    /// The flow across the walls follows from the stream function, and has no amplitudes of its
    /// own.
    Unused,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Walls {
    /// The axes that have walls.
    pub axes: Vec<usize>,
    /// The conditions of each part, on each of the `axes`.
    pub pairs: Vec<Vec<WallPair>>,
    /// The functions of each part. The components of a solenoidal field along the walls hold its
    /// stream function and, in 3D, its flow at right angles to the wavevector.
    pub spaces: Vec<Space>,
    /// The lifting of each part, unless that is zero.
    pub liftings: Vec<Option<NodeId>>,
    /// For each part, the share of its lifting whose amplitudes the state includes, unless that is
    /// zero.
    pub in_state: Vec<Option<NodeId>>,
    /// The liftings as sums, to be substituted into formulas.
    pub(super) lifting: Lifting,
    /// The conditions whose value changes in time, each with the node of that value.
    pub moving: Vec<(Condition, NodeId)>,
    /// The time derivatives of the moving values, if N has them.
    pub rates_in_n: Vec<NodeId>,
    pub(super) flux_walls: Vec<FluxWall>,
    /// Each part's terms with constant coefficients that are not diagonal, and so are in N.
    pub off_diagonal: Vec<Linear>,
    pub warnings: Vec<String>,
}

impl Walls {
    /// Whether the state includes the amplitudes of any lifting.
    pub fn steps_whole_field(&self) -> bool {
        self.in_state.iter().any(Option::is_some)
    }

    /// The liftings whose amplitudes the state includes, for a plan to work out.
    pub fn state_liftings(&self) -> Vec<StateLifting> {
        let mut liftings = Vec::new();
        for (part, lifting) in self.in_state.iter().enumerate() {
            if let Some(node) = *lifting {
                liftings.push(StateLifting {
                    part,
                    node,
                    increment: None,
                });
            }
        }
        liftings
    }

    /// The walls as checkpoints of version 1 have them: with no natural condition, and with no
    /// lifting in the state. They serve only to read such a state, and are `None` if these walls
    /// are the same.
    pub fn of_first_checkpoints(&self, grid: &Grid) -> Option<Self> {
        let mut former = Self {
            in_state: vec![None; self.in_state.len()],
            ..self.clone()
        };
        for (space, pairs) in former.spaces.iter_mut().zip(&self.pairs) {
            let Space::Product(lines) = space else {
                continue;
            };
            for ((line, pair), &axis) in lines.iter_mut().zip(pairs).zip(&self.axes) {
                if line.is_natural {
                    *line = pair.first_ends(&grid.axes[axis], 1).into();
                }
            }
        }
        let differs = self.steps_whole_field() || former.spaces != self.spaces;
        differs.then_some(former)
    }

    /// A node with the values of `node`, written in the fields less their liftings. Those are what
    /// a stage reads.
    pub fn lifted(&self, graph: &mut Graph, node: NodeId) -> NodeId {
        let sum = self.lifting.substitute(graph, &graph.as_sum(node));
        graph.on_grid(&sum)
    }

    /// The fewest polynomials along an axis that leave each field an even and an odd function.
    pub fn fewest_terms(&self) -> usize {
        let is_product = |space: &Space| matches!(space, Space::Product(_));
        let conditions = if self.spaces.iter().all(is_product) {
            2
        } else {
            4
        };
        conditions + 2
    }

    pub fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.pairs.iter().flatten().flat_map(WallPair::conditions)
    }

    /// The pair that a `condition` belongs to.
    pub(super) fn pair_of(&self, condition: &Condition) -> &WallPair {
        let wall_axis = self.axes.partition_point(|&axis| axis < condition.axis);
        &self.pairs[condition.part][wall_axis]
    }
}
