//! An exponential filter, which damps the highest modes after each step.

use crate::basis::{Mode, Modes};

/// On each axis a mode is multiplied by exp(−strength·s^order). s runs from 0, at `cutoff` times
/// the highest kept mode, to 1 at that mode.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Filter {
    pub strength: f64,
    pub order: f64,
    pub cutoff: f64,
}

impl Filter {
    /// The factor of each `stored` mode.
    pub fn values(self, stored: &Modes, kept: &Modes) -> Vec<f64> {
        let power_along_axis = |(&wavenumber, &highest): (&i64, &usize)| {
            let share = wavenumber.unsigned_abs() as f64 / highest.max(1) as f64;
            ((share - self.cutoff).max(0.0) / (1.0 - self.cutoff)).powf(self.order)
        };
        let factor = |mode: Mode| {
            let powers: f64 = mode.iter().zip(&kept.highest).map(power_along_axis).sum();
            (-self.strength * powers).exp()
        };
        stored.iter().map(factor).collect()
    }
}
