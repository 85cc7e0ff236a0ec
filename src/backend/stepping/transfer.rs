//! Moves a batch's state between its device and the host.

use num_complex::Complex64;

use super::event::StepCount;
use super::stepper::{IterationHistory, Stepper};
use crate::backend::device::{PendingArrays, Sum};
use crate::backend::evolution::Evolution;
use crate::basis::{Modes, State, fourier};
use crate::error::Result;
use crate::scheme::program::STATE;

impl Stepper {
    /// Sets the parts of a member's state from the `first` on, as they are at `time`, on its kept
    /// modes. The history then begins afresh. Between spectral walls a solenoidal field must be
    /// set whole.
    pub fn write(&mut self, member: usize, first: usize, state: State, time: f64) -> Result<()> {
        self.count.levels = 0;
        self.shows_partial_step = false;
        self.needs_projection = true;
        self.has_rate = false;
        self.iteration_history.peaks[member] = 0.0;
        let model = &self.evolution_of(member).model;
        let layout = model.discretisation.kept_modes();
        let spectra = model.arrays_from_state(first, state, time);
        self.write_arrays(member, self.arrays(STATE).skip(first), spectra, &layout)
    }

    pub fn evolution_of(&self, member: usize) -> &Evolution {
        &self.batch_plan.parameter_sets[member / self.batch_plan.layout.seeds].evolution
    }

    /// Forgets all of a run, so that another can begin with steps of size `step`.
    pub fn reset(&mut self, step: f64) -> Result<()> {
        self.synchronise(0)?;
        // A GPU numbers steps from the first that it is given after a wait, so the count goes back
        // before any more work.
        self.set_count(StepCount::at_start(step))?;
        let work_arrays = self.batch_plan.map().work_totals_and_marks();
        let mut clears: Vec<Sum> = work_arrays.map(Sum::zero).collect();
        if self.device.spectral().is_some() {
            // A blow-up leaves NaN in the padding of a spectrum, which writing the next state would
            // not replace.
            clears.extend(self.arrays(STATE).map(Sum::zero));
        }
        if !clears.is_empty() {
            self.run_sums(clears)?;
        }
        self.faults.fill(None);
        self.has_failed.fill(false);
        self.iteration_history = IterationHistory::new(self.faults.len());
        self.evaluations = 0;
        self.tape = None;
        Ok(())
    }

    /// Sets some `arrays` of a member to `spectra` that are in this `layout`.
    pub(in crate::backend) fn write_arrays(
        &mut self,
        member: usize,
        arrays: impl IntoIterator<Item = usize>,
        spectra: Vec<Vec<Complex64>>,
        layout: &Modes,
    ) -> Result<()> {
        for (array, spectrum) in arrays.into_iter().zip(spectra) {
            let stored = fourier::convert(layout, &self.batch_plan.layout.modes, spectrum);
            self.device.write(member, array, &stored)?;
        }
        Ok(())
    }

    /// Copies out, for each member and on the stored modes: each part of the state; each total of
    /// injected work and its mark; and with a `time`, each part of N at that time.
    pub fn copy_out(&mut self, time: Option<f64>) -> Result<PendingArrays> {
        let mut arrays: Vec<usize> = self.arrays(STATE).collect();
        arrays.extend(self.batch_plan.map().work_totals_and_marks());
        if let Some(time) = time {
            self.evaluate_rate(time)?;
            arrays.extend(self.arrays(self.batch_plan.rate));
        }
        self.device.copy_out(&arrays)
    }

    /// Notes the present totals of injected work, so that a diagnostic can find the work since.
    pub fn mark(&mut self) -> Result<()> {
        let works = self.batch_plan.map().injected_work.iter();
        let copies: Vec<Sum> = works.map(|work| Sum::copy(work.mark, work.total)).collect();
        if copies.is_empty() {
            return Ok(());
        }
        self.run_sums(copies)
    }

    /// All the arrays that the last whole step leaves for the next: the state, its past levels, and
    /// the injected work.
    fn carried(&self) -> impl Iterator<Item = usize> {
        let registers = self.batch_plan.carried_registers();
        let of_fields = registers.flat_map(|register| self.arrays(register));
        of_fields.chain(self.batch_plan.map().work_totals_and_marks())
    }

    /// How many arrays `copy_carried` gives for each member.
    pub fn carried_arrays(&self) -> usize {
        self.carried().count()
    }

    /// Copies out what a restart needs of the last whole step, even while a partial step is shown.
    pub fn copy_carried(&mut self) -> Result<PendingArrays> {
        let mut arrays: Vec<usize> = self.carried().collect();
        if self.shows_partial_step {
            for array in &mut arrays {
                if let Some(changed) = self.saved_arrays().find(|changed| changed.shown == *array) {
                    *array = changed.saved;
                }
            }
        } else {
            self.restore_whole_step()?;
        }
        self.device.copy_out(&arrays)
    }

    /// Gives a member what `copy_carried` gave, in the layout of a checkpoint. One that has failed
    /// has no `spectra`. It gets zeros, as its batch goes on stepping it.
    pub fn write_carried(&mut self, member: usize, mut spectra: Vec<Vec<Complex64>>) -> Result<()> {
        let arrays: Vec<usize> = self.carried().collect();
        let model = &self.evolution_of(member).model;
        let layout = model.discretisation.exact_layout();
        spectra.resize_with(arrays.len(), || vec![Complex64::ZERO; layout.len()]);
        self.write_arrays(member, arrays, spectra, &layout)
    }

    /// Goes on from another `count`, with new weights if its Δt differs.
    pub fn set_count(&mut self, count: StepCount) -> Result<()> {
        let old = std::mem::replace(&mut self.count, count);
        if old.step != count.step {
            self.load_main()?;
        }
        Ok(())
    }
}
