//! Lays a problem out on an adapter: the address of everything, and the kernels of each stage.

use super::heap::Heap;
use crate::backend::device::{Layout, StageLayout};
use crate::error::{Error, Result};

/// More cells than this in a tile would leave too few workgroups running side by side.
const MOST_CELLS: usize = 4096;
/// Short lines are grouped until a slot has this many cells, which gives each invocation a butterfly.
const FULL_SLOT: usize = 1024;
/// Strided lines side by side in a tile, so that each access to work space fills a memory transaction.
const COALESCED_LINES: usize = 8;
const MOST_THREADS: usize = 256;

/// The part of a transform that one kernel does. `shaders/lines.wgsl` turns these into addresses.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tile {
    /// Points in the whole transform, in a line of the tile, and between a line's points.
    pub size: usize,
    pub length: usize,
    pub span: usize,
    /// Transforms side by side, the distance between a transform's points, and between stretches.
    pub across: usize,
    pub pitch: usize,
    pub stretch: usize,
    /// The positions of a line that work space holds.
    pub held: usize,
    /// Lines in a tile, and in all.
    pub lines: usize,
    pub total_lines: usize,
    pub twiddles: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Direction {
    ToGrid,
    ToModes,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Job {
    Update,
    Columns(Direction, Tile),
    Partial(Direction, Tile),
    LongPacking(Direction),
    Rows { tile: Tile, alone: bool },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Kernel {
    pub job: Job,
    pub stage: Option<usize>,
    pub threads: usize,
    pub groups: usize,
    /// Complex numbers of work space and coefficients that it reads and writes.
    pub work_traffic: usize,
}

impl Kernel {
    pub fn tile(&self) -> Option<Tile> {
        match self.job {
            Job::Columns(_, tile) | Job::Partial(_, tile) | Job::Rows { tile, .. } => Some(tile),
            Job::Update | Job::LongPacking(_) => None,
        }
    }
}

pub(super) struct Addresses {
    pub arrays: Vec<u32>,
    pub tables: Vec<u32>,
    pub coefficients: Vec<Vec<u32>>,
    pub work: Vec<u32>,
    pub column_twiddles: u32,
    pub row_twiddles: u32,
    pub packing: u32,
}

pub(crate) struct Design {
    pub(super) layout: Layout,
    pub(super) heap: Heap,
    pub(super) addresses: Addresses,
    /// The first is the update; then come those of each stage, in the order they run.
    pub(super) kernels: Vec<Kernel>,
    pub(super) groups_per_axis: usize,
    most_threads: usize,
}

impl Design {
    pub fn new(layout: &Layout, limits: &wgpu::Limits) -> Result<Self> {
        let (modes, grid) = (&layout.modes, &layout.modes.grid);
        if !grid.axes.iter().all(|axis| axis.size.is_power_of_two()) {
            return Err(Error::input(format!(
                "the GPU takes sizes that are powers of two, not {grid}; change domain.size or use --backend cpu"
            )));
        }
        let mut heap = Heap::new(layout, limits);
        let cells = MOST_CELLS.min(limits.max_compute_workgroup_storage_size as usize / heap.pair_bytes);
        if cells < 2 * layout.slots() {
            return Err(Error::input(
                "the adapter has too little workgroup memory for this many transforms; use --backend cpu",
            ));
        }
        let longest_line = |slots: usize| 1 << (cells / slots.max(1)).ilog2();
        let (rows, half) = (grid.rows(), grid.row_size() / 2);
        let pitch = if half <= longest_line(layout.slots()) { modes.columns() } else { half };
        let coefficients = |heap: &mut Heap, stage: &StageLayout| -> Vec<u32> {
            stage.coefficients.iter().map(|extent| heap.allocate(extent.rows * extent.row_size.div_ceil(2))).collect()
        };
        let addresses = Addresses {
            work: (0..layout.slots()).map(|_| heap.allocate(rows * pitch)).collect(),
            coefficients: layout.stages.iter().map(|stage| coefficients(&mut heap, stage)).collect(),
            arrays: (0..layout.arrays).map(|_| heap.allocate(modes.len())).collect(),
            tables: layout
                .tables
                .iter()
                .map(|kind| heap.allocate((modes.len() * kind.reals_per_mode()).div_ceil(2)))
                .collect(),
            column_twiddles: heap.allocate(rows),
            row_twiddles: heap.allocate(half),
            packing: heap.allocate(half / 2 + 1),
        };
        heap.check(layout)?;
        let mut design = Self {
            layout: layout.clone(),
            heap,
            addresses,
            kernels: Vec::new(),
            groups_per_axis: limits.max_compute_workgroups_per_dimension.min(65_535) as usize,
            most_threads: MOST_THREADS
                .min(limits.max_compute_invocations_per_workgroup.min(limits.max_compute_workgroup_size_x) as usize),
        };
        design.add_kernel(None, Job::Update);
        for (number, stage) in layout.stages.iter().enumerate() {
            design.add_stage(number, longest_line(stage.slots()));
        }
        Ok(design)
    }

    /// The bytes of the adapter's memory that the design takes.
    pub fn bytes(&self) -> f64 {
        self.heap.bytes()
    }

    pub(super) fn array_bytes(&self) -> usize {
        self.layout.modes.len() * self.heap.pair_bytes
    }

    fn add_stage(&mut self, stage: usize, longest_line: usize) {
        let modes = &self.layout.modes;
        let (rows, half, columns) = (modes.grid.rows(), modes.grid.row_size() / 2, modes.columns());
        let rows_fit = half <= longest_line;
        let pitch = if rows_fit { columns } else { half };
        let column_tiles = tiles(rows, longest_line, columns, pitch, 1, self.addresses.column_twiddles);
        let mut row_tiles = tiles(half, longest_line, 1, 1, rows, self.addresses.row_twiddles);
        let mut middle = row_tiles.remove(row_tiles.len() - 1);
        if rows_fit {
            (middle.held, middle.stretch) = (columns, columns);
        }
        let alone = rows_fit && rows == 1;
        let outward = |direction: Direction| {
            let mut jobs = vec![Job::Columns(direction, column_tiles[0])];
            jobs.extend(column_tiles[1..].iter().map(|&tile| Job::Partial(direction, tile)));
            jobs.extend((!rows_fit).then_some(Job::LongPacking(direction)));
            jobs.extend(row_tiles.iter().map(|&tile| Job::Partial(direction, tile)));
            if alone { Vec::new() } else { jobs }
        };
        let has_inputs = !self.layout.stages[stage].plan.inputs.is_empty();
        let mut jobs = if has_inputs { outward(Direction::ToGrid) } else { Vec::new() };
        jobs.push(Job::Rows { tile: middle, alone });
        jobs.extend(outward(Direction::ToModes).into_iter().rev());
        jobs.into_iter().for_each(|job| self.add_kernel(Some(stage), job));
    }

    fn add_kernel(&mut self, stage: Option<usize>, job: Job) {
        let mut kernel =
            Kernel { job, stage, threads: self.most_threads, groups: 0, work_traffic: self.work_traffic(stage, job) };
        let grid = &self.layout.modes.grid;
        kernel.groups = match (kernel.tile(), job) {
            (Some(tile), _) => {
                kernel.threads = (tile.lines * tile.length / 4).max(32).min(self.most_threads);
                tile.total_lines.div_ceil(tile.lines)
            }
            (None, Job::Update) => self.layout.modes.len().div_ceil(kernel.threads),
            (None, _) => (grid.rows() * (grid.row_size() / 4 + 1)).div_ceil(kernel.threads),
        };
        self.kernels.push(kernel);
    }

    fn work_traffic(&self, stage: Option<usize>, job: Job) -> usize {
        let Some(stage) = stage.map(|number| &self.layout.stages[number]) else { return 0 };
        let (inputs, products) = (stage.plan.inputs.len(), stage.plan.products.len());
        let slots = |direction: Direction| if direction == Direction::ToGrid { inputs } else { products };
        let held = |tile: Tile| tile.total_lines * tile.held;
        match job {
            Job::Update => 0,
            Job::Columns(direction, tile) => slots(direction) * held(tile),
            Job::Partial(direction, tile) => 2 * slots(direction) * held(tile),
            Job::LongPacking(direction) => slots(direction) * self.layout.modes.grid.points(),
            Job::Rows { tile, alone } => {
                let coefficients: usize =
                    stage.coefficients.iter().map(|extent| extent.rows * extent.row_size.div_ceil(2)).sum();
                coefficients + if alone { 0 } else { (inputs + products) * held(tile) }
            }
        }
    }
}

/// Splits transforms of `size` points into as few kernels as the tile allows, widest butterflies first.
/// There are `across` of them side by side, in each of `stretches`.
fn tiles(size: usize, longest_line: usize, across: usize, pitch: usize, stretches: usize, twiddles: u32) -> Vec<Tile> {
    let bits = size.ilog2();
    let count = if size <= longest_line { 1 } else { bits.div_ceil((longest_line / COALESCED_LINES).max(2).ilog2()) };
    let mut span = size;
    let tile = |index: u32| {
        let length = 1 << span.ilog2().div_ceil(count - index);
        span /= length;
        let total_lines = stretches * across * (size / length);
        let wanted = (FULL_SLOT / length).max(if span * pitch == 1 { 1 } else { COALESCED_LINES });
        let lines = wanted.min(longest_line / length).min(total_lines.next_power_of_two());
        Tile {
            size,
            length,
            span,
            across,
            pitch,
            stretch: length * span * pitch,
            held: length,
            lines,
            total_lines,
            twiddles,
        }
    };
    (0..count).map(tile).collect()
}
