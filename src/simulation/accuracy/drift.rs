//! Adds up the local errors of one field, which are measured at some steps only.

use super::sketch::Sketch;
use crate::ranks::slab::Slab;

/// A field whose spectrum changes its moduli by this share between two audits has been renewed, as
/// turbulence is.
const RENEWED: f64 = 0.1;
/// A field that is renewed forgets an error once it has changed by this multiple of its variation.
const MEMORY: f64 = 1.0;
/// Whole and halved steps differ by up to so many roundings, however short they are.
const ROUNDINGS: f64 = 16.0;
/// As a wave turns by a radian, the length of its sketch may change by this share. That is no
/// damping.
const SKETCH_ERROR: f64 = 0.1;
/// In the bound, a field that has decayed still counts as this share of its peak.
const DECAYED: f64 = 1e-3;

/// What one audit has seen of a field.
pub(super) struct Observation<'a> {
    pub before: &'a Sketch,
    /// The field at the end of each of the two stretches, in whole steps and in half steps.
    pub whole: [&'a Sketch; 2],
    pub halved: [&'a Sketch; 2],
    /// The stretches of the run that the audit stands for.
    pub stretches: f64,
    /// A variation below this is rounding.
    pub floor: f64,
    /// The size of one rounding of the state.
    pub rounding: f64,
    /// Whether the equation may be turbulent. If not, only damping removes an error.
    pub may_forget: bool,
    pub slab: Slab,
}

#[derive(Clone)]
pub(super) struct Drift {
    at_first_audit: Sketch,
    at_last_audit: Sketch,
    /// The largest variation so far, in space or of the mean in time.
    peak: f64,
    /// The likely error so far.
    error: f64,
    /// What the errors would add up to if none were damped or forgotten, as a share of the
    /// variation.
    pub bound: f64,
    /// What the errors would add up to if each had changed the frequency by its own share, as it
    /// may in a nonlinear wave.
    pub phase_bound: f64,
}

impl Drift {
    pub fn new(field: &Sketch) -> Self {
        Self {
            at_first_audit: field.clone(),
            at_last_audit: field.clone(),
            peak: 0.0,
            error: 0.0,
            bound: 0.0,
            phase_bound: 0.0,
        }
    }

    /// The likely error, as a share of the field's largest variation.
    pub fn likely(&self) -> f64 {
        if self.error == 0.0 {
            0.0
        } else {
            self.error / self.peak
        }
    }

    /// Half steps have an error too, so the whole steps' error is `gain` times their difference.
    pub fn add(&mut self, seen: &Observation<'_>, gain: f64) {
        let after = seen.halved[1];
        let mut squares = [
            seen.whole[0].squared_distance(seen.halved[0]),
            seen.whole[1].squared_distance(seen.halved[1]),
            seen.before.squared_distance(seen.halved[0]),
            seen.before.squared_variation.max(after.squared_variation),
            after.squared_distance_of_means(&self.at_first_audit),
            seen.before.squared_distance_of_moduli(&self.at_last_audit),
        ];
        seen.slab.all_reduce_sum(&mut squares);
        let [
            local_error,
            later_error,
            change,
            variation,
            mean_shift,
            renewal,
        ] = squares.map(f64::sqrt);
        let variation = variation.max(mean_shift).max(seen.floor);
        self.peak = self.peak.max(variation);
        self.at_last_audit = seen.before.clone();
        if local_error.max(later_error) <= ROUNDINGS * seen.rounding || variation == 0.0 {
            return;
        }

        // The second stretch adds as much again, to what is left of the first one's error.
        let lost_share = 2.0 - later_error / local_error;
        let damped_share = (lost_share - SKETCH_ERROR * change / variation).clamp(0.0, 1.0);
        let is_renewed = seen.may_forget && renewal > RENEWED * variation;
        let forgotten_after = if is_renewed {
            (MEMORY * variation / change).max(1.0)
        } else {
            f64::INFINITY
        };
        // An error lasts for so many stretches.
        let lifetime = damped_share.recip().min(forgotten_after);
        if lifetime < seen.stretches {
            self.error = self.error.max(gain * local_error * lifetime);
        } else {
            self.error += gain * local_error * seen.stretches;
        }
        self.error = self.error.max(gain * later_error);
        let scale = variation.max(DECAYED * self.peak);
        self.bound += gain * local_error.max(later_error / 2.0) * seen.stretches / scale;
        self.phase_bound += self.bound * seen.stretches * change / self.peak;
    }
}
