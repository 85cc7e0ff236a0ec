//! Writes an equation's parts for people to read.

use std::collections::HashMap;

use super::Equation;
use super::function::Binary;
use super::graph::{Node, NodeId, Reduction};
use super::linear::{Atom, FIRST_NOISE, Linear};
use super::multiplier::{Origin, WAVENUMBERS};
use super::plan::{Chain, Leaf, Spectrum, Terms};
use super::split::Group;
use super::symbol::{Symbol, join_terms};
use crate::basis::smoothing::Smoothing;
use crate::basis::{AXIS_NAMES, Grid};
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

fn applied(symbol: &Symbol, operand: &str) -> String {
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
    fn axes_of(&self, axes: u8) -> String {
        let named = AXIS_NAMES
            .iter()
            .enumerate()
            .filter(|(index, _)| axes != self.graph.all_axes() && axes >> index & 1 == 1);
        named.map(|(_, name)| format!(", {name}")).collect()
    }

    fn part_name(&self, part: usize) -> String {
        part.checked_sub(FIRST_NOISE).map_or_else(
            || self.fields.part_names[part].clone(),
            |index| format!("noise({})", self.noises[index]),
        )
    }

    pub(super) fn write_sum(&self, sum: &Linear, node: impl Fn(NodeId) -> String) -> String {
        join_terms(sum.iter().map(|(atom, symbol)| match atom {
            Atom::Field(field) => applied(symbol, &self.part_name(field)),
            Atom::Node(id) => applied(symbol, &node(id)),
            Atom::One => symbol.to_string(),
        }))
    }

    fn write_terms(&self, terms: &Terms) -> String {
        join_terms(terms.iter().map(|(symbol, spectrum)| {
            let name = match *spectrum {
                Spectrum::Field(field) => self.part_name(field),
                Spectrum::Product(index) => format!("[p{}]", index + 1),
                Spectrum::Intermediate(index) => format!("[w{}]", index + 1),
                Spectrum::Source(index) => format!("[s{}]", index + 1),
            };
            applied(symbol, &name)
        }))
    }

    /// L and the plan for N, line by line.
    pub fn describe(&self, grid: &Grid) -> Vec<String> {
        let mut lines = self.describe_multipliers();
        if let Some(discrete) = &self.discrete {
            return [lines, self.describe_discrete(discrete, grid)].concat();
        }
        lines.push("L".to_owned());
        lines.extend(
            self.linear
                .iter()
                .flat_map(|group| self.describe_group(group)),
        );
        lines.extend(self.describe_walls(grid));
        lines.push("N".to_owned());
        for (index, source) in self.plan.sources.iter().enumerate() {
            let sum = self.write_sum(source, |node| {
                format!("({})", self.formula(node, &HashMap::new()))
            });
            lines.push(format!("  once      [s{}] = {sum}", index + 1));
        }
        if let [_, implicit, explicit] = &self.plan.chains[..] {
            for (title, chain) in [
                ("N, its implicit side", implicit),
                ("N, its explicit side", explicit),
            ] {
                lines.push(title.to_owned());
                lines.extend(self.describe_chain(chain, "N"));
            }
        } else {
            lines.extend(self.describe_chain(&self.plan.chains[0], "N"));
        }
        if let Some(chain) = &self.plan.noise {
            lines
                .push("G, the terms in the noise, added after each step in Itô's sense".to_owned());
            lines.extend(self.describe_chain(chain, "G"));
        }
        lines
    }

    fn describe_multipliers(&self) -> Vec<String> {
        let wavenumber = |id: NodeId| match *self.graph.node(id) {
            Node::Coordinate(index) => {
                let table = |number: usize| self.mode_tables[number].name.clone();
                Some((
                    id,
                    index
                        .checked_sub(WAVENUMBERS.len())
                        .map_or_else(|| WAVENUMBERS[index].to_owned(), table),
                ))
            }
            _ => None,
        };
        let mut lines =
            Vec::from_iter((!self.multipliers.is_empty()).then(|| "symbols".to_owned()));
        let complex = |[re, im]: [String; 2]| {
            join_terms(
                [
                    (re != "0").then_some(re),
                    (im != "0").then(|| format!("i*({im})")),
                ]
                .into_iter()
                .flatten(),
            )
        };
        for multiplier in &self.multipliers {
            let meaning = match &multiplier.origin {
                Origin::Typed(nodes) => {
                    let labels = self
                        .graph
                        .reachable(*nodes, |_| false)
                        .into_iter()
                        .filter_map(wavenumber)
                        .collect();
                    complex(nodes.map(|node| self.formula(node, &labels)))
                }
                Origin::Inverse(operators) => {
                    format!(
                        "the inverse of {}",
                        complex(operators.each_ref().map(Symbol::to_string))
                    )
                }
                Origin::Mean(axes) => format!("mean(·{})", self.axes_of(*axes)),
                Origin::Convolution(nodes) => {
                    format!(
                        "convolve({}, ·)",
                        complex(nodes.map(|node| self.formula(node, &HashMap::new())))
                    )
                }
            };
            lines.push(format!("  {} = {meaning}", multiplier.name()));
        }
        lines
    }

    fn describe_group(&self, group: &Group) -> Vec<String> {
        let names: Vec<&str> = group
            .parts
            .iter()
            .map(|&part| self.fields.part_names[part].as_str())
            .collect();
        if let [symbol] = &group.matrix[..] {
            return vec![format!("  L({}) = {symbol}", names[0])];
        }
        let field = self
            .fields
            .scalars
            .iter()
            .find(|scalar| scalar.parts.clone().eq(group.parts.iter().copied()));
        if let (Some(field), Some([p, q])) = (field, group.as_complex()) {
            let terms = [
                (!p.is_zero()).then(|| p.to_string()),
                Some(format!("i ({q})")),
            ];
            return vec![format!(
                "  L({}) = {}",
                field.name,
                join_terms(terms.into_iter().flatten())
            )];
        }
        let row = |(name, row): (&&str, &[Symbol])| {
            let terms = row
                .iter()
                .zip(&names)
                .filter(|(symbol, _)| !symbol.is_zero());
            format!(
                "    L({name}) = {}",
                join_terms(terms.map(|(symbol, name)| applied(symbol, name)))
            )
        };
        let title = format!(
            "  coupled, as a {0} × {0} matrix for each mode:",
            group.size()
        );
        [title]
            .into_iter()
            .chain(names.iter().zip(group.matrix.chunks(group.size())).map(row))
            .collect()
    }

    fn describe_chain(&self, chain: &Chain, letter: &str) -> Vec<String> {
        let mut lines = Vec::new();
        for stage in &self.plan.stages[chain.stages.clone()] {
            let mut labels = HashMap::new();
            for (&node, leaf) in stage.pointwise.leaves.iter().zip(&stage.leaves) {
                if let Leaf::Input(index) = *leaf {
                    labels.insert(node, format!("[g{}]", index + 1));
                    lines.push(format!(
                        "  to grid   [g{}] = {}",
                        index + 1,
                        self.write_terms(&stage.inputs[index])
                    ));
                }
            }
            for (index, &product) in stage.products.iter().enumerate() {
                lines.push(format!(
                    "  to modes  [p{}] = {}",
                    index + 1,
                    self.formula(product, &labels)
                ));
            }
            lines.extend(
                stage.cfl_speed.map(|cfl_speed| {
                    format!("  for cfl   max({})", self.formula(cfl_speed, &labels))
                }),
            );
            for (index, terms) in &stage.intermediates {
                lines.push(format!(
                    "  keep      [w{}] = {}",
                    index + 1,
                    self.write_terms(terms)
                ));
            }
        }
        let rates = self.fields.part_names.iter().zip(&chain.rates);
        lines
            .extend(rates.map(|(field, terms)| {
                format!("  {letter}({field}) = {}", self.write_terms(terms))
            }));
        lines
    }
}
