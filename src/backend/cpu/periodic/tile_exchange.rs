//! Brings the sweep over rows its tiles when a grid is split over ranks.
//!
//! Each rank has a range of the tiles. It takes them in *rounds* of a few, so that the other ranks'
//! columns of those tiles stay in cache, and take next to no memory. A rank's own columns are not
//! moved, nor are those of *near* ranks, which share its memory. *Far* ranks exchange messages.

use std::ops::Range;

use super::work_layout::WorkLayout;
use crate::backend::cpu::simd::lanes::{Lanes, Pair, zero};
use crate::ranks::shared_memory::{ReachableMemory, SharedMemory};
use crate::ranks::slab::Slab;

/// A round has as many tiles as make this many bytes.
const ROUND_BYTES: usize = 1 << 20;
/// A round has at least this many tiles, so that several threads have work.
const MIN_TILES_PER_ROUND: usize = 8;

/// Where a mode of the rows is in a tile's list, which has that tile of every unit.
#[derive(Clone, Copy)]
pub(super) struct TileAddress {
    /// The entry of the list.
    pub tile: usize,
    /// The distance from the start of that entry.
    pub offset: usize,
    /// The distance from one slot to the next.
    pub piece: usize,
}

impl TileAddress {
    /// The address of a mode that is not kept. It is in no entry of any list.
    pub const NOWHERE: Self = Self {
        tile: usize::MAX,
        offset: 0,
        piece: 0,
    };
}

/// The address of each column in a tile's list.
pub(super) struct Lookup {
    pub inputs: Vec<TileAddress>,
    pub products: Vec<TileAddress>,
    /// The number of entries in a list.
    pub list_len: usize,
    /// How many entries at the start of a list are in a work space. The rest are in messages.
    pub in_place: usize,
}

/// For each rank, the pairs in the messages that this rank exchanges with it in a round.
struct MessageCounts {
    /// The pairs of this rank's columns, in the other rank's tiles.
    lent: Vec<usize>,
    /// The pairs of the other rank's columns, in this rank's tiles.
    borrowed: Vec<usize>,
}

pub(super) struct TileExchange<L: Lanes> {
    slab: Slab,
    work_layout: WorkLayout,
    /// The tiles in a unit of the column sweep.
    tiles: usize,
    tiles_per_round: usize,
    /// For each rank, the pairs that each of its units has in a slot of a tile. Only the last unit
    /// of a 2D grid has fewer than a piece.
    widths: Vec<Vec<usize>>,
    columns_per_unit: usize,
    /// The columns of all the ranks together.
    columns: usize,
    /// The work space of each near rank, and `None` for this rank and the far ones. What sharing
    /// memory gains is in `docs/reference/performance.md`.
    near: Vec<Option<SharedMemory>>,
    /// This rank's columns of the far ranks' tiles.
    lent: Vec<Pair<L>>,
    /// The inputs in the far ranks' columns of this rank's tiles.
    inputs: Vec<Pair<L>>,
    /// The products in those same columns.
    products: Vec<Pair<L>>,
}

/// A rank's work space, which is cut into the units of the column sweep.
pub(super) enum WorkSpace<L: Lanes> {
    Private(Vec<Pair<L>>),
    /// Within a round, each near rank works in its own tiles of this memory. At all other times
    /// only the owner touches it.
    Shared(SharedMemory),
}

impl<L: Lanes> WorkSpace<L> {
    /// The whole work space. A round borrows it mutably too, so this slice cannot outlast the start
    /// of a round.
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

/// Grows `buffer` to hold a message of these `counts`.
fn make_room<P: bytemuck::Pod>(buffer: &mut Vec<P>, counts: &[usize]) {
    buffer.resize(buffer.len().max(counts.iter().sum()), zero());
}

impl<L: Lanes> TileExchange<L> {
    /// Also gives this rank's work space, if other ranks can reach it. Every rank must call this.
    pub fn new(
        slab: Slab,
        work_layout: WorkLayout,
        tiles: usize,
        columns: usize,
        columns_per_unit: usize,
    ) -> (Self, Option<SharedMemory>) {
        let units = slab.columns(columns).div_ceil(columns_per_unit);
        let ReachableMemory {
            memories: mut near,
            is_complete,
        } = slab.share_memory(units * work_layout.room(tiles) * size_of::<Pair<L>>());
        let own_memory = near[slab.rank].take();

        let pairs_per_column = work_layout.piece / columns_per_unit;
        let widths_of = |rank: Slab| {
            let count = rank.columns(columns);
            (0..count)
                .step_by(columns_per_unit)
                .map(|first| pairs_per_column * columns_per_unit.min(count - first))
                .collect()
        };
        let list_bytes =
            size_of::<Pair<L>>() * work_layout.tile * columns.div_ceil(columns_per_unit);
        // If all the ranks share their memory, there are no messages to keep small.
        let tiles_per_round = if is_complete {
            tiles
        } else {
            (ROUND_BYTES / list_bytes).max(MIN_TILES_PER_ROUND)
        };
        let exchange = Self {
            slab,
            work_layout,
            tiles,
            tiles_per_round,
            widths: slab.all().map(widths_of).collect(),
            columns_per_unit,
            columns,
            near,
            lent: Vec::new(),
            inputs: Vec::new(),
            products: Vec::new(),
        };
        (exchange, own_memory)
    }

    pub fn own_tiles(&self) -> Range<usize> {
        self.slab.share(self.tiles)
    }

    /// A tile's list has this rank's units, and then the near ranks'. Last come two entries for
    /// each unit of a far rank: its inputs, and its products.
    pub fn lookup(&self) -> Lookup {
        let mut first_entries = vec![0; self.slab.count];
        let mut list_len = 0;
        for rank in std::iter::once(self.slab.rank).chain(self.near_ranks()) {
            first_entries[rank] = list_len;
            list_len += self.widths[rank].len();
        }
        let in_place = list_len;
        for rank in self.far_ranks() {
            first_entries[rank] = list_len;
            list_len += 2 * self.widths[rank].len();
        }
        let address = |column: usize, is_product: bool| {
            let [rank, number] = self.slab.owner(column);
            let unit = number / self.columns_per_unit;
            let offset = number % self.columns_per_unit * 2;
            if self.is_far(rank) {
                TileAddress {
                    tile: first_entries[rank] + 2 * unit + usize::from(is_product),
                    offset,
                    piece: self.widths[rank][unit],
                }
            } else {
                TileAddress {
                    tile: first_entries[rank] + unit,
                    offset,
                    piece: self.work_layout.piece,
                }
            }
        };
        Lookup {
            inputs: (0..self.columns)
                .map(|column| address(column, false))
                .collect(),
            products: (0..self.columns)
                .map(|column| address(column, true))
                .collect(),
            list_len,
            in_place,
        }
    }

    fn near_ranks(&self) -> impl Iterator<Item = usize> {
        (0..self.slab.count).filter(|&rank| self.near[rank].is_some())
    }

    fn is_far(&self, rank: usize) -> bool {
        rank != self.slab.rank && self.near[rank].is_none()
    }

    fn far_ranks(&self) -> Vec<usize> {
        (0..self.slab.count)
            .filter(|&rank| self.is_far(rank))
            .collect()
    }

    pub fn rounds(&self) -> usize {
        self.tiles
            .div_ceil(self.slab.count)
            .div_ceil(self.tiles_per_round)
    }

    /// The tiles that a rank sweeps in a round.
    fn tiles_of(&self, rank: usize, round: usize) -> Range<usize> {
        let Range { start, end } = Slab { rank, ..self.slab }.share(self.tiles);
        let first = start + round * self.tiles_per_round;
        first.min(end)..(first + self.tiles_per_round).min(end)
    }

    /// The pairs in one rank's columns of the tiles that another rank sweeps in a round.
    fn pairs(&self, round: usize, slots: usize, column_owner: usize, tile_owner: usize) -> usize {
        let width: usize = self.widths[column_owner].iter().sum();
        self.tiles_of(tile_owner, round).len() * slots * width
    }

    fn message_counts(&self, round: usize, slots: usize) -> MessageCounts {
        let mut lent = vec![0; self.slab.count];
        let mut borrowed = vec![0; self.slab.count];
        for other in 0..self.slab.count {
            if self.is_far(other) {
                lent[other] = self.pairs(round, slots, self.slab.rank, other);
                borrowed[other] = self.pairs(round, slots, other, self.slab.rank);
            }
        }
        MessageCounts { lent, borrowed }
    }

    /// Calls `copy` with each stretch of `work` that far ranks take in this round, and with its
    /// place in `lent`.
    fn for_each_lent(
        &mut self,
        round: usize,
        slots: usize,
        work: &mut [Pair<L>],
        copy: fn(&mut [Pair<L>], &mut [Pair<L>]),
    ) {
        let work_layout = self.work_layout;
        let tiles: Vec<Range<usize>> = self
            .far_ranks()
            .into_iter()
            .map(|other| self.tiles_of(other, round))
            .collect();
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

    /// Runs one round of a stage with so many `inputs` and `products`. `sweep` gets the number of
    /// the round's first tile, and the lists of its tiles one after another.
    pub fn run_round(
        &mut self,
        round: usize,
        [inputs, products]: [usize; 2],
        work: &mut WorkSpace<L>,
        sweep: impl FnOnce(usize, &mut [&mut [Pair<L>]]),
    ) {
        let input_counts = self.message_counts(round, inputs);
        let product_counts = self.message_counts(round, products);
        make_room(&mut self.inputs, &input_counts.borrowed);
        make_room(&mut self.products, &product_counts.borrowed);
        let lent_inputs: usize = input_counts.lent.iter().sum();
        let lent_products: usize = product_counts.lent.iter().sum();
        self.lent
            .resize(self.lent.len().max(lent_inputs).max(lent_products), zero());

        self.for_each_lent(round, inputs, work.whole(), |stretch, lent| {
            lent.copy_from_slice(stretch)
        });
        let shared_pairs: usize = self
            .near_ranks()
            .map(|other| self.pairs(round, inputs + products, other, self.slab.rank))
            .sum();
        self.slab.count_shared(shared_pairs * size_of::<Pair<L>>());
        // Each exchange waits for every rank's sweep, even with nothing to send. Once a rank has
        // failed, no exchange waits, so the shared tiles must not be touched.
        self.slab.exchange(
            (&self.lent, &input_counts.lent),
            (&mut self.inputs, &input_counts.borrowed),
        );
        if self.slab.ranks.status().is_err() {
            return;
        }

        let own_tiles = self.tiles_of(self.slab.rank, round);
        let work_layout = self.work_layout;
        let far_ranks = self.far_ranks();
        let mut lists: Vec<Vec<&mut [Pair<L>]>> = own_tiles.clone().map(|_| Vec::new()).collect();
        let pitch = work_layout.room(self.tiles);
        let stretch = own_tiles.start * work_layout.tile..own_tiles.end * work_layout.tile;
        let (private, shared) = match work {
            WorkSpace::Private(values) => (&mut values[..], None),
            WorkSpace::Shared(memory) => (&mut [][..], Some(memory)),
        };
        let private = private
            .chunks_mut(pitch)
            .map(|unit| &mut unit[stretch.clone()]);
        let shared = shared.into_iter().chain(self.near.iter_mut().flatten());
        // SAFETY: between the exchanges before and after, these tiles are this rank's alone, in
        // every work space.
        let shared = shared.flat_map(|memory| unsafe { memory.stretches(pitch, stretch.clone()) });
        for unit in private.chain(shared) {
            for (list, tile) in lists.iter_mut().zip(unit.chunks_mut(work_layout.tile)) {
                list.push(tile);
            }
        }
        let mut messages = [
            (&mut self.inputs[..], inputs),
            (&mut self.products[..], products),
        ];
        for other in far_ranks {
            for list in &mut lists {
                for width in &self.widths[other] {
                    list.extend(messages.iter_mut().map(|(rest, slots)| {
                        rest.split_off_mut(..*slots * width).unwrap_or_default()
                    }));
                }
            }
        }
        sweep(
            own_tiles.start,
            &mut lists.into_iter().flatten().collect::<Vec<_>>(),
        );

        self.slab.exchange(
            (&self.products, &product_counts.borrowed),
            (&mut self.lent, &product_counts.lent),
        );
        self.for_each_lent(round, products, work.whole(), |stretch, lent| {
            stretch.copy_from_slice(lent)
        });
    }
}
