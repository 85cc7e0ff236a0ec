//! The plan for N: a chain of stages, each "multiply, transform, pointwise, transform back,
//! multiply".

use std::collections::HashMap;
use std::ops::Range;

use super::sharing::{fewest_inputs, fewest_products, group};
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::{Increment, Symbol};
use crate::equation::sampling::pointwise::Pointwise;
use crate::scheme::program::Part;

pub(crate) use crate::equation::ir::numbering::number_in; // MOVED

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Spectrum {
    Field(usize),
    /// The transform of one of this stage's pointwise results.
    Product(usize),
    /// What an earlier stage left for a later one.
    Intermediate(usize),
    /// A part of N that never changes.
    Source(usize),
}

pub(crate) type Terms = Vec<(Symbol, Spectrum)>;

/// Where a pointwise program finds one of its leaves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Leaf {
    Input(usize),
    /// A function of position alone, worked out once.
    Coefficient(usize),
    /// A constant or a function of time alone, worked out on the host in f64.
    Scalar(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Stage {
    /// The sums to transform to the grid.
    pub inputs: Vec<Terms>,
    pub coefficients: Vec<NodeId>,
    pub scalars: Vec<NodeId>,
    pub leaves: Vec<Leaf>,
    pub pointwise: Pointwise,
    /// The nodes that the pointwise program works out, to be transformed back.
    pub products: Vec<NodeId>,
    /// A last result, which is not transformed: only its maximum is wanted.
    pub cfl_speed: Option<NodeId>,
    /// The intermediates that this stage makes, by number.
    pub intermediates: Vec<(usize, Terms)>,
}

impl Stage {
    /// One that works out these `products`, and the node of each of its inputs. The sums of those
    /// are still to be filled in.
    pub fn of(graph: &Graph, products: Vec<NodeId>) -> (Self, Vec<NodeId>) {
        let pointwise = Pointwise::compile(graph, &products, |id| {
            graph.traits(id).is_fixed() || graph.traits(id).is_uniform()
        });
        let (mut inputs, mut coefficients, mut scalars) = (Vec::new(), Vec::new(), Vec::new());
        let leaf = |&id: &NodeId| match graph.node(id) {
            Node::Spectral(_) if !graph.traits(id).is_fixed() => {
                Leaf::Input(number_in(&mut inputs, id))
            }
            _ if graph.traits(id).is_uniform() => Leaf::Scalar(number_in(&mut scalars, id)),
            _ => Leaf::Coefficient(number_in(&mut coefficients, id)),
        };
        let (leaves, sums) = (
            pointwise.leaves.iter().map(leaf).collect(),
            vec![Terms::new(); inputs.len()],
        );
        let intermediates = Vec::new();
        (
            Self {
                inputs: sums,
                coefficients,
                scalars,
                leaves,
                pointwise,
                products,
                cfl_speed: None,
                intermediates,
            },
            inputs,
        )
    }

    /// Whether one kernel can run both, given the values of their leaves.
    pub fn is_like(&self, other: &Self) -> bool {
        self.leaves == other.leaves
            && self.pointwise.instructions == other.pointwise.instructions
            && self.pointwise.results == other.pointwise.results
            && self.cfl_speed.is_some() == other.cfl_speed.is_some()
    }
}

/// Between spectral walls, a lifting whose amplitudes the state of a `part` includes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StateLifting {
    pub part: usize,
    pub node: NodeId,
    /// If the node is the lifting times this increment. It then serves only the terms of L that
    /// have the increment.
    pub increment: Option<Increment>,
}

/// One evaluation of N, or of a part of it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chain {
    pub stages: Range<usize>,
    /// The result for each part of the fields. Its products are those of the last stage.
    pub rates: Vec<Terms>,
    /// Its first stages, of which the last has the `liftings` as its products. The others read the
    /// state less those.
    pub lifting_stages: Range<usize>,
    pub liftings: Vec<StateLifting>,
}

impl Chain {
    pub fn has_sources(&self) -> bool {
        self.rates
            .iter()
            .flatten()
            .any(|term| matches!(term.1, Spectrum::Source(_)))
    }
}

/// What an input of a transposed stage is, in the stage itself.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Origin {
    Input(usize),
    /// That of the product of this number.
    Cotangent(usize),
}

/// A stage that takes the cotangents of another's products to those of its leaves.
#[derive(Clone, Debug)]
pub(crate) struct TransposedStage {
    /// Its place among the stages.
    pub number: usize,
    pub inputs: Vec<Origin>,
    /// The input that each product is the cotangent of.
    pub products: Vec<usize>,
    /// The same for its further results, which only the host works out: coefficients, and
    /// increments.
    pub leaves: Vec<NodeId>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    pub stages: Vec<Stage>,
    /// All of N; then, if it is split, its implicit and its explicit side.
    pub chains: Vec<Chain>,
    /// The terms in the noises, if there are any.
    pub noise: Option<Chain>,
    /// The adjoints of N and of those terms, if a run is to be differentiated. They read the
    /// state, and a cotangent as the parts after it. Between walls they have their stages
    /// alone.
    pub adjoints: Vec<Chain>,
    /// For each stage of the two, its transpose, unless that has nothing to do.
    pub transposes: HashMap<usize, TransposedStage>,
    pub sources: Vec<Linear>,
    /// The most that one chain needs.
    pub intermediates: usize,
}

impl Plan {
    /// The `cfl_speed` shares the last stage's transforms.
    pub fn add_chain(&mut self, graph: &mut Graph, rates: &[Linear], cfl_speed: Option<NodeId>) {
        let first = self.stages.len();
        let mut planner = Planner {
            graph,
            plan: self,
            wanted: Vec::new(),
            numbers: HashMap::new(),
        };
        let apart =
            |rate: &Linear| rate.partition(|atom, _| planner.graph.atom_traits(atom).is_fixed());
        let (fixed, changing): (Vec<_>, Vec<_>) = rates.iter().map(apart).unzip();
        let mut products = Vec::new();
        let mut results = planner.terms(&changing, &mut products);
        for (terms, fixed) in results
            .iter_mut()
            .zip(&fixed)
            .filter(|(_, fixed)| !fixed.is_zero())
        {
            terms.push((
                Symbol::constant(1.0),
                Spectrum::Source(planner.plan.sources.len()),
            ));
            planner.plan.sources.push(group(planner.graph, fixed));
        }
        planner.add_stages(products, cfl_speed);
        self.chains.push(Chain {
            stages: first..self.stages.len(),
            rates: results,
            ..Chain::default()
        });
    }

    /// The same, after a stage that works out the `liftings`, if there are any.
    pub fn add_lifted_chain(
        &mut self,
        graph: &mut Graph,
        liftings: &[StateLifting],
        rates: &[Linear],
        cfl_speed: Option<NodeId>,
    ) {
        let first = self.stages.len();
        if !liftings.is_empty() {
            let mut planner = Planner {
                graph,
                plan: self,
                wanted: Vec::new(),
                numbers: HashMap::new(),
            };
            planner.add_stages(liftings.iter().map(|lifting| lifting.node).collect(), None);
        }
        let after_liftings = self.stages.len();
        self.add_chain(graph, rates, cfl_speed);
        if let Some(chain) = self.chains.last_mut() {
            chain.lifting_stages = first..after_liftings;
            chain.stages.start = first;
            chain.liftings = liftings.to_vec();
        }
    }

    pub fn add_noise_chain(&mut self, graph: &mut Graph, terms: &[Linear]) {
        self.add_chain(graph, terms, None);
        self.noise = self.chains.pop();
    }

    pub fn chain(&self, part: Part) -> Option<&Chain> {
        match part {
            Part::Whole | Part::Implicit | Part::Explicit => self.chains.get(part as usize),
            Part::Noise => self.noise.as_ref(),
            Part::Adjoint => self.adjoints.first(),
            Part::NoiseAdjoint => self.adjoints.get(1),
        }
    }

    /// Real transforms of whole fields in one evaluation: to the grid, and back.
    pub fn transforms(&self) -> (usize, usize) {
        let count = |of: fn(&Stage) -> usize| {
            self.stages[self.chains[0].stages.clone()]
                .iter()
                .map(of)
                .sum()
        };
        (
            count(|stage| stage.inputs.len()),
            count(|stage| stage.products.len()),
        )
    }
}

struct Planner<'a> {
    graph: &'a mut Graph,
    plan: &'a mut Plan,
    /// For each intermediate, the stage that makes it and its sum.
    wanted: Vec<(usize, Linear)>,
    numbers: HashMap<Linear, usize>,
}

impl Planner<'_> {
    fn terms(&mut self, sums: &[Linear], products: &mut Vec<NodeId>) -> Vec<Terms> {
        let mut term = |(atom, symbol): (Atom, &Symbol)| match atom {
            Atom::Field(field) => (symbol.clone(), Spectrum::Field(field)),
            Atom::Node(node) => (symbol.clone(), Spectrum::Product(number_in(products, node))),
            Atom::One => unreachable!("constants are sources or scalars"),
        };
        fewest_products(self.graph, sums)
            .iter()
            .map(|sum| sum.iter().map(&mut term).collect())
            .collect()
    }

    fn input(&mut self, sum: &Linear) -> Terms {
        let (fields, nested) = sum.split_fields();
        let mut terms = self.terms(&[fields], &mut Vec::new()).concat();
        if !nested.is_zero() {
            let number = *self
                .numbers
                .entry(nested.clone())
                .or_insert(self.wanted.len());
            if number == self.wanted.len() {
                self.wanted
                    .push((self.graph.sum_traits(&nested).stage, nested));
                self.plan.intermediates = self.plan.intermediates.max(self.wanted.len());
            }
            terms.push((Symbol::constant(1.0), Spectrum::Intermediate(number)));
        }
        terms
    }

    /// Adds the stages that end in these `products`.
    fn add_stages(&mut self, mut products: Vec<NodeId>, mut cfl_speed: Option<NodeId>) {
        let first = self.plan.stages.len();
        // A stage says which intermediates it needs, so the chain is built from its end.
        let stages = products
            .iter()
            .chain(&cfl_speed)
            .map(|&node| self.graph.traits(node).stage + 1)
            .max()
            .unwrap_or(0);
        for stage in (0..stages).rev() {
            self.add_stage(stage, std::mem::take(&mut products), cfl_speed.take());
        }
        // A stage whose products all cancelled has nothing to do.
        let planned = self.plan.stages.split_off(first).into_iter().rev();
        let is_needed =
            |stage: &Stage| !stage.pointwise.results.is_empty() || !stage.intermediates.is_empty();
        self.plan.stages.extend(planned.filter(is_needed));
    }

    fn add_stage(&mut self, index: usize, mut products: Vec<NodeId>, cfl_speed: Option<NodeId>) {
        let due = self
            .wanted
            .iter()
            .enumerate()
            .filter(|(_, wanted)| wanted.0 == index);
        let (numbers, sums): (Vec<usize>, Vec<Linear>) = due
            .map(|(number, wanted)| (number, wanted.1.clone()))
            .unzip();
        let intermediates = numbers
            .into_iter()
            .zip(self.terms(&sums, &mut products))
            .collect();
        products.extend(cfl_speed);
        let products = fewest_inputs(self.graph, &products);
        let (mut stage, inputs) = Stage::of(self.graph, products);
        for (terms, id) in stage.inputs.iter_mut().zip(inputs) {
            if let Node::Spectral(sum) = self.graph.node(id).clone() {
                *terms = self.input(&sum);
            }
        }
        let cfl_speed = cfl_speed.and_then(|_| stage.products.pop());
        self.plan.stages.push(Stage {
            cfl_speed,
            intermediates,
            ..stage
        });
    }
}
