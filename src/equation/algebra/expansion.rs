//! Multiplies sums out, to see whether they cancel. The imaginary part of `n*a*conj(a)` does.

use std::collections::{BTreeMap, HashMap};

use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::number::CancellingSum;
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::symbol_forms::Coordinate;
use crate::equation::syntax::function::Binary;

/// The factors that may be written in all, before the search gives up.
const BUDGET: usize = 1 << 20;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Factor {
    Field(usize),
    Node(NodeId),
    Reciprocal(NodeId),
    /// One term of an operator, applied to an atom.
    Applied(Coordinate, Atom),
    /// The operator outside the whole product.
    Outer(Coordinate),
}

/// The coefficient of each product, whose factors are sorted.
type Polynomial = BTreeMap<Vec<Factor>, CancellingSum>;

fn single(factors: Vec<Factor>, coefficient: f64) -> Polynomial {
    Polynomial::from([(factors, CancellingSum::of(coefficient))])
}

fn constant(value: f64) -> Polynomial {
    single(Vec::new(), value)
}

/// Adds `left`·`right` to `sum`, unless that would pass the budget.
fn add_product(
    sum: &mut Polynomial,
    left: &Polynomial,
    right: &Polynomial,
    budget: &mut usize,
) -> Option<()> {
    for (left_factors, left_coefficient) in left {
        for (right_factors, right_coefficient) in right {
            *budget = budget.checked_sub(1 + left_factors.len() + right_factors.len())?;
            let mut factors = [&left_factors[..], right_factors].concat();
            factors.sort();
            let coefficient = left_coefficient.sum * right_coefficient.sum;
            sum.entry(factors).or_default().add(coefficient);
        }
    }
    Some(())
}

impl Graph {
    /// Whether `sum` is zero for all fields, by the rules of `+`, `-`, `*` and `/` alone.
    pub(in crate::equation) fn cancels(&self, sum: &Linear) -> bool {
        self.expanded(sum)
            .is_some_and(|total| total.values().all(|coefficient| coefficient.is_zero()))
    }

    /// `sum`, multiplied out, unless that would pass the budget.
    fn expanded(&self, sum: &Linear) -> Option<Polynomial> {
        let is_rational = |id: NodeId| {
            matches!(
                self.node(id),
                Node::Binary(
                    Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide,
                    ..
                )
            )
        };
        let mut known = HashMap::new();
        let mut budget = BUDGET;
        for id in self.reachable(sum.nodes(), |id| !is_rational(id)) {
            let mut polynomial = self.expanded_node(id, &known, &mut budget)?;
            polynomial.retain(|_, coefficient| !coefficient.is_zero());
            known.insert(id, polynomial);
        }
        let mut total = Polynomial::new();
        for (atom, symbol) in sum.iter() {
            let operand = match atom {
                Atom::Node(id) => &known[&id],
                Atom::Field(part) => &single(vec![Factor::Field(part)], 1.0),
                Atom::One => &constant(1.0),
            };
            let operator = self.expanded_symbol(symbol, Factor::Outer);
            add_product(&mut total, &operator, operand, &mut budget)?;
        }
        Some(total)
    }

    /// Multiplies out a node whose operands are `known`.
    fn expanded_node(
        &self,
        id: NodeId,
        known: &HashMap<NodeId, Polynomial>,
        budget: &mut usize,
    ) -> Option<Polynomial> {
        let mut polynomial = Polynomial::new();
        match *self.node(id) {
            Node::Constant(value) => polynomial = constant(value.0),
            Node::Spectral(ref inner) => {
                for (atom, symbol) in inner.iter() {
                    let applied = |coordinate| Factor::Applied(coordinate, atom);
                    polynomial.extend(self.expanded_symbol(symbol, applied));
                }
            }
            Node::Binary(Binary::Multiply, left, right) => {
                add_product(&mut polynomial, &known[&left], &known[&right], budget)?;
            }
            Node::Binary(Binary::Divide, left, right) => {
                let reciprocal = single(vec![Factor::Reciprocal(right)], 1.0);
                add_product(&mut polynomial, &known[&left], &reciprocal, budget)?;
            }
            Node::Binary(operation @ (Binary::Add | Binary::Subtract), left, right) => {
                let sign = if operation == Binary::Add { 1.0 } else { -1.0 };
                add_product(&mut polynomial, &known[&left], &constant(1.0), budget)?;
                add_product(&mut polynomial, &known[&right], &constant(sign), budget)?;
            }
            _ => polynomial = single(vec![Factor::Node(id)], 1.0),
        }
        Some(polynomial)
    }

    /// A symbol in its canonical form, with each term made into a `factor`.
    fn expanded_symbol(
        &self,
        symbol: &Symbol,
        factor: impl Fn(Coordinate) -> Factor,
    ) -> Polynomial {
        let terms = symbol.coordinates(self.dimensions()).into_iter();
        terms
            .map(|(coordinate, coefficient)| (vec![factor(coordinate)], coefficient))
            .collect()
    }
}
