//! Writes formulas in the fields less their liftings.

use std::collections::HashMap;

use super::normal_slopes::without_normal_slopes;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};

#[derive(Clone, Debug, Default)]
pub(super) struct Lifting {
    /// For each part.
    pub values: Vec<Linear>,
    /// The time derivative of what the state does not include of each.
    pub rates: Vec<Linear>,
    pub solenoidal: Vec<Vec<usize>>,
    pub normal: usize,
}

impl Lifting {
    /// What the terms in `sum` that are linear in the fields make of their liftings.
    fn of_fields(&self, graph: &mut Graph, sum: &Linear) -> Linear {
        let mut total = Linear::default();
        for (atom, symbol) in sum.iter() {
            if let Atom::Field(part) = atom {
                total.add(&graph.apply(symbol, &self.values[part]));
            }
        }
        total
    }

    /// Lg for one `part`, whose terms in L are `diagonal`, less the rate of what the state does not
    /// include of g.
    pub fn forcing(&self, graph: &mut Graph, part: usize, diagonal: &Linear) -> Linear {
        let mut forcing = self.of_fields(graph, diagonal);
        forcing.add(&self.rates[part].scaled(-1.0));
        forcing
    }

    /// `root` with each field standing for itself less its lifting.
    pub fn substitute(&self, graph: &mut Graph, root: &Linear) -> Linear {
        let of_sum = |graph: &mut Graph, sum: &Linear, known: &HashMap<NodeId, NodeId>| {
            let new = |atom: Atom| {
                if let Atom::Node(id) = atom {
                    Atom::Node(known[&id])
                } else {
                    atom
                }
            };
            let renamed = sum
                .iter()
                .map(|(atom, symbol)| (new(atom), symbol.clone()))
                .collect();
            let mut total = without_normal_slopes(&renamed, &self.solenoidal, self.normal);
            total.add(&self.of_fields(graph, sum));
            total
        };
        let mut known = HashMap::new();
        for id in graph.reachable(root.nodes(), |id| !graph.traits(id).on_fields) {
            let new = match graph.node(id).clone() {
                _ if !graph.traits(id).on_fields => id,
                Node::Spectral(sum) => {
                    let sum = of_sum(graph, &sum, &known);
                    graph.on_grid(&sum)
                }
                Node::Unary(function, operand) => {
                    graph.insert(Node::Unary(function, known[&operand]))
                }
                Node::Binary(operation, left, right) => {
                    graph.binary(operation, known[&left], known[&right])
                }
                _ => id,
            };
            known.insert(id, new);
        }
        of_sum(graph, root, &known)
    }
}
