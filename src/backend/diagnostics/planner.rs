//! Turns each diagnostic into what a device can reduce, where that can be done.
//!
//! A method that gives `None` has met something that only the host can work out.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::fixed::FixedSpectrum;
use super::plan::DiagnosticPlan;
use super::recipe::{Combination, Quantity, Recipe, Statistic};
use crate::backend::compile::{ArrayMap, SymbolTable};
use crate::backend::device::{Layout, Mean, Source, Term};
use crate::equation::algebra::quadratic::Quadratic;
use crate::equation::ir::graph::{Graph, Node, NodeId, Reduction};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::numbering::number_in;
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::diagnostic::Measure;
use crate::equation::sampling::pointwise::Pointwise;
use crate::equation::syntax::function::Binary;
use crate::model::DiscretisationKind::{Fourier, Galerkin, PeriodicDifferences, WallDifferences};
use crate::model::{Feature, Model};
use crate::scheme::program::{Register, STATE};

/// The most fixed spectra of a plan. Each takes as much memory as a part of the state.
const MOST_FIXED: usize = 8;

pub(super) struct Planner<'a> {
    pub model: &'a Model,
    pub map: &'a ArrayMap,
    /// Where an evaluation leaves N.
    pub rate: Register,
    /// Whether the steps leave a tape for an adjoint.
    has_tape: bool,
    pub graph: Cow<'a, Graph>,
    pub plan: DiagnosticPlan,
    /// The pointwise results that are to be reduced on the grid.
    pub results: Vec<NodeId>,
}

impl DiagnosticPlan {
    /// The plan's arrays, tables and stages follow those of `layout`. An evaluation leaves N in the
    /// register `rate`. `has_tape` says whether the steps leave a tape for an adjoint.
    pub fn new(
        model: &Model,
        map: &ArrayMap,
        rate: Register,
        layout: &Layout,
        has_tape: bool,
    ) -> Self {
        let plan = Self {
            first_table: layout.tables.len(),
            first_fixed: layout.arrays,
            ..Self::default()
        };
        let is_supported = model.discretisation.supports(Feature::DeviceDiagnostics);
        if !is_supported || !model.grid().slab.is_whole() {
            return plan;
        }
        let mut planner = Planner {
            model,
            map,
            rate,
            has_tape,
            graph: Cow::Borrowed(&model.equation.graph),
            plan,
            results: Vec::new(),
        };
        for measure in &model.diagnostics {
            planner.add_recipe(measure);
        }
        planner.add_stages(layout);
        if let Cow::Owned(graph) = planner.graph {
            planner.plan.graph = Some(graph);
        }
        planner.plan
    }
}

impl Planner<'_> {
    /// Whether the device's arrays are Fourier spectra. By Parseval's theorem the mean of a product
    /// then needs no transform.
    pub fn has_fourier_spectra(&self) -> bool {
        match self.model.discretisation.kind() {
            Fourier => true,
            Galerkin | PeriodicDifferences | WallDifferences => false,
        }
    }

    /// The axes that have walls, with one bit for each.
    fn wall_axes(&self) -> u8 {
        let axes = self.model.grid().wall_axes().into_iter();
        axes.map(|axis| 1 << axis).sum()
    }

    /// Adds the recipe of a diagnostic. If it has none, all that was planned for it is taken back.
    fn add_recipe(&mut self, measure: &Measure) {
        let means = self.plan.means.len();
        let tables = self.plan.tables.len();
        let fixed = self.plan.fixed.len();
        let results = self.results.len();
        let recipe = match measure {
            Measure::Flux(quadratic) => self.transfer(quadratic).map(Recipe::Flux),
            Measure::Formula {
                node,
                budgets,
                axes,
            } => self.formula(*node, budgets, *axes),
            _ => self.combination(measure).map(Recipe::Sum),
        };
        if recipe.is_none() {
            self.plan.means.truncate(means);
            self.plan.tables.truncate(tables);
            self.plan.fixed.truncate(fixed);
            self.results.truncate(results);
        }
        self.plan.recipes.push(recipe);
    }

    /// The recipe of a formula that varies along these `axes`: along none, or across the walls.
    fn formula(&mut self, node: NodeId, budgets: &[(NodeId, Measure)], axes: u8) -> Option<Recipe> {
        let profile_points = match axes {
            0 => None,
            _ if axes == self.wall_axes() => Some(self.model.grid().along(axes).points()),
            _ => return None,
        };
        let formula = Pointwise::compile(&self.graph, &[node], |_| false);
        let mut leaves = Vec::new();
        for &leaf in &formula.leaves {
            leaves.push(self.leaf(leaf, budgets)?);
        }
        Some(Recipe::Formula {
            formula,
            leaves,
            profile_points,
        })
    }

    fn combination(&mut self, measure: &Measure) -> Option<Combination> {
        let quantity = match measure {
            Measure::Step => Quantity::Step,
            &Measure::Mean(node) => return self.mean(node),
            &Measure::Extreme(Binary::Min, node) => self.on_grid(node, Statistic::Least)?,
            &Measure::Extreme(_, node) => self.on_grid(node, Statistic::Most)?,
            Measure::Quadratic(quadratic) if self.has_fourier_spectra() => {
                self.quadratic(quadratic)?
            }
            Measure::Quadratic(quadratic) => {
                let node = quadratic.on_grid(self.graph.to_mut());
                return self.mean(node);
            }
            Measure::Dissipation(quadratic) => {
                self.quadratic(&quadratic.rate(&self.model.equation.damping, -1.0))?
            }
            Measure::Injection(quadratic) => return self.injection(quadratic),
            Measure::Flux(_) | Measure::Formula { .. } => return None,
        };
        Some(vec![(1.0, quantity)])
    }

    /// The value of one `leaf` of a formula.
    fn leaf(&mut self, leaf: NodeId, budgets: &[(NodeId, Measure)]) -> Option<Combination> {
        let all_axes = self.graph.all_axes();
        let periodic_axes = all_axes ^ self.wall_axes();
        match *self.graph.node(leaf) {
            Node::Constant(value) => Some(vec![(value.0, Quantity::One)]),
            Node::Time => Some(vec![(1.0, Quantity::Time)]),
            Node::Budget(_) => {
                let (_, measure) = budgets.iter().find(|(node, _)| *node == leaf)?;
                self.combination(measure)
            }
            Node::Reduced(Reduction::Mean(axes), operand) if axes == all_axes => self.mean(operand),
            Node::Reduced(Reduction::Mean(axes), operand) if axes == periodic_axes => {
                Some(vec![(1.0, self.on_grid(operand, Statistic::Profile)?)])
            }
            Node::Reduced(Reduction::Extreme(operation), operand) => {
                self.combination(&Measure::Extreme(operation, operand))
            }
            Node::Reduced(Reduction::At(axes, point), operand)
                if axes == all_axes && self.has_fourier_spectra() =>
            {
                let sum = self.graph.sum_of_fields(operand)?.clone();
                let delta = FixedSpectrum::Delta(point.map(|coordinate| coordinate.0));
                Some(vec![(1.0, self.linear(&sum, delta)?)])
            }
            _ => None,
        }
    }

    /// The mean of a `node` over the domain. On a periodic grid, terms that are linear or quadratic
    /// in the fields need no transform.
    fn mean(&mut self, node: NodeId) -> Option<Combination> {
        let is_fourier = self.has_fourier_spectra();
        let mut combination = Vec::new();
        let mut linear = Linear::default();
        let mut quadratic = Linear::default();
        for (factor, term) in terms_of(&self.graph, node) {
            let scaled_term = Linear::of(Atom::Node(term), factor);
            if let Node::Constant(value) = self.graph.node(term) {
                combination.push((factor * value.0, Quantity::One));
            } else if is_fourier && let Some(sum) = self.graph.sum_of_fields(term) {
                linear.add(&sum.scaled(factor));
            } else if is_fourier && Quadratic::of(&self.graph, &scaled_term).is_some() {
                quadratic.add(&scaled_term);
            } else {
                combination.push((factor, self.on_grid(term, Statistic::Mean)?));
            }
        }
        if !linear.is_zero() {
            let one = FixedSpectrum::Function(Linear::of(Atom::One, 1.0));
            combination.push((1.0, self.linear(&linear, one)?));
        }
        if !quadratic.is_zero() {
            let quadratic = Quadratic::of(&self.graph, &quadratic)?;
            combination.push((1.0, self.quadratic(&quadratic)?));
        }
        Some(combination)
    }

    /// The mean of a `quadratic` in the fields.
    pub fn quadratic(&mut self, quadratic: &Quadratic) -> Option<Quantity> {
        let mean = self.pairs(quadratic);
        self.add_mean(mean).map(Quantity::Quadratic)
    }

    /// The mean of a `sum` of fields times a fixed `factor`.
    fn linear(&mut self, sum: &Linear, factor: FixedSpectrum) -> Option<Quantity> {
        let mean = vec![[self.terms(sum), vec![self.fixed(factor)?]]];
        self.add_mean(mean).map(Quantity::Linear)
    }

    /// The products of a `quadratic` in which both factors have a field.
    pub fn pairs(&mut self, quadratic: &Quadratic) -> Mean {
        let mut mean = Vec::new();
        for pair in quadratic.pairs() {
            if pair.iter().all(|sum| sum.parts().next().is_some()) {
                mean.push(pair.each_ref().map(|sum| self.terms(sum)));
            }
        }
        mean
    }

    /// The device's form of a `sum` of fields of the state.
    pub fn terms(&mut self, sum: &Linear) -> Vec<Term> {
        let term = |(symbol, part): (&Symbol, usize)| {
            let source = Source::Array(self.map.array(STATE, part));
            let table = SymbolTable::new(symbol.clone(), false, false);
            let mut term = table.term(source, false, &mut self.plan.tables);
            if let Some(number) = &mut term.table {
                *number += self.plan.first_table;
            }
            term
        };
        sum.parts().map(term).collect()
    }

    /// Adds a `mean` and gives its number, unless the precision cannot hold one of its scales.
    pub fn add_mean(&mut self, mean: Mean) -> Option<usize> {
        let mut terms = mean.iter().flatten().flatten();
        if !terms.all(|term| self.model.precision.holds(term.scale)) {
            return None;
        }
        self.plan.means.push(mean);
        Some(self.plan.means.len() - 1)
    }

    /// The term that reads a fixed `spectrum`. The arrays of an adjoint's tape must be the last, so
    /// a run with a tape has no such spectra.
    pub fn fixed(&mut self, spectrum: FixedSpectrum) -> Option<Term> {
        let number = number_in(&mut self.plan.fixed, spectrum);
        if number >= MOST_FIXED || self.has_tape {
            return None;
        }
        Some(Term::copy_of(self.plan.first_fixed + number))
    }
}

/// A node as a sum of numbers times other nodes.
fn terms_of(graph: &Graph, root: NodeId) -> Vec<(f64, NodeId)> {
    let constant = |id: NodeId| match graph.node(id) {
        Node::Constant(value) => Some(value.0),
        _ => None,
    };
    let mut pending = BTreeMap::from([(root, 1.0)]);
    let mut terms = Vec::new();
    // Operands have smaller numbers, so each node is met once.
    while let Some((id, factor)) = pending.pop_last() {
        let operands = match *graph.node(id) {
            Node::Binary(Binary::Add, left, right) => vec![(1.0, left), (1.0, right)],
            Node::Binary(Binary::Subtract, left, right) => vec![(1.0, left), (-1.0, right)],
            Node::Binary(Binary::Multiply, left, right) if let Some(scale) = constant(left) => {
                vec![(scale, right)]
            }
            Node::Binary(Binary::Multiply, left, right) if let Some(scale) = constant(right) => {
                vec![(scale, left)]
            }
            _ => {
                terms.push((factor, id));
                continue;
            }
        };
        for (scale, operand) in operands {
            *pending.entry(operand).or_default() += factor * scale;
        }
    }
    terms
}
