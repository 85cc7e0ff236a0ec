// The mean of a product of two sums of spectra, by Parseval's theorem. Each workgroup leaves its share.

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    member = group.z;
    let first = group_number(group) * THREADS * REDUCED_MODES;
    var share = Pair();
    for (var mode = first + thread; mode < min(first + THREADS * REDUCED_MODES, MODES); mode += THREADS) {
        form_inputs(mode, thread);
        share += peek(thread) * peek(SLOT_CELLS + thread) * select(0.5lf, 1.0lf, mode == 0u);
    }
    let total = total_of(share, thread);
    // All but the first product of a mean add to what is there.
    if thread == 0u && first < MODES {
        let address = SHARES + (member * MEANS + header.step) * GROUPS + group_number(group);
        store_spectrum(address, total + select(load_spectrum(address), Pair(), header.first_measure == 0u));
    }
}
