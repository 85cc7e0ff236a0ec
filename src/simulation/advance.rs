//! Moves a simulation on in time, and notes what fails.

use std::time::{Duration, Instant};

use super::clock::Clock;
use super::control::StepRequest;
use super::run_ahead::{GoOn, Reached};
use super::{Failure, Simulation};
use crate::backend::select::Backend;
use crate::backend::stepper::{Fault, StepOutcome, Stepper};
use crate::case::schedule::is_same_time;
use crate::error::{Error, Result};
use crate::limits;
use crate::text::format::number;

/// A GPU is asked for a blow-up this seldom, because asking makes it wait.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);
const CHECK_STEPS: u64 = 32;
/// The members whose failure is looked into and told, beside the last.
pub(crate) const MOST_EXPLAINED: usize = 5;

impl Simulation {
    /// Goes on to the next whole step. Under step control that is the first attempt to pass.
    ///
    /// # Errors
    /// If the solution has blown up, an iteration does not converge, or the device is lost. On a
    /// GPU this may show a little later, and always before anything is read. An ensemble goes
    /// on while any member does.
    pub fn step(&mut self) -> Result<()> {
        self.keeping_failure(|simulation| {
            let step_requests = simulation.attempt()?;
            simulation
                .steppers
                .iter_mut()
                .try_for_each(|stepper| stepper.accept())?;
            simulation.expire_wave_limit();
            simulation
                .count_step(&step_requests)
                .map_or(Ok(()), |clock| simulation.change_step(clock))
        })?;
        // Ranks must all ask at the same step.
        let has_waited = if self.case.ranks().count() > 1 {
            self.steps.is_multiple_of(CHECK_STEPS)
        } else {
            self.last_checked.elapsed() >= CHECK_INTERVAL
        };
        let is_due = self.backend() == Backend::Cpu || has_waited;
        if is_due {
            self.check_for_faults()
        } else {
            self.note_faults()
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

    /// As `advance_to`, but it does not wait for the back end. After each whole step on the way it
    /// asks `go_on`, and it stops at the first step that reaches `pause`. It tells whether it
    /// has arrived.
    pub(crate) fn advance_with(&mut self, time: f64, pause: f64, go_on: GoOn<'_>) -> Result<bool> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let origin = self.clock.origin;
        let is_before =
            |earlier: f64, later: f64| earlier < later && !is_same_time(earlier, later, origin);
        if !(0.0..=limits::STEPS).contains(&((time - origin) / self.clock.unit).round())
            || is_before(time, self.time)
        {
            let (limit, now) = (number(limits::STEPS), number(self.time));
            return Err(Error::input(format!(
                "cannot advance to t = {time} from t = {now}: it must lie ahead, by at most \
                 {limit} steps"
            )));
        }
        while is_before(self.time, time) {
            if !is_before(time, self.clock.next().now()) {
                let is_wanted =
                    |_, clock: Clock| clock.now() < pause && !is_before(time, clock.next().now());
                let mut may_go_on = |reached: Reached| {
                    !is_before(reached.time, time) || (go_on(reached) && reached.time < pause)
                };
                if !self.take_whole_steps(&is_wanted, &mut may_go_on)? {
                    return Ok(false);
                }
            } else if self.controller.is_some() && !self.is_verified {
                // A part of a step is as good as the whole, so that is tried first.
                self.keeping_failure(Self::attempt)?;
                self.steppers
                    .iter_mut()
                    .for_each(|stepper| stepper.reject_step());
                self.is_verified = true;
            } else {
                let (now, step) = (self.clock.now(), self.clock.step());
                self.keeping_failure(|simulation| {
                    simulation
                        .steppers
                        .iter_mut()
                        .try_for_each(|stepper| stepper.partial_step((time - now) / step, now))
                })?;
                self.arrive(time);
                if self.controller.is_some() {
                    self.check_for_faults()
                } else {
                    self.note_faults()
                }?;
            }
        }
        self.time = time;
        self.snapshots
            .iter_mut()
            .flatten()
            .flatten()
            .for_each(|snapshot| snapshot.time = time);
        Ok(true)
    }

    /// An error in `work` spoils the state.
    pub(super) fn keeping_failure<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.failure.clone().map_or(Ok(()), Err)?;
        work(self).inspect_err(|error| self.failure = Some(error.clone()))
    }

    /// Takes the next step, again and shorter until it passes, and gives what the members then ask
    /// for.
    fn attempt(&mut self) -> Result<Vec<StepRequest>> {
        self.renew_wave_limit()?;
        let foreseen = self
            .controller
            .as_mut()
            .map(|controller| controller.limit_by_time_terms(self.clock, 1.0));
        foreseen
            .filter(|clock| clock.divisor_index != self.clock.divisor_index)
            .map_or(Ok(()), |clock| self.change_step(clock))?;
        loop {
            let clock = self.clock;
            self.steppers
                .iter_mut()
                .try_for_each(|stepper| stepper.attempt([clock.now(), clock.next().now()]))?;
            let Some(controller) = &self.controller else {
                return Ok(Vec::new());
            };
            self.steppers.iter_mut().try_for_each(Stepper::examine)?;
            let own = self.step_requests(|_, stepper, member| stepper.outcome(member));
            let mut causes = Vec::new();
            for stepper in &mut self.steppers {
                let running = stepper
                    .faults
                    .iter_mut()
                    .zip(&stepper.has_failed)
                    .filter(|(_, has_failed)| !**has_failed);
                causes.extend(running.map(|(fault, _)| fault.take().and_then(|fault| fault.cause)));
            }
            let mut step_requests = self.everyones_requests(&own);
            let shortest = controller.shortest(&step_requests, &clock);
            let failed = own
                .iter()
                .zip(causes)
                .filter(|(step_request, _)| step_request.longest < shortest);
            let failed = failed
                .map(|(step_request, cause)| (step_request.member, clock.now(), cause))
                .collect();
            self.mark_all_failed(self.explained(failed, Some(shortest)))?;
            step_requests.retain(|step_request| step_request.longest >= shortest);
            let Some(shorter) = self
                .controller
                .as_mut()
                .and_then(|controller| controller.reject(&step_requests, &clock))
            else {
                return Ok(step_requests);
            };
            self.rejections += 1;
            self.steppers
                .iter_mut()
                .for_each(|stepper| stepper.reject_step());
            self.change_step(shorter)?;
        }
    }

    /// What each of this rank's running members asks for. `outcome` gets a batch's number, its
    /// stepper and a member of it.
    pub(super) fn step_requests(
        &self,
        outcome: impl Fn(usize, &Stepper, usize) -> Option<StepOutcome<'_>>,
    ) -> Vec<StepRequest> {
        let Some(controller) = &self.controller else {
            return Vec::new();
        };
        let mut step_requests = Vec::new();
        for (batch, stepper) in self.steppers.iter().enumerate() {
            let fields = &stepper.model().equation.fields;
            for (place, member) in stepper.batch_plan.members().enumerate() {
                if !stepper.has_failed[place] {
                    let shown = outcome(batch, stepper, place);
                    step_requests.push(controller.step_request(member, shown, fields, &self.clock));
                }
            }
        }
        step_requests
    }

    /// The requests of this rank's members, with those of the other ranks'.
    pub(super) fn everyones_requests(&self, own: &[StepRequest]) -> Vec<StepRequest> {
        if self.case.is_split_by_member() {
            self.case.ranks().gather(own).concat()
        } else {
            own.to_vec()
        }
    }

    /// Counts a whole step that has passed. If the next is to have another size, it gives the clock
    /// for that.
    pub(super) fn count_step(&mut self, step_requests: &[StepRequest]) -> Option<Clock> {
        self.clock = self.clock.next();
        self.is_verified = false;
        self.arrive(self.clock.now());
        let next = self.controller.as_mut()?.accept(step_requests, self.clock);
        (next.divisor_index != self.clock.divisor_index).then_some(next)
    }

    pub(super) fn change_step(&mut self, clock: Clock) -> Result<()> {
        (self.clock, self.step_changes) = (clock, self.step_changes + 1);
        self.step_log.note(self.whole_steps(), clock.step());
        self.steppers
            .iter_mut()
            .try_for_each(|stepper| stepper.set_step(clock.step(), clock.now()))
    }

    fn arrive(&mut self, time: f64) {
        self.time = time;
        self.steps += 1;
        self.snapshots = None;
        self.unprojected.clear();
    }

    /// Waits for the back end, and fails from now on if every member has.
    pub(crate) fn check_for_faults(&mut self) -> Result<()> {
        self.steppers
            .iter_mut()
            .try_for_each(|stepper| stepper.synchronise(0))?;
        self.last_checked = Instant::now();
        self.note_faults()
    }

    pub(super) fn note_faults(&mut self) -> Result<()> {
        let mut faults = Vec::new();
        for stepper in &mut self.steppers {
            let own = stepper
                .batch_plan
                .members()
                .zip(&mut stepper.faults)
                .zip(&stepper.has_failed);
            faults.extend(own.filter_map(|((member, fault), has_failed)| {
                Some((member, fault.take().filter(|_| !has_failed)?))
            }));
        }
        let failure = |(member, Fault { step, cause })| {
            // Under control a fault is known at once. Else the step is the clock's unit.
            let back = if self.controller.is_some() {
                0
            } else {
                self.steppers[0].count.steps - step
            };
            let time = Clock {
                units: self.clock.units.saturating_sub(back),
                ..self.clock
            }
            .now();
            (member, time, cause)
        };
        self.mark_all_failed(self.explained(faults.into_iter().map(failure).collect(), None))?;
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Gives a cause to each of these members and times that has none. Only the first few are
    /// looked into.
    fn explained(
        &self,
        failed: Vec<(usize, f64, Option<Error>)>,
        shortest: Option<f64>,
    ) -> Vec<(usize, Failure)> {
        let earlier = if failed.is_empty() {
            0
        } else {
            self.failures.iter().flatten().count()
        };
        let explain = |(count, (member, time, cause)): (usize, (usize, f64, Option<Error>))| {
            let is_told = count < MOST_EXPLAINED || count + 1 == self.failures.len();
            let advice = || is_told.then(|| self.blow_up_cause(member, time)).flatten();
            (
                member,
                Failure {
                    time,
                    error: cause.unwrap_or_else(|| self.blown_up(time, shortest, advice())),
                },
            )
        };
        (earlier..).zip(failed).map(explain).collect()
    }

    /// Gives up these members of its own, and those that the other ranks give up.
    fn mark_all_failed(&mut self, mut failed: Vec<(usize, Failure)>) -> Result<()> {
        if self.case.is_split_by_member() {
            let whens: Vec<[f64; 2]> = failed
                .iter()
                .map(|(member, failure)| [*member as f64, failure.time])
                .collect();
            let whens = self.case.ranks().gather(&whens).concat();
            let causes = if whens.is_empty() {
                Vec::new()
            } else {
                self.case
                    .ranks()
                    .gather_texts(failed.iter().map(|(_, failure)| failure.error.to_string()))
            };
            let failure = |([member, time], cause): ([f64; 2], String)| {
                (
                    member as usize,
                    Failure {
                        time,
                        error: Error::run(cause),
                    },
                )
            };
            failed = whens.into_iter().zip(causes).map(failure).collect();
            self.case.ranks().status()?;
        }
        failed
            .into_iter()
            .try_for_each(|(member, Failure { time, error })| self.mark_failed(member, time, error))
    }

    /// Gives a member up. It is an error only if no other is left.
    pub(super) fn mark_failed(&mut self, member: usize, time: f64, error: Error) -> Result<()> {
        if let Some(&(batch, own)) = self.places.get(&member) {
            self.steppers[batch].has_failed[own] = true;
        }
        self.failures[member] = Some(Failure {
            time,
            error: error.clone(),
        });
        if self.failures.iter().any(Option::is_none) {
            return Ok(());
        }
        let last = || {
            Error::run(format!(
                "every member has failed. In {}, {error}",
                self.case.describe_member(member)
            ))
        };
        Err(self
            .failure
            .get_or_insert(if self.failures.len() > 1 {
                last()
            } else {
                error.clone()
            })
            .clone())
    }

    /// Under step control, it needed steps below the `shortest`.
    fn blown_up(&self, time: f64, shortest: Option<f64>, advice: Option<String>) -> Error {
        const UNKNOWN: &str = "refine the grid, and check the equation's signs and that each \
                               function stays in its domain";
        let advice = advice.unwrap_or_else(|| match shortest {
            Some(_) => {
                format!("If such steps are right, set a smaller time.min_step; else {UNKNOWN}")
            }
            None => {
                let step = number(self.clock.step() / 4.0);
                format!(
                    "Try a smaller time.step, such as {step}; if it fails at the same time again, \
                     {UNKNOWN}"
                )
            }
        });
        let collapse = shortest.map(|step| {
            format!(
                ", where step control needs steps below {} (time.min_step)",
                number(step)
            )
        });
        Error::run(format!(
            "the solution blew up in the step from t = {}{}. {advice}",
            number(time),
            collapse.unwrap_or_default()
        ))
    }
}
