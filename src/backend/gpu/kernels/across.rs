//! Products with matrices across walls: how a matrix lies in the heap, and how
//! `shaders/across.wgsl` shares a product out among threads.

use crate::basis::Grid;
use crate::model::galerkin::matrix::Matrix;

/// A thread makes so many entries of a line, from one reading of that line.
pub(super) const TILE_ROWS: usize = 8;

/// Neighbouring threads take so many neighbouring lines through the same rows.
pub(super) const TILE_LINES: usize = 32;
/// The threads of a workgroup. Those of several tiles read the same lines, which the cache keeps.
pub(super) const ACROSS_THREADS: usize = 8 * TILE_LINES;
/// A thread waits for memory once for each of its columns, so threads share out any more than this.
const SLICE_COLUMNS: usize = 24;

/// The slices that the columns of a matrix on this `grid` are cut into, in a workgroup of so many
/// `threads`.
pub(super) fn slices(grid: &Grid, threads: usize) -> usize {
    let most_points = grid.wall_shape().into_iter().max().unwrap_or(1);
    let wanted = most_points.div_ceil(SLICE_COLUMNS).next_power_of_two();
    wanted.min(threads / TILE_LINES)
}

/// How a real matrix is cut into tiles.
#[derive(Clone, Copy)]
pub(crate) struct MatrixShape {
    pub rows: usize,
    pub columns: usize,
    /// How many different matrices the horizontal modes have.
    pub variants: usize,
    /// It is 2 if even rows have only even columns, and odd rows odd ones. Otherwise it is 1.
    blocks: usize,
}

impl MatrixShape {
    pub fn of(matrix: &Matrix) -> Self {
        let [rows, columns] = matrix.shape();
        let keeps_parity = matrix.parity == Some(0) && matrix.is_on_grid == [false; 2];
        Self {
            rows,
            columns,
            variants: matrix.variants(),
            blocks: if keeps_parity { 2 } else { 1 },
        }
    }

    /// The tiles of rows, in all blocks. The blocks take them in turn.
    fn tiles(self) -> usize {
        self.blocks * self.rows.div_ceil(self.blocks * TILE_ROWS)
    }

    /// The columns of a block. The last of the odd block may be all zeros.
    fn block_columns(self) -> usize {
        self.columns.div_ceil(self.blocks)
    }

    pub fn stored_entries(self) -> usize {
        self.tiles() * TILE_ROWS * self.block_columns() * self.variants
    }

    /// The entries of the `matrix`, indexed [tile][column][pair of rows][variant][row of the pair].
    /// Neighbouring modes mostly have neighbouring variants, so their threads read neighbours.
    pub fn entries(self, matrix: &Matrix) -> Vec<f64> {
        let mut entries = vec![0.0; self.stored_entries()];
        for variant in 0..self.variants {
            for column in 0..self.columns {
                let block = column % self.blocks;
                for (in_block, row) in (block..self.rows).step_by(self.blocks).enumerate() {
                    let tile = in_block / TILE_ROWS * self.blocks + block;
                    let run = tile * self.block_columns() + column / self.blocks;
                    let pair = (run * TILE_ROWS + in_block % TILE_ROWS) / 2;
                    let index = 2 * (pair * self.variants + variant) + in_block % 2;
                    entries[index] = matrix.at(variant, row, column);
                }
            }
        }
        entries
    }
}

/// A real matrix across one pair of walls, as it lies in the heap.
#[derive(Clone, Copy)]
pub(crate) struct StoredMatrix {
    pub shape: MatrixShape,
    /// The address of the entries.
    pub entries: u32,
    /// The address of each horizontal mode's variant, if there are several.
    pub variant_list: Option<u32>,
}

/// Array `target` = `matrix`·array `source`, along one axis with walls.
#[derive(Clone, Copy)]
pub(crate) struct MatrixProduct {
    pub matrix: StoredMatrix,
    pub source: usize,
    pub target: usize,
    /// The lines along that axis in one member's array.
    pub lines: usize,
    /// The distance between neighbours along that axis.
    pub stride: usize,
}

impl MatrixProduct {
    /// The workgroups of one member on this `grid`, if each has so many `threads`.
    pub(super) fn groups(&self, grid: &Grid, threads: usize) -> usize {
        let tiles = self.lines.div_ceil(TILE_LINES) * self.matrix.shape.tiles();
        (tiles * TILE_LINES * slices(grid, threads)).div_ceil(threads)
    }

    /// About how many numbers one thread loads.
    pub fn loads_per_thread(&self) -> usize {
        let columns = self.matrix.shape.block_columns();
        let of_slice = SLICE_COLUMNS.max(columns / (ACROSS_THREADS / TILE_LINES));
        of_slice.min(columns) * (1 + TILE_ROWS / 2)
    }

    /// The words from which the kernel reads a `Product`. Its workgroups are these `groups` of the
    /// dispatch, and each array has its address among the `arrays`.
    pub(super) fn words(&self, arrays: &[u32], groups: [usize; 2]) -> [[u32; 4]; 4] {
        let StoredMatrix {
            shape,
            entries,
            variant_list,
        } = self.matrix;
        let as_word = |numbers: [usize; 4]| numbers.map(|number| number as u32);
        [
            as_word([groups[0], groups[1], self.lines, self.stride]),
            [
                arrays[self.source],
                arrays[self.target],
                entries,
                variant_list.unwrap_or(0),
            ],
            as_word([shape.rows, shape.columns, shape.variants, shape.blocks]),
            as_word([shape.tiles(), shape.block_columns(), 0, 0]),
        ]
    }
}
