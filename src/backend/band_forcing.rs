//! Forcing in a band of wavenumbers: white in time, or at constant power.
//!
//! `shaders/kick.wgsl` and `shaders/power.wgsl` are the twins of the two operations here.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::device::{BandLayout, BandMode, BandUpdate, Kick};
use crate::basis::{MAX_AXES, Mode, Modes, project};
use crate::equation::fields::Unknown;
use crate::random::{NOISE_STREAMS, hash};
use crate::ranks::slab::Slab;
use crate::text::Place;

#[derive(Clone, Debug)]
pub(crate) struct BandForcing {
    pub field: Unknown,
    /// Only white noise has one.
    pub seed: Option<u64>,
    /// Those of its modes that the `slab` has.
    pub band: Arc<Vec<BandMode>>,
    pub slab: Slab,
    /// What it gives in a unit of time, and to what.
    pub rate: f64,
    pub quantity: String,
    pub place: Place,
}

/// The arrays of one member, mode by mode of a band.
pub(crate) trait BandArrays {
    fn at(&self, array: usize, entry: usize) -> Complex64;
    fn set(&mut self, array: usize, entry: usize, value: Complex64);
}

/// The counter of the mean, whose kick is real.
const MEAN_CODE: [u32; 2] = [0; 2];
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

/// The low half first.
pub(crate) fn halves(word: u64) -> [u32; 2] {
    [word as u32, (word >> 32) as u32]
}

/// A complex Gaussian of mean square 1, by Box and Muller, from as many bits as f32 holds.
fn gaussian(bits: [u32; 2]) -> Complex64 {
    let [size, angle] = bits.map(|bits| (f64::from(bits >> 9) + 0.5) / f64::from(1 << 23));
    Complex64::from_polar((-size.ln()).sqrt(), TAU * angle)
}

impl BandForcing {
    /// The noise of this `number`, with ⟨ξξ′⟩ = δ(x − x′)δ(t − t′) on the `kept` modes.
    pub fn noise(number: u64, kept: &Modes, seed: u64, place: &Place) -> Self {
        let volume: f64 = kept.grid.axes.iter().map(|axis| axis.length).product();
        let own = |mode: Mode| {
            let is_mean = mode == Mode::default();
            BandMode {
                mode,
                code: if is_mean {
                    MEAN_CODE
                } else {
                    halves(hash(0, NOISE_STREAMS, mode))
                },
                direction: [0.0; MAX_AXES],
                // An amplitude is twice a coefficient, and the mean's has no imaginary part.
                factor: (if is_mean { 2.0 } else { 4.0 } / volume).sqrt(),
            }
        };
        Self {
            field: Unknown {
                name: format!("noise({number})"),
                kind: Default::default(),
                parts: 0..1,
            },
            // Members count up from it, so each noise starts far from the others, and from any
            // forcing.
            seed: Some(hash(seed, NOISE_STREAMS, [number as i64, 0, 0]) >> 2),
            band: Arc::new(
                kept.iter()
                    .filter(|&mode| kept.holds(mode))
                    .map(own)
                    .collect(),
            ),
            slab: kept.grid.slab,
            rate: 1.0,
            quantity: String::new(),
            place: place.clone(),
        }
    }

    pub fn layout(&self) -> BandLayout {
        let (parts, width) = (self.field.parts.len(), self.field.width());
        BandLayout {
            modes: self.band.len(),
            parts,
            width,
            is_white: self.seed.is_some(),
            slab: self.slab,
        }
    }

    /// The mean square of a mode's kick over unit time, over the square of its `factor`.
    pub fn freedoms(field: &Unknown) -> f64 {
        (field.parts.len()
            - if field.kind.is_solenoidal {
                field.width()
            } else {
                0
            }) as f64
    }

    /// Where the modes of the band are among `kept`.
    pub fn indices(&self, kept: &Modes) -> impl Iterator<Item = usize> {
        self.band.iter().filter_map(|own| kept.index(own.mode))
    }

    /// The `gain` for a state on the host.
    pub fn gain_at(&self, kept: &Modes, spectra: &[Vec<Complex64>]) -> f64 {
        let square = |index: usize| {
            spectra[self.field.parts.clone()]
                .iter()
                .map(|part| part[index].norm_sqr())
                .sum()
        };
        gain(self.slab, &self.band, self.indices(kept).map(square))
    }
}

/// What the state on the band, whose modes have these `squares`, is multiplied by to give the force
/// at constant power.
fn gain(slab: Slab, band: &[BandMode], squares: impl Iterator<Item = f64>) -> f64 {
    let sum = slab.total(
        band.iter()
            .zip(squares)
            .map(|(mode, square)| mode.factor * square)
            .sum(),
    );
    if sum > 0.0 { 1.0 / sum } else { 0.0 }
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
