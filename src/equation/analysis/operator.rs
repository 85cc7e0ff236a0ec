//! What a case asks of an L that is a sparse matrix: which terms join it, its accuracy, and the
//! values on its walls.

use std::collections::HashMap;

use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::traits::Traits;
use crate::equation::lowering::advection::Advection;
use crate::sparse::exponential::Accuracy;
use crate::text::Place;

/// The coefficients that a term may have and still count as linear. Each kind takes in those before
/// it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LinearCoefficients {
    Constant,
    /// Functions of position.
    Fixed,
    /// Functions of time too, and the velocity of `advect`. L is then made anew in each step.
    Lagged,
    /// As `Fixed`, with Fourier operators. These make no matrix.
    Anything,
}

impl LinearCoefficients {
    /// Whether a linear term with such a coefficient belongs to L. Every place that sorts terms for
    /// a sparse L asks this.
    pub fn admits(self, dependence: Dependence) -> bool {
        dependence
            <= match self {
                Self::Constant => Dependence::Nothing,
                Self::Fixed | Self::Anything => Dependence::Position,
                Self::Lagged => Dependence::Time,
            }
    }
}

/// The most that a coefficient depends on.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Dependence {
    Nothing,
    Position,
    Time,
    Fields,
}

impl From<Traits> for Dependence {
    fn from(traits: Traits) -> Self {
        match (traits.on_fields, traits.is_fixed(), traits.is_uniform()) {
            (true, ..) => Self::Fields,
            (_, false, _) => Self::Time,
            (_, _, false) => Self::Position,
            _ => Self::Nothing,
        }
    }
}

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
    pub linear_coefficients: LinearCoefficients,
    pub accuracy: Accuracy,
    /// A wall that has none has zero.
    pub walls: Vec<WallValue>,
}

impl Operator {
    pub fn differentiate_walls(&mut self, graph: &mut Graph) {
        for wall in &mut self.walls {
            let rate = graph.differentiate(&graph.as_sum(wall.node), &Node::Time);
            wall.rate = rate
                .filter(|rate| !rate.is_zero())
                .map(|rate| graph.on_grid(&rate));
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Discrete {
    pub operator: Operator,
    pub speed: Option<NodeId>,
    pub advections: HashMap<NodeId, Advection>,
    pub is_split: bool,
}
