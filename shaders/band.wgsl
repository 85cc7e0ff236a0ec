// A forced band: a record for each of its modes, and then a seed for each member of the parameter
// set.

struct BandMode {
    index: u32,
    code: vec2<u32>,
    direction: vec3<Real>,
    factor: Real,
}

fn band_word(offset: u32) -> u32 {
    return as_word(load_fixed(BAND + parameter_set() * BAND_PITCH + offset));
}

fn band_mode(entry: u32) -> BandMode {
    let offset = BAND_RECORD * entry;
    let reals = BAND + parameter_set() * BAND_PITCH + offset + 3u;
    let last = load_fixed(reals + 1u);
    let code = vec2(band_word(offset + 1u), band_word(offset + 2u));
    return BandMode(band_word(offset), code, vec3(load_fixed(reals), last.x), last.y);
}

fn band_seed() -> vec2<u32> {
    let offset = BAND_RECORD * BAND_MODES + 2u * (member % SEEDS);
    return vec2(band_word(offset), band_word(offset + 1u));
}

// Where the `number`th array of the dispatch has this mode.
fn listed(number: u32, mode: u32) -> u32 {
    return in_array(commands[header.first_input + number][TERM_SOURCE], mode);
}
