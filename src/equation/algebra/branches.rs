//! The nodes of `where(condition, first, second)`, in a form whose step in space can be averaged
//! over a cell.

use super::quantity::Quantity;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::traits::Traits;
use crate::equation::ir::value::Value;
use crate::equation::syntax::function::{Binary, Unary};

impl Graph {
    /// The first of the `branches` where the `condition` holds, and the second elsewhere.
    pub fn either(&mut self, condition: &Value, branches: [Quantity; 2]) -> Quantity {
        let whole = condition.whole();
        let sums: Vec<Linear> = branches
            .iter()
            .flat_map(Quantity::sums)
            .map(|sum| sum.factor_of(None))
            .collect();
        let is_fixed_formula = |sum: &Linear| {
            self.sum_traits(sum).is_fixed() && sum.nodes().all(|id| self.is_formula(id))
        };
        if sums.iter().chain([&whole]).all(is_fixed_formula) {
            let selected = self.selected(condition, branches);
            return selected.map(|scalar| scalar.map(|part| part.map(|sum| self.as_one_node(sum))));
        }
        let is_step =
            |id: NodeId| whole == Linear::of(Atom::Node(id), 1.0) && self.is_step_in_space(id);
        if !whole.nodes().any(is_step) {
            return self.selected(condition, branches);
        }
        if !sums.iter().all(|sum| self.can_be_weighted(sum)) {
            // As a node of its own, the condition keeps its point values even if the step is
            // averaged elsewhere.
            let at_points = self.unary_value(Unary::Abs, condition);
            return self.selected(&at_points, branches);
        }
        let mut otherwise = Value::constant(1.0);
        otherwise.add(&condition.scaled(-1.0));
        self.sum_of_branches(
            branches,
            [
                (Binary::Multiply, condition),
                (Binary::Multiply, &otherwise),
            ],
        )
    }

    fn selected(&mut self, condition: &Value, branches: [Quantity; 2]) -> Quantity {
        self.sum_of_branches(
            branches,
            [(Binary::When, condition), (Binary::Unless, condition)],
        )
    }

    /// Each branch is the right operand of its own operation.
    fn sum_of_branches(
        &mut self,
        branches: [Quantity; 2],
        operations: [(Binary, &Value); 2],
    ) -> Quantity {
        let [mut sum, second] = [0, 1].map(|number| {
            let (operation, left) = operations[number];
            let mut part = |part: &Value| {
                if part.whole().is_zero() {
                    Value::default()
                } else {
                    self.binary_value(operation, left, part)
                }
            };
            branches[number].map(|scalar| scalar.map(&mut part))
        });
        sum.add(1.0, &second);
        sum
    }

    /// Only the sum of two branches shows whether they meet, and so whether there is a jump to
    /// average.
    fn as_one_node(&mut self, sum: &Linear) -> Linear {
        sum.map_by_increment(
            |sum| match sum.nodes().filter(|&id| self.is_spatial(id)).count() {
                0 | 1 => sum.clone(),
                _ => Linear::of(Atom::Node(self.on_grid(sum)), 1.0),
            },
        )
    }

    /// Whether it is a product of comparisons, one of which is of the coordinates alone.
    fn is_step_in_space(&self, id: NodeId) -> bool {
        let is_product = |id: NodeId| matches!(self.node(id), Node::Binary(Binary::Multiply, ..));
        let mut factors = self.reachable([id], |id| !is_product(id));
        factors.retain(|&id| !is_product(id));
        let is_comparison = |id: NodeId| {
            matches!(
                self.node(id),
                Node::Binary(Binary::Less | Binary::AtMost, ..)
            )
        };
        factors
            .iter()
            .all(|&id| is_comparison(id) && !self.traits(id).on_fields)
            && factors.iter().any(|&id| self.is_spatial(id))
    }

    /// A weighted branch is worked out everywhere, so it must be finite everywhere. Nor may the
    /// weight raise the degree that dealiasing allows for.
    fn can_be_weighted(&self, branch: &Linear) -> bool {
        let may_be_infinite = |id: NodeId| match self.node(id) {
            Node::Unary(Unary::Exp | Unary::Sinh | Unary::Cosh | Unary::Tan, _) => true,
            Node::Unary(function, _) => function.domain()[0].is_finite(),
            Node::Binary(operation, ..) => matches!(
                operation,
                Binary::Divide | Binary::Power | Binary::Remainder
            ),
            _ => false,
        };
        let weighted = Traits::coordinate(0).combine(Binary::Multiply, self.sum_traits(branch));
        weighted.dealiasing_degree() <= 2
            && !self
                .reachable(branch.nodes(), |_| false)
                .into_iter()
                .any(may_be_infinite)
    }
}
