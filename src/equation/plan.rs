//! The plan for N: a chain of stages, each "multiply, transform, pointwise, transform back, multiply".

use std::collections::HashMap;
use std::ops::Range;

use super::graph::{Graph, Node, NodeId};
use super::linear::{Atom, Linear};
use super::pointwise::Pointwise;
use super::symbol::Symbol;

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
#[derive(Clone, Copy, Debug)]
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
    /// The intermediates that this stage makes, by number.
    pub intermediates: Vec<(usize, Terms)>,
}

/// One evaluation of N, or of a part of it.
#[derive(Clone, Debug)]
pub(crate) struct Chain {
    pub stages: Range<usize>,
    /// The result for each field. Its products are those of the last stage.
    pub rates: Vec<Terms>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    pub stages: Vec<Stage>,
    /// All of N; then, if it is split, its implicit and its explicit side.
    pub chains: Vec<Chain>,
    pub sources: Vec<Linear>,
    /// The most that one chain needs.
    pub intermediates: usize,
}

impl Plan {
    pub fn add_chain(&mut self, graph: &mut Graph, rates: &[Linear]) {
        let first = self.stages.len();
        let mut planner = Planner { graph, plan: self, wanted: Vec::new(), numbers: HashMap::new() };
        let (mut products, mut results) = (Vec::new(), Vec::new());
        for rate in rates {
            let (fixed, changing) = rate.partition(|atom, _| planner.graph.atom_traits(atom).is_fixed());
            let mut terms = planner.terms(&changing, &mut products);
            if !fixed.is_zero() {
                terms.push((Symbol::constant(1.0), Spectrum::Source(planner.plan.sources.len())));
                planner.plan.sources.push(group(planner.graph, &fixed));
            }
            results.push(terms);
        }
        // A stage says which intermediates it needs, so the chain is built from its end.
        let stages = products.iter().map(|&node| planner.graph.traits(node).stage + 1).max().unwrap_or(0);
        for stage in (0..stages).rev() {
            planner.add_stage(stage, std::mem::take(&mut products));
        }
        self.stages[first..].reverse();
        self.chains.push(Chain { stages: first..self.stages.len(), rates: results });
    }

    /// Real transforms of whole fields in one evaluation: to the grid, and back.
    pub fn transforms(&self) -> (usize, usize) {
        let count = |of: fn(&Stage) -> usize| self.stages[self.chains[0].stages.clone()].iter().map(of).sum();
        (count(|stage| stage.inputs.len()), count(|stage| stage.products.len()))
    }
}

struct Planner<'a> {
    graph: &'a mut Graph,
    plan: &'a mut Plan,
    /// For each intermediate, the stage that makes it and its sum.
    wanted: Vec<(usize, Linear)>,
    numbers: HashMap<Linear, usize>,
}

/// Adds on the grid the nodes that the same operator acts on, so that one transform serves them all.
fn group(graph: &mut Graph, sum: &Linear) -> Linear {
    let (nodes, mut grouped) = sum.partition(|atom, _| matches!(atom, Atom::Node(_)));
    let mut groups: Vec<(Symbol, Linear)> = Vec::new();
    for (atom, symbol) in nodes.iter() {
        let (operator, term) = (symbol.divided_by(symbol.leading()), Linear::of(atom, symbol.leading()));
        match groups.iter_mut().find(|group| group.0 == operator) {
            Some(group) => group.1.add(&term),
            None => groups.push((operator, term)),
        }
    }
    for (operator, terms) in groups {
        // Scaled by its largest coefficient, a sum stays in range, and its multiples share a transform.
        let scale = terms
            .iter()
            .map(|(_, symbol)| symbol.at_mean())
            .reduce(|a, b| if b.abs() > a.abs() { b } else { a })
            .unwrap_or(1.0);
        let node = graph.on_grid(&terms.divided_by(scale));
        grouped.add_term(Atom::Node(node), &operator.times(&Symbol::constant(scale)));
    }
    grouped
}

/// The index of `item`, which is added if it is new.
pub(crate) fn number_in<T: PartialEq>(items: &mut Vec<T>, item: T) -> usize {
    items.iter().position(|known| *known == item).unwrap_or_else(|| {
        items.push(item);
        items.len() - 1
    })
}

impl Planner<'_> {
    fn terms(&mut self, sum: &Linear, products: &mut Vec<NodeId>) -> Terms {
        let term = |(atom, symbol): (Atom, &Symbol)| match atom {
            Atom::Field(field) => (symbol.clone(), Spectrum::Field(field)),
            Atom::Node(node) => (symbol.clone(), Spectrum::Product(number_in(products, node))),
            Atom::One => unreachable!("constants are sources or scalars"),
        };
        group(self.graph, sum).iter().map(term).collect()
    }

    fn input(&mut self, sum: &Linear) -> Terms {
        let (fields, nested) = sum.partition(|atom, _| matches!(atom, Atom::Field(_)));
        let mut terms = self.terms(&fields, &mut Vec::new());
        if !nested.is_zero() {
            let number = *self.numbers.entry(nested.clone()).or_insert(self.wanted.len());
            if number == self.wanted.len() {
                self.wanted.push((self.graph.sum_traits(&nested).stage, nested));
                self.plan.intermediates = self.plan.intermediates.max(self.wanted.len());
            }
            terms.push((Symbol::constant(1.0), Spectrum::Intermediate(number)));
        }
        terms
    }

    fn add_stage(&mut self, index: usize, mut products: Vec<NodeId>) {
        let due = self.wanted.iter().enumerate().filter(|(_, wanted)| wanted.0 == index);
        let due: Vec<(usize, Linear)> = due.map(|(number, wanted)| (number, wanted.1.clone())).collect();
        let intermediates = due.iter().map(|(number, sum)| (*number, self.terms(sum, &mut products))).collect();
        let graph = &*self.graph;
        let pointwise =
            Pointwise::compile(graph, &products, |id| graph.traits(id).is_fixed() || graph.traits(id).is_uniform());
        let (mut inputs, mut coefficients, mut scalars) = (Vec::new(), Vec::new(), Vec::new());
        let mut leaves = Vec::new();
        for &id in &pointwise.leaves {
            let traits = self.graph.traits(id);
            leaves.push(match self.graph.node(id).clone() {
                Node::Spectral(sum) if !traits.is_fixed() => {
                    inputs.push(self.input(&sum));
                    Leaf::Input(inputs.len() - 1)
                }
                _ if traits.is_uniform() => Leaf::Scalar(number_in(&mut scalars, id)),
                _ => Leaf::Coefficient(number_in(&mut coefficients, id)),
            });
        }
        self.plan.stages.push(Stage { inputs, coefficients, scalars, leaves, pointwise, products, intermediates });
    }
}
