//! Plans the derivatives of N with respect to parameters and data.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::transpose::reads_state;
use crate::equation::compiled::equation::Equation;
use crate::equation::ir::graph::{Graph, Node};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::planning::plan::{Plan, StateLifting};

/// The terms of `sum` that have an increment, or depend on a node that `is_wanted`. If a change
/// `moves_state`, the terms that are linear in the fields count too.
fn varying_terms(
    graph: &mut Graph,
    sum: &Linear,
    is_wanted: &dyn Fn(&Node) -> bool,
    moves_state: bool,
) -> Linear {
    let (mut terms, _) = sum.factor_of(None).partition(|atom, _| match atom {
        Atom::Node(id) => graph.depends_on(id, is_wanted),
        Atom::Field(_) => moves_state,
        Atom::One => false,
    });
    let identity = Symbol::constant(1.0);
    for increment in sum.increments() {
        for (atom, symbol) in sum.factor_of(Some(increment)).iter() {
            // The plan takes a linear term to the grid with its operator.
            let (inner, outer) = match atom {
                Atom::Field(_) => (symbol, &identity),
                Atom::Node(_) | Atom::One => (&identity, symbol),
            };
            let factor = graph.on_grid(&Linear::from_iter([(atom, inner.clone())]));
            let product = graph.times_increment(increment, factor);
            terms.add_term(Atom::Node(product), outer);
        }
    }
    terms
}

impl Equation {
    /// The liftings in the state, and each of them times each increment in L.
    fn liftings_with_increments(&mut self) -> Vec<StateLifting> {
        let plain = self.state_liftings();
        let symbols = self.variation.linear.iter().flat_map(|group| &group.matrix);
        let increments: BTreeSet<_> = symbols.flat_map(Symbol::increments).collect();
        let mut liftings = plain.clone();
        for increment in increments {
            for lifting in &plain {
                liftings.push(StateLifting {
                    node: self.graph.times_increment(increment, lifting.node),
                    increment: Some(increment),
                    ..*lifting
                });
            }
        }
        liftings
    }

    /// Replaces the plan by one of the terms that depend on an increment or on data that
    /// `is_wanted`. Its adjoints are with respect to those, and give nothing but grid sums.
    pub fn plan_sensitivities(&mut self, is_wanted: &dyn Fn(&Node) -> bool) {
        let liftings = self.liftings_with_increments();
        let parts = self.fields.parts();
        let graph = &mut self.graph;
        // A lifting is taken from the state before N reads that, so a change in it reaches every
        // term.
        let moves_state = liftings.iter().any(|lifting| {
            lifting.increment.is_none() && graph.depends_on(lifting.node, is_wanted)
        });
        let varies = |node: &Node| is_wanted(node) || (moves_state && reads_state(node, parts));
        let mut varying = |sums: &[Linear]| -> Vec<Linear> {
            sums.iter()
                .map(|sum| varying_terms(graph, sum, &varies, moves_state))
                .collect()
        };
        let rates = varying(&self.variation.rates);
        let noise_terms = varying(&self.variation.noise_terms);

        self.plan = Plan::default();
        self.plan.add_lifted_chain(graph, &liftings, &rates, None);
        if !self.noises.is_empty() {
            self.plan.add_noise_chain(graph, &noise_terms);
        }
        self.transpose_chains(&varies);
        for adjoint in &mut self.plan.adjoints {
            adjoint.rates.clear();
        }
    }

    /// Has a back end run the plan of `varied` too. That is this equation with increments, after
    /// `plan_sensitivities`.
    pub fn add_sensitivities(&mut self, varied: &Self) {
        if varied.plan.has_grid_sums() {
            self.plan.intermediates = self.plan.intermediates.max(varied.plan.intermediates);
        }
        self.sensitivities = Some(Arc::new(varied.clone()));
    }
}
