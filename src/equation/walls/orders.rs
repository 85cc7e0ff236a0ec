//! Finds each field's order across the walls, and checks that it has half that many conditions at
//! each.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashMap};

use super::conditions::WallPair;
use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::ir::fields::Fields;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::lowering::condition::{Condition, wall_name};
use crate::error::Result;
use crate::text::Place;

/// For each part in a sum, the order of its highest derivative.
type HighestOrders = BTreeMap<usize, u32>;

fn raise(highest: &mut HighestOrders, part: usize, order: u32) {
    let so_far = highest.entry(part).or_default();
    *so_far = order.max(*so_far);
}

/// The highest derivatives along an `axis` in a `sum`, given those in its nodes.
fn highest_in_sum(
    sum: &Linear,
    in_nodes: &HashMap<NodeId, HighestOrders>,
    axis: usize,
    dimensions: usize,
) -> HighestOrders {
    let mut highest = HighestOrders::new();
    for (atom, symbol) in sum.iter() {
        let local_orders = symbol
            .across(&[axis], dimensions)
            .into_keys()
            .filter(|across| !across.is_averaged[axis])
            .map(|across| across.orders[axis]);
        let Some(outer) = local_orders.max() else {
            continue;
        };
        match atom {
            Atom::Field(part) => raise(&mut highest, part, outer),
            Atom::Node(id) => {
                for (&part, inner) in &in_nodes[&id] {
                    raise(&mut highest, part, inner + outer);
                }
            }
            Atom::One => {}
        }
    }
    highest
}

fn highest_orders(graph: &Graph, root: &Linear, axis: usize) -> HighestOrders {
    let dimensions = graph.dimensions();
    let mut in_nodes = HashMap::new();
    for id in graph.reachable(root.nodes(), |_| false) {
        let highest = match graph.node(id) {
            Node::Spectral(sum) => highest_in_sum(sum, &in_nodes, axis, dimensions),
            node => {
                let term = |operand| (Atom::Node(operand), Symbol::constant(1.0));
                let operands = node.operands().into_iter().map(term).collect();
                highest_in_sum(&operands, &in_nodes, axis, dimensions)
            }
        };
        in_nodes.insert(id, highest);
    }
    highest_in_sum(root, &in_nodes, axis, dimensions)
}

/// The first part of the field that has a `part`. A solenoidal field counts as one, and the
/// components of any other vector count apart.
fn first_part_of_field(fields: &Fields, part: usize) -> Option<usize> {
    let solenoidal = fields
        .declared
        .iter()
        .filter(|field| field.kind.is_solenoidal);
    solenoidal
        .chain(&fields.scalars)
        .find(|field| field.parts_in_box().contains(&part))
        .map(|field| field.parts.start)
}

/// Warshall's transitive closure of a relation among `count` parts.
fn transitive_closure(count: usize, is_related: impl Fn(usize, usize) -> bool) -> Vec<Vec<bool>> {
    let mut reaches: Vec<Vec<bool>> = (0..count)
        .map(|row| (0..count).map(|column| is_related(row, column)).collect())
        .collect();
    for between in 0..count {
        let onward = reaches[between].clone();
        for row in reaches.iter_mut().filter(|row| row[between]) {
            for (entry, is_reached) in row.iter_mut().zip(&onward) {
                *entry |= is_reached;
            }
        }
    }
    reaches
}

/// The order of one part's equation along an axis.
struct PartOrder {
    order: u32,
    /// The part that this one is the time derivative of, if the two make one equation.
    rate_of: Option<usize>,
}

fn part_orders(graph: &Graph, fields: &Fields, sides: &[Value], axis: usize) -> Vec<PartOrder> {
    let count = sides.len();
    let rows: Vec<HighestOrders> = sides
        .iter()
        .map(|side| highest_orders(graph, &side.whole(), axis))
        .collect();
    let entry = |row: usize, column: usize| rows[row].get(&column).copied();
    let highest_among = |is_member: &dyn Fn(usize) -> bool| {
        let members = || (0..count).filter(|&part| is_member(part));
        members()
            .flat_map(|row| members().filter_map(move |column| entry(row, column)))
            .max()
            .unwrap_or(0)
    };

    let is_rate = |rate: usize, part: usize| {
        part != rate
            && sides[part].whole() == Linear::of(Atom::Field(rate), 1.0)
            && entry(rate, part) > Some(0)
    };
    let rate_of: Vec<Option<usize>> = (0..count)
        .map(|rate| (0..count).find(|&part| is_rate(rate, part)))
        .collect();
    // A field of second order in time counts as one with its rate.
    let field_of = |part: usize| first_part_of_field(fields, rate_of[part].unwrap_or(part));
    let field_orders: Vec<u32> = (0..count)
        .map(|part| highest_among(&|other| field_of(other) == field_of(part)))
        .collect();

    // Fields with no derivative of their own may still make waves together, as in acoustics.
    let reaches = transitive_closure(count, |row, column| {
        field_orders[row] + field_orders[column] == 0 && entry(row, column).is_some()
    });
    let order_of_part = |part: usize| {
        let coupled_order = highest_among(&|other| reaches[part][other] && reaches[other][part]);
        PartOrder {
            order: field_orders[part].max(coupled_order),
            rate_of: rate_of[part],
        }
    };
    (0..count).map(order_of_part).collect()
}

/// The equation of one part across the walls of one axis, whose conditions are to be checked.
struct PartAcrossWalls<'a> {
    part: usize,
    /// The name of the part's field.
    name: &'a str,
    axis: usize,
    order: usize,
    rate_of: Option<usize>,
    /// The place of the system.
    place: &'a Place,
}

impl PartAcrossWalls<'_> {
    /// The clause that each message has.
    fn subject(&self) -> String {
        format!(
            "`{}` is of order {} across the walls of {}",
            self.name, self.order, AXIS_NAMES[self.axis]
        )
    }

    /// Picks the part's conditions from all `conditions`, and checks and reduces them.
    fn pair(&self, graph: &mut Graph, conditions: &[Condition]) -> Result<WallPair> {
        if self.order % 2 == 1 {
            return Err(self.place.error(format!(
                "{}. An odd order needs inflow and outflow conditions, which spectral walls do \
                 not offer. Add a diffusion, or write waves in second derivatives, as in `dt(p, \
                 2) = lap(p)`",
                self.subject()
            )));
        }
        let mut pair = WallPair::default();
        for (side, wall) in pair.walls.iter_mut().enumerate() {
            let given = self.given_at(graph, conditions, side)?;
            self.check_count(&given, side)?;
            *wall = Condition::reduce(graph, given)?;
            let is_too_high = |condition: &&Condition| condition.order() >= self.order;
            if let Some(condition) = wall.iter().find(is_too_high) {
                return Err(condition.place.error(format!(
                    "{}, so `{}` has too high a derivative",
                    self.subject(),
                    condition.typed
                )));
            }
        }
        Ok(pair)
    }

    /// The part's conditions at one wall. A rate that has none gets the time derivatives of its
    /// field's.
    fn given_at(
        &self,
        graph: &mut Graph,
        conditions: &[Condition],
        side: usize,
    ) -> Result<Vec<Condition>> {
        let conditions_of = |part: usize| {
            conditions.iter().filter(move |condition| {
                condition.part == part && condition.axis == self.axis && condition.side == side
            })
        };
        let mut given: Vec<Condition> = conditions_of(self.part).cloned().collect();
        if given.is_empty()
            && let Some(field_part) = self.rate_of
        {
            let advice = "a field of second order in time needs its rate. Use a ramp, such as \
                          `min(t/0.1, 1)`";
            for of_field in conditions_of(field_part) {
                given.push(Condition {
                    part: self.part,
                    value: of_field.rate_of(graph, &of_field.value, advice)?,
                    ..of_field.clone()
                });
            }
        }
        Ok(given)
    }

    fn check_count(&self, given: &[Condition], side: usize) -> Result<()> {
        let name = self.name;
        let wall = wall_name(self.axis, side);
        let needed = self.order / 2;
        let takes = match needed {
            0 => "no condition".to_owned(),
            1 => "one condition".to_owned(),
            count => format!("{count} conditions"),
        };
        let example = match self.order {
            2 => format!("\"{name} = 0\"` or `{wall} = \"dn({name}) = 0\""),
            _ => format!("[\"dn({name}) = 0\", \"dn(lap({name})) = 0\"]"),
        };
        let (fault, advice) = match given.len().cmp(&needed) {
            Ordering::Equal => return Ok(()),
            Ordering::Less => (
                "few",
                format!(". Write such as `{wall} = {example}` under [boundary]"),
            ),
            Ordering::Greater => ("many", String::new()),
        };
        let place = given.last().map_or(self.place, |last| &last.place);
        Err(place.error(format!(
            "too {fault} conditions: {}, so it takes {takes} at {wall}, and it has {}{advice}",
            self.subject(),
            given.len()
        )))
    }
}

/// The conditions of each part at the walls of each axis. `place` is that of the system.
pub(super) fn pairs(
    graph: &mut Graph,
    grid: &Grid,
    fields: &Fields,
    conditions: &[Condition],
    sides: &[Value],
    place: &Place,
) -> Result<Vec<Vec<WallPair>>> {
    let mut pairs = vec![Vec::new(); sides.len()];
    for axis in grid.wall_axes() {
        let orders = part_orders(graph, fields, sides, axis);
        for (part, PartOrder { order, rate_of }) in orders.into_iter().enumerate() {
            let name = fields
                .scalars
                .iter()
                .find(|field| field.parts.contains(&part))
                .map_or("", |field| &field.name);
            let equation = PartAcrossWalls {
                part,
                name,
                axis,
                order: order as usize,
                rate_of,
                place,
            };
            pairs[part].push(equation.pair(graph, conditions)?);
        }
    }
    Ok(pairs)
}
