//! Decides when the errors of the step and of the grid are judged, so that each is told once.

use super::Audits;
use super::comparison::Deviation;
use crate::simulation::Simulation;
use crate::text::format::{number, rough};

/// An error of this share of a field's variation gets a warning.
pub(super) const NOTABLE: f64 = 0.01;
/// A bound of this share is worth a rerun.
pub(super) const SUSPECT: f64 = 0.002;
/// The first steps from rest have large errors beside the little that there is, so the likely error
/// counts only after these.
pub(super) const SETTLING_STEPS: u64 = 64;

impl Simulation {
    /// The warnings that need not wait for the end, as no rerun will follow.
    pub(super) fn early_verdict(&self, audits: &mut Audits) -> Vec<String> {
        let mut warnings = Vec::new();
        if audits.step_bounds.len() == 1 {
            warnings.extend(self.impulse_warning(audits));
        }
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

    /// The warnings for the run so far. An error that is among the `known` warnings is not told
    /// again. Every rank calls it, and gets the same.
    pub(crate) fn final_verdict(&mut self, known: &[String]) -> Vec<String> {
        let Some(mut audits) = self.audits.take() else {
            return Vec::new();
        };
        let is_known = |words: &[&str]| {
            let is_known_here = known
                .iter()
                .any(|warning| words.iter().any(|word| warning.contains(word)));
            self.case.ranks().largest(is_known_here.into()) > 0.0
        };
        audits.has_told_step |=
            is_known(&["time.step", "time.tolerance", "time.scheme", "stable step"]);
        audits.has_told_grid |= is_known(&["domain.size", "too coarse", "rounding"]);
        audits.judged_steps = self.whole_steps();
        let mut warnings = Vec::from_iter(self.step_warning(&mut audits));
        if !audits.has_told_step {
            warnings.extend(self.grid_warning(&mut audits));
        }
        self.audits = Some(audits);
        warnings
    }

    /// Whether a caller who steps in stages is due a `final_verdict`. Doubling keeps the reruns of
    /// all of them cheap.
    pub(crate) fn is_verdict_due(&self) -> bool {
        self.audits.as_ref().is_some_and(|audits| {
            let steps = self.whole_steps();
            let has_ended = self.time == self.case.end() && steps > audits.judged_steps;
            has_ended || steps >= (2 * audits.judged_steps).max(SETTLING_STEPS)
        })
    }

    pub(super) fn naming(&self, member: usize) -> String {
        if self.case.members() > 1 {
            format!("in {}, ", self.case.describe_member(member))
        } else {
            String::new()
        }
    }
}

pub(super) fn percent(share: f64) -> String {
    if share < 1.0 {
        format!("{}%", rough(100.0 * share))
    } else {
        "100% or more".to_owned()
    }
}

pub(super) fn describe(deviation: &Deviation) -> String {
    let Deviation {
        field, time, share, ..
    } = deviation;
    format!(
        "by t = {} it makes `{field}` wrong by about {} of its variation",
        number(*time),
        percent(*share)
    )
}
