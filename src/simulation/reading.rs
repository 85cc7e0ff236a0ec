//! Reads a simulation's state: its fields, diagnostics and errors.

use std::collections::BTreeMap;

use super::Simulation;
use super::field::{Field, largest, largest_difference};
use crate::equation::diagnostic::Reading;
use crate::equation::sampler::State;
use crate::error::Result;
use crate::fourier;

impl Simulation {
    fn fetch(&mut self) -> Result<()> {
        self.watch()?;
        for field in self.spectra.len()..self.case.fields().len() {
            self.spectra.push(self.stepper.read(field)?);
        }
        Ok(())
    }

    pub(crate) fn values(&mut self, field: usize) -> Result<Vec<f64>> {
        self.fetch()?;
        Ok(fourier::synthesise(&self.case.0.problem.kept, &self.spectra[field]))
    }

    pub(crate) fn all_values(&mut self) -> Result<Vec<Vec<f64>>> {
        (0..self.case.fields().len()).map(|field| self.values(field)).collect()
    }

    /// The largest amplitude of any mode.
    pub(crate) fn amplitude(&mut self) -> Result<f64> {
        self.fetch()?;
        Ok(largest(self.spectra.iter().flatten().map(|amplitude| amplitude.norm())))
    }

    /// One for each of the case's diagnostics.
    pub(crate) fn readings(&mut self) -> Result<Vec<Reading>> {
        self.fetch()?;
        let problem = &self.case.0.problem;
        let state = State { modes: &problem.kept, spectra: &self.spectra };
        Ok(self
            .case
            .0
            .diagnostics
            .iter()
            .map(|diagnostic| diagnostic.read(&problem.equation.graph, self.time, state))
            .collect())
    }

    /// A field's values on the grid.
    ///
    /// # Errors
    /// If there is no such field, the solution has blown up, or the device is lost.
    pub fn field(&mut self, name: &str) -> Result<Field> {
        Ok(Field { values: self.values(self.field_number(name)?)?, shape: self.case.0.problem.grid().shape() })
    }

    /// The value of each of the case's diagnostics, by name.
    ///
    /// # Errors
    /// If the solution has blown up, or the device is lost.
    pub fn diagnostics(&mut self) -> Result<BTreeMap<String, f64>> {
        let readings = self.readings()?;
        Ok(self
            .case
            .0
            .diagnostics
            .iter()
            .zip(readings)
            .map(|(diagnostic, reading)| (diagnostic.name.clone(), reading.value))
            .collect())
    }

    /// The largest error on the grid of each field that the case has an exact solution for, by name.
    ///
    /// # Errors
    /// If an exact solution is not finite now, the solution has blown up, or the device is lost.
    pub fn errors(&mut self) -> Result<BTreeMap<String, f64>> {
        let case = self.case.clone();
        let mut errors = BTreeMap::new();
        for (field, exact) in &case.0.exact {
            let error = largest_difference(&self.values(*field)?, &exact.values(&case.0.problem, self.time)?);
            errors.insert(case.fields()[*field].clone(), error);
        }
        Ok(errors)
    }
}
