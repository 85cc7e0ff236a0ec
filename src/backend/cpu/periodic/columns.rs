//! The sweep over columns. It ends one pass and begins the next while a column is in cache:
//! it transforms the products, stores the sums, forms the next inputs and transforms them.

use super::operands::Operands;
use super::work_layout::WorkLayout;
use crate::backend::cpu::block::Block;
use crate::backend::cpu::fft::axis::{AxisTransform, TransformScratch, make_mean_real};
use crate::backend::cpu::fft::slots::PADDING;
use crate::backend::cpu::mode_range::ModeRange;
use crate::backend::cpu::simd::lanes::{Lanes, Pair, zero};
use crate::backend::cpu::simd::prefetch::Prefetcher;
use crate::backend::cpu::sums::Products;
use crate::backend::device::{Layout, Sum, Term};

/// The work of one sweep: the end of one pass, and the beginning of the next.
#[derive(Clone, Copy)]
pub(super) struct SweepWork<'a> {
    /// The number of products of the pass that ends.
    pub products: usize,
    /// The sums of the pass that ends.
    pub sums: &'a [Sum],
    /// The inputs of the pass that begins.
    pub inputs: &'a [Vec<Term>],
    pub operands: &'a Operands,
}

pub(super) struct ColumnScratch<L: Lanes> {
    lines: Vec<Pair<L>>,
    /// In 3D, a slice of work space for each block of the plane.
    plane: Vec<Pair<L>>,
    /// The results of transient sums.
    spares: Vec<Vec<Pair<L>>>,
    transform_scratch: TransformScratch<L>,
}

/// The plan of the sweep. Its *unit* of work is a block of columns in 2D, and all the blocks in the
/// plane of one k_z in 3D.
pub(super) struct Columns<L: Lanes> {
    lanes: L,
    pub work_layout: WorkLayout,
    pub along_x: AxisTransform<L>,
    /// Only a 3D grid has this transform.
    pub along_y: Option<AxisTransform<L>>,
    /// In 3D, the place of each position along y within one slot of the work space.
    position_places: Vec<usize>,
    /// In 3D, for each half, the place of each mode along y within one slot of the plane. The
    /// place of a mode that is not kept is out of bounds.
    mode_places: [Vec<usize>; 2],
    /// The highest mode along x.
    highest: usize,
    /// The number of lines along x: in one unit of a 3D grid, or in this rank's part of a 2D grid.
    lines: usize,
    /// Whether this rank holds the mode 0.
    has_mean: bool,
}

/// The place of an item, where each vector's worth of items is `pitch` after the one before.
fn item_place<L: Lanes>(item: usize, pitch: usize) -> usize {
    item / L::COUNT * pitch + item % L::COUNT * 2
}

/// The places of the modes along y for each half, in a plane whose slices are `pitch` apart.
fn mode_places<L: Lanes>(
    along_y: &AxisTransform<L>,
    highest: usize,
    pitch: usize,
) -> [Vec<usize>; 2] {
    let size = along_y.size;
    let place_of = |mode: usize| {
        if mode <= highest {
            item_place::<L>(mode, pitch)
        } else if size - mode <= highest {
            item_place::<L>(2 * highest + 1 - (size - mode), pitch)
        } else {
            usize::MAX
        }
    };
    let order = along_y.mode_order();
    let first_half = order.iter().map(|&mode| place_of(mode));
    // The second half is conjugated, which negates its modes.
    let second_half = order.iter().map(|&mode| place_of((size - mode) % size));
    [first_half.collect(), second_half.collect()]
}

impl<L: Lanes> Columns<L> {
    pub fn new(lanes: L, layout: &Layout) -> Self {
        let axes = &layout.modes.grid.axes;
        let highest = &layout.modes.highest;
        let work_layout = WorkLayout::new::<L>(axes[0].size, layout.slots());
        let mut columns = Self {
            lanes,
            work_layout,
            along_x: AxisTransform::new(lanes, axes[0].size),
            along_y: None,
            position_places: Vec::new(),
            mode_places: Default::default(),
            highest: highest[0],
            lines: layout.modes.columns(),
            has_mean: layout.modes.has_mean(),
        };
        if axes.len() == 3 {
            let along_y = AxisTransform::new(lanes, axes[1].size);
            columns.position_places = (0..along_y.size)
                .map(|y| item_place::<L>(y, work_layout.tile))
                .collect();
            columns.mode_places =
                mode_places(&along_y, highest[1], work_layout.room(work_layout.batches));
            columns.lines = 2 * highest[1] + 1;
            columns.along_y = Some(along_y);
        }
        columns
    }

    pub fn blocks_per_unit(&self) -> usize {
        if self.along_y.is_some() {
            self.lines.div_ceil(L::COUNT)
        } else {
            1
        }
    }

    /// The tiles of work space that a batch has in each unit.
    pub fn tiles_per_batch(&self) -> usize {
        self.along_y
            .as_ref()
            .map_or(1, |axis| axis.size.div_ceil(L::COUNT))
    }

    pub fn tiles_per_unit(&self) -> usize {
        self.work_layout.batches * self.tiles_per_batch()
    }

    /// Cuts a spectrum of so many `modes` into blocks, with one line along x in each lane.
    pub fn block_ranges(&self, modes: usize) -> Vec<ModeRange> {
        let vectors = 2 * self.highest + 1;
        let modes_per_plane = self.lines * vectors;
        let modes_per_block = L::COUNT * vectors;
        let mut ranges = Vec::new();
        for plane_start in (0..modes).step_by(modes_per_plane) {
            let plane_end = plane_start + modes_per_plane;
            for first in (plane_start..plane_end).step_by(modes_per_block) {
                ranges.push(ModeRange {
                    modes: first..plane_end.min(first + modes_per_block),
                    vectors,
                    vector_stride: 1,
                    lane_stride: vectors,
                });
            }
        }
        ranges
    }

    fn pitch(&self) -> usize {
        self.work_layout.positions() + PADDING
    }

    /// One thread's buffers, for stages with at most so many `products`.
    pub fn scratch(&self, products: usize) -> ColumnScratch<L> {
        let (size_y, slices) = match &self.along_y {
            Some(along_y) => (along_y.size, self.blocks_per_unit()),
            None => (0, 0),
        };
        ColumnScratch {
            lines: vec![zero(); size_y.max(products.max(1) * self.pitch())],
            plane: vec![zero(); slices * self.work_layout.room(self.work_layout.batches)],
            spares: Vec::new(),
            transform_scratch: TransformScratch::new(),
        }
    }

    /// Does the `task` on one unit, which has these `blocks` and this part of the `work` space.
    pub fn sweep(
        &self,
        task: SweepWork<'_>,
        blocks: &mut [Block<L>],
        work: &mut [Pair<L>],
        scratch: &mut ColumnScratch<L>,
    ) {
        let ColumnScratch {
            lines,
            plane,
            spares,
            transform_scratch,
        } = scratch;
        let next_unit = work.as_ptr_range().end.addr();
        let Some(along_y) = &self.along_y else {
            let prefetcher = &mut transform_scratch.prefetcher;
            prefetcher.clear();
            task.operands.prefetch(&blocks[0], prefetcher);
            prefetcher.add_bytes(next_unit, size_of_val(work));
            task.operands.exchange_transients(&mut blocks[0], spares);
            self.end_pass(task, &mut blocks[0], work, lines, transform_scratch);
            self.begin_pass(task.inputs, &blocks[0], work, lines, transform_scratch);
            return task.operands.exchange_transients(&mut blocks[0], spares);
        };
        let work_layout = self.work_layout;
        let size_y = along_y.size;
        let slice_len = work_layout.room(work_layout.batches);
        let batch_len = self.tiles_per_batch() * work_layout.tile;
        // This queues the slot after `slot`, or after the last one the first of the next batch.
        let prefetch_next_slot =
            |batch: &[Pair<L>],
             slot: usize,
             slots: usize,
             transform_scratch: &mut TransformScratch<L>| {
                let first = if slot + 1 < slots {
                    (slot + 1) * work_layout.piece
                } else {
                    batch_len
                };
                transform_scratch.prefetcher.clear();
                for tile in 0..self.tiles_per_batch() {
                    let piece = batch.as_ptr().wrapping_add(first + tile * work_layout.tile);
                    transform_scratch
                        .prefetcher
                        .add_bytes(piece.addr(), work_layout.piece * size_of::<Pair<L>>());
                }
            };

        // The products are transformed along y, from the work space into the plane.
        for (batch, work) in work.chunks_exact_mut(batch_len).enumerate() {
            for slot in 0..task.products {
                prefetch_next_slot(work, slot, task.products, transform_scratch);
                for half in 0..2 {
                    let first = slot * work_layout.piece + half;
                    let points = (&mut work[first..], &self.position_places[..]);
                    let modes = (
                        &mut plane[batch * work_layout.tile + first..],
                        &self.mode_places[half][..],
                    );
                    along_y.transform_between::<true, _>(
                        points,
                        modes,
                        &mut lines[..size_y],
                        transform_scratch,
                    );
                }
            }
        }

        // Each block ends one pass and begins the next, in its slice of the plane.
        let prefetch_block = |block: Option<&Block<L>>, prefetcher: &mut Prefetcher| {
            prefetcher.clear();
            if let Some(block) = block {
                task.operands.prefetch(block, prefetcher);
            }
        };
        prefetch_block(blocks.first(), &mut transform_scratch.prefetcher);
        for (number, slice) in plane.chunks_exact_mut(slice_len).enumerate() {
            task.operands
                .exchange_transients(&mut blocks[number], spares);
            self.end_pass(task, &mut blocks[number], slice, lines, transform_scratch);
            prefetch_block(blocks.get(number + 1), &mut transform_scratch.prefetcher);
            self.begin_pass(
                task.inputs,
                &blocks[number],
                slice,
                lines,
                transform_scratch,
            );
            task.operands
                .exchange_transients(&mut blocks[number], spares);
        }

        // The inputs are transformed along y, from the plane into the work space.
        for (batch, work) in work.chunks_exact_mut(batch_len).enumerate() {
            for slot in 0..task.inputs.len() {
                prefetch_next_slot(work, slot, task.inputs.len(), transform_scratch);
                for half in 0..2 {
                    let first = slot * work_layout.piece + half;
                    let modes = (
                        &mut plane[batch * work_layout.tile + first..],
                        &self.mode_places[half][..],
                    );
                    let points = (&mut work[first..], &self.position_places[..]);
                    along_y.transform_between::<false, _>(
                        modes,
                        points,
                        &mut lines[..size_y],
                        transform_scratch,
                    );
                }
            }
        }
    }

    /// Transforms a block's products along x, and stores the sums.
    fn end_pass(
        &self,
        task: SweepWork<'_>,
        block: &mut Block<L>,
        work: &[Pair<L>],
        lines: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        let size = self.along_x.size;
        let highest = self.highest;
        let pitch = self.pitch();
        let positions = self.work_layout.positions();
        for (slot, line) in lines.chunks_mut(pitch).take(task.products).enumerate() {
            self.work_layout.read(
                self.lanes,
                &mut line[..positions],
                slot,
                work,
                &mut transform_scratch.prefetcher,
            );
            self.along_x
                .transform::<true>(&mut line[..size], transform_scratch);
            if block.range.modes.start == 0 && self.has_mean {
                make_mean_real::<L>(&mut line[0]);
            }
        }
        let non_negative = Products {
            values: lines,
            pitch,
        };
        block.store_sums(task.sums, 0..highest + 1, non_negative);
        let negative = Products {
            values: &mut lines[size - highest..],
            pitch,
        };
        block.store_sums(task.sums, highest + 1..2 * highest + 1, negative);
    }

    /// Forms a block's inputs, and transforms them along x into the work space.
    fn begin_pass(
        &self,
        inputs: &[Vec<Term>],
        block: &Block<L>,
        work: &mut [Pair<L>],
        lines: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        let size = self.along_x.size;
        let highest = self.highest;
        let line = &mut lines[..self.work_layout.positions()];
        for (slot, terms) in inputs.iter().enumerate() {
            block.form_input(terms, 0, &mut line[..=highest]);
            line[highest + 1..size - highest].fill(zero());
            block.form_input(terms, highest + 1, &mut line[size - highest..size]);
            self.along_x
                .transform::<false>(&mut line[..size], transform_scratch);
            // A row of padding shares its complex transform with a true row, so its products must
            // stay finite too. It therefore repeats the first row.
            let first = line[0];
            line[size..].fill(first);
            self.work_layout.write(
                self.lanes,
                line,
                slot,
                work,
                &mut transform_scratch.prefetcher,
            );
        }
    }
}
