//! The tables and arrays that a sweep over columns uses, so that they can be prefetched.

use crate::backend::cpu::block::Block;
use crate::backend::cpu::simd::lanes::Lanes;
use crate::backend::cpu::simd::prefetch::Prefetcher;
use crate::backend::device::{Source, Sum, Term};

/// Each table and each array is listed once.
#[derive(Default)]
pub(super) struct Operands {
    tables: Vec<usize>,
    /// Arrays that are only written come last, as a store does not wait for memory.
    arrays: Vec<usize>,
}

impl Operands {
    /// Lists the operands of a sweep that stores `sums` and forms `inputs`.
    pub fn find(&mut self, sums: &[Sum], inputs: &[Vec<Term>]) {
        self.tables.clear();
        self.arrays.clear();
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
