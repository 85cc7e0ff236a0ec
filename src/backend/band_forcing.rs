//! Applies a forcing in a band of wavenumbers to arrays on the host.
//!
//! `shaders/kick.wgsl` and `shaders/power.wgsl` are the twins of the two operations here.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::device::{BandLayout, BandMode, BandUpdate, Kick};
use crate::basis::{MAX_AXES, project};
pub(crate) use crate::model::band_forcing::halves;
use crate::model::band_forcing::{MEAN_CODE, gain};
// MOVED

/// The arrays of one member, mode by mode of a band.
pub(crate) trait BandArrays {
    fn at(&self, array: usize, entry: usize) -> Complex64;
    fn set(&mut self, array: usize, entry: usize, value: Complex64);
}

/// A complex vector has the most.
const MOST_PARTS: usize = 2 * MAX_AXES;

/// Threefry-2x32 with 20 rounds: Salmon, Moraes, Dror and Shaw (2011). It needs only what WGSL has.
fn threefry(key: [u32; 2], counter: [u32; 2]) -> [u32; 2] {
    let keys = [key[0], key[1], key[0] ^ key[1] ^ 0x1bd1_1bda];
    let [mut a, mut b] = [0, 1].map(|half| counter[half].wrapping_add(key[half]));
    for block in 1..=5 {
        for turn in if block % 2 == 1 {
            [13, 15, 26, 6]
        } else {
            [17, 29, 16, 24]
        } {
            a = a.wrapping_add(b);
            b = b.rotate_left(turn) ^ a;
        }
        a = a.wrapping_add(keys[block % 3]);
        b = b
            .wrapping_add(keys[(block + 1) % 3])
            .wrapping_add(block as u32);
    }
    [a, b]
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
    let Some(kick) = &band_update.kick else {
        let (sources, targets) = band_update.arrays.split_at(layout.parts);
        let square = |entry: usize| {
            sources
                .iter()
                .map(|&array| arrays.at(array, entry).norm_sqr())
                .sum()
        };
        let gain = gain(layout.slab, band, (0..band.len()).map(square));
        for (&source, &target) in sources.iter().zip(targets) {
            (0..band.len())
                .for_each(|entry| arrays.set(target, entry, gain * arrays.at(source, entry)));
        }
        return;
    };
    let (key, injection_sum, states) = (
        threefry(halves(seed), halves(kick.step)),
        band_update.arrays[0],
        &band_update.arrays[1..],
    );
    for (
        entry,
        &BandMode {
            code,
            direction,
            factor,
            ..
        },
    ) in band.iter().enumerate()
    {
        let kicks = &mut [Complex64::ZERO; MOST_PARTS][..layout.parts];
        for (own, part) in kicks.iter_mut().zip(0..) {
            *own = kick.scale
                * factor
                * gaussian(threefry(key, [code[0], code[1].wrapping_add(part)]));
        }
        kicks
            .iter_mut()
            .filter(|_| code == MEAN_CODE)
            .for_each(|own| own.im = 0.0);
        project(direction, layout.width, kicks);
        let gained = |(&array, own): (&usize, &Complex64)| {
            ((2.0 * arrays.at(array, entry) + own) * own.conj()).re
        };
        let sum =
            arrays.at(injection_sum, entry) + states.iter().zip(&*kicks).map(gained).sum::<f64>();
        arrays.set(
            injection_sum,
            entry,
            if kick.carries() {
                Complex64::new(0.0, sum.re + sum.im)
            } else {
                sum
            },
        );
        for (&array, own) in states.iter().zip(kicks.iter().cycle()) {
            arrays.set(array, entry, arrays.at(array, entry) + own);
        }
    }
}

impl Kick {
    /// The injected work is kept as two numbers that add up to it. Recent gains go to the first, or
    /// f32 would round them away.
    pub fn carries(&self) -> bool {
        self.step % 1024 == 1023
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
