//! All that a run needs to go on exactly as if it had not stopped.

use super::Simulation;
use super::clock::Clock;
use super::control::ControllerState;
use super::rerun::StepLog;
use super::snapshot::{PendingSpectra, Spectra};
use crate::backend::stepper::StepCount;
use crate::error::{Error, Result};
use crate::text::format::number;

pub(crate) struct Checkpoint {
    /// The time reached, which may lie within the step after the clock's.
    pub time: f64,
    pub marked_at: f64,
    pub clock: Clock,
    pub count: StepCount,
    pub memory: ControllerState,
    /// Those of each member.
    pub arrays: usize,
    pub members: Vec<Saved>,
}

pub(crate) struct Saved {
    pub failed_at: Option<f64>,
    /// What an implicit scheme's iteration has learnt.
    pub iterations: usize,
    pub peak: f64,
    /// The state, its past levels and the sums of injected work, as `Problem::carried` lays them
    /// out. A member that has failed has none, nor has one of another rank.
    pub arrays: Spectra,
}

/// A checkpoint whose arrays are on their way from the back end.
pub(crate) struct PendingCheckpoint(Checkpoint, PendingSpectra);

impl PendingCheckpoint {
    pub fn wait(self) -> Result<Checkpoint> {
        let Self(mut checkpoint, pending_spectra) = self;
        checkpoint
            .members
            .iter_mut()
            .zip(pending_spectra.wait(|model| model.discretisation.exact_layout())?)
            .for_each(|(saved, arrays)| saved.arrays = arrays.unwrap_or_default());
        Ok(checkpoint)
    }
}

impl Simulation {
    pub(crate) fn send_checkpoint(&mut self) -> Result<PendingCheckpoint> {
        self.check_for_faults()?;
        let pending_spectra = self.pending_spectra(|stepper| stepper.copy_carried())?;
        let mut iteration_histories = vec![[0.0; 2]; self.failures.len()];
        for (&member, &(batch, own)) in &self.places {
            iteration_histories[member] = [
                self.steppers[batch].iteration_history.iterations as f64,
                self.steppers[batch].iteration_history.peaks[own],
            ];
        }
        self.case
            .share_member_values(iteration_histories.as_flattened_mut());
        let saved = |([iterations, peak], &failed_at): ([f64; 2], _)| Saved {
            failed_at,
            iterations: iterations as usize,
            peak,
            arrays: Vec::new(),
        };
        let idle = || ControllerState {
            peaks: vec![0.0; self.failures.len()],
            ..ControllerState::default()
        };
        let checkpoint = Checkpoint {
            time: self.time,
            marked_at: self.marked_at,
            clock: self.clock,
            count: self.steppers[0].count,
            memory: self
                .controller
                .as_ref()
                .map_or_else(idle, |controller| controller.memory.clone()),
            arrays: self.carried_arrays(),
            members: iteration_histories
                .into_iter()
                .zip(&pending_spectra.failed_at)
                .map(saved)
                .collect(),
        };
        Ok(PendingCheckpoint(checkpoint, pending_spectra))
    }

    /// The arrays that a checkpoint holds for each member.
    pub(crate) fn carried_arrays(&self) -> usize {
        self.steppers[0].carried_arrays()
    }

    /// Takes up a checkpoint of the same case, in a simulation that has not been started.
    pub(crate) fn resume(&mut self, checkpoint: Checkpoint) -> Result<()> {
        let Checkpoint {
            time,
            marked_at,
            clock,
            count,
            memory,
            members,
            ..
        } = checkpoint;
        (self.clock, self.time, self.marked_at) = (clock, clock.now(), marked_at);
        self.steppers
            .iter_mut()
            .try_for_each(|stepper| stepper.set_count(count))?;
        for (
            member,
            Saved {
                failed_at,
                iterations,
                peak,
                arrays,
            },
        ) in members.into_iter().enumerate()
        {
            if let Some(&(batch, own)) = self.places.get(&member) {
                let stepper = &mut self.steppers[batch];
                (
                    stepper.iteration_history.iterations,
                    stepper.iteration_history.peaks[own],
                ) = (iterations, peak);
                stepper.write_carried(own, arrays)?;
            }
            if let Some(time) = failed_at {
                self.mark_failed(
                    member,
                    time,
                    Error::run(format!("it failed in the step from t = {}", number(time))),
                )?;
            }
        }
        if let Some(controller) = &mut self.controller {
            controller.memory = memory;
            self.step_log = StepLog::new(clock.step());
            self.has_whole_log = false;
            // The output may have another cadence now.
            let own = controller.clock(&self.case, clock.now(), clock.step());
            if own.unit != clock.unit {
                self.change_step(own)?;
            }
        }
        self.advance_to(time)?;
        self.steppers
            .iter_mut()
            .for_each(|stepper| stepper.evaluations = 0);
        (self.steps, self.rejections, self.step_changes) = (0, 0, 0);
        Ok(())
    }
}
