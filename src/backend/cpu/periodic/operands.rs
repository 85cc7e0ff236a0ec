//! The tables and arrays that a sweep over columns uses, so that they can be prefetched or kept
//! in cache.

use crate::backend::cpu::block::Block;
use crate::backend::cpu::simd::lanes::{Lanes, Pair, zero};
use crate::backend::cpu::simd::prefetch::Prefetcher;
use crate::backend::device::{Source, Sum, Term};

/// Each table and each array is listed once.
#[derive(Default)]
pub(super) struct Operands {
    tables: Vec<usize>,
    /// Arrays that are only written come last, as a store does not wait for memory.
    arrays: Vec<usize>,
    /// The targets of transient sums, which are not among the `arrays`.
    transients: Vec<usize>,
}

impl Operands {
    /// Lists the operands of a sweep that stores `sums` and forms `inputs`.
    pub fn find(&mut self, sums: &[Sum], inputs: &[Vec<Term>]) {
        self.tables.clear();
        self.arrays.clear();
        self.transients.clear();
        for term in sums.iter().map(|sum| &sum.terms).chain(inputs).flatten() {
            if let Some(table) = term.table {
                push_once(&mut self.tables, table);
            }
            if let Source::Array(array) = term.source {
                push_once(&mut self.arrays, array);
            }
        }
        for sum in sums {
            push_once(&mut self.arrays, sum.target);
            if sum.is_transient {
                push_once(&mut self.transients, sum.target);
            }
        }
        self.arrays.retain(|array| !self.transients.contains(array));
    }

    /// Exchanges a block's transient arrays with a thread's `spares`, which all its blocks use in turn,
    /// and which therefore stay in cache. A second call gives them back.
    pub fn exchange_transients<L: Lanes>(
        &self,
        block: &mut Block<L>,
        spares: &mut Vec<Vec<Pair<L>>>,
    ) {
        if spares.len() < self.transients.len() {
            spares.resize(self.transients.len(), vec![zero(); block.range.vectors]);
        }
        for (&array, spare) in self.transients.iter().zip(spares) {
            std::mem::swap(&mut block.arrays[array], spare);
        }
    }

    /// Queues one block's share of the operands.
    pub fn prefetch<L: Lanes>(&self, block: &Block<L>, prefetcher: &mut Prefetcher) {
        for &table in &self.tables {
            prefetcher.add(&block.tables[table].values);
        }
        for &array in &self.arrays {
            prefetcher.add(&block.arrays[array]);
        }
    }
}

#[inline]
fn push_once(list: &mut Vec<usize>, number: usize) {
    if !list.contains(&number) {
        list.push(number);
    }
}
