//! The terms of an equation that depend on position or on time, and not on the fields.

use super::equation::{Equation, SpatialForm};
use crate::basis::Grid;
use crate::equation::ir::graph::{Node, NodeId};
use crate::equation::ir::linear::Linear;
use crate::equation::ir::multiplier::Origin;
use crate::equation::planning::plan::Plan;
use crate::equation::sampling::sampler::Sampler;

impl Equation {
    /// The nodes that N and the walls' liftings are sums of.
    fn roots(&self) -> Vec<NodeId> {
        let mut roots: Vec<NodeId> = self
            .variation
            .rates
            .iter()
            .flat_map(Linear::nodes)
            .collect();
        if let SpatialForm::SpectralWalls(walls) = &self.form {
            roots.extend(walls.liftings.iter().flatten());
        }
        roots
    }

    /// Whether a coefficient, a forcing or a wall's value has `t`.
    pub fn depends_on_time(&self) -> bool {
        let mut roots = self.roots().into_iter();
        roots.any(|root| self.graph.traits(root).on_time)
    }

    /// Whether a coefficient, a forcing or a wall's value varies along an `axis` of the `grid`.
    pub fn varies_along(&self, axis: usize, grid: &Grid) -> bool {
        let varies = |id: NodeId| match *self.graph.node(id) {
            Node::Coordinate(other) => other == axis,
            Node::Data(number) => {
                let (_, values) = &self.graph.data[number];
                let first = grid.first_along(1 << axis, values);
                grid.spread(&first, 1 << axis) != **values
            }
            _ => false,
        };
        let nodes = self.graph.reachable(self.roots(), |_| false);
        nodes.into_iter().any(varies)
    }

    /// Whether N has a step, a sign or a comparison of the fields.
    pub fn may_jump_with_fields(&self) -> bool {
        let jumps = |id: NodeId| self.graph.node(id).may_jump() && self.graph.traits(id).on_fields;
        self.graph
            .reachable(self.roots(), |_| false)
            .into_iter()
            .any(jumps)
    }

    /// Whether a symbol is known only at the wavenumbers of the box.
    pub fn has_tabulated_symbol(&self) -> bool {
        let mut origins = self.multipliers.iter().map(|formula| &formula.origin);
        !self.mode_tables.is_empty()
            || origins.any(|origin| matches!(origin, Origin::Convolution(_)))
    }

    /// Moves an equation without `t` from its `grid` to an `other`, which is that grid repeated or
    /// cut short along some axes. Its coefficients are repeated or cut likewise.
    pub fn tile(&mut self, grid: &Grid, other: &Grid) {
        let graph = &self.graph;
        let is_fixed = |id: NodeId| graph.traits(id).is_fixed();
        let is_affected = |node: &Node| match *node {
            Node::Coordinate(axis) => grid.axes[axis] != other.axes[axis],
            Node::Data(_) => true,
            _ => false,
        };
        let mut sampler = Sampler::new(graph, grid, 0.0, None);
        let mut coefficients = Vec::new();
        for id in graph.reachable(self.roots(), is_fixed) {
            if is_fixed(id) && graph.depends_on(id, is_affected) {
                coefficients.push((id, grid.tile(other, &sampler.values(id))));
            }
        }
        for (id, values) in coefficients {
            self.graph.replace_by_data(id, values);
        }
        self.graph.grid = Some(other.clone());
        self.plan = Plan::default();
        self.plan
            .add_chain(&mut self.graph, &self.variation.rates, None);
    }
}
