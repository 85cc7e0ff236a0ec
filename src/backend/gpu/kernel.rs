//! Cuts a stage into kernels.
//!
//! A stage is one list of actions on lines: to the grid along each axis in turn, the products, and
//! the same way back. Neighbouring actions on the same lines share a kernel, and so never leave its
//! tile.

use super::decomposition::{COALESCED_LINES, Decomposition, Live};
use crate::backend::device::StageLayout;
use crate::basis::MAX_AXES;

/// Short lines are grouped until a slot has this many cells, which gives each invocation a
/// butterfly.
const FULL_SLOT: usize = 1024;
/// A GPU reads and writes its memory in pieces of this many bytes.
const SECTOR_BYTES: usize = 32;
/// Every adapter has room for this many, with two cells each.
pub(super) const REDUCING_THREADS: usize = 64;
/// The modes that one thread of a reduction adds up.
const MOST_TURNS: usize = 16;
pub(super) const ROW_AXIS: usize = MAX_AXES - 1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Direction {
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

/// Each is named for the way to the grid. On the way back its adjoint runs.
#[derive(Clone, Copy, Debug)]
pub(super) enum Action {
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
pub(super) struct Tile {
    pub axis: usize,
    /// Points in a line, and the distance between them in their transform.
    pub length: usize,
    pub span: usize,
    /// The kept modes of the later axes.
    pub across: usize,
    /// Lines in a tile, and in all.
    pub lines: usize,
    pub total_lines: usize,
}

/// How a reduction cuts up the modes. So many `threads` add up a piece, in so many `turns`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pieces {
    /// Whether the modes come from a list, in which each piece lies within one shell.
    pub by_shell: bool,
    pub threads: usize,
    pub turns: usize,
    pub count: usize,
}

impl Pieces {
    /// For so many `modes`, which may lie in so many `shells`.
    pub fn new(modes: usize, shells: Option<usize>) -> Self {
        // Small pieces waste little at the end of a shell, and large ones leave the host little to
        // read.
        let usual = shells.map_or(usize::MAX, |shells| {
            (modes / shells / 2).next_power_of_two()
        });
        let (turns, threads) = (
            usual.min(MOST_TURNS),
            usual.div_ceil(MOST_TURNS).min(REDUCING_THREADS),
        );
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
pub(super) enum Job {
    /// Sums that follow no transform.
    Update,
    /// The mean of a product, for a diagnostic.
    Reduce(Pieces),
    /// Forcing on the band of this number.
    BandUpdate(usize),
    /// Packs or unpacks rows that exceed the tile.
    LongPacking(Direction),
    Lines(Tile, Vec<(Direction, Action)>),
}

/// The cells that a tile usually has at most, and those that the adapter has room for.
#[derive(Clone, Copy)]
pub(super) struct TileRoom {
    pub usual: usize,
    pub most: usize,
    pub pair_bytes: usize,
    /// The fewest tiles that a member's lines are cut into, if there are so many.
    pub least_tiles: usize,
}

/// An action, its tile if it has one, and the positions that are live before and after it.
type Move = (Option<Tile>, Action, [Live; 2]);

/// A grid of fewer than three axes has the last routes, and the others have one point.
pub(super) fn jobs(
    decompositions: &[Decomposition; MAX_AXES],
    stage: &StageLayout,
    room: TileRoom,
) -> Vec<Job> {
    let outward = way_to_grid(decompositions, stage, room);
    let (middle, _, [_, points]) = outward[outward.len() - 1];
    let mut moves: Vec<(Direction, Move)> = Vec::new();
    if !stage.plan.inputs.is_empty() {
        moves.extend(outward.iter().map(|&own| (Direction::ToGrid, own)));
    }
    moves.push((Direction::ToGrid, (middle, Action::Products, [points; 2])));
    moves.extend(outward.iter().rev().filter(|_| stage.statistics == 0).map(
        |&(tile, action, [before, after])| (Direction::ToModes, (tile, action, [after, before])),
    ));
    let job = |moves: &[(Direction, Move)]| {
        let ((entering, (tile, first, [before, _])), (leaving, (_, last, [_, after]))) =
            (moves[0], moves[moves.len() - 1]);
        let Some(tile) = tile else {
            return Job::LongPacking(entering);
        };
        let loads = entering == Direction::ToModes
            || !matches!(first, Action::ReadModes | Action::Products);
        let stores = match leaving {
            Direction::ToGrid => stage.statistics == 0 || !matches!(last, Action::Products),
            Direction::ToModes => !matches!(last, Action::ReadModes),
        };
        let actions = moves
            .iter()
            .map(|&(direction, (_, action, _))| (direction, action));
        let (load, store) = (
            loads.then_some((entering, Action::Load(before))),
            stores.then_some((leaving, Action::Store(after))),
        );
        Job::Lines(tile, load.into_iter().chain(actions).chain(store).collect())
    };
    moves.chunk_by(|a, b| a.1.0 == b.1.0).map(job).collect()
}

fn way_to_grid(
    decompositions: &[Decomposition; MAX_AXES],
    stage: &StageLayout,
    room: TileRoom,
) -> Vec<Move> {
    // A long 1D row is packed in work space, so a transform of one point takes its modes there.
    let last_first = if decompositions[ROW_AXIS].levels.len() == 1 {
        ROW_AXIS
    } else {
        ROW_AXIS - 1
    };
    let first_axis = decompositions[..last_first]
        .iter()
        .take_while(|decomposition| decomposition.points == 1)
        .count();
    let mut moves: Vec<Move> = Vec::new();
    for (axis, decomposition) in decompositions.iter().enumerate().skip(first_axis) {
        let tiles = tiles(decompositions, axis, stage, room);
        let (widest, narrowest, all) = (
            Some(tiles[0]),
            tiles.last().copied(),
            Live::first(decomposition.size),
        );
        let mut live = decomposition.kept;
        let mut push = |tile: Option<Tile>, action: Action, after: Live| {
            moves.push((tile, action, [std::mem::replace(&mut live, after), after]));
        };
        if axis == first_axis {
            push(widest, Action::ReadModes, decomposition.kept);
        }
        if decomposition.is_packed {
            push(
                widest.filter(|_| tiles.len() == 1),
                Action::Pack,
                decomposition.given(),
            );
        }
        if decomposition.is_bluestein() {
            push(widest, Action::Chirp, decomposition.given());
        }
        tiles
            .iter()
            .for_each(|&tile| push(Some(tile), Action::Spread, all));
        if decomposition.is_bluestein() {
            push(narrowest, Action::Filter, all);
            tiles
                .iter()
                .rev()
                .for_each(|&tile| push(Some(tile), Action::Gather, all));
            push(widest, Action::Chirp, Live::first(decomposition.points));
        }
    }
    moves
}

fn tiles(
    decompositions: &[Decomposition; MAX_AXES],
    axis: usize,
    stage: &StageLayout,
    room: TileRoom,
) -> Vec<Tile> {
    let outer: usize = decompositions[..axis]
        .iter()
        .map(|decomposition| decomposition.points)
        .product();
    let across: usize = decompositions[axis + 1..]
        .iter()
        .map(|decomposition| decomposition.kept.count())
        .product();
    let (size, mut span) = (decompositions[axis].size, decompositions[axis].size);
    let tile = |&length: &usize| {
        span /= length;
        let total_lines = outer * across * (size / length);
        let fewest_slots = stage
            .plan
            .inputs
            .len()
            .min(stage.plan.products.len())
            .max(1);
        let (coalesced, needed) = match span == 1 && axis == ROW_AXIS {
            true => (1, 1),
            false => (
                COALESCED_LINES,
                SECTOR_BYTES.div_ceil(fewest_slots * room.pair_bytes),
            ),
        };
        let [usual, most] =
            [room.usual, room.most].map(|cells| cells / stage.slots().max(1) / length);
        let widest = (FULL_SLOT / length)
            .max(coalesced)
            .min(usual)
            .max(needed.min(most));
        // A grid that has too few tiles fits the GPU's cache, where a short run costs less than an
        // idle multiprocessor.
        let allowed = (total_lines / room.least_tiles).max(1);
        let lines = if allowed >= widest.min(total_lines) {
            widest.min(total_lines)
        } else {
            1 << allowed.ilog2()
        };
        Tile {
            axis,
            length,
            span,
            across,
            lines,
            total_lines,
        }
    };
    decompositions[axis].levels.iter().map(tile).collect()
}
