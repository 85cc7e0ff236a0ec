//! A step program as passes, with the list of the weight tables that they read.

use crate::backend::device::{Pass, Sum};
use crate::backend::weights::{Entry, Share, WeightTables};
use crate::scheme::program::{Program, Register};
use crate::scheme::weight::Weight;

/// A program at one step size.
pub(crate) struct Compiled {
    pub passes: Vec<Pass>,
    /// The passes of one iteration of an implicit scheme.
    pub repeated: Vec<Pass>,
    /// The passes that measure the error of the step.
    pub estimate: Vec<Pass>,
    /// In an adjoint, the passes that add to the grid sums.
    pub sensitivities: Vec<Pass>,
    /// Where a step that may be rejected keeps the state that it began with.
    pub before: Option<Register>,
    /// The tables that the passes expect, numbered from `first_table`.
    pub weights: Vec<WeightTables>,
    pub first_table: usize,
    pub step: f64,
    pub evaluations: usize,
    /// Where the step leaves the values that its adjoint needs.
    pub tape: Vec<Register>,
    /// Whether each weight stands for its conjugate transpose.
    pub(super) is_transposed: bool,
}

impl Compiled {
    /// A `program` whose operations have not been added yet.
    pub(super) fn without_passes(program: &Program, step: f64, first_table: usize) -> Self {
        Self {
            passes: Vec::new(),
            repeated: Vec::new(),
            estimate: Vec::new(),
            sensitivities: Vec::new(),
            before: program.before,
            weights: Vec::new(),
            first_table,
            step,
            evaluations: program.evaluations(),
            tape: program.tape.clone(),
            is_transposed: program.is_transposed,
        }
    }

    pub fn all_passes(&self) -> impl Iterator<Item = &Pass> {
        self.passes
            .iter()
            .chain(&self.repeated)
            .chain(&self.estimate)
            .chain(&self.sensitivities)
    }

    /// The number of tables that the weights take.
    pub fn tables(&self) -> usize {
        self.weights
            .last()
            .map_or(0, |last| last.first + last.count)
    }

    /// The number of a weight's first table. The weight is added if it is new.
    pub(super) fn first_table_of(
        &mut self,
        weight: &Weight,
        group: usize,
        share: Share,
        entries: &[Entry],
        is_conjugate: bool,
    ) -> usize {
        for known in &self.weights {
            if known.group == group && known.share == share && known.weight == *weight {
                return self.first_table + known.first;
            }
        }
        let first = self.tables();
        let count = entries
            .iter()
            .map(|entry| entry.table + 1)
            .max()
            .unwrap_or(0);
        self.weights.push(WeightTables {
            weight: weight.clone(),
            group,
            share,
            is_conjugate,
            first,
            count,
        });
        self.first_table + first
    }
}

/// Adds a sum to the last pass, so that it costs no sweep over memory of its own.
pub(super) fn append(passes: &mut Vec<Pass>, sum: Sum) {
    match passes.last_mut() {
        Some(pass) => pass.sums.push(sum),
        None => passes.push(Pass::of_sums(vec![sum])),
    }
}
