//! The change in pointwise arithmetic that follows from a change in its operands.

use std::collections::HashMap;

use super::partials::Application;
use crate::equation::ir::graph::{Graph, Node, NodeId, Operation};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::syntax::function::{Binary, Unary};

impl Graph {
    /// What the result of an `application` gains from a `change` in its operand number `which`.
    /// Where a root, a power, a modulus or an angle of what varies has no slope, at 0, that counts
    /// as 0.
    pub(super) fn slope(
        &mut self,
        application: &Application,
        which: usize,
        change: &Linear,
    ) -> Linear {
        if let Operation::Binary(branch) = application.operation
            && branch.is_branch()
            && which == 1
        {
            let condition = &application.operands[0];
            return self.binary_sum(branch, condition, change);
        }
        let guard = self.slope_guard(application, which);
        let mut partial = self.partial_of(application, which, None);
        if let Some(guard) = guard {
            partial = self.binary_sum(Binary::When, &guard, &partial);
        }
        self.binary_sum(Binary::Multiply, &partial, change)
    }

    /// A value that is 0 just where an `application` has no slope by its operand number `which`.
    fn slope_guard(&mut self, application: &Application, which: usize) -> Option<Linear> {
        let Application {
            operation,
            operands,
            result,
        } = application;
        let is_whole = |exponent: &Linear| {
            exponent
                .as_constant()
                .is_some_and(|value| value.fract() == 0.0)
        };
        match operation {
            Operation::Binary(Binary::Power) if which == 1 => Some(result.clone()),
            _ if result.as_constant().is_some() => None,
            Operation::Unary(Unary::Sqrt) | Operation::Binary(Binary::Modulus) => {
                Some(result.clone())
            }
            Operation::Binary(Binary::Power) if !is_whole(&operands[1]) => {
                Some(operands[0].clone())
            }
            Operation::Binary(Binary::Angle) => {
                Some(self.binary_sum(Binary::Modulus, &operands[0], &operands[1]))
            }
            _ => None,
        }
    }

    /// The change in the pointwise node `id`, from the `changes` in its operands.
    pub fn pointwise_change(&mut self, id: NodeId, changes: &HashMap<NodeId, Linear>) -> Linear {
        let mut total = Linear::default();
        let Some(application) = self.application(id) else {
            return total;
        };
        let operands = self.node(id).operands();
        // In `when(increment, factor)` the increment is 0, so only a change in it counts.
        let is_times_increment = matches!(self.node(operands[0]), Node::Increment(_));
        for (which, operand) in operands.iter().enumerate() {
            let Some(change) = changes.get(operand).filter(|change| !change.is_zero()) else {
                continue;
            };
            if !is_times_increment {
                total.add(&self.slope(&application, which, change));
            } else if which == 0 {
                total.add(&self.binary_sum(Binary::Multiply, change, &application.operands[1]));
            }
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
