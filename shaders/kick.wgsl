// White forcing: a Gaussian kick to each mode of a band. Its twin is in
// src/backend/band_forcing.rs.

fn threefry_round(state: vec2<u32>, turn: u32) -> vec2<u32> {
    let sum = state.x + state.y;
    return vec2(sum, ((state.y << turn) | (state.y >> (32u - turn))) ^ sum);
}

fn threefry(key: vec2<u32>, counter: vec2<u32>) -> vec2<u32> {
    var keys = vec3(key, key.x ^ key.y ^ 0x1bd11bdau);
    var state = counter + key;
    for (var block = 1u; block <= 5u; block++) {
        let turns = select(vec4(17u, 29u, 16u, 24u), vec4(13u, 15u, 26u, 6u), block % 2u == 1u);
        state = threefry_round(threefry_round(state, turns.x), turns.y);
        state = threefry_round(threefry_round(state, turns.z), turns.w);
        keys = keys.yzx;
        state += keys.xy + vec2(0u, block);
    }
    return state;
}

fn gaussian(bits: vec2<u32>) -> Pair {
    let shares = (Pair(vec2<f32>(bits >> vec2(9u))) + 0.5lf) / 8388608.0lf;
    return sqrt(-real_log(shares.x)) * circle(6.283185307179586lf * shares.y);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    member = member_number(group);
    let entry = group_number(group) * THREADS + thread;
    if entry >= BAND_MODES {
        return;
    }
    let forced = band_mode(entry);
    let key = threefry(band_seed(), vec2(header.draw_low, header.draw_high));
    var kicks: array<Pair, PARTS>;
    var along: array<Pair, WIDTH>;
    for (var part = 0u; part < PARTS; part++) {
        let rms = scalar(header.first_scalar) * forced.factor;
        kicks[part] = rms * gaussian(threefry(key, forced.code + vec2(0u, part)));
        if all(forced.code == vec2(0u)) {
            // The mean is real.
            kicks[part].y = 0.0lf;
        }
        along[part % WIDTH] += forced.direction[part / WIDTH] * kicks[part];
    }
    var injection_sum = load_spectrum(listed(0u, forced.index));
    for (var number = 0u; number + 1u < header.end - header.first_input; number++) {
        let part = number % PARTS;
        let kick = kicks[part] - forced.direction[part / WIDTH] * along[part % WIDTH];
        let address = listed(number + 1u, forced.index);
        let before = load_spectrum(address);
        store_spectrum(address, before + kick);
        let gained = (2.0lf * before + kick) * kick;
        injection_sum.x += select(0.0lf, gained.x + gained.y, number < PARTS);
    }
    let carried = Pair(0.0lf, injection_sum.x + injection_sum.y);
    store_spectrum(listed(0u, forced.index), select(injection_sum, carried, header.switched != 0u));
}
