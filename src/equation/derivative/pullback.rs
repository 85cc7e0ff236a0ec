//! Takes cotangents of formulas back to the fields, the data and the increments in them, on the
//! host.

use std::collections::{BTreeMap, HashMap};

use super::reductions::{transpose_extreme, transpose_interpolation, transpose_mean};
use crate::basis::{Grid, State, fourier};
use crate::equation::ir::graph::{Graph, Node, NodeId, Reduction};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::monomial::Increment;
use crate::equation::ir::symbol::Symbol;
use crate::equation::sampling::sampler::Sampler;

/// Values on the grid, by key. What is absent is zero.
pub(crate) type Cotangents<K> = BTreeMap<K, Vec<f64>>;

pub(crate) fn accumulate<K: Ord>(cotangents: &mut Cotangents<K>, key: K, values: Vec<f64>) {
    let Some(totals) = cotangents.get_mut(&key) else {
        cotangents.insert(key, values);
        return;
    };
    for (total, value) in totals.iter_mut().zip(values) {
        *total += value;
    }
}

/// The cotangents that have reached the inputs of one member.
#[derive(Clone, Default)]
pub(crate) struct Gradients {
    /// The key is the number of a part.
    pub fields: Cotangents<usize>,
    /// The key is the number of a `Node::Data`.
    pub data: Cotangents<usize>,
    pub increments: BTreeMap<Increment, f64>,
}

/// The time and the state at which formulas are evaluated.
#[derive(Clone, Copy, Default)]
pub(crate) struct Instant<'a> {
    pub time: f64,
    pub state: Option<&'a State>,
    /// The seed of any random values.
    pub seed: u64,
}

/// The derivative of a pointwise formula by one of its leaves.
#[derive(Clone, Copy)]
struct Partial {
    leaf: NodeId,
    derivative: NodeId,
}

pub(crate) struct Pullback {
    graph: Graph,
    grid: Grid,
    /// The numbers of the data whose gradients are wanted.
    data: Vec<usize>,
    /// The derivatives of each pointwise formula by its active leaves.
    partials: HashMap<NodeId, Vec<Partial>>,
}

/// Whether a `node` is an increment, or among the `data`.
pub(crate) fn is_input(node: &Node, data: &[usize]) -> bool {
    matches!(node, Node::Increment(_))
        || matches!(node, Node::Data(number) if data.contains(number))
}

impl Pullback {
    pub fn new(graph: Graph, grid: Grid, data: Vec<usize>) -> Self {
        Self {
            graph,
            grid,
            data,
            partials: HashMap::new(),
        }
    }

    /// Whether a node depends on the fields or on an input, so that its cotangent is of use.
    fn is_active(&self, id: NodeId) -> bool {
        self.graph.traits(id).on_fields
            || self.graph.depends_on(id, |node| is_input(node, &self.data))
    }

    /// Adds to `gradients` what follows from the `pending` cotangents of nodes. None of the nodes
    /// may depend on a pressure.
    pub fn nodes(
        &mut self,
        mut pending: Cotangents<NodeId>,
        instant: Instant<'_>,
        gradients: &mut Gradients,
    ) {
        // The latest node comes first, so each has its whole cotangent when it is taken.
        while let Some((id, cotangent)) = pending.pop_last() {
            if !self.is_active(id) {
                continue;
            }
            match self.graph.node(id).clone() {
                Node::Data(number) => accumulate(&mut gradients.data, number, cotangent),
                Node::Increment(number) => {
                    let total: f64 = cotangent.iter().sum();
                    *gradients.increments.entry(number).or_default() += total;
                }
                Node::Spectral(sum) => self.spread(&sum, &cotangent, &mut pending, gradients),
                Node::Reduced(reduction, operand) => {
                    let of_operand =
                        self.through_reduction(id, reduction, operand, &cotangent, instant);
                    accumulate(&mut pending, operand, of_operand);
                }
                _ => self.through_pointwise(id, &cotangent, instant, &mut pending),
            }
        }
    }

    /// Passes the `cotangent` of what `Sampler::sum` makes of `sum` on to its terms.
    pub fn spread(
        &self,
        sum: &Linear,
        cotangent: &[f64],
        pending: &mut Cotangents<NodeId>,
        gradients: &mut Gradients,
    ) {
        for (atom, symbol) in sum.iter() {
            match atom {
                Atom::Field(part) => {
                    let of_part = self.transposed(symbol, cotangent);
                    accumulate(&mut gradients.fields, part, of_part);
                }
                Atom::Node(id) if self.is_active(id) => {
                    accumulate(pending, id, self.transposed(symbol, cotangent));
                }
                Atom::Node(_) | Atom::One => {}
            }
        }
    }

    /// Applies the transpose of a `symbol` to `values` on the grid.
    fn transposed(&self, symbol: &Symbol, values: &[f64]) -> Vec<f64> {
        if self.grid.has_walls() {
            return symbol.collocated(&self.grid, values, true);
        }
        let modes = self.grid.modes(1);
        let mut spectrum = fourier::analyse(&modes, values);
        let factors = modes.chunks().flat_map(|chunk| symbol.over(&chunk));
        for (amplitude, factor) in spectrum.iter_mut().zip(factors) {
            *amplitude *= factor.conj();
        }
        fourier::synthesise(&modes, &spectrum)
    }

    fn sampler<'a>(&'a self, Instant { time, state, seed }: Instant<'a>) -> Sampler<'a> {
        let mut sampler = Sampler::new(&self.graph, &self.grid, time, state);
        sampler.seed = seed;
        sampler
    }

    /// Passes the `cotangent` of the pointwise formula `root` on to its leaves.
    fn through_pointwise(
        &mut self,
        root: NodeId,
        cotangent: &[f64],
        instant: Instant<'_>,
        pending: &mut Cotangents<NodeId>,
    ) {
        let partials = self.partials_of(root);
        let mut sampler = self.sampler(instant);
        for Partial { leaf, derivative } in partials {
            let slopes = sampler.values(derivative).into_iter();
            let products = slopes.zip(cotangent).map(|(slope, weight)| slope * weight);
            accumulate(pending, leaf, products.collect());
        }
    }

    fn partials_of(&mut self, root: NodeId) -> Vec<Partial> {
        if let Some(known) = self.partials.get(&root) {
            return known.clone();
        }
        let is_leaf = |graph: &Graph, id: NodeId| graph.node(id).operation().is_none();
        let mut partials = Vec::new();
        for leaf in self.graph.reachable([root], |id| is_leaf(&self.graph, id)) {
            if is_leaf(&self.graph, leaf) && self.is_active(leaf) {
                let sum = self.graph.partials(&[root], leaf, is_leaf).remove(0);
                let derivative = self.graph.on_grid(&sum);
                partials.push(Partial { leaf, derivative });
            }
        }
        self.partials.insert(root, partials.clone());
        partials
    }

    /// The cotangent of the `operand` of a `reduction`, from the `cotangent` of its `result`.
    fn through_reduction(
        &self,
        result: NodeId,
        reduction: Reduction,
        operand: NodeId,
        cotangent: &[f64],
        instant: Instant<'_>,
    ) -> Vec<f64> {
        match reduction {
            Reduction::Mean(axes) => transpose_mean(&self.grid, axes, cotangent),
            Reduction::At(axes, point) => {
                transpose_interpolation(&self.grid, axes, point, cotangent)
            }
            Reduction::Extreme(_) => {
                let mut sampler = self.sampler(instant);
                let extreme = sampler.values(result)[0];
                transpose_extreme(&self.grid, extreme, &sampler.values(operand), cotangent)
            }
        }
    }
}
