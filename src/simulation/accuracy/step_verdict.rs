//! Words the warning of a step that is too long, with the settings that would do.

use super::comparison::{Deviation, worst};
use super::verdict::{NOTABLE, SUSPECT, describe, percent};
use super::{Audits, impulse};
use crate::backend::evolution::Evolution;
use crate::case::Case;
use crate::error::Result;
use crate::simulation::Simulation;
use crate::simulation::rerun::PIECES_AT_JUMPS;
use crate::text::format::{number, rough};

/// The advice aims at an error of this share of a field's variation.
const AIM: f64 = 0.002;
/// The advice on a step is tried out down to this share of it.
const MOST_PIECES: u64 = 64;
/// The equation may magnify an error of this share in the integral of a term that jumps, so it is
/// worth a rerun.
const SUSPECT_IMPULSE: f64 = 1e-4;
/// An error is the step's own, and not the work of chaos, if it is within this multiple of the
/// local errors' sum.
const OWN_ERROR: f64 = 3.0;
/// The interval bounds that the terms in `t` of all parameter sets may take, and those that each
/// may take in any case.
const IMPULSE_BUDGET: [usize; 2] = [4096, 512];

/// An error of the step, and the number of pieces of each step that would bring it to the aim.
struct StepError {
    deviation: Deviation,
    pieces: f64,
}

impl Simulation {
    pub(super) fn step_warning(&self, audits: &mut Audits) -> Option<String> {
        let bound = audits.step_bounds.last().map_or(0.0, |last| last.1);
        let is_suspect = bound > SUSPECT || audits.has_lost_member || audits.suspects_phase();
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

    fn measured_step_error(&self, audits: &Audits) -> Result<Option<StepError>> {
        let is_of_the_step = |deviation: &Deviation| {
            deviation.amplified_at.is_none_or(|steps| {
                let later = audits
                    .step_bounds
                    .iter()
                    .find(|bound| bound.0 >= steps)
                    .or(audits.step_bounds.last());
                let likely = audits.likely_step_error();
                later.is_some_and(|bound| OWN_ERROR * bound.1.min(likely) > NOTABLE)
            })
        };
        let members = self.members_to_rerun(audits);
        let worst_at = |pieces: u64| {
            let mut deviations = self.compare(
                members.clone(),
                self.whole_steps(),
                &self.case,
                [pieces, 2 * pieces],
            )?;
            deviations.iter_mut().for_each(|deviation| {
                deviation.share *= self.case.evolution().scheme.gain_of_halving()
            });
            Ok(self.worst_beside_chaos(deviations, is_of_the_step))
        };
        let Some(deviation) = worst_at(1)?.filter(|deviation| deviation.share > NOTABLE) else {
            return Ok(None);
        };
        // A step that is far too long tells little of the error of a shorter one, so that is tried
        // while it is cheap.
        let mut pieces = 1;
        let mut share = deviation.share;
        while share > AIM
            && pieces < MOST_PIECES
            && self.can_afford_reruns(12.0 * pieces as f64, members.len())
        {
            pieces *= 2;
            let shorter: Result<Option<Deviation>> = worst_at(pieces);
            share = shorter.map_or(1.0, |deviation| {
                deviation.map_or(0.0, |deviation| deviation.share)
            });
        }
        Ok(Some(StepError {
            deviation,
            pieces: pieces as f64 * self.pieces_for(share),
        }))
    }

    pub(super) fn likely_step_warning(&self, audits: &mut Audits) -> Option<String> {
        if audits.has_told_step {
            return None;
        }
        let fields = &self.case.model().equation.fields.declared;
        let mut deviations = Vec::new();
        for (&member, drifts) in audits
            .drifts
            .iter()
            .filter(|(member, _)| self.failures[**member].is_none())
        {
            deviations.extend(drifts.iter().zip(fields).map(|(drift, field)| Deviation {
                member,
                field: field.name.clone(),
                time: audits.covered,
                share: drift.likely(),
                amplified_at: None,
                growth: 1.0,
            }));
        }
        let warning = worst(deviations)
            .filter(|deviation| deviation.share > NOTABLE)
            .map(|deviation| {
                let pieces = self.pieces_for(deviation.share);
                self.describe_step_error(&StepError { deviation, pieces })
            });
        let warning = self.case.ranks().gather_texts(warning).into_iter().next();
        audits.has_told_step = warning.is_some();
        warning
    }

    /// For a run that is too long to repeat, the drift in phase over its first part is carried on
    /// to its end.
    fn phase_warning(&self, audits: &mut Audits) -> Option<String> {
        if !audits.suspects_phase() || self.depends_on_step_size() {
            return None;
        }
        let steps = self.first_part(3.0, 1)?;
        let deviations = self
            .compare(self.members_to_rerun(audits), steps, &self.case, [1, 2])
            .ok()?;
        let mut deviation = self.carried_on(deviations, steps)?;
        deviation.share *= self.case.evolution().scheme.gain_of_halving();
        if deviation.share <= NOTABLE {
            return None;
        }
        audits.has_told_step = true;
        let pieces = self.pieces_for(deviation.share);
        Some(self.describe_step_error(&StepError { deviation, pieces }))
    }

    /// For a cheap run whose fixed step misplaces a jump in `t` by little, if the equation makes
    /// much of that.
    fn jump_warning(&self, audits: &mut Audits) -> Option<String> {
        if audits.traits.jumps.is_none() || self.controller.is_some() {
            return None;
        }
        let member = self.members_to_rerun(audits).start;
        let evolution = self.case.parameter_set_of(member).evolution();
        impulse::measure(evolution, self.whole_steps(), IMPULSE_BUDGET[0])
            .filter(|impulse| impulse.share > SUSPECT_IMPULSE)?;
        let pieces = [PIECES_AT_JUMPS, 4, 2]
            .into_iter()
            .find(|&pieces| self.can_afford_reruns(1.0 + pieces as f64, 1))?;
        let deviations = self
            .compare(
                member..member + 1,
                self.whole_steps(),
                &self.case,
                [1, pieces],
            )
            .ok()?;
        let deviation =
            self.worst_beside_chaos(deviations, |deviation| deviation.amplified_at.is_none());
        let deviation = deviation.filter(|deviation| deviation.share > NOTABLE)?;
        audits.has_told_step = true;
        Some(format!(
            "{}the step is too long: {}, and a term in `t` jumps. {}",
            self.naming(member),
            describe(&deviation),
            remedy_for_terms_in_time(evolution),
        ))
    }

    /// For a fixed step that takes in too much or too little of a term in `t`.
    pub(super) fn impulse_warning(&self, audits: &mut Audits) -> Option<String> {
        if audits.has_told_step || self.controller.is_some() {
            return None;
        }
        let steps =
            ((self.case.end() - self.case.schedule().start) / self.clock.step()).round() as u64;
        let budget =
            (IMPULSE_BUDGET[0] / self.case.parameter_sets().count()).max(IMPULSE_BUDGET[1]);
        let of_set = |(number, set): (usize, &Case)| {
            Some((
                number * self.case.seeds(),
                impulse::measure(set.evolution(), steps, budget)?,
            ))
        };
        let impulses = self.case.parameter_sets().enumerate().filter_map(of_set);
        let (member, impulse) =
            impulses.max_by(|first, second| first.1.share.total_cmp(&second.1.share))?;
        let can_confirm =
            self.can_compare_steps() && self.can_afford_reruns(1.0 + PIECES_AT_JUMPS as f64, 1);
        let is_harmless = || {
            let deviations =
                self.compare(member..member + 1, steps, &self.case, [1, PIECES_AT_JUMPS]);
            deviations.is_ok_and(|deviations| {
                deviations
                    .iter()
                    .all(|deviation| deviation.share <= NOTABLE)
            })
        };
        if impulse.share <= NOTABLE
            || (impulse.share < impulse::GROSS && can_confirm && is_harmless())
        {
            return None;
        }
        audits.has_told_step = true;
        Some(format!(
            "{}the step is too long: a term in `t` jumps or turns sharply, as in the step from t \
             = {}, and time.step = {} gets its integral wrong by {}. {}",
            self.naming(member),
            number(impulse.time),
            number(self.clock.step()),
            percent(impulse.share),
            remedy_for_terms_in_time(self.case.evolution()),
        ))
    }

    /// The pieces of each step that would bring an error of this `share` to the aim. A stiff
    /// problem may lose an order.
    fn pieces_for(&self, share: f64) -> f64 {
        let order = self
            .case
            .evolution()
            .scheme
            .order()
            .saturating_sub(1)
            .max(1) as f64;
        (share.min(1.0) / AIM).powf(order.recip()).max(1.0)
    }

    fn describe_step_error(&self, StepError { deviation, pieces }: &StepError) -> String {
        let evolution = self.case.evolution();
        let step = rough(self.step_log.longest() / pieces);
        let remedy = match evolution.control {
            None => format!("time.step = {step}"),
            Some(control) => {
                let order = evolution.scheme.order() as i32;
                let least = 10.0 * evolution.model.precision.epsilon();
                let tolerance = control
                    .tolerance
                    .map(|tolerance| (tolerance / pieces.powi(order)).max(least));
                let bounds = [
                    ("cfl", control.cfl.map(|cfl| cfl / pieces)),
                    ("tolerance", tolerance),
                ];
                let mut settings: Vec<String> = bounds
                    .iter()
                    .filter_map(|(key, value)| Some(format!("time.{key} = {}", rough((*value)?))))
                    .collect();
                settings.push(format!("time.max_step = {step}"));
                settings.join(" and ")
            }
        };
        let other = if evolution.scheme.order() < 4 || evolution.scheme.has_integrating_factor() {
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
}

fn remedy_for_terms_in_time(evolution: &Evolution) -> &'static str {
    if evolution.scheme.has_integrating_factor() && evolution.model.spectral_walls().is_some() {
        "Use time.scheme = \"etdrk4\", with a shorter step or with time.tolerance"
    } else if evolution.scheme.can_estimate() && evolution.scheme.can_vary() {
        "Use a shorter step, or let time.tolerance choose it"
    } else {
        "Use a shorter step"
    }
}
