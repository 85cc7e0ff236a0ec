//! The gradients of parameters in L, which move the weights.
//!
//! A weight W that takes u to a sum with the cotangent λ adds ⟨λ, dW u⟩. So conj(λ)·u is summed
//! over the run, mode by mode, and each dW is needed only once.

use std::sync::Arc;

use num_complex::Complex64;

use super::Sums;
use crate::backend::evolution::Evolution;
use crate::backend::weight_tables::{Entry, Share, entries};
use crate::backend::weight_values::Evaluator;
use crate::backend::weights::Distinct;
use crate::basis::{Modes, mean_square};
use crate::equation::split::Group;
use crate::equation::symbol::{Increment, Symbol};
use crate::equation::walls::Space;
use crate::scheme::weight::Weight;

/// Sums are settled when there are this many, as other sizes of step keep adding more.
const MOST_WEIGHTS: usize = 32;

/// How one increment moves one group of L.
struct Change {
    increment: Increment,
    /// With tangents.
    group: Group,
    /// Those of the block that dW fills, each with the place of its pair of parts.
    entries: Vec<Entry>,
    distinct: Distinct,
}

/// For a weight at a step: the sums of conj(λ)·u, by member and then by pair of parts.
struct Correlation {
    weight: Weight,
    step: f64,
    sums: Vec<Vec<Complex64>>,
}

pub(super) struct LinearSensitivity {
    evolution: Arc<Evolution>,
    seeds: usize,
    changes: Vec<Change>,
    /// The part of λ and the part of u, for each pair that matters.
    pairs: Vec<[usize; 2]>,
    correlations: Vec<Correlation>,
}

impl LinearSensitivity {
    pub fn new(evolution: Arc<Evolution>, seeds: usize) -> Self {
        let (mut changes, mut pairs) = (Vec::new(), Vec::new());
        for whole in evolution
            .model
            .equation
            .variation
            .linear
            .iter()
            .filter(|own| evolution.model.space(own.parts[0]) != Some(&Space::Unused))
        {
            for increment in whole
                .matrix
                .iter()
                .flat_map(Symbol::increments)
                .collect::<std::collections::BTreeSet<_>>()
            {
                let (size, group) = (
                    whole.size(),
                    whole
                        .factor_of(None)
                        .with_tangents(&whole.factor_of(Some(increment)), 0),
                );
                let placed = |entry: Entry| {
                    let pair = [entry.row, entry.column].map(|own| group.parts[own]);
                    Entry {
                        table: crate::equation::plan::number_in(&mut pairs, pair),
                        ..entry
                    }
                };
                let entries = entries(&group, Share::All)
                    .into_iter()
                    .filter(|own| own.row >= size && own.column < size)
                    .map(placed)
                    .collect();
                changes.push(Change {
                    increment,
                    entries,
                    distinct: Distinct::new(&evolution, &group),
                    group,
                });
            }
        }
        Self {
            evolution,
            seeds,
            changes,
            pairs,
            correlations: Vec::new(),
        }
    }

    pub fn is_full(&self) -> bool {
        self.correlations.len() > MOST_WEIGHTS
    }

    /// For each member that is finite, the parts of λ and of u on the `stored` modes.
    pub fn add<'a>(
        &mut self,
        (weight, step): (&Weight, f64),
        members: impl Iterator<Item = Option<[&'a [Vec<Complex64>]; 2]>>,
        stored: &Modes,
    ) {
        let (scale, weight) = weight.normalised();
        let place = self
            .correlations
            .iter()
            .position(|own| own.step == step && own.weight == weight)
            .unwrap_or_else(|| {
                let sums = vec![vec![Complex64::ZERO; stored.len()]; self.seeds * self.pairs.len()];
                self.correlations.push(Correlation { weight, step, sums });
                self.correlations.len() - 1
            });
        for (sums, arrays) in self.correlations[place]
            .sums
            .chunks_mut(self.pairs.len().max(1))
            .zip(members)
        {
            let Some([cotangents, values]) = arrays else {
                continue;
            };
            for (sums, &[row, column]) in sums.iter_mut().zip(&self.pairs) {
                let products = cotangents[row]
                    .iter()
                    .zip(&values[column])
                    .map(|(cotangent, value)| cotangent.conj() * value);
                sums.iter_mut()
                    .zip(products)
                    .for_each(|(sum, product)| *sum += scale * product);
            }
        }
    }

    /// Adds what the sums so far come to, to the gradients of the `members`.
    pub fn settle(&mut self, stored: &Modes, members: &mut [Sums]) {
        if self.correlations.is_empty() {
            return;
        }
        let (own, along) = (
            self.evolution.model.stored_layout(),
            stored.horizontal().modes,
        );
        let shares: Vec<f64> = along
            .iter()
            .map(|mode| along.grid.points() as f64 * mean_square(mode))
            .collect();
        let mut correlations = std::mem::take(&mut self.correlations);
        correlations
            .iter_mut()
            .flat_map(|each| &mut each.sums)
            .for_each(|sums| {
                sums.iter_mut()
                    .zip(shares.iter().cycle())
                    .for_each(|(sum, share)| *sum *= share);
                *sums = own.gather(stored, std::mem::take(sums));
            });
        for together in correlations.chunk_by(|a, b| a.step == b.step) {
            self.changes
                .iter()
                .for_each(|change| change.settle(together, self.pairs.len(), members));
        }
    }
}

impl Change {
    /// The `correlations` have one step, and so many `pairs`.
    fn settle(&self, correlations: &[Correlation], pairs: usize, members: &mut [Sums]) {
        let highest_order = correlations
            .iter()
            .map(|own| own.weight.highest_order())
            .max()
            .unwrap_or(0);
        let mut evaluator = Evaluator::new(&self.group, correlations[0].step, highest_order);
        // By distinct L, weight and entry.
        let mut slopes = Vec::new();
        for linear in self.distinct.matrices.chunks(self.group.matrix.len()) {
            evaluator.move_to(linear);
            correlations.iter().for_each(|own| {
                evaluator.each(&own.weight, &self.entries, |_, slope| slopes.push(slope))
            });
        }
        let terms = || {
            correlations
                .iter()
                .flat_map(|own| self.entries.iter().map(move |entry| (own, entry.table)))
        };
        let count = terms().count();
        for (member, sums) in members.iter_mut().enumerate() {
            let of_term = |(term, (own, pair)): (usize, (&Correlation, usize))| {
                let modes = own.sums[member * pairs + pair]
                    .iter()
                    .zip(&self.distinct.of_mode);
                modes
                    .map(|(sum, &place)| (sum * slopes[place as usize * count + term]).re)
                    .sum::<f64>()
            };
            *sums.gradients.increments.entry(self.increment).or_default() +=
                terms().enumerate().map(of_term).sum::<f64>();
        }
    }
}
