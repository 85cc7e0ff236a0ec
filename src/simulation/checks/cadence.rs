//! When a run is inspected.

use super::running::front::LONGEST_WATCH;
use crate::case::Case;

/// A run is inspected so many times, unless inspections would then be under `FEWEST_STEPS` apart.
const INSPECTIONS: f64 = 128.0;
pub(crate) const FEWEST_STEPS: f64 = 16.0;

#[derive(Clone, Copy)]
pub(crate) struct Cadence {
    start: f64,
    interval: f64,
    /// The fastest growth ahead of a front, or 0. A front is inspected once in each e-folding.
    pub(super) front_rate: f64,
}

impl Cadence {
    pub(super) fn new(case: &Case, front_rate: f64) -> Self {
        let schedule = case.schedule();
        Self {
            start: schedule.start,
            interval: (schedule.end - schedule.start) / INSPECTIONS,
            front_rate,
        }
    }

    /// The time of the next inspection after one at `time`.
    pub fn after(self, time: f64, step: f64) -> f64 {
        let mut gap = self.interval.max(FEWEST_STEPS * step);
        if self.front_rate * (time - self.start) < LONGEST_WATCH {
            gap = gap.min(self.front_rate.recip());
        }
        time + gap
    }

    /// A snapshot that follows an inspected one by less than this time is passed over.
    pub(super) fn least_gap_between_snapshots(self, step: f64) -> f64 {
        self.interval
            .min(FEWEST_STEPS * step)
            .min(self.front_rate.recip())
    }
}
