//! Formulas along an axis with walls: polynomials in its coordinate, and a formula's value at a
//! wall.

use std::collections::HashMap;
use std::sync::Arc;

use crate::basis::legendre::Lobatto;
use crate::basis::{Axis, Grid};
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol_forms::Across;
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::function::{Binary, Unary};

/// Whether this is a sine or a cosine that is zero but for the rounding of its `angle`.
fn vanishes_at(function: Unary, angle: &Linear) -> bool {
    /// No larger value counts as rounding, however large the angle is.
    const LARGEST_ROUNDING: f64 = 1e-12;
    let Some(angle) = angle.as_constant() else {
        return false;
    };
    let rounding = (2.0 * f64::EPSILON * angle.abs()).min(LARGEST_ROUNDING);
    matches!(function, Unary::Sin | Unary::Cos) && function.apply(angle).abs() < rounding
}

impl Graph {
    /// The position along an `axis`, from −1 to 1.
    fn reference_coordinate(&mut self, index: usize, axis: &Axis) -> Linear {
        let mut sum = self
            .leaf_value(Node::Coordinate(index))
            .plain
            .scaled(axis.stretch());
        sum.add(&Linear::of(Atom::One, -1.0 - axis.origin * axis.stretch()));
        sum
    }

    /// About the inverse of the distance between the Gauss–Lobatto points of an `axis`, at each of
    /// them.
    pub fn lobatto_density(&mut self, index: usize, axis: &Axis) -> Linear {
        let angle_step = std::f64::consts::PI / axis.intervals() as f64;
        let points = &Lobatto::of(axis.size).points;
        // The distance is about angle_step·sqrt(1 − x²), and this keeps it above 0 at a wall.
        let root_at_wall = (points[1] - points[0]) / angle_step;
        let position = self.reference_coordinate(index, axis);
        let mut radicand = self
            .binary_sum(Binary::Multiply, &position, &position)
            .scaled(-1.0);
        radicand.add(&Linear::of(Atom::One, 1.0 + root_at_wall.powi(2)));
        let root = self.unary_sum(Unary::Sqrt, &radicand);
        let scale = Linear::of(Atom::One, axis.stretch() / angle_step);
        self.binary_sum(Binary::Divide, &scale, &root)
    }

    /// A polynomial in the position from −1 to 1 along an `axis`, with its lowest power first.
    pub fn polynomial(&mut self, index: usize, axis: &Axis, coefficients: &[f64]) -> Linear {
        let position = self.reference_coordinate(index, axis);
        let mut sum = Linear::default();
        for &coefficient in coefficients.iter().rev() {
            sum = self.binary_sum(Binary::Multiply, &sum, &position);
            sum.add(&Linear::of(Atom::One, coefficient));
        }
        sum
    }

    /// Adds `values` on the grid to the data, and gives the sum that reads them.
    pub fn tabulated(&mut self, name: &str, values: Vec<f64>) -> Linear {
        self.data.push((name.to_owned(), Arc::new(values)));
        self.leaf_value(Node::Data(self.data.len() - 1)).plain
    }

    /// The values that `sum` has at one wall, the same all the way across. The result is `None`
    /// if they change in time and are no formula.
    pub fn at_wall(&mut self, sum: &Linear, axis: usize, side: usize) -> Option<Linear> {
        if !sum.increments().is_empty() {
            let mut is_known = true;
            let value = sum.map_by_increment(|terms| {
                let value = self.at_wall(terms, axis, side);
                is_known &= value.is_some();
                value.unwrap_or_default()
            });
            return is_known.then_some(value);
        }
        let grid = self.grid.clone()?;
        let root = self.on_grid(sum);
        let is_along_wall = |inner: &Linear| {
            inner.iter().all(|(_, symbol)| {
                symbol
                    .across(&[axis], grid.axes.len())
                    .into_keys()
                    .all(|across| across == Across::default())
            })
        };
        let is_leaf = |node: &Node| match node {
            Node::Spectral(inner) => !is_along_wall(inner),
            node => !node.is_arithmetic(),
        };
        let mut known = HashMap::<NodeId, Linear>::new();
        for id in self.reachable([root], |id| is_leaf(self.node(id))) {
            let value = match self.node(id).clone() {
                Node::Coordinate(index) if index == axis => {
                    let wall_index = side * grid.axes[axis].intervals();
                    Linear::of(Atom::One, grid.axes[axis].coordinate(wall_index))
                }
                Node::Constant(_) | Node::Coordinate(_) | Node::Time | Node::Increment(_) => {
                    self.as_sum(id)
                }
                // A factor such as sin(πy) must vanish at y = 1, or it would let a flow through.
                Node::Unary(function, operand) if vanishes_at(function, &known[&operand]) => {
                    Linear::default()
                }
                Node::Unary(function, operand) => self.unary_sum(function, &known[&operand]),
                Node::Binary(operation, left, right) => {
                    self.binary_sum(operation, &known[&left], &known[&right])
                }
                Node::Spectral(inner) if is_along_wall(&inner) => {
                    self.with_operands(&inner, &known)
                }
                _ if self.traits(id).is_fixed() => self.sampled_at_wall(id, &grid, axis, side),
                _ => return None,
            };
            known.insert(id, value);
        }
        known.remove(&root)
    }

    /// Samples a fixed node, and copies its values at one wall all the way across, as data.
    fn sampled_at_wall(&mut self, id: NodeId, grid: &Grid, axis: usize, side: usize) -> Linear {
        self.copied.push(id);
        let values = Sampler::new(self, grid, 0.0, None).values(id);
        let offsets = grid.offsets(&[axis]);
        let wall_offset = offsets[side * (offsets.len() - 1)];
        let value_at_wall = |point: usize| {
            let line_start = point - offsets[grid.index_along(axis, point)];
            values[line_start + wall_offset]
        };
        let spread = (0..values.len()).map(value_at_wall).collect();
        self.tabulated("(values at a wall)", spread)
    }

    /// `sum` less its value at this `time`. In f32 a large constant in the state would round a
    /// step's change away.
    pub fn change_since(&mut self, sum: &Linear, time: f64) -> Linear {
        sum.map_by_increment(|sum| {
            let root = self.on_grid(sum);
            let mut known = HashMap::<NodeId, Linear>::new();
            for id in self.reachable([root], |id| !self.traits(id).on_time) {
                let value = match self.node(id).clone() {
                    _ if !self.traits(id).on_time => self.as_sum(id),
                    Node::Time => Linear::of(Atom::One, time),
                    Node::Unary(function, operand) => self.unary_sum(function, &known[&operand]),
                    Node::Binary(operation, left, right) => {
                        self.binary_sum(operation, &known[&left], &known[&right])
                    }
                    Node::Spectral(inner) => self.with_operands(&inner, &known),
                    _ => return sum.clone(),
                };
                if !value.is_finite() {
                    return sum.clone();
                }
                known.insert(id, value);
            }
            let mut change = sum.clone();
            change.add(&known[&root].scaled(-1.0));
            change
        })
    }

    /// The operators of `sum`, each applied to the `known` value that stands for its node.
    fn with_operands(&mut self, sum: &Linear, known: &HashMap<NodeId, Linear>) -> Linear {
        let mut total = Linear::default();
        for id in sum.nodes() {
            total.add(&self.apply(&sum.symbol_of(Atom::Node(id)), &known[&id]));
        }
        total
    }
}
