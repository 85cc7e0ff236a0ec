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
        let whole_condition = condition.whole();
        let branch_sums: Vec<Linear> = branches
            .iter()
            .flat_map(Quantity::sums)
            .map(|sum| sum.factor_of(None))
            .collect();
        let is_fixed_formula = |sum: &Linear| {
            self.sum_traits(sum).is_fixed() && sum.nodes().all(|id| self.is_formula(id))
        };
        if branch_sums
            .iter()
            .chain([&whole_condition])
            .all(is_fixed_formula)
        {
            let selected = self.selected(condition, &branches);
            return selected.map(|scalar| scalar.map(|part| part.map(|sum| self.as_one_node(sum))));
        }
        let is_step = |id: NodeId| {
            whole_condition == Linear::of(Atom::Node(id), 1.0) && self.is_step_in_space(id)
        };
        if !whole_condition.nodes().any(is_step) {
            return self.selected(condition, &branches);
        }
        if !branch_sums.iter().all(|sum| self.can_be_weighted(sum)) {
            // As a node of its own, the condition keeps its point values even if the step is
            // averaged elsewhere.
            let at_points = self.unary_value(Unary::Abs, condition);
            return self.selected(&at_points, &branches);
        }
        let mut otherwise = Value::constant(1.0);
        otherwise.add(&condition.scaled(-1.0));
        let [first, second] = &branches;
        let mut sum = self.masked(Binary::Multiply, condition, first);
        sum.add(1.0, &self.masked(Binary::Multiply, &otherwise, second));
        sum
    }

    /// The sum of the branches, each of which is 0 where it is not taken.
    fn selected(&mut self, condition: &Value, [first, second]: &[Quantity; 2]) -> Quantity {
        let mut sum = self.masked(Binary::When, condition, first);
        sum.add(1.0, &self.masked(Binary::Unless, condition, second));
        sum
    }

    /// Applies an `operation` to a `mask` on the left, and each part of a `branch` on the right.
    fn masked(&mut self, operation: Binary, mask: &Value, branch: &Quantity) -> Quantity {
        let mut masked_part = |part: &Value| {
            if part.whole().is_zero() {
                Value::default()
            } else {
                self.binary_value(operation, mask, part)
            }
        };
        branch.map(|scalar| scalar.map(&mut masked_part))
    }

    /// Joins the formulas in `sum` into one node. Only the sum of two branches shows whether they
    /// meet, and so whether there is a jump to average.
    fn as_one_node(&mut self, sum: &Linear) -> Linear {
        sum.map_by_increment(|terms| {
            let formulas = terms.nodes().filter(|&id| self.is_spatial(id)).count();
            if formulas > 1 {
                Linear::of(Atom::Node(self.on_grid(terms)), 1.0)
            } else {
                terms.clone()
            }
        })
    }

    /// Whether a node is a product of comparisons, one of which is of the coordinates alone.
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

    /// Whether a `branch` may be multiplied by its condition. It is then worked out everywhere, so
    /// it must be finite everywhere. Nor may the weight raise the degree that dealiasing allows
    /// for.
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
        let is_quadratic_at_most = weighted.dealiasing_degree() <= 2;
        let nodes = self.reachable(branch.nodes(), |_| false);
        is_quadratic_at_most && !nodes.into_iter().any(may_be_infinite)
    }
}
