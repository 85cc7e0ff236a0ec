// Forcing at constant power: the state on a band, over its energy there. One workgroup takes a
// member.

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    member = member_number(group);
    var share = Pair();
    for (var entry = thread; entry < BAND_MODES; entry += THREADS) {
        let forced = band_mode(entry);
        for (var part = 0u; part < PARTS; part++) {
            let amplitude = load_spectrum(listed(part, forced.index));
            share += forced.factor * amplitude * amplitude;
        }
    }
    let total = fold(share, thread, THREADS, true);
    let gain = select(0.0lf, 1.0lf / (total.x + total.y), total.x + total.y > 0.0lf);
    for (var entry = thread; entry < BAND_MODES; entry += THREADS) {
        let index = band_mode(entry).index;
        for (var part = 0u; part < PARTS; part++) {
            store_spectrum(listed(PARTS + part, index), gain * load_spectrum(listed(part, index)));
        }
    }
}
