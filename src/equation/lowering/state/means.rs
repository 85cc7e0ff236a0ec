//! Warns of two operators that do to a field's mean what their user may not expect.

use super::multipliers::Multipliers;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::text::Place;
use crate::text::format::number;

/// What a call of `average` has made: a multiplier on a periodic domain, and nodes between walls.
pub(crate) enum Average {
    Multiplier(Symbol),
    Nodes(Vec<NodeId>),
}

/// What has been read that bears on those warnings.
#[derive(Default)]
pub(crate) struct MeanUses {
    /// The calls of `average`.
    averages: Vec<(Average, Place)>,
    /// Every formula that is no right-hand side.
    outputs: Vec<Linear>,
}

impl Graph {
    /// The terms within `sums` whose operator lets a mean through. Under a derivative, an
    /// operator's effect on the mean is lost.
    fn terms_with_means(&self, sums: impl Iterator<Item = Linear>) -> Vec<(Atom, Symbol)> {
        let (mut pending, mut seen, mut terms) = (
            sums.collect::<Vec<_>>(),
            std::collections::BTreeSet::new(),
            Vec::new(),
        );
        while let Some(sum) = pending.pop() {
            terms.extend(
                sum.iter()
                    .map(|(atom, symbol)| (atom, symbol.on_mean()))
                    .filter(|term| !term.1.is_zero()),
            );
            // What a derivative acts on directly does not count, but a product's factors do.
            for id in sum.nodes().filter(|&id| seen.insert(id)) {
                match self.node(id) {
                    Node::Spectral(inner) => pending.push(inner.clone()),
                    Node::Smoothed(_, operand)
                        if !matches!(self.node(*operand), Node::Smoothed(..)) =>
                    {
                        pending.push(self.as_sum(*operand))
                    }
                    Node::Smoothed(..) => {}
                    node => pending.extend(
                        node.operands()
                            .into_iter()
                            .map(|operand| self.as_sum(operand)),
                    ),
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

    /// `sides` are the right-hand sides.
    pub fn warnings(
        &self,
        graph: &Graph,
        multipliers: &Multipliers,
        sides: &[&[Value]],
    ) -> Vec<String> {
        let sums = sides
            .iter()
            .copied()
            .flatten()
            .map(Value::whole)
            .chain(self.outputs.iter().cloned());
        let terms = graph.terms_with_means(sums);
        let acts_on_mean =
            |operator: &Symbol| terms.iter().any(|(_, own)| own.shares_multiplier(operator));
        let mut warnings = Vec::new();
        for formula in multipliers
            .formulas()
            .iter()
            .filter(|formula| formula.operators().iter().any(acts_on_mean))
        {
            warnings.extend(
                multipliers
                    .grid()
                    .and_then(|grid| formula.limit_at_zero(grid))
                    .map(|limit| {
                        let limit = match limit.im {
                            0.0 => number(limit.re),
                            _ => format!("({} + {}*i)", number(limit.re), number(limit.im)),
                        };
                        format!(
                            "{}: this symbol is not defined at k = 0, so it counts as 0 there and \
                             the result has zero mean, although its limit is {limit}. To keep the \
                             mean, write `{limit}*f + multiplier(SYMBOL - {limit}, f)`",
                            formula.place()
                        )
                    }),
            );
        }
        let is_undifferentiated = |average: &Average| match average {
            Average::Multiplier(operator) => acts_on_mean(operator),
            Average::Nodes(nodes) => nodes
                .iter()
                .any(|&id| terms.iter().any(|(atom, _)| *atom == Atom::Node(id))),
        };
        warnings.extend(
            self.averages
                .iter()
                .find(|(average, _)| is_undifferentiated(average))
                .map(|(_, place)| {
                    format!(
                        "{place}: `average` smooths over neighbouring grid points, and is not the \
                         mean over the domain. For that, write `mean(f)`. If smoothing is meant, \
                         write `smooth(f)`, which is the same"
                    )
                }),
        );
        warnings
    }
}
