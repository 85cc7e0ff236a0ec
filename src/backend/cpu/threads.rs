//! How many threads a layout can keep busy.

use crate::backend::device::Layout;

/// A thread with fewer points than this costs more in hand-overs than it saves.
pub(super) const POINTS_PER_THREAD: usize = 12_000;

/// The most threads that one member can use.
pub(super) fn threads_per_member(layout: &Layout) -> usize {
    let grid = &layout.modes.grid;
    if grid.axes.len() == 1 {
        1
    } else {
        (grid.own_points() / POINTS_PER_THREAD).max(1)
    }
}

/// The number of threads that will work on this layout, up to the `allowed` number.
pub(crate) fn threads(layout: &Layout, allowed: usize) -> usize {
    let members = layout.members();
    let worth_having = layout.modes.grid.own_points().saturating_mul(members) / POINTS_PER_THREAD;
    let usable = threads_per_member(layout).saturating_mul(members);
    worth_having.min(usable).clamp(1, allowed)
}
