// Moves lines between work space and the tile.
//
// Lines are numbered across the ACROSS columns first, then through the SPAN interleaved parts of a
// long transform, then from one stretch of the work space to the next.

fn work_offset(line: u32, position: u32) -> u32 {
    let part = line / ACROSS;
    return part / SPAN * STRETCH + (position * SPAN + part % SPAN) * PITCH + line % ACROSS;
}

// The line in the tile and the position of the `index`th access. Neighbouring invocations run along a
// line if it is contiguous in work space, and across lines if not.
fn access(index: u32) -> vec2<u32> {
    if SPAN * PITCH == 1u {
        return vec2(index / LENGTH, index % LENGTH);
    }
    return vec2(index % LINES, index / LINES);
}

// Positions from HELD on are modes that dealiasing drops. They are neither read nor written.
fn load_lines(slots: u32, thread: u32, first_line: u32) {
    for (var index = thread; index < slots * SLOT_CELLS; index += THREADS) {
        let slot = index / SLOT_CELLS;
        let at = access(index % SLOT_CELLS);
        var value = Pair();
        if first_line + at.x < TOTAL_LINES && at.y < HELD {
            value = load(work(slot) + work_offset(first_line + at.x, at.y));
        }
        put(slot * SLOT_CELLS + at.x * LENGTH + at.y, value);
    }
    workgroupBarrier();
}

fn store_lines(slots: u32, thread: u32, first_line: u32) {
    for (var index = thread; index < slots * SLOT_CELLS; index += THREADS) {
        let slot = index / SLOT_CELLS;
        let at = access(index % SLOT_CELLS);
        if first_line + at.x < TOTAL_LINES && at.y < HELD {
            let value = peek(slot * SLOT_CELLS + at.x * LENGTH + at.y);
            store(work(slot) + work_offset(first_line + at.x, at.y), value);
        }
    }
}
