//! The gradients of parameters in L, which move the weights.
//!
//! A weight W that takes u to a sum with the cotangent λ adds ⟨λ, dW u⟩. So a device sums
//! conj(λ)·u over the run, mode by mode, and each dW is needed only once.

use std::collections::BTreeSet;
use std::sync::Arc;

use num_complex::Complex64;

use super::sums::Sums;
use crate::backend::weights::{self, DistinctBlocks, Entry, Share, WeightArgument};
use crate::basis::mean_square;
use crate::equation::analysis::group::Group;
use crate::equation::ir::monomial::Increment;
use crate::equation::ir::numbering::number_in;
use crate::equation::ir::symbol::Symbol;
use crate::equation::walls::Space;
use crate::model::Model;
use crate::scheme::weight::Weight;

/// The correlations are flushed past this many, as other sizes of step keep adding more.
const MOST_CORRELATIONS: usize = 32;

/// The groups of L that have increments, each with one of them.
fn varied_groups(model: &Model) -> impl Iterator<Item = (&Group, Increment)> {
    let twins = model.equation.sensitivities.iter();
    let groups = twins.flat_map(|twin| &twin.variation.linear);
    let in_use = groups.filter(|group| model.space(group.parts[0]) != Some(&Space::Unused));
    in_use.flat_map(|group| {
        let increments: BTreeSet<_> = group.matrix.iter().flat_map(Symbol::increments).collect();
        increments
            .into_iter()
            .map(move |increment| (group, increment))
    })
}

/// A `varied` group with tangents, whose weights have dW as their lower left block; and the entries
/// of dW. The `table` of each is the number of its pair of parts, which is added to `pairs` if new.
fn with_slopes(
    varied: &Group,
    increment: Increment,
    pairs: &mut Vec<[usize; 2]>,
) -> (Group, Vec<Entry>) {
    let size = varied.size();
    let change = varied.factor_of(Some(increment));
    let group = varied.factor_of(None).with_tangents(&change, 0);
    let mut entries = weights::entries(&group, Share::All);
    entries.retain(|entry| entry.row >= size && entry.column < size);
    for entry in &mut entries {
        entry.table = number_in(pairs, [group.parts[entry.row], group.parts[entry.column]]);
    }
    (group, entries)
}

/// The part of λ and the part of u, for each pair whose correlation a gradient needs.
pub(in crate::backend) fn correlated_parts(model: &Model) -> Vec<[usize; 2]> {
    let mut pairs = Vec::new();
    for (varied, increment) in varied_groups(model) {
        with_slopes(varied, increment, &mut pairs);
    }
    pairs
}

/// How one increment moves one group of L.
struct Perturbation {
    increment: Increment,
    /// The group and the entries are those of `with_slopes`.
    group: Group,
    entries: Vec<Entry>,
    distinct: DistinctBlocks,
}

/// For a weight at a step: the sums of conj(λ)·u, by member and then by pair of parts.
struct Correlation {
    weight: Weight,
    step: f64,
    sums: Vec<Vec<Complex64>>,
}

pub(in crate::backend) struct LinearSensitivity {
    model: Arc<Model>,
    seeds: usize,
    perturbations: Vec<Perturbation>,
    /// The number of `correlated_parts`.
    pairs: usize,
    correlations: Vec<Correlation>,
}

impl LinearSensitivity {
    pub fn new(model: &Arc<Model>, seeds: usize) -> Self {
        let mut perturbations = Vec::new();
        let mut pairs = Vec::new();
        for (varied, increment) in varied_groups(model) {
            let (group, entries) = with_slopes(varied, increment, &mut pairs);
            perturbations.push(Perturbation {
                increment,
                entries,
                distinct: DistinctBlocks::new(model, &group),
                group,
            });
        }
        Self {
            model: model.clone(),
            seeds,
            perturbations,
            pairs: pairs.len(),
            correlations: Vec::new(),
        }
    }

    /// Whether it is time to `flush`.
    pub fn is_full(&self) -> bool {
        self.correlations.len() > MOST_CORRELATIONS
    }

    /// Adds the correlations of a `weight`. Each of the `members` that is finite has one for each
    /// pair of parts.
    pub fn add<'a>(
        &mut self,
        weight: &Weight,
        step: f64,
        members: impl Iterator<Item = Option<&'a [Vec<Complex64>]>>,
    ) {
        let is_same = |known: &Correlation| known.step == step && known.weight == *weight;
        let place = self
            .correlations
            .iter()
            .position(is_same)
            .unwrap_or_else(|| {
                let zeros = vec![Complex64::ZERO; self.model.stored_layout().len()];
                self.correlations.push(Correlation {
                    weight: weight.clone(),
                    step,
                    sums: vec![zeros; self.seeds * self.pairs],
                });
                self.correlations.len() - 1
            });
        let by_member = self.correlations[place].sums.chunks_mut(self.pairs);
        for (by_pair, added) in by_member.zip(members) {
            for (sums, added) in by_pair.iter_mut().zip(added.unwrap_or_default()) {
                for (sum, value) in sums.iter_mut().zip(added) {
                    *sum += value;
                }
            }
        }
    }

    /// Adds what the correlations so far come to, to the gradients of the `members`.
    pub fn flush(&mut self, members: &mut [Sums]) {
        if self.correlations.is_empty() {
            return;
        }
        let periodic = self.model.stored_layout().horizontal().modes;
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
            }
        }
        for of_one_step in correlations.chunk_by(|first, second| first.step == second.step) {
            for perturbation in &self.perturbations {
                perturbation.add_gradients(of_one_step, self.pairs, members);
            }
        }
    }
}

impl Perturbation {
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
