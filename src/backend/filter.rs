//! An exponential filter, which damps the highest modes after each step.

use crate::basis::Modes;

/// On each axis a mode is multiplied by exp(−strength·s^order). s runs from 0, at `cutoff` times
/// the highest kept mode, to 1 at that mode.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Filter {
    pub strength: f64,
    pub order: f64,
    pub cutoff: f64,
}

impl Filter {
    pub fn values(self, stored: &Modes, kept: &Modes) -> Vec<f64> {
        let along = |(&m, &highest): (&i64, &usize)| {
            let share = m.unsigned_abs() as f64 / highest.max(1) as f64;
            ((share - self.cutoff).max(0.0) / (1.0 - self.cutoff)).powf(self.order)
        };
        stored
            .iter()
            .map(|mode| {
                (-self.strength * mode.iter().zip(&kept.highest).map(along).sum::<f64>()).exp()
            })
            .collect()
    }
}
