//! Finds what is given in time, and so is known before a run: sources, coefficients, and the values
//! of walls.

use std::collections::BTreeSet;

use super::Equation;
use super::function::Binary;
use super::graph::{Graph, Node, NodeId};
use super::linear::{Atom, Linear};

impl Graph {
    /// Whether it changes in time, and needs neither a field nor a transform.
    fn is_given_in_time(&self, id: NodeId) -> bool {
        let traits = self.traits(id);
        traits.on_time && !traits.on_fields && !traits.on_noise && traits.round_trips == 0
    }

    /// Takes sums and factors that do not change in time apart, and gives what is left.
    pub fn whole_terms(&self, mut pending: Vec<NodeId>) -> Vec<NodeId> {
        let (mut seen, mut terms) = (BTreeSet::new(), Vec::new());
        while let Some(id) = pending.pop() {
            let is_whole = match *self.node(id) {
                _ if !self.traits(id).on_time || !seen.insert(id) => continue,
                Node::Time
                | Node::Spectral(_)
                | Node::Smoothed(..)
                | Node::Binary(Binary::Add | Binary::Subtract, ..) => false,
                Node::Binary(Binary::Multiply, left, right) => [left, right]
                    .iter()
                    .all(|&factor| self.traits(factor).on_time),
                Node::Binary(Binary::Divide, _, right) => self.traits(right).on_time,
                _ => true,
            };
            if is_whole && !self.traits(id).on_fields {
                terms.push(id)
            } else {
                pending.extend(self.node(id).operands())
            }
        }
        terms
    }

    /// A shape in space may be zero at every point that is looked at, so it is taken off.
    fn without_fixed_factors(&self, mut id: NodeId) -> NodeId {
        while let Node::Binary(Binary::Multiply, left, right) = *self.node(id) {
            match [left, right].map(|factor| self.traits(factor).on_time) {
                [true, false] => id = left,
                [false, true] => id = right,
                _ => break,
            }
        }
        id
    }
}

impl Equation {
    /// The source of a `part`, and the rest of its right-hand side.
    fn split_off_source(&self, part: usize) -> (Linear, Linear) {
        self.sides[part]
            .whole()
            .factor_of(None)
            .partition(|atom, symbol| {
                matches!(atom, Atom::Node(id) if self.graph.is_given_in_time(id))
                    && symbol.as_constant().is_some()
            })
    }

    /// The sum of the terms of a `part` that are given in time. It is added to `graph`, which is a
    /// copy of the equation's.
    pub fn source_in_time(&self, graph: &mut Graph, part: usize) -> Option<NodeId> {
        let (source, _) = self.split_off_source(part);
        (!source.is_zero()).then(|| graph.on_grid(&source))
    }

    /// Each source, coefficient and wall's value that a scheme integrates in time, in a graph of
    /// their own.
    pub fn integrands_in_time(&self) -> (Graph, Vec<NodeId>) {
        let mut graph = self.graph.clone();
        let mut nodes = Vec::new();
        let mut roots = Vec::new();
        for part in 0..self.sides.len() {
            nodes.extend(self.source_in_time(&mut graph, part));
            roots.extend(self.split_off_source(part).1.nodes());
        }
        roots.extend(
            self.discrete
                .iter()
                .flat_map(|discrete| &discrete.operator.walls)
                .map(|wall| wall.node),
        );
        if let Some(walls) = &self.walls {
            roots.extend(walls.moving.iter().map(|(_, value)| *value));
            roots.extend(&walls.rates_in_n);
        }
        nodes.extend(graph.reachable(roots, |id| graph.is_given_in_time(id)));
        nodes.retain(|&id| graph.is_given_in_time(id));
        let mut nodes: Vec<NodeId> = nodes
            .into_iter()
            .map(|id| graph.without_fixed_factors(id))
            .collect();
        nodes.sort_unstable();
        nodes.dedup();
        (graph, nodes)
    }
}
