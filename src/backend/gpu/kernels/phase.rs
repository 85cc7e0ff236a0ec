//! Cuts a kernel's actions into phases: the loops between its barriers. Neighbours are fused where
//! a thread can keep its values in registers.

use super::addresses::AxisTables;
use super::decomposition::{Decomposition, Live, radices};
use super::job::{Action, Direction, Tile};
use crate::backend::device::StageLayout;
use crate::equation::sampling::pointwise::Instruction;

/// The cells that lie in different banks, which is as many as the threads that are served together.
pub(super) const BANKS: usize = 16;
/// The most complex numbers that a thread holds through the products.
const MOST_HELD: usize = 24;

/// Where a phase takes its values from, or leaves them: the tile, or these positions of work space.
pub(crate) type End = Option<Live>;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Work {
    Copy,
    Modes,
    Pack,
    /// Multiplies by the table at this address.
    Multiply(u32),
    Butterflies {
        radix: usize,
        gap: usize,
        spreads: bool,
    },
    /// The products have butterflies of this radix before and after them, unless the radix is 1.
    Products {
        radix: usize,
    },
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Phase {
    pub work: Work,
    pub direction: Direction,
    pub from: End,
    pub to: End,
    /// The phase has so many items of work for each slot and line.
    pub items: usize,
    pub slots: usize,
    pub tile: Tile,
    /// Whether a line's entries follow each other in work space.
    pub is_contiguous: bool,
}

/// The axis that a kernel's lines run along.
#[derive(Clone, Copy)]
pub(super) struct LineAxis<'a> {
    pub decomposition: &'a Decomposition,
    pub tables: AxisTables,
    /// The distance in work space between neighbours.
    pub pitch: usize,
}

pub(super) fn phases(
    axis: LineAxis<'_>,
    tile: &Tile,
    actions: &[(Direction, Action)],
    stage: &StageLayout,
) -> Vec<Phase> {
    let mut phases = Vec::new();
    for &(direction, action) in actions {
        let copy = Phase {
            work: Work::Copy,
            direction,
            from: None,
            to: None,
            items: tile.length,
            slots: direction.slots(stage),
            tile: *tile,
            is_contiguous: tile.span * axis.pitch == 1,
        };
        for phase in phases_of(action, axis, copy) {
            if phase.slots > 0 {
                phases.push(phase);
                fuse_last(&mut phases, stage, axis.decomposition.is_bluestein());
            }
        }
    }
    phases
}

/// The phases of one action. Each differs from a plain `copy` within the tile only where it must.
fn phases_of(action: Action, axis: LineAxis<'_>, copy: Phase) -> Vec<Phase> {
    let phase = match action {
        Action::Load(live) => Phase {
            from: Some(live),
            ..copy
        },
        Action::Store(live) => Phase {
            to: Some(live),
            ..copy
        },
        Action::ReadModes => Phase {
            work: Work::Modes,
            slots: 1,
            ..copy
        },
        Action::Pack => Phase {
            work: Work::Pack,
            items: axis.decomposition.points / 2 + 1,
            ..copy
        },
        Action::Chirp => Phase {
            work: Work::Multiply(axis.tables.chirp),
            ..copy
        },
        Action::Filter => Phase {
            work: Work::Multiply(axis.tables.filter),
            ..copy
        },
        Action::Products => Phase {
            work: Work::Products { radix: 1 },
            slots: 1,
            ..copy
        },
        Action::Spread => return rounds(copy.direction == Direction::ToGrid, copy),
        Action::Gather => return rounds(copy.direction == Direction::ToModes, copy),
    };
    vec![phase]
}

/// The rounds of butterflies that spread a line, or else gather it.
fn rounds(spreads: bool, copy: Phase) -> Vec<Phase> {
    let length = copy.tile.length;
    let mut gap = length;
    let mut rounds = Vec::new();
    for radix in radices(length) {
        gap /= radix;
        rounds.push(Phase {
            work: Work::Butterflies {
                radix,
                gap,
                spreads,
            },
            items: length / radix,
            ..copy
        });
    }
    if !spreads {
        rounds.reverse();
    }
    rounds
}

/// Joins the newest phase with those before it, if one loop can do their work.
fn fuse_last(phases: &mut Vec<Phase>, stage: &StageLayout, is_bluestein: bool) {
    // Under Bluestein a packed row is shorter than its line, the rest of which the copy clears.
    let can_reach_work_space = |phase: &Phase| match phase.work {
        Work::Butterflies { .. } => !phase.is_contiguous,
        Work::Pack => !is_bluestein,
        _ => false,
    };
    // A function would be written out for each cell that is held.
    let instructions = &stage.plan.pointwise.instructions;
    let is_arithmetic = instructions
        .iter()
        .all(|(_, instruction)| match instruction {
            Instruction::Binary(operation, ..) => operation.shader_name().is_none(),
            Instruction::Unary(..) => false,
        });
    let (count, fused) = match phases[..] {
        [
            ..,
            Phase {
                work: Work::Copy,
                from: from @ Some(_),
                ..
            },
            next,
        ] if can_reach_work_space(&next) => (2, Phase { from, ..next }),
        [
            ..,
            last,
            Phase {
                work: Work::Copy,
                to: to @ Some(_),
                ..
            },
        ] if can_reach_work_space(&last) => (2, Phase { to, ..last }),
        [
            ..,
            Phase {
                work: Work::Butterflies { radix, gap: 1, .. },
                items,
                from: None,
                ..
            },
            products @ Phase {
                work: Work::Products { radix: 1 },
                ..
            },
            Phase {
                work: Work::Butterflies { gap: 1, .. },
                ..
            },
        ] if is_arithmetic && radix * stage.slots() <= MOST_HELD => (
            3,
            Phase {
                work: Work::Products { radix },
                items,
                ..products
            },
        ),
        _ => return,
    };
    phases.truncate(phases.len() - count);
    phases.push(fused);
}

impl Phase {
    /// The items of work in a tile.
    pub fn count(&self) -> usize {
        self.slots * self.tile.lines * self.items
    }

    /// The cells of each slot that a thread holds through the products, if this phase has them.
    pub fn held(&self) -> usize {
        if let Work::Products { radix } = self.work {
            radix
        } else {
            0
        }
    }

    pub fn is_in_work_order(&self) -> bool {
        self.from.or(self.to).is_some()
    }

    /// The first cell of item number `index`, as `shaders/lines.wgsl` and `shaders/fft.wgsl` find
    /// it.
    fn cell(&self, index: usize) -> usize {
        let Tile { lines, length, .. } = self.tile;
        let rest = index / self.slots;
        let (row, item) = match (self.is_in_work_order(), self.is_contiguous) {
            (false, _) => (index / self.items, index % self.items),
            (true, true) => (
                index % self.slots * lines + rest / self.items,
                rest % self.items,
            ),
            (true, false) => (index % self.slots * lines + rest % lines, rest / lines),
        };
        let entry = match self.work {
            Work::Butterflies { radix, gap, .. } => item / gap * radix * gap + item % gap,
            Work::Products { radix } => item * radix,
            _ => item,
        };
        row * length + entry
    }

    /// The turns that its first threads take to reach their cells, where one would do if no two had
    /// the same bank.
    pub fn conflicts(&self, swizzle: Swizzle) -> usize {
        let mut loads = [0; BANKS];
        for index in 0..self.count().min(BANKS) {
            loads[swizzle.banked(self.cell(index)) % BANKS] += 1;
        }
        loads.into_iter().max().unwrap_or(0)
    }
}

/// The two shifts with which `banked` in `shaders/common.wgsl` folds a cell's high bits into its
/// bank.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Swizzle {
    pub near: usize,
    pub far: usize,
}

impl Swizzle {
    /// A tile has fewer than two to this power of cells.
    const CELL_BITS: usize = 14;

    /// The swizzle with the fewest conflicts.
    pub fn best(phases: &[Phase]) -> Self {
        let candidates = (1..Self::CELL_BITS - 2)
            .flat_map(|near| (near + 1..Self::CELL_BITS).map(move |far| Self { near, far }));
        let conflicts = |&swizzle: &Self| -> usize {
            phases.iter().map(|phase| phase.conflicts(swizzle)).sum()
        };
        candidates
            .min_by_key(conflicts)
            .unwrap_or(Self { near: 4, far: 8 })
    }

    /// Where a cell is stored. This map is linear over exclusive or.
    pub fn banked(self, cell: usize) -> usize {
        cell ^ (((cell >> self.near) ^ (cell >> self.far)) % BANKS)
    }
}
