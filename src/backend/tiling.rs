//! The ways in which a GPU may share a transform's lines out among workgroups.

/// How many lines a workgroup takes, and with how many threads. Each line goes through the same
/// arithmetic under every tiling, so the choice changes the speed and not the result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tiling {
    /// Workgroups take fewer lines, down to one, until a dispatch has so many.
    pub least_groups: usize,
    /// The points of a workgroup's lines for each of its threads.
    pub points_per_thread: usize,
}

/// The largest cards have about so many multiprocessors.
const MULTIPROCESSORS: usize = 170;

impl Tiling {
    /// This tiling leaves no multiprocessor idle, if there are lines enough.
    pub const USUAL: Self = Self {
        least_groups: MULTIPROCESSORS,
        points_per_thread: 4,
    };
    /// This tiling makes the longest contiguous runs in memory.
    pub const WIDEST: Self = Self {
        least_groups: 1,
        ..Self::USUAL
    };
    /// The tilings that are worth timing on a card.
    pub const ALL: [Self; 5] = [
        Self::USUAL,
        Self::WIDEST,
        Self {
            least_groups: 4 * MULTIPROCESSORS,
            ..Self::USUAL
        },
        Self {
            points_per_thread: 1,
            ..Self::USUAL
        },
        Self {
            points_per_thread: 1,
            ..Self::WIDEST
        },
    ];
}
