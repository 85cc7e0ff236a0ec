//! Work space, and the transposes that turn lines along x into lanes and back.
//!
//! A slice of work space holds some of a field's columns, one for each lane, once they are transformed along x. It is
//! indexed [batch][slot][item][half]. A batch is two vectors of positions along x, the halves, and an
//! item is a column. In the work space of a 3D grid an item is a position along y instead.

use super::lanes::{Lanes, Pair, Square, zero};

/// Lines side by side are this much further apart than they are long, so that they fall in different cache sets.
pub(super) const PADDING: usize = 5;

#[derive(Clone, Copy)]
pub(super) struct WorkLayout {
    /// The pairs of one slot in one batch, and of all slots.
    pub piece: usize,
    pub tile: usize,
    pub batches: usize,
}

impl WorkLayout {
    pub fn new<L: Lanes>(points_along_x: usize, slots: usize) -> Self {
        let piece = 2 * L::COUNT;
        Self { piece, tile: slots.max(1) * piece, batches: points_along_x.div_ceil(piece) }
    }

    /// The positions along x, with the padding that fills the last batch.
    pub fn positions(self) -> usize {
        self.batches * self.piece
    }

    /// The pairs in `tiles` tiles, padded so that slices of work space side by side fall in different cache sets.
    pub fn room(self, tiles: usize) -> usize {
        (tiles * self.tile) | 2
    }

    pub fn write<L: Lanes>(self, lanes: L, line: &[Pair<L>], slot: usize, work: &mut [Pair<L>]) {
        lanes.run(
            #[inline(always)]
            move || {
                for (chunk, positions) in line.chunks_exact(L::COUNT).enumerate() {
                    let piece = &mut work[chunk / 2 * self.tile + slot * self.piece + chunk % 2..][..2 * L::COUNT - 1];
                    for part in 0..2 {
                        let mut square: Square<L> = zero();
                        for position in 0..L::COUNT {
                            square[position] = positions[position][part];
                        }
                        lanes.transpose(&mut square);
                        for item in 0..L::COUNT {
                            piece[2 * item][part] = square[item];
                        }
                    }
                }
            },
        )
    }

    pub fn read<L: Lanes>(self, lanes: L, line: &mut [Pair<L>], slot: usize, work: &[Pair<L>]) {
        lanes.run(
            #[inline(always)]
            move || {
                for (chunk, positions) in line.chunks_exact_mut(L::COUNT).enumerate() {
                    let piece = &work[chunk / 2 * self.tile + slot * self.piece + chunk % 2..][..2 * L::COUNT - 1];
                    for part in 0..2 {
                        let mut square: Square<L> = zero();
                        for item in 0..L::COUNT {
                            square[item] = piece[2 * item][part];
                        }
                        lanes.transpose(&mut square);
                        for position in 0..L::COUNT {
                            positions[position][part] = square[position];
                        }
                    }
                }
            },
        )
    }
}
