//! Decides from the audits, and from reruns where those are cheap, whether the step or the grid needs a warning.

use std::ops::Range;

use super::comparison::{self, Deviation};
use super::{Audits, chaos, impulse};
use crate::case::Case;
use crate::error::Result;
use crate::field::largest;
use crate::simulation::Simulation;
use crate::simulation::checks::time_terms;
use crate::simulation::rerun::{PIECES_AT_JUMPS, Rerun};
use crate::text::format::{number, rough};

/// An error of this share of a field's variation gets a warning, and the advice aims at the second.
pub(super) const NOTABLE: f64 = 0.01;
const AIM: f64 = 0.002;
/// A bound of this share is worth a rerun.
pub(super) const SUSPECT: f64 = 0.002;
/// The work that the reruns for one verdict may take, which is a few seconds, and the most values that they may hold.
const RERUN_WORK: f64 = 3e8;
const RERUN_VALUES: f64 = 3e5;
/// The advice on a step is tried out down to this share of it.
const MOST_PIECES: u64 = 64;
/// An error is carried on to at most this multiple of the time over which it was measured.
const FURTHEST_REACH: f64 = 30.0;
/// An evaluation with sparse matrices costs as much as this many with transforms.
const SPARSE_COST: f64 = 3.0;
/// The first steps from rest have large errors beside the little that there is, so the likely error counts only after these.
const SETTLING_STEPS: u64 = 64;
/// An error is the step's own, and not the work of chaos, if it is within this multiple of the local errors' sum.
const OWN_ERROR: f64 = 3.0;
/// Aliasing changes its sign as the solution moves, so it must be this share of the rate of change to be warned of unconfirmed.
const NOTABLE_ALIASING: f64 = 0.03;
/// A term in `t` whose integral is wrong by this share may be missed by shorter steps too, so no rerun is asked.
const GROSS_IMPULSE: f64 = 0.25;
/// The interval bounds that the terms in `t` of all parameter sets may take, and those that each may take in any case.
const IMPULSE_BUDGET: [usize; 2] = [4096, 512];
/// A finer grid that differs by this share may be unstable at the run's steps.
const WILD: f64 = 0.5;

/// An error of the step, and the number of pieces of each step that would bring it to the aim.
struct StepError {
    deviation: Deviation,
    pieces: f64,
}

fn percent(share: f64) -> String {
    if share < 1.0 { format!("{}%", rough(100.0 * share)) } else { "100% or more".to_owned() }
}

impl Simulation {
    /// The steps that so many `runs` of so many `members` can take again from the start.
    fn affordable_steps(&self, runs: f64, members: usize) -> f64 {
        let problem = self.case.problem();
        let values = self.values_of(members);
        let cost = if problem.equation.discrete.is_some() { SPARSE_COST } else { 1.0 };
        // A run for a gradient is usually one of very many, and holds a tape.
        let can_rerun = self.can_replay
            && problem.adjoint.is_none()
            && self.has_whole_log
            && self.case.ranks().count() == 1
            && values <= RERUN_VALUES;
        if can_rerun { RERUN_WORK / (runs * self.evaluations_of_a_step() * values * cost) } else { 0.0 }
    }

    /// Whether they can take all the steps up to the end.
    fn can_afford_reruns(&self, runs: f64, members: usize) -> bool {
        let steps_left = ((self.case.end() - self.time) / self.step_log.longest()).max(0.0);
        self.whole_steps() as f64 + steps_left < self.affordable_steps(runs, members)
    }

    /// Each size of step draws other noise, and applies a filter more often.
    fn depends_on_step_size(&self) -> bool {
        let problem = self.case.problem();
        problem.random_bands().count() > 0 || problem.filter.is_some()
    }

    pub(super) fn can_compare_steps(&self) -> bool {
        self.can_afford_reruns(3.0, 1) && !self.depends_on_step_size()
    }

    /// White noise in an equation has more modes on a finer grid, and exp(LΔt) is slow to make for a sparse L in 2D.
    pub(super) fn can_compare_grids(&self) -> bool {
        let problem = self.case.problem();
        let dimensions = problem.grid().axes.len();
        let is_slow_to_start = dimensions > 1 && problem.equation.discrete.is_some() && problem.has_exponentials();
        self.can_afford_reruns(1.0 + f64::from(1 << dimensions), self.case.members())
            && !problem.equation.has_noise()
            && !problem.equation.has_subgrid_model()
            && !is_slow_to_start
    }

    /// The warnings that need not wait for the end, as no rerun will follow.
    pub(super) fn early_verdict(&self, audits: &mut Audits) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.whole_steps() >= audits.first_step + SETTLING_STEPS {
            if !self.can_compare_steps() {
                warnings.extend(self.likely_step_warning(audits));
            }
            if !self.can_compare_grids() {
                warnings.extend(self.aliasing_warning(audits));
            }
        }
        warnings
    }

    /// The warnings for the run so far. An error that is among the `known` warnings is not told again.
    /// Every rank calls it, and gets the same.
    pub(crate) fn final_verdict(&mut self, known: &[String]) -> Vec<String> {
        let Some(mut audits) = self.audits.take() else { return Vec::new() };
        let is_known = |words: &[&str]| {
            let is_known_here = known.iter().any(|warning| words.iter().any(|word| warning.contains(word)));
            self.case.ranks().largest(is_known_here.into()) > 0.0
        };
        audits.has_told_step |= is_known(&["time.step", "time.tolerance", "time.scheme", "stable step"]);
        audits.has_told_grid |= is_known(&["domain.size", "too coarse", "rounding"]);
        audits.judged_steps = self.whole_steps();
        let mut warnings = Vec::from_iter(self.impulse_warning(&mut audits));
        warnings.extend(self.step_warning(&mut audits));
        if !audits.has_told_step {
            warnings.extend(self.grid_warning(&mut audits));
        }
        self.audits = Some(audits);
        warnings
    }

    /// Whether a caller who steps in stages is due a `final_verdict`. Doubling keeps the reruns of all of them cheap.
    pub(crate) fn is_verdict_due(&self) -> bool {
        self.audits.as_ref().is_some_and(|audits| {
            let steps = self.whole_steps();
            let has_ended = self.time == self.case.end() && steps > audits.judged_steps;
            has_ended || steps >= (2 * audits.judged_steps).max(SETTLING_STEPS)
        })
    }

    /// For a fixed step that takes in too much or too little of a term in `t`.
    fn impulse_warning(&self, audits: &mut Audits) -> Option<String> {
        if audits.has_told_step || self.controller.is_some() {
            return None;
        }
        let budget = (IMPULSE_BUDGET[0] / self.case.parameter_sets().count()).max(IMPULSE_BUDGET[1]);
        let of_set = |(number, set): (usize, &Case)| {
            Some((number * self.case.seeds(), impulse::measure(set.problem(), self.whole_steps(), budget)?))
        };
        let impulses = self.case.parameter_sets().enumerate().filter_map(of_set);
        let (member, impulse) = impulses.max_by(|first, second| first.1.share.total_cmp(&second.1.share))?;
        let can_confirm = self.can_compare_steps() && self.can_afford_reruns(1.0 + PIECES_AT_JUMPS as f64, 1);
        let is_harmless = || {
            let deviations = self.compare(member..member + 1, 1, &self.case, PIECES_AT_JUMPS);
            deviations.is_ok_and(|deviations| deviations.iter().all(|deviation| deviation.share <= NOTABLE))
        };
        if impulse.share <= NOTABLE || (impulse.share < GROSS_IMPULSE && can_confirm && is_harmless()) {
            return None;
        }
        audits.has_told_step = true;
        Some(format!(
            "{}the step is too long: a term in `t` jumps or turns sharply, as in the step from t = {}, and time.step = {} gets \
             its integral wrong by {}. {}",
            self.naming(member),
            number(impulse.time),
            number(self.clock.step()),
            percent(impulse.share),
            time_terms::remedy(self.case.problem()),
        ))
    }

    fn step_warning(&self, audits: &mut Audits) -> Option<String> {
        let bound = audits.step_bounds.last().map_or(0.0, |last| last.1);
        let is_suspect = bound > SUSPECT || audits.has_lost_member || audits.suspects_phase();
        if audits.has_told_step {
            return None;
        }
        if !self.can_compare_steps() {
            return self.likely_step_warning(audits).or_else(|| self.phase_warning(audits));
        }
        if !is_suspect {
            return None;
        }
        match self.measured_step_error(audits) {
            Ok(None) => None,
            Ok(Some(error)) => {
                audits.has_told_step = true;
                Some(self.describe_step_error(&error))
            }
            Err(_) => self.likely_step_warning(audits),
        }
    }

    /// For a run that is too long to repeat, the drift in phase over its first part is carried on to its end.
    fn phase_warning(&self, audits: &mut Audits) -> Option<String> {
        let steps = (self.affordable_steps(3.0, 1) as u64).min(self.whole_steps());
        let stretch = self.whole_steps() as f64 / steps as f64;
        if !audits.suspects_phase() || self.depends_on_step_size() || steps < SETTLING_STEPS || stretch > FURTHEST_REACH
        {
            return None;
        }
        let members = self.members_to_rerun(audits);
        let twins = [1, 2].map(|pieces| self.rerun(&self.case, members.clone(), pieces).ok());
        let [Some(coarse), Some(fine)] = twins else { return None };
        let mut deviations = comparison::deviations(coarse, fine, steps, NOTABLE).ok()?;
        deviations.retain(|deviation| deviation.growth < comparison::AMPLIFIED);
        for deviation in &mut deviations {
            let power = deviation.growth.log2().clamp(0.0, 2.0);
            deviation.share *= self.case.problem().scheme.gain_of_halving() * stretch.powf(power);
            deviation.time = self.time;
        }
        let deviation = worst(deviations).filter(|deviation| deviation.share > NOTABLE)?;
        audits.has_told_step = true;
        let pieces = self.pieces_for(deviation.share);
        Some(self.describe_step_error(&StepError { deviation, pieces }))
    }

    fn likely_step_warning(&self, audits: &mut Audits) -> Option<String> {
        if audits.has_told_step {
            return None;
        }
        let fields = &self.case.problem().equation.fields.declared;
        let mut deviations = Vec::new();
        for (&member, drifts) in audits.drifts.iter().filter(|(member, _)| self.failures[**member].is_none()) {
            deviations.extend(drifts.iter().zip(fields).map(|(drift, field)| Deviation {
                member,
                field: field.name.clone(),
                time: audits.covered,
                share: drift.likely(),
                amplified_at: None,
                growth: 1.0,
            }));
        }
        let warning = worst(deviations).filter(|deviation| deviation.share > NOTABLE).map(|deviation| {
            let pieces = self.pieces_for(deviation.share);
            self.describe_step_error(&StepError { deviation, pieces })
        });
        let warning = self.case.ranks().gather_texts(warning).into_iter().next();
        audits.has_told_step = warning.is_some();
        warning
    }

    /// The pieces of each step that would bring an error of this `share` to the aim. A stiff problem may lose an order.
    fn pieces_for(&self, share: f64) -> f64 {
        let order = self.case.problem().scheme.order().saturating_sub(1).max(1) as f64;
        (share.min(1.0) / AIM).powf(order.recip()).max(1.0)
    }

    /// These `members` of a `case` like its own, with each of its steps in so many `pieces`.
    fn rerun(&self, case: &Case, members: Range<usize>, pieces: u64) -> Result<Rerun<'_>> {
        Rerun::of(case.start_members(members, &self.choice.options)?, &self.step_log, pieces)
    }

    /// Each deviation between a rerun of these `members` with their steps in so many `pieces`, and one of the `finer` case.
    fn compare(&self, members: Range<usize>, pieces: u64, finer: &Case, finer_pieces: u64) -> Result<Vec<Deviation>> {
        let coarse = self.rerun(&self.case, members.clone(), pieces)?;
        let fine = self.rerun(finer, members, finer_pieces)?;
        comparison::deviations(coarse, fine, self.whole_steps(), NOTABLE)
    }

    /// The worst of the `deviations` that is not the work of chaos. One that `is_plain` is known not to be.
    fn worst_beside_chaos(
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
            self.case.problem().equation.is_linear() || is_chaotic().is_ok_and(|is_chaotic| !is_chaotic)
        };
        let is_larger = |deviation: &Deviation| plain.as_ref().is_none_or(|plain| deviation.share > plain.share);
        worst(amplified).filter(is_larger).filter(is_regular).or(plain)
    }

    /// All the members, or the one with the largest bound on its error if that is all that can be run again.
    fn members_to_rerun(&self, audits: &Audits) -> Range<usize> {
        let bound = |member: &usize| largest(audits.drifts[member].iter().map(|drift| drift.bound));
        let running = audits.drifts.keys().copied().filter(|&member| self.failures[member].is_none());
        match running.max_by(|first, second| bound(first).total_cmp(&bound(second))) {
            Some(member) if !self.can_afford_reruns(3.0, self.case.members()) => member..member + 1,
            _ => 0..self.case.members(),
        }
    }

    fn measured_step_error(&self, audits: &Audits) -> Result<Option<StepError>> {
        let is_of_the_step = |deviation: &Deviation| {
            deviation.amplified_at.is_none_or(|steps| {
                let later = audits.step_bounds.iter().find(|bound| bound.0 >= steps).or(audits.step_bounds.last());
                let likely = audits.likely_step_error();
                later.is_some_and(|bound| OWN_ERROR * bound.1.min(likely) > NOTABLE)
            })
        };
        let members = self.members_to_rerun(audits);
        let worst_at = |pieces: u64| {
            let mut deviations = self.compare(members.clone(), pieces, &self.case, 2 * pieces)?;
            deviations.iter_mut().for_each(|deviation| deviation.share *= self.case.problem().scheme.gain_of_halving());
            Ok(self.worst_beside_chaos(deviations, is_of_the_step))
        };
        let Some(deviation) = worst_at(1)?.filter(|deviation| deviation.share > NOTABLE) else { return Ok(None) };
        // A step that is far too long tells little of the error of a shorter one, so that is tried while it is cheap.
        let mut pieces = 1;
        let mut share = deviation.share;
        while share > AIM && pieces < MOST_PIECES && self.can_afford_reruns(12.0 * pieces as f64, members.len()) {
            pieces *= 2;
            let shorter: Result<Option<Deviation>> = worst_at(pieces);
            share = shorter.map_or(1.0, |deviation| deviation.map_or(0.0, |deviation| deviation.share));
        }
        Ok(Some(StepError { deviation, pieces: pieces as f64 * self.pieces_for(share) }))
    }

    fn describe_step_error(&self, StepError { deviation, pieces }: &StepError) -> String {
        let problem = self.case.problem();
        let step = rough(self.step_log.longest() / pieces);
        let remedy = match problem.control {
            None => format!("time.step = {step}"),
            Some(control) => {
                let order = problem.scheme.order() as i32;
                let least = 10.0 * problem.precision.epsilon();
                let tolerance = control.tolerance.map(|tolerance| (tolerance / pieces.powi(order)).max(least));
                let bounds = [("cfl", control.cfl.map(|cfl| cfl / pieces)), ("tolerance", tolerance)];
                let mut settings: Vec<String> = bounds
                    .iter()
                    .filter_map(|(key, value)| Some(format!("time.{key} = {}", rough((*value)?))))
                    .collect();
                settings.push(format!("time.max_step = {step}"));
                settings.join(" and ")
            }
        };
        let other = if problem.scheme.order() < 4 || problem.scheme.has_integrating_factor() {
            ", or try time.scheme = \"etdrk4\""
        } else {
            ""
        };
        format!(
            "{}the step is too long: {}. Set {remedy}{other}; `duhamel verify` measures the error",
            self.naming(deviation.member),
            describe(deviation),
        )
    }

    fn grid_warning(&self, audits: &mut Audits) -> Option<String> {
        if audits.has_told_grid {
            return None;
        }
        if !self.can_compare_grids() {
            return self.aliasing_warning(audits);
        }
        if !audits.grid.is_suspect {
            return None;
        }
        let Ok(deviation) = self.measured_grid_error() else { return self.aliasing_warning(audits) };
        let deviation = deviation.filter(|deviation| deviation.share > NOTABLE)?;
        audits.has_told_grid = true;
        let has_second_order =
            self.case.grid().axes.iter().any(|axis| axis.walls().is_some_and(|walls| walls.order == 2));
        Some(format!(
            "{}the grid is too coarse: {}. Raise domain.size{}; `duhamel verify` measures the error",
            self.naming(deviation.member),
            describe(&deviation),
            if has_second_order { ", or set operator.order = 4" } else { "" },
        ))
    }

    fn measured_grid_error(&self) -> Result<Option<Deviation>> {
        let finer = self.case.refined(2)?;
        let members = self.case.members();
        let finer_runs = f64::from(1 << self.case.grid().axes.len());
        // A finer grid may be unstable at these steps, and then it differs as much from itself at shorter ones.
        let mut pieces = 1;
        loop {
            let outcome = self.compare(0..members, pieces, &finer, pieces);
            let is_wild = |deviation: &Deviation| deviation.share > WILD;
            let is_tame = outcome.as_ref().is_ok_and(|deviations| !deviations.iter().any(is_wild));
            pieces *= 4;
            if is_tame || pieces > 16 || !self.can_afford_reruns(pieces as f64 * (1.0 + finer_runs), members) {
                let is_plain = |deviation: &Deviation| deviation.amplified_at.is_none();
                let mut deviations = outcome?;
                deviations.retain(|deviation| is_plain(deviation) || !is_wild(deviation));
                return Ok(self.worst_beside_chaos(deviations, is_plain));
            }
        }
    }

    fn aliasing_warning(&self, audits: &mut Audits) -> Option<String> {
        if audits.has_told_grid {
            return None;
        }
        let warning = audits.grid.worst.filter(|worst| worst.0 > NOTABLE_ALIASING).map(|(share, member, field)| {
            format!(
                "{}the grid is too coarse: on a shifted one, the rate of change of `{}` differs by {}. \
                 Raise domain.size; `duhamel verify` measures the error",
                self.naming(member),
                self.case.problem().equation.fields.declared[field].name,
                percent(share),
            )
        });
        let warning = self.case.ranks().gather_texts(warning).into_iter().next();
        audits.has_told_grid = warning.is_some();
        warning
    }

    fn naming(&self, member: usize) -> String {
        if self.case.members() > 1 { format!("in {}, ", self.case.describe_member(member)) } else { String::new() }
    }
}

fn worst(deviations: Vec<Deviation>) -> Option<Deviation> {
    deviations.into_iter().max_by(|first, second| first.share.total_cmp(&second.share))
}

fn describe(deviation: &Deviation) -> String {
    let Deviation { field, time, share, .. } = deviation;
    format!("by t = {} it makes `{field}` wrong by about {} of its variation", number(*time), percent(*share))
}
