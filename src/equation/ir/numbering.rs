//! Numbers distinct items in the order in which they are met.

/// The index of `item`, which is added if it is new.
pub(crate) fn number_in<T: PartialEq>(items: &mut Vec<T>, item: T) -> usize {
    items
        .iter()
        .position(|known| *known == item)
        .unwrap_or_else(|| {
            items.push(item);
            items.len() - 1
        })
}
