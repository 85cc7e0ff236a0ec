// In-place radix-4 transforms of the lines in the tile.
//
// to_grid() decimates in frequency and leaves values in bit-reversed order; to_modes() is its adjoint
// and takes them so. Pointwise arithmetic does not mind the order, so nothing is ever sorted.
//
// A transform of SIZE points that exceeds the tile takes several kernels. Each runs the butterflies
// among LENGTH points that lie SPAN apart.

// exp(2πi·turn/SIZE), made on the host in f64.
fn twiddle(turn: u32) -> Pair {
    return load(TWIDDLES + turn);
}

// The twiddle of a butterfly at `cell`, which is `offset` into a block of 2^bits cells.
fn turn_of(first_line: u32, cell: u32, offset: u32, bits: u32) -> u32 {
    let line = first_line + cell % SLOT_CELLS / LENGTH;
    return (offset * SPAN + line / ACROSS % SPAN) * ((SIZE / SPAN) >> bits);
}

fn to_grid(thread: u32, first_line: u32) {
    for (var bits = LENGTH_BITS; bits >= 2u; bits -= 2u) {
        let quarter = 1u << (bits - 2u);
        for (var butterfly = thread; butterfly < INPUTS * SLOT_CELLS / 4u; butterfly += THREADS) {
            let offset = butterfly & (quarter - 1u);
            let cell = (butterfly - offset) * 4u + offset;
            let turn = turn_of(first_line, cell, offset, bits);
            let a = peek(cell);
            let b = peek(cell + quarter);
            let c = peek(cell + 2u * quarter);
            let d = peek(cell + 3u * quarter);
            let odd = times_i(b - d);
            put(cell, (a + c) + (b + d));
            put(cell + quarter, times((a + c) - (b + d), twiddle(2u * turn)));
            put(cell + 2u * quarter, times((a - c) + odd, twiddle(turn)));
            put(cell + 3u * quarter, times((a - c) - odd, twiddle(3u * turn)));
        }
        workgroupBarrier();
    }
    if LENGTH_BITS % 2u == 1u {
        for (var cell = 2u * thread; cell < INPUTS * SLOT_CELLS; cell += 2u * THREADS) {
            let a = peek(cell);
            let b = peek(cell + 1u);
            put(cell, a + b);
            put(cell + 1u, times(a - b, twiddle(turn_of(first_line, cell, 0u, 1u))));
        }
        workgroupBarrier();
    }
}

fn to_modes(thread: u32, first_line: u32) {
    if LENGTH_BITS % 2u == 1u {
        for (var cell = 2u * thread; cell < PRODUCTS * SLOT_CELLS; cell += 2u * THREADS) {
            let a = peek(cell);
            let b = times(peek(cell + 1u), conjugate(twiddle(turn_of(first_line, cell, 0u, 1u))));
            put(cell, a + b);
            put(cell + 1u, a - b);
        }
        workgroupBarrier();
    }
    for (var bits = 2u + LENGTH_BITS % 2u; bits <= LENGTH_BITS; bits += 2u) {
        let quarter = 1u << (bits - 2u);
        for (var butterfly = thread; butterfly < PRODUCTS * SLOT_CELLS / 4u; butterfly += THREADS) {
            let offset = butterfly & (quarter - 1u);
            let cell = (butterfly - offset) * 4u + offset;
            let turn = turn_of(first_line, cell, offset, bits);
            let a = peek(cell);
            let b = times(peek(cell + quarter), conjugate(twiddle(2u * turn)));
            let c = times(peek(cell + 2u * quarter), conjugate(twiddle(turn)));
            let d = times(peek(cell + 3u * quarter), conjugate(twiddle(3u * turn)));
            let odd = times_i(c - d);
            put(cell, (a + b) + (c + d));
            put(cell + quarter, (a - b) - odd);
            put(cell + 2u * quarter, (a + b) - (c + d));
            put(cell + 3u * quarter, (a - b) + odd);
        }
        workgroupBarrier();
    }
}
