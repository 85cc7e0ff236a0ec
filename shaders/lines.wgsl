// Moves lines between work space and the tile.
//
// Lines are numbered first across the ACROSS kept modes of the later axes, then through the SPAN
// interleaved parts and the blocks of a long transform, and then through the points of the earlier axes.

const BLOCKS = SIZE / (LENGTH * SPAN);

// Where entry `index` of a line stands in its transform.
fn position_of(line: u32, index: u32) -> u32 {
    let part = line / ACROSS;
    return (part / SPAN % BLOCKS * LENGTH + index) * SPAN + part % SPAN;
}

// A line's point on the earlier axes.
fn outer_of(line: u32) -> u32 {
    return line / ACROSS / (SPAN * BLOCKS);
}

fn address_of(line: u32, position: u32, slots: u32, slot: u32) -> u32 {
    // Negative modes of the middle axis wait at the end of it, where its transform wants them.
    let middle = line % ACROSS / COLUMNS;
    let inner = (middle + select(0u, MIDDLE_GAP, middle > MIDDLE_HIGHEST)) * ROW_PITCH + line % ACROSS % COLUMNS;
    let offset = outer_offset(outer_of(line)) + position * PITCH + inner;
    return work_address(offset - offset % ROW_PITCH, offset % ROW_PITCH, slots, slot);
}

// The positions that hold anything lie below `live.x`, or among the last `live.y`.
fn is_live(live: vec2<u32>, line: u32, position: u32) -> bool {
    return line < TOTAL_LINES && (position < live.x || position >= SIZE - live.y);
}

// The line in the tile and the entry of the `index`th access. Neighbouring invocations run over the
// slots, and then along a line if it is contiguous in work space, and across lines if not.
fn access(index: u32) -> vec2<u32> {
    if SPAN * PITCH == 1u {
        return vec2(index / LENGTH, index % LENGTH);
    }
    return vec2(index % LINES, index / LINES);
}

// Modes that dealiasing drops, and Bluestein's padding, are neither read nor written.
fn load_lines(live: vec2<u32>, slots: u32, thread: u32, first_line: u32) {
    for (var index = thread; index < slots * SLOT_CELLS; index += THREADS) {
        let slot = index % max(slots, 1u);
        let at = access(index / max(slots, 1u));
        let position = position_of(first_line + at.x, at.y);
        var value = Pair();
        if is_live(live, first_line + at.x, position) {
            value = load_work(address_of(first_line + at.x, position, slots, slot));
        }
        put(slot * SLOT_CELLS + at.x * LENGTH + at.y, value);
    }
}

fn store_lines(live: vec2<u32>, slots: u32, thread: u32, first_line: u32) {
    for (var index = thread; index < slots * SLOT_CELLS; index += THREADS) {
        let slot = index % max(slots, 1u);
        let at = access(index / max(slots, 1u));
        let position = position_of(first_line + at.x, at.y);
        if is_live(live, first_line + at.x, position) {
            let value = peek(slot * SLOT_CELLS + at.x * LENGTH + at.y);
            store_work(address_of(first_line + at.x, position, slots, slot), value);
        }
    }
}
