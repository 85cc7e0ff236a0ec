//! Notes the members that fail, and the errors that end a whole simulation.

use std::time::Instant;

use super::control::clock::Clock;
use super::definition::{Failure, Simulation};
use crate::error::{Error, Result};
use crate::text::format::number;
use crate::warning::{Warning, WarningKind};

/// The failures of so many members are looked into and told, and so is that of the last one left.
pub(crate) const MOST_EXPLAINED: usize = 5;

/// A member that has just failed, before anyone has looked into why.
pub(super) struct RawFailure {
    pub member: usize,
    /// The start of the step in which it failed.
    pub time: f64,
    /// The back end knows a cause unless the member simply blew up.
    pub cause: Option<Error>,
}

impl Simulation {
    pub(super) fn require_no_fatal_error(&self) -> Result<()> {
        match &self.fatal_error {
            Some(error) => Err(error.clone()),
            None => Ok(()),
        }
    }

    /// Does some `work` in which any error spoils the state, so that every later call fails too.
    pub(super) fn with_fatal_errors<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.require_no_fatal_error()?;
        work(self).inspect_err(|error| self.fatal_error = Some(error.clone()))
    }

    /// Waits for the back end, and fails from now on if every member has.
    pub(crate) fn check_for_faults(&mut self) -> Result<()> {
        for stepper in &mut self.steppers {
            stepper.synchronise(0)?;
        }
        self.last_fault_check = Instant::now();
        self.note_faults()
    }

    /// Gives up the members whose faults the back end has reported so far. It does not wait.
    pub(super) fn note_faults(&mut self) -> Result<()> {
        let whole_steps = self.whole_steps();
        let mut failed = Vec::new();
        for stepper in &mut self.steppers {
            for (index, member) in stepper.batch_plan.members().enumerate() {
                if let Some(fault) = stepper.faults[index].take()
                    && !stepper.has_failed[index]
                {
                    // Under control a fault is known at once. Otherwise a step is the clock's unit.
                    let units_ago = if self.controller.is_some() {
                        0
                    } else {
                        whole_steps - fault.step
                    };
                    let clock_then = Clock {
                        units: self.clock.units.saturating_sub(units_ago),
                        ..self.clock
                    };
                    failed.push(RawFailure {
                        member,
                        time: clock_then.now(),
                        cause: fault.cause,
                    });
                }
            }
        }
        self.give_up(failed, None)?;
        self.require_no_fatal_error()
    }

    /// Gives up these members of this rank, and those that the other ranks give up. Under step
    /// control they have needed steps below the `shortest`. Every rank calls it.
    pub(super) fn give_up(&mut self, failed: Vec<RawFailure>, shortest: Option<f64>) -> Result<()> {
        let mut failures = self.explain(failed, shortest);
        if self.case.is_split_by_member() {
            failures = self.gather_failures(&failures)?;
        }
        for (member, failure) in failures {
            self.mark_failed(member, failure)?;
        }
        Ok(())
    }

    /// Gives a cause to each failure that has none. It looks into only the first few and the last.
    fn explain(&self, failed: Vec<RawFailure>, shortest: Option<f64>) -> Vec<(usize, Failure)> {
        if failed.is_empty() {
            return Vec::new();
        }
        let earlier_failures = self.failures.iter().flatten().count();
        let mut explained = Vec::new();
        for (
            count,
            RawFailure {
                member,
                time,
                cause,
            },
        ) in (earlier_failures..).zip(failed)
        {
            let is_told = count < MOST_EXPLAINED || count + 1 == self.failures.len();
            let error = cause.unwrap_or_else(|| {
                let advice = if is_told {
                    self.blow_up_cause(member, time)
                } else {
                    None
                };
                self.blow_up_error(time, shortest, advice)
            });
            explained.push((member, Failure { time, error }));
        }
        explained
    }

    /// The failures of all ranks, each after its member.
    fn gather_failures(&self, local: &[(usize, Failure)]) -> Result<Vec<(usize, Failure)>> {
        let ranks = self.case.ranks();
        let members_and_times: Vec<[f64; 2]> = local
            .iter()
            .map(|(member, failure)| [*member as f64, failure.time])
            .collect();
        let members_and_times = ranks.gather(&members_and_times).concat();
        let messages = if members_and_times.is_empty() {
            Vec::new()
        } else {
            ranks.gather_texts(local.iter().map(|(_, failure)| failure.error.to_string()))
        };
        ranks.status()?;
        let mut failures = Vec::new();
        for ([member, time], message) in members_and_times.into_iter().zip(messages) {
            let error = Error::run(message);
            failures.push((member as usize, Failure { time, error }));
        }
        Ok(failures)
    }

    /// Gives a member up. That is an error only if no other member is left.
    pub(super) fn mark_failed(&mut self, member: usize, failure: Failure) -> Result<()> {
        if let Some(slot) = self.slots.get(&member) {
            self.steppers[slot.batch].has_failed[slot.index] = true;
        }
        let mut error = failure.error.clone();
        self.failures[member] = Some(failure);
        if self.failures.iter().any(Option::is_none) {
            return Ok(());
        }
        if self.failures.len() > 1 {
            let last = self.case.describe_member(member);
            error = Error::run(format!("every member has failed. In {last}, {error}"));
        }
        Err(self.fatal_error.get_or_insert(error).clone())
    }

    /// The error for a blow-up in the step from `time`. Under step control the member needed steps
    /// below the `shortest`. With no `advice`, it gives some that fits most causes.
    fn blow_up_error(&self, time: f64, shortest: Option<f64>, advice: Option<String>) -> Error {
        const LAST_RESORT: &str = "refine the grid, and check the equation's signs and that each \
                                   function stays in its domain";
        let advice = advice.unwrap_or_else(|| {
            if shortest.is_some() {
                format!("If such steps are right, set a smaller time.min_step; else {LAST_RESORT}")
            } else {
                let step = number(self.clock.step() / 4.0);
                format!(
                    "Try a smaller time.step, such as {step}; if it fails at the same time again, \
                     {LAST_RESORT}"
                )
            }
        });
        let collapse = match shortest {
            Some(step) => format!(
                ", where step control needs steps below {} (time.min_step)",
                number(step)
            ),
            None => String::new(),
        };
        Error::run(format!(
            "the solution blew up in the step from t = {}{collapse}. {advice}",
            number(time)
        ))
    }

    /// For each member that has failed, the start of the step in which it did.
    pub(crate) fn failed_at(&self) -> Vec<Option<f64>> {
        self.failures
            .iter()
            .map(|failure| Some(failure.as_ref()?.time))
            .collect()
    }

    /// The warning for a `member` of an ensemble, if it has failed.
    pub(crate) fn failure_warning(&self, member: usize) -> Option<Warning> {
        let error = &self.failures[member].as_ref()?.error;
        let text = format!(
            "{} is marked as failed, and the rest go on: {error}",
            self.case.describe_member(member)
        );
        Some(Warning::from_bare_text(WarningKind::Stability, text))
    }
}
