//! Makes a flux a natural condition, where a drift crosses the wall.
//!
//! At a closed wall the condition's term and the drift's cancel. Eigenfunctions that meet the
//! condition would put the first in L and leave the second in N, and a scheme that treats the two
//! differently would make mass. So the field is a sum of all polynomials instead, and the wall's
//! term of the weak form goes to N, beside the drift.

use super::conditions::outward_sign;
use super::expansion::{Space, Walls};
use super::flux_wall::FluxWall;
use crate::basis::Grid;
use crate::basis::legendre::Lobatto;
use crate::equation::ir::graph::Graph;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::condition::wall_name;
use crate::equation::syntax::function::Binary;

/// The name of the data that holds Dirac's delta at a wall begins with this.
const DELTA_NAME: &str = "(delta at";

/// Whether the graph's data of this `name` is a delta at a wall, and so follows from the grid.
pub(crate) fn is_wall_delta(name: &str) -> bool {
    name.starts_with(DELTA_NAME)
}

/// Dirac's delta at a wall. The wall is among the points, so their rule integrates it exactly.
fn wall_delta(graph: &mut Graph, grid: &Grid, axis_index: usize, side: usize) -> Linear {
    let axis = &grid.axes[axis_index];
    let height = 1.0 / (Lobatto::of(axis.size).weights[0] * axis.length);
    let value_at = |point: usize| {
        if grid.index_along(axis_index, point) == side * axis.intervals() {
            height
        } else {
            0.0
        }
    };
    let name = format!("{DELTA_NAME} {})", wall_name(axis_index, side));
    graph.tabulated(&name, (0..grid.points()).map(value_at).collect())
}

/// Whether the flux `walls` of one part on one axis need natural conditions. They do where a drift
/// makes up for a condition that feeds the field, or where both walls are closed to a drift.
fn needs_natural(walls: &[FluxWall]) -> bool {
    let feeds = walls
        .iter()
        .any(|wall| wall.robin < wall.net_robin.min(0.0));
    let is_closed = walls.len() == 2
        && walls.iter().all(|wall| wall.net_robin == 0.0)
        && walls.iter().any(|wall| wall.robin != 0.0);
    feeds || is_closed
}

impl Walls {
    /// Gives natural conditions to the axes that need them. Elsewhere the functions that meet the
    /// conditions are less stiff.
    pub(super) fn choose_natural(&mut self, grid: &Grid, flow_parts: &[usize]) {
        let are_facing = |first: &FluxWall, second: &FluxWall| {
            first.part == second.part && first.wall_axis == second.wall_axis
        };
        for walls in self.flux_walls.chunk_by(are_facing) {
            let FluxWall {
                part, wall_axis, ..
            } = walls[0];
            let slope_conditions = self.pairs[part][wall_axis]
                .walls
                .iter()
                .filter(|wall| wall[0].order() == 1)
                .count();
            let is_offered = !flow_parts.contains(&part)
                && walls.len() == slope_conditions
                && walls.iter().all(|wall| wall.diffusivity_in_l > 0.0);
            if let Space::Product(lines) = &mut self.spaces[part]
                && is_offered
                && needs_natural(walls)
            {
                let stretch = grid.axes[self.axes[wall_axis]].stretch();
                let line = &mut lines[wall_axis];
                line.is_natural = true;
                for wall in walls {
                    line.ends.0[wall.side][0][0] = wall.robin_in_l() / stretch;
                }
            }
        }
    }

    fn is_natural(&self, wall: &FluxWall) -> bool {
        matches!(&self.spaces[wall.part], Space::Product(lines) if lines[wall.wall_axis].is_natural)
    }

    /// The operator that multiplies the second derivative along `axis`, in `symbol`.
    fn diffusion_in(&self, symbol: &Symbol, axis: usize, dimensions: usize) -> Symbol {
        let mut diffusion = Symbol::default();
        for (mut across, along) in symbol.across(&self.axes, dimensions) {
            if across.orders[axis] == 2 {
                across.orders[axis] = 0;
                diffusion.add(&across.derivatives().times(&along));
            }
        }
        diffusion
    }

    /// What natural conditions add to the N of a `row`, whose terms in L are `diagonal`. The fields
    /// in the result are less their liftings, as those meet the conditions already.
    pub(super) fn wall_terms(
        &self,
        graph: &mut Graph,
        grid: &Grid,
        row: usize,
        diagonal: &Linear,
    ) -> Linear {
        let mut total = Linear::default();
        for wall in self.flux_walls.iter().filter(|wall| self.is_natural(wall)) {
            let axis = self.axes[wall.wall_axis];
            let field = Atom::Field(wall.part);
            let mut add_at_wall = |factor: &Symbol, operand: &Linear| {
                if !factor.is_zero() && !operand.is_zero() {
                    let delta = wall_delta(graph, grid, axis, wall.side);
                    let at_wall = graph.binary_sum(Binary::Multiply, &delta, operand);
                    total.add(&at_wall.times(factor));
                }
            };
            let diffusion = self.diffusion_in(&diagonal.symbol_of(field), axis, grid.axes.len());
            let slope_outside_l = Linear::of(field, wall.robin_in_l() - wall.robin);
            add_at_wall(&diffusion, &slope_outside_l);
            if row == wall.part {
                // The flux of a diffusion in N has the polynomial's own slope, which gives way to
                // the condition's.
                let outward_slope = Symbol::derivative(axis, 1).scaled(outward_sign(wall.side));
                let mut residual = Linear::of(field, wall.robin);
                residual.add_term(field, &outward_slope);
                let factor = Symbol::constant(wall.diffusivity_in_l - wall.diffusivity);
                add_at_wall(&factor, &residual);
            }
        }
        total
    }
}
