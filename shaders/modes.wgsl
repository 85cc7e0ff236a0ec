// The start and the end of a stage: the sums of spectra, folded into the transforms along the first
// axis.

const NO_MODE = 0xffffffffu;

// Where a spectrum stores the mode that belongs in `cell`.
fn mode_at(kept: vec2<u32>, first_line: u32, cell: u32) -> u32 {
    let line = first_line + cell / LENGTH;
    let position = position_of(line, cell % LENGTH);
    if !is_live(kept, line, position) {
        return NO_MODE;
    }
    let count = kept.x + kept.y;
    let first = line % ACROSS % COLUMNS * COLUMN_LEN + line % ACROSS / COLUMNS * count;
    // Between walls, the lines of each point across the walls follow those of the point before.
    let plane = select(0u, outer_of(line) * MODES, HAS_WALLS);
    return plane + first + position - select(0u, SIZE - count, position >= kept.x);
}
