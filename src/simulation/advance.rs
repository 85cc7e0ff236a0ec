//! Moves a simulation on in time, by whole steps and by parts of one.

use std::time::Duration;

use super::control::StepRequest;
use super::control::clock::Clock;
use super::definition::Simulation;
use super::run_ahead::{GoOn, Reached};
use crate::backend::select::Backend;
use crate::case::tables::schedule::is_same_time;
use crate::error::{Error, Result};
use crate::limits;
use crate::text::format::number;

/// A GPU is asked for a blow-up this seldom, because asking makes it wait.
const FAULT_CHECK_INTERVAL: Duration = Duration::from_millis(250);
/// Several ranks must all ask at the same step, so they count steps instead.
const FAULT_CHECK_STEPS: u64 = 32;

impl Simulation {
    /// Goes on to the next whole step. Under step control that is the first attempt to pass.
    ///
    /// # Errors
    /// If the solution has blown up, an iteration does not converge, or the device is lost. On a
    /// GPU this may show a little later, and always before anything is read. An ensemble goes
    /// on while any member does.
    pub fn step(&mut self) -> Result<()> {
        self.with_fatal_errors(Self::take_whole_step)?;
        let has_waited = if self.case.ranks().count() > 1 {
            self.steps.is_multiple_of(FAULT_CHECK_STEPS)
        } else {
            self.last_fault_check.elapsed() >= FAULT_CHECK_INTERVAL
        };
        if self.backend() == Backend::Cpu || has_waited {
            self.check_for_faults()
        } else {
            self.note_faults()
        }
    }

    fn take_whole_step(&mut self) -> Result<()> {
        let requests = self.attempt_until_passed()?;
        for stepper in &mut self.steppers {
            stepper.accept()?;
        }
        self.expire_wave_limit();
        match self.count_step(&requests) {
            Some(clock) => self.change_step(clock),
            None => Ok(()),
        }
    }

    /// Steps to exactly `time`, at the scheme's full order even if that falls between two steps.
    /// Stopping there does not change the rest of the run.
    ///
    /// # Errors
    /// If `time` is in the past, the solution blows up, or the device is lost.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        self.advance_with(time, f64::INFINITY, &mut |_| true)?;
        self.check_for_faults()
    }

    /// Steps towards `time` as `advance_to` does, but does not wait for the back end. After each
    /// whole step on the way it asks `go_on`, and it stops at the first step that reaches `pause`.
    /// It tells whether it has arrived.
    pub(crate) fn advance_with(&mut self, time: f64, pause: f64, go_on: GoOn<'_>) -> Result<bool> {
        self.require_no_fatal_error()?;
        let origin = self.clock.origin;
        let is_before =
            |earlier: f64, later: f64| earlier < later && !is_same_time(earlier, later, origin);
        let units_from_origin = ((time - origin) / self.clock.unit).round();
        if !(0.0..=limits::STEPS).contains(&units_from_origin) || is_before(time, self.time) {
            return Err(Error::input(format!(
                "cannot advance to t = {time} from t = {}: it must lie ahead, by at most {} steps",
                number(self.time),
                number(limits::STEPS)
            )));
        }
        let whole_step_fits = |clock: Clock| !is_before(time, clock.next().now());
        while is_before(self.time, time) {
            if whole_step_fits(self.clock) {
                let is_wanted = |_, clock: Clock| clock.now() < pause && whole_step_fits(clock);
                let mut may_go_on = |reached: Reached| {
                    let has_arrived = !is_before(reached.time, time);
                    has_arrived || (go_on(reached) && reached.time < pause)
                };
                if !self.take_whole_steps(&is_wanted, &mut may_go_on)? {
                    return Ok(false);
                }
            } else if self.controller.is_some() && !self.is_next_step_verified {
                self.verify_next_step()?;
            } else {
                self.take_partial_step(time)?;
            }
        }
        self.time = time;
        if let Some(snapshots) = &mut self.snapshots {
            for snapshot in snapshots.iter_mut().flatten() {
                snapshot.time = time;
            }
        }
        Ok(true)
    }

    /// Finds a whole step that passes, and takes it back. A part of that step is as accurate.
    fn verify_next_step(&mut self) -> Result<()> {
        self.with_fatal_errors(Self::attempt_until_passed)?;
        for stepper in &mut self.steppers {
            stepper.reject_step();
        }
        self.is_next_step_verified = true;
        Ok(())
    }

    /// Goes to a `time` within the clock's next step. The clock stays where it is.
    fn take_partial_step(&mut self, time: f64) -> Result<()> {
        let start = self.clock.now();
        let share = (time - start) / self.clock.step();
        self.with_fatal_errors(|simulation| {
            let mut steppers = simulation.steppers.iter_mut();
            steppers.try_for_each(|stepper| stepper.partial_step(share, start))
        })?;
        self.arrive(time);
        if self.controller.is_some() {
            self.check_for_faults()
        } else {
            self.note_faults()
        }
    }

    /// Counts a whole step that has passed. If the next step is to have another size, it gives the
    /// clock for that.
    pub(super) fn count_step(&mut self, requests: &[StepRequest]) -> Option<Clock> {
        self.clock = self.clock.next();
        self.is_next_step_verified = false;
        self.arrive(self.clock.now());
        let next = self.controller.as_mut()?.accept(requests, self.clock);
        if next.has_step_of(&self.clock) {
            None
        } else {
            Some(next)
        }
    }

    pub(super) fn change_step(&mut self, clock: Clock) -> Result<()> {
        self.clock = clock;
        self.step_changes += 1;
        self.step_log.note(self.whole_steps(), clock.step());
        for stepper in &mut self.steppers {
            stepper.set_step(clock.step(), clock.now())?;
        }
        Ok(())
    }

    fn arrive(&mut self, time: f64) {
        self.time = time;
        self.steps += 1;
        self.snapshots = None;
        self.unprojected.clear();
    }
}
