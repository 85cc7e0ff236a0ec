//! The pattern of a list of terms: what it reads, multiplies and stores, without its addresses and
//! its scales. A kernel has straight code for the patterns of a run's usual step.
//!
//! A loop over terms waits for memory once for each term. Straight code asks for all its operands at
//! once, and keeps in registers what several terms share.

use std::ops::Range;

use super::header::{
    COMPLEX_TABLE, CONJUGATE_ARRAY, ENDS_SUM, FROM_ARRAY, HORIZONTAL_TABLE, Header, REAL_TABLE,
    SCALAR_SHIFT, TERM_FLAGS, TERM_SOURCE, TERM_TABLE, TERM_TARGET,
};
use crate::equation::ir::numbering::number_in;

/// A longer list would not fit a thread's registers.
const LONGEST_PATTERN: usize = 128;
/// The terms of all the patterns of a plan. This bounds the time that its kernels take to compile.
const MOST_UNROLLED_TERMS: usize = 512;

/// The two lists of terms that a dispatch may have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TermList {
    /// The sums that go into the tile, to be transformed.
    Inputs,
    /// The sums that are stored in arrays.
    Sums,
}

impl TermList {
    /// Where the terms of this list are among the words.
    pub(super) fn range(self, header: &Header) -> Range<usize> {
        match self {
            Self::Inputs => header.first_input as usize..header.first_sum as usize,
            Self::Sums => header.first_sum as usize..header.end as usize,
        }
    }
}

/// Arrays and tables are numbered in the order in which a list first names them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct PatternTerm {
    pub flags: u32,
    /// The number of an array, or the slot of a product.
    pub source: usize,
    pub table: usize,
    /// The number of an array, or the slot of an input.
    pub target: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Pattern {
    pub kernel: usize,
    pub list: TermList,
    pub terms: Vec<PatternTerm>,
}

impl Pattern {
    /// The pattern of the `words` of one `list` of a `kernel`, unless they are none or too many, or
    /// are those of a correlation.
    pub fn of(kernel: usize, list: TermList, words: &[[u32; 4]]) -> Option<Self> {
        let correlates = words
            .iter()
            .any(|word| word[TERM_FLAGS as usize] & CONJUGATE_ARRAY != 0);
        if words.is_empty() || words.len() > LONGEST_PATTERN || correlates {
            return None;
        }
        let mut arrays = Vec::new();
        let mut tables = Vec::new();
        let mut terms = Vec::with_capacity(words.len());
        for word in words {
            let flags = word[TERM_FLAGS as usize] % (1 << SCALAR_SHIFT);
            let mut term = PatternTerm {
                flags,
                source: word[TERM_SOURCE as usize] as usize,
                table: 0,
                target: 0,
            };
            if flags & FROM_ARRAY != 0 {
                term.source = number_in(&mut arrays, word[TERM_SOURCE as usize]);
            }
            if flags & (REAL_TABLE | COMPLEX_TABLE) != 0 {
                term.table = number_in(&mut tables, word[TERM_TABLE as usize]);
            }
            if flags & ENDS_SUM != 0 {
                term.target = match list {
                    TermList::Inputs => word[TERM_TARGET as usize] as usize,
                    TermList::Sums => number_in(&mut arrays, word[TERM_TARGET as usize]),
                };
            }
            terms.push(term);
        }
        Some(Self {
            kernel,
            list,
            terms,
        })
    }

    /// The real numbers of each mode that a loop would move and straight code does not, as it reads
    /// each array and table once, and writes each array once.
    pub fn spared_reals(&self) -> usize {
        // Arrays and tables are numbered in order, so a number below the count is a repeat.
        let mut arrays = 0;
        let mut tables = 0;
        let mut written = Vec::new();
        let mut spared = 0;
        for term in &self.terms {
            let has = |flag: u32| term.flags & flag != 0;
            if has(FROM_ARRAY) {
                spared += if term.source < arrays { 2 } else { 0 };
                arrays = arrays.max(term.source + 1);
            }
            if has(REAL_TABLE | COMPLEX_TABLE) {
                if term.table < tables && !has(HORIZONTAL_TABLE) {
                    spared += if has(COMPLEX_TABLE) { 2 } else { 1 };
                }
                tables = tables.max(term.table + 1);
            }
            if has(ENDS_SUM) && self.list == TermList::Sums {
                spared += if written.contains(&term.target) { 2 } else { 0 };
                written.push(term.target);
                arrays = arrays.max(term.target + 1);
            }
        }
        spared
    }
}

/// The patterns that have straight code. They are numbered from 1, as 0 stands for the loop.
#[derive(Clone, Default)]
pub(crate) struct Patterns(Vec<Pattern>);

impl Patterns {
    /// Adds a `pattern`, if it is new and there is room for it.
    pub(super) fn learn(&mut self, pattern: Pattern) {
        let unrolled: usize = self.0.iter().map(|known| known.terms.len()).sum();
        if unrolled + pattern.terms.len() <= MOST_UNROLLED_TERMS {
            number_in(&mut self.0, pattern);
        }
    }

    pub(super) fn number_of(&self, pattern: &Pattern) -> Option<u32> {
        let (number, _) = self.numbered().find(|&(_, known)| known == pattern)?;
        Some(number)
    }

    pub(super) fn numbered(&self) -> impl Iterator<Item = (u32, &Pattern)> {
        (1..).zip(&self.0)
    }
}
