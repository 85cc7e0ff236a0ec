//! Turns the nodes of formulas into steps. Every value lives on the grid with its ghost points, so
//! that one stencil serves everywhere.

use std::collections::HashMap;
use std::sync::Arc;

use super::conservation::{Closed, Conservation, OPEN};
use super::stencils::{Stencil, Stencils};
use super::steps::{StepId, VectorOperation, VectorProgram};
use crate::basis::Grid;
use crate::basis::smoothing::Smoothing;
use crate::equation::analysis::operator::Discrete;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::monomial::Orders;
use crate::equation::lowering::advection::Advection;
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::function::{Binary, Unary};
use crate::sparse::SparseMatrix;

/// Writes the steps of one equation. `ghosts`, `flux_form` and `wall_correction` add methods to it.
pub(super) struct Lowering<'a> {
    pub steps: VectorProgram,
    pub graph: &'a Graph,
    pub grid: &'a Grid,
    pub discrete: &'a Discrete,
    /// How the equation of each part is closed at Neumann walls.
    pub conservation: Vec<Conservation>,
    pub stencils: Stencils,
    sampler: Sampler<'a>,
    /// The step of each node that has been lowered.
    pub nodes: HashMap<NodeId, StepId>,
    /// The step that has each part, with its ghosts.
    fields: Vec<StepId>,
    /// The derivatives that have been taken of each step.
    derivatives: HashMap<(StepId, Orders, Closed), StepId>,
}

/// The orders of the first derivative along an `axis`.
pub(super) fn first_derivative(axis: usize) -> Orders {
    let mut orders = Orders::default();
    orders[axis] = 1;
    orders
}

impl<'a> Lowering<'a> {
    pub fn new(
        graph: &'a Graph,
        grid: &'a Grid,
        discrete: &'a Discrete,
        conservation: Vec<Conservation>,
    ) -> Self {
        let parts = conservation.len();
        let mut lowering = Self {
            steps: VectorProgram::new(parts * grid.points()),
            graph,
            grid,
            discrete,
            conservation,
            stencils: Stencils::default(),
            sampler: Sampler::new(graph, grid, 0.0, None),
            nodes: HashMap::new(),
            fields: Vec::new(),
            derivatives: HashMap::new(),
        };
        lowering.fields = (0..parts)
            .map(|part| lowering.extended_field(part))
            .collect();
        lowering
    }

    /// A vector like the state, which has one of the `sums` in each part.
    pub fn rate<'b>(&mut self, sums: impl Iterator<Item = &'b Linear>) -> Option<StepId> {
        let mut total = None;
        for (part, sum) in sums.enumerate() {
            for node in sum.nodes() {
                self.node(node);
            }
            let value = if self.conservation[part].is_needed() {
                self.conserved_sum(part, sum)
            } else {
                self.sum(sum)
            };
            let placed = value.map(|value| self.placed(part, value));
            total = self.steps.add(total, placed);
        }
        total
    }

    /// The values of a `node` on the points alone, without ghosts.
    pub fn on_points(&mut self, node: NodeId) -> StepId {
        let extended = self.node(node);
        self.apply_stencil(Stencil::Restriction, extended)
    }

    fn apply_stencil(&mut self, stencil: Stencil, operand: StepId) -> StepId {
        let matrix = self.stencils.matrix(self.grid, stencil);
        self.steps.product(matrix, operand)
    }

    pub fn atom(&mut self, atom: Atom) -> StepId {
        match atom {
            Atom::Field(part) => self.fields[part],
            Atom::Node(node) => self.node(node),
            Atom::One => self.steps.number(1.0),
        }
    }

    /// The step of `root`. Any operands that have no step yet get theirs first.
    pub fn node(&mut self, root: NodeId) -> StepId {
        let graph = self.graph;
        let is_given = |id: NodeId| graph.traits(id).is_fixed() || graph.traits(id).is_uniform();
        for id in graph.reachable([root], |id| is_given(id) || self.nodes.contains_key(&id)) {
            if !self.nodes.contains_key(&id) {
                let step = if is_given(id) {
                    self.given_node(id)
                } else {
                    self.computed_node(id)
                };
                self.nodes.insert(id, step);
            }
        }
        self.nodes[&root]
    }

    /// The step of a node that is fixed in time or uniform in space, and so needs no operands.
    fn given_node(&mut self, id: NodeId) -> StepId {
        let traits = self.graph.traits(id);
        if !traits.is_fixed() {
            return self.steps.function_of_time(id);
        }
        let values = self.sampler.values(id);
        if traits.is_uniform() {
            return self.steps.number(values[0]);
        }
        let on_points = self.steps.fixed(values);
        self.apply_stencil(Stencil::Extrapolation, on_points)
    }

    /// The step of a node whose operands have theirs.
    fn computed_node(&mut self, id: NodeId) -> StepId {
        if let Some(advection) = self.discrete.advections.get(&id) {
            return self.advection(advection);
        }
        match self.graph.node(id) {
            Node::Unary(function, operand) => {
                let mut operand = self.nodes[operand];
                if matches!(function, Unary::Sqrt | Unary::Log) {
                    operand = self.positive_on_ghosts(operand);
                }
                self.steps.push(VectorOperation::Unary(*function, operand))
            }
            Node::Binary(operation, left, right) => {
                let mut left = self.nodes[left];
                if *operation == Binary::Power {
                    left = self.positive_on_ghosts(left);
                }
                self.steps.binary(*operation, left, self.nodes[right])
            }
            Node::Smoothed(smoothing, operand) => self.smoothed(*smoothing, self.nodes[operand]),
            Node::Spectral(sum) => self.sum(sum).unwrap_or_else(|| self.steps.number(0.0)),
            Node::Constant(_)
            | Node::Coordinate(_)
            | Node::Time
            | Node::FlowTime
            | Node::Increment(_)
            | Node::Data(_) => {
                unreachable!("these are fixed or uniform")
            }
            Node::Reduced(..) | Node::Budget(_) | Node::Pressure(_) | Node::Random(..) => {
                unreachable!("`check_discrete` refuses these")
            }
        }
    }

    /// What smoothing changes is zero on a Dirichlet wall, and has no slope at a Neumann one.
    fn smoothed(&mut self, smoothing: Smoothing, operand: StepId) -> StepId {
        let grid = self.grid;
        let mut smoothed = operand;
        for pass in smoothing.passes(grid) {
            smoothed = self.steps.product(&Arc::new(pass), smoothed);
        }
        let before = self.apply_stencil(Stencil::Restriction, operand);
        let change = self.steps.binary(Binary::Subtract, smoothed, before);

        let is_free: Vec<f64> = (0..grid.points())
            .map(|point| f64::from(grid.dirichlet_wall_at(point).is_none()))
            .collect();
        let extension = grid
            .on_each_axis(|axis| axis.extension(true)[0].times(&axis.embedding(), 0.0))
            .times(&SparseMatrix::diagonal(&is_free), 0.0);
        let change = self.steps.product(&Arc::new(extension), change);
        self.steps.binary(Binary::Add, operand, change)
    }

    /// Half of b·∇f + ∇·(bf) is skew-symmetric in differences too, and the same as b·∇f if ∇·b is
    /// zero.
    fn advection(&mut self, advection: &Advection) -> StepId {
        let carried = self.node(advection.carried);
        let mut total = None;
        for (axis, &component) in advection.velocity.iter().enumerate() {
            let velocity = self.node(component);
            let velocity = self.steps.push(VectorOperation::Lagged(velocity));
            let slope = self.derivative(carried, first_derivative(axis), OPEN);
            let mut term = self.steps.times(velocity, slope);
            if advection.is_skew {
                let flux = self.steps.times(velocity, carried);
                let divergence = self.derivative(flux, first_derivative(axis), OPEN);
                let both_forms = self.steps.binary(Binary::Add, term, divergence);
                term = self.steps.scaled(0.5, both_forms);
            }
            total = self.steps.add(total, Some(term));
        }
        total.unwrap_or(carried)
    }

    /// The derivative of a step, by the stencils of each axis in turn.
    pub fn derivative(&mut self, operand: StepId, orders: Orders, closed: Closed) -> StepId {
        let key = (operand, orders, closed);
        if let Some(&known) = self.derivatives.get(&key) {
            return known;
        }
        let mut value = operand;
        for (index, axis) in self.grid.axes.iter().enumerate() {
            for order in axis.passes(orders[index]) {
                let stencil = Stencil::Derivative {
                    axis: index,
                    order,
                    is_closed: closed[index],
                };
                value = self.apply_stencil(stencil, value);
            }
        }
        self.derivatives.insert(key, value);
        value
    }
}
