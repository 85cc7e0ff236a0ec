// The middle kernel of a stage: rows go to the grid, through the products, and back, and their grid
// values never leave the tile. The host writes products() from the equation.
//
// A 1D grid that fits the tile is ALONE: it needs no other kernel, and forms its own inputs and sums.

fn mix_rows(packs: bool, slots: u32, thread: u32) {
    for (var index = thread; index < slots * LINES * MIRRORS; index += THREADS) {
        let row = index / MIRRORS * LENGTH;
        let m = index % MIRRORS;
        let mixed = mix_mirrors(packs, m, peek(row + m), peek(row + mirror_of(m)));
        put(row + m, mixed.own);
        put(row + mirror_of(m), mixed.mirror);
    }
    workgroupBarrier();
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let first_line = group_number(group) * LINES;
    if ALONE {
        for (var cell = thread; cell < SLOT_CELLS; cell += THREADS) {
            if cell < HELD {
                form_inputs(cell, cell);
            } else {
                clear_inputs(cell);
            }
        }
        workgroupBarrier();
    } else {
        load_lines(INPUTS, thread, first_line);
    }
    if LENGTH == SIZE {
        mix_rows(true, INPUTS, thread);
    }
    to_grid(thread, first_line);
    for (var cell = thread; cell < SLOT_CELLS; cell += THREADS) {
        let pair = first_line * LENGTH + cell;
        products(cell, min(pair / SIZE, ROWS - 1u), pair % SIZE);
    }
    workgroupBarrier();
    to_modes(thread, first_line);
    if LENGTH == SIZE {
        mix_rows(false, PRODUCTS, thread);
    }
    if ALONE {
        for (var cell = thread; cell < HELD; cell += THREADS) {
            form_sums(cell, cell);
        }
    } else {
        store_lines(PRODUCTS, thread, first_line);
    }
}
