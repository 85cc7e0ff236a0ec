//! The time scales of a system, which tell what is small in any units.

use num_complex::Complex64;

use crate::model::Model;
use crate::simulation::stability::growth::eigenvalues;

/// The slow rate of L is that of its slowest mode but so many. The very slowest may be slow by
/// chance, as it is near an onset.
const SLOWER_MODES: usize = 3;
/// Two rates that differ by less than this share are one.
const SAME_RATE: f64 = 1e-6;
/// Uniform changes have a time scale of their own if they are slower than L by this factor.
const SEPARATION: f64 = 100.0;
/// They count as no slower than this share of L, as they may be slow by chance too.
const SLOWEST_SHARE: f64 = 1e-7;
/// The preconditioner's shift is at least this share of the slow rate, or it would magnify rounding.
const LEAST_SHIFT: f64 = 1e-4;

/// How fast the Jacobian at the initial fields changes some smooth perturbations. A rate is `None`
/// if it is 0 or not finite.
#[derive(Clone, Copy, Default)]
pub(crate) struct JacobianRates {
    pub of_large_scales: Option<f64>,
    pub of_uniform_changes: Option<f64>,
}

#[derive(Clone, Copy)]
pub(crate) struct Rates {
    /// A rate that is typical of the large scales, and safely above any growth under L.
    pub slow: f64,
    /// The same, or that of uniform changes if those are far slower, as reactions are in a small box.
    pub slowest: f64,
    /// The highest frequency that L gives to the slow or the fastest-growing modes of any field.
    pub frequency: f64,
    /// Whether L damps any mode. If not, the system may well conserve energy.
    pub is_damped: bool,
}

impl Rates {
    pub fn of(model: &Model, jacobian: JacobianRates) -> Self {
        let layout = model.discretisation.exact_layout();
        let mut slow_modes = Vec::new();
        let mut growth = 0f64;
        let mut frequency = 0f64;
        let mut is_damped = false;
        for (_, group) in model.groups() {
            let mut of_group = Vec::new();
            let mut fastest = Complex64::ZERO;
            for entries in model.linear_blocks(group, &layout) {
                for mode in 0..entries[0].len() {
                    let block = entries.iter().map(|entry| entry[mode]);
                    for value in eigenvalues(group.size(), block) {
                        is_damped |= value.re < -SAME_RATE * value.im.abs();
                        note_if_slow(&mut of_group, value);
                        if value.re > fastest.re {
                            fastest = value;
                        }
                    }
                }
            }
            growth = growth.max(fastest.re);
            frequency = frequency.max(fastest.im.abs());
            for value in of_group {
                frequency = frequency.max(value.im.abs());
                note_if_slow(&mut slow_modes, value);
            }
        }
        let of_l = slow_modes.last().map(|value| value.norm());
        let slow = of_l.or(jacobian.of_large_scales).unwrap_or(1.0);
        let slowest = match jacobian.of_uniform_changes {
            Some(uniform) if SEPARATION * uniform < slow => uniform.max(SLOWEST_SHARE * slow),
            _ => slow,
        };
        Self {
            slow: slow + 2.0 * growth,
            slowest: slowest + 2.0 * growth,
            frequency,
            is_damped,
        }
    }

    /// The σ of the preconditioner (σ − L)⁻¹, unless N calls for a larger one.
    pub fn shift(self) -> f64 {
        self.slowest.max(LEAST_SHIFT * self.slow)
    }
}

/// Puts a `value` among the `slowest` few, if it belongs there and its modulus is new.
fn note_if_slow(slowest: &mut Vec<Complex64>, value: Complex64) {
    let square = value.norm_sqr();
    let is_known = |known: &Complex64| (known.norm_sqr() - square).abs() <= SAME_RATE * square;
    let place = slowest.partition_point(|known| known.norm_sqr() < square);
    if square > 0.0 && place <= SLOWER_MODES && !slowest.iter().any(is_known) {
        slowest.insert(place, value);
        slowest.truncate(SLOWER_MODES + 1);
    }
}
