//! The gradients that a reverse sweep has added up for one member.

use crate::equation::derivative::pullback::{Cotangents, Gradients};
use crate::equation::ir::graph::NodeId;

/// One member's sums so far.
#[derive(Clone, Default)]
pub(crate) struct Sums {
    /// The cotangents of the coefficients and the increments in N.
    pub leaves: Cotangents<NodeId>,
    /// The gradients of the increments in L.
    pub gradients: Gradients,
}
