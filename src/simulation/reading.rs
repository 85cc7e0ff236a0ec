//! Brings a simulation's state, or the diagnostics that the back end has reduced, to the host.

use super::definition::Simulation;
use super::snapshot::{PendingSnapshots, PendingSpectra, Snapshot};
use crate::backend::device::PendingArrays;
use crate::backend::diagnostics::{Reading, Request};
use crate::backend::stepping::Stepper;
use crate::case::tables::schedule::Stop;
use crate::equation::lowering::diagnostic::Diagnostic;
use crate::error::Result;

/// What the back end has reduced, by member and then by diagnostic. The host must find the rest
/// from the state.
pub(crate) type Readings = Vec<Vec<Option<Reading>>>;

/// What a simulation gives at a stop.
pub(crate) struct AtStop {
    readings: Readings,
    pub failed_at: Vec<Option<f64>>,
    /// The state is copied only if something needs it.
    pub state: Option<PendingSnapshots>,
}

impl AtStop {
    pub fn reading(&self, member: usize, diagnostic: usize) -> Option<&Reading> {
        self.readings.get(member)?.get(diagnostic)?.as_ref()
    }
}

impl Simulation {
    /// Starts a `copy` from each stepper.
    pub(super) fn pending_spectra(
        &mut self,
        mut copy: impl FnMut(&mut Stepper) -> Result<PendingArrays>,
    ) -> Result<PendingSpectra> {
        let mut batches = Vec::new();
        for stepper in &mut self.steppers {
            let members = stepper.batch_plan.members().collect();
            batches.push((members, copy(stepper)?));
        }
        Ok(PendingSpectra {
            case: self.case.clone(),
            batches,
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

    /// Copies the state of each member that has not failed, and keeps no copy.
    pub(crate) fn fetch_snapshots(&mut self) -> Result<Vec<Option<Snapshot>>> {
        self.send_snapshots(false)?.wait()
    }

    fn copy_state(&mut self, with_rates: bool) -> Result<PendingSnapshots> {
        let time_of_rates = with_rates.then_some(self.time);
        Ok(PendingSnapshots {
            spectra: self.pending_spectra(|stepper| stepper.copy_out(time_of_rates))?,
            time: self.time,
            step: self.clock.step(),
            marked_at: self.marked_at,
        })
    }

    /// The state on the device, which the caller knows to be that of this `time`. It does not ask
    /// the back end for new failures.
    pub(super) fn snapshots_as_at(&mut self, time: f64) -> Result<Vec<Option<Snapshot>>> {
        let mut pending = self.copy_state(false)?;
        pending.time = time;
        pending.wait()
    }

    /// The state of each member that has not failed. The copy is kept until the next step.
    pub(crate) fn snapshots(&mut self) -> Result<&[Option<Snapshot>]> {
        self.check_before_reading()?;
        let snapshots = match self.snapshots.take() {
            Some(snapshots) => snapshots,
            None => self.fetch_snapshots()?,
        };
        Ok(self.snapshots.insert(snapshots))
    }

    /// Once the state is on the host, each rank may read its own members without the others.
    pub(super) fn check_before_reading(&mut self) -> Result<()> {
        if self.snapshots.is_some() && self.case.is_split_by_member() {
            Ok(())
        } else {
            self.check_for_faults()
        }
    }

    fn reduction_request<'a>(&self, is_wanted: &'a [bool], by_shell: bool) -> Request<'a> {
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
            let of_members = stepper.reduce(request)?;
            for (of_member, member) in of_members.into_iter().zip(stepper.batch_plan.members()) {
                if self.failures[member].is_none() {
                    readings.resize(self.failures.len(), Vec::new());
                    readings[member] = of_member;
                }
            }
        }
        Ok(readings)
    }

    /// Reduces the diagnostics that are one number. They are summed `by_shell` at a snapshot, and
    /// at once in a row of the series.
    pub(crate) fn reduce_numbers(&mut self, by_shell: bool) -> Result<Readings> {
        let is_wanted: Vec<bool> = self
            .case
            .diagnostics()
            .iter()
            .map(Diagnostic::is_one_number)
            .collect();
        self.reduce(self.reduction_request(&is_wanted, by_shell))
    }

    /// What is due at a `stop`. The back end reduces what it can, and the state is copied only if
    /// fields or other diagnostics need it. Every rank calls it.
    pub(crate) fn at_stop(&mut self, stop: Stop, has_fluxes: bool) -> Result<AtStop> {
        let case = self.case.clone();
        let diagnostics = case.diagnostics();
        let is_due =
            |diagnostic: &Diagnostic| diagnostic.has_series() || (has_fluxes && stop.has_snapshot);
        // A back end has a profile on its own points only.
        let is_on_output_grid = |diagnostic: &Diagnostic| {
            diagnostic
                .axes()
                .iter()
                .all(|&axis| case.grid().axes[axis] == case.output().grid.axes[axis])
        };
        let is_wanted: Vec<bool> = diagnostics
            .iter()
            .map(|diagnostic| is_due(diagnostic) && is_on_output_grid(diagnostic))
            .collect();
        let request = self.reduction_request(&is_wanted, stop.has_snapshot);
        let can_reduce = self
            .steppers
            .iter()
            .any(|stepper| stepper.can_reduce(request));
        if can_reduce || self.failures.len() > 1 {
            self.check_for_faults()?;
        }
        let mut at_stop = AtStop {
            readings: self.reduce(request)?,
            failed_at: self.failed_at(),
            state: None,
        };

        let mut needs_host = !can_reduce;
        let mut needs_rates = false;
        for (number, diagnostic) in diagnostics.iter().enumerate() {
            let lacks_reading = |member: usize| {
                self.failures[member].is_none() && at_stop.reading(member, number).is_none()
            };
            if is_due(diagnostic) && case.own_members().any(lacks_reading) {
                needs_host = true;
                // Only a flux has no series, and it needs N.
                needs_rates |= !diagnostic.has_series();
            }
        }
        let writes_fields = stop.has_snapshot || stop.has_derived;
        if writes_fields || case.ranks().largest(f64::from(needs_host)) > 0.0 {
            at_stop.state = Some(self.copy_state(needs_rates)?);
        }
        Ok(at_stop)
    }

    /// Averages the injection of white noise from the present time on.
    pub(crate) fn mark(&mut self) -> Result<()> {
        self.marked_at = self.time;
        self.steppers.iter_mut().try_for_each(Stepper::mark)
    }
}
