//! Decides when the errors of the step and of the grid are judged, so that each is told once.

use super::findings::Audits;
use super::thresholds::SETTLING_STEPS;
use crate::simulation::definition::Simulation;
use crate::warning::{MeasuredError, Warning};

impl Simulation {
    /// The warnings that need not wait for the end, because no rerun will follow.
    pub(super) fn early_verdict(&self, audits: &mut Audits) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let is_first_audit = audits.step_bounds.len() == 1;
        if is_first_audit {
            warnings.extend(self.impulse_warning(audits));
        }
        if self.whole_steps() >= audits.first_steps + SETTLING_STEPS {
            if !self.can_compare_steps() {
                warnings.extend(self.likely_step_warning(audits));
            }
            if !self.can_compare_grids() {
                warnings.extend(self.aliasing_warning(audits));
            }
        }
        warnings
    }

    /// The warnings for the run so far. An error that one of the `known` warnings accounts for is
    /// not told again. Every rank calls it, and gets the same warnings.
    pub(crate) fn final_verdict(&mut self, known: &[Warning]) -> Vec<Warning> {
        let Some(mut audits) = self.audits.take() else {
            return Vec::new();
        };
        let is_accounted_for = |error: MeasuredError| {
            let on_this_rank = known.iter().any(|warning| warning.accounts_for(error));
            self.case.ranks().largest(on_this_rank.into()) > 0.0
        };
        audits.has_told_step |= is_accounted_for(MeasuredError::OfStep);
        audits.has_told_grid |= is_accounted_for(MeasuredError::OfGrid);
        audits.judged_steps = self.whole_steps();
        let mut warnings = Vec::from_iter(self.step_warning(&mut audits));
        if !audits.has_told_step {
            warnings.extend(self.grid_warning(&mut audits));
        }
        self.audits = Some(audits);
        warnings
    }

    /// Whether a caller who steps in stages is due a `final_verdict`. The steps must double from
    /// one verdict to the next, which keeps all their reruns together cheap.
    pub(crate) fn is_verdict_due(&self) -> bool {
        let Some(audits) = &self.audits else {
            return false;
        };
        let steps = self.whole_steps();
        let has_ended = self.time == self.case.end() && steps > audits.judged_steps;
        has_ended || steps >= (2 * audits.judged_steps).max(SETTLING_STEPS)
    }
}
