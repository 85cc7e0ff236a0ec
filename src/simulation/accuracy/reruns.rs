//! Decides what can be run again within a few seconds, and runs it.

use std::ops::Range;

use super::deviation::{Deviation, worst};
use super::findings::Audits;
use super::thresholds::SETTLING_STEPS;
use super::{chaos, comparison};
use crate::case::Case;
use crate::error::Result;
use crate::magnitude::largest;
use crate::simulation::definition::Simulation;
use crate::simulation::rerun::Rerun;

/// The work that the reruns for one verdict may take, which is a few seconds.
const RERUN_WORK: f64 = 3e8;
/// The most grid values that a rerun may hold.
const RERUN_VALUES: f64 = 3e5;
/// An evaluation with sparse matrices costs as much as so many with transforms.
const SPARSE_COST_ON_A_LINE: f64 = 3.0;
const SPARSE_COST_WITH_EXPONENTIALS: f64 = 8.0;
const SPARSE_COST_ON_MORE_AXES: f64 = 30.0;
/// The work of making sparse exponentials for one size of step, over the square of the unknowns.
const EXPONENTIAL_WORK: f64 = 300.0;
/// An error is extrapolated to at most this multiple of the time over which it was measured.
const FURTHEST_REACH: f64 = 30.0;
/// A run in whole steps and one in half steps cost as much as so many runs.
pub(super) const RUNS_TO_COMPARE_STEPS: f64 = 3.0;

impl Simulation {
    /// The steps that so many `runs` of so many `members` can take again from the start.
    pub(super) fn affordable_steps(&self, runs: f64, members: usize) -> f64 {
        let evolution = self.case.evolution();
        let model = &evolution.model;
        let values = self.work_of_an_evaluation(members);
        // A run for a gradient is usually one of very many, and holds a tape.
        let can_rerun = self.can_replay
            && evolution.adjoint.is_none()
            && self.has_whole_log
            && self.case.ranks().count() == 1
            && values <= RERUN_VALUES;
        if !can_rerun {
            return 0.0;
        }
        let mut work = RERUN_WORK / runs;
        let mut cost_of_a_value = 1.0;
        if model.discretisation.is_sparse() {
            let has_exponentials = evolution.has_exponentials();
            cost_of_a_value = if model.grid().axes.len() > 1 {
                SPARSE_COST_ON_MORE_AXES
            } else if has_exponentials {
                SPARSE_COST_WITH_EXPONENTIALS
            } else {
                SPARSE_COST_ON_A_LINE
            };
            if has_exponentials {
                let unknowns = (model.grid().points() * model.equation.fields.parts()) as f64;
                work -= self.step_log.distinct_sizes() as f64 * EXPONENTIAL_WORK * unknowns.powi(2);
            }
        }
        work.max(0.0) / (self.evaluations_of_a_step() * values * cost_of_a_value)
    }

    /// Whether so many `runs` of so many `members` can take all the steps up to the case's end.
    pub(super) fn can_afford_reruns(&self, runs: f64, members: usize) -> bool {
        let steps_left = ((self.case.end() - self.time) / self.step_log.longest()).max(0.0);
        self.whole_steps() as f64 + steps_left < self.affordable_steps(runs, members)
    }

    /// Whether shorter steps would solve another problem, by drawing other noise or by applying a
    /// filter more often.
    pub(super) fn depends_on_step_size(&self) -> bool {
        self.case.model().random_bands().count() > 0 || self.case.evolution().filter.is_some()
    }

    pub(super) fn can_compare_steps(&self) -> bool {
        self.can_afford_reruns(RUNS_TO_COMPARE_STEPS, 1) && !self.depends_on_step_size()
    }

    /// What a rerun and one on twice the grid cost together, in runs. It is `None` if the finer
    /// grid would solve another problem, as with white noise in the equation or a subgrid model.
    pub(super) fn cost_of_comparing_grids(&self) -> Option<f64> {
        let equation = &self.case.model().equation;
        if equation.has_noise() || equation.has_subgrid_model() {
            return None;
        }
        Some(1.0 + f64::from(1 << self.case.grid().axes.len()))
    }

    pub(super) fn can_compare_grids(&self) -> bool {
        self.cost_of_comparing_grids()
            .is_some_and(|runs| self.can_afford_reruns(runs, self.case.members()))
    }

    /// The steps from the start that so many `runs` of so many `members` can take, if those are
    /// enough to tell of the rest of the run.
    pub(super) fn affordable_first_part(&self, runs: f64, members: usize) -> Option<u64> {
        let steps = (self.affordable_steps(runs, members) as u64).min(self.whole_steps());
        let is_enough =
            steps >= SETTLING_STEPS && self.whole_steps() as f64 <= FURTHEST_REACH * steps as f64;
        is_enough.then_some(steps)
    }

    /// The worst of the `deviations` after so many `steps`, extrapolated to the present as a power
    /// of the time.
    pub(super) fn worst_extrapolated(
        &self,
        mut deviations: Vec<Deviation>,
        steps: u64,
    ) -> Option<Deviation> {
        deviations.retain(|deviation| deviation.growth < comparison::AMPLIFIED);
        for deviation in &mut deviations {
            let power = deviation.growth.log2().clamp(0.0, 2.0);
            deviation.share *= (self.whole_steps() as f64 / steps as f64).powf(power);
            deviation.time = self.time;
        }
        worst(deviations)
    }

    /// All the members, or the one with the largest bound on its error if that is all that can be
    /// run again.
    pub(super) fn members_to_rerun(&self, audits: &Audits) -> Range<usize> {
        let members = self.case.members();
        let bound = |member: &usize| largest(audits.drifts[member].iter().map(|drift| drift.bound));
        let running = audits
            .drifts
            .keys()
            .copied()
            .filter(|&member| self.failures[member].is_none());
        match running.max_by(|first, second| bound(first).total_cmp(&bound(second))) {
            Some(member) if !self.can_afford_reruns(RUNS_TO_COMPARE_STEPS, members) => {
                member..member + 1
            }
            _ => 0..members,
        }
    }

    /// Starts these `members` of a `case`, to take each of this run's steps in so many `pieces`.
    fn rerun(&self, case: &Case, members: Range<usize>, pieces: u64) -> Result<Rerun<'_>> {
        let simulation = case.start_members(members, &self.choice.options)?;
        Rerun::of(simulation, &self.step_log, pieces)
    }

    /// The deviations of these `members` over so many `steps`, between a rerun that takes each step
    /// in `few_pieces` and one that takes it in `many_pieces`.
    pub(super) fn compare_steps(
        &self,
        members: Range<usize>,
        steps: u64,
        few_pieces: u64,
        many_pieces: u64,
    ) -> Result<Vec<Deviation>> {
        let coarse = self.rerun(&self.case, members.clone(), few_pieces)?;
        let fine = self.rerun(&self.case, members, many_pieces)?;
        comparison::deviations(coarse, fine, steps)
    }

    /// The deviations of all members over so many `steps`, between a rerun and a run of the case on
    /// a `finer` grid. Both take each step in so many `pieces`.
    pub(super) fn compare_grids(
        &self,
        finer: &Case,
        steps: u64,
        pieces: u64,
    ) -> Result<Vec<Deviation>> {
        let members = 0..self.case.members();
        let coarse = self.rerun(&self.case, members.clone(), pieces)?;
        let fine = self.rerun(finer, members, pieces)?;
        comparison::deviations(coarse, fine, steps)
    }

    /// The worst of the `deviations` that is not the work of chaos. A deviation that `is_genuine`
    /// is known not to be, and only the worst of the others is tested.
    pub(super) fn worst_apart_from_chaos(
        &self,
        deviations: Vec<Deviation>,
        is_genuine: impl Fn(&Deviation) -> bool,
    ) -> Option<Deviation> {
        let (genuine, doubtful): (Vec<_>, Vec<_>) = deviations.into_iter().partition(is_genuine);
        let worst_genuine = worst(genuine);
        if let Some(doubtful) = worst(doubtful)
            && worst_genuine
                .as_ref()
                .is_none_or(|genuine| doubtful.share > genuine.share)
            && matches!(self.is_chaotic(&doubtful), Ok(false))
        {
            return Some(doubtful);
        }
        worst_genuine
    }

    /// Whether the member of a `deviation` is chaotic, from well before its error was amplified.
    fn is_chaotic(&self, deviation: &Deviation) -> Result<bool> {
        if self.case.model().equation.is_linear() {
            return Ok(false);
        }
        let twin = || self.rerun(&self.case, deviation.member..deviation.member + 1, 1);
        let first = deviation.amplified_at.unwrap_or(0) / 4;
        chaos::is_chaotic(twin()?, twin()?, first, self.whole_steps())
    }
}
