//! Random numbers that depend on their arguments alone, and so are the same on any back end and any
//! number of ranks.

use std::f64::consts::TAU;

/// The first stream of the amplitudes of random modes. The streams below it are those of the
/// fields' parts.
pub(crate) const AMPLITUDE_STREAMS: usize = 1 << 10;
/// The first stream of the calls of `rand()` and `randn()`.
pub(crate) const POINT_STREAMS: usize = 1 << 20;
/// The first stream of random forcing.
pub(crate) const NOISE_STREAMS: usize = 1 << 30;

/// 64 random bits for a `place`, such as a mode, in one `stream` of a `seed`.
pub(crate) fn hash(seed: u64, stream: usize, place: [i64; 3]) -> u64 {
    let [x, y, z] = place.map(i64::cast_unsigned);
    [seed, stream as u64, x, y, z]
        .into_iter()
        .fold(0, |state, word| mix(state ^ word))
}

/// The mixer of SplitMix64 (Steele, Lea and Flood, 2014), with Stafford's constants.
fn mix(word: u64) -> u64 {
    let mut bits = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// A uniform number in [0, 1), from the top 53 bits of the hash.
pub(crate) fn uniform(seed: u64, stream: usize, place: [i64; 3]) -> f64 {
    (hash(seed, stream, place) >> 11) as f64 / (1u64 << 53) as f64
}

/// The modulus of a complex Gaussian whose mean square is 1.
pub(crate) fn rayleigh(seed: u64, stream: usize, place: [i64; 3]) -> f64 {
    (-(1.0 - uniform(seed, stream, place)).ln()).sqrt()
}

/// The value at a grid `point` of the call of `rand()` or `randn()` that has this number.
pub(crate) fn at_point(seed: u64, call: usize, point: usize, is_normal: bool) -> f64 {
    let stream = POINT_STREAMS + call;
    let point = point as i64;
    let first = uniform(seed, stream, [point, 0, 0]);
    if is_normal {
        // This is the transform of Box and Muller.
        std::f64::consts::SQRT_2 * rayleigh(seed, stream, [point, 1, 0]) * (TAU * first).cos()
    } else {
        first
    }
}
