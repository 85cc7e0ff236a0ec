//! Memory that a sweep will soon need. Butterflies ask for a little of it each, so it arrives while they work.

use super::lanes::Lanes;

const CACHE_LINE: usize = 64;
/// What one entry of the queue stands for.
const CHUNK: usize = 4 * CACHE_LINE;

/// Addresses are only hints to the cache, and are never followed.
#[derive(Default)]
pub(super) struct Prefetcher {
    addresses: Vec<usize>,
    next: usize,
}

impl Prefetcher {
    pub fn clear(&mut self) {
        self.addresses.clear();
        self.next = 0;
    }

    pub fn add<T>(&mut self, values: &[T]) {
        self.add_bytes(values.as_ptr().addr(), size_of_val(values));
    }

    pub fn add_bytes(&mut self, address: usize, bytes: usize) {
        self.addresses.extend((0..bytes.div_ceil(CHUNK)).map(|chunk| address + chunk * CHUNK));
    }

    /// Hands `work` what is left, and notes how far it got.
    #[inline(always)]
    pub fn during(&mut self, work: impl FnOnce(&mut Pending<'_>)) {
        let mut pending = Pending(self.addresses[self.next..].iter());
        work(&mut pending);
        self.next = self.addresses.len() - pending.0.len();
    }
}

pub(super) struct Pending<'a>(std::slice::Iter<'a, usize>);

impl Pending<'_> {
    #[inline(always)]
    pub fn fetch<L: Lanes>(&mut self, lanes: L) {
        if let Some(address) = self.0.next() {
            for line in 0..CHUNK / CACHE_LINE {
                lanes.prefetch(address + line * CACHE_LINE);
            }
        }
    }
}
