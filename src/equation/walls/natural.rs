//! Makes a flux a natural condition, where a drift crosses the wall.
//!
//! At a closed wall the condition's term and the drift's cancel. Eigenfunctions that meet the
//! condition would put the first in L and leave the second in N, and a scheme that treats the two
//! differently would make mass. So the field is a sum of all polynomials instead, and the wall's
//! term of the weak form goes to N, beside the drift.

use super::expansion::{Space, Walls};
use super::flux_wall::FluxWall;
use crate::basis::Grid;
use crate::basis::legendre::Lobatto;
use crate::equation::analysis::linearisation::Linearisation;
use crate::equation::ir::graph::Graph;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::{Across, Orders, Symbol};
use crate::equation::ir::value::Value;
use crate::equation::lowering::condition::wall_name;
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::function::Binary;
use crate::field::largest;

/// Numbers that differ by this share are the same.
const ROUNDING: f64 = 1e-12;
const DELTA_NAME: &str = "(delta at";

/// Whether the graph's data of this `name` follows from the grid alone.
pub(crate) fn is_wall_delta(name: &str) -> bool {
    name.starts_with(DELTA_NAME)
}

/// The factors of a part's first or second derivative across a wall, in its own equation.
struct Coefficients<'a> {
    linearised: &'a Linearisation,
    grid: &'a Grid,
    part: usize,
    axis: usize,
    side: usize,
}

impl Coefficients<'_> {
    /// The sum of those that are the same all over the wall and at all times, and whether there is
    /// no other.
    fn of(&self, order: u32, is_in_l: bool) -> (f64, bool) {
        let Self {
            linearised: Linearisation { graph, terms },
            grid,
            part,
            axis,
            side,
        } = *self;
        let mut orders = Orders::default();
        orders[axis] = order;
        let mut total = 0.0;
        let mut is_all = true;
        for term in terms
            .iter()
            .filter(|term| (term.row, term.column, term.is_in_l) == (part, part, is_in_l))
        {
            let Some(&factor) = term.symbol.derivatives(grid.axes.len()).0.get(&orders) else {
                continue;
            };
            if !graph.traits(term.coefficient).is_fixed() {
                is_all = false;
                continue;
            }
            let values = Sampler::new(graph, grid, 0.0, None).values(term.coefficient);
            let index = side * grid.axes[axis].intervals();
            let points = (0..grid.points()).filter(|&point| grid.index_along(axis, point) == index);
            let on_wall: Vec<f64> = points.map(|point| values[point]).collect();
            let rounding = ROUNDING * largest(on_wall.iter().copied());
            match on_wall
                .iter()
                .all(|value| (value - on_wall[0]).abs() <= rounding)
            {
                true => total += factor * on_wall[0],
                false => is_all = false,
            }
        }
        (total, is_all)
    }
}

impl Walls {
    /// The walls at which a field of second order has a condition on its slope, and a diffusion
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
        for (part, pairs) in self.pairs.iter().enumerate() {
            for (number, pair) in pairs
                .iter()
                .enumerate()
                .filter(|(_, pair)| pair.count() == 1)
            {
                for condition in pair
                    .walls
                    .iter()
                    .flatten()
                    .filter(|condition| condition.order() == 1)
                {
                    let side = condition.side;
                    let coefficients = Coefficients {
                        linearised: &linearised,
                        grid,
                        part,
                        axis: condition.axis,
                        side,
                    };
                    let (diffusivity_in_l, _) = coefficients.of(2, true);
                    let (diffusivity_in_n, is_known) = coefficients.of(2, false);
                    let diffusivity = diffusivity_in_l + diffusivity_in_n;
                    if !(is_known && diffusivity > 0.0) {
                        continue;
                    }
                    let drift = coefficients.of(1, true).0 + coefficients.of(1, false).0;
                    let robin = condition.factors[0];
                    let left = robin - [-1.0, 1.0][side] * drift / diffusivity;
                    let net_robin = if left.abs() <= ROUNDING * robin.abs() {
                        0.0
                    } else {
                        left
                    };
                    found.push(FluxWall {
                        part,
                        number,
                        side,
                        robin,
                        diffusivity,
                        diffusivity_in_l,
                        net_robin,
                    });
                }
            }
        }
        found
    }

    /// Gives natural conditions to the axes that need them: where a drift makes up for a condition
    /// that feeds the field, or where both walls are closed to a drift. Elsewhere the functions
    /// that meet the conditions are less stiff.
    pub(super) fn choose_natural(&mut self, grid: &Grid, solenoidal: &[usize]) {
        for walls in self
            .flux_walls
            .chunk_by(|a, b| (a.part, a.number) == (b.part, b.number))
        {
            let FluxWall { part, number, .. } = walls[0];
            let slopes = self.pairs[part][number]
                .walls
                .iter()
                .filter(|wall| wall[0].order() == 1)
                .count();
            let is_offered = !solenoidal.contains(&part)
                && walls.len() == slopes
                && walls.iter().all(|wall| wall.diffusivity_in_l > 0.0);
            let feeds = walls
                .iter()
                .any(|wall| wall.robin < wall.net_robin.min(0.0));
            let is_closed = walls.len() == 2
                && walls.iter().all(|wall| wall.net_robin == 0.0)
                && walls.iter().any(|wall| wall.robin != 0.0);
            if let Space::Product(lines) = &mut self.spaces[part]
                && is_offered
                && (feeds || is_closed)
            {
                let stretch = grid.axes[self.axes[number]].stretch();
                lines[number].is_natural = true;
                for wall in walls {
                    lines[number].ends.0[wall.side][0][0] = wall.robin_in_l() / stretch;
                }
            }
        }
    }

    /// What natural conditions add to the N of a `row`, whose terms in L are `diagonal`. The fields
    /// in it are less their liftings, as those meet the conditions already.
    pub(super) fn wall_terms(
        &self,
        graph: &mut Graph,
        grid: &Grid,
        row: usize,
        diagonal: &Linear,
    ) -> Linear {
        let mut total = Linear::default();
        for wall in &self.flux_walls {
            if !matches!(&self.spaces[wall.part], Space::Product(lines) if lines[wall.number].is_natural)
            {
                continue;
            }
            let axis = self.axes[wall.number];
            let field = Atom::Field(wall.part);
            let mut in_l = Symbol::default();
            for (across, along) in diagonal
                .symbol_of(field)
                .across(&self.axes, grid.axes.len())
            {
                let mut orders = across.orders;
                if std::mem::take(&mut orders[axis]) == 2 {
                    in_l.add(&Across { orders, ..across }.derivatives().times(&along));
                }
            }
            let mut terms = vec![(in_l, Linear::of(field, wall.robin_in_l() - wall.robin))];
            if row == wall.part {
                // The flux of a diffusion in N has the polynomial's own slope, which gives way to
                // the condition's.
                let mut residual = Linear::of(field, wall.robin);
                residual.add_term(field, &Symbol::derivative(axis, 1).scaled(wall.outward()));
                terms.push((
                    Symbol::constant(wall.diffusivity_in_l - wall.diffusivity),
                    residual,
                ));
            }
            for (factor, operand) in terms
                .iter()
                .filter(|(factor, operand)| !factor.is_zero() && !operand.is_zero())
            {
                let delta = graph.wall_delta(grid, axis, wall.side);
                total.add(
                    &graph
                        .binary_sum(Binary::Multiply, &delta, operand)
                        .times(factor),
                );
            }
        }
        total
    }
}

impl Graph {
    /// Dirac's delta at a wall. The wall is among the points, so their rule integrates it exactly.
    fn wall_delta(&mut self, grid: &Grid, axis: usize, side: usize) -> Linear {
        let line = &grid.axes[axis];
        let height = 1.0 / (Lobatto::of(line.size).weights[0] * line.length);
        let at = |point: usize| {
            if grid.index_along(axis, point) == side * line.intervals() {
                height
            } else {
                0.0
            }
        };
        let name = format!("{DELTA_NAME} {})", wall_name(axis, side));
        self.tabulated(&name, (0..grid.points()).map(at).collect())
    }
}
