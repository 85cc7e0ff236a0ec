// The product of a real matrix with a mixed array, along one axis with walls. Each invocation finds
// one entry of the result. A mixed array is indexed [entry across the walls][horizontal mode].

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    member = member_number(group);
    let index = group_number(group) * THREADS + thread;
    if index >= array_len() {
        return;
    }
    // These are not in the header, which is a uniform. Lavapipe may compile a kernel anew for each
    // uniform that steers its loops, and keeps all that code until the process crashes.
    let addresses = commands[header.first_input];
    let source = addresses.x;
    let result = addresses.y;
    let matrix = addresses.z;
    let variant_list = addresses.w;
    let sizes = commands[header.first_input + 1u];
    let rows = sizes.x;
    let columns = sizes.y;
    let stride = sizes.z;
    let source_len = sizes.w;

    // A matrix may have a variant for each horizontal wavenumber.
    var variant = 0u;
    if variant_list != 0u {
        variant = as_word(load_spectrum(variant_list + fourier_mode(index)));
    }
    // A pair holds two neighbouring entries of a row.
    let row = matrix + (variant * rows + index / stride % rows) * ((columns + 1u) / 2u);
    let in_source = index / stride / rows * columns * stride + index % stride;
    let line = source + member * array_pitch(source_len) + in_source;
    var total = Pair();
    for (var column = 0u; column < columns; column += 2u) {
        let entries = load_spectrum(row + column / 2u);
        total += entries.x * load_spectrum(line + column * stride);
        if column + 1u < columns {
            total += entries.y * load_spectrum(line + (column + 1u) * stride);
        }
    }
    store_spectrum(in_array(result, index), total);
}
