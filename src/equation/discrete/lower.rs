//! Formulas to steps. Every value lives on the grid with its ghost points, so that one stencil
//! serves everywhere.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::conservation::{Closed, Conservation};
use super::steps::{VectorOperation, VectorProgram};
use crate::basis::smoothing::Smoothing;
use crate::basis::{Axis, Grid, MAX_AXES, Wall};
use crate::equation::analysis::operator::Discrete;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Orders;
use crate::equation::lowering::advection::Advection;
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::function::{Binary, Unary};
use crate::sparse::SparseMatrix;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Stencil {
    /// From the points to the extended grid, and back.
    Extrapolation,
    Restriction,
    /// Along an axis, of order 1 or 2, and whether it is closed at Neumann walls.
    Derivative(usize, u32, bool),
}

/// A value as Σ a·∂v along one axis, with each a under its v, and what is left over.
#[derive(Clone, Default)]
struct Fluxes {
    terms: BTreeMap<usize, usize>,
    rest: Option<usize>,
}

pub(super) struct Lowering<'a> {
    pub steps: VectorProgram,
    graph: &'a Graph,
    pub grid: &'a Grid,
    pub discrete: &'a Discrete,
    /// For each part.
    pub conservation: Vec<Conservation>,
    sampler: Sampler<'a>,
    nodes: HashMap<NodeId, usize>,
    fields: Vec<usize>,
    derivatives: HashMap<(usize, Orders, Closed), usize>,
    stencils: HashMap<Stencil, Arc<SparseMatrix>>,
    flux_forms: HashMap<(usize, bool), Vec<[Arc<SparseMatrix>; 3]>>,
}

const OPEN: Closed = [false; MAX_AXES];

fn unit(axis: usize) -> Orders {
    std::array::from_fn(|own| u32::from(own == axis))
}

fn lowered(mut orders: Orders, axis: usize) -> Orders {
    orders[axis] -= 1;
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
            sampler: Sampler::new(graph, grid, 0.0, None),
            nodes: HashMap::new(),
            fields: Vec::new(),
            derivatives: HashMap::new(),
            stencils: HashMap::new(),
            flux_forms: HashMap::new(),
        };
        lowering.fields = (0..parts).map(|part| lowering.field(part)).collect();
        lowering
    }

    /// The vector that has each part's sum.
    pub fn rate<'b>(&mut self, sums: impl Iterator<Item = &'b Linear>) -> Option<usize> {
        let mut total = None;
        for (part, sum) in sums.enumerate() {
            sum.nodes().for_each(|node| _ = self.node(node));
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

    /// A vector like the state, with these values in one part.
    pub fn placed(&mut self, part: usize, id: usize) -> usize {
        self.steps
            .product(&Arc::new(self.selection(part).transposed()), id)
    }

    pub fn on_points(&mut self, node: NodeId) -> usize {
        let extended = self.node(node);
        self.stencil(Stencil::Restriction, extended)
    }

    /// From the state to one part, with zero on the ghosts and on Dirichlet walls.
    fn selection(&self, part: usize) -> SparseMatrix {
        let points = self.grid.points();
        let free = (0..points).filter(|&point| self.grid.dirichlet_wall_at(point).is_none());
        let own = SparseMatrix::of_entries(
            [points, self.steps.unknowns],
            free.map(|at| (at, part * points + at, 1.0)).collect(),
        );
        self.grid.on_each_axis(Axis::embedding).times(&own, 0.0)
    }

    pub fn along(&self, axis: usize, matrix: &SparseMatrix) -> Arc<SparseMatrix> {
        Arc::new(
            matrix.along(
                axis,
                &self
                    .grid
                    .axes
                    .iter()
                    .map(Axis::extended)
                    .collect::<Vec<_>>(),
            ),
        )
    }

    /// A part with the values of its walls, and with ghosts that give it their slopes.
    fn field(&mut self, part: usize) -> usize {
        let (grid, embedding) = (self.grid, self.grid.on_each_axis(Axis::embedding));
        let walls: Vec<_> = self
            .discrete
            .operator
            .walls
            .iter()
            .filter(|wall| wall.part == part)
            .collect();
        let mut value = self
            .steps
            .product(&Arc::new(self.selection(part)), VectorProgram::STATE);
        for wall in walls
            .iter()
            .filter(|wall| grid.axes[wall.axis].wall(wall.side) == Some(Wall::Dirichlet))
        {
            let own: Vec<f64> = (0..grid.points())
                .map(|at| f64::from(grid.dirichlet_wall_at(at) == Some([wall.axis, wall.side])))
                .collect();
            value = self.add_wall(
                value,
                &Arc::new(SparseMatrix::diagonal(&embedding.apply(&own))),
                wall.node,
            );
        }
        for (index, axis) in grid.axes.iter().enumerate() {
            let [extension, slopes @ ..] = axis
                .extension(true)
                .map(|matrix| self.along(index, &matrix));
            value = self.steps.product(&extension, value);
            for wall in walls
                .iter()
                .filter(|wall| wall.axis == index && axis.wall(wall.side) == Some(Wall::Neumann))
            {
                value = self.add_wall(value, &slopes[wall.side], wall.node);
            }
        }
        value
    }

    fn add_wall(&mut self, value: usize, matrix: &Arc<SparseMatrix>, given: NodeId) -> usize {
        let given = self.node(given);
        let share = self.steps.product(matrix, given);
        self.steps
            .push(VectorOperation::Binary(Binary::Add, value, share))
    }

    fn stencil(&mut self, stencil: Stencil, id: usize) -> usize {
        if !self.stencils.contains_key(&stencil) {
            let matrix = match stencil {
                Stencil::Extrapolation => Arc::new(self.grid.on_each_axis(Axis::extrapolation)),
                Stencil::Restriction => {
                    Arc::new(self.grid.on_each_axis(Axis::embedding).transposed())
                }
                Stencil::Derivative(axis, order, true) => {
                    self.along(axis, &self.grid.axes[axis].closed_derivative(order))
                }
                Stencil::Derivative(axis, order, false) => {
                    self.along(axis, &self.grid.axes[axis].derivative(order))
                }
            };
            self.stencils.insert(stencil, matrix);
        }
        self.steps.product(&self.stencils[&stencil], id)
    }

    pub fn node(&mut self, root: NodeId) -> usize {
        let graph = self.graph;
        let is_given = |id: NodeId| graph.traits(id).is_fixed() || graph.traits(id).is_uniform();
        let mut needed = graph.reachable([root], |id| is_given(id) || self.nodes.contains_key(&id));
        while let Some(id) = needed.pop_first() {
            if self.nodes.contains_key(&id) {
                continue;
            }
            let (traits, of) = (graph.traits(id), |id: &NodeId| self.nodes[id]);
            let step = match graph.node(id) {
                _ if traits.is_fixed() && traits.is_uniform() => {
                    self.steps.fixed(self.sampler.values(id)[..1].to_vec())
                }
                _ if traits.is_fixed() => {
                    let values = self.steps.fixed(self.sampler.values(id));
                    self.stencil(Stencil::Extrapolation, values)
                }
                _ if traits.is_uniform() => {
                    self.steps.of_time.push(id);
                    self.steps
                        .push(VectorOperation::Time(self.steps.of_time.len() - 1))
                }
                _ if let Some(advection) = self.discrete.advections.get(&id) => {
                    self.advection(advection)
                }
                Node::Unary(function @ (Unary::Sqrt | Unary::Log), operand) => {
                    let operand = self.positive_on_ghosts(of(operand));
                    self.steps.push(VectorOperation::Unary(*function, operand))
                }
                Node::Binary(Binary::Power, base, exponent) => {
                    let (exponent, base) = (of(exponent), self.positive_on_ghosts(of(base)));
                    self.steps
                        .push(VectorOperation::Binary(Binary::Power, base, exponent))
                }
                Node::Unary(function, operand) => self
                    .steps
                    .push(VectorOperation::Unary(*function, of(operand))),
                Node::Binary(operation, left, right) => {
                    self.steps
                        .push(VectorOperation::Binary(*operation, of(left), of(right)))
                }
                Node::Smoothed(smoothing, operand) => self.smoothed(*smoothing, of(operand)),
                Node::Spectral(sum) => self.sum(sum).unwrap_or_else(|| self.steps.fixed(vec![0.0])),
                Node::Constant(_)
                | Node::Coordinate(_)
                | Node::Time
                | Node::Increment(_)
                | Node::Data(_) => {
                    unreachable!("these are fixed or uniform")
                }
                Node::Reduced(..) | Node::Budget(_) | Node::Pressure(_) | Node::Random(..) => {
                    unreachable!("`check_discrete` refuses these")
                }
            };
            self.nodes.insert(id, step);
        }
        self.nodes[&root]
    }

    /// A function's domain may end at a wall.
    fn positive_on_ghosts(&mut self, id: usize) -> usize {
        if !self.grid.has_walls() {
            return id;
        }
        let inside = self
            .grid
            .on_each_axis(Axis::embedding)
            .apply(&vec![1.0; self.grid.points()]);
        let floor = self.steps.fixed(
            inside
                .into_iter()
                .map(|inside| {
                    if inside > 0.0 {
                        f64::MIN
                    } else {
                        f64::MIN_POSITIVE
                    }
                })
                .collect(),
        );
        self.steps
            .push(VectorOperation::Binary(Binary::Max, id, floor))
    }

    /// What smoothing changes is zero on a Dirichlet wall, and has no slope at a Neumann one.
    fn smoothed(&mut self, smoothing: Smoothing, id: usize) -> usize {
        let smoothed = smoothing.passes(self.grid).fold(id, |values, pass| {
            self.steps.product(&Arc::new(pass), values)
        });
        let before = self.stencil(Stencil::Restriction, id);
        let change = self
            .steps
            .push(VectorOperation::Binary(Binary::Subtract, smoothed, before));
        let free: Vec<f64> = (0..self.grid.points())
            .map(|point| f64::from(self.grid.dirichlet_wall_at(point).is_none()))
            .collect();
        let extension = self
            .grid
            .on_each_axis(|axis| axis.extension(true)[0].times(&axis.embedding(), 0.0));
        let change = self.steps.product(
            &Arc::new(extension.times(&SparseMatrix::diagonal(&free), 0.0)),
            change,
        );
        self.steps
            .push(VectorOperation::Binary(Binary::Add, id, change))
    }

    /// Half of b·∇f + ∇·(bf) is skew-symmetric in differences too, and the same as b·∇f if ∇·b is
    /// zero.
    fn advection(&mut self, advection: &Advection) -> usize {
        let (carried, mut total) = (self.node(advection.carried), None);
        for (axis, &along) in advection.velocity.iter().enumerate() {
            let along = self.node(along);
            let (along, slope) = (
                self.steps.push(VectorOperation::Lagged(along)),
                self.derivative(carried, unit(axis), OPEN),
            );
            let mut term = self.steps.times(along, slope);
            if advection.is_skew {
                let flux = self.steps.times(along, carried);
                let flux = self.derivative(flux, unit(axis), OPEN);
                let both = self
                    .steps
                    .push(VectorOperation::Binary(Binary::Add, term, flux));
                term = self.steps.scaled(0.5, both);
            }
            total = self.steps.add(total, Some(term));
        }
        total.unwrap_or(carried)
    }

    fn atom(&mut self, atom: Atom) -> usize {
        match atom {
            Atom::Field(part) => self.fields[part],
            Atom::Node(node) => self.node(node),
            Atom::One => self.steps.fixed(vec![1.0]),
        }
    }

    pub fn sum(&mut self, sum: &Linear) -> Option<usize> {
        self.sum_as_fluxes(sum, None).rest
    }

    /// Without an `axis`, all of it is left over.
    fn sum_as_fluxes(&mut self, sum: &Linear, axis: Option<usize>) -> Fluxes {
        let mut fluxes = Fluxes::default();
        for (atom, symbol) in sum.iter() {
            let (derivatives, nonlocal) = symbol.derivatives(self.grid.axes.len());
            for (orders, factor) in derivatives {
                if let Some(axis) = axis.filter(|&axis| orders[axis] % 2 == 1) {
                    let (under, factor) = (
                        self.derivative_of(atom, lowered(orders, axis), OPEN),
                        self.steps.fixed(vec![factor]),
                    );
                    self.add_flux(&mut fluxes, under, factor);
                } else {
                    let term = self.derivative_of(atom, orders, OPEN);
                    let term = self.steps.scaled(factor, term);
                    fluxes.rest = self.steps.add(fluxes.rest, Some(term));
                }
            }
            if !nonlocal.is_zero() {
                let table = self
                    .grid
                    .modes(1)
                    .chunks()
                    .flat_map(|chunk| nonlocal.over(&chunk))
                    .collect();
                let values = self.atom(atom);
                let values = self.steps.spread(values, self.grid.points());
                let term = self
                    .steps
                    .push(VectorOperation::Fourier(Arc::new(table), values));
                fluxes.rest = self.steps.add(fluxes.rest, Some(term));
            }
        }
        fluxes
    }

    fn add_flux(&mut self, fluxes: &mut Fluxes, under: usize, factor: usize) {
        let sum = self
            .steps
            .add(fluxes.terms.get(&under).copied(), Some(factor));
        fluxes.terms.extend(sum.map(|sum| (under, sum)));
    }

    fn derivative(&mut self, id: usize, orders: Orders, closed: Closed) -> usize {
        if let Some(&known) = self.derivatives.get(&(id, orders, closed)) {
            return known;
        }
        let mut value = id;
        for (index, (axis, order)) in self.grid.axes.iter().zip(orders).enumerate() {
            value = axis.passes(order).fold(value, |value, order| {
                self.stencil(Stencil::Derivative(index, order, closed[index]), value)
            });
        }
        *self
            .derivatives
            .entry((id, orders, closed))
            .or_insert(value)
    }

    /// Two central first differences in a row would not damp the shortest waves, so ∂(a ∂v) has a
    /// stencil of its own.
    pub fn derivative_of(&mut self, atom: Atom, orders: Orders, closed: Closed) -> usize {
        let whole = self.atom(atom);
        for axis in (0..self.grid.axes.len()).filter(|&axis| orders[axis] % 2 == 1) {
            let Atom::Node(node) = atom else { break };
            let Fluxes { terms, rest } = self.fluxes(node, axis);
            if terms.is_empty() {
                continue;
            }
            let key = (axis, closed[axis]);
            if !self.flux_forms.contains_key(&key) {
                let own = &self.grid.axes[axis];
                let syntax = if closed[axis] {
                    own.closed_flux_form()
                } else {
                    own.flux_form()
                }
                .into_iter();
                self.flux_forms.insert(
                    key,
                    syntax
                        .map(|matrices| matrices.map(|own| self.along(axis, &own)))
                        .collect(),
                );
            }
            let mut total = rest.map(|rest| self.derivative(rest, unit(axis), closed));
            for (under, factor) in terms {
                for [outer, of_factor, inner] in &self.flux_forms[&key] {
                    let is_uniform = self
                        .steps
                        .values(factor)
                        .is_some_and(|values| values.len() == 1);
                    let factor = if is_uniform && of_factor.keeps_constants() {
                        factor
                    } else {
                        self.steps.product(of_factor, factor)
                    };
                    let slope = self.steps.product(inner, under);
                    let flux = self.steps.times(factor, slope);
                    let term = self.steps.product(outer, flux);
                    total = self.steps.add(total, Some(term));
                }
            }
            return self.derivative(total.unwrap_or(whole), lowered(orders, axis), closed);
        }
        self.derivative(whole, orders, closed)
    }

    fn fluxes(&mut self, root: NodeId, axis: usize) -> Fluxes {
        let (graph, mut known) = (self.graph, HashMap::<NodeId, Fluxes>::new());
        let is_open =
            |id: NodeId| graph.traits(id).on_fields && !self.discrete.advections.contains_key(&id);
        for id in graph.reachable([root], |id| {
            !(is_open(id) && matches!(graph.node(id), Node::Binary(..)))
        }) {
            let has_terms = |id: &NodeId| !known[id].terms.is_empty();
            let own = match *graph.node(id) {
                _ if !graph.traits(id).on_fields || self.discrete.advections.contains_key(&id) => {
                    Fluxes::default()
                }
                Node::Spectral(ref sum) => self.sum_as_fluxes(sum, Some(axis)),
                Node::Binary(operation @ (Binary::Add | Binary::Subtract), left, right) => {
                    let sign =
                        self.steps
                            .fixed(vec![if operation == Binary::Add { 1.0 } else { -1.0 }]);
                    let (mut sum, right) = (
                        known[&left].clone(),
                        self.combined(Binary::Multiply, &known[&right], sign),
                    );
                    right
                        .terms
                        .into_iter()
                        .for_each(|(under, factor)| self.add_flux(&mut sum, under, factor));
                    Fluxes {
                        rest: self.steps.add(sum.rest, right.rest),
                        ..sum
                    }
                }
                Node::Binary(Binary::Multiply, by, own)
                | Node::Binary(Binary::Multiply, own, by)
                    if has_terms(&own) =>
                {
                    self.combined(Binary::Multiply, &known[&own], self.nodes[&by])
                }
                Node::Binary(Binary::Divide, own, by) => {
                    self.combined(Binary::Divide, &known[&own], self.nodes[&by])
                }
                _ => Fluxes::default(),
            };
            known.insert(
                id,
                if own.terms.is_empty() {
                    Fluxes {
                        rest: Some(self.node(id)),
                        ..own
                    }
                } else {
                    own
                },
            );
        }
        known.remove(&root).unwrap_or_default()
    }

    fn combined(&mut self, operation: Binary, fluxes: &Fluxes, by: usize) -> Fluxes {
        let mut combine = |own: usize| self.steps.push(VectorOperation::Binary(operation, own, by));
        Fluxes {
            terms: fluxes
                .terms
                .iter()
                .map(|(&under, &factor)| (under, combine(factor)))
                .collect(),
            rest: fluxes.rest.map(combine),
        }
    }
}
