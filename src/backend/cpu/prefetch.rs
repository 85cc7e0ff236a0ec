//! Memory that a sweep will soon need. Butterflies ask for a little of it each, so it arrives while
//! they work.

use super::lanes::Lanes;
use crate::backend::device::{Source, Sum, Term};

const CACHE_LINE: usize = 64;
/// The cache lines that are asked for together.
const LINES: usize = 4;

/// The tables and the arrays that a sweep uses, each once.
#[derive(Default)]
pub(super) struct Operands {
    pub tables: Vec<usize>,
    /// Those that nothing reads come last, as a store does not wait for memory.
    pub arrays: Vec<usize>,
}

impl Operands {
    pub fn find(&mut self, sums: &[Sum], inputs: &[Vec<Term>]) {
        let terms = || sums.iter().map(|sum| &sum.terms).chain(inputs).flatten();
        let sources = terms().filter_map(|term| {
            if let Source::Array(array) = term.source {
                Some(array)
            } else {
                None
            }
        });
        let fill = |list: &mut Vec<usize>, numbers: &mut dyn Iterator<Item = usize>| {
            list.clear();
            for number in numbers {
                if !list.contains(&number) {
                    list.push(number);
                }
            }
        };
        fill(&mut self.tables, &mut terms().filter_map(|term| term.table));
        fill(
            &mut self.arrays,
            &mut sources.chain(sums.iter().map(|sum| sum.target)),
        );
    }
}

/// Addresses are only hints to the cache, and are never followed.
#[derive(Default)]
pub(super) struct Prefetcher {
    /// The first and the last address of each stretch.
    stretches: Vec<[usize; 2]>,
    next: usize,
    current: [usize; 2],
}

impl Prefetcher {
    pub fn clear(&mut self) {
        self.stretches.clear();
        (self.next, self.current) = Default::default();
    }

    pub fn add<T>(&mut self, values: &[T]) {
        self.add_bytes(values.as_ptr().addr(), size_of_val(values));
    }

    pub fn add_bytes(&mut self, address: usize, bytes: usize) {
        self.stretches.push([address, address + bytes]);
    }

    #[inline(always)]
    pub fn pending(&mut self) -> Pending<'_> {
        let Self {
            stretches,
            next,
            current,
        } = self;
        Pending {
            stretches,
            next: *next,
            current: *current,
            noted: (next, current),
        }
    }
}

/// What is left, in registers. It notes how far it got when it is dropped.
pub(super) struct Pending<'a> {
    stretches: &'a [[usize; 2]],
    next: usize,
    current: [usize; 2],
    noted: (&'a mut usize, &'a mut [usize; 2]),
}

impl Pending<'_> {
    /// Asks for a cache line for each of the `pairs` that its caller works on.
    #[inline(always)]
    pub fn fetch<L: Lanes>(&mut self, lanes: L, pairs: usize) {
        for _ in 0..pairs.div_ceil(LINES) {
            if self.current[0] >= self.current[1] {
                let Some(&next) = self.stretches.get(self.next) else {
                    return;
                };
                (self.current, self.next) = (next, self.next + 1);
            }
            for line in 0..LINES {
                lanes.prefetch(self.current[0].wrapping_add(line * CACHE_LINE));
            }
            self.current[0] = self.current[0].wrapping_add(LINES * CACHE_LINE);
        }
    }
}

impl Drop for Pending<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        (*self.noted.0, *self.noted.1) = (self.next, self.current);
    }
}
