// The middle of a stage: rows go through the products, and their grid values never leave the tile.
// The host writes products() from the equation. It gives the CFL speed, if the stage has one.

fn mix_rows(packs: bool, slots: u32, thread: u32) {
    for (var index = thread; index < slots * LINES * MIRRORS; index += THREADS) {
        let row = index / MIRRORS * LENGTH;
        let m = index % MIRRORS;
        let mixed = mix_mirrors(packs, m, peek(row + m), peek(row + mirror_of(m)));
        put(row + m, mixed.own);
        put(row + mirror_of(m), mixed.mirror);
    }
}

// A cell holds two neighbouring values of a packed row. A row of odd size has one, as the real part.
fn input(slot: u32, cell: u32) -> Pair {
    let value = peek(slot * SLOT_CELLS + cell);
    return select(value.xx, value, PACKED);
}

// What Bluestein's padding gave may be NaN, and no factor of zero would clear that.
fn output(slot: u32, cell: u32, is_point: bool, value: Pair) {
    put(slot * SLOT_CELLS + cell, select(Pair(), value, vec2(is_point, is_point && PACKED)));
}

fn multiply_rows(thread: u32, first_line: u32) {
    for (var cell = thread; cell < SLOT_CELLS; cell += THREADS) {
        let line = first_line + cell / LENGTH;
        let position = position_of(line, cell % LENGTH);
        let is_point = line < TOTAL_LINES && position < POINTS;
        has_left_domain = false;
        let cfl_speed = products(cell, outer_of(line), position);
        if has_left_domain && is_point {
            atomicMax(&status[member], ~header.step);
        }
        if HAS_CFL_SPEED && header.switched != 0u && is_point {
            all_reduce_max(MEMBERS + member, cfl_speed);
        }
    }
}
