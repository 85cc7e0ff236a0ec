//! Finds each field's order across the walls, and checks that it has half that many conditions at
//! each.

use std::collections::{BTreeMap, HashMap};

use super::conditions::Pair;
use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::ir::fields::Fields;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::lowering::condition::{Condition, wall_name};
use crate::error::Result;
use crate::text::Place;

/// For each part in a sum, its highest derivative.
type Highest = BTreeMap<usize, u32>;

fn raise(highest: &mut Highest, part: usize, order: u32) {
    highest
        .entry(part)
        .and_modify(|own| *own = order.max(*own))
        .or_insert(order);
}

fn highest_in(graph: &Graph, root: &Linear, axis: usize) -> Highest {
    let of_sum = |sum: &Linear, known: &HashMap<NodeId, Highest>| {
        let mut highest = Highest::new();
        for (atom, symbol) in sum.iter() {
            let local = symbol
                .across(&[axis], graph.dimensions())
                .into_keys()
                .filter(|own| !own.is_averaged[axis]);
            let Some(outer) = local.map(|own| own.orders[axis]).max() else {
                continue;
            };
            match atom {
                Atom::Field(part) => raise(&mut highest, part, outer),
                Atom::Node(id) => known[&id]
                    .iter()
                    .for_each(|(&part, inner)| raise(&mut highest, part, inner + outer)),
                Atom::One => {}
            }
        }
        highest
    };
    let mut known = HashMap::new();
    for id in graph.reachable(root.nodes(), |_| false) {
        let highest = match graph.node(id) {
            Node::Spectral(sum) => of_sum(sum, &known),
            node => of_sum(
                &node
                    .operands()
                    .into_iter()
                    .map(|own| (Atom::Node(own), Symbol::constant(1.0)))
                    .collect(),
                &known,
            ),
        };
        known.insert(id, highest);
    }
    of_sum(root, &known)
}

/// The order of each part along an `axis`, and the part that it is the time derivative of, if they
/// make one equation.
fn orders(
    graph: &Graph,
    fields: &Fields,
    sides: &[Value],
    axis: usize,
) -> Vec<(u32, Option<usize>)> {
    let (count, rows): (_, Vec<Highest>) = (
        sides.len(),
        sides
            .iter()
            .map(|own| highest_in(graph, &own.whole(), axis))
            .collect(),
    );
    let entry = |row: usize, column: usize| rows[row].get(&column).copied();
    let is_rate = |rate: usize, of: usize| {
        sides[of].whole() == Linear::of(Atom::Field(rate), 1.0) && entry(rate, of) > Some(0)
    };
    let rates: Vec<Option<usize>> = (0..count)
        .map(|rate| (0..count).find(|&of| of != rate && is_rate(rate, of)))
        .collect();
    let solenoidal = fields
        .declared
        .iter()
        .filter(|field| field.kind.is_solenoidal);
    let first = |part: usize| {
        solenoidal
            .clone()
            .chain(&fields.scalars)
            .find(|own| own.parts.contains(&part))
            .map(|own| own.parts.start)
    };
    let unit = |part: usize| first(rates[part].unwrap_or(part));
    let within = |together: &dyn Fn(usize) -> bool| {
        let members = || (0..count).filter(|&part| together(part));
        members()
            .flat_map(|row| members().filter_map(move |column| entry(row, column)))
            .max()
            .unwrap_or(0)
    };
    let own: Vec<u32> = (0..count)
        .map(|part| within(&|other| unit(other) == unit(part)))
        .collect();
    // Fields with no derivative of their own may still make waves together, as in acoustics.
    let mut reaches: Vec<Vec<bool>> = (0..count)
        .map(|row| {
            (0..count)
                .map(|column| own[row] + own[column] == 0 && entry(row, column).is_some())
                .collect()
        })
        .collect();
    for (between, row, column) in
        (0..count.pow(3)).map(|at| (at / count / count, at / count % count, at % count))
    {
        reaches[row][column] |= reaches[row][between] && reaches[between][column];
    }
    let shared = |part: usize| within(&|other| reaches[part][other] && reaches[other][part]);
    (0..count)
        .map(|part| (own[part].max(shared(part)), rates[part]))
        .collect()
}

/// The conditions of each part at the walls of each axis. `place` is that of the system.
pub(super) fn pairs(
    graph: &mut Graph,
    (grid, fields): (&Grid, &Fields),
    conditions: &[Condition],
    sides: &[Value],
    place: &Place,
) -> Result<Vec<Vec<Pair>>> {
    let mut pairs = vec![Vec::new(); sides.len()];
    for axis in grid.wall_axes() {
        for (part, (order, rate_of)) in orders(graph, fields, sides, axis).into_iter().enumerate() {
            let name = fields
                .scalars
                .iter()
                .find(|own| own.parts.contains(&part))
                .map_or("", |own| &own.name);
            let subject = format!(
                "`{name}` is of order {order} across the walls of {}",
                AXIS_NAMES[axis]
            );
            if order % 2 == 1 {
                return Err(place.error(format!(
                    "{subject}. An odd order needs inflow and outflow conditions, which spectral \
                     walls do not offer. Add a diffusion, or write waves in second derivatives, \
                     as in `dt(p, 2) = lap(p)`"
                )));
            }
            let mut pair = Pair::default();
            for (side, wall) in pair.walls.iter_mut().enumerate() {
                let of = |part: usize| {
                    conditions
                        .iter()
                        .filter(move |own| (own.part, own.axis, own.side) == (part, axis, side))
                };
                let mut given: Vec<Condition> = of(part).cloned().collect();
                for other in rate_of
                    .filter(|_| given.is_empty())
                    .into_iter()
                    .flat_map(of)
                {
                    let advice = "a field of second order in time needs its rate. Use a ramp, \
                                  such as `min(t/0.1, 1)`";
                    given.push(Condition {
                        part,
                        value: other.rate_of(graph, &other.value, advice)?,
                        ..other.clone()
                    });
                }
                check_count(
                    &given,
                    (name, order as usize),
                    &subject,
                    &wall_name(axis, side),
                    place,
                )?;
                *wall = Condition::reduce(graph, given)?;
                if let Some(own) = wall.iter().find(|own| own.order() >= order as usize) {
                    return Err(own.place.error(format!(
                        "{subject}, so `{}` has too high a derivative",
                        own.typed
                    )));
                }
            }
            pairs[part].push(pair);
        }
    }
    Ok(pairs)
}

fn check_count(
    given: &[Condition],
    (name, order): (&str, usize),
    subject: &str,
    wall: &str,
    place: &Place,
) -> Result<()> {
    let takes = match order / 2 {
        0 => "no condition".to_owned(),
        1 => "one condition".to_owned(),
        count => format!("{count} conditions"),
    };
    let example = match order {
        2 => format!("\"{name} = 0\"` or `{wall} = \"dn({name}) = 0\""),
        _ => format!("[\"dn({name}) = 0\", \"dn(lap({name})) = 0\"]"),
    };
    let (fault, advice) = match given.len().cmp(&(order / 2)) {
        std::cmp::Ordering::Equal => return Ok(()),
        std::cmp::Ordering::Less => (
            "few",
            format!(". Write such as `{wall} = {example}` under [boundary]"),
        ),
        std::cmp::Ordering::Greater => ("many", String::new()),
    };
    let message = format!(
        "too {fault} conditions: {subject}, so it takes {takes} at {wall}, and it has {}{advice}",
        given.len()
    );
    Err(given.last().map_or(place, |own| &own.place).error(message))
}
