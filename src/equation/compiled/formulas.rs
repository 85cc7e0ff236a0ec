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

/// How tightly an operation binds, from the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Sum,
    Product,
    Power,
    Atom,
}

/// A formula, and the precedence of its outermost operation.
struct Written {
    text: String,
    precedence: Precedence,
}

impl Written {
    /// A formula that never needs brackets, such as a name or a call.
    fn atom(text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            precedence: Precedence::Atom,
        }
    }

    /// The text, in brackets if it binds less tightly than is `needed`.
    fn bracketed(&self, needed: Precedence) -> String {
        if self.precedence < needed {
            format!("({})", self.text)
        } else {
            self.text.clone()
        }
    }
}

fn write_binary(operation: Binary, left: &Written, right: &Written) -> Written {
    let name = operation.name();
    let infix = |gap: &str, precedence, needed_left, needed_right| {
        let left = left.bracketed(needed_left);
        let right = right.bracketed(needed_right);
        Written {
            text: format!("{left}{gap}{name}{gap}{right}"),
            precedence,
        }
    };
    let left = &left.text;
    let right = &right.text;
    match operation {
        Binary::When => Written::atom(format!("where({left}, {right}, 0)")),
        Binary::Unless => Written::atom(format!("where({left}, 0, {right})")),
        Binary::Less | Binary::AtMost => Written::atom(format!("({left} {name} {right})")),
        Binary::Min | Binary::Max | Binary::Angle | Binary::Modulus | Binary::Remainder => {
            Written::atom(format!("{name}({left}, {right})"))
        }
        Binary::Add | Binary::Subtract => {
            infix(" ", Precedence::Sum, Precedence::Sum, Precedence::Product)
        }
        Binary::Multiply | Binary::Divide => infix(
            "",
            Precedence::Product,
            Precedence::Product,
            Precedence::Power,
        ),
        Binary::Power => infix("", Precedence::Power, Precedence::Atom, Precedence::Atom),
    }
}

/// Writes a `symbol` that is applied to an `operand`.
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
            let mut formula = match labels.get(&id) {
                Some(label) => Written::atom(label),
                None => self.write_node(id, &written),
            };
            let text = &mut formula.text;
            if text.len() > LONGEST_FORMULA {
                text.truncate(text.floor_char_boundary(LONGEST_FORMULA));
                text.push('…');
            }
            written.insert(id, formula);
        }
        written[&node].text.clone()
    }

    /// Writes a node whose operands are `written` already.
    fn write_node(&self, id: NodeId, written: &HashMap<NodeId, Written>) -> Written {
        let call = |name: &str, operand: &NodeId, more_arguments: &str| {
            Written::atom(format!("{name}({}{more_arguments})", written[operand].text))
        };
        match self.graph.node(id) {
            Node::Constant(value) if value.0 < 0.0 => Written {
                text: format::number(value.0),
                precedence: Precedence::Product,
            },
            Node::Constant(value) => Written::atom(format::number(value.0)),
            Node::Coordinate(axis) => Written::atom(AXIS_NAMES[*axis]),
            Node::Data(number) => {
                let (name, _) = &self.graph.data[*number];
                Written::atom(name)
            }
            Node::Time => Written::atom("t"),
            Node::FlowTime => Written::atom("τ"),
            Node::Increment(_) => Written::atom("0"),
            Node::Spectral(sum) => Written {
                text: self.write_sum(sum, |node| written[&node].bracketed(Precedence::Atom)),
                precedence: Precedence::Sum,
            },
            Node::Smoothed(Smoothing::Average, operand) => call("average", operand, ""),
            Node::Smoothed(Smoothing::Coarsen(factor), operand) => {
                call("coarsen", operand, &format!(", {factor}"))
            }
            Node::Reduced(Reduction::Mean(axes), operand) => {
                call("mean", operand, &self.axes_of(*axes))
            }
            Node::Reduced(Reduction::Extreme(operation), operand) => {
                call(operation.name(), operand, "")
            }
            Node::Reduced(Reduction::At(..), operand) => call("at", operand, ", …"),
            Node::Budget(_) => Written::atom("budget"),
            Node::Pressure(_) => Written::atom("pressure"),
            Node::Random(_, is_normal) => {
                Written::atom(if *is_normal { "randn()" } else { "rand()" })
            }
            Node::Unary(function, operand) => call(function.name(), operand, ""),
            Node::Binary(operation, left, right) => {
                write_binary(*operation, &written[left], &written[right])
            }
        }
    }

    /// The names of some `axes`, as they follow the first argument of `mean`. A mean along every
    /// axis names none.
    pub fn axes_of(&self, axes: u8) -> String {
        if axes == self.graph.all_axes() {
            return String::new();
        }
        (0..AXIS_NAMES.len())
            .filter(|axis| axes >> axis & 1 == 1)
            .map(|axis| format!(", {}", AXIS_NAMES[axis]))
            .collect()
    }

    /// The name of a `part`, which may stand for a noise.
    pub fn part_name(&self, part: usize) -> String {
        match part.checked_sub(FIRST_NOISE) {
            Some(index) => format!("noise({})", self.noises[index]),
            None => self.fields.part_names[part].clone(),
        }
    }

    pub fn write_sum(&self, sum: &Linear, write_node: impl Fn(NodeId) -> String) -> String {
        join_terms(sum.iter().map(|(atom, symbol)| match atom {
            Atom::Field(part) => applied(symbol, &self.part_name(part)),
            Atom::Node(id) => applied(symbol, &write_node(id)),
            Atom::One => symbol.to_string(),
        }))
    }

    /// Writes a `sum` with the whole formula of each of its nodes, in brackets.
    pub(in crate::equation) fn write_sum_in_full(&self, sum: &Linear) -> String {
        self.write_sum(sum, |node| {
            format!("({})", self.formula(node, &HashMap::new()))
        })
    }
}
