//! The constants that the host puts before a kernel's WGSL.

use super::across::{TILE_LINES, TILE_ROWS, slices};
use super::addresses::{BAND_RECORD, band_pairs};
use super::header::CONSTANTS;
use super::job::{Direction, Job, Tile};
use super::kernel::Kernel;
use super::plan::KernelPlan;
use super::shape::ROW_AXIS;
use crate::backend::gpu::runtime::heap::ALIGNMENT;
use crate::precision::Precision;

/// A share of a mean comes a second time with each factor scaled by this, which keeps the squares
/// of a spectrum's tail in the range of f32.
pub(crate) const TAIL_SCALE: f64 = (1_u128 << 64) as f64;
/// The extremes of a result start from this, and are set to it where a function has left its
/// domain.
pub(crate) const OUT_OF_RANGE: f64 = 3e38;

type Numbers = Vec<(&'static str, usize)>;

impl KernelPlan {
    /// The name and the WGSL value of each of a kernel's constants.
    pub(super) fn constants(&self, kernel: &Kernel) -> Vec<(&'static str, String)> {
        let mut numbers = self.shared_numbers();
        numbers.extend(self.kernel_numbers(kernel));
        numbers.extend(self.job_numbers(kernel));
        numbers.extend(CONSTANTS.map(|(name, value)| (name, value as usize)));
        let reals = [
            (
                "INVERSE_BOUND",
                self.layout.precision.blow_up_bound().recip(),
            ),
            ("TAIL_SCALE", TAIL_SCALE),
            ("OUT_OF_RANGE", OUT_OF_RANGE),
        ];
        let mut constants = Vec::new();
        constants.extend(
            numbers
                .into_iter()
                .map(|(name, value)| (name, format!("{value}u"))),
        );
        constants.extend(
            self.switches(kernel)
                .map(|(name, value)| (name, value.to_string())),
        );
        constants.extend(reals.map(|(name, value)| (name, format!("{value:e}lf"))));
        constants
    }

    /// The numbers that are the same in every kernel.
    fn shared_numbers(&self) -> Numbers {
        let fourier = &self.shape.fourier;
        vec![
            ("GROUPS_PER_AXIS", self.groups_per_axis),
            ("MEMBERS", self.layout.members()),
            ("PARAMETER_SETS", self.layout.parameter_sets),
            ("SEEDS", self.layout.seeds),
            ("ALIGNMENT", ALIGNMENT),
            ("ARRAY_PITCH", self.addresses.array_pitch),
            ("WORK_PITCH", self.addresses.work_pitch),
            ("MODES", fourier.len()),
            ("COLUMNS", fourier.columns()),
            ("COLUMN_LEN", fourier.column_len()),
            ("ROWS", self.shape.rows()),
            ("ROW_PITCH", self.pitches[1]),
            ("PLANE_PITCH", self.pitches[0]),
            ("WORK", self.addresses.work as usize),
            ("SLOTS", self.layout.slots()),
            ("SHARES", self.addresses.shares as usize),
            ("PACKING", self.addresses.packing as usize),
        ]
    }

    /// The numbers that every kernel has, with values of its own.
    fn kernel_numbers(&self, kernel: &Kernel) -> Numbers {
        let plan = kernel.stage.map(|stage| &self.layout.stages[stage].plan);
        let axis = kernel.tile().map_or(ROW_AXIS, |tile| tile.axis);
        let slot_cells = match kernel.job {
            Job::Lines(tile, _) => tile.slot_cells(),
            Job::Reduce(_) | Job::BandUpdate(_) => kernel.threads,
            Job::Update | Job::AcrossWalls | Job::LongPacking(_) => 1,
        };
        let outer_count = if axis == ROW_AXIS {
            self.decompositions[1].points
        } else {
            1
        };
        vec![
            ("THREADS", kernel.threads),
            ("OUTER_COUNT", outer_count),
            ("INPUTS", plan.map_or(0, |plan| plan.inputs.len())),
            ("PRODUCTS", plan.map_or(0, |plan| plan.products.len())),
            ("SLOT_CELLS", slot_cells),
            ("NEAR_SHIFT", kernel.swizzle.near),
            ("FAR_SHIFT", kernel.swizzle.far),
            ("POINTS", self.decompositions[axis].points),
        ]
    }

    /// The numbers that only one kind of job has.
    fn job_numbers(&self, kernel: &Kernel) -> Numbers {
        match kernel.job {
            Job::Lines(tile, _) => {
                let mut numbers = self.tile_numbers(tile);
                if kernel.statistics > 0 {
                    numbers.extend([("STATISTICS", kernel.statistics), ("GROUPS", kernel.groups)]);
                }
                numbers
            }
            Job::Reduce(pieces) => vec![
                ("PIECES", pieces.count),
                ("PIECE_THREADS", pieces.threads),
                ("PIECE_TURNS", pieces.turns),
                ("SHELL_MODES", self.addresses.shell_modes as usize),
            ],
            Job::BandUpdate(number) => {
                let band = self.layout.bands[number];
                vec![
                    ("BAND", self.addresses.bands[number] as usize),
                    ("BAND_PITCH", band_pairs(band, self.layout.seeds)),
                    ("BAND_RECORD", BAND_RECORD),
                    ("BAND_MODES", band.modes),
                    ("PARTS", band.parts),
                    ("WIDTH", band.width),
                ]
            }
            Job::AcrossWalls => vec![
                ("TILE_ROWS", TILE_ROWS),
                ("SLICES", slices(&self.layout.modes.grid, kernel.threads)),
                ("TILE_LINES", TILE_LINES),
            ],
            Job::Update | Job::LongPacking(_) => Vec::new(),
        }
    }

    fn tile_numbers(&self, tile: Tile) -> Numbers {
        let size = self.decompositions[tile.axis].size;
        let middle = &self.decompositions[1];
        vec![
            ("SIZE", size),
            ("LENGTH", tile.length),
            ("SPAN", tile.span),
            ("BLOCKS", size / (tile.length * tile.span)),
            ("ACROSS", tile.across),
            ("PITCH", self.pitches[tile.axis]),
            ("MIDDLE_HIGHEST", middle.kept.last),
            ("MIDDLE_GAP", middle.size - middle.kept.count()),
            ("LINES", tile.lines),
            ("TOTAL_LINES", tile.total_lines),
            ("TWIDDLES", self.addresses.axes[tile.axis].twiddles as usize),
        ]
    }

    fn switches(&self, kernel: &Kernel) -> impl Iterator<Item = (&'static str, bool)> {
        let row = &self.decompositions[ROW_AXIS];
        let has_cfl_speed = kernel
            .stage
            .is_some_and(|stage| self.layout.stages[stage].plan.cfl_speed.is_some());
        let packs_to_grid = matches!(kernel.job, Job::LongPacking(Direction::ToGrid));
        let is_by_shell = matches!(kernel.job, Job::Reduce(pieces) if pieces.by_shell);
        [
            ("TO_GRID", packs_to_grid),
            ("ROWS_FIT", row.fits_tile()),
            ("PACKED", row.is_packed),
            ("HAS_CFL_SPEED", has_cfl_speed),
            ("BY_SHELL", is_by_shell),
            ("HAS_MEAN", self.has_mean),
            ("HAS_WALLS", self.shape.has_walls()),
            ("DOUBLE", self.layout.precision == Precision::F64),
        ]
        .into_iter()
    }
}
