//! Warns of two operators that do to a field's mean what their user may not expect.

use crate::equation::ir::graph::{Graph, Node};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::lowering::scope::{Average, Scope};
use crate::text::format::number;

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

impl Scope {
    /// Call it once every formula of the case has been read. `sides` are the right-hand sides.
    pub fn mean_warnings(&self, sides: &[&[Value]]) -> Vec<String> {
        let sums = sides
            .iter()
            .copied()
            .flatten()
            .map(Value::whole)
            .chain(self.outputs.iter().cloned());
        let terms = self.graph.terms_with_means(sums);
        let acts_on_mean =
            |operator: &Symbol| terms.iter().any(|(_, own)| own.shares_multiplier(operator));
        let mut warnings = Vec::new();
        for formula in self
            .multipliers
            .iter()
            .filter(|formula| formula.operators().iter().any(acts_on_mean))
        {
            warnings.extend(
                self.modes
                    .as_ref()
                    .and_then(|modes| formula.limit_at_zero(&modes.grid))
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
