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
    /// Those that hold the parts.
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

    pub fn all(self) -> impl Iterator<Item = Self> + Clone {
        (0..self.count).map(move |rank| Self { rank, ..self })
    }

    /// Its range of so many planes, or of any other things in a row.
    pub fn share(self, items: usize) -> Range<usize> {
        super::share(items, self.rank, self.count)
    }

    /// How many it has of `all` the columns.
    pub fn columns(self, all: usize) -> usize {
        all.saturating_sub(self.rank).div_ceil(self.count)
    }

    /// The mode of its column of this number.
    pub fn column(self, own: usize) -> usize {
        self.rank + own * self.count
    }

    /// The rank that has the column of this mode, and its number there.
    pub fn owner(self, column: usize) -> [usize; 2] {
        [column % self.count, column / self.count]
    }

    pub fn all_reduce_sum(self, values: &mut [f64]) {
        self.ranks.all_reduce_sum(values);
    }

    pub fn total(self, mut value: f64) -> f64 {
        self.all_reduce_sum(std::slice::from_mut(&mut value));
        value
    }

    pub fn largest(self, value: f64) -> f64 {
        if self.is_whole() {
            value
        } else {
            self.ranks.largest(value)
        }
    }

    pub fn gather<T: Pod>(self, own: &[T]) -> Vec<T> {
        self.ranks.gather(own).concat()
    }

    pub fn agree<T>(self, outcome: Result<T>) -> Result<T> {
        self.ranks.agree(outcome)
    }

    /// Each rank gets its stretch of what every rank has `sent`. Counts are of values, for each
    /// rank.
    pub fn exchange<T: Pod>(self, sent: (&[T], &[usize]), received: (&mut [T], &[usize])) {
        self.ranks
            .count_sent((sent.1.iter().sum::<usize>() - sent.1[self.rank]) * size_of::<T>());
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

    /// Counts what another rank takes from that memory, or gets in it.
    pub fn count_shared(self, bytes: usize) {
        self.ranks.count_sent(bytes);
    }

    fn exchanged<T: Pod>(self, sent: Vec<T>, counts: [&dyn Fn(Self) -> usize; 2]) -> Vec<T> {
        let [sending, receiving] = counts.map(|count| self.all().map(count).collect::<Vec<_>>());
        let mut received = vec![T::zeroed(); receiving.iter().sum()];
        self.exchange((&sent, &sending), (&mut received, &receiving));
        received
    }

    /// From its own columns on all the planes, to `all` the columns on its own. A column has
    /// `width` values on each plane.
    pub fn to_planes<T: Pod>(self, columns: Vec<T>, [all, planes, width]: [usize; 3]) -> Vec<T> {
        if self.is_whole() {
            return columns;
        }
        let (own, mut sent) = (
            self.share(planes).len() * width,
            Vec::with_capacity(columns.len()),
        );
        for Range { start, end } in self.all().map(|other| other.share(planes)) {
            columns
                .chunks(planes * width)
                .for_each(|column| sent.extend_from_slice(&column[start * width..end * width]));
        }
        drop(columns);
        let received = self.exchanged(
            sent,
            [
                &|other| self.columns(all) * other.share(planes).len() * width,
                &|other| other.columns(all) * own,
            ],
        );
        let mut ordered = vec![T::zeroed(); received.len()];
        self.round_robin(all)
            .zip(received.chunks(own.max(1)))
            .for_each(|(column, values)| ordered[column * own..][..own].copy_from_slice(values));
        ordered
    }

    /// The way back.
    pub fn to_columns<T: Pod>(self, columns: Vec<T>, [all, planes, width]: [usize; 3]) -> Vec<T> {
        if self.is_whole() {
            return columns;
        }
        let (own, mut sent) = (
            self.share(planes).len() * width,
            Vec::with_capacity(columns.len()),
        );
        self.round_robin(all)
            .for_each(|column| sent.extend_from_slice(&columns[column * own..][..own]));
        drop(columns);
        let received = self.exchanged(
            sent,
            [&|other| other.columns(all) * own, &|other| {
                self.columns(all) * other.share(planes).len() * width
            }],
        );
        let (mut ordered, mut rest) = (vec![T::zeroed(); received.len()], &received[..]);
        for Range { start, end } in self.all().map(|other| other.share(planes)) {
            for column in ordered.chunks_mut(planes * width) {
                column[start * width..end * width]
                    .copy_from_slice(rest.split_off(..(end - start) * width).unwrap_or_default());
            }
        }
        ordered
    }

    /// The modes of `all` the columns, rank by rank.
    fn round_robin(self, all: usize) -> impl Iterator<Item = usize> {
        self.all()
            .flat_map(move |other| (other.rank..all).step_by(self.count))
    }

    /// The `wanted` ones of so many `planes`, each of `width` values, of which it has its `own`.
    pub fn fetch(self, own: &[f64], [planes, width]: [usize; 2], wanted: &[usize]) -> Vec<f64> {
        let (asked, first) = (self.ranks.gather(wanted), self.share(planes).start);
        let held = |by: Self, plane: usize| by.share(planes).contains(&plane);
        let given = asked.iter().flatten().filter(|&&plane| held(self, plane));
        let sent = given
            .flat_map(|plane| &own[(plane - first) * width..][..width])
            .copied()
            .collect();
        let count = |list: &[usize], by: Self| {
            width * list.iter().filter(|&&plane| held(by, plane)).count()
        };
        let received = self.exchanged(
            sent,
            [&|other| count(&asked[other.rank], self), &|other| {
                count(wanted, other)
            }],
        );
        let places = self
            .all()
            .flat_map(|other| (0..wanted.len()).filter(move |&place| held(other, wanted[place])));
        let mut ordered = vec![0.0; received.len()];
        places
            .zip(received.chunks(width))
            .for_each(|(place, values)| ordered[place * width..][..width].copy_from_slice(values));
        ordered
    }
}
