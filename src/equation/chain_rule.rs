//! Symbolic derivatives of pointwise formulas.

use std::collections::HashMap;

use super::function::{Binary, Unary};
use super::graph::{Graph, Node, NodeId};
use super::linear::{Atom, Linear};

/// One derivative may add this many nodes to the graph. Past that it is given up.
pub(super) const NODE_BUDGET: usize = 5_000;

impl Graph {
    /// A node as a sum, so that a constant folds.
    pub(super) fn as_sum(&self, id: NodeId) -> Linear {
        match self.node(id) {
            Node::Constant(value) => Linear::of(Atom::One, value.0),
            _ => Linear::of(Atom::Node(id), 1.0),
        }
    }

    pub(super) fn binary_sum(&mut self, operation: Binary, left: &Linear, right: &Linear) -> Linear {
        self.binary_value(operation, &left.clone().into(), &right.clone().into()).whole()
    }

    pub(super) fn unary_sum(&mut self, function: Unary, operand: &Linear) -> Linear {
        self.unary_value(function, &operand.clone().into()).whole()
    }

    /// The derivative of a pointwise node by its operand number `which`. That of a step is 0.
    /// With a `floor`, a root's argument stays above it, so that its slope is finite.
    pub(super) fn partial_derivative(&mut self, id: NodeId, which: usize, floor: Option<f64>) -> Linear {
        use Binary::{Divide, Multiply, Power, Subtract};
        let (own, one) = (self.as_sum(id), Linear::of(Atom::One, 1.0));
        let floored = |graph: &mut Self, sum: &Linear| {
            floor.map_or_else(|| sum.clone(), |floor| graph.binary_sum(Binary::Max, sum, &one.scaled(floor)))
        };
        match *self.node(id) {
            Node::Unary(function, operand) => {
                let a = self.as_sum(operand);
                match function {
                    Unary::Sin => self.unary_sum(Unary::Cos, &a),
                    Unary::Cos => self.unary_sum(Unary::Sin, &a).scaled(-1.0),
                    Unary::Exp => own,
                    Unary::Log => self.binary_sum(Divide, &one, &a),
                    Unary::Abs => self.unary_sum(Unary::Sign, &a),
                    Unary::Sinh => self.unary_sum(Unary::Cosh, &a),
                    Unary::Cosh => self.unary_sum(Unary::Sinh, &a),
                    Unary::Sign | Unary::Floor => Linear::default(),
                    Unary::Log10 => self.binary_sum(Divide, &one, &a).scaled(std::f64::consts::LOG10_E),
                    Unary::Asin | Unary::Acos | Unary::Atan | Unary::Asinh | Unary::Acosh | Unary::Atanh => {
                        // Each is ±(p + q·a²) to the power −1 or −1/2.
                        let (sign, [p, q], power) = match function {
                            Unary::Asin => (1.0, [1.0, -1.0], -0.5),
                            Unary::Acos => (-1.0, [1.0, -1.0], -0.5),
                            Unary::Atan => (1.0, [1.0, 1.0], -1.0),
                            Unary::Asinh => (1.0, [1.0, 1.0], -0.5),
                            Unary::Acosh => (1.0, [-1.0, 1.0], -0.5),
                            _ => (1.0, [1.0, -1.0], -1.0),
                        };
                        let mut base = self.binary_sum(Multiply, &a, &a).scaled(q);
                        base.add(&one.scaled(p));
                        let base = floored(self, &base);
                        self.binary_sum(Power, &base, &one.scaled(power)).scaled(sign)
                    }
                    Unary::Erf | Unary::Erfc => {
                        let square = self.binary_sum(Multiply, &a, &a);
                        let sign = if function == Unary::Erf { 1.0 } else { -1.0 };
                        self.unary_sum(Unary::Exp, &square.scaled(-1.0)).scaled(sign * std::f64::consts::FRAC_2_SQRT_PI)
                    }
                    Unary::Sinc => {
                        let cos = self.unary_sum(Unary::Cos, &a);
                        let above = self.binary_sum(Subtract, &cos, &own);
                        let quotient = self.binary_sum(Divide, &above, &a);
                        self.binary_sum(Binary::When, &a, &quotient)
                    }
                    Unary::Sqrt => {
                        let root = floored(self, &own);
                        self.binary_sum(Divide, &one, &root).scaled(0.5)
                    }
                    Unary::Tan => {
                        let cos = self.unary_sum(Unary::Cos, &a);
                        self.binary_sum(Power, &cos, &one.scaled(-2.0))
                    }
                    Unary::Tanh => {
                        let sech = self.unary_sum(Unary::Sech, &a);
                        self.binary_sum(Multiply, &sech, &sech)
                    }
                    Unary::Sech => {
                        let tanh = self.unary_sum(Unary::Tanh, &a);
                        self.binary_sum(Multiply, &own, &tanh).scaled(-1.0)
                    }
                }
            }
            Node::Binary(operation, left, right) => {
                let [a, b] = [left, right].map(|operand| self.as_sum(operand));
                let [this, other] = if which == 0 { [&a, &b] } else { [&b, &a] };
                let sign = if which == 0 { 1.0 } else { -1.0 };
                match operation {
                    Binary::Add => one,
                    Subtract => one.scaled(sign),
                    Multiply => other.clone(),
                    Divide => self.binary_sum(Divide, if which == 0 { &one } else { &own }, &b).scaled(sign),
                    Power if which == 0 => {
                        let (base, lowered) = (floored(self, &a), self.binary_sum(Subtract, &b, &one));
                        let power = self.binary_sum(Power, &base, &lowered);
                        self.binary_sum(Multiply, &b, &power)
                    }
                    Power => {
                        let base = floored(self, &a);
                        let logarithm = self.unary_sum(Unary::Log, &base);
                        self.binary_sum(Multiply, &own, &logarithm)
                    }
                    Binary::Min | Binary::Max => {
                        let lead = self.binary_sum(Subtract, this, other);
                        let half = if operation == Binary::Max { 0.5 } else { -0.5 };
                        let mut share = self.unary_sum(Unary::Sign, &lead).scaled(half);
                        share.add(&one.scaled(0.5));
                        share
                    }
                    Binary::Less | Binary::AtMost => Linear::default(),
                    Binary::When | Binary::Unless if which == 0 => Linear::default(),
                    Binary::When | Binary::Unless => self.binary_sum(operation, &a, &one),
                    Binary::Remainder if which == 0 => one,
                    Binary::Remainder => {
                        let quotient = self.binary_sum(Divide, &a, &b);
                        self.unary_sum(Unary::Floor, &quotient).scaled(-1.0)
                    }
                    Binary::Modulus => {
                        let size = floored(self, &own);
                        self.binary_sum(Divide, this, &size)
                    }
                    Binary::Angle => {
                        let size = self.binary_sum(Binary::Modulus, &a, &b);
                        let size = floored(self, &size);
                        let once = self.binary_sum(Divide, other, &size);
                        self.binary_sum(Divide, &once, &size).scaled(sign)
                    }
                }
            }
            _ => Linear::default(),
        }
    }

    /// A `partial` derivative of a node, times the derivative of that operand. That of a branch that is not taken may be NaN.
    pub(super) fn chained(&mut self, id: NodeId, partial: &Linear, inner: &Linear) -> Linear {
        let is_branch =
            matches!(self.node(id), Node::Binary(operation, ..) if operation.is_branch()) && !partial.is_zero();
        self.binary_sum(if is_branch { Binary::When } else { Binary::Multiply }, partial, inner)
    }

    /// The time derivative of a formula, as for `differentiate`.
    pub fn rate_of_formula(&mut self, formula: NodeId) -> Option<NodeId> {
        let rate = self.differentiate(&self.as_sum(formula), &Node::Time)?;
        Some(self.on_grid(&rate))
    }

    /// The derivative of a sum of formulas by `variable`, which is a coordinate or the time.
    /// `None` if one of them may jump, or the result would be too long.
    pub(super) fn differentiate(&mut self, sum: &Linear, variable: &Node) -> Option<Linear> {
        let (most_nodes, mut slopes) = (self.len() + NODE_BUDGET, HashMap::<NodeId, Linear>::new());
        for id in self.reachable(sum.nodes(), |_| false) {
            let node = self.node(id).clone();
            let mut slope = Linear::of(Atom::One, f64::from(node == *variable));
            for (which, operand) in node.operands().iter().enumerate().filter(|(_, own)| !slopes[own].is_zero()) {
                if !matches!(node, Node::Unary(..) | Node::Binary(..)) || node.may_jump() || self.len() > most_nodes {
                    return None;
                }
                let partial = self.partial_derivative(id, which, None);
                slope.add(&self.chained(id, &partial, &slopes[operand]));
            }
            slopes.insert(id, slope);
        }
        let mut total = Linear::default();
        sum.nodes().for_each(|id| total.add(&slopes[&id].times(&sum.symbol_of(Atom::Node(id)))));
        Some(total)
    }
}
