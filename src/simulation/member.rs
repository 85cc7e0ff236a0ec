//! Reads the fields, diagnostics and errors of one member.

use std::collections::BTreeMap;

use super::definition::Simulation;
use super::reading::Readings;
use super::snapshot::Snapshot;
use crate::backend::select::Backend;
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::rank::Rank;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::magnitude::largest;

/// One member of an ensemble, to read from. Its methods fail as those of [`Simulation`] do, and if
/// the member has failed.
#[derive(Debug)]
pub struct Member<'a> {
    simulation: &'a mut Simulation,
    number: usize,
}

impl Simulation {
    /// The member of an ensemble with this number, from 0. A case with no ensemble has one member.
    ///
    /// # Errors
    /// If there is no such member.
    pub fn member(&mut self, number: usize) -> Result<Member<'_>> {
        let members = self.failures.len();
        if number >= members {
            return Err(Error::input(format!(
                "there is no member {number}: the case has {members}, counted from 0"
            )));
        }
        Ok(Member {
            simulation: self,
            number,
        })
    }

    /// The fields of the first member, in the order of `Case::fields`.
    pub(crate) fn all_values(&mut self) -> Result<Vec<Field>> {
        self.member(0)?.all_values()
    }

    /// The values on the grid of a scalar field, or of a vector's component. In an ensemble, it
    /// reads the first [`member`](Self::member).
    ///
    /// # Errors
    /// If there is no such field, the solution has blown up, or the device is lost.
    pub fn field(&mut self, name: &str) -> Result<Field> {
        self.member(0)?.field(name)
    }

    /// The value of each of the case's diagnostics but the profiles, by name. A GPU works out most
    /// of them itself, in the precision of the case, unless the state has been read already.
    /// The injection of white noise is its mean since the start. In an ensemble, it reads the first
    /// [`member`](Self::member).
    ///
    /// # Errors
    /// If the solution has blown up, or the device is lost.
    pub fn diagnostics(&mut self) -> Result<BTreeMap<String, f64>> {
        self.member(0)?.diagnostics()
    }

    /// The largest error on the grid of each field that the case has an exact solution for, by
    /// name. A vector has the error of each component, and the largest of those under its own name.
    /// In an ensemble, it reads the first [`member`](Self::member).
    ///
    /// # Errors
    /// If an exact solution is not finite now, the solution has blown up, or the device is lost.
    pub fn errors(&mut self) -> Result<BTreeMap<String, f64>> {
        self.member(0)?.errors()
    }

    /// The scalar field or the component that has this `name`.
    pub(super) fn scalar_named(&self, name: &str) -> Result<Unknown> {
        let fields = &self.case.model().equation.fields;
        let field = fields.find("field", name).map_err(Error::input)?;
        if field.kind.rank == Rank::Vector {
            let components: Vec<String> = field
                .components()
                .into_iter()
                .map(|component| component.name)
                .collect();
            return Err(Error::input(format!(
                "`{name}` is a vector; name one of its components: {}",
                components.join(", ")
            )));
        }
        Ok(field.clone())
    }
}

impl Member<'_> {
    fn snapshot(&mut self) -> Result<&Snapshot> {
        self.simulation.check_before_reading()?;
        if let Some(failure) = &self.simulation.failures[self.number] {
            return Err(failure.error.clone());
        }
        self.simulation.snapshots()?[self.number]
            .as_ref()
            .ok_or_else(|| Error::run("the solution blew up"))
    }

    /// The values of a `scalar` on the grid that the solver works on.
    pub(crate) fn values(&mut self, scalar: &Unknown) -> Result<Field> {
        Ok(self.snapshot()?.values(scalar))
    }

    pub(crate) fn all_values(&mut self) -> Result<Vec<Field>> {
        let case = self.simulation.case.clone();
        let scalars = &case.model().equation.fields.scalars;
        scalars.iter().map(|scalar| self.values(scalar)).collect()
    }

    /// The start of the step in which the member failed, if that is known to have happened.
    /// After [`advance_to`](Simulation::advance_to), every failure so far is known.
    pub fn failed_at(&self) -> Option<f64> {
        Some(self.simulation.failures[self.number].as_ref()?.time)
    }

    /// As [`Simulation::field`].
    pub fn field(&mut self, name: &str) -> Result<Field> {
        let scalar = self.simulation.scalar_named(name)?;
        let case = self.simulation.case.clone();
        Ok(self.snapshot()?.values_on(&scalar, case.given_grid()))
    }

    /// As [`Simulation::diagnostics`].
    pub fn diagnostics(&mut self) -> Result<BTreeMap<String, f64>> {
        let simulation = &mut *self.simulation;
        simulation.check_before_reading()?;
        let is_worth_reducing = simulation.snapshots.is_none()
            && simulation.failures.len() == 1
            && simulation.backend() == Backend::Gpu;
        let reduced = if is_worth_reducing {
            simulation.reduce_numbers(false)?
        } else {
            Vec::new()
        };
        self.diagnostics_using(&reduced)
    }

    /// The member's diagnostics. Those that the back end has not `reduced` come from the state.
    pub(crate) fn diagnostics_using(
        &mut self,
        reduced: &Readings,
    ) -> Result<BTreeMap<String, f64>> {
        let case = self.simulation.case.parameter_set_of(self.number).clone();
        let readings = reduced.get(self.number);
        let mut values = BTreeMap::new();
        for (number, diagnostic) in case.diagnostics().iter().enumerate() {
            if !diagnostic.is_one_number() {
                continue;
            }
            let value = match readings.and_then(|readings| readings.get(number)) {
                Some(Some(reading)) => reading.value,
                _ => self.snapshot()?.reading(&diagnostic.measure).value,
            };
            values.insert(diagnostic.name.clone(), value);
        }
        Ok(values)
    }

    /// As [`Simulation::errors`].
    pub fn errors(&mut self) -> Result<BTreeMap<String, f64>> {
        let case = self.simulation.case.parameter_set_of(self.number).clone();
        let mut errors = BTreeMap::new();
        for exact in case.exact() {
            let mut exact_parts = exact
                .values(case.model(), self.simulation.time, 0)?
                .into_iter();
            let mut worst = 0.0;
            for scalar in exact.field.components() {
                let found = self.values(&scalar)?;
                let expected = Field::new(
                    Vec::new(),
                    exact_parts.by_ref().take(scalar.width()).collect(),
                );
                let error = case.grid().slab.largest(found.distance(&expected));
                worst = largest([worst, error]);
                errors.insert(scalar.name, error);
            }
            errors.insert(exact.field.name.clone(), worst);
        }
        Ok(errors)
    }
}
