//! Reads a simulation's state: its fields, diagnostics and errors.

use std::collections::BTreeMap;

use super::Simulation;
use super::field::{Field, largest};
use super::snapshot::{Coming, Snapshot};
use crate::equation::fields::Unknown;
use crate::error::{Error, Result};

impl Simulation {
    /// Starts a copy of the state, and does not wait for it or look for a blow-up.
    pub(crate) fn send_snapshot(&mut self) -> Result<Coming> {
        Ok(Coming { case: self.case.clone(), time: self.time, parcel: self.stepper.copy_out()? })
    }

    pub(crate) fn snapshot(&mut self) -> Result<&Snapshot> {
        self.watch()?;
        let snapshot = match self.snapshot.take() {
            Some(snapshot) => snapshot,
            None => self.send_snapshot()?.wait()?.ok_or_else(|| Error::run("the solution blew up"))?,
        };
        Ok(self.snapshot.insert(snapshot))
    }

    pub(crate) fn values(&mut self, scalar: &Unknown) -> Result<Field> {
        Ok(self.snapshot()?.values(scalar))
    }

    /// In the order of `Case::fields`.
    pub(crate) fn all_values(&mut self) -> Result<Vec<Field>> {
        self.case.clone().0.problem.equation.fields.scalars.iter().map(|scalar| self.values(scalar)).collect()
    }

    /// The values on the grid of a scalar field, or of a vector's component.
    ///
    /// # Errors
    /// If there is no such field, the solution has blown up, or the device is lost.
    pub fn field(&mut self, name: &str) -> Result<Field> {
        self.values(&self.scalar_named(name)?)
    }

    /// The value of each of the case's diagnostics, by name. A GPU works out the means of quadratics
    /// itself, in the precision of the case, unless the state has been read already.
    ///
    /// # Errors
    /// If the solution has blown up, or the device is lost.
    pub fn diagnostics(&mut self) -> Result<BTreeMap<String, f64>> {
        self.watch()?;
        let mut values = BTreeMap::new();
        for (number, diagnostic) in self.case.clone().0.diagnostics.iter().enumerate() {
            let reduced = if self.snapshot.is_none() { self.stepper.reduce(number)? } else { None };
            let value =
                reduced.map_or_else(|| self.snapshot().map(|snapshot| snapshot.reading(diagnostic).value), Ok)?;
            values.insert(diagnostic.name.clone(), value);
        }
        Ok(values)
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
