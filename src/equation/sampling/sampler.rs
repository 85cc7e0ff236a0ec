//! Evaluates nodes on the host in f64: initial data, coefficients, exact solutions and diagnostics.

use std::collections::HashMap;

use num_complex::Complex64;

use super::pointwise::{BLOCK, Pointwise, Values};
use crate::basis::{Grid, Modes, State, fourier, resampling};
use crate::equation::ir::boundaries::Boundaries;
use crate::equation::ir::graph::{Graph, Node, NodeId, Reduction};
use crate::equation::ir::linear::{Atom, Linear};
use crate::random;

pub(crate) struct Sampler<'a> {
    graph: &'a Graph,
    /// Every mode of the grid but the Nyquist one.
    pub modes: Modes,
    time: f64,
    state: Option<&'a State>,
    /// The seed of `rand()` and `randn()`.
    pub seed: u64,
    /// Whether a coefficient that jumps or is singular has its cell means, as it has in the
    /// equation.
    pub takes_cell_means: bool,
    /// The values of the nodes that need the whole grid, such as transforms and reductions.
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
        let is_sampled_whole = |id: NodeId| takes_cell_means && graph.is_sampled_whole(id);
        let program = Pointwise::compile(graph, &[node], is_sampled_whole);
        // These formulas are sampled on `grid`, and so cannot be kept with the transforms.
        let mut formulas = HashMap::new();
        for &leaf in &program.leaves {
            if is_sampled_whole(leaf) {
                formulas.insert(leaf, self.formula_with_cell_means(leaf, grid));
            } else if !self.transformed.contains_key(&leaf)
                && let Some(values) = self.transform(leaf)
            {
                self.transformed.insert(leaf, values);
            }
        }
        self.run(&program, grid, &formulas)
    }

    /// The values of a node that needs the whole grid, and `None` for any other node.
    fn transform(&mut self, id: NodeId) -> Option<Vec<f64>> {
        let graph = self.graph;
        Some(match *graph.node(id) {
            Node::Spectral(ref sum) => self.sum(sum),
            Node::Smoothed(smoothing, operand) => {
                let values = self.values(operand);
                smoothing.apply(&self.modes.grid, &values)
            }
            Node::Reduced(reduction, operand) => self.reduced(reduction, operand),
            Node::Random(call, is_normal) => self.random_values(call, is_normal),
            Node::Budget(_) => vec![f64::NAN; self.modes.grid.own_points()],
            Node::Pressure(part) => {
                self.pressure(graph.forces.get(&part).map_or(&[], Vec::as_slice))
            }
            _ => return None,
        })
    }

    /// A `reduction` of an `operand`, spread over the grid again.
    fn reduced(&mut self, reduction: Reduction, operand: NodeId) -> Vec<f64> {
        let values = self.values(operand);
        let grid = &self.modes.grid;
        match reduction {
            Reduction::Mean(axes) => grid.spread(&grid.means_along(axes, &values), axes),
            Reduction::Extreme(operation) => {
                let extreme = grid.fold(&values, |left, right| operation.apply(left, right));
                vec![extreme; values.len()]
            }
            Reduction::At(axes, point) => {
                let point = point.map(|coordinate| coordinate.0);
                grid.spread(&grid.interpolate_along(axes, &values, point), axes)
            }
        }
    }

    /// The values are drawn on the grid of input and output, and resampled to the sampler's grid.
    fn random_values(&self, call: usize, is_normal: bool) -> Vec<f64> {
        let grid = &self.modes.grid;
        let drawn_on = match &self.graph.given_grid {
            Some(given) if given.slab == grid.slab => given,
            _ => grid,
        };
        let points = (drawn_on.first_point()..).take(drawn_on.own_points());
        let values = points.map(|point| random::at_point(self.seed, call, point, is_normal));
        resampling::resample(drawn_on, grid, values.collect())
    }

    /// Runs a `program` of one result over `grid`. Any leaf that is arithmetic is among `formulas`.
    fn run(
        &self,
        program: &Pointwise,
        grid: &Grid,
        formulas: &HashMap<NodeId, Vec<f64>>,
    ) -> Vec<f64> {
        let coordinates: Vec<Vec<f64>> = grid.axes.iter().map(|axis| axis.coordinates()).collect();
        let first_point = grid.first_point();
        let mut values = vec![0.0; grid.own_points()];
        let mut temporaries = Vec::new();
        for (row, row_values) in values.chunks_mut(grid.row_size()).enumerate() {
            for (block, block_values) in row_values.chunks_mut(BLOCK).enumerate() {
                let column = block * BLOCK;
                let point = row * grid.row_size() + column;
                let leaf = |index: usize| {
                    let id = program.leaves[index];
                    match *self.graph.node(id) {
                        Node::Constant(value) => Values::Same(value.0),
                        Node::Increment(_) => Values::Same(0.0),
                        Node::Time => Values::Same(self.time),
                        Node::Data(number) => {
                            let (_, data) = &self.graph.data[number];
                            Values::Each(&data[point..])
                        }
                        Node::Coordinate(axis) if axis + 1 == coordinates.len() => {
                            Values::Each(&coordinates[axis][column..])
                        }
                        Node::Coordinate(axis) => {
                            let index = grid.index_along(axis, first_point + point);
                            Values::Same(coordinates[axis][index])
                        }
                        Node::Unary(..) | Node::Binary(..) => Values::Each(&formulas[&id][point..]),
                        _ => Values::Each(&self.transformed[&id][point..]),
                    }
                };
                program.run(block_values.len(), &mut temporaries, leaf, |_, result| {
                    result.copy_to(block_values)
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
        let boundaries = Boundaries::of(&self.modes.grid);
        if let Boundaries::Periodic = boundaries {
            let spectrum = self.spectrum(sum);
            return fourier::synthesise(&self.modes, &spectrum);
        }
        let grid = self.modes.grid.clone();
        let mut total = vec![0.0; self.modes.len()];
        for (atom, symbol) in sum.iter() {
            let values = match (atom, self.state) {
                (Atom::One, _) => vec![1.0; total.len()],
                (Atom::Field(field), Some(state)) => state.values(field),
                (Atom::Field(_), None) => continue,
                (Atom::Node(node), _) => self.values(node),
            };
            if let Boundaries::Spectral(_) = boundaries {
                Values::Each(&symbol.between_walls(&grid, &values)).add_to(&mut total);
                continue;
            }
            let (derivatives, _) = symbol.derivatives(grid.axes.len());
            for (orders, factor) in derivatives {
                let derivative = grid.differentiate(orders, values.clone());
                for (total, value) in total.iter_mut().zip(derivative) {
                    *total += factor * value;
                }
            }
        }
        total
    }

    /// The spectrum of `sum` on `self.modes`.
    pub fn spectrum(&mut self, sum: &Linear) -> Vec<Complex64> {
        let mut total = vec![Complex64::ZERO; self.modes.len()];
        for (atom, symbol) in sum.iter() {
            let spectrum = match (atom, self.state) {
                (Atom::One, _) if self.modes.has_mean() => vec![Complex64::ONE],
                (Atom::Field(field), Some(state)) => match state {
                    State::Coefficients(series) => self
                        .modes
                        .gather(&series.modes, series.parts[field].clone()),
                    State::GridValues(values) => {
                        fourier::analyse(&self.modes, &values.parts[field])
                    }
                },
                (Atom::One, _) | (Atom::Field(_), None) => Vec::new(),
                (Atom::Node(node), _) => {
                    let values = self.values(node);
                    fourier::analyse(&self.modes, &values)
                }
            };
            let factors = self.modes.chunks().flat_map(|chunk| symbol.over(&chunk));
            for ((total, amplitude), factor) in total.iter_mut().zip(spectrum).zip(factors) {
                *total += factor * amplitude;
            }
        }
        total
    }
}
