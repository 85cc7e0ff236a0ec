//! Turns each diagnostic into what a device can reduce, where that can be done.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::fixed::FixedSpectrum;
use super::{Combination, DiagnosticPlan, Quantity, Recipe, Statistic};
use crate::backend::arrays::ArrayMap;
use crate::backend::device::{Layout, Mean, Pass, Source, StageLayout, Term, Transform};
use crate::backend::evolution::Evolution;
use crate::backend::symbols::SymbolTable;
use crate::equation::diagnostic::Measure;
use crate::equation::function::Binary;
use crate::equation::graph::{Graph, Node, NodeId, Reduction};
use crate::equation::linear::{Atom, Linear};
use crate::equation::plan::{Spectrum, Stage, number_in};
use crate::equation::pointwise::Pointwise;
use crate::equation::quadratic::Quadratic;
use crate::equation::symbol::Symbol;
use crate::model::Feature;
use crate::scheme::program::{Register, STATE};

/// Each takes as much memory as a part of the state.
const MOST_FIXED: usize = 8;
/// The pointwise results of a stage, which a thread of a GPU keeps statistics of in its registers;
/// and those in all.
const RESULTS_A_STAGE: usize = 8;
const MOST_RESULTS: usize = 64;

struct Planner<'a> {
    evolution: &'a Evolution,
    map: &'a ArrayMap,
    /// Where an evaluation leaves N.
    rate: Register,
    graph: Cow<'a, Graph>,
    plan: DiagnosticPlan,
    results: Vec<NodeId>,
}

impl DiagnosticPlan {
    /// Its arrays, tables and stages follow those of `layout`.
    pub(in crate::backend) fn new(
        evolution: &Evolution,
        map: &ArrayMap,
        rate: Register,
        layout: &Layout,
    ) -> Self {
        let plan = Self {
            recipes: Vec::new(),
            means: Vec::new(),
            tables: Vec::new(),
            first_table: layout.tables.len(),
            fixed: Vec::new(),
            first_fixed: layout.arrays,
            stages: Vec::new(),
            passes: Vec::new(),
            graph: None,
            is_loaded: None,
        };
        let graph = Cow::Borrowed(&evolution.model.equation.graph);
        let mut planner = Planner {
            evolution,
            map,
            rate,
            graph,
            plan,
            results: Vec::new(),
        };
        let is_offered = evolution
            .model
            .discretisation
            .supports(Feature::DeviceDiagnostics)
            && evolution.model.grid().slab.is_whole();
        for measure in evolution.model.diagnostics.iter().filter(|_| is_offered) {
            planner.add_recipe(measure);
        }
        planner.add_stages(layout);
        let graph = if let Cow::Owned(graph) = planner.graph {
            Some(graph)
        } else {
            None
        };
        Self {
            graph,
            ..planner.plan
        }
    }
}

impl Planner<'_> {
    /// One bit for each.
    fn wall_axes(&self) -> u8 {
        self.evolution
            .model
            .grid()
            .wall_axes()
            .into_iter()
            .map(|axis| 1 << axis)
            .sum()
    }

    fn add_recipe(&mut self, measure: &Measure) {
        let DiagnosticPlan {
            means,
            tables,
            fixed,
            ..
        } = &self.plan;
        let before = [means.len(), tables.len(), fixed.len(), self.results.len()];
        let recipe = match measure {
            Measure::Flux(own) => self.transfer(own).map(Recipe::Flux),
            &Measure::Formula { axes, .. } if axes != 0 && axes != self.wall_axes() => None,
            Measure::Formula {
                node,
                budgets,
                axes,
            } => {
                let formula = Pointwise::compile(&self.graph, &[*node], |_| false);
                let leaves: Option<_> = formula
                    .leaves
                    .iter()
                    .map(|&leaf| self.leaf(leaf, budgets))
                    .collect();
                let points =
                    (*axes != 0).then(|| self.evolution.model.grid().along(*axes).points());
                leaves.map(|leaves| Recipe::Formula(formula, leaves, points))
            }
            _ => self.combination(measure).map(Recipe::Sum),
        };
        if recipe.is_none() {
            self.plan.means.truncate(before[0]);
            self.plan.tables.truncate(before[1]);
            self.plan.fixed.truncate(before[2]);
            self.results.truncate(before[3]);
        }
        self.plan.recipes.push(recipe);
    }

    fn combination(&mut self, measure: &Measure) -> Option<Combination> {
        match measure {
            Measure::Step => Some(vec![(1.0, Quantity::Step)]),
            &Measure::Mean(node) => self.mean(node),
            &Measure::Extreme(operation, node) => {
                let statistic = if operation == Binary::Min {
                    Statistic::Least
                } else {
                    Statistic::Most
                };
                Some(vec![(1.0, self.on_grid(node, statistic)?)])
            }
            Measure::Quadratic(own) if self.wall_axes() != 0 => {
                let node = own.on_grid(self.graph.to_mut());
                self.mean(node)
            }
            Measure::Quadratic(own) => Some(vec![self.quadratic(own)?]),
            Measure::Dissipation(own) => {
                Some(vec![self.quadratic(
                    &own.rate(&self.evolution.model.equation.damping, -1.0),
                )?])
            }
            Measure::Injection(own) => self.injection(own),
            Measure::Flux(_) | Measure::Formula { .. } => None,
        }
    }

    fn leaf(&mut self, leaf: NodeId, budgets: &[(NodeId, Measure)]) -> Option<Combination> {
        match *self.graph.node(leaf) {
            Node::Constant(value) => Some(vec![(value.0, Quantity::One)]),
            Node::Time => Some(vec![(1.0, Quantity::Time)]),
            Node::Budget(_) => self.combination(&budgets.iter().find(|own| own.0 == leaf)?.1),
            Node::Reduced(Reduction::Mean(axes), operand) if axes == self.graph.all_axes() => {
                self.mean(operand)
            }
            Node::Reduced(Reduction::Mean(axes), operand)
                if axes ^ self.wall_axes() == self.graph.all_axes() =>
            {
                Some(vec![(1.0, self.on_grid(operand, Statistic::Profile)?)])
            }
            Node::Reduced(Reduction::Extreme(operation), operand) => {
                self.combination(&Measure::Extreme(operation, operand))
            }
            Node::Reduced(Reduction::At(point), operand) if self.wall_axes() == 0 => {
                let sum = self.graph.sum_of_fields(operand)?.clone();
                Some(vec![self.linear(
                    &sum,
                    FixedSpectrum::Delta(point.map(|own| own.0)),
                )?])
            }
            _ => None,
        }
    }

    /// On a periodic grid, terms that are linear or quadratic in the fields need no transform.
    fn mean(&mut self, node: NodeId) -> Option<Combination> {
        let (mut combination, mut linear, mut quadratic) =
            (Vec::new(), Linear::default(), Linear::default());
        for (factor, term) in terms_of(&self.graph, node) {
            let own = Linear::of(Atom::Node(term), factor);
            match (self.graph.node(term), self.graph.sum_of_fields(term)) {
                (Node::Constant(value), _) => combination.push((factor * value.0, Quantity::One)),
                (_, Some(sum)) if self.wall_axes() == 0 => linear.add(&sum.scaled(factor)),
                _ if self.wall_axes() == 0 && Quadratic::of(&self.graph, &own).is_some() => {
                    quadratic.add(&own)
                }
                _ => combination.push((factor, self.on_grid(term, Statistic::Mean)?)),
            }
        }
        if !linear.is_zero() {
            combination.push(self.linear(&linear, FixedSpectrum::Of(Linear::of(Atom::One, 1.0)))?);
        }
        if !quadratic.is_zero() {
            combination.push(self.quadratic(&Quadratic::of(&self.graph, &quadratic)?)?);
        }
        Some(combination)
    }

    fn injection(&mut self, quadratic: &Quadratic) -> Option<Combination> {
        let forcing = &self.evolution.model.equation.forcing;
        let mut combination = vec![self.quadratic(&quadratic.rate(forcing, 1.0))?];
        let gradient = quadratic.gradient();
        let forced = self.change(&gradient, |planner, part| planner.force(part))?;
        combination.push((1.0, Quantity::Linear(self.add_mean(forced)?)));
        for (&part, slope) in &gradient {
            for (atom, symbol) in self.changing_force(part).iter() {
                let Atom::Node(force) = atom else { return None };
                let graph = self.graph.to_mut();
                let slope = graph.insert(Node::Spectral(slope.times(&symbol.adjoint())));
                let product = graph.binary(Binary::Multiply, slope, force);
                combination.push((1.0, self.on_grid(product, Statistic::Mean)?));
            }
        }
        for own in &self.map.injection_sums {
            let work = vec![
                Term::copy_of(own.sums),
                Term {
                    scale: -1.0,
                    ..Term::copy_of(own.mark)
                },
            ];
            let gain = self.fixed(FixedSpectrum::Gain(own.band, quadratic.clone()))?;
            combination.push((
                1.0,
                Quantity::Power(self.add_mean(vec![[work, vec![gain]]])?),
            ));
        }
        Some(combination)
    }

    /// The rate of change of a quadratic by the terms that are neither damping nor forcing.
    fn transfer(&mut self, quadratic: &Quadratic) -> Option<Combination> {
        let linear: Vec<Linear> = (0..self.map.parts)
            .map(|part| self.evolution.model.equation.beside_n(part))
            .collect();
        let mut mean = self.change(&quadratic.gradient(), |planner, part| {
            let forces = planner
                .force(part)
                .filter(|_| planner.changing_force(part).is_zero())?;
            let rate = Term::copy_of(planner.map.array(planner.rate, part));
            Some(
                [rate]
                    .into_iter()
                    .chain(forces.into_iter().map(|term| Term {
                        scale: -1.0,
                        ..term
                    }))
                    .collect(),
            )
        })?;
        mean.extend(self.pairs(&quadratic.rate(&linear, 1.0)));
        Some(vec![(1.0, Quantity::Quadratic(self.add_mean(mean)?))])
    }

    /// The rate of change of what has this `gradient`, if each part changes at the sum that `rate`
    /// gives.
    fn change(
        &mut self,
        gradient: &BTreeMap<usize, Linear>,
        rate: impl Fn(&mut Self, usize) -> Option<Vec<Term>>,
    ) -> Option<Mean> {
        let mut mean = Vec::new();
        for (&part, slope) in gradient {
            let rate = rate(self, part)?;
            mean.extend((!rate.is_empty()).then(|| [self.terms(slope), rate]));
        }
        Some(mean)
    }

    /// The forces on a part that arrays hold: the fixed one, and that at constant power.
    fn force(&mut self, part: usize) -> Option<Vec<Term>> {
        let is_fixed = |atom: Atom, _: &_| self.graph.atom_traits(atom).is_fixed();
        let fixed = self.evolution.model.equation.forcing[part]
            .partition(is_fixed)
            .0;
        let fixed = if fixed.is_zero() {
            None
        } else {
            Some(self.fixed(FixedSpectrum::Of(fixed))?)
        };
        Some(
            fixed
                .into_iter()
                .chain(self.map.force(part).map(Term::copy_of))
                .collect(),
        )
    }

    /// The terms of a part's forcing that are neither fixed nor linear in the fields.
    fn changing_force(&self, part: usize) -> Linear {
        let changes = |atom: Atom, _: &_| matches!(atom, Atom::Node(node) if !self.graph.traits(node).is_fixed());
        self.evolution.model.equation.forcing[part]
            .partition(changes)
            .0
    }

    fn quadratic(&mut self, quadratic: &Quadratic) -> Option<(f64, Quantity)> {
        let mean = self.pairs(quadratic);
        Some((1.0, Quantity::Quadratic(self.add_mean(mean)?)))
    }

    fn linear(&mut self, sum: &Linear, factor: FixedSpectrum) -> Option<(f64, Quantity)> {
        let mean = vec![[self.terms(sum), vec![self.fixed(factor)?]]];
        Some((1.0, Quantity::Linear(self.add_mean(mean)?)))
    }

    fn pairs(&mut self, quadratic: &Quadratic) -> Mean {
        let pairs = quadratic
            .pairs()
            .into_iter()
            .filter(|pair| pair.iter().all(|sum| sum.parts().next().is_some()));
        pairs
            .map(|pair| pair.each_ref().map(|sum| self.terms(sum)))
            .collect()
    }

    fn terms(&mut self, sum: &Linear) -> Vec<Term> {
        let term = |(symbol, part): (&Symbol, usize)| {
            let table = SymbolTable::new(symbol.clone(), false, false);
            let term = table.term(
                Source::Array(self.map.array(STATE, part)),
                false,
                &mut self.plan.tables,
            );
            Term {
                table: term.table.map(|table| self.plan.first_table + table),
                ..term
            }
        };
        sum.parts().map(term).collect()
    }

    fn add_mean(&mut self, mean: Mean) -> Option<usize> {
        mean.iter()
            .flatten()
            .flatten()
            .all(|term| self.evolution.model.precision.holds(term.scale))
            .then_some(())?;
        self.plan.means.push(mean);
        Some(self.plan.means.len() - 1)
    }

    /// The arrays of an adjoint's tape must be the last, so it has none of these.
    fn fixed(&mut self, spectrum: FixedSpectrum) -> Option<Term> {
        let number = number_in(&mut self.plan.fixed, spectrum);
        (number < MOST_FIXED && self.evolution.adjoint.is_none())
            .then(|| Term::copy_of(self.plan.first_fixed + number))
    }

    /// It must be a pointwise function of the fields and their derivatives, of position and of
    /// time.
    fn on_grid(&mut self, node: NodeId, statistic: Statistic) -> Option<Quantity> {
        let node = match self
            .evolution
            .model
            .spectral_walls()
            .map(|between| between.walls)
        {
            // Such a stage has none before it, to take the liftings out of the state.
            Some(walls) if walls.steps_whole_field() => return None,
            Some(walls) => walls.lifted(self.graph.to_mut(), node),
            None => node,
        };
        let (stage, inputs) = Stage::of(&self.graph, vec![node]);
        let is_pointwise = !inputs.is_empty()
            && inputs
                .iter()
                .all(|&input| self.graph.sum_of_fields(input).is_some())
            && stage
                .coefficients
                .iter()
                .all(|&own| self.graph.traits(own).is_fixed());
        let number = number_in(&mut self.results, node);
        (is_pointwise && number < MOST_RESULTS).then_some(Quantity::OnGrid(number, statistic))
    }

    /// Results share a stage, and so their transforms, as long as that needs no more work space
    /// than the steps do.
    fn add_stages(&mut self, layout: &Layout) {
        let results = std::mem::take(&mut self.results);
        let mut rest = &results[..];
        while !rest.is_empty() {
            let first = |count: usize| Stage::of(&self.graph, rest[..count].to_vec());
            let room = layout.slots().max(first(1).1.len());
            let fitting = (1..=rest.len().min(RESULTS_A_STAGE))
                .take_while(|&count| first(count).1.len() <= room);
            let count = fitting.count();
            let (stage, inputs) = first(count);
            let sums: Vec<Linear> = inputs
                .iter()
                .flat_map(|&own| self.graph.sum_of_fields(own))
                .cloned()
                .collect();
            let is_periodic = self.wall_axes() == 0;
            let transform = Transform {
                stage: layout.stages.len() + self.plan.stages.len(),
                // Between walls the device makes them from the stage's own.
                inputs: sums
                    .iter()
                    .filter(|_| is_periodic)
                    .map(|sum| self.terms(sum))
                    .collect(),
                scalars: vec![0.0; stage.scalars.len()],
                time: 0.0,
                measures_speed: false,
            };
            self.plan.passes.push(Pass::of_transform(transform));
            let terms = |sum: &Linear| {
                sum.parts()
                    .map(|(symbol, part)| (symbol.clone(), Spectrum::Field(part)))
                    .collect()
            };
            let stage = Stage {
                inputs: sums.iter().map(terms).collect(),
                products: Vec::new(),
                ..stage
            };
            let stage = StageLayout::new(stage, &self.graph, self.evolution.model.grid());
            self.plan.stages.push(StageLayout {
                statistics: count,
                ..stage
            });
            rest = &rest[count..];
        }
    }
}

/// A node as a sum of numbers times other nodes.
fn terms_of(graph: &Graph, root: NodeId) -> Vec<(f64, NodeId)> {
    let constant = |id: NodeId| {
        if let Node::Constant(value) = graph.node(id) {
            Some(value.0)
        } else {
            None
        }
    };
    let (mut pending, mut terms) = (BTreeMap::from([(root, 1.0)]), Vec::new());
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
        operands
            .into_iter()
            .for_each(|(scale, operand)| *pending.entry(operand).or_default() += factor * scale);
    }
    terms
}
