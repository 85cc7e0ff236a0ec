//! A term in `advect` that a scheme takes implicitly.

use crate::equation::ir::graph::NodeId;
use crate::text::Place;

/// A term `advect(velocity, carried)` that is taken implicitly.
#[derive(Clone, Debug)]
pub(crate) struct Advection {
    pub velocity: Vec<NodeId>,
    pub carried: NodeId,
    /// Whether the velocity is known to be free of divergence.
    pub is_skew: bool,
    pub place: Place,
}
