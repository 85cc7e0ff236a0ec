//! Arithmetic on real values. Constants fold, and equal products share a node.

use crate::equation::ir::graph::{Graph, Node, Operation};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::syntax::function::{Binary, Unary};

/// Whole powers up to this one become products, and count as polynomials when dealiasing.
pub(super) const LARGEST_EXPANDED_POWER: f64 = 1024.0;

impl Graph {
    /// The value of a `node` on its own, which is added to the graph.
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
            None => match function.parity() {
                // f(−x) shares its node with f(x).
                Some(parity) if whole.normalised().0 < 0.0 => self
                    .function_of_sum(function, &whole.scaled(-1.0))
                    .scaled(parity),
                _ => self.function_of_sum(function, &whole),
            },
        };
        result.marked_like(operand)
    }

    fn function_of_sum(&mut self, function: Unary, operand: &Linear) -> Value {
        let node = self.on_grid(operand);
        self.leaf_value(Node::Unary(function, node))
    }

    pub fn binary_value(&mut self, operation: Binary, left: &Value, right: &Value) -> Value {
        let left_sum = left.whole();
        let right_sum = right.whole();
        if !left_sum.increments().is_empty() || !right_sum.increments().is_empty() {
            return self.varied_value(Operation::Binary(operation), &[left, right]);
        }
        // A factor that is the same everywhere keeps the plain and the explicit terms apart.
        let result: Linear = match (operation, left_sum.as_constant(), right_sum.as_constant()) {
            (_, Some(left), Some(right)) => Linear::of(Atom::One, operation.apply(left, right)),
            (Binary::Power, _, Some(1.0)) => return left.clone().marked_like(right),
            (Binary::Divide, _, Some(divisor)) => {
                return left.map(|sum| sum.divided_by(divisor)).marked_like(right);
            }
            (Binary::Multiply, _, Some(factor)) => return left.scaled(factor).marked_like(right),
            (Binary::Multiply, Some(factor), _) => return right.scaled(factor).marked_like(left),
            (Binary::Multiply | Binary::Divide, ..) if self.sum_traits(&right_sum).is_uniform() => {
                return left
                    .map(|sum| self.by_function_of_time(operation, sum, &right_sum))
                    .marked_like(right);
            }
            (Binary::Multiply, ..) if self.sum_traits(&left_sum).is_uniform() => {
                return self.binary_value(operation, right, left);
            }
            // As a coefficient of its own, a reciprocal is worked out once and checked before the
            // run.
            (Binary::Divide, None, _)
                if self.sum_traits(&right_sum).is_fixed()
                    && !self.sum_traits(&left_sum).is_fixed() =>
            {
                let reciprocal = self.whole_power(&right_sum, -1);
                self.product(Binary::Multiply, &left_sum, &reciprocal)
            }
            (Binary::Multiply | Binary::Divide, ..) => {
                self.product(operation, &left_sum, &right_sum)
            }
            (Binary::Power, _, Some(exponent))
                if exponent.fract() == 0.0 && exponent.abs() <= LARGEST_EXPANDED_POWER =>
            {
                self.whole_power(&left_sum, exponent as i32)
            }
            _ => {
                let left_node = self.on_grid(&left_sum);
                let right_node = self.on_grid(&right_sum);
                let node = self.binary(operation, left_node, right_node);
                Linear::of(Atom::Node(node), 1.0)
            }
        };
        Value::from(result).marked_like(left).marked_like(right)
    }

    /// As `unary_value`, on a sum that is not parted into plain and explicit terms.
    pub fn unary_sum(&mut self, function: Unary, operand: &Linear) -> Linear {
        self.unary_value(function, &operand.clone().into()).whole()
    }

    /// As `binary_value`, on sums that are not parted into plain and explicit terms.
    pub fn binary_sum(&mut self, operation: Binary, left: &Linear, right: &Linear) -> Linear {
        self.binary_value(operation, &left.clone().into(), &right.clone().into())
            .whole()
    }

    /// A product or a quotient, with the constant factors of both operands outside its node.
    fn product(&mut self, operation: Binary, left: &Linear, right: &Linear) -> Linear {
        if left.is_zero() {
            return Linear::default();
        }
        let (left_scale, left_node) = self.factored(left);
        let (right_scale, right_node) = self.factored(right);
        let node = self.binary(operation, left_node, right_node);
        Linear::of(Atom::Node(node), operation.apply(left_scale, right_scale))
    }

    /// Multiplies or divides by a function of time. That passes through derivatives, which saves a
    /// trip to the grid and back.
    fn by_function_of_time(&mut self, operation: Binary, sum: &Linear, factor: &Linear) -> Linear {
        let (under_operators, rest) = sum.partition(|atom, symbol| {
            matches!(atom, Atom::Node(_)) && symbol.as_constant().is_none()
        });
        let mut result = self.product(operation, &rest, factor);
        for (atom, symbol) in under_operators.iter() {
            let product = self.product(operation, &Linear::of(atom, 1.0), factor);
            result.add(&product.times(symbol));
        }
        result
    }

    /// A power with a whole `exponent`, by repeated squaring.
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
