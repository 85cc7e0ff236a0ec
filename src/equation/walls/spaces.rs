//! Chooses the functions that each part is a sum of, and refuses conditions that have none.

use super::conditions::Pair;
use super::expansion::{Space, Walls};
use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::ir::fields::Fields;
use crate::equation::ir::linear::Atom;
use crate::equation::ir::symbol::{Across, Symbol};
use crate::equation::ir::value::Value;
use crate::equation::lowering::condition::Condition;
use crate::error::Result;
use crate::text::Place;

/// Whether the conditions at a wall are the first one, of the field, of its second derivative, and
/// so on.
fn repeats_the_first(wall: &[Condition]) -> bool {
    let holds_of = |derivatives: usize| {
        let mut factors = [&vec![0.0; 2 * derivatives][..], &wall[0].factors].concat();
        Condition::eliminate(wall, &mut factors);
        factors.is_empty()
    };
    wall.first().is_none_or(|first| first.order() < 2) && (1..wall.len()).all(holds_of)
}

/// The two orders that vanish at a wall, if they are those of a beam's end: clamped, hinged,
/// sliding or free.
fn beam_end(wall: &[Condition]) -> Option<[usize; 2]> {
    let is_plain = |own: &Condition| {
        own.factors[..own.order()]
            .iter()
            .all(|&factor| factor == 0.0)
    };
    let [first, second] = wall else { return None };
    let orders = [first.order(), second.order()];
    (is_plain(first) && is_plain(second) && orders[0] + orders[1] != 3).then_some(orders)
}

impl Walls {
    pub(super) fn choose_spaces(
        &self,
        (grid, fields): (&Grid, &Fields),
        sides: &[Value],
        place: &Place,
    ) -> Result<Vec<Space>> {
        let solenoidal = fields.solenoidal();
        let mut spaces = vec![Space::Unused; sides.len()];
        for field in &fields.scalars {
            for part in field
                .parts
                .clone()
                .filter(|part| !solenoidal.concat().contains(part))
            {
                spaces[part] = self.scalar_space(grid, part, field.parts.start, sides)?;
            }
        }
        for parts in solenoidal {
            let name = fields
                .declared
                .iter()
                .find(|own| own.parts.contains(&parts[0]))
                .map_or("", |own| &own.name);
            let ends = self
                .flow_condition(grid, &parts, name, place)?
                .ends(&grid.axes[self.axes[0]], 1);
            let own = [
                Space::Stokes(ends.clone()),
                Space::Product(vec![ends.into()]),
            ];
            grid.periodic_axes()
                .into_iter()
                .zip(own)
                .for_each(|(axis, space)| spaces[parts[axis]] = space);
        }
        Ok(spaces)
    }

    /// `first` is the first part of its field.
    fn scalar_space(
        &self,
        grid: &Grid,
        part: usize,
        first: usize,
        sides: &[Value],
    ) -> Result<Space> {
        let pairs = &self.pairs[part];
        let Some(wall) = pairs
            .iter()
            .flat_map(|pair| &pair.walls)
            .find(|wall| !repeats_the_first(wall))
        else {
            return Ok(Space::Product(
                pairs
                    .iter()
                    .zip(&self.axes)
                    .map(|(pair, &axis)| pair.ends(&grid.axes[axis], 1).into())
                    .collect(),
            ));
        };
        let typed: Vec<String> = wall.iter().map(|own| format!("`{}`", own.typed)).collect();
        let refusal = |cause: &str| {
            Err(wall[0]
                .place
                .error(format!("the conditions {} {cause}", typed.join(" and "))))
        };
        let ends = pairs[0].walls.each_ref().map(|wall| beam_end(wall));
        if beam_end(wall).is_some() && self.axes.len() > 1 {
            return refusal(
                "are offered only with walls on one axis, as clamped or free walls do not \
                 separate on several. Use hinged walls (`u = 0`, `lap(u) = 0`) or no flux (`dn(u) \
                 = 0`, `dn(lap(u)) = 0`)",
            );
        } else if ends.contains(&None) || self.axes.len() > 1 {
            return refusal(
                "are not offered. Give one condition on the field and the same on `lap` of it, as \
                 for no flux or a hinge; or at fourth order clamp it, with `u = 0` and `dn(u) = 0`",
            );
        }
        // β is that of the first term of fourth order in the field's equation, or of the field in
        // another's.
        let in_row =
            (0..sides.len()).map(|column| sides[first].plain.symbol_of(Atom::Field(column)));
        let beta = in_row
            .chain(
                sides
                    .iter()
                    .map(|side| side.plain.symbol_of(Atom::Field(first))),
            )
            .find_map(|symbol| {
                let parts = symbol.across(&self.axes, grid.axes.len());
                let factor = parts.get(&self.normal_derivative(4))?.as_constant()?;
                Some(
                    parts
                        .get(&self.normal_derivative(2))
                        .map(|own| own.real_part().divided_by(factor))
                        .unwrap_or_default(),
                )
            });
        // At a free end ∂² is not symmetric.
        let beta = beta
            .filter(|_| !ends.contains(&Some([2, 3])))
            .unwrap_or_else(Symbol::default);
        Ok(Space::Clamped(
            pairs[0].ends(&grid.axes[self.axes[0]], 2),
            beta,
        ))
    }

    /// The functions of a clamped wall depend on the ratio of two terms, so an increment must leave
    /// that as it is.
    pub(super) fn require_fixed_spaces(
        &self,
        sides: &[Value],
        dimensions: usize,
        place: &Place,
    ) -> Result<()> {
        for (row, column) in
            (0..sides.len()).flat_map(|row| (0..sides.len()).map(move |column| (row, column)))
        {
            let [typed, left] = [&sides[row].plain, &self.off_diagonal[row]].map(|sum| {
                let mut parts = sum
                    .symbol_of(Atom::Field(column))
                    .across(&self.axes, dimensions);
                parts.remove(&self.normal_derivative(2)).unwrap_or_default()
            });
            let is_moved = |number| {
                let [typed, left] = [&typed, &left].map(|own| own.factor_of(Some(number)));
                typed.is_zero() || left.leading().abs() > 1e-14 * typed.leading().abs()
            };
            if matches!(self.spaces[column], Space::Clamped(..)) && left.increments().any(is_moved)
            {
                return Err(place.error(
                    "the ratio of the terms of second and fourth order sets the basis between \
                     clamped walls",
                ));
            }
        }
        Ok(())
    }

    /// Along the first axis with walls.
    pub(super) fn normal_derivative(&self, order: u32) -> Across {
        let mut across = Across::default();
        across.orders[self.axes[0]] = order;
        across
    }

    /// That of the velocity along the walls, for the solenoidal field with these `parts`.
    fn flow_condition(
        &self,
        grid: &Grid,
        parts: &[usize],
        name: &str,
        place: &Place,
    ) -> Result<&Pair> {
        let (normal, along) = (&self.pairs[parts[self.axes[0]]][0], grid.periodic_axes());
        if normal.count() != 1 {
            return Err(place.error(format!(
                "`{name}` is of order {} across the walls, and a solenoidal field between walls \
                 must be of order 2, as with `nu*lap({name})`",
                2 * normal.count()
            )));
        }
        if let Some(own) = normal
            .walls
            .iter()
            .flatten()
            .find(|own| own.order() > 0 || !own.value.is_zero())
        {
            return Err(own.place.error(format!(
                "`{}` lets `{name}` through the wall {}, and inflow and outflow are not offered: \
                 `{name}{}` must be 0 there. Write a uniform field across the walls as a constant \
                 of its own",
                own.typed,
                own.wall(),
                AXIS_NAMES[self.axes[0]]
            )));
        }
        let [first, last] =
            [along[0], along[along.len() - 1]].map(|axis| &self.pairs[parts[axis]][0]);
        match first
            .walls
            .iter()
            .zip(&last.walls)
            .find(|(a, b)| a[0].factors != b[0].factors)
        {
            Some((_, wall)) => Err(wall[0].place.error(format!(
                "the two components of `{name}` along the wall {} must have the same kind of \
                 condition",
                wall[0].wall()
            ))),
            None => Ok(first),
        }
    }
}
