//! The layout of the work space, and the transposes that turn lines along x into lanes and back.
//!
//! A *slice* of work space holds some of a field's columns, one for each lane, once they are
//! transformed along x. It is indexed [batch][slot][item][half].
//!
//! - A *batch* is two vectors of positions along x. Their real rows a and b are packed into one
//!   complex row, a + ib.
//! - A *slot* is one input or product of the stage.
//! - An *item* is a column, or in the work space of a 3D grid a position along y.
//! - The two *halves* are a mode of the complex row, and its negative.

use crate::backend::cpu::simd::lanes::{Lanes, Pair, Square, zero};
use crate::backend::cpu::simd::prefetch::Prefetcher;
use crate::precision::Real;

#[derive(Clone, Copy)]
pub(super) struct WorkLayout {
    /// The pairs of one slot in one batch.
    pub piece: usize,
    /// The pairs of all slots in one batch.
    pub tile: usize,
    pub batches: usize,
}

impl WorkLayout {
    pub fn new<L: Lanes>(points_along_x: usize, slots: usize) -> Self {
        let piece = 2 * L::COUNT;
        Self {
            piece,
            tile: slots.max(1) * piece,
            batches: points_along_x.div_ceil(piece),
        }
    }

    /// The positions along x, with the padding that fills the last batch.
    pub fn positions(self) -> usize {
        self.batches * self.piece
    }

    /// The pairs in `tiles` tiles, padded so that slices of work space side by side fall in
    /// different cache sets.
    pub fn room(self, tiles: usize) -> usize {
        (tiles * self.tile) | 2
    }

    /// Transposes a `line` along x into one `slot` of the work space. The halves are (a + ib)/2 and
    /// the conjugate of (a − ib)/2.
    pub fn write<L: Lanes>(
        self,
        lanes: L,
        line: &[Pair<L>],
        slot: usize,
        work: &mut [Pair<L>],
        prefetcher: &mut Prefetcher,
    ) {
        lanes.run(
            #[inline(always)]
            move || {
                let mut pending = prefetcher.pending();
                for (batch, positions) in line.chunks_exact(2 * L::COUNT).enumerate() {
                    pending.fetch(lanes, 2 * L::COUNT);
                    let piece = &mut work[batch * self.tile + slot * self.piece..][..2 * L::COUNT];
                    write_square(lanes, positions, piece, [0, 0], [0.5, -0.5]);
                    write_square(lanes, positions, piece, [1, 0], [0.5, 0.5]);
                    write_square(lanes, positions, piece, [0, 1], [0.5, 0.5]);
                    write_square(lanes, positions, piece, [1, 1], [-0.5, 0.5]);
                }
            },
        )
    }

    /// Transposes one `slot` of the work space into a `line` along x. With the halves p and q, a is
    /// (p + conj q)/2 and b is (p − conj q)/2i.
    pub fn read<L: Lanes>(
        self,
        lanes: L,
        line: &mut [Pair<L>],
        slot: usize,
        work: &[Pair<L>],
        prefetcher: &mut Prefetcher,
    ) {
        lanes.run(
            #[inline(always)]
            move || {
                let mut pending = prefetcher.pending();
                for (batch, positions) in line.chunks_exact_mut(2 * L::COUNT).enumerate() {
                    pending.fetch(lanes, 2 * L::COUNT);
                    let piece = &work[batch * self.tile + slot * self.piece..][..2 * L::COUNT];
                    read_square(lanes, piece, positions, [0, 0], [0.5, 0.5]);
                    read_square(lanes, piece, positions, [1, 1], [-0.5, 0.5]);
                    read_square(lanes, piece, positions, [0, 1], [0.5, -0.5]);
                    read_square(lanes, piece, positions, [1, 0], [0.5, 0.5]);
                }
            },
        )
    }
}

/// Writes the real or the imaginary `part` of one `half`, from that part of a and the other of b.
#[inline(always)]
fn write_square<L: Lanes>(
    lanes: L,
    positions: &[Pair<L>],
    piece: &mut [Pair<L>],
    [half, part]: [usize; 2],
    weights: [f64; 2],
) {
    let mut square: Square<L> = zero();
    for position in 0..L::COUNT {
        square[position] = weighted_sum(
            lanes,
            weights,
            positions[position][part],
            positions[L::COUNT + position][1 - part],
        );
    }
    lanes.transpose(&mut square);
    for item in 0..L::COUNT {
        piece[2 * item + half][part] = square[item];
    }
}

/// Reads the real or the imaginary `part` of one `row`, which is 0 for a and 1 for b.
#[inline(always)]
fn read_square<L: Lanes>(
    lanes: L,
    piece: &[Pair<L>],
    positions: &mut [Pair<L>],
    [row, part]: [usize; 2],
    weights: [f64; 2],
) {
    let mut square: Square<L> = zero();
    for item in 0..L::COUNT {
        square[item] = weighted_sum(
            lanes,
            weights,
            piece[2 * item][part ^ row],
            piece[2 * item + 1][part ^ row],
        );
    }
    lanes.transpose(&mut square);
    for position in 0..L::COUNT {
        positions[row * L::COUNT + position][part] = square[position];
    }
}

#[inline(always)]
fn weighted_sum<L: Lanes>(
    lanes: L,
    [a_weight, b_weight]: [f64; 2],
    a: L::Vector,
    b: L::Vector,
) -> L::Vector {
    lanes.mul_add(
        lanes.splat(L::Real::narrow(a_weight)),
        a,
        lanes.mul(lanes.splat(L::Real::narrow(b_weight)), b),
    )
}
