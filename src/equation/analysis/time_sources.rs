//! Tells which nodes are given in time, and takes them apart into terms.

use std::collections::BTreeSet;

use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::syntax::function::Binary;

impl Graph {
    /// Whether it changes in time, and needs neither a field nor a transform.
    pub fn is_given_in_time(&self, id: NodeId) -> bool {
        let traits = self.traits(id);
        traits.on_time && !traits.on_fields && !traits.on_noise && traits.round_trips == 0
    }

    /// Takes sums and factors that do not change in time apart, and gives what is left.
    pub fn whole_terms(&self, mut pending: Vec<NodeId>) -> Vec<NodeId> {
        let (mut seen, mut terms) = (BTreeSet::new(), Vec::new());
        while let Some(id) = pending.pop() {
            let is_whole = match *self.node(id) {
                _ if !self.traits(id).on_time || !seen.insert(id) => continue,
                Node::Time
                | Node::Spectral(_)
                | Node::Smoothed(..)
                | Node::Binary(Binary::Add | Binary::Subtract, ..) => false,
                Node::Binary(Binary::Multiply, left, right) => [left, right]
                    .iter()
                    .all(|&factor| self.traits(factor).on_time),
                Node::Binary(Binary::Divide, _, right) => self.traits(right).on_time,
                _ => true,
            };
            if is_whole && !self.traits(id).on_fields {
                terms.push(id)
            } else {
                pending.extend(self.node(id).operands())
            }
        }
        terms
    }

    /// A shape in space may be zero at every point that is looked at, so it is taken off.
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
