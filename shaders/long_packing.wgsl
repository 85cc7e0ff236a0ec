// Packs or unpacks rows that exceed the tile, in place in work space.

fn load_mode(row: u32, m: u32) -> Pair {
    if TO_GRID && m >= COLUMNS {
        return Pair();
    }
    return load_work(row + m);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let index = group_number(group) * THREADS + thread;
    if index >= ROWS * MIRRORS {
        return;
    }
    let m = index % MIRRORS;
    for (var slot = 0u; slot < select(PRODUCTS, INPUTS, TO_GRID); slot++) {
        let row = work(slot) + outer_offset(index / MIRRORS);
        let mixed = mix_mirrors(TO_GRID, m, load_mode(row, m), load_mode(row, mirror_of(m)));
        store_work(row + m, mixed.own);
        store_work(row + mirror_of(m), mixed.mirror);
    }
}
