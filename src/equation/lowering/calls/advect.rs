//! Calls of `advect`, and the record of those that `local-implicit` takes as its B.

use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::graph::NodeId;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::value::Value;
use crate::equation::lowering::advection::Advection;
use crate::equation::lowering::scope::Scope;
use crate::text::Place;

impl Scope {
    /// The value of `advect(velocity, carried)`. Where advection is implicit, each real part
    /// becomes one node, which is recorded in `advections`.
    pub(super) fn advect(
        &mut self,
        velocity: &[Complex],
        carried: &Quantity,
        place: Place,
    ) -> Quantity {
        let graph = &mut self.graph;
        let velocity = &velocity[..graph.dimensions()];
        let is_constant = velocity
            .iter()
            .all(|component| component.as_real_constant().is_some());
        let is_real = velocity.iter().all(Complex::is_real);
        let advections = match &mut self.advections {
            Some(advections) if is_real && !is_constant => advections,
            _ => return graph.advect(velocity, carried),
        };
        let sums: Vec<Linear> = velocity
            .iter()
            .map(|component| component.re.whole())
            .collect();
        let is_skew = graph.divergence(sums.clone(), &[]).is_zero();
        let velocity_nodes: Vec<NodeId> = sums.iter().map(|sum| graph.on_grid(sum)).collect();
        let mut advect_part = |part: &Value| {
            let advected = graph.advect(velocity, &part.clone().into());
            let term = advected.components()[0].re.clone();
            if !graph.sum_traits(&part.whole()).on_fields || term.whole().is_zero() {
                return term;
            }
            let advection = Advection {
                velocity: velocity_nodes.clone(),
                carried: graph.on_grid(&part.whole()),
                is_skew,
                place: place.clone(),
            };
            let node = graph.on_grid(&term.whole());
            advections.insert(node, advection);
            Value::from(Linear::of(Atom::Node(node), 1.0)).marked_like(&term)
        };
        carried.map(|scalar| scalar.map(&mut advect_part))
    }

    /// Forgets the terms in `advect` that these `sides` do not hold outside `explicit(…)`, and
    /// tells whether any is left.
    pub fn keep_implicit_advection(&mut self, sides: &[&[Value]]) -> bool {
        let Some(advections) = &mut self.advections else {
            return false;
        };
        let all_sides = sides.iter().copied().flatten();
        let roots = all_sides.flat_map(|side| side.plain.nodes());
        let held = self.graph.reachable(roots, |_| false);
        advections.retain(|node, _| held.contains(node));
        !advections.is_empty()
    }
}
