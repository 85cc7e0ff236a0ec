// The mean of a product of two sums of spectra, by Parseval's theorem. Each workgroup leaves its share.

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    member = group.z;
    let first = group_number(group) * THREADS;
    var share = Pair();
    if first + thread < MODES {
        form_inputs(first + thread, thread);
        share = peek(thread) * peek(SLOT_CELLS + thread) * select(0.5lf, 1.0lf, first + thread == 0u);
    }
    let total = total_of(share, thread);
    // All but the first product of a diagnostic add to what is there.
    if thread == 0u && first < MODES {
        let address = SHARES + group_number(group);
        store_spectrum(address, total + select(load_spectrum(address), Pair(), header.first_measure == 0u));
    }
}
