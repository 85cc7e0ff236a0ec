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

/// A time at which the diagnostics are written, and perhaps more.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stop {
    pub time: f64,
    pub has_snapshot: bool,
    /// Those of [output.fields].
    pub has_derived: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Schedule {
    pub start: f64,
    pub step: f64,
    pub end: f64,
    /// That of the first snapshot, and of the first further fields.
    pub snapshots_start: f64,
    every: Option<f64>,
    pub fields_every: Option<f64>,
    diagnostics_every: Option<f64>,
}

impl Schedule {
    /// A time at which a formula is unlikely to be special, as it may well be at the start.
    pub fn later(&self) -> f64 {
        self.start + std::f64::consts::FRAC_1_PI * (self.end - self.start)
    }

    pub(super) fn read(
        time: &Section<'_>,
        output: &Section<'_>,
        scope: &mut Scope,
    ) -> Result<Self> {
        let (step_entry, end_entry) = (time.require("step", "1e-3")?, time.require("end", "1")?);
        let start = time
            .get("start")
            .map_or(Ok(0.0), |entry| entry.real(scope))?;
        let (step, end) = (step_entry.positive(scope)?, end_entry.real(scope)?);
        if end < start {
            return Err(end_entry.error(format!(
                "is {}, which is before the start at {}",
                number(end),
                number(start)
            )));
        }
        let snapshots_start =
            output
                .get("start")
                .map_or(Ok(start), |entry| match entry.real(scope)? {
                    own if (start..=end).contains(&own) => Ok(own),
                    own => Err(entry.error(format!(
                        "is {}, and the run goes from {} to {}",
                        number(own),
                        number(start),
                        number(end)
                    ))),
                })?;
        let mut interval = |key: &str| {
            output
                .get(key)
                .map(|entry| entry.positive(scope))
                .transpose()
        };
        let (every, fields_every, diagnostics_every) = (
            interval("every")?,
            interval("fields_every")?,
            interval("diagnostics_every")?,
        );
        let is_fixed = time.get("cfl").or(time.get("tolerance")).is_none();
        let intervals = [
            (
                if is_fixed {
                    Some(step_entry)
                } else {
                    time.get("max_step")
                },
                "steps",
                limits::STEPS,
            ),
            (output.get("every"), "snapshots", limits::SNAPSHOTS),
            (output.get("fields_every"), "snapshots", limits::SNAPSHOTS),
            (output.get("diagnostics_every"), "rows", limits::SNAPSHOTS),
        ];
        for (entry, what, limit) in intervals {
            let Some(entry) = entry else { continue };
            let interval = entry.positive(scope)?;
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
        Ok(Self {
            start,
            step,
            end,
            snapshots_start,
            every,
            fields_every,
            diagnostics_every,
        })
    }

    /// `first`, `end`, and `every` so often between them.
    fn times(self, first: f64, every: Option<f64>) -> impl Iterator<Item = f64> {
        let times = (0u64..).map_while(move |index| match every {
            Some(every) => Some(first + index as f64 * every),
            None => (index == 0).then_some(first),
        });
        times
            .take_while(move |&time| self.is_before(time, self.end))
            .chain([self.end])
    }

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

    pub fn stops(self) -> impl Iterator<Item = Stop> {
        // The series has a row at each snapshot, and keeps that cadence before the first.
        let (late, series) = (self.snapshots_start, self.diagnostics_every.or(self.every));
        let until = if self.diagnostics_every.is_some() {
            f64::INFINITY
        } else {
            late
        };
        let cadences = [
            (late, self.every, f64::INFINITY),
            (late, self.fields_every.or(self.every), f64::INFINITY),
            (self.start, series, until),
        ];
        let mut times = cadences.map(|(first, every, until)| {
            self.times(first, every)
                .take_while(move |&time| time <= until)
                .peekable()
        });
        std::iter::from_fn(move || {
            let first = times
                .iter_mut()
                .filter_map(|times| times.peek().copied())
                .reduce(f64::min)?;
            let due = times
                .each_mut()
                .map(|times| times.next_if(|&time| !self.is_before(first, time)));
            Some(Stop {
                time: due.into_iter().flatten().next()?,
                has_snapshot: due[0].is_some(),
                has_derived: due[1].is_some(),
            })
        })
    }

    /// What a varying step should divide, so that stops fall on whole steps: the shortest interval
    /// that the snapshots' is a multiple of.
    pub fn interval(self) -> Option<f64> {
        let divides = |own: &f64| {
            self.every
                .is_none_or(|every| is_same_time(every, (every / own).round() * own, 0.0))
        };
        [self.every, self.fields_every, self.diagnostics_every]
            .into_iter()
            .flatten()
            .filter(divides)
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
