//! Memory that a sweep will soon need. Butterflies ask for a little of it each, so it arrives while they work.

use super::lanes::Lanes;

const CACHE_LINE: usize = 64;
/// The cache lines that are asked for together, one for each leg of a butterfly.
const LINES: usize = 4;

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
        let Self { stretches, next, current } = self;
        Pending { stretches, next: *next, current: *current, noted: (next, current) }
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
    #[inline(always)]
    pub fn fetch<L: Lanes, const LEGS: usize>(&mut self, lanes: L) {
        for _ in 0..LEGS.div_ceil(LINES) {
            if self.current[0] >= self.current[1] {
                let Some(&next) = self.stretches.get(self.next) else { return };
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
