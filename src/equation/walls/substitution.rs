//! Writes formulas in the fields less their liftings.

use std::collections::HashMap;

use super::normal_slopes::without_normal_slopes;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};

/// The known functions g that carry the walls' values.
#[derive(Clone, Debug, Default)]
pub(super) struct Lifting {
    /// The lifting of each part.
    pub values: Vec<Linear>,
    /// For each part, the time derivative of the share of its lifting that the state leaves out.
    pub rates: Vec<Linear>,
    /// The parts of each solenoidal field.
    pub solenoidal: Vec<Vec<usize>>,
    /// The first axis with walls.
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

    /// `sum` with each field standing for itself less its lifting, and with each node replaced by
    /// its counterpart in `substituted`.
    fn substitute_in_sum(
        &self,
        graph: &mut Graph,
        sum: &Linear,
        substituted: &HashMap<NodeId, NodeId>,
    ) -> Linear {
        let mut renamed = Linear::default();
        for (atom, symbol) in sum.iter() {
            match atom {
                Atom::Node(id) => renamed.add_term(Atom::Node(substituted[&id]), symbol),
                Atom::Field(_) | Atom::One => renamed.add_term(atom, symbol),
            }
        }
        let mut total = without_normal_slopes(&renamed, &self.solenoidal, self.normal);
        total.add(&self.of_fields(graph, sum));
        total
    }

    /// `root` with each field standing for itself less its lifting.
    pub fn substitute(&self, graph: &mut Graph, root: &Linear) -> Linear {
        let mut substituted = HashMap::new();
        for id in graph.reachable(root.nodes(), |id| !graph.traits(id).on_fields) {
            let counterpart = match graph.node(id).clone() {
                _ if !graph.traits(id).on_fields => id,
                Node::Spectral(sum) => {
                    let sum = self.substitute_in_sum(graph, &sum, &substituted);
                    graph.on_grid(&sum)
                }
                Node::Unary(function, operand) => {
                    graph.insert(Node::Unary(function, substituted[&operand]))
                }
                Node::Binary(operation, left, right) => {
                    graph.binary(operation, substituted[&left], substituted[&right])
                }
                _ => id,
            };
            substituted.insert(id, counterpart);
        }
        self.substitute_in_sum(graph, root, &substituted)
    }
}
