//! Writes an equation's L and its plan for N, for people to read.

use std::collections::HashMap;

use super::analysis::group::Group;
use super::compiled::equation::{Equation, SpatialForm};
use super::compiled::formulas::applied;
use super::ir::graph::{Node, NodeId};
use super::ir::multiplier::Origin;
use super::ir::symbol::{Symbol, join_terms};
use super::planning::plan::{Chain, Leaf, Spectrum, Stage, Terms};
use super::syntax::vocabulary::WAVENUMBERS;
use crate::basis::Grid;

/// Writes re + i·im, without a part that is zero.
fn write_complex([re, im]: [String; 2]) -> String {
    let mut terms = Vec::new();
    if re != "0" {
        terms.push(re);
    }
    if im != "0" {
        terms.push(format!("i*({im})"));
    }
    join_terms(terms.into_iter())
}

impl Equation {
    fn write_terms(&self, terms: &Terms) -> String {
        join_terms(terms.iter().map(|(symbol, spectrum)| {
            let name = match *spectrum {
                Spectrum::Field(part) => self.part_name(part),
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
        match &self.form {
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
            let sum = self.write_sum_in_full(source);
            lines.push(format!("  once      [s{}] = {sum}", index + 1));
        }
        if let [_, implicit, explicit] = &self.plan.chains[..] {
            lines.push("N, its implicit side".to_owned());
            lines.extend(self.describe_chain(implicit, "N"));
            lines.push("N, its explicit side".to_owned());
            lines.extend(self.describe_chain(explicit, "N"));
        } else {
            lines.extend(self.describe_chain(&self.plan.chains[0], "N"));
        }
        if let Some(chain) = &self.plan.flow {
            lines.push("F, the exact flow of N over a time τ, which the scheme follows".to_owned());
            lines.extend(self.describe_chain(chain, "F"));
        }
        if let Some(chain) = &self.plan.noise {
            lines
                .push("G, the terms in the noise, added after each step in Itô's sense".to_owned());
            lines.extend(self.describe_chain(chain, "G"));
        }
        lines
    }

    fn describe_multipliers(&self) -> Vec<String> {
        if self.multipliers.is_empty() {
            return Vec::new();
        }
        let mut lines = vec!["symbols".to_owned()];
        for multiplier in &self.multipliers {
            let meaning = self.write_multiplier(&multiplier.origin);
            lines.push(format!("  {} = {meaning}", multiplier.name()));
        }
        lines
    }

    fn write_multiplier(&self, origin: &Origin) -> String {
        match origin {
            Origin::Typed(nodes) => {
                let labels = self.wavenumber_labels(*nodes);
                write_complex(nodes.map(|node| self.formula(node, &labels)))
            }
            Origin::Inverse(operators) => {
                let operator = write_complex(operators.each_ref().map(Symbol::to_string));
                format!("the inverse of {operator}")
            }
            Origin::Mean(axes) => format!("mean(·{})", self.axes_of(*axes)),
            Origin::Convolution(nodes) => {
                let kernel = write_complex(nodes.map(|node| self.formula(node, &HashMap::new())));
                format!("convolve({kernel}, ·)")
            }
        }
    }

    /// The names of the coordinates in the formula of a multiplier. They stand for the wavenumbers,
    /// and after those for the tables of modes.
    fn wavenumber_labels(&self, roots: [NodeId; 2]) -> HashMap<NodeId, String> {
        let mut labels = HashMap::new();
        for id in self.graph.reachable(roots, |_| false) {
            if let Node::Coordinate(index) = *self.graph.node(id) {
                let name = match index.checked_sub(WAVENUMBERS.len()) {
                    Some(table) => self.mode_tables[table].name.clone(),
                    None => WAVENUMBERS[index].to_owned(),
                };
                labels.insert(id, name);
            }
        }
        labels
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
        if let Some(line) = self.describe_complex_group(group) {
            return vec![line];
        }
        let size = group.size();
        let mut lines = vec![format!(
            "  coupled, as a {size} × {size} matrix for each mode:"
        )];
        for (name, row) in names.iter().zip(group.matrix.chunks(size)) {
            let terms = row
                .iter()
                .zip(&names)
                .filter(|(symbol, _)| !symbol.is_zero())
                .map(|(symbol, operand)| applied(symbol, operand));
            lines.push(format!("    L({name}) = {}", join_terms(terms)));
        }
        lines
    }

    /// The one line of a `group` that is a complex symbol on a complex field, if it is that.
    fn describe_complex_group(&self, group: &Group) -> Option<String> {
        let field = self
            .fields
            .scalars
            .iter()
            .find(|scalar| scalar.parts.clone().eq(group.parts.iter().copied()))?;
        let [real, imaginary] = group.as_complex()?;
        let mut terms = Vec::new();
        if !real.is_zero() {
            terms.push(real.to_string());
        }
        terms.push(format!("i ({imaginary})"));
        let symbol = join_terms(terms.into_iter());
        Some(format!("  L({}) = {symbol}", field.name))
    }

    /// The stages of a `chain` and its results, which are called by this `letter`.
    fn describe_chain(&self, chain: &Chain, letter: &str) -> Vec<String> {
        let mut lines = Vec::new();
        for stage in &self.plan.stages[chain.stages.clone()] {
            lines.extend(self.describe_stage(stage));
        }
        for (name, terms) in self.fields.part_names.iter().zip(&chain.rates) {
            lines.push(format!("  {letter}({name}) = {}", self.write_terms(terms)));
        }
        lines
    }

    fn describe_stage(&self, stage: &Stage) -> Vec<String> {
        let mut lines = Vec::new();
        let mut labels = HashMap::new();
        for (&node, leaf) in stage.pointwise.leaves.iter().zip(&stage.leaves) {
            if let Leaf::Input(index) = *leaf {
                let label = format!("[g{}]", index + 1);
                let input = self.write_terms(&stage.inputs[index]);
                lines.push(format!("  to grid   {label} = {input}"));
                labels.insert(node, label);
            }
        }
        for (index, &product) in stage.products.iter().enumerate() {
            let product = self.formula(product, &labels);
            lines.push(format!("  to modes  [p{}] = {product}", index + 1));
        }
        if let Some(speed) = stage.cfl_speed {
            lines.push(format!("  for cfl   max({})", self.formula(speed, &labels)));
        }
        for (index, terms) in &stage.intermediates {
            let intermediate = self.write_terms(terms);
            lines.push(format!("  keep      [w{}] = {intermediate}", index + 1));
        }
        lines
    }
}
