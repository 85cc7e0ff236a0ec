//! Where everything lies in the heap.

use std::ops::Range;

use super::decomposition::Decomposition;
use super::job::Pieces;
use super::shape::{ROW_AXIS, TransformShape};
use crate::backend::device::{BandLayout, Extent, Layout, StageLayout, TableKind};
use crate::backend::gpu::runtime::heap::{ALIGNMENT, Heap};
use crate::basis::MAX_AXES;

/// The complex numbers that describe a forced mode. `shaders/band.wgsl` reads them.
pub(super) const BAND_RECORD: usize = 5;

/// The tables of one axis. The chirp and the filter have room only under Bluestein.
#[derive(Clone, Copy)]
pub(crate) struct AxisTables {
    pub twiddles: u32,
    pub chirp: u32,
    pub filter: u32,
}

/// A table that terms multiply by.
#[derive(Clone, Copy)]
pub(crate) struct Table {
    pub address: u32,
    pub kind: TableKind,
    /// Whether the table has one factor for each horizontal mode between walls. Such a table
    /// serves one parameter set.
    pub is_horizontal: bool,
}

/// The parts of the heap. An access chooses among the banks of its region only.
#[derive(Clone)]
pub(crate) struct Regions {
    /// What the transforms and the bands only read.
    pub fixed: Range<usize>,
    pub work: Range<usize>,
    /// The spectra, their tables and everything else begin here, and end with the heap.
    pub first_spectrum: usize,
}

/// Each address is that of the first member or parameter set, and the others follow it.
#[derive(Clone)]
pub(crate) struct Addresses {
    pub axes: [AxisTables; MAX_AXES],
    pub packing: u32,
    pub coefficients: Vec<Vec<u32>>,
    pub bands: Vec<u32>,
    pub work: u32,
    /// The distance from one member's work space to the next.
    pub work_pitch: usize,
    /// The distance from one member's array to the next. A table of reals takes half as much.
    pub array_pitch: usize,
    /// Between walls, the registers of the evaluations follow the layout's arrays.
    pub arrays: Vec<u32>,
    /// Between walls, the horizontal tables follow the layout's tables.
    pub tables: Vec<Table>,
    /// The grid sums of each stage.
    pub grid_sums: Vec<u32>,
    /// The list of the modes by shell.
    pub shell_modes: u32,
    /// What the workgroups of a reduction leave.
    pub shares: u32,
    pub regions: Regions,
}

/// The distance from one member's array of `len` entries to the next member's.
pub(crate) fn array_pitch(len: usize) -> usize {
    len.next_multiple_of(ALIGNMENT)
}

/// The complex numbers that one row of a coefficient takes.
pub(super) fn row_pairs(row: &Decomposition, extent: Extent) -> usize {
    if extent.row_size() == 1 {
        1
    } else {
        row.points
    }
}

/// The complex numbers that one parameter set's band takes.
pub(crate) fn band_pairs(band: BandLayout, seeds: usize) -> usize {
    BAND_RECORD * band.modes + 2 * seeds
}

/// How a reduction by shell cuts up the modes, if the layout has shells.
pub(super) fn shell_pieces(layout: &Layout) -> Option<Pieces> {
    let (_, shells) = layout.diagnostics.shells?;
    Some(Pieces::new(layout.modes.len(), Some(shells)))
}

impl Addresses {
    /// Allocates all but the `shares`, whose number depends on the kernels. One slot of a member's
    /// work space takes `slot_pairs`.
    pub(super) fn allocate(
        heap: &mut Heap,
        layout: &Layout,
        shape: &TransformShape,
        decompositions: &[Decomposition; MAX_AXES],
        slot_pairs: usize,
    ) -> Self {
        let sets = layout.parameter_sets;
        let row = &decompositions[ROW_AXIS];
        let axes = decompositions.each_ref().map(|decomposition| {
            let bluestein_len = if decomposition.is_bluestein() {
                decomposition.size
            } else {
                0
            };
            AxisTables {
                twiddles: heap.allocate(decomposition.twiddle_count()),
                chirp: heap.allocate(bluestein_len),
                filter: heap.allocate(bluestein_len),
            }
        });
        let packing = heap.allocate(row.points / 2 + 1);
        let mut coefficient = |&extent: &Extent| {
            let pairs = extent.rows() * row_pairs(row, extent);
            heap.allocate(pairs.saturating_mul(sets))
        };
        let coefficients = layout
            .stages
            .iter()
            .map(|stage| stage.coefficients.iter().map(&mut coefficient).collect())
            .collect();
        let bands = layout
            .bands
            .iter()
            .map(|&band| heap.allocate(band_pairs(band, layout.seeds) * sets))
            .collect();
        let listed_modes = shell_pieces(layout).map_or(0, |pieces| pieces.count * pieces.modes());
        let shell_modes = heap.allocate(listed_modes);
        let fixed_end = heap.used;

        let work_pitch = slot_pairs.saturating_mul(layout.slots());
        let work = heap.allocate(work_pitch.saturating_mul(layout.members()));
        let work_end = heap.used;

        let array_pitch = array_pitch(shape.array_len);
        let arrays = (0..layout.arrays)
            .map(|_| heap.allocate(array_pitch.saturating_mul(layout.members())))
            .collect();
        let table = |&kind: &TableKind| {
            let pairs = array_pitch / 2 * kind.reals_per_mode();
            Table {
                address: heap.allocate(pairs.saturating_mul(sets)),
                kind,
                is_horizontal: false,
            }
        };
        let tables = layout.tables.iter().map(table).collect();
        let of_stage = |stage: &StageLayout| {
            let pairs = stage.plan.grid_sums.len() * shape.rows() * row.points;
            heap.allocate(pairs.saturating_mul(layout.members()))
        };
        let grid_sums = layout.stages.iter().map(of_stage).collect();
        Self {
            axes,
            packing,
            coefficients,
            bands,
            work,
            work_pitch,
            array_pitch,
            arrays,
            tables,
            grid_sums,
            shell_modes,
            shares: 0,
            regions: Regions {
                fixed: 0..fixed_end,
                work: fixed_end..work_end,
                first_spectrum: work_end,
            },
        }
    }
}
