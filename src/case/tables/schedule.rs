//! When a run starts, steps, writes and ends.

use crate::case::tree::{Entry, Section};
use crate::equation::lowering::scope::Scope;
use crate::error::Result;
use crate::limits;
use crate::text::format::number;

/// An interval below this share of the time is lost in rounding.
const SHORTEST_RELATIVE_INTERVAL: f64 = 1e-14;

/// Whether two times, both counted from `origin`, differ by rounding alone.
pub(crate) fn is_same_time(time: f64, other: f64, origin: f64) -> bool {
    (time - other).abs() <= 4.0 * f64::EPSILON * (origin.abs() + (time - origin).abs())
}

/// A time at which the diagnostics are written, and perhaps more.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stop {
    pub time: f64,
    pub has_snapshot: bool,
    /// Whether the fields of [output.fields] are written.
    pub has_derived: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Schedule {
    pub start: f64,
    pub step: f64,
    pub end: f64,
    /// The time of the first snapshot, and of the first derived fields.
    pub snapshots_start: f64,
    /// The time from one snapshot to the next.
    every: Option<f64>,
    pub fields_every: Option<f64>,
    diagnostics_every: Option<f64>,
}

impl Schedule {
    pub(in crate::case) fn read(
        time: &Section<'_>,
        output: &Section<'_>,
        scope: &mut Scope,
    ) -> Result<Self> {
        let mut real = |table: &Section<'_>, key| table.optional(key, |entry| entry.real(scope));
        let start = real(time, "start")?.unwrap_or(0.0);
        // Only a run needs a step and an end, and it asks for them itself.
        let end = match real(time, "end")? {
            Some(end) => end,
            None => real(output, "start")?.map_or(start, |first| first.max(start)),
        };
        let step = time.optional("step", |entry| entry.positive(scope))?;
        let step = step.unwrap_or(1.0);
        if end < start {
            return Err(time.require("end", "1")?.error(format!(
                "is {}, which is before the start at {}",
                number(end),
                number(start)
            )));
        }
        let mut snapshots_start = start;
        if let Some(entry) = output.get("start") {
            snapshots_start = entry.real(scope)?;
            if !(start..=end).contains(&snapshots_start) {
                return Err(entry.error(format!(
                    "is {}, and the run goes from {} to {}",
                    number(snapshots_start),
                    number(start),
                    number(end)
                )));
            }
        }
        let mut interval = |key: &str| output.optional(key, |entry| entry.positive(scope));
        let schedule = Self {
            start,
            step,
            end,
            snapshots_start,
            every: interval("every")?,
            fields_every: interval("fields_every")?,
            diagnostics_every: interval("diagnostics_every")?,
        };
        let is_controlled = time.has("cfl") || time.has("tolerance");
        let longest_step = time.get(if is_controlled { "max_step" } else { "step" });
        let intervals = [
            (longest_step, "steps", limits::STEPS),
            (output.get("every"), "snapshots", limits::SNAPSHOTS),
            (output.get("fields_every"), "snapshots", limits::SNAPSHOTS),
            (output.get("diagnostics_every"), "rows", limits::SNAPSHOTS),
        ];
        for (entry, what, limit) in intervals {
            if let Some(entry) = entry {
                schedule.check_interval(&entry, what, limit, scope)?;
            }
        }
        Ok(schedule)
    }

    /// Refuses an interval that is lost in rounding, or that makes more than `limit` of `what` it
    /// counts.
    fn check_interval(
        &self,
        entry: &Entry<'_>,
        what: &str,
        limit: f64,
        scope: &mut Scope,
    ) -> Result<()> {
        let interval = entry.positive(scope)?;
        let count = (self.end - self.start) / interval;
        if count > limit {
            return Err(entry.error(format!(
                "makes {} {what}, past the limit of {}",
                number(count),
                number(limit)
            )));
        }
        if interval < SHORTEST_RELATIVE_INTERVAL * self.start.abs().max(self.end.abs()) {
            return Err(entry.error(format!(
                "is lost in rounding beside a time of {}; count time from nearer 0",
                number(self.start)
            )));
        }
        Ok(())
    }

    /// A time at which a formula is unlikely to be special, as it may well be at the start.
    pub fn later(&self) -> f64 {
        self.start + std::f64::consts::FRAC_1_PI * (self.end - self.start)
    }

    /// The time `first`, the end, and times `every` so often between them.
    fn times(self, first: f64, every: Option<f64>) -> impl Iterator<Item = f64> {
        let times = (0u64..).map_while(move |index| match every {
            Some(every) => Some(first + index as f64 * every),
            None if index == 0 => Some(first),
            None => None,
        });
        times
            .take_while(move |&time| self.is_before(time, self.end))
            .chain([self.end])
    }

    /// Whether one time is before another by more than rounding.
    pub fn is_before(self, earlier: f64, later: f64) -> bool {
        earlier < later && !is_same_time(earlier, later, self.start)
    }

    pub fn snapshots(self) -> impl Iterator<Item = f64> {
        self.times(self.snapshots_start, self.every)
    }

    pub fn first_stop(self) -> Stop {
        let has_snapshot = !self.is_before(self.start, self.snapshots_start);
        Stop {
            time: self.start,
            has_snapshot,
            has_derived: has_snapshot,
        }
    }

    /// The times of the rows of diagnostics. Every snapshot has a row besides, so without a
    /// cadence of their own they only keep that of the snapshots until the first one.
    fn rows(self) -> impl Iterator<Item = f64> {
        let (every, until) = match self.diagnostics_every {
            Some(every) => (Some(every), f64::INFINITY),
            None => (self.every, self.snapshots_start),
        };
        self.times(self.start, every)
            .take_while(move |&time| time <= until)
    }

    /// Every time at which something is written, in order. Times that differ by rounding make one
    /// stop.
    pub fn stops(self) -> impl Iterator<Item = Stop> {
        let derived_every = self.fields_every.or(self.every);
        let mut snapshots = self.snapshots().peekable();
        let mut derived = self.times(self.snapshots_start, derived_every).peekable();
        let mut rows = self.rows().peekable();
        std::iter::from_fn(move || {
            let coming = [snapshots.peek(), derived.peek(), rows.peek()];
            let earliest = coming.into_iter().flatten().copied().reduce(f64::min)?;
            let is_due = |&time: &f64| !self.is_before(earliest, time);
            let snapshot_time = snapshots.next_if(is_due);
            let derived_time = derived.next_if(is_due);
            let row_time = rows.next_if(is_due);
            Some(Stop {
                time: snapshot_time.or(derived_time).or(row_time)?,
                has_snapshot: snapshot_time.is_some(),
                has_derived: derived_time.is_some(),
            })
        })
    }

    /// What a varying step should divide, so that stops fall on whole steps: the shortest interval
    /// that the snapshots' is a multiple of.
    pub fn interval(self) -> Option<f64> {
        let divides_snapshots = |&interval: &f64| match self.every {
            Some(every) => is_same_time(every, (every / interval).round() * interval, 0.0),
            None => true,
        };
        [self.every, self.fields_every, self.diagnostics_every]
            .into_iter()
            .flatten()
            .filter(divides_snapshots)
            .reduce(f64::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: Schedule = Schedule {
        start: 0.0,
        step: 1e-3,
        end: 1.0,
        snapshots_start: 0.0,
        every: None,
        fields_every: None,
        diagnostics_every: None,
    };

    #[test]
    fn cadences_that_meet_make_one_stop_at_the_time_of_the_snapshot() {
        let schedule = Schedule {
            end: 0.7,
            every: Some(0.3),
            fields_every: Some(0.25),
            diagnostics_every: Some(0.1),
            ..PLAIN
        };
        let times = |test: fn(&Stop) -> bool| {
            schedule
                .stops()
                .filter(test)
                .map(|stop| stop.time)
                .collect::<Vec<_>>()
        };
        assert_eq!(
            times(|_| true),
            [0.0, 0.1, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7]
        );
        assert_eq!(times(|stop| stop.has_snapshot), [0.0, 0.3, 0.6, 0.7]);
        assert_eq!(times(|stop| stop.has_derived), [0.0, 0.25, 0.5, 0.7]);
        assert_eq!(schedule.interval(), Some(0.1));
    }

    #[test]
    fn a_snapshot_that_rounds_to_just_before_the_end_is_the_end() {
        let times = |every, end| {
            Schedule {
                end,
                every,
                ..PLAIN
            }
            .snapshots()
            .collect::<Vec<_>>()
        };
        assert_eq!(times(Some(0.3), 0.9), [0.0, 0.3, 0.6, 0.9]);
        assert_eq!(times(Some(0.1), 0.3), [0.0, 0.1, 0.2, 0.3]);
        assert_eq!(times(Some(0.4), 1.0), [0.0, 0.4, 0.8, 1.0]);
        assert_eq!(times(None, 1.0), [0.0, 1.0]);
        assert_eq!(times(Some(2.0), 0.0), [0.0]);
    }
}
