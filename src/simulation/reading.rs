//! Reads a simulation's state: its fields, diagnostics and errors.

use std::collections::BTreeMap;

use super::Simulation;
use super::snapshot::{PendingSnapshots, PendingSpectra, Snapshot};
use crate::backend::device::PendingArrays;
use crate::backend::diagnostics::{Reading, Request};
use crate::backend::select::Backend;
use crate::backend::stepper::Stepper;
use crate::case::schedule::Stop;
use crate::equation::diagnostic::Diagnostic;
use crate::equation::fields::Unknown;
use crate::error::{Error, Result};
use crate::field::{Field, largest};

/// By member and diagnostic, what the back end has found. The rest is to be found from the state.
pub(crate) type Readings = Vec<Vec<Option<Reading>>>;

/// What a simulation gives at a stop.
pub(crate) struct AtStop {
    readings: Readings,
    pub failed_at: Vec<Option<f64>>,
    /// Unless nothing needs it.
    pub state: Option<PendingSnapshots>,
}

impl AtStop {
    pub fn reading(&self, member: usize, diagnostic: usize) -> Option<&Reading> {
        self.readings.get(member)?.get(diagnostic)?.as_ref()
    }
}

/// One member of an ensemble, to read from. Its methods fail as those of [`Simulation`] do, and if
/// it has failed.
#[derive(Debug)]
pub struct Member<'a> {
    simulation: &'a mut Simulation,
    number: usize,
}

impl Simulation {
    /// For each member that has failed, the start of that step.
    pub(crate) fn failed_at(&self) -> Vec<Option<f64>> {
        self.failures
            .iter()
            .map(|failure| Some(failure.as_ref()?.time))
            .collect()
    }

    pub(super) fn pending_spectra(
        &mut self,
        mut copy: impl FnMut(&mut Stepper) -> Result<PendingArrays>,
    ) -> Result<PendingSpectra> {
        let pending_arrays =
            |stepper: &mut Stepper| Ok((stepper.batch_plan.members().collect(), copy(stepper)?));
        Ok(PendingSpectra {
            case: self.case.clone(),
            pending_batches: self
                .steppers
                .iter_mut()
                .map(pending_arrays)
                .collect::<Result<_>>()?,
            failed_at: self.failed_at(),
        })
    }

    /// Starts a copy of the state, and of N if `with_rates`. It waits only to learn which members
    /// have failed.
    pub(crate) fn send_snapshots(&mut self, with_rates: bool) -> Result<PendingSnapshots> {
        if self.failures.len() > 1 {
            self.check_for_faults()?;
        }
        self.copy_state(with_rates)
    }

    fn copy_state(&mut self, with_rates: bool) -> Result<PendingSnapshots> {
        let (time, step, marked_at) = (self.time, self.clock.step(), self.marked_at);
        Ok(PendingSnapshots {
            pending_spectra: self
                .pending_spectra(|stepper| stepper.copy_out(with_rates.then_some(time)))?,
            time,
            step,
            marked_at,
        })
    }

    /// The state on the device, which is that of this `time`. It does not ask which members have
    /// failed since it last did.
    pub(super) fn snapshots_as_at(&mut self, time: f64) -> Result<Vec<Option<Snapshot>>> {
        PendingSnapshots {
            time,
            ..self.copy_state(false)?
        }
        .wait()
    }

    fn request<'a>(&self, is_wanted: &'a [bool], by_shell: bool) -> Request<'a> {
        Request {
            is_wanted,
            by_shell,
            time: self.time,
            step: self.clock.step(),
            elapsed: self.time - self.marked_at,
        }
    }

    fn reduce(&mut self, request: Request<'_>) -> Result<Readings> {
        let mut readings = Vec::new();
        for stepper in &mut self.steppers {
            let found = stepper
                .reduce(request)?
                .into_iter()
                .zip(stepper.batch_plan.members());
            for (own, member) in found.filter(|&(_, member)| self.failures[member].is_none()) {
                readings.resize(self.failures.len(), Vec::new());
                readings[member] = own;
            }
        }
        Ok(readings)
    }

    /// The diagnostics that are one number, as a row has them or `by_shell` as a snapshot does.
    pub(crate) fn reduce_numbers(&mut self, by_shell: bool) -> Result<Readings> {
        let is_wanted: Vec<bool> = self
            .case
            .diagnostics()
            .iter()
            .map(Diagnostic::is_one_number)
            .collect();
        self.reduce(self.request(&is_wanted, by_shell))
    }

    /// What is due at a `stop`. The back end reduces what it can, and the state is copied only if
    /// fields or other diagnostics need it. Every rank calls it.
    pub(crate) fn at_stop(&mut self, stop: Stop, has_fluxes: bool) -> Result<AtStop> {
        let (case, has_fields) = (self.case.clone(), stop.has_snapshot || stop.has_derived);
        let is_due = |own: &Diagnostic| own.has_series() || (has_fluxes && stop.has_snapshot);
        // A back end has a profile on its own points only.
        let is_on_output_grid = |own: &Diagnostic| {
            own.axes()
                .iter()
                .all(|&axis| case.grid().axes[axis] == case.output().grid.axes[axis])
        };
        let is_wanted: Vec<bool> = case
            .diagnostics()
            .iter()
            .map(|own| is_due(own) && is_on_output_grid(own))
            .collect();
        let request = self.request(&is_wanted, stop.has_snapshot);
        let can_reduce = self
            .steppers
            .iter()
            .any(|stepper| stepper.can_reduce(request));
        if can_reduce || self.failures.len() > 1 {
            self.check_for_faults()?;
        }
        let at_stop = AtStop {
            readings: self.reduce(request)?,
            failed_at: self.failed_at(),
            state: None,
        };
        let running = case
            .own_members()
            .filter(|&member| self.failures[member].is_none());
        let is_left = |number: usize| {
            is_due(&case.diagnostics()[number])
                && running
                    .clone()
                    .any(|member| at_stop.reading(member, number).is_none())
        };
        let with_rates = case
            .diagnostics()
            .iter()
            .enumerate()
            .any(|(number, own)| !own.has_series() && is_left(number));
        let needs_state = has_fields
            || case
                .ranks()
                .largest(f64::from(!can_reduce || (0..is_wanted.len()).any(is_left)))
                > 0.0;
        Ok(AtStop {
            state: needs_state
                .then(|| self.copy_state(with_rates))
                .transpose()?,
            ..at_stop
        })
    }

    /// The injection of white noise is its mean from here on.
    pub(crate) fn mark(&mut self) -> Result<()> {
        self.marked_at = self.time;
        self.steppers.iter_mut().try_for_each(Stepper::mark)
    }

    /// One for each member that has not failed.
    pub(crate) fn snapshots(&mut self) -> Result<&[Option<Snapshot>]> {
        self.check_before_reading()?;
        let snapshots = match self.snapshots.take() {
            Some(snapshots) => snapshots,
            None => self.send_snapshots(false)?.wait()?,
        };
        Ok(self.snapshots.insert(snapshots))
    }

    /// Once the state is on the host, each rank may read its own members without the others.
    fn check_before_reading(&mut self) -> Result<()> {
        if self.snapshots.is_some() && self.case.is_split_by_member() {
            Ok(())
        } else {
            self.check_for_faults()
        }
    }

    /// The member of an ensemble with this number, from 0. A case with no ensemble has one member.
    ///
    /// # Errors
    /// If there is no such member.
    pub fn member(&mut self, number: usize) -> Result<Member<'_>> {
        match self.failures.len() {
            members if number < members => Ok(Member {
                simulation: self,
                number,
            }),
            members => Err(Error::input(format!(
                "there is no member {number}: the case has {members}, counted from 0"
            ))),
        }
    }

    /// In the order of `Case::fields`.
    pub(crate) fn all_values(&mut self) -> Result<Vec<Field>> {
        self.member(0)?.all_values()
    }

    /// The values on the grid of a scalar field, or of a vector's component. Of an ensemble, this
    /// and the next two read the first [`member`](Self::member).
    ///
    /// # Errors
    /// If there is no such field, the solution has blown up, or the device is lost.
    pub fn field(&mut self, name: &str) -> Result<Field> {
        self.member(0)?.field(name)
    }

    /// The value of each of the case's diagnostics but the profiles, by name. A GPU works out most
    /// of them itself, in the precision of the case, unless the state has been read already.
    /// The injection of white noise is its mean since the start.
    ///
    /// # Errors
    /// If the solution has blown up, or the device is lost.
    pub fn diagnostics(&mut self) -> Result<BTreeMap<String, f64>> {
        self.member(0)?.diagnostics()
    }

    /// The largest error on the grid of each field that the case has an exact solution for, by
    /// name. A vector has that of each component, and the largest of those under its own name.
    ///
    /// # Errors
    /// If an exact solution is not finite now, the solution has blown up, or the device is lost.
    pub fn errors(&mut self) -> Result<BTreeMap<String, f64>> {
        self.member(0)?.errors()
    }
}

impl Member<'_> {
    fn snapshot(&mut self) -> Result<&Snapshot> {
        self.simulation.check_before_reading()?;
        self.simulation.failures[self.number]
            .as_ref()
            .map_or(Ok(()), |failure| Err(failure.error.clone()))?;
        self.simulation.snapshots()?[self.number]
            .as_ref()
            .ok_or_else(|| Error::run("the solution blew up"))
    }

    pub(crate) fn values(&mut self, scalar: &Unknown) -> Result<Field> {
        Ok(self.snapshot()?.values(scalar))
    }

    pub(crate) fn all_values(&mut self) -> Result<Vec<Field>> {
        self.simulation
            .case
            .clone()
            .model()
            .equation
            .fields
            .scalars
            .iter()
            .map(|scalar| self.values(scalar))
            .collect()
    }

    /// The start of the step in which it failed, if that is known to have happened.
    /// [`advance_to`](Simulation::advance_to) makes sure.
    pub fn failed_at(&self) -> Option<f64> {
        Some(self.simulation.failures[self.number].as_ref()?.time)
    }

    /// As [`Simulation::field`].
    pub fn field(&mut self, name: &str) -> Result<Field> {
        let (scalar, case) = (
            self.simulation.scalar_named(name)?,
            self.simulation.case.clone(),
        );
        Ok(self.snapshot()?.values_on(&scalar, case.given_grid()))
    }

    /// As [`Simulation::diagnostics`].
    pub fn diagnostics(&mut self) -> Result<BTreeMap<String, f64>> {
        self.simulation.check_before_reading()?;
        let Simulation {
            snapshots,
            failures,
            choice,
            ..
        } = &self.simulation;
        let is_worth_it =
            snapshots.is_none() && failures.len() == 1 && choice.backend() == Backend::Gpu;
        let reduced = if is_worth_it {
            self.simulation.reduce_numbers(false)?
        } else {
            Vec::new()
        };
        self.diagnostics_beside(&reduced)
    }

    /// The same, with those that the back end has `reduced` for each member.
    pub(crate) fn diagnostics_beside(
        &mut self,
        reduced: &Readings,
    ) -> Result<BTreeMap<String, f64>> {
        let (case, mut values) = (
            self.simulation.case.parameter_set_of(self.number).clone(),
            BTreeMap::new(),
        );
        for (number, diagnostic) in case
            .diagnostics()
            .iter()
            .enumerate()
            .filter(|(_, own)| own.is_one_number())
        {
            let reading = match reduced.get(self.number).and_then(|own| own.get(number)) {
                Some(Some(reading)) => reading.clone(),
                _ => self.snapshot()?.reading(&diagnostic.measure),
            };
            values.insert(diagnostic.name.clone(), reading.value);
        }
        Ok(values)
    }

    /// As [`Simulation::errors`].
    pub fn errors(&mut self) -> Result<BTreeMap<String, f64>> {
        let (case, mut errors) = (
            self.simulation.case.parameter_set_of(self.number).clone(),
            BTreeMap::new(),
        );
        for exact in case.exact() {
            let mut parts = exact
                .values(case.evolution(), self.simulation.time, 0)?
                .into_iter();
            let mut worst = 0.0;
            for scalar in exact.field.components() {
                let found = self.values(&scalar)?;
                let error = found.distance(&Field::new(
                    Vec::new(),
                    parts.by_ref().take(scalar.width()).collect(),
                ));
                let error = case.grid().slab.largest(error);
                worst = largest([worst, error]);
                errors.insert(scalar.name, error);
            }
            errors.insert(exact.field.name.clone(), worst);
        }
        Ok(errors)
    }
}
