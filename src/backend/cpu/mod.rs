//! The CPU back end, on rustfft.

mod block;
mod line;
mod plane;
mod rows;

use num_complex::Complex64;

use super::device::{Change, Device, Extent, Layout, Pass, StageLayout};
use crate::error::{Error, Result};
use crate::fourier::narrow;
use crate::precision::{Precision, Real};
use block::Block;
use line::Line;
use plane::{Plane, block_columns};
use rows::RowStage;

/// A thread with fewer points than this costs more in hand-overs than it saves.
const POINTS_PER_THREAD: usize = 4096;

/// The threads that will work on this layout, of the `allowed` number.
pub(super) fn threads(layout: &Layout, allowed: usize) -> usize {
    let grid = &layout.modes.grid;
    if grid.rows() == 1 { 1 } else { (grid.points() / POINTS_PER_THREAD).clamp(1, allowed) }
}

/// An upper estimate of the memory that `open` takes.
pub(super) fn bytes(layout: &Layout, threads: usize) -> f64 {
    let (modes, grid) = (&layout.modes, &layout.modes.grid);
    let per_mode = 2 * layout.arrays + layout.tables.iter().map(|kind| kind.reals_per_mode()).sum::<usize>();
    let coefficients: f64 = layout
        .stages
        .iter()
        .flat_map(|stage| &stage.coefficients)
        .map(|extent| (extent.rows() * extent.row_size()) as f64)
        .sum();
    let (rows, row_size) = (grid.rows() as f64, grid.row_size() as f64);
    let (slots, transforms) = (layout.slots() as f64, layout.transforms().iter().sum::<usize>() as f64);
    let work = match grid.axes.len() {
        1 => 4.0 * row_size * slots,
        _ => {
            2.0 * (rows + 16.0) * modes.columns() as f64 * transforms
                + threads as f64 * (32.0 * row_size + 2.0 * rows) * (slots + 1.0)
        }
    };
    (per_mode as f64 * modes.len() as f64 + coefficients + work) * layout.precision.bytes() as f64
}

pub(super) fn open(layout: &Layout, threads: usize) -> Result<Box<dyn Device>> {
    let pool = (threads > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(threads).build());
    let pool = pool.transpose().map_err(|error| Error::input(format!("cannot start {threads} threads: {error}")))?;
    Ok(match layout.precision {
        Precision::F32 => Box::new(Cpu::<f32>::new(layout, pool)),
        Precision::F64 => Box::new(Cpu::<f64>::new(layout, pool)),
    })
}

enum Sweeps<T> {
    Line(Line<T>),
    Plane(Plane<T>),
}

struct Cpu<T> {
    blocks: Vec<Block<T>>,
    stages: Vec<RowStage<T>>,
    sweeps: Sweeps<T>,
    first_blow_up: Option<u64>,
}

impl<T: Real> Cpu<T> {
    fn new(layout: &Layout, pool: Option<rayon::ThreadPool>) -> Self {
        let modes = layout.modes.len();
        let (sweeps, block_len) = match layout.modes.grid.axes.len() {
            1 => (Sweeps::Line(Line::new(layout)), modes),
            _ => (Sweeps::Plane(Plane::new(layout, pool)), block_columns(&layout.modes) * layout.modes.column_len()),
        };
        let blocks = (0..modes).step_by(block_len).map(|first| Block::new(layout, first..modes.min(first + block_len)));
        let grid = Extent::of(&layout.modes.grid);
        let stage = |layout: &StageLayout| RowStage {
            grid,
            layout: layout.clone(),
            coefficients: vec![Vec::new(); layout.coefficients.len()],
        };
        Self {
            blocks: blocks.collect(),
            stages: layout.stages.iter().map(stage).collect(),
            sweeps,
            first_blow_up: None,
        }
    }
}

fn narrow_all<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::narrow(value)).collect()
}

impl<T: Real> Device for Cpu<T> {
    fn write(&mut self, array: usize, spectrum: &[Complex64]) -> Result<()> {
        let stored = self.blocks.iter_mut().flat_map(|block| &mut block.arrays[array]);
        stored.zip(spectrum).for_each(|(stored, &value)| *stored = narrow(value));
        Ok(())
    }

    fn read(&mut self, array: usize) -> Result<Vec<Complex64>> {
        let stored = self.blocks.iter().flat_map(|block| &block.arrays[array]);
        Ok(stored.map(|value| Complex64::new(value.re.widen(), value.im.widen())).collect())
    }

    fn swap(&mut self, first: usize, second: usize) {
        self.blocks.iter_mut().for_each(|block| block.arrays.swap(first, second));
    }

    fn set_table(&mut self, table: usize, values: &[f64]) -> Result<()> {
        for block in &mut self.blocks {
            let (kind, stored) = &mut block.tables[table];
            let width = kind.reals_per_mode();
            *stored = narrow_all(&values[width * block.modes.start..width * block.modes.end]);
        }
        Ok(())
    }

    fn set_coefficient(&mut self, stage: usize, index: usize, values: &[f64]) -> Result<()> {
        self.stages[stage].coefficients[index] = narrow_all(values);
        Ok(())
    }

    fn run(&mut self, passes: &[Pass], step: u64) -> Result<()> {
        match &mut self.sweeps {
            Sweeps::Line(line) => line.run(&mut self.blocks[0], &self.stages, passes),
            Sweeps::Plane(plane) => plane.run(&mut self.blocks, &self.stages, passes),
        }
        for block in &mut self.blocks {
            if std::mem::take(&mut block.blew_up) {
                self.first_blow_up.get_or_insert(step);
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<Option<u64>> {
        Ok(self.first_blow_up.take())
    }

    fn changes(&mut self, count: usize) -> Result<Vec<Change>> {
        let mut changes = vec![Change::default(); count];
        for block in &mut self.blocks {
            changes.iter_mut().zip(block.changes.drain(..)).for_each(|(change, own)| *change = change.max(own));
        }
        Ok(changes)
    }
}
