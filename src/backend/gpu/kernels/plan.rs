//! Lays a problem out on an adapter: its heap, and the kernels of each stage.

use super::across::ACROSS_THREADS;
use super::addresses::{Addresses, row_pairs, shell_pieces};
use super::decomposition::Decomposition;
use super::job::{Action, Direction, Job, Pieces, REDUCING_THREADS, TileRoom, jobs};
use super::kernel::{Kernel, UPDATE_KERNEL};
use super::pattern::Patterns;
use super::phase::{BANKS, LineAxis, Swizzle, phases};
use super::shape::{ROW_AXIS, TransformShape, WallCoefficient};
use crate::backend::device::{Extent, Layout, StageLayout};
use crate::backend::gpu::runtime::heap::Heap;
use crate::backend::tiling::Tiling;
use crate::basis::MAX_AXES;
use crate::error::{Error, Result};

/// More cells than this in a tile would leave too few workgroups running side by side.
const MOST_CELLS: usize = 4096;
const USUAL_THREADS: usize = 256;
/// A large tile has a thread for each so many bytes, so that it does not limit the threads that a
/// GPU holds at once.
const BYTES_PER_THREAD: usize = 64;
const MOST_THREADS: usize = 1024;
const WARP: usize = 32;
/// WebGPU promises this many workgroups along each axis of a dispatch.
const MOST_GROUPS_PER_AXIS: u32 = 65_535;
/// Rows of at least this many modes begin on a cache line, so that the runs of a column do too.
const LONG_ROW: usize = 32;
const CACHE_LINE_PAIRS: usize = 4;

#[derive(Clone)]
pub(crate) struct KernelPlan {
    /// Between walls, the extents of its coefficients are those in work space.
    pub layout: Layout,
    pub shape: TransformShape,
    pub decompositions: [Decomposition; MAX_AXES],
    /// The distance in work space between neighbours along each axis.
    pub pitches: [usize; MAX_AXES],
    pub heap: Heap,
    pub addresses: Addresses,
    /// The update comes first. Then come the kernel across the walls or those of the bands, those
    /// of each stage in the order in which they run, and last those of means.
    pub kernels: Vec<Kernel>,
    /// The lists of terms that the kernels have straight code for.
    pub patterns: Patterns,
    pub groups_per_axis: usize,
    /// Whether the first mode is the mean, and not one of another rank's columns.
    pub has_mean: bool,
    /// Whether one workgroup takes a whole member, so that one dispatch can run the update and the
    /// stages many times over.
    pub is_persistent: bool,
    most_threads: usize,
    tile_room: TileRoom,
}

/// The most turns that the loops of one thread take in a dispatch.
pub(super) struct LoopTurns {
    pub per_term: usize,
    pub besides_terms: usize,
}

impl KernelPlan {
    /// The plan has the usual tiling. A small case gets a persistent kernel if it `may_persist`,
    /// which takes coherent buffers.
    pub fn new(layout: &Layout, limits: &wgpu::Limits, may_persist: bool) -> Result<Self> {
        let plain = Self::of_stages(layout, limits, may_persist)?;
        if layout.diagnostics.stages.is_empty() {
            return Ok(plain);
        }
        // Stages for diagnostics may need more room than those of the steps, which must not be the
        // slower for it.
        let is_harmless = |extended: &Self| {
            extended.decompositions == plain.decompositions
                && extended.is_persistent == plain.is_persistent
        };
        match Self::of_stages(&layout.with_diagnostic_stages(), limits, may_persist) {
            Ok(extended) if is_harmless(&extended) => Ok(extended),
            _ => Ok(plain),
        }
    }

    /// The plan for the stages that `layout` lists, and for none of its diagnostics beside those.
    pub fn of_stages(layout: &Layout, limits: &wgpu::Limits, may_persist: bool) -> Result<Self> {
        let layout = with_extents_of_work_space(layout);
        let shape = TransformShape::of(&layout.modes);
        let mut heap = Heap::new(&layout, limits);
        let slots = layout.slots().max(1);

        // A tile's cells are shuffled in sets, of one cell for each bank.
        let workgroup_bytes = limits.max_compute_workgroup_storage_size as usize;
        let most_cells = workgroup_bytes / heap.pair_bytes / BANKS * BANKS;
        let tile_room = TileRoom {
            usual: most_cells.min(MOST_CELLS),
            most: most_cells,
            pair_bytes: heap.pair_bytes,
            least_tiles: 1,
            separate_planes: None,
        };
        let longest_line = tile_room.usual / slots;
        if longest_line < 2 {
            return Err(Error::input(
                "the adapter has too little workgroup memory for this many transforms; use \
                 --backend cpu",
            ));
        }
        let decompositions = shape.decompositions(longest_line);
        let row_pitch = row_pitch(&decompositions[ROW_AXIS]);
        let pitches = [decompositions[1].size * row_pitch, row_pitch, 1];
        let slot_pairs = decompositions[0].size * pitches[0];
        let addresses =
            Addresses::allocate(&mut heap, &layout, &shape, &decompositions, slot_pairs);
        heap.check(&layout)?;

        let groups_per_axis = limits
            .max_compute_workgroups_per_dimension
            .min(MOST_GROUPS_PER_AXIS) as usize;
        if layout.members() > groups_per_axis {
            return Err(Error::input(format!(
                "this adapter can take {groups_per_axis} members; use --backend cpu"
            )));
        }
        let slot_cells: usize = decompositions.iter().map(|axis| axis.size).product();
        let fits_one_tile = decompositions.iter().all(Decomposition::fits_tile)
            && slot_cells * slots <= tile_room.usual;
        let workgroup_threads = limits
            .max_compute_invocations_per_workgroup
            .min(limits.max_compute_workgroup_size_x);
        let mut kernel_plan = Self {
            is_persistent: may_persist && fits_one_tile && !shape.has_walls(),
            layout,
            shape,
            decompositions,
            pitches,
            heap,
            addresses,
            kernels: Vec::new(),
            patterns: Patterns::default(),
            groups_per_axis,
            has_mean: true,
            most_threads: MOST_THREADS.min(workgroup_threads as usize),
            tile_room,
        };
        kernel_plan.plan_kernels(Tiling::USUAL);
        kernel_plan.allocate_shares()?;
        Ok(kernel_plan)
    }

    fn allocate_shares(&mut self) -> Result<()> {
        let means = self.layout.diagnostics.means;
        let shares = self.kernels.iter().map(|kernel| kernel.shares(means));
        let most = shares.max().unwrap_or(0);
        self.addresses.shares = self
            .heap
            .allocate(most.saturating_mul(self.layout.members()));
        self.heap.check(&self.layout)
    }

    /// Cuts the work into kernels under this `tiling`. No address depends on the tiling.
    pub fn plan_kernels(&mut self, tiling: Tiling) {
        self.kernels.clear();
        self.add_kernel(None, Job::Update, tiling);
        if self.shape.has_walls() {
            self.add_kernel(None, Job::AcrossWalls, tiling);
        }
        for band in 0..self.layout.bands.len() {
            self.add_kernel(None, Job::BandUpdate(band), tiling);
        }
        for stage in 0..self.layout.stages.len() {
            self.add_stage(stage, tiling);
        }
        if self.layout.diagnostics.means > 0 {
            let whole = Pieces::new(self.shape.array_len, None);
            self.add_kernel(None, Job::Reduce(whole), tiling);
            if let Some(by_shell) = shell_pieces(&self.layout) {
                self.add_kernel(None, Job::Reduce(by_shell), tiling);
            }
        }
        if self.is_persistent {
            self.give_merged_kernels_the_same_threads();
        }
    }

    fn add_stage(&mut self, number: usize, mut tiling: Tiling) {
        let stage = &self.layout.stages[number];
        let mut room = self.tile_room;
        if stage.statistics > 0 {
            // A tile leaves one share of a statistic, so the tiling would change the order of a
            // sum. A profile across walls needs the shares of each plane apart.
            tiling = Tiling::WIDEST;
            room.separate_planes = self.shape.wall_points;
        }
        room.least_tiles = self.least_tiles(tiling);
        for job in jobs(&self.decompositions, stage, room) {
            self.add_kernel(Some(number), job, tiling);
        }
    }

    /// The members that one dispatch takes. Between walls, each parameter set has dispatches of its
    /// own, as the steps of its evaluations may differ from those of another set.
    pub fn members_per_dispatch(&self) -> usize {
        if self.shape.has_walls() {
            self.layout.seeds
        } else {
            self.layout.members()
        }
    }

    /// The workgroups that each member should bring to a dispatch. A persistent kernel would only
    /// take them in turn.
    fn least_tiles(&self, tiling: Tiling) -> usize {
        if self.is_persistent {
            1
        } else {
            tiling.least_groups.div_ceil(self.members_per_dispatch())
        }
    }

    fn give_merged_kernels_the_same_threads(&mut self) {
        let on_lines = self
            .kernels
            .iter()
            .filter(|kernel| kernel.tile().is_some() && kernel.may_merge());
        let threads = on_lines
            .map(|kernel| kernel.threads)
            .max()
            .unwrap_or(self.kernels[UPDATE_KERNEL].threads);
        self.kernels[UPDATE_KERNEL].groups = self.shape.array_len.div_ceil(threads);
        for kernel in &mut self.kernels {
            if kernel.may_merge() {
                kernel.threads = threads;
            }
        }
    }

    /// Whether this kernel runs within the persistent one, which has the number of the update.
    pub(super) fn is_merged(&self, kernel: usize) -> bool {
        self.is_persistent && self.kernels[kernel].may_merge()
    }

    /// The kernels of a stage, with their numbers, in the order in which they run.
    pub fn kernels_of(&self, stage: usize) -> impl Iterator<Item = (usize, &Kernel)> {
        let numbered = self.kernels.iter().enumerate();
        numbered.filter(move |(_, kernel)| kernel.stage == Some(stage))
    }

    pub(super) fn loop_turns(&self, number: usize) -> LoopTurns {
        // The loops outside the phases take at most this many turns, for a group and for a cell.
        const SPARE_TURNS: usize = 4;
        let kernel = &self.kernels[number];
        let groups = if self.is_merged(number) {
            kernel.groups
        } else {
            1
        };
        let cells = kernel
            .tile()
            .map_or(1, |tile| tile.slot_cells().div_ceil(kernel.threads));
        let in_phases: usize = kernel
            .phases
            .iter()
            .map(|phase| phase.count().div_ceil(kernel.threads) + 2)
            .sum();
        let in_cells = cells * (self.layout.slots() + SPARE_TURNS);
        LoopTurns {
            per_term: groups * cells,
            besides_terms: groups * (in_phases + in_cells + SPARE_TURNS),
        }
    }

    /// The bytes of the adapter's memory that the kernel plan takes.
    pub fn bytes(&self) -> f64 {
        self.heap.bytes()
    }

    /// A coefficient's values in the order in which the transforms leave the grid, in pairs.
    pub fn ordered(&self, extent: Extent, values: &[f64]) -> Vec<f64> {
        let points_along = |axis: usize| -> Vec<usize> {
            let decomposition = &self.decompositions[axis];
            let count = if extent.0[axis] == 1 {
                1
            } else {
                decomposition.points
            };
            (0..count).map(decomposition.point_at()).collect()
        };
        let [outer, middle, inner] = [0, 1, ROW_AXIS].map(points_along);
        // A packed row has two neighbouring values in a pair, and any other row has one twice.
        let width = if self.decompositions[ROW_AXIS].is_packed {
            2
        } else {
            1
        };
        let row_size = extent.row_size();
        let mut ordered = Vec::with_capacity(2 * extent.rows() * inner.len());
        for plane in outer {
            for row_in_plane in &middle {
                let row = &values[(plane * extent.0[1] + row_in_plane) * row_size..][..row_size];
                for point in &inner {
                    ordered
                        .extend([0, width - 1].map(|next| row[(width * point + next) % row_size]));
                }
            }
        }
        ordered
    }

    fn add_kernel(&mut self, stage_number: Option<usize>, job: Job, tiling: Tiling) {
        let stage = stage_number.map(|number| &self.layout.stages[number]);
        let (phases, cells) = match (&job, stage) {
            (Job::Lines(tile, actions), Some(stage)) => {
                let axis = LineAxis {
                    decomposition: &self.decompositions[tile.axis],
                    tables: self.addresses.axes[tile.axis],
                    pitch: self.pitches[tile.axis],
                };
                let slots = actions.iter().map(|(direction, _)| direction.slots(stage));
                let most_slots = slots.max().unwrap_or(0).max(1);
                (
                    phases(axis, tile, actions, stage),
                    most_slots * tile.slot_cells(),
                )
            }
            _ => (Vec::new(), 0),
        };
        let threads = self.threads(&job, cells, tiling);
        let stage_statistics = stage.map_or(0, |stage| stage.statistics);
        let mut kernel = Kernel {
            stage: stage_number,
            threads,
            groups: self.groups(&job, stage, threads),
            work_traffic: stage.map_or(0, |stage| self.work_traffic(stage, &job)),
            swizzle: Swizzle::best(&phases),
            phases,
            cells,
            statistics: 0,
            is_for_diagnostics: stage_statistics > 0 || matches!(job, Job::Reduce(_)),
            job,
        };
        if stage_statistics > 0 && kernel.has_products() {
            kernel.statistics = stage_statistics;
            // Each thread needs a cell for its share of a statistic.
            kernel.cells = cells.max(threads);
        }
        self.kernels.push(kernel);
    }

    /// The threads of a workgroup whose tile has so many `cells`.
    fn threads(&self, job: &Job, cells: usize, tiling: Tiling) -> usize {
        let usual = self.most_threads.min(USUAL_THREADS);
        match job {
            Job::Reduce(_) | Job::BandUpdate(_) => REDUCING_THREADS,
            // The slices of a tile must be in one workgroup.
            Job::AcrossWalls => 1 << self.most_threads.min(ACROSS_THREADS).ilog2(),
            Job::Update => {
                let per_group = (self.shape.array_len / self.least_tiles(tiling)).max(1);
                per_group.next_multiple_of(2 * WARP).min(usual)
            }
            Job::LongPacking(_) => usual,
            Job::Lines(tile, _) => {
                let for_points = tile.slot_cells().div_ceil(tiling.points_per_thread);
                let for_bytes = cells * self.heap.pair_bytes / BYTES_PER_THREAD;
                let most_for_points = MOST_THREADS / tiling.points_per_thread;
                let wanted = for_points.min(most_for_points).max(for_bytes);
                wanted.next_multiple_of(WARP).min(self.most_threads)
            }
        }
    }

    /// The workgroups of one member, if each has so many `threads`.
    fn groups(&self, job: &Job, stage: Option<&StageLayout>, threads: usize) -> usize {
        match job {
            Job::Reduce(pieces) => (pieces.count * pieces.threads).div_ceil(threads),
            Job::BandUpdate(number) => {
                let band = self.layout.bands[*number];
                if band.is_white {
                    band.modes.div_ceil(threads)
                } else {
                    1
                }
            }
            Job::Update | Job::AcrossWalls => self.shape.array_len.div_ceil(threads),
            Job::LongPacking(direction) => {
                let slots = stage.map_or(1, |stage| direction.slots(stage)).max(1);
                let mirrors = self.decompositions[ROW_AXIS].points / 2 + 1;
                (slots * self.shape.rows() * mirrors).div_ceil(threads)
            }
            Job::Lines(tile, _) => tile.total_lines.div_ceil(tile.lines),
        }
    }

    fn work_traffic(&self, stage: &StageLayout, job: &Job) -> usize {
        match job {
            Job::Update | Job::AcrossWalls | Job::Reduce(_) | Job::BandUpdate(_) => 0,
            Job::LongPacking(direction) => direction.slots(stage) * self.layout.modes.grid.points(),
            Job::Lines(tile, actions) => {
                let row = &self.decompositions[ROW_AXIS];
                let transforms =
                    tile.total_lines * tile.length / self.decompositions[tile.axis].size;
                let moved = |&(direction, action): &(Direction, Action)| match action {
                    Action::Load(live) | Action::Store(live) => {
                        direction.slots(stage) * transforms * live.count()
                    }
                    Action::Products => {
                        let extents = stage.coefficients.iter();
                        let read: usize = extents
                            .map(|&extent| extent.rows() * row_pairs(row, extent))
                            .sum();
                        read + 2 * stage.plan.grid_sums.len() * self.shape.rows() * row.points
                    }
                    _ => 0,
                };
                actions.iter().map(moved).sum()
            }
        }
    }
}

/// The distance in work space from one row to the next. A row that fits a tile is stored only as
/// its kept modes.
fn row_pitch(row: &Decomposition) -> usize {
    let kept = row.kept.count();
    if !row.fits_tile() {
        row.size
    } else if kept >= LONG_ROW {
        kept.next_multiple_of(CACHE_LINE_PAIRS)
    } else {
        kept
    }
}

fn with_extents_of_work_space(layout: &Layout) -> Layout {
    let mut rearranged = layout.clone();
    let grid = &layout.modes.grid;
    if grid.has_walls() {
        for extent in rearranged
            .stages
            .iter_mut()
            .flat_map(|stage| &mut stage.coefficients)
        {
            *extent = WallCoefficient::new(grid, *extent).extent();
        }
    }
    rearranged
}
