//! Passes on a 2D or 3D grid: sweeps over columns and over rows take turns, and both work in place
//! in one work space.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::band::{self, Band};
use super::columns::{ColumnScratch, Columns, SweepWork};
use super::operands::Operands;
use super::rows::{RowScratch, Rows};
use super::tile_exchange::{TileExchange, WorkSpace};
use crate::backend::cpu::block::Block;
use crate::backend::cpu::mode_range::ModeRange;
use crate::backend::cpu::pointwise::grid_sums::RowSums;
use crate::backend::cpu::pointwise::stage::{Coefficient, RowStage};
use crate::backend::cpu::simd::lanes::{Lanes, Pair, zero};
use crate::backend::device::{Extent, Layout, Pass, larger};

pub(super) struct Plane<L: Lanes> {
    columns: Columns<L>,
    rows: Rows<L>,
    /// There is an exchange only if other ranks have some of the grid.
    tile_exchange: Option<TileExchange<L>>,
    /// The work space has one part for each unit of the column sweep.
    work: WorkSpace<L>,
    /// An empty list with room for the work space's tiles, kept so that a step allocates nothing.
    spare_tile_list: Vec<&'static mut [Pair<L>]>,
    operands: Operands,
    /// The buffers of each thread.
    scratch: Vec<Mutex<Scratch<L>>>,
    pool: Option<Arc<rayon::ThreadPool>>,
}

struct Scratch<L: Lanes> {
    columns: ColumnScratch<L>,
    rows: RowScratch<L>,
}

/// Locks the calling thread's entry of `scratch`.
fn of_this_thread<T>(scratch: &[Mutex<T>]) -> MutexGuard<'_, T> {
    scratch[rayon::current_thread_index().unwrap_or(0) % scratch.len()]
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
}

/// Empties a list and keeps its allocation, for slices of another lifetime.
fn emptied<'a, T>(list: Vec<&mut [T]>) -> Vec<&'a mut [T]> {
    list.into_iter().map_while(|_| None).collect()
}

impl<L: Lanes> Plane<L> {
    /// Also gives the range of each block.
    pub fn new(
        lanes: L,
        layout: &Layout,
        stages: &[RowStage<L>],
        pool: Option<Arc<rayon::ThreadPool>>,
    ) -> (Self, Vec<ModeRange>) {
        let slab = layout.modes.grid.slab;
        let columns = Columns::new(lanes, layout);
        let tiles = columns.tiles_per_unit();
        let columns_per_unit = if columns.along_y.is_some() {
            1
        } else {
            L::COUNT
        };
        let (tile_exchange, shared_memory) = TileExchange::new(
            slab,
            columns.work_layout,
            tiles,
            layout.modes.all_columns(),
            columns_per_unit,
        );
        let rows = Rows::new(lanes, layout, &columns, &tile_exchange);
        let ranges = columns.block_ranges(layout.modes.len());

        let threads = pool.as_ref().map_or(1, |pool| pool.current_num_threads());
        let [_, products] = layout.transforms();
        let new_scratch = |_| {
            Mutex::new(Scratch {
                columns: columns.scratch(products),
                rows: rows.scratch(stages),
            })
        };
        let scratch = (0..threads).map(new_scratch).collect();

        let units = ranges.len() / columns.blocks_per_unit();
        let work = match shared_memory {
            Some(memory) => WorkSpace::Shared(memory),
            None => WorkSpace::Private(vec![zero(); units * columns.work_layout.room(tiles)]),
        };
        let plane = Self {
            columns,
            rows,
            tile_exchange: if slab.is_whole() {
                None
            } else {
                Some(tile_exchange)
            },
            work,
            spare_tile_list: Vec::new(),
            operands: Operands::default(),
            scratch,
            pool,
        };
        (plane, ranges)
    }

    pub fn coefficient(&self, extent: Extent, values: &[f64]) -> Coefficient<Pair<L>> {
        self.rows.coefficient(&self.columns, extent, values)
    }

    /// The number of rows, and the pairs in each.
    pub fn shape(&self) -> [usize; 2] {
        self.rows.shape()
    }

    pub fn points(&self) -> Vec<usize> {
        self.rows.points(&self.columns)
    }

    /// Runs `passes`, and gives the largest CFL speed.
    pub fn run(
        &mut self,
        blocks: &mut [Block<L>],
        stages: &[RowStage<L>],
        grid_sums: &[RowSums<L>],
        bands: &[Band],
        passes: &[Pass],
    ) -> f64 {
        let Self {
            columns,
            rows,
            tile_exchange,
            work,
            spare_tile_list,
            operands,
            scratch,
            pool,
        } = self;
        let is_threaded = pool.is_some();
        let work_layout = columns.work_layout;
        let blocks_per_unit = columns.blocks_per_unit();
        let units = blocks.len() / blocks_per_unit;
        let tiles_per_unit = columns.tiles_per_unit();
        let unit_len = work_layout.room(tiles_per_unit);
        let mut sweeps = || {
            for index in 0..=passes.len() {
                // The sweep over columns ends the pass before `index`, and begins that pass.
                let ending = index.checked_sub(1).map(|index| &passes[index]);
                let beginning = passes.get(index).and_then(Pass::transform);
                let sums = ending.map_or(&[][..], |pass| &pass.sums);
                let inputs = beginning.map_or(&[][..], |transform| &transform.inputs);
                operands.find(sums, inputs);
                let task = SweepWork {
                    products: ending
                        .and_then(Pass::transform)
                        .map_or(0, |ended| stages[ended.stage].program.products),
                    sums,
                    inputs,
                    operands,
                };
                let sweep_columns = |(blocks, work): (&mut [Block<L>], &mut [Pair<L>])| {
                    columns.sweep(task, blocks, work, &mut of_this_thread(scratch).columns)
                };
                if is_threaded {
                    blocks
                        .par_chunks_mut(blocks_per_unit)
                        .zip(work.whole().par_chunks_mut(unit_len))
                        .with_max_len(1)
                        .for_each(sweep_columns);
                } else {
                    blocks
                        .chunks_mut(blocks_per_unit)
                        .zip(work.whole().chunks_mut(unit_len))
                        .for_each(sweep_columns);
                }
                if let Some(pass) = passes.get(index) {
                    band::update_bands(blocks, bands, &pass.band_updates);
                }

                // The sweep over rows turns the inputs of the pass that has begun into products.
                let Some(transform) = beginning else { continue };
                let stage = &stages[transform.stage];
                let sums = &grid_sums[transform.stage];
                let sweep_rows = |first_tile: usize, tiles: &mut [&mut [Pair<L>]]| {
                    let sweep_tile = |(number, tiles): (usize, &mut [&mut [Pair<L>]])| {
                        let scratch = &mut of_this_thread(scratch).rows;
                        rows.sweep(stage, sums, transform, first_tile + number, tiles, scratch)
                    };
                    if is_threaded {
                        tiles
                            .par_chunks_mut(rows.lookup.list_len)
                            .enumerate()
                            .with_max_len(1)
                            .for_each(sweep_tile);
                    } else {
                        tiles
                            .chunks_mut(rows.lookup.list_len)
                            .enumerate()
                            .for_each(sweep_tile);
                    }
                };
                if let Some(tile_exchange) = tile_exchange {
                    let slots = [stage.program.inputs, stage.program.products];
                    for round in 0..tile_exchange.rounds() {
                        tile_exchange.run_round(round, slots, work, sweep_rows);
                    }
                    continue;
                }
                // The work space is [unit][tile], and the rows want their list as [tile][unit].
                let mut tiles = emptied(std::mem::take(spare_tile_list));
                tiles.resize_with(tiles_per_unit * units, Default::default);
                for (unit, part) in work.whole().chunks_mut(unit_len).enumerate() {
                    tiles[unit..]
                        .iter_mut()
                        .step_by(units)
                        .zip(part.chunks_exact_mut(work_layout.tile))
                        .for_each(|(entry, tile)| *entry = tile);
                }
                sweep_rows(0, &mut tiles);
                *spare_tile_list = emptied(tiles);
            }
        };
        match pool {
            Some(pool) => pool.install(sweeps),
            None => sweeps(),
        }
        self.take_speed()
    }

    /// The largest CFL speed that any thread has seen since the last call.
    fn take_speed(&mut self) -> f64 {
        let mut speed = 0.0;
        for scratch in &mut self.scratch {
            let scratch = scratch.get_mut().unwrap_or_else(PoisonError::into_inner);
            speed = larger(speed, std::mem::take(&mut scratch.rows.speed));
        }
        speed
    }
}
