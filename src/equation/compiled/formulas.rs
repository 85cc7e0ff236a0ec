//! Writes nodes and sums as formulas, for people to read.

use std::collections::HashMap;

use super::equation::Equation;
use crate::basis::AXIS_NAMES;
use crate::basis::smoothing::Smoothing;
use crate::equation::ir::graph::{Node, NodeId, Reduction};
use crate::equation::ir::linear::{Atom, FIRST_NOISE, Linear};
use crate::equation::ir::symbol::{Symbol, join_terms};
use crate::equation::syntax::function::Binary;
use crate::text::format;

/// Shared nodes written out in full could double a formula's length at every level.
const LONGEST_FORMULA: usize = 240;

/// A formula, and how tightly its outermost operation binds.
type Written = (String, u8);
const SUM: u8 = 0;
const PRODUCT: u8 = 1;
const POWER: u8 = 2;
const ATOM: u8 = 3;
fn bracketed((text, binding): &Written, needed: u8) -> String {
    if *binding < needed {
        format!("({text})")
    } else {
        text.clone()
    }
}

pub(crate) fn applied(symbol: &Symbol, operand: &str) -> String {
    match symbol.as_constant() {
        Some(1.0) => operand.to_owned(),
        Some(-1.0) => format!("-{operand}"),
        _ if symbol.terms() == 1 => format!("{symbol} {operand}"),
        _ => format!("({symbol}) {operand}"),
    }
}

impl Equation {
    /// `node` as a formula, with the nodes in `labels` called by those names.
    pub fn formula(&self, node: NodeId, labels: &HashMap<NodeId, String>) -> String {
        let mut written: HashMap<NodeId, Written> = HashMap::new();
        for id in self.graph.reachable([node], |id| labels.contains_key(&id)) {
            let (mut text, binding) = match labels.get(&id) {
                Some(label) => (label.clone(), ATOM),
                None => self.write_node(id, &written),
            };
            if text.len() > LONGEST_FORMULA {
                text.truncate(text.floor_char_boundary(LONGEST_FORMULA));
                text.push('…');
            }
            written.insert(id, (text, binding));
        }
        written[&node].0.clone()
    }

    fn write_node(&self, id: NodeId, written: &HashMap<NodeId, Written>) -> Written {
        match self.graph.node(id) {
            Node::Constant(value) => (
                format::number(value.0),
                if value.0 < 0.0 { PRODUCT } else { ATOM },
            ),
            Node::Coordinate(axis) => (AXIS_NAMES[*axis].to_owned(), ATOM),
            Node::Data(number) => (self.graph.data[*number].0.clone(), ATOM),
            Node::Time => ("t".to_owned(), ATOM),
            Node::Increment(_) => ("0".to_owned(), ATOM),
            Node::Spectral(sum) => (
                self.write_sum(sum, |node| bracketed(&written[&node], ATOM)),
                SUM,
            ),
            Node::Smoothed(Smoothing::Average, operand) => {
                (format!("average({})", written[operand].0), ATOM)
            }
            Node::Smoothed(Smoothing::Coarsen(factor), operand) => {
                (format!("coarsen({}, {factor})", written[operand].0), ATOM)
            }
            Node::Reduced(Reduction::Mean(axes), operand) => (
                format!("mean({}{})", written[operand].0, self.axes_of(*axes)),
                ATOM,
            ),
            Node::Reduced(Reduction::Extreme(operation), operand) => (
                format!("{}({})", operation.name(), written[operand].0),
                ATOM,
            ),
            Node::Reduced(Reduction::At(_), operand) => {
                (format!("at({}, …)", written[operand].0), ATOM)
            }
            Node::Budget(_) => ("budget".to_owned(), ATOM),
            Node::Pressure(_) => ("pressure".to_owned(), ATOM),
            Node::Random(_, is_normal) => (
                if *is_normal { "randn()" } else { "rand()" }.to_owned(),
                ATOM,
            ),
            Node::Unary(function, operand) => {
                (format!("{}({})", function.name(), written[operand].0), ATOM)
            }
            Node::Binary(operation, left, right) => {
                let (name, left, right) = (operation.name(), &written[left], &written[right]);
                let (binding, needed, gap) = match operation {
                    Binary::When => return (format!("where({}, {}, 0)", left.0, right.0), ATOM),
                    Binary::Unless => return (format!("where({}, 0, {})", left.0, right.0), ATOM),
                    Binary::Less | Binary::AtMost => {
                        return (format!("({} {name} {})", left.0, right.0), ATOM);
                    }
                    Binary::Min
                    | Binary::Max
                    | Binary::Angle
                    | Binary::Modulus
                    | Binary::Remainder => {
                        return (format!("{name}({}, {})", left.0, right.0), ATOM);
                    }
                    Binary::Add | Binary::Subtract => (SUM, [SUM, PRODUCT], " "),
                    Binary::Multiply | Binary::Divide => (PRODUCT, [PRODUCT, POWER], ""),
                    Binary::Power => (POWER, [ATOM, ATOM], ""),
                };
                (
                    format!(
                        "{}{gap}{name}{gap}{}",
                        bracketed(left, needed[0]),
                        bracketed(right, needed[1])
                    ),
                    binding,
                )
            }
        }
    }

    /// As they follow the first argument of `mean`.
    pub fn axes_of(&self, axes: u8) -> String {
        let named = AXIS_NAMES
            .iter()
            .enumerate()
            .filter(|(index, _)| axes != self.graph.all_axes() && axes >> index & 1 == 1);
        named.map(|(_, name)| format!(", {name}")).collect()
    }

    pub fn part_name(&self, part: usize) -> String {
        part.checked_sub(FIRST_NOISE).map_or_else(
            || self.fields.part_names[part].clone(),
            |index| format!("noise({})", self.noises[index]),
        )
    }

    pub fn write_sum(&self, sum: &Linear, node: impl Fn(NodeId) -> String) -> String {
        join_terms(sum.iter().map(|(atom, symbol)| match atom {
            Atom::Field(field) => applied(symbol, &self.part_name(field)),
            Atom::Node(id) => applied(symbol, &node(id)),
            Atom::One => symbol.to_string(),
        }))
    }
}
