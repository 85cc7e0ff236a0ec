//! Applies a forcing in a band of wavenumbers to arrays on the host.
//!
//! `shaders/kick.wgsl` and `shaders/power.wgsl` are the twins of the two operations here.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::device::{BandLayout, BandUpdate, Kick};
use crate::basis::{MAX_AXES, project};
use crate::model::band_forcing::{self, BandMode, MEAN_CODE};

/// The arrays of one member. An `entry` is the place of a mode in the band.
pub(crate) trait BandArrays {
    fn at(&self, array: usize, entry: usize) -> Complex64;
    fn set(&mut self, array: usize, entry: usize, value: Complex64);
}

/// A complex vector has the most parts of any field.
const MOST_PARTS: usize = 2 * MAX_AXES;

/// Threefry-2x32 with 20 rounds: Salmon, Moraes, Dror and Shaw (2011). It needs only what WGSL has.
fn threefry(key: [u32; 2], counter: [u32; 2]) -> [u32; 2] {
    const KEY_PARITY: u32 = 0x1bd1_1bda;
    const ODD_ROTATIONS: [u32; 4] = [13, 15, 26, 6];
    const EVEN_ROTATIONS: [u32; 4] = [17, 29, 16, 24];
    let keys = [key[0], key[1], key[0] ^ key[1] ^ KEY_PARITY];
    let mut low = counter[0].wrapping_add(key[0]);
    let mut high = counter[1].wrapping_add(key[1]);
    for block in 1..=5 {
        let rotations = if block % 2 == 1 {
            ODD_ROTATIONS
        } else {
            EVEN_ROTATIONS
        };
        for rotation in rotations {
            low = low.wrapping_add(high);
            high = high.rotate_left(rotation) ^ low;
        }
        low = low.wrapping_add(keys[block % 3]);
        high = high
            .wrapping_add(keys[(block + 1) % 3])
            .wrapping_add(block as u32);
    }
    [low, high]
}

/// A complex Gaussian of mean square 1, by Box and Muller, from as many bits as f32 holds.
fn gaussian(bits: [u32; 2]) -> Complex64 {
    let [size, angle] = bits.map(|bits| (f64::from(bits >> 9) + 0.5) / f64::from(1 << 23));
    Complex64::from_polar((-size.ln()).sqrt(), TAU * angle)
}

/// Runs `band_update` on the host, for the member that has this `seed`.
pub(super) fn apply(
    band_update: &BandUpdate,
    layout: BandLayout,
    band: &[BandMode],
    seed: u64,
    arrays: &mut dyn BandArrays,
) {
    match band_update.kick {
        Some(kick) => add_kick(kick, &band_update.arrays, layout, band, seed, arrays),
        None => set_constant_power_force(&band_update.arrays, layout, band, arrays),
    }
}

/// Sets the force to the multiple of the state that injects the band's power. The `operands` are
/// as in `BandUpdate::arrays`.
fn set_constant_power_force(
    operands: &[usize],
    layout: BandLayout,
    band: &[BandMode],
    arrays: &mut dyn BandArrays,
) {
    let (state, force) = operands.split_at(layout.parts);
    let square = |entry: usize| {
        state
            .iter()
            .map(|&array| arrays.at(array, entry).norm_sqr())
            .sum()
    };
    let gain = band_forcing::gain(layout.slab, band, (0..band.len()).map(square));
    for (&source, &target) in state.iter().zip(force) {
        for entry in 0..band.len() {
            arrays.set(target, entry, gain * arrays.at(source, entry));
        }
    }
}

/// Adds white noise to each state, and the work that it does to the injected work. The `operands`
/// are as in `BandUpdate::arrays`.
fn add_kick(
    kick: Kick,
    operands: &[usize],
    layout: BandLayout,
    band: &[BandMode],
    seed: u64,
    arrays: &mut dyn BandArrays,
) {
    let key = threefry(band_forcing::halves(seed), band_forcing::halves(kick.step));
    let injected_work = operands[0];
    let states = &operands[1..];
    for (entry, mode) in band.iter().enumerate() {
        let increments = &mut [Complex64::ZERO; MOST_PARTS][..layout.parts];
        for (increment, part) in increments.iter_mut().zip(0..) {
            let counter = [mode.code[0], mode.code[1].wrapping_add(part)];
            *increment = kick.scale * mode.factor * gaussian(threefry(key, counter));
            if mode.code == MEAN_CODE {
                increment.im = 0.0;
            }
        }
        project(mode.direction, layout.width, increments);

        let work_on_part = |(&array, increment): (&usize, &Complex64)| {
            ((2.0 * arrays.at(array, entry) + increment) * increment.conj()).re
        };
        let work: f64 = states.iter().zip(&*increments).map(work_on_part).sum();
        let mut total = arrays.at(injected_work, entry) + work;
        if kick.carries() {
            total = Complex64::new(0.0, total.re + total.im);
        }
        arrays.set(injected_work, entry, total);

        for (&array, increment) in states.iter().zip(increments.iter().cycle()) {
            arrays.set(array, entry, arrays.at(array, entry) + increment);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The known answers that come with the Random123 library.
    #[test]
    fn threefry_gives_the_published_values() {
        assert_eq!(threefry([0; 2], [0; 2]), [0x6b20_0159, 0x99ba_4efe]);
        assert_eq!(
            threefry([u32::MAX; 2], [u32::MAX; 2]),
            [0x1cb9_96fc, 0xbb00_2be7]
        );
        assert_eq!(
            threefry([0x1319_8a2e, 0x0370_7344], [0x243f_6a88, 0x85a3_08d3]),
            [0xc492_3a9c, 0x483d_f7a0]
        );
    }
}
