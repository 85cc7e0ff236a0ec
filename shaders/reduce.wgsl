// The mean of a product of two sums of spectra, by Parseval's theorem. Each piece of the modes
// leaves its share.

// The gaps in the list of the modes by shell have a number past the last mode.
fn mode_of(entry: u32) -> u32 {
    if BY_SHELL {
        return as_word(load_fixed(SHELL_MODES + entry));
    }
    return entry;
}

fn scaled_up(factor: Pair) -> Pair {
    return Pair(fenced(factor.x * TAIL_SCALE), fenced(factor.y * TAIL_SCALE));
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    member = member_number(group);
    let piece = group_number(group) * (THREADS / PIECE_THREADS) + thread / PIECE_THREADS;
    // The second part has each factor scaled up, for where the first underflows.
    var share = Pair();
    for (var turn = 0u; turn < PIECE_TURNS && piece < PIECES; turn++) {
        let mode = mode_of((piece * PIECE_TURNS + turn) * PIECE_THREADS + thread % PIECE_THREADS);
        if mode < MODES {
            form_inputs(mode, thread);
            let left = peek(thread) * select(0.5lf, 1.0lf, mode == 0u);
            let right = peek(SLOT_CELLS + thread);
            let plain = left * right;
            let scaled = scaled_up(left) * scaled_up(right);
            share += Pair(plain.x + plain.y, scaled.x + scaled.y);
        }
    }
    let total = fold(share, thread, PIECE_THREADS, true);
    // All but the first product of a mean add to what is there.
    if thread % PIECE_THREADS == 0u && piece < PIECES {
        let address = SHARES + (member * header.switched + header.step) * PIECES + piece;
        let earlier = select(load_spectrum(address), Pair(), header.first_measure == 0u);
        store_spectrum(address, total + earlier);
    }
}
