//! The gradients of parameters in L, which move the weights.
//!
//! A weight W that takes u to a sum with the cotangent λ adds ⟨λ, dW u⟩. So conj(λ)·u is summed
//! over the run, mode by mode, and each dW is needed only once.

use std::collections::BTreeSet;
use std::sync::Arc;

use num_complex::Complex64;

use super::sums::Sums;
use crate::backend::weights::{self, DistinctBlocks, Entry, Share, WeightArgument};
use crate::basis::{Modes, mean_square};
use crate::equation::analysis::group::Group;
use crate::equation::ir::monomial::Increment;
use crate::equation::ir::numbering::number_in;
use crate::equation::ir::symbol::Symbol;
use crate::equation::walls::Space;
use crate::model::Model;
use crate::scheme::weight::Weight;

/// The correlations are flushed past this many, as other sizes of step keep adding more.
const MOST_CORRELATIONS: usize = 32;

/// One member's λ and u, part by part.
pub(super) struct Operands<'a> {
    pub cotangents: &'a [Vec<Complex64>],
    pub values: &'a [Vec<Complex64>],
}

/// How one increment moves one group of L.
struct Perturbation {
    increment: Increment,
    /// The group with tangents, whose weights have dW as their lower left block.
    group: Group,
    /// The entries of dW. The `table` of each is the number of its pair of parts.
    entries: Vec<Entry>,
    distinct: DistinctBlocks,
}

/// For a weight at a step: the sums of conj(λ)·u, by member and then by pair of parts.
struct Correlation {
    weight: Weight,
    step: f64,
    sums: Vec<Vec<Complex64>>,
}

pub(super) struct LinearSensitivity {
    model: Arc<Model>,
    seeds: usize,
    perturbations: Vec<Perturbation>,
    /// The part of λ and the part of u, for each pair that matters.
    pairs: Vec<[usize; 2]>,
    correlations: Vec<Correlation>,
}

impl LinearSensitivity {
    pub fn new(model: &Arc<Model>, seeds: usize) -> Self {
        let mut perturbations = Vec::new();
        let mut pairs = Vec::new();
        for varied in &model.equation.variation.linear {
            if model.space(varied.parts[0]) == Some(&Space::Unused) {
                continue;
            }
            let increments: BTreeSet<_> =
                varied.matrix.iter().flat_map(Symbol::increments).collect();
            for increment in increments {
                perturbations.push(Perturbation::new(model, varied, increment, &mut pairs));
            }
        }
        Self {
            model: model.clone(),
            seeds,
            perturbations,
            pairs,
            correlations: Vec::new(),
        }
    }

    /// Whether it is time to `flush`.
    pub fn is_full(&self) -> bool {
        self.correlations.len() > MOST_CORRELATIONS
    }

    /// Adds one use of a `weight`. Each of the `members` that is finite has its operands, on the
    /// `stored` modes.
    pub fn add<'a>(
        &mut self,
        weight: &Weight,
        step: f64,
        members: impl Iterator<Item = Option<Operands<'a>>>,
        stored: &Modes,
    ) {
        let (scale, weight) = weight.normalised();
        let is_same = |known: &Correlation| known.step == step && known.weight == weight;
        let place = match self.correlations.iter().position(is_same) {
            Some(place) => place,
            None => {
                let sums = vec![vec![Complex64::ZERO; stored.len()]; self.seeds * self.pairs.len()];
                self.correlations.push(Correlation { weight, step, sums });
                self.correlations.len() - 1
            }
        };
        let by_member = self.correlations[place]
            .sums
            .chunks_mut(self.pairs.len().max(1));
        for (by_pair, operands) in by_member.zip(members) {
            let Some(Operands { cotangents, values }) = operands else {
                continue;
            };
            for (sums, &[row, column]) in by_pair.iter_mut().zip(&self.pairs) {
                let modes = cotangents[row].iter().zip(&values[column]);
                for (sum, (cotangent, value)) in sums.iter_mut().zip(modes) {
                    *sum += scale * (cotangent.conj() * value);
                }
            }
        }
    }

    /// Adds what the correlations so far come to, to the gradients of the `members`.
    pub fn flush(&mut self, stored: &Modes, members: &mut [Sums]) {
        if self.correlations.is_empty() {
            return;
        }
        let layout = self.model.stored_layout();
        let periodic = stored.horizontal().modes;
        let points = periodic.grid.points() as f64;
        let parseval_weights: Vec<f64> = periodic
            .iter()
            .map(|mode| points * mean_square(mode))
            .collect();
        let mut correlations = std::mem::take(&mut self.correlations);
        for correlation in &mut correlations {
            for sums in &mut correlation.sums {
                for (sum, weight) in sums.iter_mut().zip(parseval_weights.iter().cycle()) {
                    *sum *= weight;
                }
                *sums = layout.gather(stored, std::mem::take(sums));
            }
        }
        for of_one_step in correlations.chunk_by(|first, second| first.step == second.step) {
            for perturbation in &self.perturbations {
                perturbation.add_gradients(of_one_step, self.pairs.len(), members);
            }
        }
    }
}

impl Perturbation {
    /// The pairs of parts that the perturbation couples are added to `pairs`, if they are new.
    fn new(
        model: &Model,
        varied: &Group,
        increment: Increment,
        pairs: &mut Vec<[usize; 2]>,
    ) -> Self {
        let size = varied.size();
        let change = varied.factor_of(Some(increment));
        let group = varied.factor_of(None).with_tangents(&change, 0);
        let mut entries = weights::entries(&group, Share::All);
        entries.retain(|entry| entry.row >= size && entry.column < size);
        for entry in &mut entries {
            entry.table = number_in(pairs, [group.parts[entry.row], group.parts[entry.column]]);
        }
        Self {
            increment,
            entries,
            distinct: DistinctBlocks::new(model, &group),
            group,
        }
    }

    /// Adds ⟨λ, dW u⟩ to each member's gradient. The `correlations` all have one step, and so many
    /// `pairs`.
    fn add_gradients(&self, correlations: &[Correlation], pairs: usize, members: &mut [Sums]) {
        let slopes = self.slopes(correlations);
        // A term is one entry of one weight's dW.
        let mut terms = Vec::new();
        for correlation in correlations {
            terms.extend(self.entries.iter().map(|entry| (correlation, entry.table)));
        }
        for (member, sums) in members.iter_mut().enumerate() {
            let of_term = |(term, &(correlation, pair)): (usize, &(&Correlation, usize))| -> f64 {
                let modes = correlation.sums[member * pairs + pair]
                    .iter()
                    .zip(&self.distinct.of_mode);
                let slope = |block: u32| slopes[block as usize * terms.len() + term];
                modes.map(|(sum, &block)| (sum * slope(block)).re).sum()
            };
            let gradient: f64 = terms.iter().enumerate().map(of_term).sum();
            *sums.gradients.increments.entry(self.increment).or_default() += gradient;
        }
    }

    /// The values of dW: by distinct block of L, then by correlation, and then by entry.
    fn slopes(&self, correlations: &[Correlation]) -> Vec<Complex64> {
        let orders = correlations
            .iter()
            .map(|correlation| correlation.weight.highest_order());
        let highest_order = orders.max().unwrap_or(0);
        let mut argument = WeightArgument::new(&self.group, correlations[0].step, highest_order);
        let mut slopes = Vec::new();
        for linear in self.distinct.matrices.chunks(self.group.matrix.len()) {
            argument.move_to(linear);
            for correlation in correlations {
                argument.evaluate(&correlation.weight, &self.entries, |_, slope| {
                    slopes.push(slope)
                });
            }
        }
        slopes
    }
}
