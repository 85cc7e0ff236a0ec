//! Takes steps that are no part of the run, and then puts everything back, so that the run goes on
//! bit for bit.
//!
//! The copy of the state is on the host, so a detour takes no memory on the device.

use super::event::{Event, StepCount};
use super::stepper::{Fault, IterationHistory, Stepper};
use super::tape::Tape;
use crate::backend::device::{MemberArrays, Sum};
use crate::error::Result;
use crate::scheme::Variant;

/// Where a detour began.
pub(crate) struct Bookmark {
    /// Each member's copy of the arrays that a step changes. A member that has blown up has none.
    members: MemberArrays,
    count: StepCount,
    has_rate: bool,
    iteration_history: IterationHistory,
    faults: Vec<Option<Fault>>,
    latest: Event,
    evaluations: u64,
    tape: Option<Tape>,
}

impl Stepper {
    /// Notes all that a detour may change. The state must be at a whole step, and its faults must
    /// have been noted.
    pub fn begin_detour(&mut self) -> Result<Bookmark> {
        self.restore_whole_step()?;
        let arrays = self.stepped_arrays(self.has_rate);
        let wait_for_copy = self.device.copy_out(&arrays)?;
        Ok(Bookmark {
            members: wait_for_copy()?,
            count: self.count,
            has_rate: self.has_rate,
            iteration_history: self.iteration_history.clone(),
            faults: self.faults.clone(),
            latest: self.latest,
            evaluations: self.evaluations,
            tape: self.tape.take(),
        })
    }

    /// Takes the scheme's own step from `time`, with no noise and no filter.
    pub fn take_bare_step(&mut self, time: f64) -> Result<()> {
        self.attempt([time, time + self.count.step])?;
        self.shift_histories();
        self.count.steps += 1;
        self.count.levels += 1;
        Ok(())
    }

    /// Takes half a step from `time`, with no noise and no filter. A multistep scheme takes it as
    /// it does its first steps.
    pub fn take_half_step(&mut self, time: f64) -> Result<()> {
        self.run_step(Some(Variant::Starting(0.5)), [time; 2])?;
        Ok(())
    }

    /// Goes back to the `bookmark`, from which the detour may take another way.
    pub fn return_to(&mut self, bookmark: &Bookmark) -> Result<()> {
        // A GPU numbers steps from the first that it is given after a wait, so the count goes back
        // only after one.
        self.synchronise(0)?;
        self.count = bookmark.count;
        self.has_rate = bookmark.has_rate;
        self.iteration_history
            .clone_from(&bookmark.iteration_history);
        let arrays = self.stepped_arrays(bookmark.has_rate);
        if self.faults.iter().any(Option::is_some) && self.device.spectral().is_some() {
            // A blow-up leaves NaN in the padding of a spectrum, which writing would not replace.
            self.run_sums(arrays.iter().copied().map(Sum::zero).collect())?;
        }
        self.faults.clone_from(&bookmark.faults);
        for (member, copies) in bookmark.members.iter().enumerate() {
            for (&array, copy) in arrays.iter().zip(copies.iter().flatten()) {
                self.device.write(member, array, copy)?;
            }
        }
        Ok(())
    }

    /// Goes back to the `bookmark` for good, and gives the evaluations of N that the detour took.
    pub fn end_detour(&mut self, bookmark: Bookmark) -> Result<u64> {
        self.return_to(&bookmark)?;
        self.latest = bookmark.latest;
        self.tape = bookmark.tape;
        let spent = self.evaluations - bookmark.evaluations;
        self.evaluations = bookmark.evaluations;
        Ok(spent)
    }
}
