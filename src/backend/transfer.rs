//! Moves a batch's state between its device and the host.

use num_complex::Complex64;

use super::device::{PendingArrays, Sum, Term};
use super::evolution::Evolution;
use super::stepper::{IterationHistory, ProgramKind, StepCount, Stepper};
use crate::basis::State;
use crate::basis::{Modes, fourier};
use crate::error::Result;
use crate::scheme::program::STATE;

impl Stepper {
    /// Sets the parts of a member's state from the `first` on, as they are at `time`, on its kept
    /// modes. The history then begins afresh. Between spectral walls a solenoidal field must be
    /// set whole.
    pub fn write(&mut self, member: usize, first: usize, state: State, time: f64) -> Result<()> {
        (
            self.count.levels,
            self.shows_partial_step,
            self.needs_projection,
            self.iteration_history.peaks[member],
        ) = (0, false, true, 0.0);
        self.has_rate = false;
        let model = &self.evolution_of(member).model;
        let given = model.discretisation.kept_modes();
        let spectra = model.arrays_from_state(first, state, time);
        self.arrays(STATE)
            .skip(first)
            .zip(spectra)
            .try_for_each(|(array, spectrum)| self.put(member, array, spectrum, &given))
    }

    pub fn evolution_of(&self, member: usize) -> &Evolution {
        &self.batch_plan.parameter_sets[member / self.batch_plan.layout.seeds].evolution
    }

    /// Forgets all of a run, so that another can begin with steps of size `step`.
    pub fn reset(&mut self, step: f64) -> Result<()> {
        self.synchronise(0)?;
        // A GPU numbers steps from the first that it is given after a wait, so the count goes back
        // before any more work.
        self.set_count(StepCount {
            step,
            steps: 0,
            levels: 0,
        })?;
        let mut cleared: Vec<usize> = self.batch_plan.map().injected_work().collect();
        if self.device.spectral().is_some() {
            // A blow-up leaves NaN in the padding of a spectrum, which writing the next state would
            // not replace.
            cleared.extend(self.arrays(STATE));
        }
        let sums: Vec<Sum> = cleared
            .into_iter()
            .map(|array| Sum::new(array, Vec::new()))
            .collect();
        (!sums.is_empty())
            .then(|| self.run_sums(sums))
            .transpose()?;
        self.faults.fill(None);
        self.has_failed.fill(false);
        self.iteration_history = IterationHistory::new(self.faults.len());
        (self.evaluations, self.tape) = (0, None);
        Ok(())
    }

    pub(super) fn put(
        &mut self,
        member: usize,
        array: usize,
        spectrum: Vec<Complex64>,
        given: &Modes,
    ) -> Result<()> {
        self.device.write(
            member,
            array,
            &fourier::convert(given, &self.batch_plan.layout.modes, spectrum),
        )
    }

    /// For each member, on the stored modes: each part of the state; each sum of injected work and
    /// its mark; and with a `time`, each part of N at that time.
    pub fn copy_out(&mut self, time: Option<f64>) -> Result<PendingArrays> {
        let mut arrays: Vec<usize> = self
            .arrays(STATE)
            .chain(self.batch_plan.map().injected_work())
            .collect();
        if let Some(time) = time {
            self.evaluate_rate(time)?;
            arrays.extend(self.arrays(self.batch_plan.rate));
        }
        self.device.copy_out(&arrays)
    }

    /// Leaves N of the state in its register.
    pub(super) fn evaluate_rate(&mut self, time: f64) -> Result<()> {
        self.set_times(ProgramKind::Rate, [time; 2]);
        self.run(ProgramKind::Rate, |compiled| &compiled.passes)
    }

    /// Notes the sums of injected work as they are now.
    pub fn mark(&mut self) -> Result<()> {
        let injection_sums = self.batch_plan.map().injection_sums.iter();
        let sums: Vec<Sum> = injection_sums
            .map(|injection_sum| {
                Sum::new(injection_sum.mark, vec![Term::copy_of(injection_sum.sums)])
            })
            .collect();
        if sums.is_empty() {
            Ok(())
        } else {
            self.run_sums(sums)
        }
    }

    /// All that the last whole step leaves for the next: the state, its past levels, and the sums
    /// of injected work.
    fn carried(&self) -> impl Iterator<Item = usize> {
        let past = self
            .batch_plan
            .program
            .past()
            .flat_map(|(_, register)| self.arrays(register));

        self.arrays(STATE)
            .chain(past)
            .chain(self.batch_plan.map().injected_work())
    }

    pub fn carried_arrays(&self) -> usize {
        self.carried().count()
    }

    pub fn copy_carried(&mut self) -> Result<PendingArrays> {
        if !self.shows_partial_step {
            self.restore_whole_step()?;
        }
        let saved = |array: usize| {
            self.saved_arrays()
                .find(|pair| self.shows_partial_step && pair[0] == array)
                .map(|pair| pair[1])
        };
        let arrays: Vec<usize> = self
            .carried()
            .map(|array| saved(array).unwrap_or(array))
            .collect();
        self.device.copy_out(&arrays)
    }

    /// Gives a member what `copy_carried` gave, in the layout of a checkpoint. One that has failed
    /// has no `spectra`. It gets zeros, as its batch goes on stepping it.
    pub fn write_carried(&mut self, member: usize, mut spectra: Vec<Vec<Complex64>>) -> Result<()> {
        let (arrays, given): (Vec<usize>, _) = (
            self.carried().collect(),
            self.evolution_of(member)
                .model
                .discretisation
                .exact_layout(),
        );
        spectra.resize_with(arrays.len(), || vec![Complex64::ZERO; given.len()]);
        arrays
            .into_iter()
            .zip(spectra)
            .try_for_each(|(array, spectrum)| self.put(member, array, spectrum, &given))
    }

    pub fn set_count(&mut self, count: StepCount) -> Result<()> {
        let before = std::mem::replace(&mut self.count, count);
        if before.step == count.step {
            Ok(())
        } else {
            self.load_main()
        }
    }
}
