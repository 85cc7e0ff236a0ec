//! Finds what an equation has that is given in time, and so is known before a run: sources,
//! coefficients, and the values of walls.

use super::equation::{Equation, SpatialForm};
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::ir::linear::{Atom, Linear};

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
            let (_, rest) = self.split_off_source(part);
            roots.extend(rest.nodes());
        }
        match &self.form {
            SpatialForm::Fourier => {}
            SpatialForm::SpectralWalls(walls) => {
                roots.extend(walls.moving.iter().map(|(_, value)| *value));
                roots.extend(&walls.rates_in_n);
            }
            SpatialForm::Sparse(_) => roots.extend(self.wall_values()),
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
