//! Evaluates nodes on the host in f64: initial data, coefficients, exact solutions and diagnostics.

use std::collections::HashMap;

use num_complex::Complex64;

use super::pointwise::{BLOCK, Pointwise, Values};
use crate::basis::{Grid, Modes, State, fourier};
use crate::equation::ir::graph::{Graph, Node, NodeId, Reduction};
use crate::equation::ir::linear::{Atom, Linear};
use crate::random;

pub(crate) use crate::equation::sampling::functions::Functions; // MOVED
pub(crate) use crate::equation::sampling::functions::scattered_point; // MOVED

pub(crate) struct Sampler<'a> {
    graph: &'a Graph,
    /// Every mode of the grid but the Nyquist one.
    pub modes: Modes,
    time: f64,
    state: Option<&'a State>,
    /// That of `rand()` and `randn()`.
    pub seed: u64,
    /// Whether a coefficient that jumps or is singular has its cell means, as it has in the
    /// equation.
    pub takes_cell_means: bool,
    transformed: HashMap<NodeId, Vec<f64>>,
}

impl<'a> Sampler<'a> {
    /// Without a `state`, the fields read as zero.
    pub fn new(graph: &'a Graph, grid: &Grid, time: f64, state: Option<&'a State>) -> Self {
        Self {
            graph,
            modes: grid.modes(1),
            time,
            state,
            seed: 0,
            takes_cell_means: true,
            transformed: HashMap::new(),
        }
    }

    /// Gives a `Node::Budget` its value.
    pub fn set(&mut self, node: NodeId, value: f64) {
        self.transformed
            .insert(node, vec![value; self.modes.grid.own_points()]);
    }

    pub fn values(&mut self, node: NodeId) -> Vec<f64> {
        self.values_on(node, &self.modes.grid.clone())
    }

    /// The values on `grid`, which may have a single point along each axis that the node ignores.
    pub fn values_on(&mut self, node: NodeId, grid: &Grid) -> Vec<f64> {
        let graph = self.graph;
        let takes_cell_means = self.takes_cell_means;
        let is_whole = |id: NodeId| takes_cell_means && graph.is_sampled_whole(id);
        let program = Pointwise::compile(graph, &[node], is_whole);
        // These are on `grid`, and so cannot be kept with the transforms.
        let mut formulas = HashMap::new();
        for &leaf in &program.leaves {
            let values = match self.graph.node(leaf) {
                _ if is_whole(leaf) => {
                    formulas.insert(leaf, self.formula_with_cell_means(leaf, grid));
                    continue;
                }
                _ if self.transformed.contains_key(&leaf) => continue,
                Node::Spectral(sum) => self.sum(sum),
                &Node::Smoothed(smoothing, operand) => {
                    smoothing.apply(&self.modes.grid.clone(), &self.values(operand))
                }
                &Node::Reduced(reduction, operand) => {
                    let (values, grid) = (self.values(operand), &self.modes.grid);
                    match reduction {
                        Reduction::Mean(axes) => {
                            grid.spread(&grid.means_along(axes, &values), axes)
                        }
                        Reduction::Extreme(operation) => {
                            vec![grid.fold(&values, |a, b| operation.apply(a, b)); values.len()]
                        }
                        Reduction::At(point) => {
                            vec![grid.interpolate(&values, point.map(|own| own.0)); values.len()]
                        }
                    }
                }
                &Node::Random(call, is_normal) => {
                    let own = &self.modes.grid;
                    let given = self
                        .graph
                        .given_grid
                        .as_ref()
                        .filter(|given| given.slab == own.slab)
                        .unwrap_or(own);
                    let points = (given.first_point()..).take(given.own_points());
                    let values =
                        points.map(|point| random::at_point(self.seed, call, point, is_normal));
                    fourier::resample(given, own, values.collect())
                }
                Node::Budget(_) => vec![f64::NAN; self.modes.grid.own_points()],
                Node::Pressure(part) => {
                    self.pressure(self.graph.forces.get(part).map_or(&[], |own| own))
                }
                _ => continue,
            };
            self.transformed.insert(leaf, values);
        }
        let coordinates: Vec<Vec<f64>> = grid.axes.iter().map(|axis| axis.coordinates()).collect();
        let mut values = vec![0.0; grid.own_points()];
        let (mut temporaries, first) = (Vec::new(), grid.first_point());
        for (row, values) in values.chunks_mut(grid.row_size()).enumerate() {
            for (block, values) in values.chunks_mut(BLOCK).enumerate() {
                let point = row * grid.row_size() + block * BLOCK;
                let leaf = |index: usize| match *self.graph.node(program.leaves[index]) {
                    Node::Constant(value) => Values::Same(value.0),
                    Node::Increment(_) => Values::Same(0.0),
                    Node::Time => Values::Same(self.time),
                    Node::Data(number) => Values::Each(&self.graph.data[number].1[point..]),
                    Node::Coordinate(axis) if axis + 1 == coordinates.len() => {
                        Values::Each(&coordinates[axis][block * BLOCK..])
                    }
                    Node::Coordinate(axis) => {
                        Values::Same(coordinates[axis][grid.index_along(axis, first + point)])
                    }
                    Node::Unary(..) | Node::Binary(..) => {
                        Values::Each(&formulas[&program.leaves[index]][point..])
                    }
                    _ => Values::Each(&self.transformed[&program.leaves[index]][point..]),
                };
                program.run(values.len(), &mut temporaries, leaf, |_, result| {
                    result.copy_to(values)
                });
            }
        }
        values
    }

    fn formula_with_cell_means(&mut self, node: NodeId, grid: &Grid) -> Vec<f64> {
        self.takes_cell_means = false;
        let mut values = self.values_on(node, grid);
        self.takes_cell_means = true;
        self.graph.put_cell_means(node, grid, &mut values);
        values
    }

    /// The values of `sum`. Differences across walls are one-sided there.
    pub fn sum(&mut self, sum: &Linear) -> Vec<f64> {
        if !self.modes.is_nodal() {
            let spectrum = self.spectrum(sum);
            return fourier::synthesise(&self.modes, &spectrum);
        }
        let (grid, mut total) = (self.modes.grid.clone(), vec![0.0; self.modes.len()]);
        for (atom, symbol) in sum.iter() {
            let values = match (atom, self.state) {
                (Atom::One, _) => vec![1.0; total.len()],
                (Atom::Field(field), Some(state)) => state.values(field),
                (Atom::Field(_), None) => continue,
                (Atom::Node(node), _) => self.values(node),
            };
            if grid.has_spectral_walls() {
                total
                    .iter_mut()
                    .zip(symbol.between_walls(&grid, &values))
                    .for_each(|(total, value)| *total += value);
                continue;
            }
            for (orders, factor) in symbol.derivatives(grid.axes.len()).0 {
                total
                    .iter_mut()
                    .zip(grid.differentiate(orders, values.clone()))
                    .for_each(|(total, value)| *total += factor * value);
            }
        }
        total
    }

    /// The spectrum of `sum` on `self.modes`.
    pub fn spectrum(&mut self, sum: &Linear) -> Vec<Complex64> {
        let mut total = vec![Complex64::ZERO; self.modes.len()];
        for (atom, symbol) in sum.iter() {
            let spectrum = match (atom, self.state) {
                (Atom::One, _) => Vec::from_iter(self.modes.has_mean().then_some(Complex64::ONE)),
                (Atom::Field(field), Some(state)) => match state {
                    State::Coefficients(series) => self
                        .modes
                        .gather(&series.modes, series.parts[field].clone()),
                    State::GridValues(values) => {
                        fourier::analyse(&self.modes, &values.parts[field])
                    }
                },
                (Atom::Field(_), None) => Vec::new(),
                (Atom::Node(node), _) => {
                    let values = self.values(node);
                    fourier::analyse(&self.modes, &values)
                }
            };
            let factors = self.modes.chunks().flat_map(|run| symbol.over(&run));
            total
                .iter_mut()
                .zip(spectrum)
                .zip(factors)
                .for_each(|((total, amplitude), factor)| *total += factor * amplitude);
        }
        total
    }
}
