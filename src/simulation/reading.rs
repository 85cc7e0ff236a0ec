//! Reads a simulation's state: its fields, diagnostics and errors.

use std::collections::BTreeMap;

use super::Simulation;
use super::field::{Field, largest};
use crate::equation::diagnostic::Reading;
use crate::equation::fields::Unknown;
use crate::equation::sampler::State;
use crate::error::Result;
use crate::fourier;

impl Simulation {
    fn fetch(&mut self) -> Result<()> {
        self.watch()?;
        for part in self.spectra.len()..self.case.0.problem.equation.fields.parts() {
            self.spectra.push(self.stepper.read(part)?);
        }
        Ok(())
    }

    pub(crate) fn values(&mut self, scalar: &Unknown) -> Result<Field> {
        self.fetch()?;
        let kept = &self.case.0.problem.kept;
        let parts = self.spectra[scalar.parts.clone()].iter().map(|spectrum| fourier::synthesise(kept, spectrum));
        Ok(Field::new(kept.grid.shape(), parts.collect()))
    }

    /// In the order of `Case::fields`.
    pub(crate) fn all_values(&mut self) -> Result<Vec<Field>> {
        self.case.clone().0.problem.equation.fields.scalars.iter().map(|scalar| self.values(scalar)).collect()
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

    /// The values on the grid of a scalar field, or of a vector's component.
    ///
    /// # Errors
    /// If there is no such field, the solution has blown up, or the device is lost.
    pub fn field(&mut self, name: &str) -> Result<Field> {
        self.values(&self.scalar_named(name)?)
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
    /// A vector has that of each component, and the largest of those under its own name.
    ///
    /// # Errors
    /// If an exact solution is not finite now, the solution has blown up, or the device is lost.
    pub fn errors(&mut self) -> Result<BTreeMap<String, f64>> {
        let case = self.case.clone();
        let mut errors = BTreeMap::new();
        for exact in &case.0.exact {
            let mut parts = exact.values(&case.0.problem, self.time)?.into_iter();
            let mut worst = 0.0;
            for scalar in exact.field.components() {
                let found = self.values(&scalar)?;
                let error = found.distance(&Field::new(Vec::new(), parts.by_ref().take(scalar.width()).collect()));
                worst = largest([worst, error]);
                errors.insert(scalar.name, error);
            }
            errors.insert(exact.field.name.clone(), worst);
        }
        Ok(errors)
    }
}
