//! Writes a phase as WGSL. Each leg of a butterfly has its own statement, so that its offset is a
//! constant.

use super::decomposition::Live;
use super::kernel::{Direction, Tile};
use super::kernel_plan::{Kernel, KernelPlan};
use super::phase::{Phase, Work};

fn positions(live: Live) -> String {
    format!("vec2({}u, {}u)", live.first, live.last)
}

/// The cell that lies `offset` after `first`, whose place is `at`, among a block of so many
/// `cells`.
fn cell(kernel: &Kernel, [first, at]: [&str; 2], offset: usize, cells: usize) -> String {
    // Within a power of two the offset's bits are not the first cell's, and then one instruction
    // finds it.
    match cells.is_power_of_two() {
        true => format!("tile[{at} ^ {}u]", kernel.swizzle.banked(offset)),
        false => format!("tile[banked({first} + {offset}u)]"),
    }
}

fn butterfly(radix: usize, legs: impl Iterator<Item = String>) -> String {
    format!(
        "radix{radix}(array<Pair, {radix}>({}))",
        legs.collect::<Vec<_>>().join(", ")
    )
}

impl KernelPlan {
    pub(super) fn phase(&self, kernel: &Kernel, tile: &Tile, phase: &Phase) -> String {
        let (
            Phase {
                items,
                slots,
                from,
                to,
                ..
            },
            to_grid,
        ) = (*phase, phase.direction == Direction::ToGrid);
        let mut lines = vec![match phase.is_in_work_order() {
            true => format!("let place = in_work_order(first_line, index, {items}u, {slots}u);"),
            false => format!("let place = in_tile_order(first_line, index, {items}u);"),
        }];
        let own = "place.start + place.item";
        match (phase.work, from.map(positions), to.map(positions)) {
            (Work::Copy, Some(live), _) => lines.push(format!(
                "put({own}, load_entry({live}, {slots}u, place, place.item));"
            )),
            (Work::Copy, _, live) => lines.extend(live.map(|live| {
                format!("store_entry({live}, {slots}u, place, place.item, peek({own}));")
            })),
            (Work::Modes, ..) => {
                let (verb, kept) = (
                    if to_grid { "read" } else { "write" },
                    self.decompositions[tile.axis].kept,
                );
                lines = vec![format!(
                    "{verb}_mode({}, first_line, index);",
                    positions(kept)
                )];
            }
            (Work::Pack, Some(live), _) => {
                lines.push(format!("put_mixed(place, load_mixed({live}, place));"))
            }
            (Work::Pack, _, Some(live)) => lines.push(format!(
                "store_mixed({live}, place, mix_in_tile(false, place));"
            )),
            (Work::Pack, ..) => {
                lines.push(format!("put_mixed(place, mix_in_tile({to_grid}, place));"))
            }
            (Work::Multiply(table), ..) => {
                lines.push(format!("multiply_cell({table}u, {}, place);", !to_grid))
            }
            (
                Work::Butterflies {
                    radix,
                    gap,
                    spreads,
                },
                ..,
            ) => lines.extend(self.butterflies(kernel, phase, [radix, gap], spreads)),
            (Work::Products { radix }, ..) => {
                lines.extend(self.through_products(kernel, tile, radix))
            }
        }
        format!(
            "for (var index = thread; index < {}u; index += THREADS) {{\n        {}\n    }}",
            phase.count(),
            lines.join("\n        ")
        )
    }

    fn butterflies(
        &self,
        kernel: &Kernel,
        phase: &Phase,
        [radix, gap]: [usize; 2],
        spreads: bool,
    ) -> Vec<String> {
        let Tile { axis, span, .. } = phase.tile;
        let mut lines = vec![
            format!("let own = butterfly(place, {radix}u, {gap}u);"),
            "let at = banked(own.cell);".to_owned(),
        ];
        if phase.is_in_work_order() {
            lines.extend([
                "if place.line >= TOTAL_LINES { continue; }".to_owned(),
                "let position = position_of(place.line, own.entry);".to_owned(),
                format!(
                    "let address = address_of(place.line, position, {}u, place.slot);",
                    phase.slots
                ),
            ]);
        }
        let in_tile = |leg: usize| cell(kernel, ["own.cell", "at"], leg * gap, radix * gap);
        let address = |leg: usize| {
            format!(
                "address + {}u",
                leg * gap * span * self.pitches[axis] * self.layout.slots()
            )
        };
        let is_live = |live: Live, leg: usize| {
            let (size, step) = (self.decompositions[axis].size, gap * span);
            // The first leg lies within one step of the start, if the butterfly spans the
            // transform.
            let (least, most) = (
                leg * step,
                if radix * step == size {
                    (leg + 1) * step - 1
                } else {
                    size - 1
                },
            );
            match () {
                () if live.count() >= size || most < live.first || least >= size - live.last => {
                    "true".to_owned()
                }
                () if least >= live.first && most < size - live.last => "false".to_owned(),
                () => format!("is_live({}, 0u, position + {least}u)", positions(live)),
            }
        };
        let twiddled = |value: String, leg: usize| match leg == 0 || gap * span == 1 {
            true => value,
            false => format!("twiddled({value}, {leg}u * own.turn)"),
        };
        let take = |leg: usize| {
            let value = phase.from.map_or_else(
                || in_tile(leg),
                |live| format!("load_if({}, {})", is_live(live, leg), address(leg)),
            );
            if spreads {
                value
            } else {
                twiddled(format!("{value}.yx"), leg)
            }
        };
        lines.push(format!(
            "let legs = {};",
            butterfly(radix, (0..radix).map(take))
        ));
        lines.extend((0..radix).map(|leg| {
            let value = if spreads {
                twiddled(format!("legs[{leg}]"), leg)
            } else {
                format!("legs[{leg}].yx")
            };
            match phase.to {
                Some(live) => format!(
                    "if {} {{ store_work({}, {value}); }}",
                    is_live(live, leg),
                    address(leg)
                ),
                None => format!("{} = {value};", in_tile(leg)),
            }
        }));
        lines
    }

    fn through_products(&self, kernel: &Kernel, tile: &Tile, radix: usize) -> Vec<String> {
        let stage = kernel.stage.unwrap_or(0);
        let [inputs, products] = [Direction::ToGrid, Direction::ToModes]
            .map(|own| own.slots(&self.layout.stages[stage]));
        let mut lines = vec![format!("let entry = {radix}u * place.item;")];
        for slot in 0..inputs.max(products) {
            lines.push(format!(
                "let first{slot} = {}u + place.start + entry;",
                slot * tile.lines * tile.length
            ));
            lines.push(format!("let at{slot} = banked(first{slot});"));
        }
        let in_tile = |slot: usize, leg: usize| {
            cell(
                kernel,
                [&format!("first{slot}"), &format!("at{slot}")],
                leg,
                radix,
            )
        };
        let held = |slot: usize, leg: usize| format!("held[{}]", leg * self.layout.slots() + slot);
        let transformed = |legs: Vec<String>| {
            if radix == 1 {
                format!("array({})", legs[0])
            } else {
                butterfly(radix, legs.into_iter())
            }
        };
        for slot in 0..inputs {
            lines.push(format!(
                "let input{slot} = {};",
                transformed((0..radix).map(|leg| in_tile(slot, leg)).collect())
            ));
            lines
                .extend((0..radix).map(|leg| format!("{} = input{slot}[{leg}];", held(slot, leg))));
        }
        lines.push("let position = position_of(place.line, entry);".to_owned());
        lines.extend((0..radix).map(|leg| {
            let position = format!("position + {leg}u");
            format!(
                "report_products(place.line, {position}, products{stage}({leg}u, outer_of(place.line), {position}));"
            )
        }));
        for slot in 0..products {
            let legs = (0..radix)
                .map(|leg| format!("{}.yx", held(slot, leg)))
                .collect();
            lines.push(format!("let product{slot} = {};", transformed(legs)));
            lines.extend(
                (0..radix).map(|leg| format!("{} = product{slot}[{leg}].yx;", in_tile(slot, leg))),
            );
        }
        lines
    }
}
