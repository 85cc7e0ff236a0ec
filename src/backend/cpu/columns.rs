//! The sweep over columns. It ends one pass and begins the next while a column is in cache:
//! transform the products, form the sums, form the next inputs and transform them.

use super::axis::{AxisTransform, TransformScratch};
use super::block::{Block, ModeRange, Products, make_mean_real};
use super::lanes::{Lanes, Pair, zero};
use super::prefetch::{Operands, Prefetcher};
use super::work_layout::{PADDING, WorkLayout};
use crate::backend::device::{Layout, Sum, Term};

/// What a sweep ends and begins.
#[derive(Clone, Copy)]
pub(super) struct SweepWork<'a> {
    pub products: usize,
    pub sums: &'a [Sum],
    pub inputs: &'a [Vec<Term>],
    pub operands: &'a Operands,
}

pub(super) struct ColumnScratch<L: Lanes> {
    lines: Vec<Pair<L>>,
    /// In 3D, a slice of work space for each block of the plane.
    plane: Vec<Pair<L>>,
    transform_scratch: TransformScratch<L>,
}

/// A unit of work is a block of columns in 2D, and all blocks in the plane of one k_z in 3D.
pub(super) struct Columns<L: Lanes> {
    lanes: L,
    pub work_layout: WorkLayout,
    pub along_x: AxisTransform<L>,
    pub along_y: Option<AxisTransform<L>>,
    /// In 3D, the places of a line along y in one slot: of its positions in work space, and of the
    /// modes of each half in the plane. A mode that is not kept is out of bounds.
    positions: Vec<usize>,
    modes: [Vec<usize>; 2],
    /// The highest mode along x.
    highest: usize,
    /// The lines along x in a unit of a 3D grid, or in all of a 2D one that this rank has.
    lines: usize,
    has_mean: bool,
}

impl<L: Lanes> Columns<L> {
    pub fn new(lanes: L, layout: &Layout) -> Self {
        let (axes, highest) = (&layout.modes.grid.axes, &layout.modes.highest);
        let (work_layout, along_y) = (
            WorkLayout::new::<L>(axes[0].size, layout.slots()),
            (axes.len() == 3).then(|| AxisTransform::new(lanes, axes[1].size)),
        );
        let (order, room) = (
            along_y
                .as_ref()
                .map_or(Vec::new(), AxisTransform::mode_order),
            work_layout.room(work_layout.batches),
        );
        let (size, place) = (order.len(), |item: usize, pitch: usize| {
            item / L::COUNT * pitch + item % L::COUNT * 2
        });
        let in_plane = |mode: usize| match mode {
            _ if mode <= highest[1] => place(mode, room),
            _ if size - mode <= highest[1] => place(2 * highest[1] + 1 - (size - mode), room),
            _ => usize::MAX,
        };
        // The second half is conjugated, which turns its modes round.
        let modes = [0, 1].map(|half| {
            order
                .iter()
                .map(|&mode| in_plane([mode, (size - mode) % size][half]))
                .collect()
        });
        Self {
            lanes,
            work_layout,
            along_x: AxisTransform::new(lanes, axes[0].size),
            along_y,
            positions: (0..size).map(|y| place(y, work_layout.tile)).collect(),
            modes,
            highest: highest[0],
            lines: if axes.len() == 3 {
                2 * highest[1] + 1
            } else {
                layout.modes.columns()
            },
            has_mean: layout.modes.has_mean(),
        }
    }

    pub fn blocks_a_unit(&self) -> usize {
        if self.along_y.is_some() {
            self.lines.div_ceil(L::COUNT)
        } else {
            1
        }
    }

    /// The tiles of work space that a batch has in each unit.
    pub fn tiles_a_batch(&self) -> usize {
        self.along_y
            .as_ref()
            .map_or(1, |axis| axis.size.div_ceil(L::COUNT))
    }

    pub fn shares(&self, modes: usize) -> impl Iterator<Item = ModeRange> {
        let vectors = 2 * self.highest + 1;
        let (plane, block) = (self.lines * vectors, L::COUNT * vectors);
        let in_plane = move |start: usize| {
            (start..start + plane)
                .step_by(block)
                .map(move |first| first..(first + block).min(start + plane))
        };
        (0..modes)
            .step_by(plane)
            .flat_map(in_plane)
            .map(move |modes| ModeRange {
                modes,
                vectors,
                strides: [1, vectors],
            })
    }

    fn pitch(&self) -> usize {
        self.work_layout.positions() + PADDING
    }

    pub fn scratch(&self, products: usize) -> ColumnScratch<L> {
        let (along_y, plane) = self
            .along_y
            .as_ref()
            .map_or((0, 0), |axis| (axis.size, self.blocks_a_unit()));
        ColumnScratch {
            lines: vec![zero(); along_y.max(products.max(1) * self.pitch())],
            plane: vec![zero(); plane * self.work_layout.room(self.work_layout.batches)],
            transform_scratch: TransformScratch::new(),
        }
    }

    pub fn sweep(
        &self,
        turn: SweepWork<'_>,
        blocks: &mut [Block<L>],
        work: &mut [Pair<L>],
        scratch: &mut ColumnScratch<L>,
    ) {
        let ColumnScratch {
            lines,
            plane,
            transform_scratch,
        } = scratch;
        let next_unit = work.as_ptr_range().end.addr();
        let Some(along_y) = &self.along_y else {
            transform_scratch.prefetcher.clear();
            blocks[0].expect(turn.operands, &mut transform_scratch.prefetcher);
            transform_scratch
                .prefetcher
                .add_bytes(next_unit, size_of_val(work));
            self.end_pass(turn, &mut blocks[0], work, lines, transform_scratch);
            return self.begin_pass(turn.inputs, &blocks[0], work, lines, transform_scratch);
        };
        let (work_layout, size, room) = (
            self.work_layout,
            along_y.size,
            self.work_layout.room(self.work_layout.batches),
        );
        let batch_len = self.tiles_a_batch() * work_layout.tile;
        let expect_next = |batch: &[Pair<L>],
                           slot: usize,
                           slots: usize,
                           transform_scratch: &mut TransformScratch<L>| {
            let first = if slot + 1 < slots {
                (slot + 1) * work_layout.piece
            } else {
                batch_len
            };
            transform_scratch.prefetcher.clear();
            for tile in 0..self.tiles_a_batch() {
                transform_scratch.prefetcher.add_bytes(
                    batch
                        .as_ptr()
                        .wrapping_add(first + tile * work_layout.tile)
                        .addr(),
                    work_layout.piece * size_of::<Pair<L>>(),
                );
            }
        };
        for (batch, work) in work.chunks_exact_mut(batch_len).enumerate() {
            for slot in 0..turn.products {
                expect_next(work, slot, turn.products, transform_scratch);
                for half in 0..2 {
                    let first = slot * work_layout.piece + half;
                    let points = (&mut work[first..], &self.positions[..]);
                    let modes = (
                        &mut plane[batch * work_layout.tile + first..],
                        &self.modes[half][..],
                    );
                    along_y.transform_between::<true, _>(
                        points,
                        modes,
                        &mut lines[..size],
                        transform_scratch,
                    );
                }
            }
        }
        let expect = |block: Option<&Block<L>>, prefetcher: &mut Prefetcher| {
            prefetcher.clear();
            block
                .into_iter()
                .for_each(|block| block.expect(turn.operands, prefetcher));
        };
        expect(blocks.first(), &mut transform_scratch.prefetcher);
        for (number, slice) in plane.chunks_exact_mut(room).enumerate() {
            self.end_pass(turn, &mut blocks[number], slice, lines, transform_scratch);
            expect(blocks.get(number + 1), &mut transform_scratch.prefetcher);
            self.begin_pass(
                turn.inputs,
                &blocks[number],
                slice,
                lines,
                transform_scratch,
            );
        }
        for (batch, work) in work.chunks_exact_mut(batch_len).enumerate() {
            for slot in 0..turn.inputs.len() {
                expect_next(work, slot, turn.inputs.len(), transform_scratch);
                for half in 0..2 {
                    let first = slot * work_layout.piece + half;
                    let modes = (
                        &mut plane[batch * work_layout.tile + first..],
                        &self.modes[half][..],
                    );
                    let points = (&mut work[first..], &self.positions[..]);
                    along_y.transform_between::<false, _>(
                        modes,
                        points,
                        &mut lines[..size],
                        transform_scratch,
                    );
                }
            }
        }
    }

    fn end_pass(
        &self,
        turn: SweepWork<'_>,
        block: &mut Block<L>,
        work: &[Pair<L>],
        lines: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        let (size, highest, pitch, positions) = (
            self.along_x.size,
            self.highest,
            self.pitch(),
            self.work_layout.positions(),
        );
        for (slot, line) in lines.chunks_mut(pitch).take(turn.products).enumerate() {
            self.work_layout.read(
                self.lanes,
                &mut line[..positions],
                slot,
                work,
                &mut transform_scratch.prefetcher,
            );
            self.along_x
                .transform::<true>(&mut line[..size], transform_scratch);
            if block.share.modes.start == 0 && self.has_mean {
                make_mean_real::<L>(&mut line[0]);
            }
        }
        block.store_sums(
            turn.sums,
            0..highest + 1,
            Products {
                values: lines,
                pitch,
            },
        );
        block.store_sums(
            turn.sums,
            highest + 1..2 * highest + 1,
            Products {
                values: &lines[size - highest..],
                pitch,
            },
        );
    }

    fn begin_pass(
        &self,
        inputs: &[Vec<Term>],
        block: &Block<L>,
        work: &mut [Pair<L>],
        lines: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        let (size, highest, line) = (
            self.along_x.size,
            self.highest,
            &mut lines[..self.work_layout.positions()],
        );
        for (slot, terms) in inputs.iter().enumerate() {
            block.form_input(terms, 0, &mut line[..=highest]);
            line[highest + 1..size - highest].fill(zero());
            block.form_input(terms, highest + 1, &mut line[size - highest..size]);
            self.along_x
                .transform::<false>(&mut line[..size], transform_scratch);
            // Padding shares its transform with a true row, so it must be as finite under the
            // products.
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
