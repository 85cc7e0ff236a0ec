//! The right-hand sides linearised about a state, with each coefficient frozen.
//!
//! The result is Σ coefficient·symbol·perturbation. It is exact about a uniform state. About any
//! other it is the usual estimate of how stiff the equation is there.

use std::collections::{BTreeSet, HashMap};

use super::split::{LinearCoefficients, SortedTerms};
use crate::basis::MAX_AXES;
use crate::equation::algebra::chain_rule::NODE_BUDGET;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::limits;

/// This floor keeps the slope of a root finite. It and its inverse square are within the range of
/// f32.
const ROOT_FLOOR: f64 = 1e-18;

/// What one part of the fields, the `column`, does to the rate of another.
pub(crate) struct Term {
    pub row: usize,
    pub column: usize,
    pub symbol: Symbol,
    pub coefficient: NodeId,
    pub is_in_l: bool,
}

pub(crate) struct Linearisation {
    /// The equation's graph, with the nodes of the coefficients added.
    pub graph: Graph,
    pub terms: Vec<Term>,
}

/// The linearisation of one value, as Σ coefficient·operator·(perturbation of a column).
#[derive(Default)]
struct Tangent(Vec<TangentTerm>);

struct TangentTerm {
    column: usize,
    /// The operator has a leading factor of 1, so that its multiples share a term.
    operator: Symbol,
    coefficient: Linear,
}

impl Tangent {
    fn add(&mut self, column: usize, symbol: &Symbol, coefficient: &Linear) {
        let operator = symbol.divided_by(symbol.leading());
        let coefficient = coefficient.scaled(symbol.leading());
        let is_alike = |term: &&mut TangentTerm| term.column == column && term.operator == operator;
        match self.0.iter_mut().find(is_alike) {
            Some(term) => term.coefficient.add(&coefficient),
            None => self.0.push(TangentTerm {
                column,
                operator,
                coefficient,
            }),
        }
    }

    fn is_too_long(&self) -> bool {
        self.0.len() > NODE_BUDGET
            || self
                .0
                .iter()
                .any(|term| term.operator.terms() > limits::TERMS)
    }
}

/// Differentiates a graph in forward mode, node by node.
struct Lineariser {
    graph: Graph,
    /// The tangent of each node so far that depends on the fields.
    tangents: HashMap<NodeId, Tangent>,
    /// Whether a first derivative of a product also gets the term in the gradient of its frozen
    /// factor.
    has_gradients: bool,
}

impl Lineariser {
    /// The tangent of a node whose operands have theirs already.
    fn of_node(&mut self, id: NodeId) -> Tangent {
        match self.graph.node(id).clone() {
            Node::Spectral(sum) => self.of_sum(&sum),
            // Smoothing is no stiffer than what it smooths, and leaves the short waves out.
            Node::Smoothed(..) | Node::Reduced(..) => Tangent::default(),
            node => self.by_chain_rule(id, &node.operands()),
        }
    }

    fn by_chain_rule(&mut self, id: NodeId, operands: &[NodeId]) -> Tangent {
        let mut tangent = Tangent::default();
        for (which, operand) in operands.iter().enumerate() {
            let Some(inner) = self.tangents.get(operand) else {
                continue;
            };
            let partial = self.graph.partial_derivative(id, which, Some(ROOT_FLOOR));
            for term in &inner.0 {
                let coefficient = self.graph.chained(id, &partial, &term.coefficient);
                tangent.add(term.column, &term.operator, &coefficient);
            }
        }
        tangent
    }

    fn of_sum(&mut self, sum: &Linear) -> Tangent {
        let mut tangent = Tangent::default();
        for (atom, outer) in sum.iter() {
            match atom {
                Atom::Field(column) => tangent.add(column, outer, &Linear::of(Atom::One, 1.0)),
                Atom::Node(id) if let Some(inner) = self.tangents.get(&id) => {
                    for term in &inner.0 {
                        tangent.add(term.column, &term.operator.times(outer), &term.coefficient);
                        if self.has_gradients
                            && let Some(slope) =
                                slope_under(&mut self.graph, outer, &term.coefficient)
                        {
                            tangent.add(term.column, &term.operator, &slope);
                        }
                    }
                }
                Atom::Node(_) | Atom::One => {}
            }
        }
        tangent
    }

    /// The terms of one `row`, which has this right-hand `side`.
    fn terms_of(
        &mut self,
        row: usize,
        side: &Value,
        linear_coefficients: Option<LinearCoefficients>,
    ) -> Vec<Term> {
        let mut terms = Vec::new();
        for (class, sum) in SortedTerms::of(side).by_class() {
            for term in self.of_sum(sum).0 {
                for (atom, factor) in term.coefficient.iter() {
                    let dependence = self.graph.atom_traits(atom).into();
                    terms.push(Term {
                        row,
                        column: term.column,
                        symbol: term.operator.times(factor),
                        coefficient: self.graph.on_grid(&Linear::of(atom, 1.0)),
                        is_in_l: class.is_in_l(dependence, linear_coefficients),
                    });
                }
            }
        }
        terms
    }
}

/// What the first derivatives in an `operator` make of a `coefficient`, unless that is zero.
fn slope_under(graph: &mut Graph, operator: &Symbol, coefficient: &Linear) -> Option<Linear> {
    let mut first_order = Symbol::default();
    let (derivatives, _) = operator.derivatives(graph.dimensions());
    for (orders, factor) in derivatives {
        if orders.iter().sum::<u32>() == 1
            && let Some(axis) = orders.iter().position(|&order| order == 1)
        {
            first_order.add(&Symbol::derivative(axis, 1).scaled(factor));
        }
    }
    let slope = graph.apply(&first_order, coefficient);
    if slope.is_zero() {
        return None;
    }
    let node = graph.on_grid(&slope);
    Some(graph.as_sum(node))
}

impl Linearisation {
    /// Linearises the right-hand `sides`, or returns `None` if the result would be too long.
    /// `linear_coefficients` tells what L admits, if it is a sparse matrix. If it `has_gradients`,
    /// the derivative of a flux follows the product rule, so `div(u*b)` has a term in the gradient
    /// of b.
    pub fn new(
        graph: Graph,
        sides: &[Value],
        linear_coefficients: Option<LinearCoefficients>,
        has_gradients: bool,
    ) -> Option<Self> {
        let most_nodes = graph.len() + NODE_BUDGET;
        let roots = sides
            .iter()
            .flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()));
        let mut nodes = graph.reachable(roots, |id| !graph.traits(id).on_fields);
        nodes.retain(|&id| graph.traits(id).on_fields);
        let mut lineariser = Lineariser {
            graph,
            tangents: HashMap::new(),
            has_gradients,
        };
        for id in nodes {
            let tangent = lineariser.of_node(id);
            if lineariser.graph.len() > most_nodes || tangent.is_too_long() {
                return None;
            }
            lineariser.tangents.insert(id, tangent);
        }
        let mut terms = Vec::new();
        for (row, side) in sides.iter().enumerate() {
            terms.extend(lineariser.terms_of(row, side, linear_coefficients));
        }
        Some(Self {
            graph: lineariser.graph,
            terms,
        })
    }

    /// Each term's coefficient at one point, if each part has the same value everywhere.
    /// A coefficient from a file counts as its `data` value.
    pub fn about_uniform(
        &self,
        state: &[f64],
        point: [f64; MAX_AXES],
        time: f64,
        data: &[f64],
    ) -> Vec<f64> {
        let mut values = HashMap::<NodeId, f64>::new();
        for id in self.coefficient_nodes() {
            let value_of = |atom: Atom| match atom {
                Atom::Field(part) => state[part],
                Atom::Node(id) => values[&id],
                Atom::One => 1.0,
            };
            let value = match self.graph.node(id) {
                Node::Constant(value) => value.0,
                Node::Coordinate(axis) => point[*axis],
                Node::Time => time,
                Node::FlowTime => 0.0,
                Node::Increment(_) => 0.0,
                Node::Data(number) => data[*number],
                Node::Spectral(sum) => sum
                    .iter()
                    .map(|(atom, symbol)| symbol.at_mean() * value_of(atom))
                    .sum(),
                Node::Smoothed(_, operand) | Node::Reduced(_, operand) => values[operand],
                Node::Budget(_) | Node::Pressure(_) | Node::Random(..) => f64::NAN,
                Node::Unary(function, operand) => function.apply(values[operand]),
                Node::Binary(operation, left, right) => {
                    operation.apply(values[left], values[right])
                }
            };
            values.insert(id, value);
        }
        self.terms
            .iter()
            .map(|term| values[&term.coefficient])
            .collect()
    }

    /// The coefficients and all that they are made of, operands first.
    fn coefficient_nodes(&self) -> BTreeSet<NodeId> {
        let coefficients = self.terms.iter().map(|term| term.coefficient);
        self.graph.reachable(coefficients, |_| false)
    }

    /// Whether a coefficient has a mean or an integral of the fields, and so is not set by the
    /// state nearby.
    pub fn has_global_coefficient(&self) -> bool {
        let nodes = self.coefficient_nodes();
        nodes.into_iter().any(|id| match self.graph.node(id) {
            Node::Spectral(sum) => {
                self.graph.traits(id).on_fields
                    && sum.iter().any(|(_, symbol)| symbol.averaged_axes() != 0)
            }
            _ => false,
        })
    }
}
