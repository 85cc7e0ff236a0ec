//! Reads the diffusivity and the drift of a field at each wall whose condition gives a flux.

use super::conditions::outward_sign;
use super::expansion::Walls;
use super::flux_wall::FluxWall;
use crate::basis::Grid;
use crate::equation::analysis::linearisation::Linearisation;
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::ir::monomial::Orders;
use crate::equation::ir::value::Value;
use crate::equation::lowering::condition::Condition;
use crate::equation::sampling::sampler::Sampler;
use crate::magnitude::largest;

/// Numbers that differ by this share are the same.
const ROUNDING: f64 = 1e-12;

/// The coefficient of a derivative across a wall, in L or in N.
struct Coefficient {
    /// The sum of the terms that are the same all over the wall and at all times.
    uniform: f64,
    /// Whether there is no other term.
    is_complete: bool,
}

/// The equation of a part, at the wall of one of its conditions.
struct EquationAtWall<'a> {
    linearised: &'a Linearisation,
    grid: &'a Grid,
    condition: &'a Condition,
}

impl EquationAtWall<'_> {
    /// The coefficient of the part's own derivative of this `order`.
    fn coefficient(&self, order: u32, is_in_l: bool) -> Coefficient {
        let part = self.condition.part;
        let mut orders = Orders::default();
        orders[self.condition.axis] = order;
        let mut total = Coefficient {
            uniform: 0.0,
            is_complete: true,
        };
        for term in &self.linearised.terms {
            if term.row != part || term.column != part || term.is_in_l != is_in_l {
                continue;
            }
            let (derivatives, _) = term.symbol.derivatives(self.grid.axes.len());
            let Some(&factor) = derivatives.get(&orders) else {
                continue;
            };
            match self.uniform_value(term.coefficient) {
                Some(value) => total.uniform += factor * value,
                None => total.is_complete = false,
            }
        }
        total
    }

    /// The value of a `node`, if that is the same all over the wall and at all times.
    fn uniform_value(&self, node: NodeId) -> Option<f64> {
        let graph = &self.linearised.graph;
        let grid = self.grid;
        let Condition { axis, side, .. } = *self.condition;
        if !graph.traits(node).is_fixed() {
            return None;
        }
        let values = Sampler::new(graph, grid, 0.0, None).values(node);
        let wall_index = side * grid.axes[axis].intervals();
        let on_wall: Vec<f64> = (0..grid.points())
            .filter(|&point| grid.index_along(axis, point) == wall_index)
            .map(|point| values[point])
            .collect();
        let rounding = ROUNDING * largest(on_wall.iter().copied());
        let is_uniform = on_wall
            .iter()
            .all(|value| (value - on_wall[0]).abs() <= rounding);
        is_uniform.then_some(on_wall[0])
    }

    /// The wall as one with a flux, if its diffusivity is known and positive.
    fn flux_wall(&self, wall_axis: usize) -> Option<FluxWall> {
        let diffusivity_in_l = self.coefficient(2, true).uniform;
        let diffusivity_in_n = self.coefficient(2, false);
        let diffusivity = diffusivity_in_l + diffusivity_in_n.uniform;
        if !(diffusivity_in_n.is_complete && diffusivity > 0.0) {
            return None;
        }
        let drift = self.coefficient(1, true).uniform + self.coefficient(1, false).uniform;
        let Condition { part, side, .. } = *self.condition;
        let robin = self.condition.factors[0];
        let mut net_robin = robin - outward_sign(side) * drift / diffusivity;
        if net_robin.abs() <= ROUNDING * robin.abs() {
            net_robin = 0.0;
        }
        Some(FluxWall {
            part,
            wall_axis,
            side,
            robin,
            diffusivity,
            diffusivity_in_l,
            net_robin,
        })
    }
}

impl Walls {
    /// The walls at which a field of second order has a condition on its slope, and a diffusivity
    /// that is known there.
    pub(super) fn find_flux_walls(
        &self,
        graph: &Graph,
        grid: &Grid,
        sides: &[Value],
    ) -> Vec<FluxWall> {
        let has_robin = self
            .conditions()
            .any(|condition| condition.order() == 1 && condition.factors[0] != 0.0);
        if !has_robin {
            return Vec::new();
        }
        let Some(linearised) = Linearisation::new(graph.clone(), sides, None, false) else {
            return Vec::new();
        };
        let mut found = Vec::new();
        for pairs in &self.pairs {
            for (wall_axis, pair) in pairs.iter().enumerate() {
                for condition in pair.conditions() {
                    if pair.count() == 1 && condition.order() == 1 {
                        let equation = EquationAtWall {
                            linearised: &linearised,
                            grid,
                            condition,
                        };
                        found.extend(equation.flux_wall(wall_axis));
                    }
                }
            }
        }
        found
    }
}
