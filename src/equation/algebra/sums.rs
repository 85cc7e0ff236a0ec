//! Applies operators to sums, and turns sums into nodes on the grid.
//!
//! An increment is an infinitesimal change in a parameter. Its value is 0, and its factor is the
//! derivative with respect to that parameter. A fixed term depends on neither the fields nor time.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::monomial::Increment;
use crate::equation::ir::symbol::Symbol;
use crate::equation::syntax::function::Binary;

/// A common factor of this size may stay inside a node. An extreme one could pass the range of f32.
const MODERATE_SIZES: Range<f64> = 1e-9..1e9;

impl Graph {
    /// `operator` applied to `sum`. On what is the same everywhere only its value at k = 0 acts.
    pub fn apply(&mut self, operator: &Symbol, sum: &Linear) -> Linear {
        let (uniform, varying) = sum.partition(|atom, _| self.atom_traits(atom).is_uniform());
        let mut result = varying
            .times(operator)
            .map_by_increment(|terms| self.differentiate_aperiodic(terms));
        result.add(&uniform.scaled(operator.at_mean()));
        for number in operator.increments().collect::<BTreeSet<_>>() {
            let change_at_mean = operator.factor_of(Some(number)).at_mean();
            let change = uniform.scaled(change_at_mean);
            result.add(&change.times(&Symbol::increment(number)));
        }
        result
    }

    /// The node that holds the values of `sum`.
    pub fn on_grid(&mut self, sum: &Linear) -> NodeId {
        let terms = self.grid_terms(sum);
        self.add_up(terms)
    }

    /// A number and a node whose product is `sum`, so that `a*b` and `2*a*b` share their product.
    pub fn factored(&mut self, sum: &Linear) -> (f64, NodeId) {
        let terms = self.grid_terms(sum);
        if let [term] = terms[..] {
            return term;
        }
        let scale = self.common_scale(&terms);
        let node = if scale == 1.0 {
            self.add_up(terms)
        } else {
            self.on_grid(&sum.divided_by(scale))
        };
        (scale, node)
    }

    /// The factor to take out of a sum of these `terms`. Only one that divides exactly comes out.
    fn common_scale(&self, terms: &[(f64, NodeId)]) -> f64 {
        let size = |&(coefficient, node): &(f64, NodeId)| match self.node(node) {
            Node::Constant(value) => value.0.abs(),
            _ => coefficient.abs(),
        };
        let largest = terms.iter().map(size).fold(0.0, f64::max);
        if terms.is_empty() {
            1.0
        } else if terms.iter().all(|term| size(term) == largest) {
            largest
        } else if MODERATE_SIZES.contains(&largest) {
            1.0
        } else {
            largest.log2().floor().exp2()
        }
    }

    /// The nodes that `sum` adds up on the grid, each with its coefficient.
    fn grid_terms(&mut self, sum: &Linear) -> Vec<(f64, NodeId)> {
        if let Some(&number) = sum.increments().last() {
            let factor = sum.factor_of(Some(number));
            let mut rest = sum.clone();
            rest.add(&factor.times(&Symbol::increment(number)).scaled(-1.0));
            let mut terms = self.grid_terms(&rest);
            let factor = self.on_grid(&factor);
            terms.push((1.0, self.times_increment(number, factor)));
            return terms;
        }
        let sum = self.differentiate_between_walls(sum);
        // The 0 leaves no derivative to be taken by parts.
        let sum = self.differentiate_across(&sum, 0);
        let (pointwise, spectral) = sum.partition(|atom, symbol| {
            !matches!(atom, Atom::Field(_)) && symbol.as_constant().is_some()
        });
        let (fixed, changing) = spectral.partition(|atom, _| self.atom_traits(atom).is_fixed());
        let mut terms = Vec::new();
        for part in [changing, fixed].iter().filter(|part| !part.is_zero()) {
            let (scale, part) = part.normalised();
            terms.push((scale, self.insert(Node::Spectral(part))));
        }
        for (atom, symbol) in pointwise.iter() {
            terms.push(match atom {
                Atom::Node(node) => (symbol.at_mean(), node),
                _ => (1.0, self.constant(symbol.at_mean())),
            });
        }
        // The fixed terms go first, so that their sum is one coefficient, worked out once.
        terms.sort_by_key(|&(_, node)| !self.traits(node).is_fixed());
        terms
    }

    /// The node for the increment of this `number`, times a `factor`. `Binary::When` keeps the
    /// product 0 even where the factor is not finite.
    pub fn times_increment(&mut self, number: Increment, factor: NodeId) -> NodeId {
        let increment = self.insert(Node::Increment(number));
        self.binary(Binary::When, increment, factor)
    }

    fn add_up(&mut self, terms: Vec<(f64, NodeId)>) -> NodeId {
        let mut total = None;
        for (coefficient, mut node) in terms {
            let subtracts = coefficient < 0.0 && total.is_some();
            let factor = if subtracts { -coefficient } else { coefficient };
            if factor != 1.0 {
                let factor = self.constant(factor);
                node = self.binary(Binary::Multiply, factor, node);
            }
            let operation = if subtracts {
                Binary::Subtract
            } else {
                Binary::Add
            };
            total = Some(total.map_or(node, |total| self.binary(operation, total, node)));
        }
        total.unwrap_or_else(|| self.constant(0.0))
    }
}
