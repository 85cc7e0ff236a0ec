//! A run measures its own error. `docs/checks.md` describes the method for users.
//!
//! Now and then an *audit* measures the local errors of the step and of the grid, and adds them up.
//! That gives a bound, which is usually far too large, and a likely error. If the run is cheap and
//! the bound is notable, it is run again beside a finer one, which tells the true error. Otherwise
//! the likely error decides.

mod aliasing;
mod chaos;
mod comparison;
mod drift;
mod grid_verdict;
mod halving;
mod impulse;
mod reruns;
mod sketch;
mod step_verdict;
mod verdict;

use std::collections::BTreeMap;

use super::Simulation;
use super::checks::growth::damps_short_waves;
use super::snapshot::Snapshot;
use super::time_terms::TimeTerms;
use crate::backend::select::Backend;
use crate::case::Case;
use crate::equation::interval::Interval;
use crate::error::Result;
use drift::{Drift, Observation};
use halving::Halving;
use sketch::Sketch;

/// The audits begin close together, and end up this share of the run apart.
const WIDEST_GAP: f64 = 1.0 / 16.0;
/// They take about this share of a long run, but any run gets the `FEWEST_AUDITS`.
const SHARE_OF_RUN: f64 = 0.015;
const FEWEST_AUDITS: f64 = 3.0;
/// So much work takes some hundredths of a second, and is free. Work is the evaluations of N times
/// the values on the grid.
const FREE_WORK: f64 = 3e6;
/// What the copies and the sketches of an audit cost, in evaluations of N on the CPU and on a GPU.
const OVERHEAD: [f64; 2] = [20.0, 400.0];
/// What the factors of a sparse L for half a step add to that, on two axes or more.
const FACTORING_OVERHEAD: f64 = 400.0;
/// Measuring the aliasing on the host multiplies the `OVERHEAD` by this.
const ALIASING_OVERHEAD: f64 = 2.5;
/// Any evaluation costs as much as this many more values would.
const FIXED_VALUES: f64 = 200.0;

/// What the audits have found so far. Every rank has the same schedule.
pub(super) struct Audits {
    /// The time of the next.
    next: f64,
    /// The time up to which errors have been added up.
    covered: f64,
    /// The whole steps that the run had taken at the first.
    first_step: u64,
    /// The time of the last audit, and the whole steps by then.
    last: (f64, u64),
    work: f64,
    traits: CaseTraits,
    /// Whether the steps of an audit have blown up, so that it could measure nothing.
    has_lost_member: bool,
    /// By member, and then by field.
    drifts: BTreeMap<usize, Vec<Drift>>,
    /// After each audit, the whole steps so far and the largest bound on the step's error.
    step_bounds: Vec<(u64, f64)>,
    grid: GridFindings,
    /// Whether the error of the step, and that of the grid, has been told.
    has_told_step: bool,
    has_told_grid: bool,
    /// The whole steps at the last verdict.
    judged_steps: u64,
}

/// What the audits need to know of the case.
struct CaseTraits {
    /// Turbulence passes an error on to the short waves, and loses it there. Linear and undamped
    /// equations keep theirs.
    may_forget: bool,
    /// In an undamped nonlinear wave, an error in the amplitude makes one in the phase that grows
    /// as the time squared.
    may_drift_in_phase: bool,
    /// Such waves, and any under finite differences, move at a speed that depends on the grid.
    grid_error_adds_up: bool,
    measures_aliasing: bool,
    jumps: Option<TimeTerms>,
}

impl CaseTraits {
    fn of(case: &Case) -> Self {
        let evolution = case.evolution();
        let is_linear = evolution.model.equation.is_linear();
        let is_damped =
            damps_short_waves(evolution) || evolution.model.equation.has_subgrid_model();
        Self {
            may_forget: !is_linear && is_damped,
            may_drift_in_phase: !is_linear && !is_damped,
            grid_error_adds_up: (!is_linear && !is_damped)
                || evolution.model.discretisation.is_sparse(),
            measures_aliasing: aliasing::is_measurable(evolution),
            jumps: TimeTerms::of(evolution).filter(|terms| terms.has_jumps),
        }
    }
}

#[derive(Default)]
struct GridFindings {
    is_suspect: bool,
    /// The largest likely error that aliasing has shown, with its member and its field.
    worst: Option<(f64, usize, usize)>,
}

impl Audits {
    fn new(simulation: &Simulation) -> Self {
        Self {
            next: simulation.time,
            covered: simulation.time,
            first_step: simulation.whole_steps(),
            last: (simulation.time, simulation.whole_steps()),
            work: 0.0,
            traits: CaseTraits::of(&simulation.case),
            has_lost_member: false,
            drifts: BTreeMap::new(),
            step_bounds: Vec::new(),
            grid: GridFindings::default(),
            has_told_step: false,
            has_told_grid: false,
            judged_steps: 0,
        }
    }

    /// The largest of any field of this rank's members.
    fn likely_step_error(&self) -> f64 {
        self.drifts
            .values()
            .flatten()
            .map(Drift::likely)
            .fold(0.0, f64::max)
    }

    /// Whether a drift in phase could have made the step's error notable.
    fn suspects_phase(&self) -> bool {
        self.traits.may_drift_in_phase
            && self
                .drifts
                .values()
                .flatten()
                .any(|drift| drift.phase_bound > verdict::NOTABLE)
    }

    /// Those of a run that goes on with another `case`.
    pub fn continued(self, case: &Case) -> Self {
        Self {
            traits: CaseTraits::of(case),
            ..self
        }
    }

    /// The state has been set from outside, so the errors so far are gone with the old one.
    pub fn forget_history(&mut self, time: f64) {
        self.drifts.clear();
        self.covered = time;
    }
}

impl Simulation {
    pub(crate) fn whole_steps(&self) -> u64 {
        self.steppers[0].count.steps
    }

    /// The time at which stepping should pause for an audit.
    pub(crate) fn next_audit(&self) -> f64 {
        self.audits.as_ref().map_or(self.time, |audits| audits.next)
    }

    /// The values that an evaluation of N works on for so many `members`, on all ranks together.
    fn values_of(&self, members: usize) -> f64 {
        let values =
            self.case.grid().points() as f64 * self.case.model().equation.fields.parts() as f64;
        (values + FIXED_VALUES) * members as f64
    }

    pub(crate) fn is_audit_due(&mut self) -> bool {
        self.time >= self.next_audit() && self.can_be_audited()
    }

    /// Measures the local errors, and gives any new warning. Every rank calls it, and gets the
    /// same.
    pub(crate) fn audit(&mut self) -> Result<Vec<String>> {
        self.check_for_faults()?;
        let mut audits = self.audits.take().unwrap_or_else(|| Audits::new(self));
        self.measure_local_errors(&mut audits)?;
        let warnings = self.early_verdict(&mut audits);
        self.audits = Some(audits);
        Ok(warnings)
    }

    /// Whether the next steps are whole ones of a known size, and stand for the others.
    fn can_be_audited(&mut self) -> bool {
        let mut clocks = std::iter::successors(Some(self.clock), |clock| Some(clock.next()));
        let is_at_whole_step = !self.steppers[0].shows_partial_step;
        let has_taken_this_size = self.step_log.last_change() < self.whole_steps();
        let steps = 2 * self.steps_of_a_stretch() as usize;
        let sampled = Interval {
            low: self.time
                - self.clock.step()
                    * (1 + self.case.evolution().scheme.program().starting_steps()) as f64,
            high: self.time + self.clock.step() * (1 + steps) as f64,
        };
        let jumps = self
            .audits
            .as_mut()
            .and_then(|audits| audits.traits.jumps.as_mut());
        is_at_whole_step
            && !jumps.is_some_and(|terms| terms.jumps_within(sampled))
            && self.controller.as_mut().is_none_or(|controller| {
                has_taken_this_size
                    && clocks
                        .by_ref()
                        .take(steps)
                        .all(|clock| controller.follows_time_terms(clock))
            })
    }

    fn measure_local_errors(&mut self, audits: &mut Audits) -> Result<()> {
        let states = self.snapshots_as_at(self.time)?;
        let before: Vec<_> = states
            .iter()
            .map(|state| state.as_ref().map(Sketch::of_fields))
            .collect();
        self.examine_grid(audits, states);
        let halving = self.halve_steps(self.steps_of_a_stretch())?;

        let evaluations = self.case.ranks().largest(halving.evaluations as f64);
        audits.next = self.time + self.gap_after_audit(audits, evaluations);
        let stretch = self.steps_of_a_stretch() as f64 * self.clock.step();
        let is_last = self.time < self.case.end() && self.case.end() < audits.next + 2.0 * stretch;
        let covered = if is_last {
            self.case.end()
        } else {
            self.time + 2.0 * stretch
        };
        // Under control this step may be far shorter than those that it stands for, and they have
        // had like errors.
        let usual_step = (self.time - audits.last.0) / (self.whole_steps() - audits.last.1) as f64;
        let usual_stretch = stretch.max(self.steps_of_a_stretch() as f64 * usual_step);
        let stretches = ((covered - audits.covered) / usual_stretch).max(0.0);
        audits.last = (self.time, self.whole_steps());
        audits.covered = covered.max(audits.covered);
        if is_last {
            audits.next = audits.next.max(self.case.end() + stretch);
        }

        self.add_step_errors(audits, &before, &halving, stretches);
        if audits.step_bounds.is_empty() {
            self.follow_first_error(audits, &before)?;
        }
        let bound = audits
            .drifts
            .values()
            .flatten()
            .map(|drift| drift.bound)
            .fold(0.0, f64::max);
        audits
            .step_bounds
            .push((self.whole_steps(), self.case.ranks().largest(bound)));
        Ok(())
    }

    /// A sharp start may make a large error that soon heals. If no rerun will tell, a longer detour
    /// does.
    fn follow_first_error(
        &mut self,
        audits: &mut Audits,
        before: &[Option<Vec<Sketch>>],
    ) -> Result<()> {
        const STEPS: u64 = 16;
        let end = self.time + 2.0 * STEPS as f64 * self.clock.step();
        let is_notable = self.case.ranks().largest(audits.likely_step_error()) > verdict::SUSPECT;
        if is_notable
            && self.controller.is_none()
            && end <= self.case.end()
            && !self.can_compare_steps()
        {
            let halving = self.halve_steps(STEPS)?;
            audits.drifts.clear();
            audits.covered = end;
            audits.next = audits.next.max(end);
            self.add_step_errors(audits, before, &halving, 2.0);
        }
        Ok(())
    }

    /// The time to the next audit, after one that took so many `evaluations`.
    fn gap_after_audit(&self, audits: &mut Audits, evaluations: f64) -> f64 {
        let schedule = self.case.schedule();
        let duration = (schedule.end.max(self.time) - schedule.start) / self.clock.step();
        let age = (self.whole_steps() - audits.first_step) as f64;
        let wanted = (3.0 * age)
            .min(WIDEST_GAP * duration)
            .max(4.0 * self.steps_of_a_stretch() as f64);

        let overhead = OVERHEAD[usize::from(self.backend() == Backend::Gpu)];
        let must_factor =
            self.case.model().discretisation.is_sparse() && self.case.grid().axes.len() > 1;
        let evaluations = evaluations + if must_factor { FACTORING_OVERHEAD } else { 0.0 };
        let cost = evaluations
            + overhead
                * if audits.traits.measures_aliasing {
                    ALIASING_OVERHEAD
                } else {
                    1.0
                };
        audits.work += cost * self.values_of(self.case.members());
        let paid =
            (cost / SHARE_OF_RUN / self.evaluations_of_a_step()).min(duration / FEWEST_AUDITS);
        self.clock.step()
            * if audits.work < FREE_WORK {
                wanted
            } else {
                wanted.max(paid)
            }
    }

    fn evaluations_of_a_step(&self) -> f64 {
        /// An implicit scheme takes about so many.
        const ITERATIONS: usize = 6;
        let program = self.case.evolution().scheme.program();
        (program.evaluations()
            + if program.repeated.is_empty() {
                0
            } else {
                ITERATIONS
            })
        .max(1) as f64
    }

    fn add_step_errors(
        &self,
        audits: &mut Audits,
        before: &[Option<Vec<Sketch>>],
        halving: &Halving,
        stretches: f64,
    ) {
        let evolution = self.case.evolution();
        let slab = evolution.model.grid().slab;
        let gain = evolution.scheme.gain_of_halving();
        for (member, before) in before.iter().enumerate() {
            let ways = [&halving.whole, &halving.halved]
                .map(|way| way.each_ref().map(|sketches| sketches[member].as_ref()));
            let (
                Some(before),
                [
                    [Some(whole_1), Some(whole_2)],
                    [Some(halved_1), Some(halved_2)],
                ],
            ) = (before, ways)
            else {
                audits.has_lost_member |= before.is_some();
                continue;
            };
            let largest_size = halved_2
                .iter()
                .map(|field| slab.total(field.squared_size()))
                .fold(0.0, f64::max)
                .sqrt();
            let drifts = audits
                .drifts
                .entry(member)
                .or_insert_with(|| before.iter().map(Drift::new).collect());
            for (field, drift) in drifts.iter_mut().enumerate() {
                let seen = Observation {
                    before: &before[field],
                    whole: [&whole_1[field], &whole_2[field]],
                    halved: [&halved_1[field], &halved_2[field]],
                    stretches,
                    floor: evolution.model.negligible() * largest_size,
                    rounding: evolution.model.precision.epsilon() * largest_size,
                    may_forget: audits.traits.may_forget,
                    slab,
                };
                drift.add(&seen, gain);
            }
        }
    }

    fn examine_grid(&self, audits: &mut Audits, states: Vec<Option<Snapshot>>) {
        /// A tail of this share of the one that is warned of may still mean a notable error.
        /// The second is for finite differences, whose error falls far more slowly than their
        /// shortest waves do.
        const SUSPECT_TAILS: [f64; 2] = [0.2, 0.05];
        let has_differences = self.case.model().discretisation.is_sparse();
        let duration = self.case.end().max(self.time) - self.case.schedule().start;
        let may_rerun = self.can_compare_grids()
            || (audits.traits.grid_error_adds_up && self.affordable_steps(1.0, 1) > 0.0);
        let findings = &mut audits.grid;
        // Members that differ by their seed alone need the same grid.
        for (member, state) in states.iter().enumerate().step_by(self.case.seeds()) {
            let Some(state) = state else { continue };
            // What the grid drops of the initial fields has a warning of its own.
            if !findings.is_suspect && (has_differences || self.whole_steps() > 0) && may_rerun {
                findings.is_suspect = state
                    .coarseness(SUSPECT_TAILS[usize::from(has_differences)], &mut [])
                    .is_some();
            }
            if !audits.traits.measures_aliasing {
                continue;
            }
            let floor = state.case.model().negligible()
                * state.case.grid().slab.largest(state.state.largest_entry());
            for (field, found) in aliasing::measure(state).into_iter().enumerate() {
                if found.variation <= floor {
                    continue;
                }
                findings.is_suspect |= found.error * duration > verdict::SUSPECT * found.variation;
                let likely = found.error / found.rate.max(found.variation / duration);
                if findings.worst.is_none_or(|worst| likely > worst.0) {
                    findings.worst = Some((likely, member, field));
                }
            }
        }
    }
}
