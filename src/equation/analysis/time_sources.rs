//! Tells which nodes are given in time, and takes them apart into terms.

use std::collections::BTreeSet;

use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::syntax::function::Binary;

impl Graph {
    /// Whether a node changes in time, and needs neither a field nor a transform.
    pub fn is_given_in_time(&self, id: NodeId) -> bool {
        let traits = self.traits(id);
        traits.on_time && !traits.on_fields && !traits.on_noise && traits.round_trips == 0
    }

    /// The terms of the `pending` nodes that change in time and have no field. Sums are taken
    /// apart, and so are products with a factor that does not change in time.
    pub fn whole_terms(&self, mut pending: Vec<NodeId>) -> Vec<NodeId> {
        let on_time = |id: NodeId| self.traits(id).on_time;
        let mut seen = BTreeSet::new();
        let mut terms = Vec::new();
        while let Some(id) = pending.pop() {
            if !on_time(id) || !seen.insert(id) {
                continue;
            }
            let is_whole = match *self.node(id) {
                Node::Time
                | Node::Spectral(_)
                | Node::Smoothed(..)
                | Node::Binary(Binary::Add | Binary::Subtract, ..) => false,
                Node::Binary(Binary::Multiply, left, right) => on_time(left) && on_time(right),
                Node::Binary(Binary::Divide, _, divisor) => on_time(divisor),
                _ => true,
            };
            if is_whole && !self.traits(id).on_fields {
                terms.push(id);
            } else {
                pending.extend(self.node(id).operands());
            }
        }
        terms
    }

    /// A product without its factors that do not change in time. Such a shape in space may be zero
    /// at every point that is looked at.
    pub fn without_fixed_factors(&self, mut id: NodeId) -> NodeId {
        while let Node::Binary(Binary::Multiply, left, right) = *self.node(id) {
            match [left, right].map(|factor| self.traits(factor).on_time) {
                [true, false] => id = left,
                [false, true] => id = right,
                _ => break,
            }
        }
        id
    }
}
