//! How the CPU stores a mixed array: horizontal mode by mode, with the last axis that has walls
//! along the lanes.
//!
//! The array is indexed [mode][line][tile][half].
//!
//! - A *line* is an entry of the other axes with walls.
//! - A *tile* is as many entries of one half of the last axis as there are lanes.
//! - The *halves* are the even and the odd functions. On the grid they are half the sum and half
//!   the difference of a point and its mirror image, and spare lanes repeat the middle point.

/// The entries of a register along the axes with walls.
#[derive(Clone, Debug)]
pub(crate) struct Shape {
    pub sizes: Vec<usize>,
    pub lines: usize,
    /// The tiles in a line.
    pub tiles: usize,
}

/// The tiles in a line of this `size`.
pub(super) fn tiles(size: usize, lanes: usize) -> usize {
    size.div_ceil(2).div_ceil(lanes)
}

impl Shape {
    pub fn new(sizes: Vec<usize>, lanes: usize) -> Self {
        let last_axis = sizes.len() - 1;
        Self {
            lines: sizes[..last_axis].iter().product(),
            tiles: tiles(sizes[last_axis], lanes),
            sizes,
        }
    }

    fn line_size(&self) -> usize {
        self.sizes[self.sizes.len() - 1]
    }

    /// The pairs of vectors that one mode takes.
    pub fn pairs(&self) -> usize {
        2 * self.lines * self.tiles
    }

    /// The place of each function, counted in lanes from the start of its mode.
    pub fn places(&self, lanes: usize) -> Vec<usize> {
        let place_of = |function: usize| {
            let line = function / self.line_size();
            let in_line = function % self.line_size();
            let half = in_line % 2;
            let in_half = in_line / 2;
            let pair = (line * self.tiles + in_half / lanes) * 2 + half;
            pair * lanes + in_half % lanes
        };
        (0..self.lines * self.line_size()).map(place_of).collect()
    }

    /// The index of the point in one lane of a tile, and that of its mirror image. Tiles are
    /// counted through all the lines.
    pub fn points(&self, tile: usize, lane: usize, lanes: usize) -> [usize; 2] {
        let line_start = tile / self.tiles * self.line_size();
        let last = self.line_size() - 1;
        let in_line = (tile % self.tiles * lanes + lane).min(last / 2);
        [line_start + in_line, line_start + last - in_line]
    }
}
