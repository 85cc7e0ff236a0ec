//! Formulas along an axis with walls: polynomials in its coordinate, and a formula's value at a
//! wall.

use std::collections::HashMap;
use std::sync::Arc;

use crate::basis::Axis;
use crate::basis::legendre::Lobatto;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::function::{Binary, Unary};

impl Graph {
    /// Position along an `axis`, from −1 to 1.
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
        let (angle, points) = (
            std::f64::consts::PI / axis.intervals() as f64,
            &Lobatto::of(axis.size).points,
        );
        let position = self.reference_coordinate(index, axis);
        let mut square = self
            .binary_sum(Binary::Multiply, &position, &position)
            .scaled(-1.0);
        square.add(&Linear::of(
            Atom::One,
            1.0 + ((points[1] - points[0]) / angle).powi(2),
        ));
        let root = self.unary_sum(Unary::Sqrt, &square);
        self.binary_sum(
            Binary::Divide,
            &Linear::of(Atom::One, axis.stretch() / angle),
            &root,
        )
    }

    pub fn polynomial(&mut self, index: usize, axis: &Axis, coefficients: &[f64]) -> Linear {
        let position = self.reference_coordinate(index, axis);
        coefficients
            .iter()
            .rev()
            .fold(Linear::default(), |sum, &coefficient| {
                let mut sum = self.binary_sum(Binary::Multiply, &sum, &position);
                sum.add(&Linear::of(Atom::One, coefficient));
                sum
            })
    }

    pub fn tabulated(&mut self, name: &str, values: Vec<f64>) -> Linear {
        self.data.push((name.to_owned(), Arc::new(values)));
        self.leaf_value(Node::Data(self.data.len() - 1)).plain
    }

    /// The values that `sum` has at one wall, the same all the way across. `None` if they change in
    /// time and are no formula.
    pub fn at_wall(&mut self, sum: &Linear, axis: usize, side: usize) -> Option<Linear> {
        if !sum.increments().is_empty() {
            let mut is_known = true;
            let value = sum.map_by_increment(|own| {
                let value = self.at_wall(own, axis, side);
                is_known &= value.is_some();
                value.unwrap_or_default()
            });
            return is_known.then_some(value);
        }
        let (grid, root) = (self.grid.clone()?, self.on_grid(sum));
        let is_along_wall = |inner: &Linear| {
            inner.iter().all(|(_, symbol)| {
                symbol
                    .across(&[axis], grid.axes.len())
                    .into_keys()
                    .all(|own| own == Default::default())
            })
        };
        let is_leaf = |node: &Node| match node {
            Node::Spectral(inner) => !is_along_wall(inner),
            node => !matches!(node, Node::Unary(..) | Node::Binary(..)),
        };
        let mut known = HashMap::<NodeId, Linear>::new();
        for id in self.reachable([root], |id| is_leaf(self.node(id))) {
            let value = match self.node(id).clone() {
                Node::Coordinate(own) if own == axis => Linear::of(
                    Atom::One,
                    grid.axes[axis].coordinate(side * grid.axes[axis].intervals()),
                ),
                Node::Constant(_) | Node::Coordinate(_) | Node::Time | Node::Increment(_) => {
                    self.as_sum(id)
                }
                // Such as sin(πy) must vanish at y = 1, or it would let a flow through.
                Node::Unary(function @ (Unary::Sin | Unary::Cos), operand)
                    if known[&operand].as_constant().is_some_and(|angle| {
                        function.apply(angle).abs() < (2.0 * f64::EPSILON * angle.abs()).min(1e-12)
                    }) =>
                {
                    Linear::default()
                }
                Node::Unary(function, operand) => self.unary_sum(function, &known[&operand]),
                Node::Binary(operation, left, right) => {
                    self.binary_sum(operation, &known[&left], &known[&right])
                }
                Node::Spectral(inner) if is_along_wall(&inner) => {
                    self.with_operands(&inner, &known)
                }
                _ => {
                    self.traits(id).is_fixed().then_some(())?;
                    self.copied.push(id);
                    let (values, offsets) = (
                        Sampler::new(self, &grid, 0.0, None).values(id),
                        grid.offsets(&[axis]),
                    );
                    let at_wall = |point: usize| {
                        point - offsets[grid.index_along(axis, point)]
                            + offsets[side * (offsets.len() - 1)]
                    };
                    self.tabulated(
                        "(values at a wall)",
                        (0..values.len())
                            .map(|point| values[at_wall(point)])
                            .collect(),
                    )
                }
            };
            known.insert(id, value);
        }
        known.remove(&root)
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
