// Moves lines between work space and the tile.
//
// Lines are numbered first across the ACROSS kept modes of the later axes, then through the SPAN
// interleaved parts and the blocks of a long transform, and then through the points of the earlier
// axes.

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
    let row = middle + select(0u, MIDDLE_GAP, middle > MIDDLE_HIGHEST);
    let inner = row * ROW_PITCH + line % ACROSS % COLUMNS;
    let offset = outer_offset(outer_of(line)) + position * PITCH + inner;
    return work_address(offset - offset % ROW_PITCH, offset % ROW_PITCH, slots, slot);
}

// The positions that hold anything lie below `live.x`, or among the last `live.y`.
fn is_live(live: vec2<u32>, line: u32, position: u32) -> bool {
    return line < TOTAL_LINES && (position < live.x || position >= SIZE - live.y);
}

// One item of the work on one slot of one line. `start` is that line's first cell.
struct Place {
    slot: u32,
    line: u32,
    start: u32,
    item: u32,
}

fn place_in(first_line: u32, slot: u32, line: u32, item: u32) -> Place {
    return Place(slot, first_line + line, slot * SLOT_CELLS + line * LENGTH, item);
}

// The place of number `index`, if each line has so many `items`, in the order of the tile.
fn in_tile_order(first_line: u32, index: u32, items: u32) -> Place {
    let in_tile = index / items;
    return Place(in_tile / LINES, first_line + in_tile % LINES, in_tile * LENGTH, index % items);
}

// The place of number `index` in the order of work space: over the slots, and then along a line if
// it is contiguous there, and across lines if not.
fn in_work_order(first_line: u32, index: u32, items: u32, slots: u32) -> Place {
    let rest = index / slots;
    if SPAN * PITCH == 1u {
        return place_in(first_line, index % slots, rest / items, rest % items);
    }
    return place_in(first_line, index % slots, rest % LINES, rest / LINES);
}

// Modes that dealiasing drops, and Bluestein's padding, are neither read nor written.
fn load_if(is_wanted: bool, address: u32) -> Pair {
    if is_wanted {
        return load_work(address);
    }
    return Pair();
}

fn load_entry(live: vec2<u32>, slots: u32, place: Place, entry: u32) -> Pair {
    let position = position_of(place.line, entry);
    let is_wanted = is_live(live, place.line, position);
    return load_if(is_wanted, address_of(place.line, position, slots, place.slot));
}

fn store_entry(live: vec2<u32>, slots: u32, place: Place, entry: u32, value: Pair) {
    let position = position_of(place.line, entry);
    if is_live(live, place.line, position) {
        store_work(address_of(place.line, position, slots, place.slot), value);
    }
}
