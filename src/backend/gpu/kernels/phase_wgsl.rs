//! Writes a phase as WGSL: one loop of a transform's kernel, between two barriers. Each leg of a
//! butterfly has its own statement, so that its offset is a constant.
//!
//! The tile is a workgroup's shared memory, and a cell is one complex number in it. A slot holds
//! one field. Work space is the global memory between kernels. A phase reads work space if it has a
//! `from`, and writes there if it has a `to`. Otherwise it uses the tile.

use super::decomposition::Live;
use super::job::{Direction, Tile};
use super::kernel::Kernel;
use super::pattern::TermList;
use super::phase::{Phase, Work};
use super::plan::KernelPlan;

/// The numbers of positions that hold anything at the start of a transform and at its end, as WGSL.
fn positions(live: Live) -> String {
    format!("vec2({}u, {}u)", live.first, live.last)
}

/// The cell that lies `offset` after the one in the variable `first`, within a block of `block_len`
/// cells. The variable `banked` holds where the first cell is stored, after the swizzle that avoids
/// bank conflicts.
fn cell(kernel: &Kernel, first: &str, banked: &str, offset: usize, block_len: usize) -> String {
    // If the length is a power of two, the offset shares no bits with the first cell, so their sum
    // is an exclusive or. The swizzle is linear over that, so one instruction finds the cell.
    if block_len.is_power_of_two() {
        format!("tile[{banked} ^ {}u]", kernel.swizzle.banked(offset))
    } else {
        format!("tile[banked({first} + {offset}u)]")
    }
}

fn butterfly(radix: usize, legs: impl Iterator<Item = String>) -> String {
    format!(
        "radix{radix}(array<Pair, {radix}>({}))",
        legs.collect::<Vec<_>>().join(", ")
    )
}

/// The statement that finds the `place` of a loop's `index`.
fn find_place(phase: &Phase) -> String {
    let Phase { items, slots, .. } = phase;
    if phase.is_in_work_order() {
        format!("let place = in_work_order(first_line, index, {items}u, {slots}u);")
    } else {
        format!("let place = in_tile_order(first_line, index, {items}u);")
    }
}

fn copy(phase: &Phase) -> Option<String> {
    let slots = phase.slots;
    let cell = "place.start + place.item";
    if let Some(live) = phase.from.map(positions) {
        return Some(format!(
            "put({cell}, load_entry({live}, {slots}u, place, place.item));"
        ));
    }
    let live = positions(phase.to?);
    Some(format!(
        "store_entry({live}, {slots}u, place, place.item, peek({cell}));"
    ))
}

/// The statement that mixes a mode with its mirror, so that a complex transform of half the length
/// serves a real row.
fn pack(phase: &Phase) -> String {
    if let Some(live) = phase.from.map(positions) {
        format!("put_mixed(place, load_mixed({live}, place));")
    } else if let Some(live) = phase.to.map(positions) {
        format!("store_mixed({live}, place, mix_in_tile(false, place));")
    } else {
        let packs = phase.direction == Direction::ToGrid;
        format!("put_mixed(place, mix_in_tile({packs}, place));")
    }
}

/// The test of whether a butterfly's `leg` is at a `live` position. The legs are a `step` apart in
/// a transform of this `size`.
fn is_live(live: Live, leg: usize, radix: usize, step: usize, size: usize) -> String {
    let least = leg * step;
    // The first leg lies within one step of the start, if the butterfly spans the transform.
    let most = if radix * step == size {
        least + step - 1
    } else {
        size - 1
    };
    if live.count() >= size || most < live.first || least >= size - live.last {
        "true".to_owned()
    } else if least >= live.first && most < size - live.last {
        "false".to_owned()
    } else {
        format!("is_live({}, 0u, position + {least}u)", positions(live))
    }
}

impl KernelPlan {
    /// The loop of one phase, in the kernel of this `number`.
    pub(super) fn phase_wgsl(&self, number: usize, phase: &Phase) -> String {
        let kernel = &self.kernels[number];
        let to_grid = phase.direction == Direction::ToGrid;
        let mut lines = vec![find_place(phase)];
        match phase.work {
            Work::Copy => lines.extend(copy(phase)),
            Work::Modes => {
                let kept = positions(self.decompositions[phase.tile.axis].kept);
                let (list, otherwise) = if to_grid {
                    (TermList::Inputs, " else { clear_inputs(index); }")
                } else {
                    (TermList::Sums, "")
                };
                let call = list.call(number, "index");
                lines = vec![
                    format!("let mode = mode_at({kept}, first_line, index);"),
                    format!("if mode != NO_MODE {{ {call} }}{otherwise}"),
                ];
            }
            Work::Pack => lines.push(pack(phase)),
            Work::Multiply(table) => {
                lines.push(format!("multiply_cell({table}u, {}, place);", !to_grid))
            }
            Work::Butterflies {
                radix,
                gap,
                spreads,
            } => lines.extend(self.butterflies(kernel, phase, radix, gap, spreads)),
            Work::Products { radix } => {
                lines.extend(self.through_products(kernel, phase.tile, radix))
            }
        }
        format!(
            "for (var index = thread; index < {}u; index += THREADS) {{\n        {}\n    }}",
            phase.count(),
            lines.join("\n        ")
        )
    }

    /// One round of butterflies, whose legs lie `gap` cells apart. A round that `spreads` decimates
    /// in frequency, so its twiddles come last. Any other round is the adjoint of such a one: `.yx`
    /// swaps the real and imaginary parts before and after it, which conjugates its factors.
    fn butterflies(
        &self,
        kernel: &Kernel,
        phase: &Phase,
        radix: usize,
        gap: usize,
        spreads: bool,
    ) -> Vec<String> {
        let Tile { axis, span, .. } = phase.tile;
        let mut lines = vec![
            format!("let first = butterfly(place, {radix}u, {gap}u);"),
            "let at = banked(first.cell);".to_owned(),
        ];
        if phase.is_in_work_order() {
            lines.extend([
                "if place.line >= TOTAL_LINES { continue; }".to_owned(),
                "let position = position_of(place.line, first.entry);".to_owned(),
                format!(
                    "let address = address_of(place.line, position, {}u, place.slot);",
                    phase.slots
                ),
            ]);
        }
        let step = gap * span;
        let in_tile = |leg: usize| cell(kernel, "first.cell", "at", leg * gap, radix * gap);
        let leg_pitch = step * self.pitches[axis] * self.layout.slots();
        let address = |leg: usize| format!("address + {}u", leg * leg_pitch);
        let size = self.decompositions[axis].size;
        let is_live = |live: Live, leg: usize| is_live(live, leg, radix, step, size);
        let first_twiddle = self.decompositions[axis].first_twiddle(radix * step);
        let twiddled = |value: String, leg: usize| {
            if leg == 0 || step == 1 {
                value
            } else {
                let of_leg = first_twiddle + (leg - 1) * step;
                format!("twiddled({value}, {of_leg}u + first.turn)")
            }
        };
        let take = |leg: usize| {
            let value = match phase.from {
                Some(live) => format!("load_if({}, {})", is_live(live, leg), address(leg)),
                None => in_tile(leg),
            };
            if spreads {
                value
            } else {
                twiddled(format!("{value}.yx"), leg)
            }
        };
        let legs = butterfly(radix, (0..radix).map(take));
        lines.push(format!("let legs = {legs};"));
        for leg in 0..radix {
            let value = if spreads {
                twiddled(format!("legs[{leg}]"), leg)
            } else {
                format!("legs[{leg}].yx")
            };
            lines.push(match phase.to {
                Some(live) => format!(
                    "if {} {{ store_work({}, {value}); }}",
                    is_live(live, leg),
                    address(leg)
                ),
                None => format!("{} = {value};", in_tile(leg)),
            });
        }
        lines
    }

    /// Takes `radix` cells of every slot through their last butterfly, the products, and the first
    /// butterfly of the way back.
    fn through_products(&self, kernel: &Kernel, tile: Tile, radix: usize) -> Vec<String> {
        let stage = kernel.stage.unwrap_or(0);
        let plan = &self.layout.stages[stage].plan;
        let mut lines = vec![format!("let entry = {radix}u * place.item;")];
        for slot in 0..self.layout.stages[stage].slots() {
            let start = slot * tile.slot_cells();
            lines.push(format!("let first{slot} = {start}u + place.start + entry;"));
            lines.push(format!("let at{slot} = banked(first{slot});"));
        }
        let in_tile = |slot: usize, leg: usize| {
            cell(
                kernel,
                &format!("first{slot}"),
                &format!("at{slot}"),
                leg,
                radix,
            )
        };
        let held = |slot: usize, leg: usize| format!("held[{}]", leg * self.layout.slots() + slot);
        let transformed = |leg_value: &dyn Fn(usize) -> String| {
            if radix == 1 {
                format!("array({})", leg_value(0))
            } else {
                butterfly(radix, (0..radix).map(leg_value))
            }
        };
        for slot in 0..plan.inputs.len() {
            let values = transformed(&|leg| in_tile(slot, leg));
            lines.push(format!("let input{slot} = {values};"));
            for leg in 0..radix {
                lines.push(format!("{} = input{slot}[{leg}];", held(slot, leg)));
            }
        }
        lines.push("let position = position_of(place.line, entry);".to_owned());
        for leg in 0..radix {
            let position = format!("position + {leg}u");
            let speed = format!("products{stage}({leg}u, outer_of(place.line), {position})");
            lines.push(format!("report_products(place.line, {position}, {speed});"));
        }
        for slot in 0..plan.products.len() {
            let values = transformed(&|leg| format!("{}.yx", held(slot, leg)));
            lines.push(format!("let product{slot} = {values};"));
            for leg in 0..radix {
                lines.push(format!("{} = product{slot}[{leg}].yx;", in_tile(slot, leg)));
            }
        }
        lines
    }
}
