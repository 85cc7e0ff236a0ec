//! Finds the derivatives and the transforms in the terms of an equation for sparse matrices, before
//! any matrix exists.

use std::collections::HashMap;

use crate::equation::analysis::operator::Discrete;
use crate::equation::compiled::equation::Equation;
use crate::equation::ir::graph::{Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::monomial::Orders;
use crate::equation::ir::symbol::Symbol;

/// The operators that a value applies.
#[derive(Clone, Copy, Default)]
pub(super) struct Operators {
    /// The highest derivative of a field along each axis.
    pub orders: Orders,
    /// Whether the value takes a transform at each evaluation.
    pub is_spectral: bool,
}

impl Operators {
    /// The operators of a value that is made of two others.
    pub fn union(self, other: Self) -> Self {
        Self {
            orders: std::array::from_fn(|axis| self.orders[axis].max(other.orders[axis])),
            is_spectral: self.is_spectral || other.is_spectral,
        }
    }
}

pub(super) struct TermAnalysis<'a> {
    equation: &'a Equation,
    nodes: HashMap<NodeId, Operators>,
}

impl<'a> TermAnalysis<'a> {
    pub fn new(equation: &'a Equation, discrete: &Discrete) -> Self {
        let graph = &equation.graph;
        let mut analysis = Self {
            equation,
            nodes: HashMap::new(),
        };
        for id in graph.reachable(equation.side_nodes().chain(discrete.speed), |_| false) {
            let operators = match graph.node(id) {
                _ if graph.traits(id).is_fixed() => Operators::default(),
                Node::Spectral(sum) if !discrete.advections.contains_key(&id) => analysis.sum(sum),
                node => node
                    .operands()
                    .iter()
                    .map(|operand| analysis.nodes[operand])
                    .fold(Operators::default(), Operators::union),
            };
            analysis.nodes.insert(id, operators);
        }
        analysis
    }

    pub fn term(&self, atom: Atom, symbol: &Symbol) -> Operators {
        let graph = &self.equation.graph;
        let inner = match atom {
            Atom::Node(node) => self.nodes[&node],
            Atom::Field(_) | Atom::One => Operators::default(),
        };
        let (derivatives, nonlocal) = symbol.derivatives(graph.dimensions());
        let mut total = Operators::default();
        for outer in derivatives.keys() {
            let orders = if graph.atom_traits(atom).on_fields {
                std::array::from_fn(|axis| inner.orders[axis] + outer[axis])
            } else {
                Orders::default()
            };
            total = total.union(Operators { orders, ..inner });
        }
        if !nonlocal.is_zero() {
            total = total.union(Operators {
                is_spectral: true,
                ..inner
            });
        }
        total
    }

    /// The highest derivative of a field in an `atom`, along each axis.
    pub fn orders(&self, atom: Atom) -> Orders {
        self.term(atom, &Symbol::constant(1.0)).orders
    }

    pub fn sum(&self, sum: &Linear) -> Operators {
        sum.iter()
            .map(|(atom, symbol)| self.term(atom, symbol))
            .fold(Operators::default(), Operators::union)
    }
}

impl Equation {
    /// Whether a right-hand side or the CFL speed takes a transform at each evaluation.
    pub fn takes_transforms(&self, discrete: &Discrete) -> bool {
        let analysis = TermAnalysis::new(self, discrete);
        let of_speed = discrete.speed.map(|speed| analysis.nodes[&speed]);
        self.sides
            .iter()
            .flat_map(|side| [&side.plain, &side.explicit])
            .map(|sum| analysis.sum(sum))
            .chain(of_speed)
            .any(|operators| operators.is_spectral)
    }
}
