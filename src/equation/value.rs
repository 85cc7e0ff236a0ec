//! Arithmetic on the values of expressions.

use super::chain_rule::Operation;
use super::function::{Binary, Unary};
use super::graph::{Graph, Node};
use super::linear::{Atom, Linear};
use super::symbol::{Increment, Symbol};

/// Whole powers up to this one become products, and count as polynomials when dealiasing.
pub(super) const LARGEST_EXPANDED_POWER: f64 = 1024.0;

/// A sum in two parts: the terms that passed through `explicit(…)`, and the rest.
#[derive(Clone, Debug, Default)]
pub(crate) struct Value {
    pub plain: Linear,
    pub explicit: Linear,
}

impl From<Linear> for Value {
    fn from(plain: Linear) -> Self {
        Self {
            plain,
            explicit: Linear::default(),
        }
    }
}

impl Value {
    pub fn constant(value: f64) -> Self {
        Linear::of(Atom::One, value).into()
    }

    pub fn whole(&self) -> Linear {
        let mut whole = self.plain.clone();
        whole.add(&self.explicit);
        whole
    }

    pub fn add(&mut self, other: &Self) {
        self.plain.add(&other.plain);
        self.explicit.add(&other.explicit);
    }

    pub fn map(&self, mut linear_map: impl FnMut(&Linear) -> Linear) -> Self {
        Self {
            plain: linear_map(&self.plain),
            explicit: linear_map(&self.explicit),
        }
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.map(|sum| sum.scaled(factor))
    }

    /// As `Symbol::factor_of`.
    pub fn factor_of(&self, increment: Option<Increment>) -> Self {
        self.map(|sum| sum.factor_of(increment))
    }

    pub fn made_explicit(&self) -> Self {
        Self {
            plain: Linear::default(),
            explicit: self.whole(),
        }
    }

    /// Whatever is made from an explicit term is explicit.
    pub(super) fn marked_like(self, operand: &Self) -> Self {
        if operand.explicit.is_zero() {
            self
        } else {
            self.made_explicit()
        }
    }
}

impl Graph {
    pub(super) fn leaf_value(&mut self, node: Node) -> Value {
        Linear::of(Atom::Node(self.insert(node)), 1.0).into()
    }

    pub(super) fn unary_value(&mut self, function: Unary, operand: &Value) -> Value {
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

    pub(super) fn binary_value(&mut self, operation: Binary, left: &Value, right: &Value) -> Value {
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
