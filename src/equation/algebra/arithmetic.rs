//! Arithmetic on real values. Constants fold, and equal products share a node.

use crate::equation::ir::graph::{Graph, Node, Operation};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::syntax::function::{Binary, Unary};

/// Whole powers up to this one become products, and count as polynomials when dealiasing.
pub(super) const LARGEST_EXPANDED_POWER: f64 = 1024.0;
impl Graph {
    pub fn leaf_value(&mut self, node: Node) -> Value {
        Linear::of(Atom::Node(self.insert(node)), 1.0).into()
    }

    pub fn unary_value(&mut self, function: Unary, operand: &Value) -> Value {
        let whole = operand.whole();
        if !whole.increments().is_empty() {
            return self.varied_value(Operation::Unary(function), &[operand]);
        }
        let result = match whole.as_constant() {
            Some(constant) => Value::constant(function.apply(constant)),
            None => {
                // f(−x) shares its node with f(x).
                let (flip, sign) = function
                    .parity()
                    .filter(|_| whole.normalised().0 < 0.0)
                    .map_or((1.0, 1.0), |parity| (-1.0, parity));
                let node = self.on_grid(&whole.scaled(flip));
                self.leaf_value(Node::Unary(function, node)).scaled(sign)
            }
        };
        result.marked_like(operand)
    }

    pub fn binary_value(&mut self, operation: Binary, left: &Value, right: &Value) -> Value {
        let (a, b) = (left.whole(), right.whole());
        if !(a.increments().is_empty() && b.increments().is_empty()) {
            return self.varied_value(Operation::Binary(operation), &[left, right]);
        }
        let is_uniform = |graph: &Self, sum: &Linear| graph.sum_traits(sum).is_uniform();
        let result: Linear = match (operation, a.as_constant(), b.as_constant()) {
            (_, Some(a), Some(b)) => Linear::of(Atom::One, operation.apply(a, b)),
            (Binary::Power, _, Some(1.0)) => return left.clone().marked_like(right),
            (Binary::Divide, _, Some(b)) => {
                return left.map(|sum| sum.divided_by(b)).marked_like(right);
            }
            (Binary::Multiply, _, Some(b)) => {
                return left.map(|sum| sum.scaled(b)).marked_like(right);
            }
            (Binary::Multiply, Some(a), _) => {
                return right.map(|sum| sum.scaled(a)).marked_like(left);
            }
            (Binary::Multiply | Binary::Divide, ..) if is_uniform(self, &b) => {
                return left
                    .map(|sum| self.by_function_of_time(operation, sum, &b))
                    .marked_like(right);
            }
            (Binary::Multiply, ..) if is_uniform(self, &a) => {
                return self.binary_value(operation, right, left);
            }
            // As a coefficient of its own, a reciprocal is worked out once and checked before the
            // run.
            (Binary::Divide, None, _)
                if self.sum_traits(&b).is_fixed() && !self.sum_traits(&a).is_fixed() =>
            {
                let reciprocal = self.whole_power(&b, -1);
                self.product(Binary::Multiply, &a, &reciprocal)
            }
            (Binary::Multiply | Binary::Divide, ..) => self.product(operation, &a, &b),
            (Binary::Power, _, Some(b))
                if b.fract() == 0.0 && b.abs() <= LARGEST_EXPANDED_POWER =>
            {
                self.whole_power(&a, b as i32)
            }
            _ => {
                let (a, b) = (self.on_grid(&a), self.on_grid(&b));
                Linear::of(Atom::Node(self.binary(operation, a, b)), 1.0)
            }
        };
        Value::from(result).marked_like(left).marked_like(right)
    }

    fn product(&mut self, operation: Binary, left: &Linear, right: &Linear) -> Linear {
        if left.is_zero() {
            return Linear::default();
        }
        let ((a, left), (b, right)) = (self.factored(left), self.factored(right));
        Linear::of(
            Atom::Node(self.binary(operation, left, right)),
            operation.apply(a, b),
        )
    }

    /// A function of time passes through derivatives, which saves a trip to the grid and back.
    fn by_function_of_time(&mut self, operation: Binary, sum: &Linear, factor: &Linear) -> Linear {
        let (outer, rest) = sum.partition(|atom, symbol| {
            matches!(atom, Atom::Node(_)) && symbol.as_constant().is_none()
        });
        let mut result = self.product(operation, &rest, factor);
        for (atom, symbol) in outer.iter() {
            result.add(
                &self
                    .product(operation, &Linear::of(atom, 1.0), factor)
                    .times(symbol),
            );
        }
        result
    }

    fn whole_power(&mut self, base: &Linear, exponent: i32) -> Linear {
        let Some(top_bit) = exponent.unsigned_abs().checked_ilog2() else {
            return Linear::of(Atom::One, 1.0);
        };
        // Taken out of a high power, a factor could overflow where the power itself does not.
        let (scale, base) = if top_bit <= 1 {
            self.factored(base)
        } else {
            (1.0, self.on_grid(base))
        };
        let mut power = base;
        for bit in (0..top_bit).rev() {
            power = self.binary(Binary::Multiply, power, power);
            if exponent.unsigned_abs() >> bit & 1 == 1 {
                power = self.binary(Binary::Multiply, power, base);
            }
        }
        if exponent < 0 {
            let one = self.constant(1.0);
            power = self.binary(Binary::Divide, one, power);
        }
        Linear::of(Atom::Node(power), scale.powi(exponent))
    }

    pub(super) fn operator_value(&mut self, operator: &Symbol, operand: &Value) -> Value {
        operand.map(|sum| self.apply(operator, sum))
    }
}
