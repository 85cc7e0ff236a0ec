//! Cuts a stage into kernels.
//!
//! A stage is one list of actions on lines: to the grid along each axis in turn, the products, and
//! the same way back. Neighbouring actions on the same lines share a kernel, and so never leave its
//! tile.

use super::decomposition::{COALESCED_LINES, Decomposition, Live};
use super::shape::ROW_AXIS;
use crate::backend::device::StageLayout;
use crate::basis::MAX_AXES;

/// Short lines are grouped until a slot has this many cells, which gives each invocation a
/// butterfly.
const FULL_SLOT: usize = 1024;
/// A GPU reads and writes its memory in pieces of this many bytes.
const SECTOR_BYTES: usize = 32;
/// Every adapter has room for this many threads, with two cells each.
pub(crate) const REDUCING_THREADS: usize = 64;
/// The modes that one thread of a reduction adds up.
const MOST_TURNS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Direction {
    ToGrid,
    ToModes,
}

impl Direction {
    /// The fields that go this way.
    pub fn slots(self, stage: &StageLayout) -> usize {
        if self == Self::ToGrid {
            stage.plan.inputs.len()
        } else {
            stage.plan.products.len()
        }
    }
}

/// Each action is named for the way to the grid. On the way back its adjoint runs.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Action {
    /// Reads these positions from work space.
    Load(Live),
    /// Forms the inputs from spectra.
    ReadModes,
    Pack,
    Chirp,
    Spread,
    Filter,
    Gather,
    Products,
    Store(Live),
}

/// The lines that one kernel works on. `shaders/lines.wgsl` turns these into addresses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tile {
    pub axis: usize,
    /// The points in a line.
    pub length: usize,
    /// The distance between those points in their transform.
    pub span: usize,
    /// The kept modes of the later axes.
    pub across: usize,
    /// The lines in one tile.
    pub lines: usize,
    pub total_lines: usize,
}

impl Tile {
    /// The cells that one slot takes.
    pub fn slot_cells(self) -> usize {
        self.lines * self.length
    }
}

/// How a reduction cuts up the modes. So many `threads` add up a piece, in so many `turns`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pieces {
    /// Whether the modes come from a list, in which each piece lies within one shell.
    pub by_shell: bool,
    pub threads: usize,
    pub turns: usize,
    pub count: usize,
}

impl Pieces {
    /// Cuts up so many `modes`, which may lie in so many `shells`.
    pub fn new(modes: usize, shells: Option<usize>) -> Self {
        // Small pieces waste little at the end of a shell, and large ones leave the host little to
        // read.
        let usual = shells.map_or(usize::MAX, |shells| {
            (modes / shells / 2).next_power_of_two()
        });
        let turns = usual.min(MOST_TURNS);
        let threads = usual.div_ceil(MOST_TURNS).min(REDUCING_THREADS);
        Self {
            by_shell: shells.is_some(),
            threads,
            turns,
            count: modes.div_ceil(threads * turns) + shells.unwrap_or(0),
        }
    }

    pub fn modes(self) -> usize {
        self.threads * self.turns
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Job {
    /// Sums that follow no transform.
    Update,
    /// A product with a matrix across one pair of walls.
    AcrossWalls,
    /// The mean of a product, for a diagnostic.
    Reduce(Pieces),
    /// Forcing on the band of this number.
    BandUpdate(usize),
    /// Packs or unpacks rows that exceed the tile.
    LongPacking(Direction),
    Lines(Tile, Vec<(Direction, Action)>),
}

/// What limits the size of a tile.
#[derive(Clone, Copy)]
pub(super) struct TileRoom {
    /// The cells that a tile usually has at most.
    pub usual: usize,
    /// The cells that the adapter has room for.
    pub most: usize,
    pub pair_bytes: usize,
    /// The fewest tiles that a member's lines are cut into, if there are so many lines.
    pub least_tiles: usize,
    /// The number of planes, if no tile of rows may reach into two of them.
    pub separate_planes: Option<usize>,
}

/// An action, at its place in a stage.
#[derive(Clone, Copy)]
struct Move {
    action: Action,
    direction: Direction,
    /// Only the packing of long rows has no tile.
    tile: Option<Tile>,
    /// The positions that are live before the action, and after it.
    before: Live,
    after: Live,
}

impl Move {
    fn adjoint(self) -> Self {
        Self {
            direction: Direction::ToModes,
            before: self.after,
            after: self.before,
            ..self
        }
    }
}

/// A grid of fewer than three axes has the last `decompositions`, and the others have one point.
pub(super) fn jobs(
    decompositions: &[Decomposition; MAX_AXES],
    stage: &StageLayout,
    room: TileRoom,
) -> Vec<Job> {
    let outward = way_to_grid(decompositions, stage, room);
    let arrival = outward[outward.len() - 1];
    let mut moves = Vec::new();
    if !stage.plan.inputs.is_empty() {
        moves.extend(&outward);
    }
    moves.push(Move {
        action: Action::Products,
        before: arrival.after,
        ..arrival
    });
    if !stage.ends_on_grid() {
        moves.extend(outward.into_iter().rev().map(Move::adjoint));
    }
    moves
        .chunk_by(|a, b| a.tile == b.tile)
        .map(|on_one_tile| job(on_one_tile, stage))
        .collect()
}

/// The job that makes these `moves`, with any load before them and any store after them.
fn job(moves: &[Move], stage: &StageLayout) -> Job {
    let first = moves[0];
    let last = moves[moves.len() - 1];
    let Some(tile) = first.tile else {
        return Job::LongPacking(first.direction);
    };
    let begins_stage = first.direction == Direction::ToGrid
        && matches!(first.action, Action::ReadModes | Action::Products);
    let ends_stage = match last.direction {
        Direction::ToGrid => stage.ends_on_grid() && matches!(last.action, Action::Products),
        Direction::ToModes => matches!(last.action, Action::ReadModes),
    };
    let mut actions = Vec::new();
    if !begins_stage {
        actions.push((first.direction, Action::Load(first.before)));
    }
    actions.extend(moves.iter().map(|step| (step.direction, step.action)));
    if !ends_stage {
        actions.push((last.direction, Action::Store(last.after)));
    }
    Job::Lines(tile, actions)
}

/// The axis whose kernel forms the inputs from spectra.
fn first_axis(decompositions: &[Decomposition; MAX_AXES]) -> usize {
    // A long 1D row is packed in work space, so a transform of one point takes its modes there.
    let latest = if decompositions[ROW_AXIS].fits_tile() {
        ROW_AXIS
    } else {
        ROW_AXIS - 1
    };
    decompositions[..latest]
        .iter()
        .take_while(|decomposition| decomposition.points == 1 || !decomposition.is_transformed())
        .count()
}

fn way_to_grid(
    decompositions: &[Decomposition; MAX_AXES],
    stage: &StageLayout,
    room: TileRoom,
) -> Vec<Move> {
    let first_axis = first_axis(decompositions);
    let mut moves = Vec::new();
    for (axis, decomposition) in decompositions.iter().enumerate().skip(first_axis) {
        let tiles = tiles(decompositions, axis, stage, room);
        let widest = Some(tiles[0]);
        let narrowest = tiles.last().copied();
        let all = Live::first(decomposition.size);
        let mut live = decomposition.kept;
        let mut push = |tile: Option<Tile>, action: Action, after: Live| {
            moves.push(Move {
                action,
                direction: Direction::ToGrid,
                tile,
                before: live,
                after,
            });
            live = after;
        };
        if axis == first_axis {
            push(widest, Action::ReadModes, decomposition.kept);
        }
        if decomposition.is_packed {
            let tile = if decomposition.fits_tile() {
                widest
            } else {
                None
            };
            push(tile, Action::Pack, decomposition.given());
        }
        if decomposition.is_bluestein() {
            push(widest, Action::Chirp, decomposition.given());
        }
        for &tile in &tiles {
            push(Some(tile), Action::Spread, all);
        }
        if decomposition.is_bluestein() {
            push(narrowest, Action::Filter, all);
            for &tile in tiles.iter().rev() {
                push(Some(tile), Action::Gather, all);
            }
            push(widest, Action::Chirp, Live::first(decomposition.points));
        }
    }
    moves
}

/// The tile of each level of the transform along an `axis`.
fn tiles(
    decompositions: &[Decomposition; MAX_AXES],
    axis: usize,
    stage: &StageLayout,
    room: TileRoom,
) -> Vec<Tile> {
    let outer: usize = decompositions[..axis]
        .iter()
        .map(|earlier| earlier.points)
        .product();
    let across: usize = decompositions[axis + 1..]
        .iter()
        .map(|later| later.kept.count())
        .product();
    let size = decompositions[axis].size;
    let mut span = size;
    let mut tiles = Vec::new();
    for &length in &decompositions[axis].levels {
        span /= length;
        let total_lines = outer * across * (size / length);
        let is_contiguous = span == 1 && axis == ROW_AXIS;
        let widest = most_lines(length, is_contiguous, stage, room).min(total_lines);
        // A grid that has too few tiles fits the GPU's cache, where a short run costs less than an
        // idle multiprocessor.
        let allowed = (total_lines / room.least_tiles).max(1);
        let mut lines = if allowed >= widest {
            widest
        } else {
            1 << allowed.ilog2()
        };
        if let (ROW_AXIS, Some(planes)) = (axis, room.separate_planes) {
            while !(total_lines / planes).is_multiple_of(lines) {
                lines -= 1;
            }
        }
        tiles.push(Tile {
            axis,
            length,
            span,
            across,
            lines,
            total_lines,
        });
    }
    tiles
}

/// The most lines of this `length` that are worth having in a tile.
fn most_lines(length: usize, is_contiguous: bool, stage: &StageLayout, room: TileRoom) -> usize {
    let fewest_slots = stage
        .plan
        .inputs
        .len()
        .min(stage.plan.products.len())
        .max(1);
    // Lines that are not contiguous need neighbours to fill a transaction, or at least a sector.
    let (coalesced, for_a_sector) = if is_contiguous {
        (1, 1)
    } else {
        (
            COALESCED_LINES,
            SECTOR_BYTES.div_ceil(fewest_slots * room.pair_bytes),
        )
    };
    let lines_in = |cells: usize| cells / stage.slots().max(1) / length;
    let wanted = (FULL_SLOT / length)
        .max(coalesced)
        .min(lines_in(room.usual));
    // A power of two makes the arithmetic of indices cheaper.
    1 << wanted.max(for_a_sector.min(lines_in(room.most))).ilog2()
}
