//! What a case asks of an L that is a sparse matrix: which terms join it, its accuracy, and the
//! values on its walls.

use std::collections::HashMap;

use super::split::LinearCoefficients;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::lowering::advection::Advection;
use crate::sparse::exponential::Accuracy;
use crate::text::Place;

/// The value of one part on one wall, or its outward slope there.
#[derive(Clone, Debug)]
pub(crate) struct WallValue {
    pub part: usize,
    pub axis: usize,
    /// The lower wall is side 0, and the upper wall side 1.
    pub side: usize,
    pub node: NodeId,
    /// The derivative of the value in time, if that is not zero.
    pub rate: Option<NodeId>,
    pub key: String,
    pub place: Place,
}

/// What a case asks of its matrices.
#[derive(Clone, Debug)]
pub(crate) struct Operator {
    pub has_wavelets: bool,
    pub linear_coefficients: LinearCoefficients,
    pub accuracy: Accuracy,
    /// The values on the walls. A wall that is not listed has the value zero.
    pub walls: Vec<WallValue>,
}

impl Operator {
    /// Works out the `rate` of each wall's value.
    pub fn differentiate_walls(&mut self, graph: &mut Graph) {
        for wall in &mut self.walls {
            let rate = graph.differentiate(&graph.as_sum(wall.node), &Node::Time);
            wall.rate = rate
                .filter(|rate| !rate.is_zero())
                .map(|rate| graph.on_grid(&rate));
        }
    }
}

/// What an equation keeps for an L that is a sparse matrix.
#[derive(Clone, Debug)]
pub(crate) struct Discrete {
    pub operator: Operator,
    /// The node whose maximum limits the step by the CFL condition.
    pub speed: Option<NodeId>,
    /// The terms in `advect` that are taken implicitly, by their nodes.
    pub advections: HashMap<NodeId, Advection>,
    /// Whether N has an implicit and an explicit side, which are evaluated apart as well.
    pub is_split: bool,
}
