//! Moves a batch's state between its device and the host.

use num_complex::Complex64;

use super::compile::Quadratics;
use super::device::{Parcel, Sum, Term};
use super::problem::Problem;
use super::stepper::{Count, Stepper, Which};
use crate::error::Result;
use crate::fourier;
use crate::grid::Modes;
use crate::scheme::program::STATE;

impl Stepper {
    /// Sets a part of a member's state, on its kept modes. The history then begins afresh.
    pub fn write(&mut self, member: usize, part: usize, spectrum: Vec<Complex64>) -> Result<()> {
        (self.count.levels, self.is_aside, self.needs_projection, self.habit.peaks[member]) = (0, false, true, 0.0);
        self.has_rate = false;
        self.put(member, self.blueprint.forms[0].compiler.array(STATE, part), spectrum, |problem| problem.kept.clone())
    }

    fn put(
        &mut self,
        member: usize,
        array: usize,
        spectrum: Vec<Complex64>,
        given: fn(&Problem) -> Modes,
    ) -> Result<()> {
        let layout = &self.blueprint.layout;
        let stored =
            fourier::convert(&given(&self.blueprint.forms[member / layout.seeds].problem), &layout.modes, spectrum);
        self.device.write(member, array, &stored)
    }

    /// For each member, on the stored modes: each part of the state; each ledger and its mark; and with a
    /// `time`, each part of N at that time.
    pub fn copy_out(&mut self, time: Option<f64>) -> Result<Parcel> {
        let ledgers = self.blueprint.forms[0].compiler.ledgers().flat_map(|ledger| [ledger.sums, ledger.mark]);
        let mut arrays: Vec<usize> = self.arrays(STATE).chain(ledgers).collect();
        if let Some(time) = time {
            self.stamp(Which::Rate, [time; 2]);
            self.run(Which::Rate, |compiled| &compiled.passes)?;
            arrays.extend(self.arrays(self.blueprint.rate));
        }
        self.device.copy_out(&arrays)
    }

    /// Notes the ledgers as they are now.
    pub fn mark(&mut self) -> Result<()> {
        let ledgers = self.blueprint.forms[0].compiler.ledgers();
        let sums: Vec<Sum> = ledgers.map(|ledger| Sum::new(ledger.mark, vec![Term::copy_of(ledger.sums)])).collect();
        if sums.is_empty() { Ok(()) } else { self.run_sums(sums) }
    }

    /// All that the last whole step leaves for the next: the state, its past levels, and the ledgers.
    fn carried(&self) -> impl Iterator<Item = usize> {
        let past = self.blueprint.program.past().flat_map(|(_, register)| self.arrays(register));
        let ledgers = self.blueprint.forms[0].compiler.ledgers().flat_map(|ledger| [ledger.sums, ledger.mark]);
        self.arrays(STATE).chain(past).chain(ledgers)
    }

    pub fn carried_arrays(&self) -> usize {
        self.carried().count()
    }

    pub fn copy_carried(&mut self) -> Result<Parcel> {
        if !self.is_aside {
            self.settle()?;
        }
        let saved = |array: usize| self.set_aside().find(|pair| self.is_aside && pair[0] == array).map(|pair| pair[1]);
        let arrays: Vec<usize> = self.carried().map(|array| saved(array).unwrap_or(array)).collect();
        self.device.copy_out(&arrays)
    }

    /// Gives a member what `copy_carried` gave, in the layout of a checkpoint.
    pub fn write_carried(&mut self, member: usize, spectra: Vec<Vec<Complex64>>) -> Result<()> {
        let arrays: Vec<usize> = self.carried().collect();
        arrays
            .into_iter()
            .zip(spectra)
            .try_for_each(|(array, spectrum)| self.put(member, array, spectrum, Problem::carried))
    }

    pub fn set_count(&mut self, count: Count) -> Result<()> {
        let before = std::mem::replace(&mut self.count, count);
        if before.step == count.step { Ok(()) } else { self.load_main() }
    }

    /// The value of diagnostic `number`, if the device can spare the host a copy of the state.
    pub fn reduce(&mut self, number: usize) -> Result<Option<f64>> {
        let Quadratics { pairs, unloaded, first_table } = &mut self.blueprint.quadratics;
        let is_able = self.device.is_remote() && self.blueprint.layout.reduces;
        let Some(pairs) = pairs[number].as_ref().filter(|_| is_able) else { return Ok(None) };
        for (index, table) in unloaded.iter().enumerate() {
            let Ok(values) = table.values(&self.blueprint.forms[0].problem) else { return Ok(None) };
            self.device.set_table(0, *first_table + index, &values)?;
        }
        unloaded.clear();
        // Squares leave the range of f32 long before the state does.
        Ok(self.device.mean_of_products(pairs)?.filter(|mean| mean.is_finite() && mean.abs() > 1e-25))
    }
}
