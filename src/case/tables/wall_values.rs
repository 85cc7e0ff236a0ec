//! The table [boundary] under finite differences, where it gives each field's values on the walls.

use crate::basis::{AXIS_NAMES, Grid};
use crate::case::fields::entries::{formula_nodes, per_field};
use crate::case::tree::{Entry, Section};
use crate::equation::analysis::operator::WallValue;
use crate::equation::ir::fields::Unknown;
use crate::equation::lowering::scope::Scope;
use crate::error::Result;

/// The names of the first and the last wall along each axis.
const SIDES: [[&str; 2]; 2] = [["left", "right"], ["bottom", "top"]];

pub(super) fn read(root: &Section<'_>, grid: &Grid, scope: &mut Scope) -> Result<Vec<WallValue>> {
    refuse_spectral_conditions(&root.section("boundary")?, scope)?;
    let walled_axes = grid.wall_axes();
    let mut values = Vec::new();
    for (field, entry) in per_field(root, "boundary", &scope.fields)? {
        if walled_axes.is_empty() {
            return Err(entry.error(
                "is the value on a wall, and every axis is periodic; set `domain.boundary`",
            ));
        }
        values.extend(of_field(&entry, &field, &walled_axes, scope)?);
    }
    let rates = implied_rates(&values, scope)?;
    values.extend(rates);
    Ok(values)
}

/// Refuses a key in the form that spectral walls take, such as `x = "u = 0"`.
fn refuse_spectral_conditions(boundary: &Section<'_>, scope: &Scope) -> Result<()> {
    let is_equation = |item: &Entry<'_>| item.text().is_ok_and(|text| text.content.contains('='));
    for (name, entry) in boundary.iter() {
        let is_field = scope.fields.find("", name).is_ok();
        if !is_field && entry.items().iter().any(is_equation) {
            let cause = "has the conditions at a wall, which need \"walls\" in `domain.boundary`";
            return Err(entry.error(cause));
        }
    }
    Ok(())
}

/// A field's `entry` serves all its walls, unless it is a table with one for an axis or for a side.
fn of_field(
    entry: &Entry<'_>,
    field: &Unknown,
    walled_axes: &[usize],
    scope: &mut Scope,
) -> Result<Vec<WallValue>> {
    let mut by_wall = None;
    if entry.is_table() {
        let keys: Vec<&str> = walled_axes
            .iter()
            .flat_map(|&axis| [AXIS_NAMES[axis], SIDES[axis][0], SIDES[axis][1]])
            .collect();
        let table = entry.section()?;
        table.allow(&keys)?;
        by_wall = Some(table);
    }
    let mut values = Vec::new();
    for &axis in walled_axes {
        for (side, side_name) in SIDES[axis].into_iter().enumerate() {
            let given = match &by_wall {
                Some(table) => table.get(side_name).or(table.get(AXIS_NAMES[axis])),
                None => Some(entry.clone()),
            };
            let Some(given) = given else { continue };
            for (part, node) in field
                .parts
                .clone()
                .zip(formula_nodes(&given, field, scope)?)
            {
                values.push(WallValue {
                    part,
                    axis,
                    side,
                    node,
                    rate: None,
                    key: given.key.clone(),
                    place: given.place().clone(),
                });
            }
        }
    }
    Ok(values)
}

/// The wall values of each `u_t` that has none, from those `given` for u.
fn implied_rates(given: &[WallValue], scope: &mut Scope) -> Result<Vec<WallValue>> {
    let mut rates = Vec::new();
    for value in given {
        if !scope.graph.traits(value.node).on_time {
            continue;
        }
        let Some(part) = scope.rate_part(value.part) else {
            continue;
        };
        let is_the_rate = |other: &WallValue| {
            other.part == part && other.axis == value.axis && other.side == value.side
        };
        if given.iter().any(is_the_rate) {
            continue;
        }
        let Some(node) = scope.graph.rate_of_formula(value.node) else {
            let name = &scope.fields.part_names[part];
            return Err(value.place.error(format!(
                "`{}` may jump in time, so give its rate of change in `boundary.{name}`",
                value.key
            )));
        };
        rates.push(WallValue {
            part,
            node,
            ..value.clone()
        });
    }
    Ok(rates)
}
