//! Turns sums of derivatives into steps, with each ∂(a ∂v) in flux form.
//!
//! Two central first differences in a row would not damp the shortest waves, so such a term has a
//! stencil of its own.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::conservation::{Closed, OPEN};
use super::lower::{Lowering, first_derivative};
use super::steps::{StepId, VectorOperation};
use crate::equation::ir::graph::{Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::monomial::Orders;
use crate::equation::ir::symbol::Symbol;
use crate::equation::syntax::function::Binary;

/// A value as Σ a·∂v along one axis, and what is left over.
#[derive(Clone, Default)]
struct Fluxes {
    /// The coefficient a of each potential v.
    coefficients: BTreeMap<StepId, StepId>,
    rest: Option<StepId>,
}

/// The `orders` with one derivative fewer along an `axis`.
fn one_lower(mut orders: Orders, axis: usize) -> Orders {
    orders[axis] -= 1;
    orders
}

impl Lowering<'_> {
    pub fn sum(&mut self, sum: &Linear) -> Option<StepId> {
        self.sum_as_fluxes(sum, None).rest
    }

    /// Takes each odd derivative along `flux_axis` as a flux. Without that axis, the whole `sum` is
    /// left over.
    fn sum_as_fluxes(&mut self, sum: &Linear, flux_axis: Option<usize>) -> Fluxes {
        let mut fluxes = Fluxes::default();
        for (atom, symbol) in sum.iter() {
            let (derivatives, nonlocal) = symbol.derivatives(self.grid.axes.len());
            for (orders, factor) in derivatives {
                if let Some(axis) = flux_axis
                    && orders[axis] % 2 == 1
                {
                    let potential = self.derivative_of(atom, one_lower(orders, axis), OPEN);
                    let coefficient = self.steps.number(factor);
                    self.add_flux(&mut fluxes, potential, coefficient);
                } else {
                    let term = self.derivative_of(atom, orders, OPEN);
                    let term = self.steps.scaled(factor, term);
                    fluxes.rest = self.steps.add(fluxes.rest, Some(term));
                }
            }
            if !nonlocal.is_zero() {
                let term = self.fourier_term(atom, &nonlocal);
                fluxes.rest = self.steps.add(fluxes.rest, Some(term));
            }
        }
        fluxes
    }

    /// Applies a `symbol` that no stencil has, mode by mode.
    fn fourier_term(&mut self, atom: Atom, symbol: &Symbol) -> StepId {
        let modes = self.grid.modes(1);
        let factors = modes.chunks().flat_map(|chunk| symbol.over(&chunk));
        let table = Arc::new(factors.collect());
        let values = self.atom(atom);
        let values = self.steps.broadcast(values, self.grid.points());
        self.steps.push(VectorOperation::Fourier(table, values))
    }

    fn add_flux(&mut self, fluxes: &mut Fluxes, potential: StepId, coefficient: StepId) {
        let total = match fluxes.coefficients.get(&potential) {
            Some(&so_far) => self.steps.binary(Binary::Add, so_far, coefficient),
            None => coefficient,
        };
        fluxes.coefficients.insert(potential, total);
    }

    /// The derivative of an `atom`. It takes the flux form along the first axis on which its order
    /// is odd and the atom has a flux.
    pub fn derivative_of(&mut self, atom: Atom, orders: Orders, closed: Closed) -> StepId {
        let whole = self.atom(atom);
        if let Atom::Node(node) = atom {
            for axis in (0..self.grid.axes.len()).filter(|&axis| orders[axis] % 2 == 1) {
                let fluxes = self.node_as_fluxes(node, axis);
                if !fluxes.coefficients.is_empty() {
                    let divergence = self.divergence(fluxes, axis, closed).unwrap_or(whole);
                    return self.derivative(divergence, one_lower(orders, axis), closed);
                }
            }
        }
        self.derivative(whole, orders, closed)
    }

    /// The first derivative of some `fluxes` along their `axis`.
    fn divergence(&mut self, fluxes: Fluxes, axis: usize, closed: Closed) -> Option<StepId> {
        let mut total = fluxes
            .rest
            .map(|rest| self.derivative(rest, first_derivative(axis), closed));
        let stencils = self.stencils.flux_form(self.grid, axis, closed[axis]);
        let steps = &mut self.steps;
        for (potential, coefficient) in fluxes.coefficients {
            let is_number = matches!(steps.values(coefficient), Some([_]));
            for stencil in stencils {
                let coefficient = if is_number && stencil.of_coefficient.keeps_constants() {
                    coefficient
                } else {
                    steps.product(&stencil.of_coefficient, coefficient)
                };
                let slope = steps.product(&stencil.inner, potential);
                let flux = steps.times(coefficient, slope);
                let term = steps.product(&stencil.outer, flux);
                total = steps.add(total, Some(term));
            }
        }
        total
    }

    /// Finds the fluxes along an `axis` in `root`, through its sums, products and quotients.
    fn node_as_fluxes(&mut self, root: NodeId, axis: usize) -> Fluxes {
        let graph = self.graph;
        let advections = &self.discrete.advections;
        let may_have_flux =
            |id: NodeId| graph.traits(id).on_fields && !advections.contains_key(&id);
        let is_leaf =
            |id: NodeId| !(may_have_flux(id) && matches!(graph.node(id), Node::Binary(..)));
        let mut known = HashMap::new();
        for id in graph.reachable([root], is_leaf) {
            let mut fluxes = if may_have_flux(id) {
                self.fluxes_from_operands(graph.node(id), axis, &known)
            } else {
                Fluxes::default()
            };
            if fluxes.coefficients.is_empty() {
                fluxes.rest = Some(self.node(id));
            }
            known.insert(id, fluxes);
        }
        known.remove(&root).unwrap_or_default()
    }

    /// The fluxes in a `node`, where those in its operands are `known`.
    fn fluxes_from_operands(
        &mut self,
        node: &Node,
        axis: usize,
        known: &HashMap<NodeId, Fluxes>,
    ) -> Fluxes {
        match *node {
            Node::Spectral(ref sum) => self.sum_as_fluxes(sum, Some(axis)),
            Node::Binary(operation @ (Binary::Add | Binary::Subtract), left, right) => {
                let sign = if operation == Binary::Add { 1.0 } else { -1.0 };
                let sign = self.steps.number(sign);
                let addend = self.scaled_fluxes(Binary::Multiply, &known[&right], sign);
                let mut sum = known[&left].clone();
                for (potential, coefficient) in addend.coefficients {
                    self.add_flux(&mut sum, potential, coefficient);
                }
                sum.rest = self.steps.add(sum.rest, addend.rest);
                sum
            }
            Node::Binary(Binary::Multiply, factor, operand)
            | Node::Binary(Binary::Multiply, operand, factor)
                if !known[&operand].coefficients.is_empty() =>
            {
                self.scaled_fluxes(Binary::Multiply, &known[&operand], self.nodes[&factor])
            }
            Node::Binary(Binary::Divide, dividend, divisor) => {
                self.scaled_fluxes(Binary::Divide, &known[&dividend], self.nodes[&divisor])
            }
            _ => Fluxes::default(),
        }
    }

    /// The `fluxes` multiplied or divided by a `scale`, as the `operation` says.
    fn scaled_fluxes(&mut self, operation: Binary, fluxes: &Fluxes, scale: StepId) -> Fluxes {
        let mut scaled = fluxes.clone();
        for step in scaled.coefficients.values_mut().chain(&mut scaled.rest) {
            *step = self.steps.binary(operation, *step, scale);
        }
        scaled
    }
}
