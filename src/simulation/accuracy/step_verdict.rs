//! Judges the measured error of the step, and words its warning with the settings that would do.

use super::deviation::{Deviation, percent, worst};
use super::findings::Audits;
use super::impulse::{self, Impulse};
use super::reruns::RUNS_TO_COMPARE_STEPS;
use super::thresholds::{NOTABLE, SUSPECT};
use crate::backend::evolution::Evolution;
use crate::error::Result;
use crate::simulation::definition::Simulation;
use crate::simulation::rerun::PIECES_AT_JUMPS;
use crate::simulation::warnings::{about_member, first_of_any_rank};
use crate::text::format::{number, rough};
use crate::warning::{MeasuredError, Warning, WarningKind};

/// The advice aims at an error of this share of a field's variation.
const AIM: f64 = 0.002;
/// The advice is tried out with each step in up to so many pieces.
const MOST_PIECES: u64 = 64;
/// The equation may magnify an error of this share in the integral of a term that jumps, so it is
/// worth a rerun.
const SUSPECT_IMPULSE: f64 = 1e-4;
/// An error is the step's own, and not the work of chaos, if it is within this multiple of the sum
/// of the local errors.
const GENUINE_RATIO: f64 = 3.0;
/// The interval bounds that the terms in `t` of all parameter sets may take together.
const IMPULSE_BUDGET: usize = 4096;
/// The interval bounds that each parameter set may take, however many sets there are.
const LEAST_IMPULSE_BUDGET: usize = 512;

/// A notable error of the step.
struct StepError {
    deviation: Deviation,
    /// Taking each step in so many pieces would bring the error to the aim.
    pieces: f64,
}

impl Simulation {
    pub(super) fn step_warning(&self, audits: &mut Audits) -> Option<Warning> {
        if audits.has_told_step {
            return None;
        }
        if !self.can_compare_steps() {
            return self
                .likely_step_warning(audits)
                .or_else(|| self.phase_warning(audits));
        }
        if let Some(warning) = self.jump_warning(audits) {
            return Some(warning);
        }
        let bound = audits.step_bounds.last().map_or(0.0, |bound| bound.share);
        let is_suspect = bound > SUSPECT || audits.has_lost_member || audits.suspects_phase();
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

    /// Measures the error by reruns, and gives it if it is notable.
    fn measured_step_error(&self, audits: &Audits) -> Result<Option<StepError>> {
        let members = self.members_to_rerun(audits);
        let gain = self.case.evolution().scheme.richardson_factor();
        let worst_with = |pieces: u64| -> Result<Option<Deviation>> {
            let mut deviations =
                self.compare_steps(members.clone(), self.whole_steps(), pieces, 2 * pieces)?;
            for deviation in &mut deviations {
                deviation.share *= gain;
            }
            let is_genuine = |deviation: &Deviation| is_made_by_steps(audits, deviation);
            Ok(self.worst_apart_from_chaos(deviations, is_genuine))
        };
        let Some(deviation) = worst_with(1)?.filter(|deviation| deviation.share > NOTABLE) else {
            return Ok(None);
        };
        // A step that is far too long tells little of the error of a shorter one, so shorter ones
        // are tried while that is cheap.
        let mut pieces = 1;
        let mut share = deviation.share;
        while share > AIM
            && pieces < MOST_PIECES
            && self.can_afford_reruns(12.0 * pieces as f64, members.len())
        {
            pieces *= 2;
            share = match worst_with(pieces) {
                Ok(Some(deviation)) => deviation.share,
                Ok(None) => 0.0,
                // A rerun that blows up is wholly wrong.
                Err(_) => 1.0,
            };
        }
        Ok(Some(StepError {
            deviation,
            pieces: pieces as f64 * self.pieces_to_reach_aim(share),
        }))
    }

    /// Warns from the audits alone. Every rank calls it, and gets the same warning.
    pub(super) fn likely_step_warning(&self, audits: &mut Audits) -> Option<Warning> {
        if audits.has_told_step {
            return None;
        }
        let fields = &self.case.model().equation.fields.declared;
        let mut deviations = Vec::new();
        for (&member, drifts) in &audits.drifts {
            if self.failures[member].is_some() {
                continue;
            }
            deviations.extend(drifts.iter().zip(fields).map(|(drift, field)| Deviation {
                member,
                field: field.name.clone(),
                time: audits.covered_time,
                share: drift.likely(),
                amplified_at: None,
                growth: 1.0,
            }));
        }
        let notable = worst(deviations).filter(|deviation| deviation.share > NOTABLE);
        let local = notable.map(|deviation| self.describe_estimated_error(deviation));
        let warning = first_of_any_rank(self.case.ranks(), local);
        audits.has_told_step = warning.is_some();
        warning
    }

    /// For a run that is too long to repeat, this measures the drift in phase over its first part,
    /// and extrapolates that to its end.
    fn phase_warning(&self, audits: &mut Audits) -> Option<Warning> {
        if !audits.suspects_phase() || self.depends_on_step_size() {
            return None;
        }
        let steps = self.affordable_first_part(RUNS_TO_COMPARE_STEPS, 1)?;
        let deviations = self
            .compare_steps(self.members_to_rerun(audits), steps, 1, 2)
            .ok()?;
        let mut deviation = self.worst_extrapolated(deviations, steps)?;
        deviation.share *= self.case.evolution().scheme.richardson_factor();
        if deviation.share <= NOTABLE {
            return None;
        }
        audits.has_told_step = true;
        Some(self.describe_estimated_error(deviation))
    }

    /// Warns of a cheap run whose fixed step misplaces a jump in `t` by little, if the equation
    /// makes much of that.
    fn jump_warning(&self, audits: &mut Audits) -> Option<Warning> {
        if audits.traits.jumps.is_none() || self.controller.is_some() {
            return None;
        }
        let member = self.members_to_rerun(audits).start;
        let evolution = self.case.parameter_set_of(member).evolution();
        let impulse = impulse::measure(evolution, self.whole_steps(), IMPULSE_BUDGET)?;
        if impulse.share <= SUSPECT_IMPULSE {
            return None;
        }
        let pieces = [PIECES_AT_JUMPS, 4, 2]
            .into_iter()
            .find(|&pieces| self.can_afford_reruns(1.0 + pieces as f64, 1))?;
        let deviations = self
            .compare_steps(member..member + 1, self.whole_steps(), 1, pieces)
            .ok()?;
        let deviation = self
            .worst_apart_from_chaos(deviations, |deviation| deviation.amplified_at.is_none())
            .filter(|deviation| deviation.share > NOTABLE)?;
        audits.has_told_step = true;
        let remedy = remedy_for_time_terms(evolution);
        Some(self.long_step(
            member,
            &format!("{deviation}, and a term in `t` jumps. {remedy}"),
        ))
    }

    /// Warns of a fixed step that takes in too much or too little of a term in `t`.
    pub(super) fn impulse_warning(&self, audits: &mut Audits) -> Option<Warning> {
        if audits.has_told_step || self.controller.is_some() {
            return None;
        }
        let duration = self.case.end() - self.case.schedule().start;
        let steps = (duration / self.clock.step()).round() as u64;
        let (member, impulse) = self.worst_impulse(steps)?;
        if impulse.share <= NOTABLE
            || (impulse.share < impulse::GROSS && self.rerun_shows_no_harm(member, steps))
        {
            return None;
        }
        audits.has_told_step = true;
        let details = format!(
            "a term in `t` jumps or turns sharply, as in the step from t = {}, and time.step = {} \
             gets its integral wrong by {}. {}",
            number(impulse.time),
            number(self.clock.step()),
            percent(impulse.share),
            remedy_for_time_terms(self.case.evolution()),
        );
        Some(self.long_step(member, &details))
    }

    /// The worst impulse of any parameter set over so many `steps`, after that set's first member.
    fn worst_impulse(&self, steps: u64) -> Option<(usize, Impulse)> {
        let budget =
            (IMPULSE_BUDGET / self.case.parameter_sets().count()).max(LEAST_IMPULSE_BUDGET);
        let impulses = self
            .case
            .parameter_sets()
            .enumerate()
            .filter_map(|(number, set)| {
                let impulse = impulse::measure(set.evolution(), steps, budget)?;
                Some((number * self.case.seeds(), impulse))
            });
        impulses.max_by(|(_, first), (_, second)| first.share.total_cmp(&second.share))
    }

    /// Whether a rerun with far shorter steps is cheap, and hardly differs over so many `steps`.
    fn rerun_shows_no_harm(&self, member: usize, steps: u64) -> bool {
        if !self.can_compare_steps() || !self.can_afford_reruns(1.0 + PIECES_AT_JUMPS as f64, 1) {
            return false;
        }
        let Ok(deviations) = self.compare_steps(member..member + 1, steps, 1, PIECES_AT_JUMPS)
        else {
            return false;
        };
        deviations
            .iter()
            .all(|deviation| deviation.share <= NOTABLE)
    }

    /// The pieces of each step that would bring an error of this `share` to the aim. It allows for
    /// the order that a scheme may lose on a stiff equation.
    fn pieces_to_reach_aim(&self, share: f64) -> f64 {
        let order = self.case.evolution().scheme.order();
        let reduced_order = order.saturating_sub(1).max(1) as f64;
        (share.min(1.0) / AIM).powf(reduced_order.recip()).max(1.0)
    }

    /// The warning for a `deviation` whose remedy no rerun has tried out.
    fn describe_estimated_error(&self, deviation: Deviation) -> Warning {
        let pieces = self.pieces_to_reach_aim(deviation.share);
        self.describe_step_error(&StepError { deviation, pieces })
    }

    fn describe_step_error(&self, StepError { deviation, pieces }: &StepError) -> Warning {
        let scheme = self.case.evolution().scheme;
        let other_remedy = if scheme.order() < 4 || scheme.has_integrating_factor() {
            ", or try time.scheme = \"etdrk4\""
        } else {
            ""
        };
        let settings = self.settings_for_shorter_steps(*pieces);
        let details = format!(
            "{deviation}. Set {settings}{other_remedy}; `duhamel verify` measures the error"
        );
        self.long_step(deviation.member, &details)
    }

    /// The keys and values that would cut each step into so many `pieces`.
    fn settings_for_shorter_steps(&self, pieces: f64) -> String {
        let evolution = self.case.evolution();
        let step = rough(self.step_log.longest() / pieces);
        let Some(control) = evolution.control else {
            return format!("time.step = {step}");
        };
        let mut settings = Vec::new();
        if let Some(cfl) = control.cfl {
            settings.push(format!("time.cfl = {}", rough(cfl / pieces)));
        }
        if let Some(tolerance) = control.tolerance {
            let tighter = tolerance / pieces.powi(evolution.scheme.order() as i32);
            let tightest = 10.0 * evolution.model.precision.epsilon();
            settings.push(format!("time.tolerance = {}", rough(tighter.max(tightest))));
        }
        settings.push(format!("time.max_step = {step}"));
        settings.join(" and ")
    }

    fn long_step(&self, member: usize, details: &str) -> Warning {
        let text = format!("the step is too long: {details}");
        let warning = Warning::new(WarningKind::Step, text).accounting_for(MeasuredError::OfStep);
        about_member(&self.case, member, warning)
    }
}

/// Whether a `deviation` needs no test for chaos: either it was not amplified, or the local errors
/// by then were enough to make it.
fn is_made_by_steps(audits: &Audits, deviation: &Deviation) -> bool {
    let Some(steps) = deviation.amplified_at else {
        return true;
    };
    let bounds = &audits.step_bounds;
    let bound_by_then = bounds
        .iter()
        .find(|bound| bound.steps >= steps)
        .or(bounds.last());
    bound_by_then
        .is_some_and(|bound| GENUINE_RATIO * bound.share.min(audits.likely_step_error()) > NOTABLE)
}

fn remedy_for_time_terms(evolution: &Evolution) -> &'static str {
    let scheme = evolution.scheme;
    if scheme.has_integrating_factor() && evolution.model.spectral_walls().is_some() {
        "Use time.scheme = \"etdrk4\", with a shorter step or with time.tolerance"
    } else if scheme.can_estimate() && scheme.can_vary() {
        "Use a shorter step, or let time.tolerance choose it"
    } else {
        "Use a shorter step"
    }
}
