//! Symbolic derivatives of formulas by a coordinate or the time.

use std::collections::HashMap;

use crate::equation::ir::boundaries::Boundaries;
use crate::equation::ir::graph::{Graph, Node, NodeId, Reduction};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::symbol_forms::Across;
use crate::equation::syntax::function::Binary;

/// One derivative may add this many nodes to the graph. Past that it is given up.
pub(crate) const NODE_BUDGET: usize = 5_000;

/// The state of one symbolic derivative.
struct Differentiation<'a> {
    variable: &'a Node,
    has_spectral_walls: bool,
    /// The axis of the variable, if it is a coordinate between spectral walls. Whatever is no
    /// arithmetic then gets the symbol of a derivative along it.
    spectral_axis: Option<usize>,
    /// The derivative is given up once the graph has more nodes than this.
    most_nodes: usize,
    /// The derivative of each node that has been visited.
    slopes: HashMap<NodeId, Linear>,
}

impl Differentiation<'_> {
    /// The derivative of the terms of `sum` that act on nodes.
    fn slope_of_nodes(&self, sum: &Linear) -> Linear {
        let mut total = Linear::default();
        for id in sum.nodes() {
            let mut symbol = sum.symbol_of(Atom::Node(id));
            if let Some(axis) = self.spectral_axis {
                symbol = symbol.varying_along(axis);
            }
            total.add(&self.slopes[&id].times(&symbol));
        }
        total
    }

    /// The derivative of a node whose operands have been visited.
    fn slope_of_node(&self, graph: &mut Graph, id: NodeId) -> Option<Linear> {
        let node = graph.node(id);
        Some(match (node, self.spectral_axis) {
            (Node::Constant(_) | Node::Coordinate(_) | Node::Time | Node::Increment(_), _) => {
                Linear::of(Atom::One, f64::from(node == self.variable))
            }
            (Node::Spectral(inner), Some(axis)) => spectral_slope(inner, axis),
            (Node::Spectral(inner), None) if self.has_spectral_walls => self.slope_of_nodes(inner),
            (Node::Reduced(Reduction::Mean(axes) | Reduction::At(axes, _), _), Some(axis))
                if axes >> axis & 1 == 1 =>
            {
                Linear::default()
            }
            (&Node::Binary(Binary::When, condition, factor), _)
                if let Node::Increment(number) = *graph.node(condition) =>
            {
                self.slopes[&factor].times(&Symbol::increment(number))
            }
            (_, Some(axis)) if !node.is_arithmetic() => spectral_slope(&graph.as_sum(id), axis),
            _ => self.chain_rule(graph, id)?,
        })
    }

    fn chain_rule(&self, graph: &mut Graph, id: NodeId) -> Option<Linear> {
        let node = graph.node(id);
        let is_differentiable = node.is_arithmetic() && !node.may_jump();
        let mut slope = Linear::default();
        for (which, operand) in node.operands().into_iter().enumerate() {
            let operand_slope = &self.slopes[&operand];
            if operand_slope.is_zero() {
                continue;
            }
            if !is_differentiable || graph.len() > self.most_nodes {
                return None;
            }
            let partial = graph.partial_derivative(id, which, None);
            slope.add(&graph.chained(id, &partial, operand_slope));
        }
        Some(slope)
    }
}

/// The derivative of `sum` along an `axis`, written as a symbol on each of its terms.
fn spectral_slope(sum: &Linear, axis: usize) -> Linear {
    let derivative = Symbol::derivative(axis, 1);
    sum.iter()
        .filter(|&(atom, _)| atom != Atom::One)
        .map(|(atom, symbol)| (atom, symbol.varying_along(axis).times(&derivative)))
        .collect()
}

impl Graph {
    /// A `partial` derivative of a node, times the `inner` derivative of that operand. The inner
    /// derivative of a branch that is not taken may be NaN, so it is selected and not multiplied.
    pub fn chained(&mut self, id: NodeId, partial: &Linear, inner: &Linear) -> Linear {
        let is_branch =
            matches!(self.node(id), Node::Binary(operation, ..) if operation.is_branch());
        let operation = if is_branch && !partial.is_zero() {
            Binary::When
        } else {
            Binary::Multiply
        };
        self.binary_sum(operation, partial, inner)
    }

    /// The time derivative of a formula, as for `differentiate`.
    pub fn rate_of_formula(&mut self, formula: NodeId) -> Option<NodeId> {
        let rate = self.differentiate(&self.as_sum(formula), &Node::Time)?;
        Some(self.on_grid(&rate))
    }

    /// The derivative of a sum by `variable`, which is a coordinate or the time. Only formulas have
    /// one by the time, or without spectral walls. It is `None` if a term may jump, or the result
    /// would be too long.
    pub fn differentiate(&mut self, sum: &Linear, variable: &Node) -> Option<Linear> {
        let has_spectral_walls = matches!(self.boundaries(), Boundaries::Spectral(_));
        let spectral_axis = match *variable {
            Node::Coordinate(axis) if has_spectral_walls => Some(axis),
            _ => None,
        };
        let mut differentiation = Differentiation {
            variable,
            has_spectral_walls,
            spectral_axis,
            most_nodes: self.len() + NODE_BUDGET,
            slopes: HashMap::new(),
        };
        let is_leaf = |id: NodeId| spectral_axis.is_some() && !self.node(id).is_arithmetic();
        for id in self.reachable(sum.nodes(), is_leaf) {
            let slope = differentiation.slope_of_node(self, id)?;
            differentiation.slopes.insert(id, slope);
        }
        let mut total = differentiation.slope_of_nodes(sum);
        if let Some(axis) = spectral_axis {
            let (fields, _) = sum.split_fields();
            total.add(&spectral_slope(&fields, axis));
        }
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
            return sum.map_by_increment(|terms| self.differentiate_across(terms, kept));
        }
        let is_composed = |node: &Node| {
            node.is_arithmetic() || matches!(node, Node::Spectral(_) | Node::Coordinate(_))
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
            for (mut across, along) in symbol.across(&axes, self.dimensions()) {
                let mut operand = Linear::of(atom, 1.0);
                if let Some(derivative) = self.inner_derivatives(atom, across, &axes, kept) {
                    operand = derivative;
                    across.orders = across.orders.map(|order| order.min(kept));
                }
                result.add(&self.apply(&across.derivatives().times(&along), &operand));
            }
        }
        result
    }

    /// Takes the derivatives of `across` on an `atom`, but for the last `kept` along each of the
    /// `axes`. It is `None` if the chain rule fails, or gives something that is not finite.
    fn inner_derivatives(
        &mut self,
        atom: Atom,
        across: Across,
        axes: &[usize],
        kept: u32,
    ) -> Option<Linear> {
        let mut derivative = Linear::of(atom, 1.0);
        for &axis in axes {
            for _ in kept..across.orders[axis] {
                derivative = self.differentiate(&derivative, &Node::Coordinate(axis))?;
            }
        }
        let has_pole = |id: NodeId| self.is_formula(id) && self.has_pole(id);
        let is_sound = derivative.is_finite() && !derivative.nodes().any(has_pole);
        is_sound.then_some(derivative)
    }
}
