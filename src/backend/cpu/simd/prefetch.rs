//! Prefetching of the memory that a sweep will soon need. Each butterfly asks for a little of it,
//! so that it arrives while the transform works.

use super::lanes::{CACHE_LINE, Lanes};

/// The number of cache lines that are asked for together.
const LINES_AT_ONCE: usize = 4;

/// A range of addresses. Unlike `Range`, it is `Copy`.
#[derive(Clone, Copy, Default)]
struct Span {
    start: usize,
    end: usize,
}

/// A queue of memory to prefetch. Its addresses are only hints to the cache, and are never
/// followed.
#[derive(Default)]
pub(crate) struct Prefetcher {
    spans: Vec<Span>,
    /// The index of the first span that has not been begun.
    next: usize,
    /// What remains of the span that has been begun.
    current: Span,
}

impl Prefetcher {
    pub fn clear(&mut self) {
        self.spans.clear();
        self.next = 0;
        self.current = Span::default();
    }

    pub fn add<T>(&mut self, values: &[T]) {
        self.add_bytes(values.as_ptr().addr(), size_of_val(values));
    }

    pub fn add_bytes(&mut self, address: usize, bytes: usize) {
        self.spans.push(Span {
            start: address,
            end: address + bytes,
        });
    }

    #[inline(always)]
    pub fn pending(&mut self) -> Pending<'_> {
        let Self {
            spans,
            next,
            current,
        } = self;
        Pending {
            spans,
            next: *next,
            current: *current,
            saved_next: next,
            saved_current: current,
        }
    }
}

/// A kernel's copy of its position in the queue, which can stay in registers. Dropping it saves
/// that position in the `Prefetcher`.
pub(crate) struct Pending<'a> {
    spans: &'a [Span],
    next: usize,
    current: Span,
    saved_next: &'a mut usize,
    saved_current: &'a mut Span,
}

impl Pending<'_> {
    /// Asks for one cache line for each of the `pairs` that the caller works on.
    #[inline(always)]
    pub fn fetch<L: Lanes>(&mut self, lanes: L, pairs: usize) {
        for _ in 0..pairs.div_ceil(LINES_AT_ONCE) {
            if self.current.start >= self.current.end {
                let Some(&span) = self.spans.get(self.next) else {
                    return;
                };
                self.current = span;
                self.next += 1;
            }
            for line in 0..LINES_AT_ONCE {
                lanes.prefetch(self.current.start.wrapping_add(line * CACHE_LINE));
            }
            self.current.start = self.current.start.wrapping_add(LINES_AT_ONCE * CACHE_LINE);
        }
    }
}

impl Drop for Pending<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.saved_next = self.next;
        *self.saved_current = self.current;
    }
}
