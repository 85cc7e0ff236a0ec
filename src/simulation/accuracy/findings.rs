//! What the audits of a run have found so far.
//!
//! An audit measures the local errors of the step and of the grid. It finds the step's error by
//! taking a few steps both whole and halved. A verdict judges the findings, and may rerun the case
//! to do so.

use std::collections::BTreeMap;

use super::aliasing;
use super::drift::Drift;
use super::thresholds::NOTABLE;
use crate::case::Case;
use crate::simulation::control::time_terms::TimeTerms;
use crate::simulation::stability::growth::damps_short_waves;

/// Every rank has the same schedule of audits, and the findings of its own members.
pub(crate) struct Audits {
    /// The time of the next audit.
    pub(super) next_time: f64,
    /// The time up to which errors have been added up.
    pub(super) covered_time: f64,
    /// The whole steps that the run had taken at the first audit. Partial steps do not count.
    pub(super) first_steps: u64,
    /// The time of the last audit, and the whole steps by then.
    pub(super) last_time: f64,
    pub(super) last_steps: u64,
    /// The audits have cost this much. Each evaluation of the nonlinear term N counts as the number
    /// of values that it works on.
    pub(super) work: f64,
    pub(super) traits: CaseTraits,
    /// Whether the steps of an audit have blown up, so that it could measure nothing.
    pub(super) has_lost_member: bool,
    /// The error of the step, by member and then by field.
    pub(super) drifts: BTreeMap<usize, Vec<Drift>>,
    /// One bound for each audit.
    pub(super) step_bounds: Vec<StepBound>,
    /// Whether the grid's error is worth a rerun.
    pub(super) is_grid_suspect: bool,
    pub(super) worst_aliasing: Option<AliasingError>,
    /// Whether a warning has told the error of the step, and that of the grid.
    pub(super) has_told_step: bool,
    pub(super) has_told_grid: bool,
    /// The whole steps at the last verdict.
    pub(super) judged_steps: u64,
}

/// The largest bound on the step's error in any field, after so many whole `steps`. The bound is a
/// `share` of the field's variation.
#[derive(Clone, Copy)]
pub(super) struct StepBound {
    pub steps: u64,
    pub share: f64,
}

/// The likely error that aliasing makes in one field of one member.
#[derive(Clone, Copy)]
pub(super) struct AliasingError {
    pub share: f64,
    pub member: usize,
    pub field: usize,
}

/// What the audits need to know of the case.
pub(super) struct CaseTraits {
    /// Turbulence passes an error on to the short waves, and loses it there. Linear and undamped
    /// equations keep their errors.
    pub may_forget: bool,
    /// In an undamped nonlinear wave, an error in the amplitude makes one in the phase that grows
    /// as the time squared.
    pub may_drift_in_phase: bool,
    /// Undamped nonlinear waves, and any waves under finite differences, move at a speed that
    /// depends on the grid.
    pub grid_error_adds_up: bool,
    pub measures_aliasing: bool,
    /// These are the terms in `t`, if any of them jumps. No audit is made across a jump.
    pub jumps: Option<TimeTerms>,
}

impl CaseTraits {
    fn of(case: &Case) -> Self {
        let model = case.model();
        let is_nonlinear = !model.equation.is_linear();
        let is_damped = damps_short_waves(case.evolution()) || model.equation.has_subgrid_model();
        let may_drift_in_phase = is_nonlinear && !is_damped;
        Self {
            may_forget: is_nonlinear && is_damped,
            may_drift_in_phase,
            grid_error_adds_up: may_drift_in_phase || model.discretisation.is_sparse(),
            measures_aliasing: aliasing::is_measurable(model),
            jumps: TimeTerms::of(model).filter(|terms| terms.has_jumps),
        }
    }
}

impl Audits {
    /// The first audit is at this `time`, after so many whole `steps`.
    pub(super) fn new(case: &Case, time: f64, steps: u64) -> Self {
        Self {
            next_time: time,
            covered_time: time,
            first_steps: steps,
            last_time: time,
            last_steps: steps,
            work: 0.0,
            traits: CaseTraits::of(case),
            has_lost_member: false,
            drifts: BTreeMap::new(),
            step_bounds: Vec::new(),
            is_grid_suspect: false,
            worst_aliasing: None,
            has_told_step: false,
            has_told_grid: false,
            judged_steps: 0,
        }
    }

    /// The drift of every field of this rank's members.
    pub(super) fn all_drifts(&self) -> impl Iterator<Item = &Drift> {
        self.drifts.values().flatten()
    }

    /// The largest likely error of the step in any field of this rank's members.
    pub(super) fn likely_step_error(&self) -> f64 {
        self.all_drifts().map(Drift::likely).fold(0.0, f64::max)
    }

    /// Whether a drift in phase could have made the step's error notable.
    pub(super) fn suspects_phase(&self) -> bool {
        self.traits.may_drift_in_phase && self.all_drifts().any(|drift| drift.phase_bound > NOTABLE)
    }

    /// The run goes on under another `case`.
    pub fn change_case(&mut self, case: &Case) {
        self.traits = CaseTraits::of(case);
    }

    /// The state has been set from outside, so the drifts so far are gone with the old one. The
    /// other findings stay.
    pub fn forget_history(&mut self, time: f64) {
        self.drifts.clear();
        self.covered_time = time;
    }
}
