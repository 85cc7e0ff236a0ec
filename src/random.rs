//! Random numbers that depend on their arguments alone, and so are the same on any back end and any
//! number of ranks.

use std::f64::consts::TAU;

/// The mixer is that of SplitMix64 (Steele, Lea and Flood, 2014), with Stafford's constants.
pub(crate) fn hash(seed: u64, stream: usize, place: [i64; 3]) -> u64 {
    let absorb = |state: u64, word: u64| {
        let mut bits = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        for (shift, factor) in [
            (30, 0xbf58_476d_1ce4_e5b9),
            (27, 0x94d0_49bb_1331_11eb),
            (31, 1),
        ] {
            bits = (bits ^ (bits >> shift)).wrapping_mul(factor);
        }
        bits
    };
    [seed, stream as u64]
        .into_iter()
        .chain(place.map(i64::cast_unsigned))
        .fold(0, absorb)
}

/// Streams below these are those of the fields' parts.
pub(crate) const AMPLITUDE_STREAMS: usize = 1 << 10;
pub(crate) const POINT_STREAMS: usize = 1 << 20;
pub(crate) const NOISE_STREAMS: usize = 1 << 30;

/// In [0, 1).
pub(crate) fn uniform(seed: u64, stream: usize, place: [i64; 3]) -> f64 {
    (hash(seed, stream, place) >> 11) as f64 / (1u64 << 53) as f64
}

/// The modulus of a complex Gaussian whose mean square is 1.
pub(crate) fn rayleigh(seed: u64, stream: usize, place: [i64; 3]) -> f64 {
    (-(1.0 - uniform(seed, stream, place)).ln()).sqrt()
}

/// The value at a grid `point` of the call of `rand()` or `randn()` that has this number.
pub(crate) fn at_point(seed: u64, call: usize, point: usize, is_normal: bool) -> f64 {
    let (stream, point) = (POINT_STREAMS + call, point as i64);
    let first = uniform(seed, stream, [point, 0, 0]);
    if is_normal {
        std::f64::consts::SQRT_2 * rayleigh(seed, stream, [point, 1, 0]) * (TAU * first).cos()
    } else {
        first
    }
}
