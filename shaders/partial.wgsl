// Some of the butterflies of a transform that exceeds the tile, in place in work space.

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let first_line = group_number(group) * LINES;
    let slots = select(PRODUCTS, INPUTS, TO_GRID);
    load_lines(slots, thread, first_line);
    if TO_GRID {
        to_grid(thread, first_line);
    } else {
        to_modes(thread, first_line);
    }
    store_lines(slots, thread, first_line);
}
