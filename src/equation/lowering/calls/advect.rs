//! Calls of `advect`, and the record of those that `local-implicit` takes as its B.

use std::collections::HashMap;

use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::graph::NodeId;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::value::Value;
use crate::equation::lowering::advection::Advection;
use crate::equation::lowering::scope::Scope;
use crate::text::Place;

impl Scope {
    /// `advect(velocity, carried)`. Where advection is implicit, each real part becomes one node
    /// that is known as such.
    pub(super) fn advect(
        &mut self,
        velocity: &[Complex],
        carried: &Quantity,
        place: Place,
    ) -> Quantity {
        let is_constant = velocity
            .iter()
            .all(|along| along.as_real_constant().is_some());
        if self.advections.is_none() || is_constant || !velocity.iter().all(Complex::is_real) {
            return self.graph.advect(velocity, carried);
        }
        let (graph, advections) = (
            &mut self.graph,
            self.advections.get_or_insert_with(HashMap::new),
        );
        let is_skew = graph
            .divergence(velocity.iter().map(|along| along.re.whole()).collect(), &[])
            .is_zero();
        let nodes: Vec<NodeId> = velocity
            .iter()
            .map(|along| graph.on_grid(&along.re.whole()))
            .collect();
        let mut part = |part: &Value| {
            let typed = graph.advect(velocity, &part.clone().into()).components()[0]
                .re
                .clone();
            if !graph.sum_traits(&part.whole()).on_fields || typed.whole().is_zero() {
                return typed;
            }
            let (carried, whole) = (graph.on_grid(&part.whole()), graph.on_grid(&typed.whole()));
            advections.insert(
                whole,
                Advection {
                    velocity: nodes.clone(),
                    carried,
                    is_skew,
                    place: place.clone(),
                },
            );
            Value::from(Linear::of(Atom::Node(whole), 1.0)).marked_like(&typed)
        };
        carried.map(|scalar| scalar.map(&mut part))
    }

    /// Forgets the terms in `advect` that these `sides` do not hold outside `explicit(…)`, and
    /// tells whether any is left.
    pub fn keep_implicit_advection(&mut self, sides: &[&[Value]]) -> bool {
        let held = self.graph.reachable(
            sides
                .iter()
                .copied()
                .flatten()
                .flat_map(|side| side.plain.nodes()),
            |_| false,
        );
        self.advections.as_mut().is_some_and(|advections| {
            advections.retain(|node, _| held.contains(node));
            !advections.is_empty()
        })
    }
}
