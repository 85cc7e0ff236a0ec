//! Adds chains to a plan: sorts the products of N into stages, and links the stages.
//!
//! N is the nonlinear term, and a chain is one evaluation of it or of a part of it. A stage is one
//! round trip to the grid and back. A product is any result that a stage transforms back.

use std::collections::HashMap;

use super::plan::{Chain, Plan, Spectrum, Stage, StateLifting, Terms};
use super::sharing::{fewest_inputs, fewest_products, group_by_operator};
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::numbering::number_in;
use crate::equation::ir::symbol::Symbol;

impl Plan {
    /// Adds a chain that evaluates the `rates`. The `cfl_speed` shares the last stage's transforms.
    pub fn add_chain(&mut self, graph: &mut Graph, rates: &[Linear], cfl_speed: Option<NodeId>) {
        let first_stage = self.stages.len();
        let is_fixed = |atom: Atom, _: &Symbol| graph.atom_traits(atom).is_fixed();
        let (sources, changing): (Vec<_>, Vec<_>) =
            rates.iter().map(|rate| rate.partition(is_fixed)).unzip();
        let mut planner = Planner::new(graph, self);
        let mut products = Vec::new();
        let mut results = planner.terms(&changing, &mut products);
        for (terms, source) in results.iter_mut().zip(&sources) {
            if !source.is_zero() {
                terms.push((Symbol::constant(1.0), planner.add_source(source)));
            }
        }
        planner.add_stages(products, cfl_speed);
        self.chains.push(Chain {
            stages: first_stage..self.stages.len(),
            rates: results,
            ..Chain::default()
        });
    }

    /// Adds a chain that works out the `liftings`, if there are any, and then the `rates`. A
    /// lifting is a known function that has the walls' values.
    pub fn add_lifted_chain(
        &mut self,
        graph: &mut Graph,
        liftings: &[StateLifting],
        rates: &[Linear],
        cfl_speed: Option<NodeId>,
    ) {
        let first_stage = self.stages.len();
        if !liftings.is_empty() {
            let products = liftings.iter().map(|lifting| lifting.node).collect();
            Planner::new(graph, self).add_stages(products, None);
        }
        let after_liftings = self.stages.len();
        self.add_chain(graph, rates, cfl_speed);
        if let Some(chain) = self.chains.last_mut() {
            chain.lifting_stages = first_stage..after_liftings;
            chain.stages.start = first_stage;
            chain.liftings = liftings.to_vec();
        }
    }

    pub fn add_noise_chain(&mut self, graph: &mut Graph, terms: &[Linear]) {
        self.add_chain(graph, terms, None);
        self.noise = self.chains.pop();
    }

    /// Adds the chain that gives each part as it has `flowed` under N.
    pub fn add_flow_chain(
        &mut self,
        graph: &mut Graph,
        flowed: &[Linear],
        cfl_speed: Option<NodeId>,
    ) {
        self.add_chain(graph, flowed, cfl_speed);
        self.flow = self.chains.pop();
    }
}

/// A sum of one stage's products that a later stage reads.
struct Intermediate {
    /// The index in its chain of the stage that makes it.
    stage: usize,
    sum: Linear,
}

/// Builds the stages of one chain.
struct Planner<'a> {
    graph: &'a mut Graph,
    plan: &'a mut Plan,
    /// The intermediates that the stages so far read, by number.
    intermediates: Vec<Intermediate>,
    /// The number of each intermediate, by its sum.
    numbers: HashMap<Linear, usize>,
}

impl<'a> Planner<'a> {
    fn new(graph: &'a mut Graph, plan: &'a mut Plan) -> Self {
        Self {
            graph,
            plan,
            intermediates: Vec::new(),
            numbers: HashMap::new(),
        }
    }

    /// Adds a `sum` that never changes to the plan's sources.
    fn add_source(&mut self, sum: &Linear) -> Spectrum {
        self.plan.sources.push(group_by_operator(self.graph, sum));
        Spectrum::Source(self.plan.sources.len() - 1)
    }

    /// The terms of each of the `sums`. The nodes that they need are added to `products`.
    fn terms(&mut self, sums: &[Linear], products: &mut Vec<NodeId>) -> Vec<Terms> {
        let mut term = |(atom, symbol): (Atom, &Symbol)| match atom {
            Atom::Field(field) => (symbol.clone(), Spectrum::Field(field)),
            Atom::Node(node) => (symbol.clone(), Spectrum::Product(number_in(products, node))),
            Atom::One => unreachable!("constants are sources or scalars"),
        };
        let shared = fewest_products(self.graph, sums);
        shared
            .iter()
            .map(|sum| sum.iter().map(&mut term).collect())
            .collect()
    }

    /// The terms of a stage's input. What does not act on a field itself becomes an intermediate.
    fn input(&mut self, sum: &Linear) -> Terms {
        let (fields, nested) = sum.split_fields();
        let mut terms = self.terms(&[fields], &mut Vec::new()).concat();
        if !nested.is_zero() {
            let number = self.intermediate_number(nested);
            terms.push((Symbol::constant(1.0), Spectrum::Intermediate(number)));
        }
        terms
    }

    /// The number of the intermediate with this `sum`, which is added if it is new.
    fn intermediate_number(&mut self, sum: Linear) -> usize {
        if let Some(&number) = self.numbers.get(&sum) {
            return number;
        }
        let number = self.intermediates.len();
        self.numbers.insert(sum.clone(), number);
        let stage = self.graph.sum_traits(&sum).stage;
        self.intermediates.push(Intermediate { stage, sum });
        self.plan.intermediates = self.plan.intermediates.max(number + 1);
        number
    }

    /// Adds the stages that end in these `products`.
    fn add_stages(&mut self, mut products: Vec<NodeId>, mut cfl_speed: Option<NodeId>) {
        let results = products.iter().chain(&cfl_speed);
        let depths = results.map(|&node| self.graph.traits(node).stage + 1);
        let count = depths.max().unwrap_or(0);
        // A stage says which intermediates it needs, so the chain is built from its end.
        let mut stages = Vec::new();
        for index in (0..count).rev() {
            stages.push(self.stage(index, std::mem::take(&mut products), cfl_speed.take()));
        }
        // A stage whose products all cancelled has nothing to do.
        stages
            .retain(|stage| !stage.pointwise.results.is_empty() || !stage.intermediates.is_empty());
        self.plan.stages.extend(stages.into_iter().rev());
    }

    /// The stage at this `index` of the chain. It works out the `products`, and the intermediates
    /// that later stages need of it.
    fn stage(
        &mut self,
        index: usize,
        mut products: Vec<NodeId>,
        cfl_speed: Option<NodeId>,
    ) -> Stage {
        let mut numbers = Vec::new();
        let mut sums = Vec::new();
        for (number, intermediate) in self.intermediates.iter().enumerate() {
            if intermediate.stage == index {
                numbers.push(number);
                sums.push(intermediate.sum.clone());
            }
        }
        let intermediate_terms = self.terms(&sums, &mut products);
        products.extend(cfl_speed);
        let products = fewest_inputs(self.graph, &products);
        let (mut stage, inputs) = Stage::of(self.graph, products);
        for (terms, id) in stage.inputs.iter_mut().zip(inputs) {
            if let Node::Spectral(sum) = self.graph.node(id).clone() {
                *terms = self.input(&sum);
            }
        }
        if cfl_speed.is_some() {
            // The speed was added last. Only its maximum is wanted, so it is not transformed.
            stage.cfl_speed = stage.products.pop();
        }
        stage.intermediates = numbers.into_iter().zip(intermediate_terms).collect();
        stage
    }
}
