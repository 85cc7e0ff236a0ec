//! Cuts a kernel's actions into phases: the loops between its barriers. Neighbours are fused where
//! a thread can keep its values in registers.

use super::decomposition::{Live, radices};
use super::kernel::{Action, Direction, Tile};
use super::kernel_plan::KernelPlan;
use crate::backend::device::StageLayout;
use crate::equation::pointwise::Instruction;

/// The cells that lie in different banks, which is as many as the threads that are served together.
const BANKS: usize = 16;
/// The most complex numbers that a thread holds through the products.
const MOST_HELD: usize = 24;

/// Where a phase takes its values from, or leaves them: the tile, or these positions of work space.
pub(super) type End = Option<Live>;

#[derive(Clone, Copy, Debug)]
pub(super) enum Work {
    Copy,
    Modes,
    Pack,
    /// By the table at this address.
    Multiply(u32),
    Butterflies {
        radix: usize,
        gap: usize,
        spreads: bool,
    },
    /// With the butterflies of this radix before and after them, unless it is 1.
    Products {
        radix: usize,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Phase {
    pub work: Work,
    pub direction: Direction,
    pub from: End,
    pub to: End,
    /// It has so many items of work for each slot and line.
    pub items: usize,
    pub slots: usize,
    pub tile: Tile,
    /// Whether a line's entries follow each other in work space.
    pub is_contiguous: bool,
}

pub(super) fn phases(
    plan: &KernelPlan,
    tile: &Tile,
    actions: &[(Direction, Action)],
    stage: &StageLayout,
) -> Vec<Phase> {
    let (decomposition, tables) = (
        &plan.decompositions[tile.axis],
        plan.addresses.axes[tile.axis],
    );
    let is_contiguous = tile.span * plan.pitches[tile.axis] == 1;
    let mut phases: Vec<Phase> = Vec::new();
    for &(direction, action) in actions {
        let (slots, to_grid) = (direction.slots(stage), direction == Direction::ToGrid);
        let plain = |work| Phase {
            work,
            direction,
            from: None,
            to: None,
            items: tile.length,
            slots,
            tile: *tile,
            is_contiguous,
        };
        let own = match action {
            Action::Load(live) => vec![Phase {
                from: Some(live),
                ..plain(Work::Copy)
            }],
            Action::Store(live) => vec![Phase {
                to: Some(live),
                ..plain(Work::Copy)
            }],
            Action::ReadModes => vec![Phase {
                slots: 1,
                ..plain(Work::Modes)
            }],
            Action::Pack => vec![Phase {
                items: decomposition.points / 2 + 1,
                ..plain(Work::Pack)
            }],
            Action::Chirp => vec![plain(Work::Multiply(tables.chirp))],
            Action::Filter => vec![plain(Work::Multiply(tables.filter))],
            Action::Products => vec![Phase {
                slots: 1,
                ..plain(Work::Products { radix: 1 })
            }],
            Action::Spread | Action::Gather => {
                let (spreads, mut gap) = (matches!(action, Action::Spread) == to_grid, tile.length);
                let round = |radix: usize| {
                    gap /= radix;
                    Phase {
                        items: tile.length / radix,
                        ..plain(Work::Butterflies {
                            radix,
                            gap,
                            spreads,
                        })
                    }
                };
                let rounds: Vec<Phase> = radices(tile.length).into_iter().map(round).collect();
                if spreads {
                    rounds
                } else {
                    rounds.into_iter().rev().collect()
                }
            }
        };
        for phase in own.into_iter().filter(|phase| phase.slots > 0) {
            phases.push(phase);
            fuse_last(&mut phases, stage, decomposition.is_bluestein());
        }
    }
    phases
}

fn fuse_last(phases: &mut Vec<Phase>, stage: &StageLayout, is_bluestein: bool) {
    // Under Bluestein a packed row is shorter than its line, the rest of which the copy clears.
    let moves = |phase: &Phase| match phase.work {
        Work::Butterflies { .. } => !phase.is_contiguous,
        Work::Pack => !is_bluestein,
        _ => false,
    };
    // A function would be written out for each cell that is held.
    let is_arithmetic = stage.plan.pointwise.instructions.iter().all(
        |(_, instruction)| matches!(instruction, Instruction::Binary(operation, ..) if operation.shader_name().is_none()),
    );
    let (count, fused) = match phases[..] {
        [
            ..,
            Phase {
                work: Work::Copy,
                from: from @ Some(_),
                ..
            },
            next,
        ] if moves(&next) => (2, Phase { from, ..next }),
        [
            ..,
            last,
            Phase {
                work: Work::Copy,
                to: to @ Some(_),
                ..
            },
        ] if moves(&last) => (2, Phase { to, ..last }),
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

    /// The cells of each slot that a thread holds through the products, if this has them.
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
        let (Tile { lines, length, .. }, rest) = (self.tile, index / self.slots);
        let (row, item) = match (self.is_in_work_order(), self.is_contiguous) {
            (false, _) => (index / self.items, index % self.items),
            (true, true) => (
                index % self.slots * lines + rest / self.items,
                rest % self.items,
            ),
            (true, false) => (index % self.slots * lines + rest % lines, rest / lines),
        };
        row * length
            + match self.work {
                Work::Butterflies { radix, gap, .. } => item / gap * radix * gap + item % gap,
                Work::Products { radix } => item * radix,
                _ => item,
            }
    }

    /// The turns that its first threads take to reach their cells, where one would do if no two had
    /// the same bank.
    pub fn conflicts(&self, swizzle: Swizzle) -> usize {
        let mut loads = [0; BANKS];
        (0..self.count().min(BANKS))
            .for_each(|index| loads[swizzle.banked(self.cell(index)) % BANKS] += 1);
        loads.into_iter().max().unwrap_or(0)
    }
}

/// The two shifts with which `banked` in `shaders/common.wgsl` folds a cell's high bits into its
/// bank.
#[derive(Clone, Copy, Debug)]
pub(super) struct Swizzle(pub [usize; 2]);

impl Swizzle {
    /// The one with the fewest conflicts.
    pub fn best(phases: &[Phase]) -> Self {
        let all = (1..12).flat_map(|near| (near + 1..14).map(move |far| Self([near, far])));
        let conflicts = |&own: &Self| {
            phases
                .iter()
                .map(|phase| phase.conflicts(own))
                .sum::<usize>()
        };
        all.min_by_key(conflicts).unwrap_or(Self([4, 8]))
    }

    /// It is linear over exclusive or.
    pub fn banked(self, cell: usize) -> usize {
        cell ^ (((cell >> self.0[0]) ^ (cell >> self.0[1])) % BANKS)
    }
}
