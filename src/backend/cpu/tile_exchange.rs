//! Brings the sweep over rows its tiles when a grid is split over ranks.
//!
//! Each rank has a range of the tiles. They are taken a few at a time, so the other ranks' columns
//! of them stay in cache, and take next to no memory. A rank's own columns are not moved, nor are
//! those of ranks that share its memory.

use std::ops::Range;

use super::lanes::{Lanes, Pair, zero};
use super::work_layout::WorkLayout;
use crate::ranks::shared_memory::{ReachableMemory, SharedMemory};
use crate::ranks::slab::Slab;

/// A round has as many tiles as make this many bytes, and enough for some threads.
const ROUND_BYTES: usize = 1 << 20;
const LEAST_TILES: usize = 8;

/// Where a mode of the rows is in a tile's list: in which entry, how far after its first, and how
/// far apart its slots are.
#[derive(Clone, Copy)]
pub(super) struct TileAddress {
    pub tile: usize,
    pub offset: usize,
    pub piece: usize,
}

/// Each mode's place, and the entries in a list.
pub(super) struct Lookup {
    pub inputs: Vec<TileAddress>,
    pub products: Vec<TileAddress>,
    pub listed: usize,
    /// The first so many are in work space, and not in messages.
    pub in_place: usize,
}

pub(super) struct TileExchange<L: Lanes> {
    slab: Slab,
    work_layout: WorkLayout,
    /// Those of a unit of the column sweep, and of a round.
    tiles: usize,
    round: usize,
    /// For each rank, the pairs that each of its units has in a slot of a tile. Only the last of a
    /// 2D grid has fewer than a piece.
    widths: Vec<Vec<usize>>,
    /// The columns in a unit.
    together: usize,
    columns: usize,
    /// The work space of each rank that is within reach, this one's apart. The gain is in
    /// `docs/clusters.md`.
    near: Vec<Option<SharedMemory>>,
    /// This rank's columns of others' tiles, and others' columns of its own: their inputs, and
    /// their products.
    lent: Vec<Pair<L>>,
    inputs: Vec<Pair<L>>,
    products: Vec<Pair<L>>,
}

/// A rank's work space, in units of the column sweep.
pub(super) enum Work<L: Lanes> {
    Private(Vec<Pair<L>>),
    /// Within a round each rank works in its own tiles of it, and at all other times only its owner
    /// does.
    Shared(SharedMemory),
}

impl<L: Lanes> Work<L> {
    /// All of it. A round needs it mutably too, so this cannot outlast the start of one.
    pub fn whole(&mut self) -> &mut [Pair<L>] {
        match self {
            Self::Private(values) => values,
            Self::Shared(memory) => {
                let len = memory.len::<Pair<L>>();
                // SAFETY: other ranks touch it only between the two exchanges of a round, where
                // this is not called.
                unsafe { memory.stretches(len, 0..len) }
                    .next()
                    .unwrap_or_default()
            }
        }
    }
}

impl<L: Lanes> TileExchange<L> {
    /// It comes with this rank's work space, if other ranks can reach that.
    pub fn new(
        slab: Slab,
        work_layout: WorkLayout,
        tiles: usize,
        columns: usize,
        together: usize,
    ) -> (Self, Option<SharedMemory>) {
        let units = slab.columns(columns).div_ceil(together);
        let ReachableMemory {
            memories: mut near,
            is_complete,
        } = slab.share_memory(units * work_layout.room(tiles) * size_of::<Pair<L>>());
        let of_rank = |rank: Slab| {
            let (own, width) = (rank.columns(columns), work_layout.piece / together);
            (0..own)
                .step_by(together)
                .map(|first| width * together.min(own - first))
                .collect()
        };
        let round = (ROUND_BYTES
            / (size_of::<Pair<L>>() * work_layout.tile * columns.div_ceil(together)))
        .max(LEAST_TILES);
        let (widths, [lent, inputs, products]) =
            (slab.all().map(of_rank).collect(), Default::default());
        let (round, own) = (
            if is_complete { tiles } else { round },
            near[slab.rank].take(),
        );
        (
            Self {
                slab,
                work_layout,
                tiles,
                round,
                widths,
                together,
                columns,
                near,
                lent,
                inputs,
                products,
            },
            own,
        )
    }

    pub fn own_tiles(&self) -> Range<usize> {
        self.slab.share(self.tiles)
    }

    /// In the list of a tile come the rank's own units, those within its reach, and then the inputs
    /// and the products of the others'.
    pub fn lookup(&self) -> Lookup {
        let near = (0..self.slab.count).filter(|&rank| self.near[rank].is_some());
        let (mut firsts, mut listed, mut in_place) = (vec![0; self.slab.count], 0, 0);
        for rank in [self.slab.rank]
            .into_iter()
            .chain(near)
            .chain(self.others())
        {
            firsts[rank] = listed;
            listed += self.widths[rank].len() * (1 + usize::from(self.is_far(rank)));
            in_place = if self.is_far(rank) { in_place } else { listed };
        }
        let place = |column: usize, side: usize| {
            let [rank, number] = self.slab.owner(column);
            let (unit, offset) = (number / self.together, number % self.together * 2);
            match self.is_far(rank) {
                false => TileAddress {
                    tile: firsts[rank] + unit,
                    offset,
                    piece: self.work_layout.piece,
                },
                true => TileAddress {
                    tile: firsts[rank] + 2 * unit + side,
                    offset,
                    piece: self.widths[rank][unit],
                },
            }
        };
        let [inputs, products] = [0, 1].map(|side| {
            (0..self.columns)
                .map(|column| place(column, side))
                .collect()
        });
        Lookup {
            inputs,
            products,
            listed,
            in_place,
        }
    }

    fn is_far(&self, rank: usize) -> bool {
        rank != self.slab.rank && self.near[rank].is_none()
    }

    /// The ranks that take messages.
    fn others(&self) -> Vec<usize> {
        (0..self.slab.count)
            .filter(|&rank| self.is_far(rank))
            .collect()
    }

    pub fn rounds(&self) -> usize {
        self.tiles.div_ceil(self.slab.count).div_ceil(self.round)
    }

    fn tiles_of(&self, rank: usize, round: usize) -> Range<usize> {
        let Range { start, end } = Slab { rank, ..self.slab }.share(self.tiles);
        (start + round * self.round).min(end)..(start + (round + 1) * self.round).min(end)
    }

    /// The pairs in one rank's columns of another's tiles.
    fn pairs(&self, round: usize, slots: usize, [of, at]: [usize; 2]) -> usize {
        self.tiles_of(at, round).len() * slots * self.widths[of].iter().sum::<usize>()
    }

    /// For each rank, the pairs that messages bring it of this one's columns, and this one of its.
    fn counts(&self, round: usize, slots: usize) -> [Vec<usize>; 2] {
        let count = |other: usize, side: usize| {
            let pair = [[self.slab.rank, other], [other, self.slab.rank]][side];
            if self.is_far(other) {
                self.pairs(round, slots, pair)
            } else {
                0
            }
        };
        [0, 1].map(|side| {
            (0..self.slab.count)
                .map(|other| count(other, side))
                .collect()
        })
    }

    /// Calls `copy` with each stretch of `work` that other ranks take in this round, and its place
    /// in `lent`.
    fn each_lent(
        &mut self,
        round: usize,
        slots: usize,
        work: &mut [Pair<L>],
        copy: fn(&mut [Pair<L>], &mut [Pair<L>]),
    ) {
        let (work_layout, tiles) = (
            self.work_layout,
            self.others()
                .into_iter()
                .map(|other| self.tiles_of(other, round))
                .collect::<Vec<_>>(),
        );
        let mut rest = &mut self.lent[..];
        for tile in tiles.into_iter().flatten() {
            for (unit, &width) in work
                .chunks_mut(work_layout.room(self.tiles))
                .zip(&self.widths[self.slab.rank])
            {
                // Full slots lie side by side, and move as one.
                let (width, count) = if width == work_layout.piece {
                    (slots * width, slots.min(1))
                } else {
                    (width, slots)
                };
                for piece in unit[tile * work_layout.tile..]
                    .chunks_mut(work_layout.piece.max(width))
                    .take(count)
                {
                    copy(
                        &mut piece[..width],
                        rest.split_off_mut(..width).unwrap_or_default(),
                    );
                }
            }
        }
    }

    /// One round of a stage with so many `inputs` and `products`. `sweep` gets the number of the
    /// first tile, and each one's list.
    pub fn round(
        &mut self,
        round: usize,
        [inputs, products]: [usize; 2],
        work: &mut Work<L>,
        sweep: impl FnOnce(usize, &mut [&mut [Pair<L>]]),
    ) {
        let ([lending, borrowing], [taking, giving]) =
            (self.counts(round, inputs), self.counts(round, products));
        for (buffer, counts) in [
            (&mut self.inputs, &borrowing),
            (&mut self.products, &giving),
        ] {
            buffer.resize(buffer.len().max(counts.iter().sum()), zero());
        }
        self.lent.resize(
            self.lent
                .len()
                .max(lending.iter().sum())
                .max(taking.iter().sum()),
            zero(),
        );
        self.each_lent(round, inputs, work.whole(), |own, lent| {
            lent.copy_from_slice(own)
        });
        let near = (0..self.slab.count).filter(|&other| self.near[other].is_some());
        let shared: usize = near
            .map(|other| self.pairs(round, inputs + products, [other, self.slab.rank]))
            .sum();
        self.slab.count_shared(shared * size_of::<Pair<L>>());
        // Even with nothing to send, each exchange waits for every rank's sweep. Once a rank has
        // failed, none does.
        self.slab
            .exchange((&self.lent, &lending), (&mut self.inputs, &borrowing));
        if self.slab.ranks.status().is_err() {
            return;
        }

        let (own, work_layout, others) = (
            self.tiles_of(self.slab.rank, round),
            self.work_layout,
            self.others(),
        );
        let mut lists: Vec<Vec<&mut [Pair<L>]>> = own.clone().map(|_| Vec::new()).collect();
        let (pitch, stretch) = (
            work_layout.room(self.tiles),
            own.start * work_layout.tile..own.end * work_layout.tile,
        );
        let (private, shared) = match work {
            Work::Private(values) => (&mut values[..], None),
            Work::Shared(memory) => (&mut [][..], Some(memory)),
        };
        let shared = shared.into_iter().chain(self.near.iter_mut().flatten());
        // SAFETY: between the exchanges before and after, these tiles are this rank's alone, in
        // every work space.
        let shared = shared.flat_map(|memory| unsafe { memory.stretches(pitch, stretch.clone()) });
        for unit in private
            .chunks_mut(pitch)
            .map(|unit| &mut unit[stretch.clone()])
            .chain(shared)
        {
            lists
                .iter_mut()
                .zip(unit.chunks_mut(work_layout.tile))
                .for_each(|(list, tile)| list.push(tile));
        }
        let mut sides = [
            (&mut self.inputs[..], inputs),
            (&mut self.products[..], products),
        ];
        for widths in others.into_iter().map(|other| &self.widths[other]) {
            for list in &mut lists {
                for width in widths {
                    list.extend(sides.iter_mut().map(|(rest, slots)| {
                        rest.split_off_mut(..*slots * width).unwrap_or_default()
                    }));
                }
            }
        }
        sweep(
            own.start,
            &mut lists.into_iter().flatten().collect::<Vec<_>>(),
        );

        self.slab
            .exchange((&self.products, &giving), (&mut self.lent, &taking));
        self.each_lent(round, products, work.whole(), |own, lent| {
            own.copy_from_slice(lent)
        });
    }
}
