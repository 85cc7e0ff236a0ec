//! Numbers distinct items in the order in which they are met.

/// The index of `item`, which is added if it is new.
pub(crate) fn number_in<T: PartialEq>(items: &mut Vec<T>, item: T) -> usize {
    if let Some(index) = items.iter().position(|known| *known == item) {
        return index;
    }
    items.push(item);
    items.len() - 1
}
