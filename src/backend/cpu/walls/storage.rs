//! How the CPU holds a mixed array: horizontal mode by mode, with the last axis that has walls
//! along the lanes.
//!
//! That axis is held as two halves, the even and the odd one, tile by tile:
//! [mode][line][tile][half]. A line is an entry of the other axes with walls. The halves of a line
//! of points are half the sum and half the difference of a point and its mirror image, and spare
//! lanes repeat the middle.

/// The entries of a register along the axes with walls.
#[derive(Clone, Debug)]
pub(super) struct Shape {
    pub sizes: Vec<usize>,
    pub lines: usize,
    pub tiles: usize,
}

pub(super) fn tiles(size: usize, lanes: usize) -> usize {
    size.div_ceil(2).div_ceil(lanes)
}

impl Shape {
    pub fn new(sizes: Vec<usize>, lanes: usize) -> Self {
        let (last, outer) = (sizes[sizes.len() - 1], &sizes[..sizes.len() - 1]);
        Self {
            lines: outer.iter().product(),
            tiles: tiles(last, lanes),
            sizes,
        }
    }

    pub fn last(&self) -> usize {
        self.sizes[self.sizes.len() - 1]
    }

    /// The pairs of vectors that one mode takes.
    pub fn pairs(&self) -> usize {
        2 * self.lines * self.tiles
    }

    /// For each function, in order, the pair that holds it times the lanes, plus its lane.
    pub fn places(&self, lanes: usize) -> Vec<usize> {
        let place = |number: usize| {
            let (line, own) = (number / self.last(), number % self.last());
            ((line * self.tiles + own / 2 / lanes) * 2 + own % 2) * lanes + own / 2 % lanes
        };
        (0..self.lines * self.last()).map(place).collect()
    }

    /// The number of the point in a lane of a tile, which is counted through the lines, and that of
    /// its mirror image.
    pub fn points(&self, tile: usize, lane: usize, lanes: usize) -> [usize; 2] {
        let (first, own) = (
            tile / self.tiles * self.last(),
            (tile % self.tiles * lanes + lane).min((self.last() - 1) / 2),
        );
        [first + own, first + self.last() - 1 - own]
    }
}
