//! Passes on a 2D or 3D grid: sweeps over columns and over rows in turn, in place in one work
//! space.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::band::{self, Band};
use super::block::{Block, ModeRange};
use super::columns::{ColumnScratch, Columns, SweepWork};
use super::lanes::{Lanes, Pair, zero};
use super::prefetch::Operands;
use super::rows::{Coefficient, RowScratch, RowStage, Rows};
use super::tile_exchange::{TileExchange, Work};
use crate::backend::device::{Extent, Layout, Pass, larger};

pub(super) struct Plane<L: Lanes> {
    columns: Columns<L>,
    rows: Rows<L>,
    /// If other ranks have some of the grid.
    tile_exchange: Option<TileExchange<L>>,
    /// One part for each unit of the column sweep.
    work: Work<L>,
    /// The room for a list of its tiles, kept so that a step allocates nothing.
    tiles: Vec<&'static mut [Pair<L>]>,
    operands: Operands,
    scratch: Vec<Mutex<(ColumnScratch<L>, RowScratch<L>)>>,
    pool: Option<Arc<rayon::ThreadPool>>,
}

fn own<T>(scratch: &[Mutex<T>]) -> MutexGuard<'_, T> {
    scratch[rayon::current_thread_index().unwrap_or(0) % scratch.len()]
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
}

/// An empty list with the same room, for slices of another lifetime.
fn emptied<'a, T>(list: Vec<&mut [T]>) -> Vec<&'a mut [T]> {
    list.into_iter().map_while(|_| None).collect()
}

impl<L: Lanes> Plane<L> {
    pub fn new(
        lanes: L,
        layout: &Layout,
        stages: &[RowStage<L>],
        pool: Option<Arc<rayon::ThreadPool>>,
    ) -> (Self, Vec<ModeRange>) {
        let columns = Columns::new(lanes, layout);
        let (slab, tiles) = (
            layout.modes.grid.slab,
            columns.work_layout.batches * columns.tiles_a_batch(),
        );
        let together = if columns.along_y.is_some() {
            1
        } else {
            L::COUNT
        };
        let (tile_exchange, shared) = TileExchange::new(
            slab,
            columns.work_layout,
            tiles,
            layout.modes.all_columns(),
            together,
        );
        let (rows, shares): (_, Vec<ModeRange>) = (
            Rows::new(lanes, layout, &columns, &tile_exchange),
            columns.shares(layout.modes.len()).collect(),
        );
        let threads = pool.as_ref().map_or(1, |pool| pool.current_num_threads());
        let scratch = (0..threads)
            .map(|_| {
                Mutex::new((
                    columns.scratch(layout.transforms()[1]),
                    rows.scratch(stages),
                ))
            })
            .collect();
        let room = shares.len() / columns.blocks_a_unit() * columns.work_layout.room(tiles);
        let tile_exchange = (!slab.is_whole()).then_some(tile_exchange);
        (
            Self {
                columns,
                rows,
                tile_exchange,
                work: shared.map_or_else(|| Work::Private(vec![zero(); room]), Work::Shared),
                tiles: Vec::new(),
                operands: Operands::default(),
                scratch,
                pool,
            },
            shares,
        )
    }

    pub fn coefficient(&self, extent: Extent, values: &[f64]) -> Coefficient<Pair<L>> {
        self.rows.coefficient(&self.columns, extent, values)
    }

    /// Gives the largest CFL speed.
    pub fn run(
        &mut self,
        blocks: &mut [Block<L>],
        stages: &[RowStage<L>],
        bands: &[Band],
        passes: &[Pass],
    ) -> f64 {
        let Self {
            columns,
            rows,
            tile_exchange,
            work,
            tiles: spare,
            operands,
            scratch,
            pool,
        } = self;
        let (threaded, work_layout, per_unit) =
            (pool.is_some(), columns.work_layout, columns.blocks_a_unit());
        let (units, tile_count) = (
            blocks.len() / per_unit,
            work_layout.batches * columns.tiles_a_batch(),
        );
        let mut sweeps = || {
            for index in 0..=passes.len() {
                let ending = index.checked_sub(1).map(|index| &passes[index]);
                let beginning = passes.get(index).and_then(Pass::transform);
                let sums = ending.map_or(&[][..], |pass| &pass.sums);
                let inputs = beginning.map_or(&[][..], |transform| &transform.inputs);
                operands.find(sums, inputs);
                let turn = SweepWork {
                    products: ending
                        .and_then(Pass::transform)
                        .map_or(0, |ended| stages[ended.stage].program.products),
                    sums,
                    inputs,
                    operands,
                };
                let unit = |(blocks, work): (&mut [Block<L>], &mut [Pair<L>])| {
                    columns.sweep(turn, blocks, work, &mut own(scratch).0)
                };
                if threaded {
                    blocks
                        .par_chunks_mut(per_unit)
                        .zip(work.whole().par_chunks_mut(work_layout.room(tile_count)))
                        .with_max_len(1)
                        .for_each(unit);
                } else {
                    blocks
                        .chunks_mut(per_unit)
                        .zip(work.whole().chunks_mut(work_layout.room(tile_count)))
                        .for_each(unit);
                }
                passes
                    .get(index)
                    .into_iter()
                    .for_each(|pass| band::band_update(blocks, bands, &pass.band_updates));
                let Some(transform) = beginning else { continue };
                let stage = &stages[transform.stage];
                let sweep = |first: usize, tiles: &mut [&mut [Pair<L>]]| {
                    let unit = |(number, tiles): (usize, &mut [&mut [Pair<L>]])| {
                        rows.sweep(stage, transform, first + number, tiles, &mut own(scratch).1)
                    };
                    if threaded {
                        tiles
                            .par_chunks_mut(rows.lookup.listed)
                            .enumerate()
                            .with_max_len(1)
                            .for_each(unit);
                    } else {
                        tiles
                            .chunks_mut(rows.lookup.listed)
                            .enumerate()
                            .for_each(unit);
                    }
                };
                if let Some(tile_exchange) = tile_exchange {
                    let slots = [stage.program.inputs, stage.program.products];
                    (0..tile_exchange.rounds())
                        .for_each(|round| tile_exchange.round(round, slots, work, sweep));
                    continue;
                }
                let mut tiles = emptied(std::mem::take(spare));
                tiles.resize_with(tile_count * units, Default::default);
                for (unit, part) in work
                    .whole()
                    .chunks_mut(work_layout.room(tile_count))
                    .enumerate()
                {
                    tiles[unit..]
                        .iter_mut()
                        .step_by(units)
                        .zip(part.chunks_exact_mut(work_layout.tile))
                        .for_each(|(listed, tile)| *listed = tile);
                }
                sweep(0, &mut tiles);
                *spare = emptied(tiles);
            }
        };
        match pool {
            Some(pool) => pool.install(sweeps),
            None => sweeps(),
        }
        let taken = |own: &mut Mutex<(_, RowScratch<L>)>| {
            std::mem::take(
                &mut own
                    .get_mut()
                    .unwrap_or_else(PoisonError::into_inner)
                    .1
                    .speed,
            )
        };
        scratch.iter_mut().map(taken).fold(0.0, larger)
    }
}
