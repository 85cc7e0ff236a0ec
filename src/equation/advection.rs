//! The terms in `advect` that `local-implicit` takes as its B, and whether their velocity is free of divergence.

use std::collections::HashMap;

use super::Equation;
use super::complex::Complex;
use super::graph::{Graph, Node, NodeId};
use super::linear::{Atom, Linear};
use super::quantity::Quantity;
use super::sampler::Sampler;
use super::scope::Scope;
use super::symbol::Symbol;
use super::value::Value;
use crate::grid::Grid;
use crate::text::Place;

/// A formula is differentiated over this share of its axis, which leaves an error of some 1e-9.
const SHIFT: f64 = 1e-6;
/// A divergence this far below the velocity's slopes, or its size over the domain's, is none.
const NEGLIGIBLE: f64 = 1e-7;

#[derive(Clone, Debug)]
pub(crate) struct Advection {
    pub velocity: Vec<NodeId>,
    pub carried: NodeId,
    /// Whether the velocity is known to be free of divergence.
    pub is_skew: bool,
    pub place: Place,
}

impl Advection {
    /// For a velocity that does not depend on the fields, looks at its divergence at these `times`.
    fn examine(&mut self, graph: &Graph, grid: &Grid, times: [f64; 2]) {
        if !self.is_skew && self.velocity.iter().all(|&node| !graph.traits(node).on_fields) {
            self.is_skew = times.into_iter().all(|time| self.is_solenoidal_at(graph, grid, time));
        }
    }

    fn is_solenoidal_at(&self, graph: &Graph, grid: &Grid, time: f64) -> bool {
        let nodes = graph.reachable(self.velocity.iter().copied(), |_| false);
        let is_formula = nodes
            .into_iter()
            .all(|id| !matches!(graph.node(id), Node::Data(_) | Node::Spectral(_) | Node::Smoothed(..)));
        let (mut divergence, mut scale) = (vec![0.0; grid.points()], 0f64);
        for (index, (axis, &node)) in grid.axes.iter().zip(&self.velocity).enumerate() {
            let shifted = |shift: f64| {
                let mut grid = grid.clone();
                grid.axes[index].origin += shift * axis.length;
                Sampler::new(graph, &grid, time, None).values(node)
            };
            // Differences on the grid itself would find a divergence of their own.
            let slopes: Vec<f64> = match is_formula {
                true => shifted(SHIFT)
                    .iter()
                    .zip(shifted(-SHIFT))
                    .map(|(a, b)| (a - b) / (2.0 * SHIFT * axis.length))
                    .collect(),
                false => Sampler::new(graph, grid, time, None)
                    .sum(&[(Atom::Node(node), Symbol::derivative(index, 1))].into_iter().collect()),
            };
            let sizes = shifted(0.0).into_iter().map(|value| value / axis.length);
            scale = sizes.chain(slopes.iter().copied()).map(f64::abs).fold(scale, f64::max);
            divergence.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += slope);
        }
        let mut inside = divergence.iter().enumerate().filter(|&(point, _)| grid.walls_at(point).next().is_none());
        inside.all(|(_, value)| value.abs() <= NEGLIGIBLE * scale)
    }
}

impl Equation {
    /// Finds which of the velocities are free of divergence, and gives a warning for each of the others.
    pub fn examine_advection(&mut self, grid: &Grid, times: [f64; 2]) -> Vec<String> {
        let mut warnings = Vec::new();
        for advection in self.discrete.iter_mut().flat_map(|discrete| discrete.advections.values_mut()) {
            advection.examine(&self.graph, grid, times);
            warnings.extend((!advection.is_skew).then(|| {
                format!(
                    "{}: the velocity of `advect` is not known to be divergence-free, so the term is kept as typed. B is then \
                     not skew-symmetric, and the proof that local-implicit is stable at any step does not apply",
                    advection.place
                )
            }));
        }
        warnings.sort();
        warnings.dedup();
        warnings
    }
}

impl Scope {
    /// `advect(velocity, carried)`. Where advection is implicit, each real part becomes one node that is known as such.
    pub(super) fn advect(&mut self, velocity: &[Complex], carried: &Quantity, place: Place) -> Quantity {
        let is_constant = velocity.iter().all(|along| along.as_real_constant().is_some());
        if self.advections.is_none() || is_constant || !velocity.iter().all(Complex::is_real) {
            return self.graph.advect(velocity, carried);
        }
        let (graph, advections) = (&mut self.graph, self.advections.get_or_insert_with(HashMap::new));
        let is_skew = graph.divergence(velocity.iter().map(|along| along.re.whole()).collect(), &[]).is_zero();
        let nodes: Vec<NodeId> = velocity.iter().map(|along| graph.on_grid(&along.re.whole())).collect();
        let mut part = |part: &Value| {
            let typed = graph.advect(velocity, &part.clone().into()).components()[0].re.clone();
            if !graph.sum_traits(&part.whole()).on_fields || typed.whole().is_zero() {
                return typed;
            }
            let (carried, whole) = (graph.on_grid(&part.whole()), graph.on_grid(&typed.whole()));
            advections.insert(whole, Advection { velocity: nodes.clone(), carried, is_skew, place: place.clone() });
            Value::from(Linear::of(Atom::Node(whole), 1.0)).marked_like(&typed)
        };
        carried.map(|scalar| scalar.map(&mut part))
    }

    /// Forgets the terms in `advect` that these `sides` do not hold outside `explicit(…)`, and tells whether any is left.
    pub fn keep_implicit_advection(&mut self, sides: &[&[Value]]) -> bool {
        let held = self.graph.reachable(sides.iter().copied().flatten().flat_map(|side| side.plain.nodes()), |_| false);
        self.advections.as_mut().is_some_and(|advections| {
            advections.retain(|node, _| held.contains(node));
            !advections.is_empty()
        })
    }
}
