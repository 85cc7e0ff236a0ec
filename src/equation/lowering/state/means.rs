//! Warns of two operators that do to a field's mean what their user may not expect.

use std::collections::BTreeSet;

use super::multipliers::Multipliers;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::multiplier::Formula;
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::text::Place;
use crate::text::format::number;

/// What a call of `average` has made: a multiplier on a periodic domain, and nodes between walls.
pub(crate) enum Average {
    Multiplier(Symbol),
    Nodes(Vec<NodeId>),
}

/// The calls and formulas read so far that bear on the warnings about means.
#[derive(Default)]
pub(crate) struct MeanUses {
    /// The calls of `average`.
    averages: Vec<(Average, Place)>,
    /// Every formula that is not a right-hand side.
    outputs: Vec<Linear>,
}

impl Graph {
    /// The terms within `sums` whose operator lets a mean through. Under a derivative, an
    /// operator's effect on the mean is lost.
    fn terms_with_means(&self, sums: impl Iterator<Item = Linear>) -> Vec<(Atom, Symbol)> {
        let mut pending: Vec<Linear> = sums.collect();
        let mut seen = BTreeSet::new();
        let mut terms = Vec::new();
        while let Some(sum) = pending.pop() {
            for (atom, symbol) in sum.iter() {
                let on_mean = symbol.on_mean();
                if !on_mean.is_zero() {
                    terms.push((atom, on_mean));
                }
            }
            // What a derivative acts on directly does not count, but a product's factors do.
            for id in sum.nodes().filter(|&id| seen.insert(id)) {
                match self.node(id) {
                    Node::Spectral(inner) => pending.push(inner.clone()),
                    Node::Smoothed(_, operand) => {
                        if !matches!(self.node(*operand), Node::Smoothed(..)) {
                            pending.push(self.as_sum(*operand));
                        }
                    }
                    node => {
                        let operands = node.operands().into_iter();
                        pending.extend(operands.map(|operand| self.as_sum(operand)));
                    }
                }
            }
        }
        terms
    }
}

impl MeanUses {
    pub fn note_average(&mut self, average: Average, place: Place) {
        self.averages.push((average, place));
    }

    pub fn note_output(&mut self, sum: &Linear) {
        self.outputs.push(sum.clone());
    }

    /// Warns of each symbol that drops a mean, and of the first `average` that may be meant as a
    /// mean. `sides` are the right-hand sides.
    pub fn warnings(
        &self,
        graph: &Graph,
        multipliers: &Multipliers,
        sides: &[&[Value]],
    ) -> Vec<String> {
        let side_sums = sides.iter().copied().flatten().map(Value::whole);
        let terms = graph.terms_with_means(side_sums.chain(self.outputs.iter().cloned()));
        let acts_on_mean = |operator: &Symbol| {
            terms
                .iter()
                .any(|(_, symbol)| symbol.shares_multiplier(operator))
        };
        let mut warnings = Vec::new();
        for formula in multipliers.formulas() {
            if formula.operators().iter().any(acts_on_mean) {
                warnings.extend(dropped_mean_warning(formula, multipliers));
            }
        }
        let keeps_mean = |&id: &NodeId| terms.iter().any(|(atom, _)| *atom == Atom::Node(id));
        let is_undifferentiated = |(average, _): &&(Average, Place)| match average {
            Average::Multiplier(operator) => acts_on_mean(operator),
            Average::Nodes(nodes) => nodes.iter().any(keeps_mean),
        };
        if let Some((_, place)) = self.averages.iter().find(is_undifferentiated) {
            warnings.push(format!(
                "{place}: `average` smooths over neighbouring grid points, and is not the mean \
                 over the domain. For that, write `mean(f)`. If smoothing is meant, write \
                 `smooth(f)`, which is the same"
            ));
        }
        warnings
    }
}

/// The warning for a symbol that is not defined at k = 0, although it has a limit there.
fn dropped_mean_warning(formula: &Formula, multipliers: &Multipliers) -> Option<String> {
    let limit = formula.limit_at_zero(multipliers.grid()?)?;
    let limit = if limit.im == 0.0 {
        number(limit.re)
    } else {
        format!("({} + {}*i)", number(limit.re), number(limit.im))
    };
    Some(format!(
        "{}: this symbol is not defined at k = 0, so it counts as 0 there and the result has zero \
         mean, although its limit is {limit}. To keep the mean, write `{limit}*f + \
         multiplier(SYMBOL - {limit}, f)`",
        formula.place()
    ))
}
