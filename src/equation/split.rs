//! Splits a right-hand side into L and N.

use std::collections::HashMap;

use super::function::Binary;
use super::graph::{Graph, Node, NodeId};
use super::linear::{Atom, Linear};
use super::symbol::Symbol;
use super::value::Value;
use crate::limits;

/// L of `field`, and all else in its right-hand side.
///
/// A product can hide a linear term, as `u*(1 - u)` does. That term joins L and is subtracted from
/// N, so the product is still evaluated as typed: expanding it could cancel digits.
pub(super) fn split(graph: &Graph, field: usize, right_hand_side: &Value) -> (Symbol, Value) {
    let mut expansions = Expansions { field, of_nodes: HashMap::new() };
    for id in graph.reachable(right_hand_side.plain.nodes(), |_| false) {
        let expansion = expansions.of_node(graph, id);
        expansions.of_nodes.insert(id, expansion);
    }
    let linear = expansions.of_sum(&right_hand_side.plain).linear;
    let mut rest = right_hand_side.clone();
    rest.plain.add_term(Atom::Field(field), &linear.divided_by(-1.0));
    (linear, rest)
}

/// The terms of degree 0 and 1 in one field that have constant coefficients.
#[derive(Clone, Default)]
struct Expansion {
    constant: f64,
    linear: Symbol,
}

impl Expansion {
    fn add(&mut self, operator: &Symbol, other: &Self) {
        self.constant += operator.at_mean() * other.constant;
        if operator.terms() * other.linear.terms() <= limits::TERMS {
            self.linear.add(&operator.times(&other.linear));
        }
    }
}

struct Expansions {
    field: usize,
    of_nodes: HashMap<NodeId, Expansion>,
}

impl Expansions {
    fn of_sum(&self, sum: &Linear) -> Expansion {
        let mut total =
            Expansion { constant: sum.symbol_of(Atom::One).at_mean(), linear: sum.symbol_of(Atom::Field(self.field)) };
        for node in sum.nodes() {
            total.add(&sum.symbol_of(Atom::Node(node)), &self.of_nodes[&node]);
        }
        total
    }

    fn of_node(&self, graph: &Graph, id: NodeId) -> Expansion {
        let mut total = Expansion::default();
        match *graph.node(id) {
            Node::Constant(value) => total.constant = value.0,
            Node::Spectral(ref sum) => total = self.of_sum(sum),
            Node::Binary(operation @ (Binary::Add | Binary::Subtract), left, right) => {
                total = self.of_nodes[&left].clone();
                total.add(&Symbol::constant(operation.apply(0.0, 1.0)), &self.of_nodes[&right]);
            }
            Node::Binary(Binary::Multiply, left, right) => {
                let (left, right) = (&self.of_nodes[&left], &self.of_nodes[&right]);
                total.add(&Symbol::constant(left.constant), right);
                total.linear.add(&left.linear.times(&Symbol::constant(right.constant)));
            }
            _ => {}
        }
        // Any split is exact, so what is too large for L can simply stay in N.
        let is_tame = total.constant.is_finite()
            && total.linear.is_finite()
            && total.linear.order() <= limits::DERIVATIVE_ORDER
            && total.linear.terms() <= limits::TERMS;
        if is_tame { total } else { Expansion::default() }
    }
}
