//! Passes on a 2D or 3D grid: sweeps over columns and over rows in turn. In 3D a column is a plane.
//!
//! One sweep over the columns ends a pass and begins the next: transform the products, form the sums,
//! form the next inputs and transform them, all while a column is in cache. Each sweep reads what the
//! other wrote and writes only its own buffer.

use std::sync::Mutex;

use num_complex::Complex;
use rayon::prelude::*;

use super::block::{Block, CHUNK, Products};
use super::rows::{Row, RowScratch, RowStage};
use crate::backend::device::{Layout, Pass, Transform};
use crate::fourier::Lines;
use crate::grid::Modes;
use crate::precision::Real;

/// Rows in a batch: the unit of work of a row sweep. Its part of a column is whole cache lines.
const BATCH: usize = 8;
/// Added to the length of a line, so that lines side by side fall in different cache sets.
const PADDING: usize = 4;

/// Columns in a block: the unit of work of a column sweep.
pub(super) fn block_columns(modes: &Modes) -> usize {
    if modes.highest.len() == 3 { 1 } else { 4 }
}

struct Scratch<T> {
    /// A column of each product. Each is transformed where the pruned one before it ends.
    columns: Vec<Complex<T>>,
    total: Vec<Complex<T>>,
    /// A batch of rows, indexed [row][slot][mode].
    inputs: Vec<Complex<T>>,
    products: Vec<Complex<T>>,
    row: RowScratch<T>,
}

/// What both sweeps read.
struct Shape<T> {
    lines: Lines<T>,
    rows: usize,
    columns: usize,
    column_len: usize,
    block_columns: usize,
    input_slots: usize,
    product_slots: usize,
    scratch: Vec<Mutex<Scratch<T>>>,
}

pub(super) struct Plane<T> {
    shape: Shape<T>,
    /// The inputs between the sweeps, indexed [column][slot][row].
    inputs: Vec<Complex<T>>,
    /// The products between the sweeps, indexed [batch][slot][column][row in batch].
    products: Vec<Complex<T>>,
    pool: Option<rayon::ThreadPool>,
}

impl<T: Real> Plane<T> {
    pub fn new(layout: &Layout, pool: Option<rayon::ThreadPool>) -> Self {
        let modes = &layout.modes;
        let (rows, columns) = (modes.grid.rows(), modes.columns());
        let [input_slots, product_slots] = layout.transforms().map(|count| count.max(1));
        let mut shape = Shape {
            lines: Lines::new(modes),
            rows,
            columns,
            column_len: modes.column_len(),
            block_columns: block_columns(modes),
            input_slots,
            product_slots,
            scratch: Vec::new(),
        };
        for _ in 0..pool.as_ref().map_or(1, rayon::ThreadPool::current_num_threads) {
            let batch = |slots: usize| bytemuck::zeroed_vec(BATCH * slots * shape.row_pitch());
            let scratch = Scratch {
                columns: bytemuck::zeroed_vec((product_slots - 1) * shape.column_len + shape.column_pitch()),
                total: bytemuck::zeroed_vec(CHUNK),
                inputs: batch(input_slots),
                products: batch(product_slots),
                row: RowScratch::new(&shape.lines),
            };
            shape.scratch.push(Mutex::new(scratch));
        }
        let inputs = bytemuck::zeroed_vec(columns * input_slots * shape.column_pitch());
        let products = bytemuck::zeroed_vec(rows.div_ceil(BATCH) * shape.batch_len());
        Self { shape, inputs, products, pool }
    }

    pub fn run(&mut self, blocks: &mut [Block<T>], stages: &[RowStage<T>], passes: &[Pass]) {
        let Self { shape, inputs, products, pool } = self;
        let threaded = pool.is_some();
        let mut sweeps = || {
            for index in 0..=passes.len() {
                let ending = index.checked_sub(1).map(|index| &passes[index]);
                let beginning = passes.get(index).and_then(|pass| pass.transform.as_ref());
                let block_len = shape.block_columns * shape.input_slots * shape.column_pitch();
                let columns = |(block, inputs): (&mut Block<T>, &mut [Complex<T>])| {
                    shape.sweep_columns(stages, ending, beginning, products, block, inputs)
                };
                if threaded {
                    blocks.par_iter_mut().zip(inputs.par_chunks_mut(block_len)).for_each(columns);
                } else {
                    blocks.iter_mut().zip(inputs.chunks_mut(block_len)).for_each(columns);
                }
                let Some(transform) = beginning else { continue };
                let rows = |(batch, products): (usize, &mut [Complex<T>])| {
                    shape.sweep_rows(&stages[transform.stage], transform, inputs, batch, products)
                };
                if threaded {
                    products.par_chunks_mut(shape.batch_len()).enumerate().for_each(rows);
                } else {
                    products.chunks_mut(shape.batch_len()).enumerate().for_each(rows);
                }
            }
        };
        match pool {
            Some(pool) => pool.install(sweeps),
            None => sweeps(),
        }
    }
}

impl<T: Real> Shape<T> {
    fn column_pitch(&self) -> usize {
        self.rows.next_multiple_of(BATCH) + PADDING
    }

    fn row_pitch(&self) -> usize {
        self.lines.row_room() + PADDING
    }

    fn batch_len(&self) -> usize {
        self.product_slots * self.columns * BATCH
    }

    fn own_scratch(&self) -> std::sync::MutexGuard<'_, Scratch<T>> {
        let thread = rayon::current_thread_index().unwrap_or(0) % self.scratch.len();
        self.scratch[thread].lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    fn sweep_columns(
        &self,
        stages: &[RowStage<T>],
        ending: Option<&Pass>,
        beginning: Option<&Transform>,
        products: &[Complex<T>],
        block: &mut Block<T>,
        inputs: &mut [Complex<T>],
    ) {
        let scratch = &mut *self.own_scratch();
        let pitch = self.column_pitch();
        for (local, inputs) in inputs.chunks_mut(self.input_slots * pitch).enumerate() {
            let first = local * self.column_len;
            let column = block.modes.start / self.column_len + local;
            if let Some(pass) = ending {
                let count =
                    pass.transform.as_ref().map_or(0, |transform| stages[transform.stage].layout.plan.products.len());
                for slot in 0..count {
                    let line = &mut scratch.columns[slot * self.column_len..][..pitch];
                    for (part, batch) in
                        line.as_chunks_mut::<BATCH>().0.iter_mut().zip(products.chunks(self.batch_len()))
                    {
                        *part = batch.as_chunks().0[slot * self.columns + column];
                    }
                    self.lines.column_to_modes(column, &mut line[..self.rows], &mut scratch.row.fft);
                }
                block.store_sums(
                    &pass.sums,
                    first..first + self.column_len,
                    Products { values: &scratch.columns, pitch: self.column_len },
                    &mut scratch.total,
                );
            }
            for (terms, line) in beginning.iter().flat_map(|transform| &transform.inputs).zip(inputs.chunks_mut(pitch))
            {
                block.form_input(terms, first, &mut line[..self.column_len]);
                self.lines.column_to_grid(&mut line[..self.rows], &mut scratch.row.fft);
            }
        }
    }

    fn sweep_rows(
        &self,
        stage: &RowStage<T>,
        transform: &Transform,
        inputs: &[Complex<T>],
        batch: usize,
        products: &mut [Complex<T>],
    ) {
        let scratch = &mut *self.own_scratch();
        let (pitch, first_row) = (self.row_pitch(), batch * BATCH);
        let [inputs_len, products_len] = [self.input_slots, self.product_slots].map(|slots| slots * pitch);
        for slot in 0..transform.inputs.len() {
            let mut rows = batch_rows(&mut scratch.inputs, inputs_len, slot * pitch, self.columns);
            for (column, values) in (0..self.columns).zip(inputs.chunks(self.input_slots * self.column_pitch())) {
                let values = &values[slot * self.column_pitch() + first_row..][..BATCH];
                rows.iter_mut().zip(values).for_each(|(row, value)| row[column] = *value);
            }
        }
        let rows = scratch.inputs.chunks_mut(inputs_len).zip(scratch.products.chunks_mut(products_len));
        for (index, (inputs, products)) in (first_row..self.rows).zip(rows) {
            stage.run(&self.lines, transform, Row { index, inputs, products, pitch }, &mut scratch.row);
        }
        for (slot, products) in
            products.chunks_mut(self.columns * BATCH).take(stage.layout.plan.products.len()).enumerate()
        {
            let rows = batch_rows(&mut scratch.products, products_len, slot * pitch, self.columns);
            for (column, values) in (0..self.columns).zip(products.as_chunks_mut::<BATCH>().0) {
                *values = std::array::from_fn(|row| rows[row][column]);
            }
        }
    }
}

/// `len` entries from `offset` in each row of a batch.
fn batch_rows<V>(batch: &mut [V], row_len: usize, offset: usize, len: usize) -> [&mut [V]; BATCH] {
    let mut rest = batch;
    std::array::from_fn(|_| {
        let (row, later) = std::mem::take(&mut rest).split_at_mut(row_len);
        rest = later;
        &mut row[offset..][..len]
    })
}
