//! Attempts a step, and shows the controller what came of it.

use super::control::{StepRequest, wave_limit};
use super::definition::Simulation;
use super::failure::RawFailure;
use crate::backend::stepping::{StepOutcome, Stepper};
use crate::equation::analysis::linearisation::Linearisation;
use crate::error::{Error, Result};

impl Simulation {
    /// Attempts the next step, again and shorter until it passes, and gives what the members then
    /// ask for. A fixed step passes at once, with no requests.
    pub(super) fn attempt_until_passed(&mut self) -> Result<Vec<StepRequest>> {
        self.renew_wave_limit()?;
        if let Some(controller) = &mut self.controller {
            let limited = controller.limit_by_time_terms(self.clock, 1.0);
            if !limited.has_step_of(&self.clock) {
                self.change_step(limited)?;
            }
        }
        loop {
            let clock = self.clock;
            for stepper in &mut self.steppers {
                stepper.attempt([clock.now(), clock.next().now()])?;
            }
            let Some(controller) = &self.controller else {
                return Ok(Vec::new());
            };
            for stepper in &mut self.steppers {
                stepper.examine()?;
            }
            let local_requests = self.local_requests(|_, stepper, index| stepper.outcome(index));
            let causes = take_causes_of_faults(&mut self.steppers);
            let mut requests = self.gather_requests(&local_requests);
            let shortest = controller.shortest_allowed_step(&requests, &clock);
            let failed = local_requests
                .iter()
                .zip(causes)
                .filter(|(request, _)| request.longest < shortest)
                .map(|(request, cause)| RawFailure {
                    member: request.member,
                    time: clock.now(),
                    cause,
                });
            self.give_up(failed.collect(), Some(shortest))?;
            requests.retain(|request| request.longest >= shortest);
            let retry = self
                .controller
                .as_mut()
                .and_then(|controller| controller.reject(&requests, &clock));
            let Some(shorter) = retry else {
                return Ok(requests);
            };
            self.rejections += 1;
            for stepper in &mut self.steppers {
                stepper.reject_step();
            }
            self.change_step(shorter)?;
        }
    }

    /// What each of this rank's running members asks for. `outcome_of` gets a batch's number, its
    /// stepper, and a member's index in it.
    pub(super) fn local_requests(
        &self,
        outcome_of: impl Fn(usize, &Stepper, usize) -> Option<StepOutcome<'_>>,
    ) -> Vec<StepRequest> {
        let Some(controller) = &self.controller else {
            return Vec::new();
        };
        let mut requests = Vec::new();
        for (batch, stepper) in self.steppers.iter().enumerate() {
            let fields = &stepper.model().equation.fields;
            for (index, member) in stepper.batch_plan.members().enumerate() {
                if !stepper.has_failed[index] {
                    let outcome = outcome_of(batch, stepper, index);
                    requests.push(controller.request(member, outcome, fields, &self.clock));
                }
            }
        }
        requests
    }

    /// The requests of the members of all ranks.
    pub(super) fn gather_requests(&self, local: &[StepRequest]) -> Vec<StepRequest> {
        if self.case.is_split_by_member() {
            self.case.ranks().gather(local).concat()
        } else {
            local.to_vec()
        }
    }

    /// Drops the wave limit if it is due to be found anew. Call it when the steppers have gone on
    /// to a whole step, and all steps before that have been judged.
    pub(super) fn expire_wave_limit(&mut self) {
        if wave_limit::is_renewed_at(self.whole_steps())
            && let Some(controller) = &mut self.controller
        {
            controller.state.wave_limit = None;
        }
    }

    /// Finds the wave limit if the controller lacks it. The state is then at a whole step.
    fn renew_wave_limit(&mut self) -> Result<()> {
        let control = match &self.controller {
            Some(controller) if controller.lacks_wave_limit() => controller.control,
            _ => return Ok(()),
        };
        let with_terms = |member: usize| {
            let model = self.case.parameter_set_of(member).model();
            Some((member, wave_limit::wave_terms(model)?))
        };
        let examined: Vec<(usize, Linearisation)> =
            wave_limit::examined_members(self.case.members())
                .into_iter()
                .filter(|member| self.slots.contains_key(member))
                .filter_map(with_terms)
                .collect();
        let mut limit = f64::INFINITY;
        if !examined.is_empty() {
            let snapshots = self.snapshots_as_at(self.clock.now())?;
            for (member, terms) in examined {
                if let Some(snapshot) = &snapshots[member] {
                    limit = limit.min(wave_limit::limit_at(snapshot, &terms, control));
                }
            }
        }
        let least_of_ranks = self.case.ranks().largest(limit.recip()).recip();
        if let Some(controller) = &mut self.controller {
            controller.set_wave_limit(least_of_ranks);
        }
        Ok(())
    }
}

/// Clears the fault of each running member, and gives its cause where the back end knows one.
fn take_causes_of_faults(steppers: &mut [Stepper]) -> Vec<Option<Error>> {
    let mut causes = Vec::new();
    for stepper in steppers {
        for (fault, &has_failed) in stepper.faults.iter_mut().zip(&stepper.has_failed) {
            if !has_failed {
                causes.push(fault.take().and_then(|fault| fault.cause));
            }
        }
    }
    causes
}
