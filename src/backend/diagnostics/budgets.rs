//! Plans the terms in the budget of a quadratic: its injection, and its transfer between shells.

use std::collections::BTreeMap;

use super::fixed::FixedSpectrum;
use super::planner::Planner;
use super::recipe::{Combination, Quantity, Statistic};
use crate::backend::device::{Mean, Term};
use crate::equation::algebra::quadratic::Quadratic;
use crate::equation::ir::graph::Node;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::syntax::function::Binary;

fn negated(term: Term) -> Term {
    Term {
        scale: -term.scale,
        ..term
    }
}

impl Planner<'_> {
    /// The rate at which all forcings feed a `quadratic`.
    pub fn injection(&mut self, quadratic: &Quadratic) -> Option<Combination> {
        let by_linear_forces = quadratic.rate(&self.model.equation.forcing, 1.0);
        let mut combination = vec![(1.0, self.quadratic(&by_linear_forces)?)];

        let gradient = quadratic.gradient();
        let by_stored_forces = self.rate_of_change(&gradient, Self::stored_forces)?;
        combination.push((1.0, Quantity::Linear(self.add_mean(by_stored_forces)?)));

        for (&part, slope) in &gradient {
            for (atom, symbol) in self.changing_force(part).iter() {
                let Atom::Node(force) = atom else { return None };
                let graph = self.graph.to_mut();
                let slope = graph.insert(Node::Spectral(slope.times(&symbol.adjoint())));
                let product = graph.binary(Binary::Multiply, slope, force);
                combination.push((1.0, self.on_grid(product, Statistic::Mean)?));
            }
        }

        for work in &self.map.injected_work {
            let since_mark = vec![Term::copy_of(work.total), negated(Term::copy_of(work.mark))];
            let gain = self.fixed(FixedSpectrum::Gain(work.band, quadratic.clone()))?;
            let by_white_forcing = self.add_mean(vec![[since_mark, vec![gain]]])?;
            combination.push((1.0, Quantity::Power(by_white_forcing)));
        }
        Some(combination)
    }

    /// The rate of change of a `quadratic` by the terms that are neither damping nor forcing.
    pub fn transfer(&mut self, quadratic: &Quadratic) -> Option<Combination> {
        let equation = &self.model.equation;
        let linear: Vec<Linear> = (0..self.map.parts)
            .map(|part| equation.transfer_minus_n(part))
            .collect();
        let mut mean = self.rate_of_change(&quadratic.gradient(), Self::unforced_rate)?;
        mean.extend(self.pairs(&quadratic.rate(&linear, 1.0)));
        Some(vec![(1.0, Quantity::Quadratic(self.add_mean(mean)?))])
    }

    /// The rate of change of what has this `gradient`, if each part changes at the sum that
    /// `rate_of_part` gives.
    fn rate_of_change(
        &mut self,
        gradient: &BTreeMap<usize, Linear>,
        rate_of_part: fn(&mut Self, usize) -> Option<Vec<Term>>,
    ) -> Option<Mean> {
        let mut mean = Vec::new();
        for (&part, slope) in gradient {
            let rate = rate_of_part(self, part)?;
            if !rate.is_empty() {
                mean.push([self.terms(slope), rate]);
            }
        }
        Some(mean)
    }

    /// The N of a `part` less its forces, if arrays hold all of those.
    fn unforced_rate(&mut self, part: usize) -> Option<Vec<Term>> {
        let forces = self.stored_forces(part)?;
        if !self.changing_force(part).is_zero() {
            return None;
        }
        let mut terms = vec![Term::copy_of(self.map.array(self.rate, part))];
        terms.extend(forces.into_iter().map(negated));
        Some(terms)
    }

    /// The forces on a `part` that arrays hold: the fixed one, and that at constant power.
    fn stored_forces(&mut self, part: usize) -> Option<Vec<Term>> {
        let is_fixed = |atom: Atom, _: &_| self.graph.atom_traits(atom).is_fixed();
        let (fixed, _) = self.model.equation.forcing[part].partition(is_fixed);
        let mut forces = Vec::new();
        if !fixed.is_zero() {
            forces.push(self.fixed(FixedSpectrum::Function(fixed))?);
        }
        if let Some(array) = self.map.force(part) {
            forces.push(Term::copy_of(array));
        }
        Some(forces)
    }

    /// The terms of a part's forcing that are neither fixed nor linear in the fields.
    fn changing_force(&self, part: usize) -> Linear {
        let changes = |atom: Atom, _: &_| match atom {
            Atom::Node(node) => !self.graph.traits(node).is_fixed(),
            _ => false,
        };
        let (changing, _) = self.model.equation.forcing[part].partition(changes);
        changing
    }
}
