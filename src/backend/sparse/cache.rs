//! Keeps the matrices that have been made from L, and forgets those that have long been unused.

use std::sync::Arc;

use num_complex::Complex64;

use crate::error::Result;

/// Beside what the usual step needs, spare values are kept for partial steps and for sizes that
/// control may come back to. The fewest are kept whatever their size.
const FEWEST_SPARE: usize = 2;
const MOST_SPARE: usize = 32;
const MOST_SPARE_BYTES: usize = 256 << 20;

struct Entry<T> {
    key: Complex64,
    value: Arc<T>,
    bytes: usize,
    /// Whether the usual step needs the value, so that it is never forgotten.
    is_usual: bool,
}

pub(super) struct Cache<T> {
    /// The most recently used entry is last.
    entries: Vec<Entry<T>>,
}

impl<T> Cache<T> {
    pub fn new() -> Self {
        Self {
            entries: Vec::new(),
        }
    }

    /// The value of a `key`. If it is new, `make` gives it with its size in bytes.
    pub fn get(
        &mut self,
        key: Complex64,
        is_usual: bool,
        make: impl FnOnce() -> Result<(T, usize)>,
    ) -> Result<Arc<T>> {
        let mut entry = match self.entries.iter().position(|entry| entry.key == key) {
            Some(index) => self.entries.remove(index),
            None => {
                let (value, bytes) = make()?;
                Entry {
                    key,
                    value: Arc::new(value),
                    bytes,
                    is_usual,
                }
            }
        };
        entry.is_usual |= is_usual;
        let value = entry.value.clone();
        self.entries.push(entry);
        self.evict_one();
        Ok(value)
    }

    /// Forgets the most recent spare value that is past the limits, if there is one.
    fn evict_one(&mut self) {
        let mut count = 0;
        let mut bytes = 0;
        for (index, entry) in self.entries.iter().enumerate().rev() {
            if entry.is_usual {
                continue;
            }
            count += 1;
            bytes += entry.bytes;
            if count > FEWEST_SPARE && (count > MOST_SPARE || bytes > MOST_SPARE_BYTES) {
                self.entries.remove(index);
                return;
            }
        }
    }

    /// Makes every value a spare one, for when the usual step changes.
    pub fn mark_all_spare(&mut self) {
        for entry in &mut self.entries {
            entry.is_usual = false;
        }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
    }

    /// Each key with its value, from the least recently used on.
    pub fn iter(&self) -> impl Iterator<Item = (Complex64, &T)> {
        self.entries.iter().map(|entry| (entry.key, &*entry.value))
    }
}
