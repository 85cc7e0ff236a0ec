//! The value of a formula at a point, and the axes that it varies along after its reductions.

use std::collections::HashMap;

use crate::basis::MAX_AXES;
use crate::equation::ir::graph::{Graph, Node, NodeId, Reduction};
use crate::equation::ir::linear::Atom;
use crate::equation::ir::number::Number;

impl Graph {
    /// The value of `root` where some `axes` have the coordinates of a `point`. Arithmetic is done
    /// after the fields are interpolated, as a product may not be one that the grid can hold.
    pub fn at_point(&mut self, root: NodeId, axes: u8, point: [Number; MAX_AXES]) -> NodeId {
        let mut values: HashMap<NodeId, NodeId> = HashMap::new();
        for id in self.reachable([root], |id| !self.node(id).is_arithmetic()) {
            let value = match *self.node(id) {
                Node::Constant(_) | Node::Time | Node::Increment(_) | Node::Budget(_) => id,
                Node::Coordinate(axis) if axes >> axis & 1 == 0 => id,
                Node::Coordinate(axis) => self.constant(point[axis].0),
                Node::Unary(function, operand) => {
                    self.insert(Node::Unary(function, values[&operand]))
                }
                Node::Binary(operation, left, right) => {
                    self.binary(operation, values[&left], values[&right])
                }
                _ => self.insert(Node::Reduced(Reduction::At(axes, point), id)),
            };
            values.insert(id, value);
        }
        values[&root]
    }

    /// One bit for each axis that a node's values may vary along.
    pub fn varying_axes(&self, root: NodeId) -> u8 {
        let mut axes: HashMap<NodeId, u8> = HashMap::new();
        for id in self.reachable([root], |_| false) {
            let axes_of = |atom: Atom| match atom {
                Atom::Field(_) => self.all_axes(),
                Atom::Node(node) => axes[&node],
                Atom::One => 0,
            };
            let varying = match self.node(id) {
                Node::Coordinate(axis) => 1 << axis,
                Node::Data(_) | Node::Random(..) | Node::Pressure(_) => self.all_axes(),
                Node::Spectral(sum) => sum.iter().fold(0, |all, (atom, symbol)| {
                    all | (axes_of(atom) & !symbol.averaged_axes())
                }),
                Node::Reduced(Reduction::Mean(along) | Reduction::At(along, _), operand) => {
                    axes[operand] & !along
                }
                Node::Reduced(..) => 0,
                node => node
                    .operands()
                    .iter()
                    .fold(0, |all, operand| all | axes[operand]),
            };
            axes.insert(id, varying);
        }
        axes[&root]
    }
}
