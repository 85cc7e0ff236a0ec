//! A cache that threads can share, in which each value is made once.

use std::sync::{Mutex, PoisonError};

/// Values by their keys. The keys hold floats and there are few, so they are searched in a list.
pub(super) struct Memo<K, V>(Mutex<Vec<(K, V)>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: PartialEq, V: Clone> Memo<K, V> {
    /// The value of a `key`. If it is not yet known, `make` makes it, with the cache locked.
    pub fn get(&self, key: K, make: impl FnOnce() -> V) -> V {
        let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, value)) = entries.iter().find(|(known, _)| *known == key) {
            return value.clone();
        }
        let value = make();
        entries.push((key, value.clone()));
        value
    }
}
