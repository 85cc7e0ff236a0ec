//! The sweep over rows: they go to the grid, through the products, and back, in cache.
//!
//! Each lane takes two real rows, as the real and the imaginary part of one complex transform.

use std::ops::Range;

use super::axis::{AxisTransform, Slots, TransformScratch};
use super::columns::Columns;
use super::lanes::{Lanes, Pair, zero};
use super::prefetch::Prefetcher;
use super::products::RowProgram;
use super::radix_pass::Scattered;
use super::tile_exchange::{Lookup, TileAddress, TileExchange};
use super::work_layout::{PADDING, WorkLayout};
use crate::backend::device::{Extent, Layout, StageLayout, Transform, larger};
use crate::precision::Real;
use crate::ranks::slab::Slab;

/// Indexed [batch][position along y][position along the row], with one entry where it does not
/// vary.
pub(super) struct Coefficient<P> {
    pub counts: [usize; 3],
    pub values: Vec<P>,
}

pub(super) struct RowStage<L: Lanes> {
    pub program: RowProgram,
    pub coefficients: Vec<Coefficient<Pair<L>>>,
}

impl<L: Lanes> RowStage<L> {
    /// Its coefficients are still to be set.
    pub fn new(stage: &StageLayout) -> Self {
        let unset = |_| Coefficient {
            counts: [0; 3],
            values: Vec::new(),
        };
        Self {
            program: RowProgram::new(&stage.plan),
            coefficients: stage.coefficients.iter().map(unset).collect(),
        }
    }
}

pub(super) struct RowScratch<L: Lanes> {
    lines: Vec<Pair<L>>,
    transform_scratch: TransformScratch<L>,
    /// The largest CFL speed on this thread's rows.
    pub speed: f64,
}

/// The modes of one complex row, in the tiles of a unit of work.
struct RowModes<'a, 'b, P> {
    tiles: &'a mut [&'b mut [P]],
    slot: usize,
    item: usize,
}

impl<L: Lanes> Scattered<L> for RowModes<'_, '_, Pair<L>> {
    type Place = TileAddress;

    #[inline(always)]
    fn load(
        &self,
        TileAddress {
            tile,
            offset,
            piece,
        }: TileAddress,
    ) -> Pair<L> {
        if let Some(tile) = self.tiles.get(tile) {
            tile[self.slot * piece + 2 * self.item + offset]
        } else {
            zero()
        }
    }

    #[inline(always)]
    fn store(
        &mut self,
        TileAddress {
            tile,
            offset,
            piece,
        }: TileAddress,
        value: Pair<L>,
    ) {
        if let Some(tile) = self.tiles.get_mut(tile) {
            tile[self.slot * piece + 2 * self.item + offset] = value;
        }
    }
}

/// A unit of work is the same tile of every unit of the column sweep.
pub(super) struct Rows<L: Lanes> {
    lanes: L,
    work_layout: WorkLayout,
    along: AxisTransform<L>,
    pub lookup: Lookup,
    /// For the inputs and for the products, the place of each mode of a complex row. One that is
    /// not kept has no tile.
    places: [Vec<TileAddress>; 2],
    slab: Slab,
    /// The batches that this rank has tiles of.
    batches: Range<usize>,
    /// The points along y, if the grid is 3D.
    middle: Option<usize>,
}

impl<L: Lanes> Rows<L> {
    pub fn new(
        lanes: L,
        layout: &Layout,
        columns: &Columns<L>,
        tile_exchange: &TileExchange<L>,
    ) -> Self {
        let (along, middle) = (
            AxisTransform::new(lanes, layout.modes.grid.row_size()),
            columns.along_y.as_ref().map(|axis| axis.size),
        );
        let (tiles, slab) = (tile_exchange.own_tiles(), layout.modes.grid.slab);
        let batches =
            tiles.start / columns.tiles_a_batch()..tiles.end.div_ceil(columns.tiles_a_batch());
        let lookup = tile_exchange.lookup();
        let place = |columns: &[TileAddress], mode: usize| match (
            columns.get(mode),
            columns.get(along.size - mode),
        ) {
            (Some(&own), _) => own,
            (_, Some(&own)) => TileAddress {
                offset: own.offset + 1,
                ..own
            },
            _ => TileAddress {
                tile: usize::MAX,
                offset: 0,
                piece: 0,
            },
        };
        let places = [&lookup.inputs, &lookup.products].map(|columns| {
            along
                .mode_order()
                .into_iter()
                .map(|mode| place(columns, mode))
                .collect()
        });
        Self {
            lanes,
            work_layout: columns.work_layout,
            along,
            lookup,
            places,
            slab,
            batches,
            middle,
        }
    }

    fn pitch(&self) -> usize {
        self.along.size + PADDING
    }

    pub fn scratch(&self, stages: &[RowStage<L>]) -> RowScratch<L> {
        let room = stages
            .iter()
            .map(|stage| stage.program.room(self.pitch()))
            .max()
            .unwrap_or(0);
        RowScratch {
            lines: vec![zero(); room],
            transform_scratch: TransformScratch::new(),
            speed: 0.0,
        }
    }

    /// `values` in the order in which the transforms leave the grid.
    pub fn coefficient(
        &self,
        columns: &Columns<L>,
        Extent(sizes): Extent,
        values: &[f64],
    ) -> Coefficient<Pair<L>> {
        let [size_x, size_y, size_z] = if self.middle.is_some() {
            sizes
        } else {
            [sizes[1], 1, sizes[2]]
        };
        let points = |axis: Option<&AxisTransform<L>>, size: usize| {
            axis.filter(|_| size > 1)
                .map_or(vec![0], AxisTransform::points)
        };
        let (mut along_x, along_y, along_z) = (
            points(Some(&columns.along_x), size_x),
            points(columns.along_y.as_ref(), size_y),
            points(Some(&self.along), size_z),
        );
        along_x.resize(
            along_x.len().next_multiple_of(self.work_layout.piece),
            along_x[0],
        );
        let fetched = (size_x > 1 && !self.slab.is_whole()).then(|| {
            let wanted = along_x[self.batches.start * self.work_layout.piece
                ..self.batches.end * self.work_layout.piece]
                .to_vec();
            along_x = (0..wanted.len()).collect();
            self.slab.fetch(values, [size_x, size_y * size_z], &wanted)
        });
        let values = fetched.as_deref().unwrap_or(values);
        let counts = [along_x.len() / self.work_layout.piece, size_y, size_z];
        let mut ordered = vec![zero::<Pair<L>>(); counts.iter().product()];
        let places = along_x
            .chunks(self.work_layout.piece)
            .flat_map(|batch| along_y.iter().map(move |y| (batch, y)));
        for (row, (batch, y)) in ordered.chunks_mut(size_z).zip(places) {
            for (pair, z) in row.iter_mut().zip(&along_z) {
                let own = batch
                    .iter()
                    .map(|x| L::Real::narrow(values[(x * size_y + y) * size_z + z]));
                bytemuck::cast_slice_mut(pair)
                    .iter_mut()
                    .zip(own)
                    .for_each(|(stored, value): (&mut L::Real, _)| *stored = value);
            }
        }
        Coefficient {
            counts,
            values: ordered,
        }
    }

    pub fn sweep(
        &self,
        stage: &RowStage<L>,
        transform: &Transform,
        number: usize,
        tiles: &mut [&mut [Pair<L>]],
        scratch: &mut RowScratch<L>,
    ) {
        let (program, pitch, whole) = (&stage.program, self.pitch(), 0..self.along.size);
        let (size_y, tiles_a_batch) = self
            .middle
            .map_or((1, 1), |size| (size, size.div_ceil(L::COUNT)));
        let (batch, first_y) = (
            number / tiles_a_batch - self.batches.start,
            number % tiles_a_batch * L::COUNT,
        );
        program.set_scalars::<L>(&mut scratch.lines, pitch, &transform.scalars);
        let mut slots = Slots {
            values: &mut scratch.lines[..],
            pitch,
            inputs: program.inputs,
            products: program.products,
        };
        for (item, y) in (first_y..size_y.min(first_y + L::COUNT)).enumerate() {
            self.add_halves_of_mean(tiles, item, program.inputs);
            self.expect_next(
                tiles,
                item,
                program.inputs.max(program.products),
                &mut scratch.transform_scratch.prefetcher,
            );
            let coefficient = |index: usize| {
                let Coefficient { counts, values } = &stage.coefficients[index];
                &values[(batch % counts[0] * counts[1] + y % counts[1]) * counts[2]..][..counts[2]]
            };
            for (slot, line) in slots.inputs(&whole).enumerate() {
                let modes = (RowModes { tiles, slot, item }, &self.places[0][..]);
                self.along
                    .load(line, modes, &mut scratch.transform_scratch.prefetcher);
            }
            self.along.rest_of_round_trip(
                &mut slots,
                &mut scratch.transform_scratch,
                &mut |row, range| program.run(self.lanes, row, pitch, range, coefficient),
            );
            if transform.measures_speed {
                let own = program.cfl_speed(
                    self.lanes,
                    slots.values,
                    pitch,
                    2 * L::COUNT * self.along.size,
                );
                scratch.speed = larger(scratch.speed, own);
            }
            for (slot, line) in slots.products(&whole).enumerate() {
                let modes = (RowModes { tiles, slot, item }, &self.places[1][..]);
                self.along
                    .store(line, modes, &mut scratch.transform_scratch.prefetcher);
                // The mean is its own negative.
                let halves = halves(tiles, self.lookup.products[0], slot, item);
                halves[1] = halves[0];
            }
        }
    }

    /// Queues the rows after those of `item`. The tiles of the next unit of work follow these in
    /// memory.
    fn expect_next(
        &self,
        tiles: &[&mut [Pair<L>]],
        item: usize,
        slots: usize,
        prefetcher: &mut Prefetcher,
    ) {
        let (first, pairs) = match self.middle {
            // Two items at a time make a shorter list.
            Some(_) if item % 2 == 1 => return,
            Some(_) => (
                if item + 2 < L::COUNT {
                    2 * (item + 2)
                } else {
                    self.work_layout.tile
                },
                4,
            ),
            None => (self.work_layout.tile, self.work_layout.piece),
        };
        prefetcher.clear();
        for slot in 0..slots {
            // What has come in a message is in cache.
            for tile in &tiles[..self.lookup.in_place] {
                prefetcher.add_bytes(
                    tile.as_ptr()
                        .wrapping_add(first + slot * self.work_layout.piece)
                        .addr(),
                    pairs * size_of::<Pair<L>>(),
                );
            }
        }
    }

    /// The mean of a complex row is the sum of its two halves.
    fn add_halves_of_mean(&self, tiles: &mut [&mut [Pair<L>]], item: usize, slots: usize) {
        self.lanes.run(
            #[inline(always)]
            move || {
                for slot in 0..slots {
                    let halves = halves(tiles, self.lookup.inputs[0], slot, item);
                    halves[0] = (self.lanes.wave(halves[0]) + self.lanes.wave(halves[1])).pair();
                }
            },
        )
    }
}

#[inline(always)]
fn halves<'a, P>(
    tiles: &'a mut [&mut [P]],
    column: TileAddress,
    slot: usize,
    item: usize,
) -> &'a mut [P] {
    &mut tiles[column.tile][slot * column.piece + 2 * item + column.offset..][..2]
}
