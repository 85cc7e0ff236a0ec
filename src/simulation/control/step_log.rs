//! The size of every step that a run has taken.

use std::collections::BTreeSet;

/// The steps from the one with the number `first` on have this `size`.
#[derive(Clone, Copy, Debug)]
struct Change {
    first: u64,
    size: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct StepLog {
    changes: Vec<Change>,
}

impl StepLog {
    pub fn new(size: f64) -> Self {
        Self {
            changes: vec![Change { first: 0, size }],
        }
    }

    /// Notes that the steps from the one with the number `first` on have this `size`.
    pub fn note(&mut self, first: u64, size: f64) {
        self.changes.pop_if(|change| change.first == first);
        self.changes.push(Change { first, size });
    }

    /// The number of the first step that has the present size.
    pub fn last_change(&self) -> u64 {
        self.changes.last().map_or(0, |change| change.first)
    }

    pub fn size_of(&self, number: u64) -> f64 {
        let later = self
            .changes
            .partition_point(|change| change.first <= number);
        self.changes[later.saturating_sub(1)].size
    }

    /// The same steps but for their last bits, so that every weight rounds differently.
    pub fn with_other_rounding(&self) -> Self {
        let mut log = self.clone();
        for change in &mut log.changes {
            change.size = change.size.next_up().next_up();
        }
        log
    }

    pub fn distinct_sizes(&self) -> usize {
        let sizes = self.changes.iter().map(|change| change.size.to_bits());
        sizes.collect::<BTreeSet<_>>().len()
    }

    pub fn longest(&self) -> f64 {
        self.changes
            .iter()
            .map(|change| change.size)
            .fold(0.0, f64::max)
    }
}
