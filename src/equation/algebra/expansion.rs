//! Multiplies sums out, to see whether they cancel. The imaginary part of `n*a*conj(a)` does.

use std::collections::{BTreeMap, HashMap};

use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::number::CancellingSum;
use crate::equation::ir::symbol::{Coordinate, Symbol};
use crate::equation::syntax::function::Binary;

/// The factors that may be written in all, before the search gives up.
const BUDGET: usize = 1 << 20;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Factor {
    Field(usize),
    Node(NodeId),
    Reciprocal(NodeId),
    Applied(Coordinate, Atom),
    /// The operator outside the whole product.
    Outer(Coordinate),
}

/// Each product has its factors sorted.
type Polynomial = BTreeMap<Vec<Factor>, CancellingSum>;

fn single(factors: Vec<Factor>, coefficient: f64) -> Polynomial {
    Polynomial::from([(factors, CancellingSum::of(coefficient))])
}

/// Adds `left`·`right` to `sum`, unless that would pass the budget.
fn add_product(
    sum: &mut Polynomial,
    left: &Polynomial,
    right: &Polynomial,
    budget: &mut usize,
) -> Option<()> {
    for ((own, a), (others, b)) in left
        .iter()
        .flat_map(|left| right.iter().map(move |right| (left, right)))
    {
        *budget = budget.checked_sub(1 + own.len() + others.len())?;
        let mut factors = [&own[..], others].concat();
        factors.sort();
        sum.entry(factors).or_default().add(a.sum * b.sum);
    }
    Some(())
}

impl Graph {
    /// Whether `sum` is zero for all fields, by the rules of `+`, `-`, `*` and `/` alone.
    pub(super) fn cancels(&self, sum: &Linear) -> bool {
        self.expanded(sum)
            .is_some_and(|total| total.values().all(|tally| tally.is_zero()))
    }

    fn expanded(&self, sum: &Linear) -> Option<Polynomial> {
        let (mut known, mut budget): (HashMap<NodeId, Polynomial>, _) = (HashMap::new(), BUDGET);
        let is_leaf = |id: NodeId| {
            !matches!(
                self.node(id),
                Node::Binary(
                    Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide,
                    ..
                )
            )
        };
        let operator = |symbol: &Symbol, factor: &dyn Fn(Coordinate) -> Factor| -> Polynomial {
            symbol
                .coordinates(self.dimensions())
                .into_iter()
                .map(|(coordinate, tally)| (vec![factor(coordinate)], tally))
                .collect()
        };
        for id in self.reachable(sum.nodes(), is_leaf) {
            let (number, mut own) = (|value: f64| single(Vec::new(), value), Polynomial::new());
            match *self.node(id) {
                Node::Constant(value) => own = number(value.0),
                Node::Spectral(ref inner) => {
                    own = inner
                        .iter()
                        .flat_map(|(atom, symbol)| {
                            operator(symbol, &|coordinate| Factor::Applied(coordinate, atom))
                        })
                        .collect()
                }
                Node::Binary(Binary::Multiply, left, right) => {
                    add_product(&mut own, &known[&left], &known[&right], &mut budget)?
                }
                Node::Binary(Binary::Divide, left, right) => add_product(
                    &mut own,
                    &known[&left],
                    &single(vec![Factor::Reciprocal(right)], 1.0),
                    &mut budget,
                )?,
                Node::Binary(operation @ (Binary::Add | Binary::Subtract), left, right) => {
                    add_product(&mut own, &known[&left], &number(1.0), &mut budget)?;
                    add_product(
                        &mut own,
                        &known[&right],
                        &number(operation.apply(0.0, 1.0)),
                        &mut budget,
                    )?;
                }
                _ => own = single(vec![Factor::Node(id)], 1.0),
            }
            own.retain(|_, tally| !tally.is_zero());
            known.insert(id, own);
        }
        let mut total = Polynomial::new();
        for (atom, symbol) in sum.iter() {
            let other = single(
                if let Atom::Field(part) = atom {
                    vec![Factor::Field(part)]
                } else {
                    Vec::new()
                },
                1.0,
            );
            let inner = if let Atom::Node(id) = atom {
                &known[&id]
            } else {
                &other
            };
            add_product(
                &mut total,
                &operator(symbol, &Factor::Outer),
                inner,
                &mut budget,
            )?;
        }
        Some(total)
    }
}
