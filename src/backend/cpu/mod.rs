//! The CPU back end. Each lane of a vector takes its own line of the grid.

mod ahead;
mod axis;
mod block;
mod butterflies;
mod columns;
mod folded;
mod lanes;
mod line;
mod plane;
mod products;
mod rows;
mod sheet;
mod vectors;
#[cfg(target_arch = "x86_64")]
mod x86;

use num_complex::Complex64;

use super::device::{Change, Device, Extent, Layout, Parcel, Pass, StageLayout};
use crate::error::{Error, Result};
use crate::grid::MAX_AXES;
use crate::precision::Precision;
use block::Block;
use lanes::{Lanes, Portable, Set};
use line::Line;
use plane::Plane;
use products::Program;
use rows::RowStage;
pub(crate) use vectors::Vectors;

/// A thread with fewer points than this costs more in hand-overs than it saves.
const POINTS_PER_THREAD: usize = 12_000;

/// The threads that will work on this layout, of the `allowed` number.
pub(super) fn threads(layout: &Layout, allowed: usize) -> usize {
    let grid = &layout.modes.grid;
    if grid.rows() == 1 { 1 } else { (grid.points() / POINTS_PER_THREAD).clamp(1, allowed) }
}

/// An upper estimate of the memory that `open` takes.
pub(super) fn bytes(layout: &Layout, threads: usize, vectors: Vectors) -> f64 {
    let (modes, lanes) = (&layout.modes, vectors.lanes(layout.precision));
    let padded = |count: usize, multiple: usize| count.next_multiple_of(multiple) as f64;
    let (slots, row) = (layout.slots().max(1) as f64, modes.grid.row_size() as f64);
    let (spectrum, work, scratch) = match (&modes.grid.shape()[..], &modes.highest[..]) {
        (&[nx, _], &[hx, hy]) => {
            let (along_x, columns) = (padded(nx, 2 * lanes), padded(hy + 1, lanes));
            ((2 * hx + 1) as f64 * columns, along_x * columns, (along_x + 2.0 * row) * lanes as f64)
        }
        (&[nx, ny, _], &[hx, hy, hz]) => {
            let (along_x, columns, planes) = (padded(nx, 2 * lanes), padded(2 * hy + 1, lanes), (hz + 1) as f64);
            let lines = (along_x + 2.0 * (ny as f64 + row)) * lanes as f64;
            ((2 * hx + 1) as f64 * columns * planes, along_x * padded(ny, lanes) * planes, along_x * columns + lines)
        }
        _ => (modes.len() as f64, 2.0 * row, 2.0 * row),
    };
    let per_mode = 2 * layout.arrays + layout.tables.iter().map(|kind| kind.reals_per_mode()).sum::<usize>();
    let along_x = MAX_AXES - modes.highest.len();
    let stored = |&Extent(sizes): &Extent| {
        (sizes.iter().product::<usize>() / sizes[along_x]) as f64 * padded(sizes[along_x], 2 * lanes)
    };
    let coefficients: f64 = layout.stages.iter().flat_map(|stage| &stage.coefficients).map(stored).sum();
    (per_mode as f64 * spectrum + coefficients + 2.0 * slots * (work + threads as f64 * scratch))
        * layout.precision.bytes() as f64
}

pub(super) fn open(layout: &Layout, threads: usize, vectors: Vectors) -> Result<Box<dyn Device>> {
    let pool = (threads > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(threads).build());
    let pool = pool.transpose().map_err(|error| Error::input(format!("cannot start {threads} threads: {error}")))?;
    Ok(match vectors {
        Vectors::Portable => open_on(Portable, layout, pool),
        #[cfg(target_arch = "x86_64")]
        Vectors::Avx2(instructions) => open_on(instructions, layout, pool),
        #[cfg(target_arch = "x86_64")]
        Vectors::Avx512(instructions) => open_on(instructions, layout, pool),
    })
}

fn open_on<S>(instructions: S, layout: &Layout, pool: Option<rayon::ThreadPool>) -> Box<dyn Device>
where
    Set<S, f32>: Lanes,
    Set<S, f64>: Lanes,
{
    match layout.precision {
        Precision::F32 => Box::new(Cpu::new(Set::<S, f32>::new(instructions), layout, pool)),
        Precision::F64 => Box::new(Cpu::new(Set::<S, f64>::new(instructions), layout, pool)),
    }
}

enum Sweeps<L: Lanes> {
    Line(Line<L>),
    Plane(Plane<L>),
}

struct Cpu<L: Lanes> {
    layout: Layout,
    blocks: Vec<Block<L>>,
    stages: Vec<RowStage<L>>,
    sweeps: Sweeps<L>,
    first_blow_up: Option<u64>,
}

impl<L: Lanes> Cpu<L> {
    fn new(lanes: L, layout: &Layout, pool: Option<rayon::ThreadPool>) -> Self {
        let stage = |stage: &StageLayout| RowStage {
            program: Program::new(&stage.plan),
            coefficients: stage
                .coefficients
                .iter()
                .map(|_| rows::Coefficient { counts: [0; 3], values: Vec::new() })
                .collect(),
        };
        let stages: Vec<RowStage<L>> = layout.stages.iter().map(stage).collect();
        let (sweeps, shares) = if layout.modes.grid.axes.len() == 1 {
            let (line, share) = Line::new(lanes, layout, &stages);
            (Sweeps::Line(line), vec![share])
        } else {
            let (plane, shares) = Plane::new(lanes, layout, &stages, pool);
            (Sweeps::Plane(plane), shares)
        };
        let blocks = shares.into_iter().map(|share| Block::new(lanes, layout, share)).collect();
        Self { layout: layout.clone(), blocks, stages, sweeps, first_blow_up: None }
    }
}

impl<L: Lanes> Device for Cpu<L> {
    fn write(&mut self, array: usize, spectrum: &[Complex64]) -> Result<()> {
        self.blocks.iter_mut().for_each(|block| block.write(array, bytemuck::cast_slice(spectrum)));
        Ok(())
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<Parcel> {
        let read = |&array: &usize| {
            let mut spectrum = bytemuck::zeroed_vec(self.layout.modes.len());
            self.blocks.iter().for_each(|block| block.read(array, bytemuck::cast_slice_mut(&mut spectrum)));
            spectrum
        };
        let spectra = self.first_blow_up.is_none().then(|| arrays.iter().map(read).collect());
        Ok(Box::new(|| Ok(spectra)))
    }

    fn swap(&mut self, first: usize, second: usize) {
        self.blocks.iter_mut().for_each(|block| block.arrays.swap(first, second));
    }

    fn set_table(&mut self, table: usize, values: &[f64]) -> Result<()> {
        self.blocks.iter_mut().for_each(|block| block.set_table(table, values));
        Ok(())
    }

    fn set_coefficient(&mut self, stage: usize, index: usize, values: &[f64]) -> Result<()> {
        self.stages[stage].coefficients[index] = match &self.sweeps {
            Sweeps::Line(line) => line.coefficient(values),
            Sweeps::Plane(plane) => plane.coefficient(self.layout.stages[stage].coefficients[index], values),
        };
        Ok(())
    }

    fn run(&mut self, passes: &[Pass], step: u64) -> Result<()> {
        // Made here and not on a worker, an array can take the memory that set-up has freed.
        for sum in passes.iter().flat_map(|pass| &pass.sums) {
            if self.blocks[0].arrays[sum.target].is_empty() {
                self.blocks.iter_mut().for_each(|block| block.make_room(sum.target));
            }
        }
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
