// The first and the last kernel of a stage: the column transforms, with the sums folded in.

const NO_MODE = 0xffffffffu;

// Where a spectrum stores the mode that belongs in `cell`.
fn mode_at(first_line: u32, cell: u32) -> u32 {
    let line = first_line + cell / LENGTH;
    let position = cell % LENGTH * SPAN + line / ACROSS;
    let highest = COLUMN_LEN / 2u;
    if line >= TOTAL_LINES || (position > highest && position < SIZE - highest) {
        return NO_MODE;
    }
    return line % ACROSS * COLUMN_LEN + position - select(0u, SIZE - COLUMN_LEN, position > highest);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let first_line = group_number(group) * LINES;
    if TO_GRID {
        for (var cell = thread; cell < SLOT_CELLS; cell += THREADS) {
            let mode = mode_at(first_line, cell);
            if mode == NO_MODE {
                clear_inputs(cell);
            } else {
                form_inputs(mode, cell);
            }
        }
        workgroupBarrier();
        to_grid(thread, first_line);
        store_lines(INPUTS, thread, first_line);
    } else {
        load_lines(PRODUCTS, thread, first_line);
        to_modes(thread, first_line);
        for (var cell = thread; cell < SLOT_CELLS; cell += THREADS) {
            let mode = mode_at(first_line, cell);
            if mode != NO_MODE {
                form_sums(mode, cell);
            }
        }
    }
}
