//! The right-hand sides linearised about a state, with each coefficient frozen: Σ
//! coefficient·symbol·perturbation.
//!
//! It is exact about a uniform state. About any other it is the usual estimate of how stiff the
//! equation is there.

use std::collections::HashMap;

use super::split::{LinearCoefficients, SortedTerms};
use crate::basis::MAX_AXES;
use crate::equation::algebra::chain_rule::NODE_BUDGET;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::syntax::function::{Binary, Unary};

/// Keeps the slope of a root finite. It and its inverse square are within the range of f32.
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
    /// The equation's, with the coefficients.
    pub graph: Graph,
    pub terms: Vec<Term>,
}

/// A coefficient for each column and symbol.
type Tangent = Vec<((usize, Symbol), Linear)>;

fn add_to(tangent: &mut Tangent, column: usize, symbol: &Symbol, coefficient: &Linear) {
    let (key, coefficient) = (
        (column, symbol.divided_by(symbol.leading())),
        coefficient.scaled(symbol.leading()),
    );
    match tangent.iter_mut().find(|(own, _)| *own == key) {
        Some((_, sum)) => sum.add(&coefficient),
        None => tangent.push((key, coefficient)),
    }
}

/// With a `graph`, a first derivative of a product also gets the term in the gradient of its frozen
/// factor.
fn of_sum(
    sum: &Linear,
    known: &HashMap<NodeId, Tangent>,
    mut graph: Option<&mut Graph>,
) -> Tangent {
    let mut tangent = Tangent::new();
    for (atom, outer) in sum.iter() {
        match atom {
            Atom::Field(column) => add_to(&mut tangent, column, outer, &Linear::of(Atom::One, 1.0)),
            Atom::Node(id) => {
                for ((column, inner), coefficient) in known.get(&id).into_iter().flatten() {
                    add_to(&mut tangent, *column, &inner.times(outer), coefficient);
                    if let Some(slope) = graph
                        .as_mut()
                        .and_then(|graph| slope_under(graph, outer, coefficient))
                    {
                        add_to(&mut tangent, *column, inner, &slope);
                    }
                }
            }
            Atom::One => {}
        }
    }
    tangent
}

/// What the first derivatives in an `operator` make of a `coefficient`, unless that is zero.
fn slope_under(graph: &mut Graph, operator: &Symbol, coefficient: &Linear) -> Option<Linear> {
    let mut first_order = Symbol::default();
    for (orders, factor) in operator.derivatives(graph.dimensions()).0 {
        if let Some(axis) = orders
            .iter()
            .position(|&order| order == 1 && orders.iter().sum::<u32>() == 1)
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
    /// `linear_coefficients` is that of a sparse L. `None` if the result would be too long.
    /// If it `has_gradients`, the derivative of a flux follows the product rule, so `div(u*b)` has
    /// a term in the gradient of b.
    pub fn new(
        mut graph: Graph,
        sides: &[Value],
        linear_coefficients: Option<LinearCoefficients>,
        has_gradients: bool,
    ) -> Option<Self> {
        let (most_nodes, mut known) =
            (graph.len() + NODE_BUDGET, HashMap::<NodeId, Tangent>::new());
        let roots = sides
            .iter()
            .flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()));
        for id in graph.reachable(roots, |id| !graph.traits(id).on_fields) {
            let (node, mut tangent) = (graph.node(id).clone(), Tangent::new());
            match &node {
                _ if !graph.traits(id).on_fields => continue,
                Node::Spectral(sum) => {
                    tangent = of_sum(sum, &known, has_gradients.then_some(&mut graph))
                }
                // Smoothing is no stiffer than what it smooths, and leaves the short waves out.
                Node::Smoothed(..) | Node::Reduced(..) => {}
                _ => {
                    for (which, operand) in node
                        .operands()
                        .iter()
                        .enumerate()
                        .filter(|(_, own)| known.contains_key(own))
                    {
                        let partial = graph.partial_derivative(id, which, Some(ROOT_FLOOR));
                        for ((column, symbol), inner) in &known[operand] {
                            add_to(
                                &mut tangent,
                                *column,
                                symbol,
                                &graph.chained(id, &partial, inner),
                            );
                        }
                    }
                }
            }
            let is_short = |((_, symbol), _): &((usize, Symbol), Linear)| {
                symbol.terms() <= crate::limits::TERMS
            };
            (graph.len() <= most_nodes
                && tangent.len() <= NODE_BUDGET
                && tangent.iter().all(is_short))
            .then_some(())?;
            known.insert(id, tangent);
        }
        let mut terms = Vec::new();
        for (row, side) in sides.iter().enumerate() {
            for (class, sum) in SortedTerms::of(side).by_class() {
                for ((column, symbol), coefficient) in
                    of_sum(sum, &known, has_gradients.then_some(&mut graph))
                {
                    for (atom, factor) in coefficient.iter() {
                        let dependence = graph.atom_traits(atom).into();
                        let is_in_l = class.is_in_l(dependence, linear_coefficients);
                        let symbol = symbol.times(factor);
                        let coefficient = graph.on_grid(&Linear::of(atom, 1.0));
                        terms.push(Term {
                            row,
                            column,
                            symbol,
                            coefficient,
                            is_in_l,
                        });
                    }
                }
            }
        }
        Some(Self { graph, terms })
    }

    /// The terms with no derivative in them, of the perturbation or of the state.
    pub fn reactions(&self) -> impl Iterator<Item = &Term> {
        let is_derivative = |id: NodeId| match self.graph.node(id) {
            Node::Spectral(sum) if self.graph.traits(id).on_fields => {
                sum.iter().all(|(_, own)| own.at_mean() == 0.0)
            }
            _ => false,
        };
        self.terms.iter().filter(move |term| {
            term.symbol.at_mean() != 0.0
                && !self
                    .graph
                    .reachable([term.coefficient], |_| false)
                    .into_iter()
                    .any(is_derivative)
        })
    }

    /// An estimate of the fastest rate of the reaction terms in N, if there are any. For their
    /// Jacobian J it is the largest over i of the sum over j of √|J_ij J_ji|, which does not
    /// depend on the units of the fields.
    pub fn reaction_rate(&mut self, parts: usize) -> Option<Linear> {
        let mut entries = vec![(Linear::default(), false); parts * parts];
        for term in self
            .reactions()
            .filter(|term| term.row != term.column || !term.is_in_l)
        {
            let (sum, is_in_n) = &mut entries[term.row * parts + term.column];
            sum.add(
                &self
                    .graph
                    .as_sum(term.coefficient)
                    .scaled(term.symbol.at_mean()),
            );
            *is_in_n |= !term.is_in_l;
        }
        let (graph, mut rates) = (&mut self.graph, Vec::new());
        for row in 0..parts {
            let mut rate = graph.unary_sum(Unary::Abs, &entries[row * parts + row].0);
            for column in (0..parts).filter(|&column| column != row) {
                let [(forth, a), (back, b)] =
                    [row * parts + column, column * parts + row].map(|at| &entries[at]);
                if *a || *b {
                    let product = graph.binary_sum(Binary::Multiply, forth, back);
                    let size = graph.unary_sum(Unary::Abs, &product);
                    rate.add(&graph.unary_sum(Unary::Sqrt, &size));
                }
            }
            rates.extend((!rate.is_zero()).then_some(rate));
        }
        rates
            .into_iter()
            .reduce(|a, b| graph.binary_sum(Binary::Max, &a, &b))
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
        for id in self
            .graph
            .reachable(self.terms.iter().map(|term| term.coefficient), |_| false)
        {
            let of = |atom: Atom| match atom {
                Atom::Field(part) => state[part],
                Atom::Node(id) => values[&id],
                Atom::One => 1.0,
            };
            let value = match self.graph.node(id) {
                Node::Constant(value) => value.0,
                Node::Coordinate(axis) => point[*axis],
                Node::Time => time,
                Node::Increment(_) => 0.0,
                Node::Data(number) => data[*number],
                Node::Spectral(sum) => sum
                    .iter()
                    .map(|(atom, symbol)| symbol.at_mean() * of(atom))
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

    /// Whether a coefficient has a mean or an integral of the fields, and so is not set by the
    /// state nearby.
    pub fn has_global_coefficient(&self) -> bool {
        let nodes = self
            .graph
            .reachable(self.terms.iter().map(|term| term.coefficient), |_| false);
        nodes.into_iter().any(|id| match self.graph.node(id) {
            Node::Spectral(sum) => {
                self.graph.traits(id).on_fields
                    && sum.iter().any(|(_, symbol)| symbol.averaged_axes() != 0)
            }
            _ => false,
        })
    }
}
