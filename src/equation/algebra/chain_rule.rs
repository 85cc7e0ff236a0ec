//! Symbolic derivatives of pointwise formulas.

use std::collections::HashMap;

use crate::equation::ir::boundaries::Boundaries;
use crate::equation::ir::graph::{Graph, Node, NodeId, Operation, Reduction};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::{Across, Symbol};
use crate::equation::syntax::function::{Binary, Unary};

/// One derivative may add this many nodes to the graph. Past that it is given up.
pub(crate) const NODE_BUDGET: usize = 5_000;

impl Graph {
    pub fn binary_sum(&mut self, operation: Binary, left: &Linear, right: &Linear) -> Linear {
        self.binary_value(operation, &left.clone().into(), &right.clone().into())
            .whole()
    }

    pub fn unary_sum(&mut self, function: Unary, operand: &Linear) -> Linear {
        self.unary_value(function, &operand.clone().into()).whole()
    }

    /// The derivative of a pointwise node by its operand number `which`. That of a step is 0.
    /// With a `floor`, a root's argument stays above it, so that its slope is finite.
    pub fn partial_derivative(&mut self, id: NodeId, which: usize, floor: Option<f64>) -> Linear {
        let Some(operation) = self.node(id).operation() else {
            return Linear::default();
        };
        let operands: Vec<Linear> = self
            .node(id)
            .operands()
            .into_iter()
            .map(|own| self.as_sum(own))
            .collect();
        self.partial_of(operation, (&operands, self.as_sum(id)), which, floor)
    }

    /// The same for an `operation` on these operands, which makes `own` of them.
    pub(super) fn partial_of(
        &mut self,
        operation: Operation,
        (operands, own): (&[Linear], Linear),
        which: usize,
        floor: Option<f64>,
    ) -> Linear {
        use Binary::{Divide, Multiply, Power, Subtract};
        let (a, one) = (operands[0].clone(), Linear::of(Atom::One, 1.0));
        let floored = |graph: &mut Self, sum: &Linear| {
            floor.map_or_else(
                || sum.clone(),
                |floor| graph.binary_sum(Binary::Max, sum, &one.scaled(floor)),
            )
        };
        match operation {
            Operation::Unary(function) => {
                match function {
                    Unary::Sin => self.unary_sum(Unary::Cos, &a),
                    Unary::Cos => self.unary_sum(Unary::Sin, &a).scaled(-1.0),
                    Unary::Exp => own,
                    Unary::Log => self.binary_sum(Divide, &one, &a),
                    Unary::Abs => self.unary_sum(Unary::Sign, &a),
                    Unary::Sinh => self.unary_sum(Unary::Cosh, &a),
                    Unary::Cosh => self.unary_sum(Unary::Sinh, &a),
                    Unary::Sign | Unary::Floor => Linear::default(),
                    Unary::Log10 => self
                        .binary_sum(Divide, &one, &a)
                        .scaled(std::f64::consts::LOG10_E),
                    Unary::Asin
                    | Unary::Acos
                    | Unary::Atan
                    | Unary::Asinh
                    | Unary::Acosh
                    | Unary::Atanh => {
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
                        self.binary_sum(Power, &base, &one.scaled(power))
                            .scaled(sign)
                    }
                    Unary::Erf | Unary::Erfc => {
                        let square = self.binary_sum(Multiply, &a, &a);
                        let sign = if function == Unary::Erf { 1.0 } else { -1.0 };
                        self.unary_sum(Unary::Exp, &square.scaled(-1.0))
                            .scaled(sign * std::f64::consts::FRAC_2_SQRT_PI)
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
            Operation::Binary(operation) => {
                let b = operands[1].clone();
                let [this, other] = if which == 0 { [&a, &b] } else { [&b, &a] };
                let sign = if which == 0 { 1.0 } else { -1.0 };
                match operation {
                    Binary::Add => one,
                    Subtract => one.scaled(sign),
                    Multiply => other.clone(),
                    Divide => self
                        .binary_sum(Divide, if which == 0 { &one } else { &own }, &b)
                        .scaled(sign),
                    Power if which == 0 => {
                        let (base, lowered) =
                            (floored(self, &a), self.binary_sum(Subtract, &b, &one));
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
        }
    }

    /// A `partial` derivative of a node, times the derivative of that operand. That of a branch
    /// that is not taken may be NaN.
    pub fn chained(&mut self, id: NodeId, partial: &Linear, inner: &Linear) -> Linear {
        let is_branch = matches!(self.node(id), Node::Binary(operation, ..) if operation.is_branch())
            && !partial.is_zero();
        self.binary_sum(
            if is_branch {
                Binary::When
            } else {
                Binary::Multiply
            },
            partial,
            inner,
        )
    }

    /// The time derivative of a formula, as for `differentiate`.
    pub fn rate_of_formula(&mut self, formula: NodeId) -> Option<NodeId> {
        let rate = self.differentiate(&self.as_sum(formula), &Node::Time)?;
        Some(self.on_grid(&rate))
    }

    /// The derivative of a sum by `variable`, which is a coordinate or the time. Only formulas have
    /// one by the time, or without spectral walls. `None` if a term may jump, or the result
    /// would be too long.
    pub fn differentiate(&mut self, sum: &Linear, variable: &Node) -> Option<Linear> {
        let (most_nodes, mut slopes) = (self.len() + NODE_BUDGET, HashMap::<NodeId, Linear>::new());
        let has_spectral_walls = matches!(self.boundaries(), Boundaries::Spectral(_));
        let axis = if let (&Node::Coordinate(axis), true) = (variable, has_spectral_walls) {
            Some(axis)
        } else {
            None
        };
        let along = |sum: &Linear, axis: usize| -> Linear {
            let slope = |symbol: &Symbol| {
                symbol
                    .varying_along(axis)
                    .times(&Symbol::derivative(axis, 1))
            };
            sum.iter()
                .filter(|own| own.0 != Atom::One)
                .map(|(atom, symbol)| (atom, slope(symbol)))
                .collect()
        };
        let of_nodes = |sum: &Linear, slopes: &HashMap<NodeId, Linear>| {
            let mut total = Linear::default();
            for id in sum.nodes() {
                let symbol = sum.symbol_of(Atom::Node(id));
                let varying = axis.map_or(symbol.clone(), |axis| symbol.varying_along(axis));
                total.add(&slopes[&id].times(&varying));
            }
            total
        };
        let is_arithmetic = |node: &Node| node.operation().is_some();
        for id in self.reachable(sum.nodes(), |id| {
            axis.is_some() && !is_arithmetic(self.node(id))
        }) {
            let node = self.node(id).clone();
            let slope = match (&node, axis) {
                (Node::Constant(_) | Node::Coordinate(_) | Node::Time | Node::Increment(_), _) => {
                    Linear::of(Atom::One, f64::from(node == *variable))
                }
                (Node::Spectral(inner), Some(axis)) => along(inner, axis),
                (Node::Spectral(inner), None) if has_spectral_walls => of_nodes(inner, &slopes),
                (Node::Reduced(Reduction::Mean(axes), _), Some(axis)) if axes >> axis & 1 == 1 => {
                    Linear::default()
                }
                (&Node::Binary(Binary::When, left, right), _)
                    if let Node::Increment(number) = *self.node(left) =>
                {
                    slopes[&right].times(&Symbol::increment(number))
                }
                (_, Some(axis)) if !is_arithmetic(&node) => along(&self.as_sum(id), axis),
                _ => {
                    let mut slope = Linear::default();
                    for (which, operand) in node
                        .operands()
                        .iter()
                        .enumerate()
                        .filter(|(_, own)| !slopes[own].is_zero())
                    {
                        if !is_arithmetic(&node) || node.may_jump() || self.len() > most_nodes {
                            return None;
                        }
                        let partial = self.partial_derivative(id, which, None);
                        slope.add(&self.chained(id, &partial, &slopes[operand]));
                    }
                    slope
                }
            };
            slopes.insert(id, slope);
        }
        let mut total = of_nodes(sum, &slopes);
        let fields = sum.split_fields().0;
        axis.into_iter()
            .for_each(|axis| total.add(&along(&fields, axis)));
        Some(total)
    }

    /// `sum`, with its derivatives of products across spectral walls worked out by the chain rule,
    /// where they can be. A flux then vanishes at a wall to rounding if its factors do. The
    /// last so many derivatives of what depends on the fields are `kept`, to be taken by parts.
    pub fn differentiate_across(&mut self, sum: &Linear, kept: u32) -> Linear {
        let Boundaries::Spectral(axes) = self.boundaries() else {
            return sum.clone();
        };
        if !sum.increments().is_empty() {
            return sum.map_by_increment(|own| self.differentiate_across(own, kept));
        }
        let is_composed = |node: &Node| {
            matches!(
                node,
                Node::Unary(..) | Node::Binary(..) | Node::Spectral(_) | Node::Coordinate(_)
            )
        };
        let (composed, mut result) = sum.partition(|atom, symbol| {
            symbol.as_constant().is_none()
                && matches!(atom, Atom::Node(id) if is_composed(self.node(id)))
        });
        for (atom, symbol) in composed.iter() {
            let kept = if self.atom_traits(atom).on_fields {
                kept
            } else {
                0
            };
            for (across, along) in symbol.across(&axes, self.dimensions()) {
                let left = Across {
                    orders: across.orders.map(|order| order.min(kept)),
                    ..across
                };
                let mut slopes = axes.iter().flat_map(|&axis| {
                    std::iter::repeat_n(axis, across.orders[axis].saturating_sub(kept) as usize)
                });
                let derivative = slopes
                    .try_fold(Linear::of(atom, 1.0), |sum, axis| {
                        self.differentiate(&sum, &Node::Coordinate(axis))
                    })
                    .filter(|own| {
                        own.is_finite()
                            && own
                                .nodes()
                                .all(|id| !(self.is_formula(id) && self.has_pole(id)))
                    });
                let (operand, outer) = derivative
                    .map_or((Linear::of(atom, 1.0), across), |derivative| {
                        (derivative, left)
                    });
                result.add(&self.apply(&outer.derivatives().times(&along), &operand));
            }
        }
        result
    }
}
