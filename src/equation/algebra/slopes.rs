//! The change in pointwise arithmetic that follows from a change in its operands.

use std::collections::HashMap;

use crate::equation::ir::graph::{Graph, Node, NodeId, Operation};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::syntax::function::{Binary, Unary};

impl Graph {
    /// What an `operation` that makes `own` of these `operands` gains from a `change` in the one of
    /// number `which`. Where a root, a power, a modulus or an angle of what varies has no
    /// slope, at 0, that counts as 0.
    pub(super) fn slope(
        &mut self,
        operation: Operation,
        (operands, own): (&[Linear], Linear),
        which: usize,
        change: &Linear,
    ) -> Linear {
        let is_whole =
            |exponent: &Linear| exponent.as_constant().is_some_and(|own| own.fract() == 0.0);
        let guard = match (operation, which) {
            (Operation::Binary(branch), 1) if branch.is_branch() => {
                return self.binary_sum(branch, &operands[0], change);
            }
            (Operation::Binary(Binary::Power), 1) => Some(own.clone()),
            _ if own.as_constant().is_some() => None,
            (Operation::Unary(Unary::Sqrt) | Operation::Binary(Binary::Modulus), _) => {
                Some(own.clone())
            }
            (Operation::Binary(Binary::Power), _) if !is_whole(&operands[1]) => {
                Some(operands[0].clone())
            }
            (Operation::Binary(Binary::Angle), _) => {
                Some(self.binary_sum(Binary::Modulus, &operands[0], &operands[1]))
            }
            _ => None,
        };
        let partial = self.partial_of(operation, (operands, own), which, None);
        let partial = guard.map_or_else(
            || partial.clone(),
            |guard| self.binary_sum(Binary::When, &guard, &partial),
        );
        self.binary_sum(Binary::Multiply, &partial, change)
    }

    /// The change in the pointwise node `id`, from the `changes` in its operands.
    pub fn pointwise_change(&mut self, id: NodeId, changes: &HashMap<NodeId, Linear>) -> Linear {
        let (node, mut total) = (self.node(id).clone(), Linear::default());
        let (Some(operation), ids) = (node.operation(), node.operands()) else {
            return total;
        };
        let operands: Vec<Linear> = ids.iter().map(|&own| self.as_sum(own)).collect();
        for (which, change) in ids
            .iter()
            .enumerate()
            .filter_map(|(which, own)| Some((which, changes.get(own)?)))
        {
            total.add(&match (self.node(ids[0]), which) {
                _ if change.is_zero() => continue,
                (Node::Increment(_), 0) => self.binary_sum(Binary::Multiply, change, &operands[1]),
                (Node::Increment(_), _) => continue,
                _ => self.slope(operation, (&operands, self.as_sum(id)), which, change),
            });
        }
        total
    }

    /// The derivative of each of `roots` by one `leaf`, through the arithmetic on what `is_leaf`.
    /// It goes forward, so that a branch that is not taken may have a slope that is not finite.
    pub fn partials(
        &mut self,
        roots: &[NodeId],
        leaf: NodeId,
        is_leaf: impl Fn(&Self, NodeId) -> bool,
    ) -> Vec<Linear> {
        let mut changes = HashMap::from([(leaf, Linear::of(Atom::One, 1.0))]);
        for id in self.reachable(roots.iter().copied(), |id| is_leaf(self, id)) {
            if !is_leaf(self, id) {
                let change = self.pointwise_change(id, &changes);
                changes.insert(id, change);
            }
        }
        roots
            .iter()
            .map(|root| changes.get(root).cloned().unwrap_or_default())
            .collect()
    }
}
