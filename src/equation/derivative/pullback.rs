//! Takes cotangents of formulas back to the fields, the data and the increments in them, on the
//! host.

use std::collections::{BTreeMap, HashMap};

use crate::basis::{Grid, State, fourier};
use crate::equation::ir::graph::{Graph, Node, NodeId, Reduction};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::{Increment, Symbol};
use crate::equation::sampling::sampler::Sampler;

/// Values on the grid, by key. What is absent is zero.
pub(crate) type Cotangents<K> = BTreeMap<K, Vec<f64>>;

pub(crate) fn accumulate<K: Ord>(cotangents: &mut Cotangents<K>, key: K, values: Vec<f64>) {
    match cotangents.get_mut(&key) {
        Some(total) => total
            .iter_mut()
            .zip(values)
            .for_each(|(total, value)| *total += value),
        None => drop(cotangents.insert(key, values)),
    }
}

/// What one member's cotangents have come to.
#[derive(Clone, Default)]
pub(crate) struct Gradients {
    /// By the number of a part, and of a `Node::Data`.
    pub fields: Cotangents<usize>,
    pub data: Cotangents<usize>,
    pub increments: BTreeMap<Increment, f64>,
}

/// Where formulas are evaluated.
#[derive(Clone, Copy, Default)]
pub(crate) struct Instant<'a> {
    pub time: f64,
    pub state: Option<&'a State>,
    /// That of any random values.
    pub seed: u64,
}

pub(crate) struct Pullback {
    graph: Graph,
    grid: Grid,
    /// The numbers of the data whose gradients are wanted.
    data: Vec<usize>,
    /// For a pointwise formula, each leaf that matters, with the derivative by it.
    partials: HashMap<NodeId, Vec<(NodeId, NodeId)>>,
}

/// Whether it is an increment, or among the `data`.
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

    fn matters(&self, id: NodeId) -> bool {
        self.graph.traits(id).on_fields
            || self.graph.depends_on(id, |node| is_input(node, &self.data))
    }

    /// Adds to `gradients` what follows from the `pending` cotangents of nodes. None may depend on
    /// a pressure.
    pub fn nodes(
        &mut self,
        mut pending: Cotangents<NodeId>,
        instant: Instant<'_>,
        gradients: &mut Gradients,
    ) {
        // The latest node comes first, so each has its whole cotangent when it is taken.
        while let Some((id, cotangent)) = pending.pop_last() {
            match self.graph.node(id).clone() {
                _ if !self.matters(id) => {}
                Node::Data(number) => accumulate(&mut gradients.data, number, cotangent),
                Node::Increment(number) => {
                    *gradients.increments.entry(number).or_default() +=
                        cotangent.iter().sum::<f64>()
                }
                Node::Spectral(sum) => self.spread(&sum, &cotangent, &mut pending, gradients),
                Node::Reduced(reduction, operand) => accumulate(
                    &mut pending,
                    operand,
                    self.unreduced(reduction, [id, operand], &cotangent, instant),
                ),
                _ => {
                    let partials = self.partials_of(id);
                    let mut sampler = self.sampler(instant);
                    for (leaf, partial) in partials {
                        let products = sampler
                            .values(partial)
                            .into_iter()
                            .zip(&cotangent)
                            .map(|(a, b)| a * b);
                        accumulate(&mut pending, leaf, products.collect());
                    }
                }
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
                Atom::Field(part) => accumulate(
                    &mut gradients.fields,
                    part,
                    self.transposed(symbol, cotangent),
                ),
                Atom::Node(id) if self.matters(id) => {
                    accumulate(pending, id, self.transposed(symbol, cotangent))
                }
                _ => {}
            }
        }
    }

    fn transposed(&self, symbol: &Symbol, values: &[f64]) -> Vec<f64> {
        if self.grid.has_walls() {
            return symbol.collocated(&self.grid, values, true);
        }
        let modes = self.grid.modes(1);
        let (mut spectrum, factors) = (
            fourier::analyse(&modes, values),
            modes.chunks().flat_map(|chunk| symbol.over(&chunk)),
        );
        spectrum
            .iter_mut()
            .zip(factors)
            .for_each(|(amplitude, factor)| *amplitude *= factor.conj());
        fourier::synthesise(&modes, &spectrum)
    }

    fn sampler<'a>(&'a self, Instant { time, state, seed }: Instant<'a>) -> Sampler<'a> {
        let mut sampler = Sampler::new(&self.graph, &self.grid, time, state);
        sampler.seed = seed;
        sampler
    }

    fn partials_of(&mut self, root: NodeId) -> Vec<(NodeId, NodeId)> {
        if !self.partials.contains_key(&root) {
            let (is_leaf, mut partials) = (
                |graph: &Graph, id: NodeId| graph.node(id).operation().is_none(),
                Vec::new(),
            );
            for leaf in self.graph.reachable([root], |id| is_leaf(&self.graph, id)) {
                if is_leaf(&self.graph, leaf) && self.matters(leaf) {
                    let partial = self.graph.partials(&[root], leaf, is_leaf).remove(0);
                    partials.push((leaf, self.graph.on_grid(&partial)));
                }
            }
            self.partials.insert(root, partials);
        }
        self.partials[&root].clone()
    }

    /// The cotangent of the operand of a reduction, from that of the node which spreads it over the
    /// grid again.
    fn unreduced(
        &self,
        reduction: Reduction,
        [id, operand]: [NodeId; 2],
        cotangent: &[f64],
        instant: Instant<'_>,
    ) -> Vec<f64> {
        let grid = &self.grid;
        let products = |of_axis: &dyn Fn(usize) -> Vec<f64>| -> Vec<f64> {
            (0..grid.axes.len())
                .map(of_axis)
                .fold(vec![1.0], |all, own| {
                    all.iter()
                        .flat_map(|a| own.iter().map(move |b| a * b))
                        .collect()
                })
        };
        let shares = |axes: u8| {
            products(&|index| {
                let axis = &grid.axes[index];
                (0..axis.size)
                    .map(|at| {
                        if axes >> index & 1 == 1 {
                            axis.weight(at) / axis.intervals() as f64
                        } else {
                            1.0
                        }
                    })
                    .collect()
            })
        };
        let (shares, total) = match reduction {
            Reduction::Mean(axes) => {
                let shares = shares(axes);
                let unweighted: Vec<f64> = cotangent
                    .iter()
                    .zip(&shares)
                    .map(|(own, share)| own / share)
                    .collect();
                let sums = grid.spread(&grid.means_along(axes, &unweighted), axes);
                return sums
                    .iter()
                    .zip(shares)
                    .map(|(sum, share)| sum * share)
                    .collect();
            }
            Reduction::At(point) => (
                products(&|index| grid.axes[index].interpolation_weights(point[index].0)),
                1.0,
            ),
            Reduction::Extreme(_) => {
                let (mut sampler, mut shares) = (self.sampler(instant), shares(u8::MAX));
                let extreme = sampler.values(id)[0];
                shares
                    .iter_mut()
                    .zip(sampler.values(operand))
                    .for_each(|(share, value)| *share *= f64::from(value == extreme));
                let total = shares.iter().sum();
                (shares, total)
            }
        };
        let sum = cotangent.iter().sum::<f64>() / total;
        shares.into_iter().map(|share| share * sum).collect()
    }
}
