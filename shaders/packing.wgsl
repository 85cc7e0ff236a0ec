// A real row of even size rides in a complex transform of half its size, POINTS, as pairs of
// neighbouring values. Packing before it and unpacking after it each mix mode m with mode
// POINTS − m.

fn mirror_of(m: u32) -> u32 {
    return (POINTS - m) % POINTS;
}

struct Mixed {
    mode: Pair,
    mirror: Pair,
}

// The new values of mode m and of its mirror.
fn mix_mirrors(packs: bool, m: u32, mode: Pair, mirror: Pair) -> Mixed {
    if m == 0u {
        let mean = select(Pair(mode.x + mode.y, 0.0lf), mode.xx, packs);
        return Mixed(mean, mean);
    }
    let factor = load_fixed(PACKING + m);
    let moved = times(select(conjugate(factor), factor, packs), mode - conjugate(mirror));
    return Mixed(conjugate(mirror) + moved, conjugate(mode - moved));
}
