//! Writes an equation's L and its plan for N, for people to read.

use std::collections::HashMap;

use super::analysis::group::Group;
use super::compiled::equation::{Equation, SpatialForm};
use super::compiled::formulas::applied;
use super::ir::graph::{Node, NodeId};
use super::ir::multiplier::Origin;
use super::ir::symbol::{Symbol, join_terms};
use super::planning::plan::{Chain, Leaf, Spectrum, Terms};
use super::syntax::vocabulary::WAVENUMBERS;
use crate::basis::Grid;

impl Equation {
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
        match self.spatial_form() {
            SpatialForm::Fourier => {
                lines.extend(self.describe_l());
                lines.extend(self.describe_plan());
            }
            SpatialForm::SpectralWalls(walls) => {
                lines.extend(self.describe_l());
                lines.extend(self.describe_walls(walls, grid));
                lines.extend(self.describe_plan());
            }
            SpatialForm::Sparse(discrete) => lines.extend(self.describe_discrete(discrete, grid)),
        }
        lines
    }

    fn describe_l(&self) -> Vec<String> {
        let mut lines = vec!["L".to_owned()];
        for group in &self.linear {
            lines.extend(self.describe_group(group));
        }
        lines
    }

    fn describe_plan(&self) -> Vec<String> {
        let mut lines = vec!["N".to_owned()];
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
