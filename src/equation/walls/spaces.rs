//! Chooses the functions that each part is a sum of, and refuses conditions that have none.

use super::conditions::WallPair;
use super::expansion::{Space, Walls};
use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::ir::fields::Fields;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::symbol_forms::Across;
use crate::equation::ir::value::Value;
use crate::equation::lowering::condition::Condition;
use crate::error::Result;
use crate::text::Place;

/// The orders of the derivatives that vanish at the free end of a beam.
const FREE_END: [usize; 2] = [2, 3];
/// An increment whose term is off the diagonal by this share changes the clamped functions.
const ROUNDING: f64 = 1e-14;

/// Whether the conditions at a wall are one operator on the field, on its second derivative, and so
/// on. The eigenfunctions of ∂² then meet them all.
fn repeats_the_first(wall: &[Condition]) -> bool {
    let holds_of_laplacian = |power: usize| {
        let mut factors = [&vec![0.0; 2 * power][..], &wall[0].factors].concat();
        Condition::eliminate(wall, &mut factors);
        factors.is_empty()
    };
    wall.first().is_none_or(|first| first.order() < 2) && (1..wall.len()).all(holds_of_laplacian)
}

/// The two orders that vanish at a wall, if they are those of a beam's end: clamped, hinged,
/// sliding or free.
fn beam_end(wall: &[Condition]) -> Option<[usize; 2]> {
    let is_one_derivative = |condition: &Condition| {
        let lower_factors = &condition.factors[..condition.order()];
        lower_factors.iter().all(|&factor| factor == 0.0)
    };
    let [first, second] = wall else { return None };
    // An end fixes one of the orders 0 and 3, and one of the orders 1 and 2.
    let are_conjugate = first.order() + second.order() == 3;
    if is_one_derivative(first) && is_one_derivative(second) && !are_conjugate {
        Some([first.order(), second.order()])
    } else {
        None
    }
}

fn refuse_conditions(wall: &[Condition], cause: &str) -> Result<Space> {
    let typed: Vec<String> = wall
        .iter()
        .map(|condition| format!("`{}`", condition.typed))
        .collect();
    let message = format!("the conditions {} {cause}", typed.join(" and "));
    Err(wall[0].place.error(message))
}

impl Walls {
    pub(super) fn choose_spaces(
        &self,
        grid: &Grid,
        fields: &Fields,
        sides: &[Value],
        place: &Place,
    ) -> Result<Vec<Space>> {
        let solenoidal = fields.solenoidal();
        let flow_parts = solenoidal.concat();
        let mut spaces = vec![Space::Unused; sides.len()];
        for field in &fields.scalars {
            for part in field.parts.clone() {
                if !flow_parts.contains(&part) {
                    spaces[part] = self.scalar_space(grid, part, field.parts.start, sides)?;
                }
            }
        }
        for parts in solenoidal {
            let name = fields
                .declared
                .iter()
                .find(|field| field.parts.contains(&parts[0]))
                .map_or("", |field| &field.name);
            let ends = self
                .flow_conditions(grid, &parts, name, place)?
                .first_ends(&grid.axes[self.axes[0]], 1);
            let flow_spaces = [
                Space::Stokes(ends.clone()),
                Space::Product(vec![ends.into()]),
            ];
            for (axis, space) in grid.periodic_axes().into_iter().zip(flow_spaces) {
                spaces[parts[axis]] = space;
            }
        }
        Ok(spaces)
    }

    /// The functions of a `part` of a field that is not solenoidal, and begins at `first_part`.
    fn scalar_space(
        &self,
        grid: &Grid,
        part: usize,
        first_part: usize,
        sides: &[Value],
    ) -> Result<Space> {
        let pairs = &self.pairs[part];
        let mut walls = pairs.iter().flat_map(|pair| &pair.walls);
        let Some(wall) = walls.find(|wall| !repeats_the_first(wall)) else {
            let lines = pairs
                .iter()
                .zip(&self.axes)
                .map(|(pair, &axis)| pair.first_ends(&grid.axes[axis], 1).into());
            return Ok(Space::Product(lines.collect()));
        };
        let has_several_axes = self.axes.len() > 1;
        if beam_end(wall).is_some() && has_several_axes {
            return refuse_conditions(
                wall,
                "are offered only with walls on one axis, as clamped or free walls do not \
                 separate on several. Use hinged walls (`u = 0`, `lap(u) = 0`) or no flux (`dn(u) \
                 = 0`, `dn(lap(u)) = 0`)",
            );
        }
        let beam_ends = pairs[0].walls.each_ref().map(|wall| beam_end(wall));
        if beam_ends.contains(&None) || has_several_axes {
            return refuse_conditions(
                wall,
                "are not offered. Give one condition on the field and the same on `lap` of it, as \
                 for no flux or a hinge; or at fourth order clamp it, with `u = 0` and `dn(u) = 0`",
            );
        }
        // At a free end ∂² is not symmetric.
        let beta = if beam_ends.contains(&Some(FREE_END)) {
            Symbol::default()
        } else {
            self.beta(first_part, sides, grid.axes.len())
        };
        let ends = pairs[0].first_ends(&grid.axes[self.axes[0]], 2);
        Ok(Space::Clamped(ends, beta))
    }

    /// The β in ∂⁴ + β∂². It is that of the first term of fourth order in the equation of `part`,
    /// or else of the first such term in `part` in another equation.
    fn beta(&self, part: usize, sides: &[Value], dimensions: usize) -> Symbol {
        let entry = |row: usize, column: usize| sides[row].plain.symbol_of(Atom::Field(column));
        let in_row = (0..sides.len()).map(|column| entry(part, column));
        let in_column = (0..sides.len()).map(|row| entry(row, part));
        for symbol in in_row.chain(in_column) {
            let terms = symbol.across(&self.axes, dimensions);
            let fourth = terms.get(&self.normal_derivative(4));
            if let Some(factor) = fourth.and_then(Symbol::as_constant) {
                return match terms.get(&self.normal_derivative(2)) {
                    Some(second) => second.real_part().divided_by(factor),
                    None => Symbol::default(),
                };
            }
        }
        Symbol::default()
    }

    /// The functions of a clamped wall depend on the ratio of two terms, so an increment must leave
    /// that ratio as it is.
    pub(super) fn require_fixed_spaces(
        &self,
        sides: &[Value],
        dimensions: usize,
        place: &Place,
    ) -> Result<()> {
        let second_order_factor = |sum: &Linear, column: usize| {
            let symbol = sum.symbol_of(Atom::Field(column));
            let mut terms = symbol.across(&self.axes, dimensions);
            terms.remove(&self.normal_derivative(2)).unwrap_or_default()
        };
        for (side, off_diagonal) in sides.iter().zip(&self.off_diagonal) {
            for (column, space) in self.spaces.iter().enumerate() {
                if !matches!(space, Space::Clamped(..)) {
                    continue;
                }
                let typed = second_order_factor(&side.plain, column);
                let in_n = second_order_factor(off_diagonal, column);
                let changes_ratio = |increment| {
                    let typed = typed.factor_of(Some(increment));
                    let in_n = in_n.factor_of(Some(increment));
                    typed.is_zero() || in_n.leading().abs() > ROUNDING * typed.leading().abs()
                };
                if in_n.increments().any(changes_ratio) {
                    return Err(place.error(
                        "the ratio of the terms of second and fourth order sets the basis between \
                         clamped walls",
                    ));
                }
            }
        }
        Ok(())
    }

    /// The derivative of this `order` along the first axis with walls.
    pub(super) fn normal_derivative(&self, order: u32) -> Across {
        let mut across = Across::default();
        across.orders[self.axes[0]] = order;
        across
    }

    /// The conditions on the velocity along the walls, for the solenoidal field with these `parts`.
    fn flow_conditions(
        &self,
        grid: &Grid,
        parts: &[usize],
        name: &str,
        place: &Place,
    ) -> Result<&WallPair> {
        let pair_of_component = |axis: usize| &self.pairs[parts[axis]][0];
        let normal = pair_of_component(self.axes[0]);
        if normal.count() != 1 {
            return Err(place.error(format!(
                "`{name}` is of order {} across the walls, and a solenoidal field between walls \
                 must be of order 2, as with `nu*lap({name})`",
                2 * normal.count()
            )));
        }
        for condition in normal.conditions() {
            if condition.order() > 0 || !condition.value.is_zero() {
                return Err(condition.place.error(format!(
                    "`{}` lets `{name}` through the wall {}, and inflow and outflow are not \
                     offered: `{name}{}` must be 0 there. Write a uniform field across the walls \
                     as a constant of its own",
                    condition.typed,
                    condition.wall(),
                    AXIS_NAMES[self.axes[0]]
                )));
            }
        }
        let along = grid.periodic_axes();
        let first = pair_of_component(along[0]);
        let last = pair_of_component(along[along.len() - 1]);
        for (of_first, of_last) in first.walls.iter().zip(&last.walls) {
            if of_first[0].factors != of_last[0].factors {
                return Err(of_last[0].place.error(format!(
                    "the two components of `{name}` along the wall {} must have the same kind of \
                     condition",
                    of_last[0].wall()
                )));
            }
        }
        Ok(first)
    }
}
