// Packs or unpacks rows that exceed the tile, in place in work space.

// Modes 0 to POINTS/2, each of which stands for itself and its mirror.
const MIRRORS = POINTS / 2u + 1u;
const MOVED = select(PRODUCTS, INPUTS, TO_GRID);

fn load_mode(row: u32, m: u32, slot: u32) -> Pair {
    if TO_GRID && m >= COLUMNS {
        return Pair();
    }
    return load_work(work_address(row, m, MOVED, slot));
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    member = member_number(group);
    let index = (group_number(group) * THREADS + thread) / max(MOVED, 1u);
    let slot = (group_number(group) * THREADS + thread) % max(MOVED, 1u);
    if index >= ROWS * MIRRORS || slot >= MOVED {
        return;
    }
    let m = index % MIRRORS;
    let row = outer_offset(index / MIRRORS);
    let mode = load_mode(row, m, slot);
    let mixed = mix_mirrors(TO_GRID, m, mode, load_mode(row, mirror_of(m), slot));
    store_work(work_address(row, m, MOVED, slot), mixed.mode);
    store_work(work_address(row, mirror_of(m), MOVED, slot), mixed.mirror);
}
