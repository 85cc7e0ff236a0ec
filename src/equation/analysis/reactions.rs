//! The reaction terms of a linearisation, and an estimate of how fast they are.

use super::linearisation::{Linearisation, Term};
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::Linear;
use crate::equation::syntax::function::{Binary, Unary};

/// An entry of the Jacobian of the reaction terms.
#[derive(Clone, Default)]
struct Entry {
    sum: Linear,
    /// Whether any term of the sum is in N.
    is_in_n: bool,
}

impl Linearisation {
    /// The terms with no derivative in them, of the perturbation or of the state.
    pub fn reactions(&self) -> impl Iterator<Item = &Term> {
        self.terms.iter().filter(|term| {
            term.symbol.at_mean() != 0.0 && !has_derivative_of_fields(&self.graph, term.coefficient)
        })
    }

    /// An estimate of the fastest rate of the reaction terms in N, if there are any. For their
    /// Jacobian J it is the largest over i of the sum over j of √|J_ij J_ji|, which does not
    /// depend on the units of the fields.
    pub fn reaction_rate(&mut self, parts: usize) -> Option<Linear> {
        let jacobian = self.reaction_jacobian(parts);
        let graph = &mut self.graph;
        let mut rates = Vec::new();
        for row in 0..parts {
            let mut rate = graph.unary_sum(Unary::Abs, &jacobian[row * parts + row].sum);
            for column in (0..parts).filter(|&column| column != row) {
                let entry = &jacobian[row * parts + column];
                let transposed = &jacobian[column * parts + row];
                if entry.is_in_n || transposed.is_in_n {
                    let product = graph.binary_sum(Binary::Multiply, &entry.sum, &transposed.sum);
                    let size = graph.unary_sum(Unary::Abs, &product);
                    rate.add(&graph.unary_sum(Unary::Sqrt, &size));
                }
            }
            if !rate.is_zero() {
                rates.push(rate);
            }
        }
        rates
            .into_iter()
            .reduce(|fastest, rate| graph.binary_sum(Binary::Max, &fastest, &rate))
    }

    /// The Jacobian of the reaction terms, row by row, without what L has on the diagonal.
    fn reaction_jacobian(&self, parts: usize) -> Vec<Entry> {
        let mut jacobian = vec![Entry::default(); parts * parts];
        for term in self.reactions() {
            if term.row == term.column && term.is_in_l {
                continue;
            }
            let entry = &mut jacobian[term.row * parts + term.column];
            let coefficient = self.graph.as_sum(term.coefficient);
            entry.sum.add(&coefficient.scaled(term.symbol.at_mean()));
            entry.is_in_n |= !term.is_in_l;
        }
        jacobian
    }
}

fn has_derivative_of_fields(graph: &Graph, root: NodeId) -> bool {
    let is_derivative = |id: NodeId| match graph.node(id) {
        Node::Spectral(sum) if graph.traits(id).on_fields => {
            sum.iter().all(|(_, symbol)| symbol.at_mean() == 0.0)
        }
        _ => false,
    };
    graph
        .reachable([root], |_| false)
        .into_iter()
        .any(is_derivative)
}
