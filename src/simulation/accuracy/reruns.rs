//! Decides what can be run again within a few seconds, and runs it.

use std::ops::Range;

use super::comparison::{self, Deviation, worst};
use super::verdict::{NOTABLE, SETTLING_STEPS};
use super::{Audits, chaos};
use crate::case::Case;
use crate::error::Result;
use crate::field::largest;
use crate::simulation::Simulation;
use crate::simulation::rerun::Rerun;

/// The work that the reruns for one verdict may take, which is a few seconds, and the most values
/// that they may hold.
const RERUN_WORK: f64 = 3e8;
const RERUN_VALUES: f64 = 3e5;
/// An evaluation with sparse matrices costs as much as this many with transforms: on a line, with
/// their exponentials there, and on more axes.
const SPARSE_COSTS: [f64; 3] = [3.0, 8.0, 30.0];
/// An error is carried on to at most this multiple of the time over which it was measured.
const FURTHEST_REACH: f64 = 30.0;
/// The work of making those exponentials for one size of step, over the square of the unknowns.
const EXPONENTIAL_WORK: f64 = 300.0;

impl Simulation {
    /// The steps that so many `runs` of so many `members` can take again from the start.
    pub(super) fn affordable_steps(&self, runs: f64, members: usize) -> f64 {
        let evolution = self.case.evolution();
        let values = self.values_of(members);
        let is_sparse = evolution.model.discretisation.is_sparse();
        let kind = if evolution.model.grid().axes.len() > 1 {
            2
        } else {
            usize::from(evolution.has_exponentials())
        };
        let cost = if is_sparse { SPARSE_COSTS[kind] } else { 1.0 };
        let unknowns =
            (evolution.model.grid().points() * evolution.model.equation.fields.parts()) as f64;
        let setups = if is_sparse && evolution.has_exponentials() {
            self.step_log.distinct_sizes()
        } else {
            0
        };
        let work = RERUN_WORK / runs - setups as f64 * EXPONENTIAL_WORK * unknowns.powi(2);
        // A run for a gradient is usually one of very many, and holds a tape.
        let can_rerun = self.can_replay
            && evolution.adjoint.is_none()
            && self.has_whole_log
            && self.case.ranks().count() == 1
            && values <= RERUN_VALUES;
        if can_rerun {
            work.max(0.0) / (self.evaluations_of_a_step() * values * cost)
        } else {
            0.0
        }
    }

    /// Whether they can take all the steps up to the end.
    pub(super) fn can_afford_reruns(&self, runs: f64, members: usize) -> bool {
        let steps_left = ((self.case.end() - self.time) / self.step_log.longest()).max(0.0);
        self.whole_steps() as f64 + steps_left < self.affordable_steps(runs, members)
    }

    /// Each size of step draws other noise, and applies a filter more often.
    pub(super) fn depends_on_step_size(&self) -> bool {
        let evolution = self.case.evolution();
        evolution.model.random_bands().count() > 0 || evolution.filter.is_some()
    }

    pub(super) fn can_compare_steps(&self) -> bool {
        self.can_afford_reruns(3.0, 1) && !self.depends_on_step_size()
    }

    /// What a rerun beside one on twice the grid costs, in runs. White noise in an equation has
    /// more modes there.
    pub(super) fn cost_of_comparing_grids(&self) -> Option<f64> {
        let evolution = self.case.evolution();
        let is_comparable =
            !evolution.model.equation.has_noise() && !evolution.model.equation.has_subgrid_model();
        is_comparable.then(|| 1.0 + f64::from(1 << evolution.model.grid().axes.len()))
    }

    pub(super) fn can_compare_grids(&self) -> bool {
        self.cost_of_comparing_grids()
            .is_some_and(|runs| self.can_afford_reruns(runs, self.case.members()))
    }

    /// The steps of the first part of the run that so many `runs` of so many `members` can take, if
    /// that tells of the rest.
    pub(super) fn first_part(&self, runs: f64, members: usize) -> Option<u64> {
        let steps = (self.affordable_steps(runs, members) as u64).min(self.whole_steps());
        (steps >= SETTLING_STEPS && self.whole_steps() as f64 <= FURTHEST_REACH * steps as f64)
            .then_some(steps)
    }

    /// The worst of the `deviations` after so many `steps`, carried on to the present as a power of
    /// the time.
    pub(super) fn carried_on(
        &self,
        mut deviations: Vec<Deviation>,
        steps: u64,
    ) -> Option<Deviation> {
        deviations.retain(|deviation| deviation.growth < comparison::AMPLIFIED);
        for deviation in &mut deviations {
            deviation.share *= (self.whole_steps() as f64 / steps as f64)
                .powf(deviation.growth.log2().clamp(0.0, 2.0));
            deviation.time = self.time;
        }
        worst(deviations)
    }

    /// All the members, or the one with the largest bound on its error if that is all that can be
    /// run again.
    pub(super) fn members_to_rerun(&self, audits: &Audits) -> Range<usize> {
        let bound = |member: &usize| largest(audits.drifts[member].iter().map(|drift| drift.bound));
        let running = audits
            .drifts
            .keys()
            .copied()
            .filter(|&member| self.failures[member].is_none());
        match running.max_by(|first, second| bound(first).total_cmp(&bound(second))) {
            Some(member) if !self.can_afford_reruns(3.0, self.case.members()) => member..member + 1,
            _ => 0..self.case.members(),
        }
    }

    /// These `members` of a `case` like its own, with each of its steps in so many `pieces`.
    fn rerun(&self, case: &Case, members: Range<usize>, pieces: u64) -> Result<Rerun<'_>> {
        Rerun::of(
            case.start_members(members, &self.choice.options)?,
            &self.step_log,
            pieces,
        )
    }

    /// Each deviation of these `members` over so many `steps`, between a rerun of the case and one
    /// of a `finer` case. Each of the two takes the steps in its own number of `pieces`.
    pub(super) fn compare(
        &self,
        members: Range<usize>,
        steps: u64,
        finer: &Case,
        pieces: [u64; 2],
    ) -> Result<Vec<Deviation>> {
        let coarse = self.rerun(&self.case, members.clone(), pieces[0])?;
        let fine = self.rerun(finer, members, pieces[1])?;
        comparison::deviations(coarse, fine, steps, NOTABLE)
    }

    /// The worst of the `deviations` that is not the work of chaos. One that `is_plain` is known
    /// not to be.
    pub(super) fn worst_beside_chaos(
        &self,
        deviations: Vec<Deviation>,
        is_plain: impl Fn(&Deviation) -> bool,
    ) -> Option<Deviation> {
        let (plain, amplified): (Vec<_>, Vec<_>) = deviations.into_iter().partition(is_plain);
        let plain = worst(plain);
        let is_regular = |deviation: &Deviation| {
            let twin = || self.rerun(&self.case, deviation.member..deviation.member + 1, 1);
            let first = deviation.amplified_at.unwrap_or(0) / 4;
            let is_chaotic = || chaos::is_chaotic([twin()?, twin()?], first, self.whole_steps());
            self.case.model().equation.is_linear()
                || is_chaotic().is_ok_and(|is_chaotic| !is_chaotic)
        };
        let is_larger = |deviation: &Deviation| {
            plain
                .as_ref()
                .is_none_or(|plain| deviation.share > plain.share)
        };
        worst(amplified)
            .filter(is_larger)
            .filter(is_regular)
            .or(plain)
    }
}
