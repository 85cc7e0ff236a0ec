//! When a run starts, steps, writes and ends.

use super::section::Section;
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::limits;
use crate::text::format::number;

/// Whether two times, both counted from `origin`, differ by rounding alone.
pub(crate) fn is_same_time(a: f64, b: f64, origin: f64) -> bool {
    (a - b).abs() <= 4.0 * f64::EPSILON * (origin.abs() + (a - origin).abs())
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    pub start: f64,
    pub step: f64,
    pub end: f64,
    every: Option<f64>,
}

impl Schedule {
    pub(super) fn read(time: &Section<'_>, output: &Section<'_>, scope: &mut Scope) -> Result<Self> {
        let (step_entry, end_entry) = (time.require("step", "1e-3")?, time.require("end", "1")?);
        let start = time.get("start").map_or(Ok(0.0), |entry| entry.real(scope))?;
        let (step, end) = (step_entry.positive(scope)?, end_entry.real(scope)?);
        if end < start {
            return Err(end_entry.error(format!("is {}, which is before the start at {}", number(end), number(start))));
        }
        let every = output.get("every").map(|entry| entry.positive(scope)).transpose()?;
        let intervals = [
            (Some(step_entry), step, "steps", limits::STEPS),
            (output.get("every"), every.unwrap_or(0.0), "snapshots", limits::SNAPSHOTS),
        ];
        for (entry, interval, what, limit) in intervals {
            let Some(entry) = entry else { continue };
            let count = (end - start) / interval;
            if count > limit {
                return Err(entry.error(format!(
                    "makes {} {what}, past the limit of {}",
                    number(count),
                    number(limit)
                )));
            }
            if interval < 1e-14 * start.abs().max(end.abs()) {
                return Err(entry.error(format!(
                    "is lost in rounding beside a time of {}; count time from nearer 0",
                    number(start)
                )));
            }
        }
        Ok(Self { start, step, end, every })
    }

    /// The times of the snapshots, from `start` to `end`.
    pub fn snapshots(self) -> impl Iterator<Item = f64> {
        let times = (0u64..).map_while(move |index| match self.every {
            Some(every) => Some(self.start + index as f64 * every),
            None => (index == 0).then_some(self.start),
        });
        times.take_while(move |&time| time < self.end && !is_same_time(time, self.end, self.start)).chain([self.end])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_snapshot_that_rounds_to_just_before_the_end_is_the_end() {
        let times = |every, end| Schedule { start: 0.0, step: 1e-3, end, every }.snapshots().collect::<Vec<_>>();
        assert_eq!(times(Some(0.3), 0.9), [0.0, 0.3, 0.6, 0.9]);
        assert_eq!(times(Some(0.1), 0.3), [0.0, 0.1, 0.2, 0.3]);
        assert_eq!(times(Some(0.4), 1.0), [0.0, 0.4, 0.8, 1.0]);
        assert_eq!(times(None, 1.0), [0.0, 1.0]);
        assert_eq!(times(Some(2.0), 0.0), [0.0]);
    }
}
