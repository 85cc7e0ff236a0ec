//! Brings the sweep over rows its tiles when a grid is split over ranks.
//!
//! Each rank has a run of the tiles. They are taken a few at a time, so the other ranks' columns of them stay in cache, and take
//! next to no memory. A rank's own columns are not moved.

use std::ops::Range;

use super::lanes::{Lanes, Pair, zero};
use super::rows::{Lookup, Place};
use super::sheet::Sheet;
use crate::ranks::slab::Slab;

/// A round has as many tiles as make this many bytes, and enough for some threads.
const ROUND_BYTES: usize = 1 << 20;
const LEAST_TILES: usize = 4;

pub(super) struct Relay<L: Lanes> {
    slab: Slab,
    sheet: Sheet,
    /// Those of a unit of the column sweep, and of a round.
    tiles: usize,
    round: usize,
    /// For each rank, the pairs that each of its units has in a slot of a tile. Only the last of a 2D grid has fewer than a piece.
    widths: Vec<Vec<usize>>,
    /// The columns in a unit.
    together: usize,
    columns: usize,
    /// This rank's columns of others' tiles, and others' columns of its own: their inputs, and their products.
    lent: Vec<Pair<L>>,
    inputs: Vec<Pair<L>>,
    products: Vec<Pair<L>>,
}

impl<L: Lanes> Relay<L> {
    pub fn new(slab: Slab, sheet: Sheet, tiles: usize, columns: usize, together: usize) -> Self {
        let of_rank = |rank: Slab| {
            let (own, width) = (rank.columns(columns), sheet.piece / together);
            (0..own).step_by(together).map(|first| width * together.min(own - first)).collect()
        };
        let round = (ROUND_BYTES / (size_of::<Pair<L>>() * sheet.tile * columns.div_ceil(together))).max(LEAST_TILES);
        let (widths, [lent, inputs, products]) = (slab.all().map(of_rank).collect(), Default::default());
        Self { slab, sheet, tiles, round, widths, together, columns, lent, inputs, products }
    }

    pub fn own_tiles(&self) -> Range<usize> {
        self.slab.share(self.tiles)
    }

    /// In the list of a tile come the rank's own units, and then the inputs and the products of each other rank's.
    pub fn lookup(&self) -> Lookup {
        let own = self.widths[self.slab.rank].len();
        let place = |column: usize, side: usize| {
            let [rank, number] = self.slab.owner(column);
            let (unit, offset) = (number / self.together, number % self.together * 2);
            let before: usize =
                self.others().take_while(|&other| other < rank).map(|other| self.widths[other].len()).sum();
            match rank == self.slab.rank {
                true => Place { tile: unit, offset, piece: self.sheet.piece },
                false => Place { tile: own + 2 * (before + unit) + side, offset, piece: self.widths[rank][unit] },
            }
        };
        let [inputs, products] = [0, 1].map(|side| (0..self.columns).map(|column| place(column, side)).collect());
        Lookup { inputs, products, listed: 2 * self.widths.iter().map(Vec::len).sum::<usize>() - own, own }
    }

    fn others(&self) -> impl Iterator<Item = usize> + use<L> {
        let own = self.slab.rank;
        (0..self.slab.count).filter(move |&rank| rank != own)
    }

    pub fn rounds(&self) -> usize {
        self.tiles.div_ceil(self.slab.count).div_ceil(self.round)
    }

    fn tiles_of(&self, rank: usize, round: usize) -> Range<usize> {
        let Range { start, end } = Slab { rank, ..self.slab }.share(self.tiles);
        (start + round * self.round).min(end)..(start + (round + 1) * self.round).min(end)
    }

    /// For each rank, the pairs that it has of this one's columns, and that this one has of its.
    fn counts(&self, round: usize, slots: usize) -> [Vec<usize>; 2] {
        let count = |of: usize, at: usize| {
            usize::from(of != at) * self.tiles_of(at, round).len() * slots * self.widths[of].iter().sum::<usize>()
        };
        let (own, ranks) = (self.slab.rank, 0..self.slab.count);
        [ranks.clone().map(|other| count(own, other)).collect(), ranks.map(|other| count(other, own)).collect()]
    }

    /// Calls `copy` with each stretch of `work` that other ranks take in this round, and its place in `lent`.
    fn each_lent(
        &mut self,
        round: usize,
        slots: usize,
        work: &mut [Pair<L>],
        copy: fn(&mut [Pair<L>], &mut [Pair<L>]),
    ) {
        let (sheet, tiles) = (self.sheet, self.others().map(|other| self.tiles_of(other, round)).collect::<Vec<_>>());
        let mut rest = &mut self.lent[..];
        for tile in tiles.into_iter().flatten() {
            for (unit, &width) in work.chunks_mut(sheet.room(self.tiles)).zip(&self.widths[self.slab.rank]) {
                for piece in unit[tile * sheet.tile..].chunks_mut(sheet.piece).take(slots) {
                    copy(&mut piece[..width], rest.split_off_mut(..width).unwrap_or_default());
                }
            }
        }
    }

    /// One round of a stage with so many `inputs` and `products`. `sweep` gets the number of the first tile, and each one's list.
    pub fn round(
        &mut self,
        round: usize,
        [inputs, products]: [usize; 2],
        work: &mut [Pair<L>],
        sweep: impl FnOnce(usize, &mut [&mut [Pair<L>]]),
    ) {
        let ([lending, borrowing], [taking, giving]) = (self.counts(round, inputs), self.counts(round, products));
        for (buffer, counts) in [(&mut self.inputs, &borrowing), (&mut self.products, &giving)] {
            buffer.resize(buffer.len().max(counts.iter().sum()), zero());
        }
        self.lent.resize(self.lent.len().max(lending.iter().sum()).max(taking.iter().sum()), zero());
        self.each_lent(round, inputs, work, |own, lent| lent.copy_from_slice(own));
        self.slab.exchange((&self.lent, &lending), (&mut self.inputs, &borrowing));

        let (own, sheet, others) = (self.tiles_of(self.slab.rank, round), self.sheet, self.others());
        let mut lists: Vec<Vec<&mut [Pair<L>]>> = own.clone().map(|_| Vec::new()).collect();
        for unit in work.chunks_mut(sheet.room(self.tiles)) {
            lists
                .iter_mut()
                .zip(unit[own.start * sheet.tile..].chunks_mut(sheet.tile))
                .for_each(|(list, tile)| list.push(tile));
        }
        let mut sides = [(&mut self.inputs[..], inputs), (&mut self.products[..], products)];
        for widths in others.map(|other| &self.widths[other]) {
            for list in &mut lists {
                for width in widths {
                    list.extend(
                        sides.iter_mut().map(|(rest, slots)| rest.split_off_mut(..*slots * width).unwrap_or_default()),
                    );
                }
            }
        }
        sweep(own.start, &mut lists.into_iter().flatten().collect::<Vec<_>>());

        self.slab.exchange((&self.products, &giving), (&mut self.lent, &taking));
        self.each_lent(round, products, work, |own, lent| own.copy_from_slice(lent));
    }
}
