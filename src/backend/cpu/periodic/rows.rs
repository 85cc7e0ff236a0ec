//! The sweep over rows. A row goes to the grid, through the pointwise program, and back, in cache.
//!
//! Each lane takes two real rows, as the real and the imaginary part of one complex transform.

use std::ops::Range;

use super::columns::Columns;
use super::tile_exchange::{Lookup, TileAddress, TileExchange};
use super::work_layout::WorkLayout;
use crate::backend::cpu::fft::axis::{AxisTransform, TransformScratch};
use crate::backend::cpu::fft::radix_pass::Scattered;
use crate::backend::cpu::fft::slots::{PADDING, Slots};
use crate::backend::cpu::pointwise::grid_sums::RowSums;
use crate::backend::cpu::pointwise::stage::{Coefficient, RowStage, row_room};
use crate::backend::cpu::simd::lanes::{Lanes, Pair, zero};
use crate::backend::cpu::simd::prefetch::Prefetcher;
use crate::backend::device::{Extent, Layout, Transform, larger};
use crate::precision::Real;
use crate::ranks::slab::Slab;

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

/// The plan of the sweep. Its unit of work is the same tile of every unit of the column sweep.
pub(super) struct Rows<L: Lanes> {
    lanes: L,
    work_layout: WorkLayout,
    along_row: AxisTransform<L>,
    pub lookup: Lookup,
    /// The place of each mode of an input's complex row.
    input_places: Vec<TileAddress>,
    /// The place of each mode of a product's complex row.
    product_places: Vec<TileAddress>,
    slab: Slab,
    /// The batches that this rank has tiles of.
    batches: Range<usize>,
    /// The points along y, if the grid is 3D.
    size_y: Option<usize>,
}

/// The place of each mode of a complex row, from those of the kept `columns`. A negative mode is
/// the second half of its column.
fn mode_places<L: Lanes>(
    along_row: &AxisTransform<L>,
    columns: &[TileAddress],
) -> Vec<TileAddress> {
    let place_of = |mode: usize| {
        if let Some(&column) = columns.get(mode) {
            column
        } else if let Some(&column) = columns.get(along_row.size - mode) {
            TileAddress {
                offset: column.offset + 1,
                ..column
            }
        } else {
            TileAddress::NOWHERE
        }
    };
    along_row.mode_order().into_iter().map(place_of).collect()
}

/// The point at each position along an axis, for a coefficient that has `size` points there.
fn coefficient_points<L: Lanes>(axis: Option<&AxisTransform<L>>, size: usize) -> Vec<usize> {
    match axis {
        Some(axis) if size > 1 => axis.points(),
        _ => vec![0],
    }
}

impl<L: Lanes> Rows<L> {
    pub fn new(
        lanes: L,
        layout: &Layout,
        columns: &Columns<L>,
        tile_exchange: &TileExchange<L>,
    ) -> Self {
        let along_row = AxisTransform::new(lanes, layout.modes.grid.row_size());
        let tiles = tile_exchange.own_tiles();
        let tiles_per_batch = columns.tiles_per_batch();
        let lookup = tile_exchange.lookup();
        Self {
            lanes,
            work_layout: columns.work_layout,
            input_places: mode_places(&along_row, &lookup.inputs),
            product_places: mode_places(&along_row, &lookup.products),
            along_row,
            lookup,
            slab: layout.modes.grid.slab,
            batches: tiles.start / tiles_per_batch..tiles.end.div_ceil(tiles_per_batch),
            size_y: columns.along_y.as_ref().map(|axis| axis.size),
        }
    }

    fn pitch(&self) -> usize {
        self.along_row.size + PADDING
    }

    pub fn scratch(&self, stages: &[RowStage<L>]) -> RowScratch<L> {
        RowScratch {
            lines: vec![zero(); row_room(stages, self.pitch())],
            transform_scratch: TransformScratch::new(),
            speed: 0.0,
        }
    }

    /// The point at each position along each axis, for values that have these `sizes`. Those along
    /// x are padded to whole batches.
    fn points_along_axes(&self, columns: &Columns<L>, sizes: [usize; 3]) -> [Vec<usize>; 3] {
        let mut points_x = coefficient_points(Some(&columns.along_x), sizes[0]);
        points_x.resize(
            points_x.len().next_multiple_of(self.work_layout.piece),
            points_x[0],
        );
        [
            points_x,
            coefficient_points(columns.along_y.as_ref(), sizes[1]),
            coefficient_points(Some(&self.along_row), sizes[2]),
        ]
    }

    /// The point of each value in the rows, from the points along each axis.
    fn stored_points(
        &self,
        [points_x, points_y, points_z]: [&[usize]; 3],
    ) -> impl Iterator<Item = usize> {
        let rows = points_x
            .chunks(self.work_layout.piece)
            .flat_map(move |batch| points_y.iter().map(move |y| (batch, y)));
        let pairs = rows.flat_map(move |(batch, y)| points_z.iter().map(move |z| (batch, y, z)));
        pairs.flat_map(move |(batch, y, z)| {
            batch
                .iter()
                .map(move |x| (x * points_y.len() + y) * points_z.len() + z)
        })
    }

    /// The point of each value of a whole grid, in the order in which the transforms leave it.
    pub fn points(&self, columns: &Columns<L>) -> Vec<usize> {
        let sizes = [
            columns.along_x.size,
            self.size_y.unwrap_or(1),
            self.along_row.size,
        ];
        let [points_x, points_y, points_z] = self.points_along_axes(columns, sizes);
        self.stored_points([&points_x, &points_y, &points_z])
            .collect()
    }

    /// The number of this rank's rows, and the pairs in each.
    pub fn shape(&self) -> [usize; 2] {
        [
            self.batches.len() * self.size_y.unwrap_or(1),
            self.along_row.size,
        ]
    }

    /// Puts `values` in the order in which the transforms leave the grid. If the grid is split,
    /// every rank must call this.
    pub fn coefficient(
        &self,
        columns: &Columns<L>,
        Extent(sizes): Extent,
        values: &[f64],
    ) -> Coefficient<Pair<L>> {
        let [size_x, size_y, size_z] = if self.size_y.is_some() {
            sizes
        } else {
            [sizes[1], 1, sizes[2]]
        };
        let batch_len = self.work_layout.piece;
        let [mut points_x, points_y, points_z] =
            self.points_along_axes(columns, [size_x, size_y, size_z]);

        let fetched;
        let mut values = values;
        if size_x > 1 && !self.slab.is_whole() {
            // Other ranks hold some of the planes of this rank's batches.
            let wanted = &points_x[self.batches.start * batch_len..self.batches.end * batch_len];
            fetched = self.slab.fetch(values, [size_x, size_y * size_z], wanted);
            values = &fetched;
            points_x = (0..wanted.len()).collect();
        }

        let batches = points_x.len() / batch_len;
        let mut ordered = vec![zero::<Pair<L>>(); batches * size_y * size_z];
        let stored: &mut [L::Real] = bytemuck::cast_slice_mut(&mut ordered);
        for (stored, point) in stored
            .iter_mut()
            .zip(self.stored_points([&points_x, &points_y, &points_z]))
        {
            *stored = L::Real::narrow(values[point]);
        }
        Coefficient {
            batches,
            rows: size_y,
            row_len: size_z,
            values: ordered,
        }
    }

    /// Runs a stage on the rows of the tile of this `number`. `tiles` has that tile of every unit
    /// of the column sweep.
    pub fn sweep(
        &self,
        stage: &RowStage<L>,
        grid_sums: &RowSums<L>,
        transform: &Transform,
        number: usize,
        tiles: &mut [&mut [Pair<L>]],
        scratch: &mut RowScratch<L>,
    ) {
        let program = &stage.program;
        let pitch = self.pitch();
        let whole = 0..self.along_row.size;
        let size_y = self.size_y.unwrap_or(1);
        let tiles_per_batch = size_y.div_ceil(L::COUNT);
        let batch = number / tiles_per_batch - self.batches.start;
        let first_y = number % tiles_per_batch * L::COUNT;
        program.set_scalars::<L>(&mut scratch.lines, pitch, &transform.scalars);
        let mut slots = Slots {
            values: &mut scratch.lines[..],
            pitch,
            inputs: program.inputs,
            products: program.products,
        };
        for (item, y) in (first_y..size_y.min(first_y + L::COUNT)).enumerate() {
            self.add_halves_of_mean(tiles, item, program.inputs);
            self.prefetch_next_rows(
                tiles,
                item,
                program.inputs.max(program.products),
                &mut scratch.transform_scratch.prefetcher,
            );
            let coefficient = |index: usize| {
                let Coefficient {
                    batches,
                    rows,
                    row_len,
                    values,
                } = &stage.coefficients[index];
                &values[(batch % batches * rows + y % rows) * row_len..][..*row_len]
            };
            for (slot, line) in slots.inputs(&whole).enumerate() {
                let modes = (RowModes { tiles, slot, item }, &self.input_places[..]);
                self.along_row
                    .load(line, modes, &mut scratch.transform_scratch.prefetcher);
            }
            self.along_row.rest_of_round_trip(
                &mut slots,
                &mut scratch.transform_scratch,
                &mut |row, range| program.run(self.lanes, row, pitch, range, coefficient),
            );
            grid_sums.add(self.lanes, program, batch * size_y + y, slots.values, pitch);
            if transform.measures_speed {
                let speed = program.cfl_speed(
                    self.lanes,
                    slots.values,
                    pitch,
                    2 * L::COUNT * self.along_row.size,
                );
                scratch.speed = larger(scratch.speed, speed);
            }
            for (slot, line) in slots.products(&whole).enumerate() {
                let modes = (RowModes { tiles, slot, item }, &self.product_places[..]);
                self.along_row
                    .store(line, modes, &mut scratch.transform_scratch.prefetcher);
                // The mean is its own negative.
                let halves = halves(tiles, self.lookup.products[0], slot, item);
                halves[1] = halves[0];
            }
        }
    }

    /// Queues the rows after those of `item`. The tiles of the next unit of work follow these in
    /// memory.
    fn prefetch_next_rows(
        &self,
        tiles: &[&mut [Pair<L>]],
        item: usize,
        slots: usize,
        prefetcher: &mut Prefetcher,
    ) {
        const PAIRS_IN_TWO_ITEMS: usize = 4;
        let (first, pairs) = match self.size_y {
            // Taking two items at a time makes the queue shorter.
            Some(_) if item % 2 == 1 => return,
            Some(_) if item + 2 < L::COUNT => (2 * (item + 2), PAIRS_IN_TWO_ITEMS),
            Some(_) => (self.work_layout.tile, PAIRS_IN_TWO_ITEMS),
            None => (self.work_layout.tile, self.work_layout.piece),
        };
        prefetcher.clear();
        for slot in 0..slots {
            // Tiles that have come in a message are already in cache.
            for tile in &tiles[..self.lookup.in_place] {
                let piece = tile
                    .as_ptr()
                    .wrapping_add(first + slot * self.work_layout.piece);
                prefetcher.add_bytes(piece.addr(), pairs * size_of::<Pair<L>>());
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
                    halves[0] =
                        (self.lanes.complex(halves[0]) + self.lanes.complex(halves[1])).pair();
                }
            },
        )
    }
}

/// The two halves of a column's mode, for one slot and one item.
#[inline(always)]
fn halves<'a, P>(
    tiles: &'a mut [&mut [P]],
    column: TileAddress,
    slot: usize,
    item: usize,
) -> &'a mut [P] {
    &mut tiles[column.tile][slot * column.piece + 2 * item + column.offset..][..2]
}
