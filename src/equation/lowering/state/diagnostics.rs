//! What the formula of one diagnostic needs to know of the others.

use std::collections::HashMap;

use super::bindings::Meaning;
use crate::equation::ir::graph::{Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::lowering::diagnostic::Measure;

#[derive(Default)]
pub(crate) struct Diagnostics {
    by_name: HashMap<String, Meaning>,
    /// For each node that is a mean over the whole domain, what it is the mean of.
    means: HashMap<NodeId, Linear>,
    /// The measure of each `Node::Budget`, by its number.
    budgets: Vec<Measure>,
}

impl Diagnostics {
    /// Gives a diagnostic's name its `meaning`, and returns the one that it had before, if any.
    pub fn define(&mut self, name: &str, meaning: Meaning) -> Option<Meaning> {
        self.by_name.insert(name.to_owned(), meaning)
    }

    pub fn meaning_of(&self, name: &str) -> Option<&Meaning> {
        self.by_name.get(name)
    }

    /// Returns the node that stands for this `budget`.
    pub fn add_budget(&mut self, budget: Measure) -> Node {
        self.budgets.push(budget);
        Node::Budget(self.budgets.len() - 1)
    }

    pub fn budget(&self, number: usize) -> &Measure {
        &self.budgets[number]
    }

    pub fn record_mean(&mut self, mean: NodeId, operand: Linear) {
        self.means.insert(mean, operand);
    }

    /// What `sum` is the mean of over the whole domain, if it is made of such means alone.
    pub fn as_mean(&self, sum: &Linear) -> Option<Linear> {
        let mut inner = Linear::default();
        for (atom, symbol) in sum.iter() {
            let Atom::Node(node) = atom else { return None };
            inner.add(&self.means.get(&node)?.scaled(symbol.as_constant()?));
        }
        Some(inner)
    }
}
