// A transform of POINTS with a large prime factor is a convolution of SIZE points, which has none:
// multiply by a chirp, spread, multiply by a filter, gather, and multiply by the chirp again.

// Multiplies each line by a table that has one factor for each position, or by its conjugate.
fn multiply_lines(table: u32, conjugates: bool, slots: u32, thread: u32, first_line: u32) {
    for (var cell = thread; cell < slots * SLOT_CELLS; cell += THREADS) {
        let factor = load_fixed(table + position_of(first_line + cell % SLOT_CELLS / LENGTH, cell % LENGTH));
        put(cell, times(peek(cell), select(factor, conjugate(factor), conjugates)));
    }
}
