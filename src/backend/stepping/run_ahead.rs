//! Takes several steps before step control has seen any of them, and takes back those that it
//! refuses.
//!
//! Waiting for a GPU costs more than a small step. So the state is copied aside, the steps are
//! queued, and one report tells of them all. Steps repeat bit for bit, so going back to the copy
//! and on again reaches any state in between.

use super::event::StepCount;
use super::programs::ProgramKind;
use super::stepper::{StepOutcome, Stepper};
use crate::backend::batch_plan::BatchPlan;
use crate::backend::device::Sum;
use crate::error::Result;

/// More steps would save little waiting, and lose more work when a step is refused.
const MOST_STEPS_AHEAD: usize = 16;

/// What the host must know, beside the copy on the device, to go back to where a stepper began to
/// run ahead.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    count: StepCount,
    has_rate: bool,
}

impl BatchPlan {
    /// Adds arrays for the copy of the state, if the steps are controlled and nothing else makes
    /// each of them wait.
    pub(in crate::backend) fn make_room_to_run_ahead(&mut self) {
        let evolution = self.evolution();
        let iterates = !self.program.repeated.is_empty();
        let waits_anyway = iterates || !self.model().grid().slab.is_whole();
        if evolution.control.is_none() || evolution.adjoint.is_some() || waits_anyway {
            return;
        }
        let parts = self.map().parts;
        let is_fsal = evolution.fsal_step(&self.program).is_some();
        let registers = self.carried_registers().count() + usize::from(is_fsal);
        let copied_arrays = registers * parts + self.map().injected_work.len();
        let measures = MOST_STEPS_AHEAD * self.measures_of_estimate();
        self.first_origin_array = self.layout.arrays.next_multiple_of(parts);
        self.layout.arrays = self.first_origin_array + copied_arrays;
        self.layout.measures = self.layout.measures.max(measures);
        self.layout.steps_ahead = MOST_STEPS_AHEAD;
    }

    pub(in crate::backend) fn give_up_room_to_run_ahead(&mut self) {
        if self.layout.steps_ahead > 1 {
            self.layout.arrays = self.first_origin_array;
            self.layout.steps_ahead = 1;
        }
    }
}

impl Stepper {
    /// The most steps that the stepper can take before it is asked what they showed.
    pub fn most_steps_ahead(&self) -> usize {
        if self.is_started() && self.tape.is_none() {
            self.batch_plan.layout.steps_ahead
        } else {
            1
        }
    }

    /// Each array of the fields that a step reads from the step before, and then changes.
    pub(super) fn stepped_arrays(&self, has_rate: bool) -> Vec<usize> {
        let rate = has_rate.then(|| self.batch_plan.program.histories[0].registers[0]);
        let registers = self.batch_plan.carried_registers().chain(rate);
        registers
            .flat_map(|register| self.arrays(register))
            .collect()
    }

    /// Each stepped array and each total of injected work, with the array for its copy.
    fn origin_arrays(&self, has_rate: bool) -> Vec<(usize, usize)> {
        let works = self.batch_plan.map().injected_work.iter();
        let stepped = self.stepped_arrays(has_rate).into_iter();
        let arrays = stepped.chain(works.map(|work| work.total));
        arrays.zip(self.batch_plan.first_origin_array..).collect()
    }

    /// Queues a step between each pair of `times`. After `examine_ahead`, either all of them stand,
    /// or `take_back` must follow.
    pub fn run_ahead(&mut self, times: &[[f64; 2]]) -> Result<Origin> {
        self.restore_whole_step()?;
        let origin = Origin {
            count: self.count,
            has_rate: self.has_rate,
        };
        let pairs = self.origin_arrays(origin.has_rate).into_iter();
        self.run_sums(pairs.map(|(array, copy)| Sum::copy(copy, array)).collect())?;
        for (place, &times) in times.iter().enumerate() {
            self.number_measures(place * self.batch_plan.measures_of_estimate());
            self.attempt(times)?;
            self.accept()?;
        }
        self.number_measures(0);
        Ok(origin)
    }

    /// Makes the next estimate report in the changes from the `first` on.
    fn number_measures(&mut self, first: usize) {
        for kind in [ProgramKind::Main, ProgramKind::Fsal] {
            for (compiled, _) in self.programs_mut(kind) {
                let sums = compiled.estimate.iter_mut().flat_map(|pass| &mut pass.sums);
                for (entry, number) in sums.filter_map(|sum| sum.measured.as_mut()).zip(first..) {
                    *entry = number;
                }
            }
        }
    }

    /// Waits for so many `steps` that the stepper has run ahead.
    pub fn examine_ahead(&mut self, steps: usize) -> Result<()> {
        self.synchronise(steps * self.batch_plan.measures_of_estimate())
    }

    /// What a member showed in the step at this `place` after the `origin`, unless it had blown up
    /// by then.
    pub fn outcome_ahead(
        &self,
        member: usize,
        origin: Origin,
        place: usize,
    ) -> Option<StepOutcome<'_>> {
        let step = origin.count.steps + place as u64;
        if let Some(fault) = &self.faults[member]
            && fault.step <= step
        {
            return None;
        }
        let report = &self.reports[member];
        let measures = self.batch_plan.measures_of_estimate();
        Some(StepOutcome {
            speed: report.speeds[(step % report.speeds.len() as u64) as usize],
            changes: &report.changes[place * measures..][..measures],
        })
    }

    /// Goes back to the `origin`, and takes again only the steps between the `kept` times.
    pub fn take_back(&mut self, origin: Origin, kept: &[[f64; 2]]) -> Result<()> {
        for (array, copy) in self.origin_arrays(origin.has_rate) {
            self.device.swap(array, copy);
        }
        self.count = origin.count;
        self.has_rate = origin.has_rate;
        self.faults.fill(None);
        for &times in kept {
            self.attempt(times)?;
            self.accept()?;
        }
        // Without this wait, what those steps have shown would count toward the next.
        self.examine()
    }
}
