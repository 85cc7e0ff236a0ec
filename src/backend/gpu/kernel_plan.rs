//! Lays a problem out on an adapter: the address of everything, and the kernels of each stage.

use std::ops::Range;

use super::decomposition::Decomposition;
use super::heap::{ALIGNMENT, Heap};
use super::kernel::{
    Action, Direction, Job, Pieces, REDUCING_THREADS, ROW_AXIS, Tile, TileRoom, jobs,
};
use super::phase::{Phase, Swizzle, phases};
use crate::backend::device::{BandLayout, Extent, Layout, StageLayout};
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
/// The complex numbers that describe a forced mode. `shaders/band.wgsl` reads them.
pub(super) const BAND_RECORD: usize = 5;

#[derive(Clone, Debug)]
pub(super) struct Kernel {
    pub job: Job,
    pub stage: Option<usize>,
    pub threads: usize,
    pub groups: usize,
    /// Complex numbers of work space and coefficients that it reads and writes.
    pub work_traffic: usize,
    /// The rest are for a job on lines.
    pub phases: Vec<Phase>,
    pub swizzle: Swizzle,
    pub cells: usize,
    /// The pointwise results that it reduces.
    pub statistics: usize,
    /// Whether steps do without it.
    pub is_for_diagnostics: bool,
}

impl Kernel {
    /// Whether the host writes its body.
    pub fn has_phases(&self) -> bool {
        matches!(self.job, Job::Update | Job::Lines(..))
    }

    fn may_merge(&self) -> bool {
        self.has_phases() && !self.is_for_diagnostics
    }

    /// Those that it leaves for a member, who has so many `means` at most.
    fn shares(&self, means: usize) -> usize {
        if let Job::Reduce(pieces) = self.job {
            means * pieces.count
        } else {
            2 * self.statistics * self.groups
        }
    }

    pub fn tile(&self) -> Option<Tile> {
        if let Job::Lines(tile, _) = self.job {
            Some(tile)
        } else {
            None
        }
    }
}

/// The last two have room only under Bluestein.
#[derive(Clone, Copy)]
pub(super) struct AxisTables {
    pub twiddles: u32,
    pub chirp: u32,
    pub filter: u32,
}

/// Each is that of the first member or parameter set, and the others follow.
#[derive(Clone)]
pub(super) struct Addresses {
    pub axes: [AxisTables; MAX_AXES],
    pub packing: u32,
    pub coefficients: Vec<Vec<u32>>,
    pub bands: Vec<u32>,
    pub work: u32,
    /// From one member to the next. A table of reals takes half an array's.
    pub work_pitch: usize,
    pub array_pitch: usize,
    pub arrays: Vec<u32>,
    pub tables: Vec<u32>,
    /// The list of the modes by shell, and what the groups of a reduction leave.
    pub shell_modes: u32,
    pub shares: u32,
    /// Of what is fixed, of work space, and of spectra. An access chooses among its region's banks
    /// only.
    pub regions: [Range<usize>; 3],
}

#[derive(Clone)]
pub(crate) struct KernelPlan {
    pub(super) layout: Layout,
    pub(super) decompositions: [Decomposition; MAX_AXES],
    /// The distance in work space between neighbours along each axis.
    pub(super) pitches: [usize; MAX_AXES],
    pub(super) heap: Heap,
    pub(super) addresses: Addresses,
    /// The first is the update; then come those of each band; those of each stage, in the order
    /// they run; and last those of means.
    pub(super) kernels: Vec<Kernel>,
    pub(super) groups_per_axis: usize,
    /// Whether the first mode is the mean, and not one of another rank's columns.
    pub(super) has_mean: bool,
    pub(super) most_threads: usize,
    pub(super) tile_room: TileRoom,
    /// Whether one workgroup takes a whole member, so that one dispatch can run the update and the
    /// stages many times over.
    pub(super) is_persistent: bool,
}

impl KernelPlan {
    /// It has the usual tiling. A small case gets a persistent kernel if that `may_persist`, which
    /// takes coherent buffers.
    pub fn new(layout: &Layout, limits: &wgpu::Limits, may_persist: bool) -> Result<Self> {
        let plain = Self::of_stages(layout, limits, may_persist)?;
        if layout.diagnostics.stages.is_empty() {
            return Ok(plain);
        }
        // Stages for diagnostics may need more room than those of the steps, which must not be the
        // slower for it.
        let is_harmless = |own: &Self| {
            own.decompositions == plain.decompositions && own.is_persistent == plain.is_persistent
        };
        Ok(
            Self::of_stages(&layout.with_diagnostic_stages(), limits, may_persist)
                .ok()
                .filter(is_harmless)
                .unwrap_or(plain),
        )
    }

    /// The plan for the stages that `layout` lists, and none for its diagnostics beside those.
    pub(super) fn of_stages(
        layout: &Layout,
        limits: &wgpu::Limits,
        may_persist: bool,
    ) -> Result<Self> {
        let mut heap = Heap::new(layout, limits);
        // A tile's cells are shuffled in sets of 16.
        let most = limits.max_compute_workgroup_storage_size as usize / heap.pair_bytes / 16 * 16;
        let (cells, pair_bytes) = (most.min(MOST_CELLS), heap.pair_bytes);
        let longest_line = cells / layout.slots().max(1);
        if longest_line < 2 {
            return Err(Error::input(
                "the adapter has too little workgroup memory for this many transforms; use --backend cpu",
            ));
        }
        let (Extent(sizes), highest) = (Extent::of(&layout.modes.grid), &layout.modes.highest);
        let decompositions: [Decomposition; MAX_AXES] = std::array::from_fn(|axis| {
            let highest = (axis + highest.len())
                .checked_sub(MAX_AXES)
                .map_or(0, |own| highest[own]);
            Decomposition::new(sizes[axis], highest, axis == ROW_AXIS, longest_line)
        });
        let row = &decompositions[ROW_AXIS];
        // Long rows begin on a cache line, so that the runs of a column do too.
        let padded = row
            .kept
            .count()
            .next_multiple_of(if row.kept.count() >= 32 { 4 } else { 1 });
        let row_pitch = if row.levels.len() == 1 {
            padded
        } else {
            row.size
        };
        let pitches = [decompositions[1].size * row_pitch, row_pitch, 1];
        let addresses = allocate(
            &mut heap,
            layout,
            &decompositions,
            decompositions[0].size * pitches[0],
        );
        heap.check(layout)?;
        let groups_per_axis = limits.max_compute_workgroups_per_dimension.min(65_535) as usize;
        if layout.members() > groups_per_axis {
            return Err(Error::input(format!(
                "this adapter can take {groups_per_axis} members; use --backend cpu"
            )));
        }
        let is_whole = decompositions.iter().all(|axis| axis.levels.len() == 1);
        let values = decompositions
            .iter()
            .map(|axis| axis.size)
            .product::<usize>()
            * layout.slots().max(1);
        let mut kernel_plan = Self {
            layout: layout.clone(),
            decompositions,
            pitches,
            heap,
            addresses,
            kernels: Vec::new(),
            groups_per_axis,
            has_mean: true,
            is_persistent: may_persist && is_whole && values <= cells,
            tile_room: TileRoom {
                usual: cells,
                most,
                pair_bytes,
                least_tiles: 1,
            },
            most_threads: MOST_THREADS.min(
                limits
                    .max_compute_invocations_per_workgroup
                    .min(limits.max_compute_workgroup_size_x) as usize,
            ),
        };
        kernel_plan.plan_kernels(Tiling::USUAL);
        let shares = kernel_plan
            .kernels
            .iter()
            .map(|own| own.shares(layout.diagnostics.means))
            .max()
            .unwrap_or(0);
        kernel_plan.addresses.shares = kernel_plan
            .heap
            .allocate(shares.saturating_mul(layout.members()));
        kernel_plan.addresses.regions[2].end = kernel_plan.heap.used;
        kernel_plan.heap.check(layout)?;
        Ok(kernel_plan)
    }

    /// Cuts the work into kernels under this `tiling`. No address depends on it.
    pub fn plan_kernels(&mut self, tiling: Tiling) {
        self.kernels.clear();
        self.add_kernel(None, Job::Update, tiling);
        for band in 0..self.layout.bands.len() {
            self.add_kernel(None, Job::BandUpdate(band), tiling);
        }
        for number in 0..self.layout.stages.len() {
            let stage = &self.layout.stages[number];
            // A tile leaves one share of a statistic, so there the tiling would change the order of
            // a sum.
            let tiling = if stage.statistics > 0 {
                Tiling::WIDEST
            } else {
                tiling
            };
            let room = TileRoom {
                least_tiles: self.least_tiles(tiling),
                ..self.tile_room
            };
            for job in jobs(&self.decompositions, stage, room) {
                self.add_kernel(Some(number), job, tiling);
            }
        }
        if self.layout.diagnostics.means > 0 {
            for pieces in [Pieces::new(self.layout.modes.len(), None)]
                .into_iter()
                .chain(shell_pieces(&self.layout))
            {
                self.add_kernel(None, Job::Reduce(pieces), tiling);
            }
        }
        if self.is_persistent {
            self.persist();
        }
    }

    /// The workgroups that each member should bring to a dispatch. A persistent one would only take
    /// them in turn.
    fn least_tiles(&self, tiling: Tiling) -> usize {
        if self.is_persistent {
            1
        } else {
            tiling.least_groups.div_ceil(self.layout.members())
        }
    }

    /// Gives the kernels that will share a workgroup the same threads.
    fn persist(&mut self) {
        let on_lines = self
            .kernels
            .iter()
            .filter(|kernel| kernel.tile().is_some() && kernel.may_merge());
        let threads = on_lines
            .map(|kernel| kernel.threads)
            .max()
            .unwrap_or(self.kernels[0].threads);
        self.kernels[0].groups = self.layout.modes.len().div_ceil(threads);
        self.kernels
            .iter_mut()
            .filter(|kernel| kernel.may_merge())
            .for_each(|kernel| kernel.threads = threads);
    }

    /// Whether this kernel runs within the persistent one, which has the number of the update.
    pub(super) fn is_merged(&self, kernel: usize) -> bool {
        self.is_persistent && self.kernels[kernel].may_merge()
    }

    /// The most turns that a thread's loops take in a dispatch: for each term, and besides.
    pub(super) fn turns(&self, kernel: usize) -> [usize; 2] {
        let (own, groups) = (
            &self.kernels[kernel],
            if self.is_merged(kernel) {
                self.kernels[kernel].groups
            } else {
                1
            },
        );
        let cells = own
            .tile()
            .map_or(1, |tile| (tile.lines * tile.length).div_ceil(own.threads));
        let phases: usize = own
            .phases
            .iter()
            .map(|phase| phase.count().div_ceil(own.threads) + 2)
            .sum();
        [
            groups * cells,
            groups * (phases + cells * (self.layout.slots() + 4) + 4),
        ]
    }

    /// The bytes of the adapter's memory that the kernel plan takes.
    pub fn bytes(&self) -> f64 {
        self.heap.bytes()
    }

    /// A coefficient's values in the order in which the transforms leave the grid, in pairs.
    pub(super) fn ordered(&self, extent: Extent, values: &[f64]) -> Vec<f64> {
        let points = |axis: usize| -> Vec<usize> {
            let decomposition = &self.decompositions[axis];
            (0..if extent.0[axis] == 1 {
                1
            } else {
                decomposition.points
            })
                .map(decomposition.point_at())
                .collect()
        };
        let ([outer, middle, inner], width) = (
            [0, 1, 2].map(points),
            1 + usize::from(self.decompositions[ROW_AXIS].is_packed),
        );
        let mut ordered = Vec::with_capacity(2 * extent.rows() * inner.len());
        for row in outer.iter().flat_map(|outer| {
            middle
                .iter()
                .map(move |middle| outer * extent.0[1] + middle)
        }) {
            let row = &values[row * extent.row_size()..][..extent.row_size()];
            ordered.extend(inner.iter().flat_map(|point| {
                [0, width - 1].map(|next| row[(width * point + next) % row.len()])
            }));
        }
        ordered
    }

    fn add_kernel(&mut self, stage: Option<usize>, job: Job, tiling: Tiling) {
        let (rows, row) = (
            self.layout.modes.grid.rows(),
            &self.decompositions[ROW_AXIS],
        );
        let own_stage = stage.map(|stage| &self.layout.stages[stage]);
        let (phases, cells) = match (&job, own_stage) {
            (Job::Lines(tile, actions), Some(stage)) => {
                let slots = actions
                    .iter()
                    .map(|(direction, _)| direction.slots(stage))
                    .max()
                    .unwrap_or(0)
                    .max(1);
                (
                    phases(self, tile, actions, stage),
                    slots * tile.lines * tile.length,
                )
            }
            _ => (Vec::new(), 0),
        };
        let usual = self.most_threads.min(USUAL_THREADS);
        let (threads, groups) = match &job {
            Job::Reduce(pieces) => (
                REDUCING_THREADS,
                (pieces.count * pieces.threads).div_ceil(REDUCING_THREADS),
            ),
            Job::BandUpdate(band) => match self.layout.bands[*band] {
                BandLayout {
                    is_white: true,
                    modes,
                    ..
                } => (REDUCING_THREADS, modes.div_ceil(REDUCING_THREADS)),
                _ => (REDUCING_THREADS, 1),
            },
            Job::Update => {
                let modes = self.layout.modes.len();
                let threads = (modes / self.least_tiles(tiling))
                    .max(1)
                    .next_multiple_of(2 * WARP)
                    .min(usual);
                (threads, modes.div_ceil(threads))
            }
            Job::LongPacking(direction) => {
                let slots = own_stage.map_or(1, |stage| direction.slots(stage));
                (
                    usual,
                    (slots.max(1) * rows * (row.points / 2 + 1)).div_ceil(usual),
                )
            }
            Job::Lines(tile, _) => {
                let busy = (tile.lines * tile.length).div_ceil(tiling.points_per_thread);
                let wide = cells * self.heap.pair_bytes / BYTES_PER_THREAD;
                let threads = busy
                    .min(usual)
                    .max(wide)
                    .next_multiple_of(WARP)
                    .min(self.most_threads);
                (threads, tile.total_lines.div_ceil(tile.lines))
            }
        };
        let work_traffic = own_stage.map_or(0, |stage| self.work_traffic(stage, &job));
        let swizzle = Swizzle::best(&phases);
        let of_stage = own_stage.map_or(0, |stage| stage.statistics);
        let statistics = if phases.iter().any(|phase| phase.held() > 0) {
            of_stage
        } else {
            0
        };
        let is_for_diagnostics = of_stage > 0 || matches!(job, Job::Reduce(_));
        // Each thread needs a cell for its share of a statistic.
        let cells = if statistics > 0 {
            cells.max(threads)
        } else {
            cells
        };
        self.kernels.push(Kernel {
            job,
            stage,
            threads,
            groups,
            work_traffic,
            phases,
            swizzle,
            cells,
            statistics,
            is_for_diagnostics,
        });
    }

    fn work_traffic(&self, stage: &StageLayout, job: &Job) -> usize {
        let (slots, row) = (
            |direction: Direction| direction.slots(stage),
            &self.decompositions[ROW_AXIS],
        );
        match job {
            Job::Update | Job::Reduce(_) | Job::BandUpdate(_) => 0,
            Job::LongPacking(direction) => slots(*direction) * self.layout.modes.grid.points(),
            Job::Lines(tile, actions) => {
                let transforms =
                    tile.total_lines * tile.length / self.decompositions[tile.axis].size;
                let moved = |&(direction, action): &(Direction, Action)| match action {
                    Action::Load(live) | Action::Store(live) => {
                        slots(direction) * transforms * live.count()
                    }
                    Action::Products => stage
                        .coefficients
                        .iter()
                        .map(|&extent| extent.rows() * row_pairs(row, extent))
                        .sum(),
                    _ => 0,
                };
                actions.iter().map(moved).sum()
            }
        }
    }
}

/// The complex numbers that one row of a coefficient takes.
pub(super) fn row_pairs(row: &Decomposition, extent: Extent) -> usize {
    if extent.row_size() == 1 {
        1
    } else {
        row.points
    }
}

pub(super) fn band_pairs(band: BandLayout, seeds: usize) -> usize {
    BAND_RECORD * band.modes + 2 * seeds
}

fn shell_pieces(layout: &Layout) -> Option<Pieces> {
    layout
        .diagnostics
        .shells
        .map(|(_, count)| Pieces::new(layout.modes.len(), Some(count)))
}

fn allocate(
    heap: &mut Heap,
    layout: &Layout,
    decompositions: &[Decomposition; MAX_AXES],
    work_pairs: usize,
) -> Addresses {
    let (row, modes) = (&decompositions[ROW_AXIS], layout.modes.len());
    let axes = decompositions.each_ref().map(|decomposition| {
        let detour = if decomposition.is_bluestein() {
            decomposition.size
        } else {
            0
        };
        AxisTables {
            twiddles: heap.allocate(decomposition.size),
            chirp: heap.allocate(detour),
            filter: heap.allocate(detour),
        }
    });
    let packing = heap.allocate(row.points / 2 + 1);
    let coefficients = |stage: &StageLayout| -> Vec<u32> {
        stage
            .coefficients
            .iter()
            .map(|&extent| {
                heap.allocate(
                    (extent.rows() * row_pairs(row, extent)).saturating_mul(layout.parameter_sets),
                )
            })
            .collect()
    };
    let coefficients = layout.stages.iter().map(coefficients).collect();
    let bands = layout
        .bands
        .iter()
        .map(|&band| heap.allocate(band_pairs(band, layout.seeds) * layout.parameter_sets))
        .collect();
    let shell_modes =
        heap.allocate(shell_pieces(layout).map_or(0, |pieces| pieces.count * pieces.modes()));
    let fixed_end = heap.used;
    let (work_pitch, array_pitch) = (
        work_pairs.saturating_mul(layout.slots()),
        modes.next_multiple_of(ALIGNMENT),
    );
    let work = heap.allocate(work_pitch.saturating_mul(layout.members()));
    let work_end = heap.used;
    let arrays = (0..layout.arrays)
        .map(|_| heap.allocate(array_pitch.saturating_mul(layout.members())))
        .collect();
    let tables = layout
        .tables
        .iter()
        .map(|kind| {
            heap.allocate(
                (array_pitch / 2 * kind.reals_per_mode()).saturating_mul(layout.parameter_sets),
            )
        })
        .collect();
    Addresses {
        shell_modes,
        // The kernels tell how many there are.
        shares: 0,
        axes,
        packing,
        coefficients,
        bands,
        work,
        work_pitch,
        array_pitch,
        arrays,
        tables,
        regions: [0..fixed_end, fixed_end..work_end, work_end..heap.used],
    }
}
