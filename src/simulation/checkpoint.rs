//! All that a run needs to go on exactly as if it had not stopped.

use super::control::clock::Clock;
use super::control::{ControllerState, StepLog};
use super::definition::{Failure, Simulation};
use super::snapshot::{PendingSpectra, Spectra};
use crate::backend::stepping::StepCount;
use crate::error::{Error, Result};
use crate::text::format::number;

pub(crate) struct Checkpoint {
    /// The time reached, which may lie within the clock's next step.
    pub time: f64,
    /// The time since which the injection of white noise is averaged.
    pub marked_at: f64,
    pub clock: Clock,
    pub count: StepCount,
    pub memory: ControllerState,
    /// How many arrays each member has.
    pub arrays: usize,
    pub members: Vec<Saved>,
}

/// What a checkpoint holds of one member.
pub(crate) struct Saved {
    pub failed_at: Option<f64>,
    /// This and the `peak` are what an implicit scheme's iteration has learnt.
    pub iterations: usize,
    pub peak: f64,
    /// The state, its past levels and the sums of injected work, in the discretisation's
    /// `exact_layout`. A member that has failed has none, nor has a member of another rank.
    pub arrays: Spectra,
}

/// A checkpoint whose arrays are on their way from the back end.
pub(crate) struct PendingCheckpoint {
    without_arrays: Checkpoint,
    arrays: PendingSpectra,
}

impl PendingCheckpoint {
    pub fn wait(self) -> Result<Checkpoint> {
        let mut checkpoint = self.without_arrays;
        let arrays_of_members = self
            .arrays
            .wait(|model| model.discretisation.exact_layout())?;
        for (saved, arrays) in checkpoint.members.iter_mut().zip(arrays_of_members) {
            saved.arrays = arrays.unwrap_or_default();
        }
        Ok(checkpoint)
    }
}

impl Simulation {
    pub(crate) fn send_checkpoint(&mut self) -> Result<PendingCheckpoint> {
        self.check_for_faults()?;
        let arrays = self.pending_spectra(|stepper| stepper.copy_carried())?;
        let controller_state = match &self.controller {
            Some(controller) => controller.state.clone(),
            None => ControllerState::new(self.failures.len()),
        };
        let without_arrays = Checkpoint {
            time: self.time,
            marked_at: self.marked_at,
            clock: self.clock,
            count: self.steppers[0].count,
            memory: controller_state,
            arrays: self.carried_arrays(),
            members: self.members_without_arrays(),
        };
        Ok(PendingCheckpoint {
            without_arrays,
            arrays,
        })
    }

    /// What is saved of the members of all ranks, but for their arrays. Every rank calls it.
    fn members_without_arrays(&self) -> Vec<Saved> {
        let mut iterations_and_peaks = vec![[0.0; 2]; self.failures.len()];
        for (&member, slot) in &self.slots {
            let history = &self.steppers[slot.batch].iteration_history;
            iterations_and_peaks[member] = [history.iterations as f64, history.peaks[slot.index]];
        }
        self.case
            .share_member_values(iterations_and_peaks.as_flattened_mut());
        let members = iterations_and_peaks.into_iter().zip(self.failed_at());
        members
            .map(|([iterations, peak], failed_at)| Saved {
                failed_at,
                iterations: iterations as usize,
                peak,
                arrays: Vec::new(),
            })
            .collect()
    }

    /// How many arrays a checkpoint holds for each member.
    pub(crate) fn carried_arrays(&self) -> usize {
        self.steppers[0].carried_arrays()
    }

    /// Takes up a checkpoint of the same case, in a simulation that has not been started.
    pub(crate) fn resume(&mut self, checkpoint: Checkpoint) -> Result<()> {
        let clock = checkpoint.clock;
        self.clock = clock;
        self.time = clock.now();
        self.marked_at = checkpoint.marked_at;
        for stepper in &mut self.steppers {
            stepper.set_count(checkpoint.count)?;
        }
        for (member, saved) in checkpoint.members.into_iter().enumerate() {
            self.resume_member(member, saved)?;
        }
        if let Some(controller) = &mut self.controller {
            controller.state = checkpoint.memory;
            self.step_log = StepLog::new(clock.step());
            self.has_whole_log = false;
            // The case may give the output another cadence, and so the clock another unit.
            let new_clock = controller.clock(&self.case, clock.now(), clock.step());
            if new_clock.unit != clock.unit {
                self.change_step(new_clock)?;
            }
        }
        self.advance_to(checkpoint.time)?;
        for stepper in &mut self.steppers {
            stepper.evaluations = 0;
        }
        self.steps = 0;
        self.rejections = 0;
        self.step_changes = 0;
        Ok(())
    }

    fn resume_member(&mut self, member: usize, saved: Saved) -> Result<()> {
        if let Some(slot) = self.slots.get(&member) {
            let stepper = &mut self.steppers[slot.batch];
            stepper.iteration_history.iterations = saved.iterations;
            stepper.iteration_history.peaks[slot.index] = saved.peak;
            stepper.write_carried(slot.index, saved.arrays)?;
        }
        if let Some(time) = saved.failed_at {
            let error = Error::run(format!("it failed in the step from t = {}", number(time)));
            self.mark_failed(member, Failure { time, error })?;
        }
        Ok(())
    }
}
