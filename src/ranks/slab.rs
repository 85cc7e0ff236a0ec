//! The split of a 2D or 3D grid over the ranks.
//!
//! On the grid a rank has a range of the planes across x. Of a spectrum it has every so many of the
//! columns, one for each mode of the last axis. Assigned round-robin, the columns are even however
//! many are kept, and a mode has one owner in every layout.

use std::ops::Range;

use bytemuck::Pod;

use super::Ranks;
use super::shared_memory::{self, ReachableMemory};
use crate::error::Result;

/// One rank's part of a grid. The methods that take values involve every rank.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Slab {
    pub rank: usize,
    pub count: usize,
    /// The ranks that hold the parts.
    pub ranks: Ranks,
}

impl Slab {
    pub const WHOLE: Self = Self {
        rank: 0,
        count: 1,
        ranks: Ranks::ALONE,
    };

    pub fn of(ranks: Ranks) -> Self {
        Self {
            rank: ranks.rank(),
            count: ranks.count(),
            ranks,
        }
    }

    pub fn is_whole(self) -> bool {
        self.count == 1
    }

    /// The slab of every rank, in order.
    pub fn all(self) -> impl Iterator<Item = Self> + Clone {
        (0..self.count).map(move |rank| Self { rank, ..self })
    }

    /// This rank's range of so many planes, or of any other things in a row.
    pub fn share(self, items: usize) -> Range<usize> {
        super::share(items, self.rank, self.count)
    }

    /// How many columns this rank has, out of a `total`.
    pub fn columns(self, total: usize) -> usize {
        total.saturating_sub(self.rank).div_ceil(self.count)
    }

    /// The mode of the column that has this index among this rank's.
    pub fn column(self, local_index: usize) -> usize {
        self.rank + local_index * self.count
    }

    /// The rank that has the column of this mode, and the column's index among that rank's.
    pub fn owner(self, column: usize) -> [usize; 2] {
        [column % self.count, column / self.count]
    }

    pub fn all_reduce_sum(self, values: &mut [f64]) {
        self.ranks.all_reduce_sum(values);
    }

    /// The sum of `value` over the ranks.
    pub fn total(self, mut value: f64) -> f64 {
        self.all_reduce_sum(std::slice::from_mut(&mut value));
        value
    }

    /// The largest magnitude on any rank. A slab that is whole returns `value` with its sign.
    pub fn largest(self, value: f64) -> f64 {
        if self.is_whole() {
            value
        } else {
            self.ranks.largest(value)
        }
    }

    /// The `local` values of every rank, one rank after another.
    pub fn gather<T: Pod>(self, local: &[T]) -> Vec<T> {
        self.ranks.gather(local).concat()
    }

    pub fn agree<T>(self, outcome: Result<T>) -> Result<T> {
        self.ranks.agree(outcome)
    }

    /// Each rank gets its stretch of what every rank has `sent`. Each array comes with the number
    /// of its values that go to, or come from, each rank.
    pub fn exchange<T: Pod>(self, sent: (&[T], &[usize]), received: (&mut [T], &[usize])) {
        let (_, counts) = sent;
        let to_others = counts.iter().sum::<usize>() - counts[self.rank];
        self.ranks.count_sent(to_others * size_of::<T>());
        self.ranks.exchange(sent, received);
    }

    /// Work space of so many `bytes`, with that of the ranks on the same machine.
    pub fn share_memory(self, bytes: usize) -> ReachableMemory {
        if self.is_whole() {
            ReachableMemory {
                memories: vec![None],
                is_complete: true,
            }
        } else {
            shared_memory::share(self.ranks, bytes)
        }
    }

    /// Counts as sent the `bytes` that pass to another rank through shared memory.
    pub fn count_shared(self, bytes: usize) {
        self.ranks.count_sent(bytes);
    }
}
