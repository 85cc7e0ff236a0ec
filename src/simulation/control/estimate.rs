//! Works out the step that one member asks for, from its speed and its estimated error.

use std::ops::Range;

use super::clock::Clock;
use super::controller::Controller;
use super::request::StepRequest;
use crate::backend::stepping::StepOutcome;
use crate::equation::ir::fields::Fields;
use crate::equation::sampling::interval::Interval;
use crate::magnitude::largest;

/// An attempt that is far too long tells little, so the next is at least this share of it.
const DEEPEST_CUT: f64 = 1.0 / 16.0;
/// A field below this share of the largest so far has its error measured against that share.
const FAINT: f64 = 1e-3;
/// A step over a jump in time need not be shorter than this multiple of the time's resolution.
const STEP_OVER_JUMP: f64 = 16.0;

/// The largest modes of some parts in one attempt.
struct Sizes {
    error: f64,
    after: f64,
    before: f64,
}

impl Sizes {
    /// An `outcome` lists each of the three sizes for all parts in turn.
    fn of(outcome: &StepOutcome, fields: &Fields, parts: Range<usize>) -> Self {
        let largest_in_list = |list: usize| {
            let changes = &outcome.changes[list * fields.parts()..][parts.clone()];
            largest(changes.iter().map(|change| change.size))
        };
        Self {
            error: largest_in_list(0),
            after: largest_in_list(1),
            before: largest_in_list(2),
        }
    }
}

impl Controller {
    /// The `outcome` is that of an attempt at the clock's step, if nothing went wrong in it.
    pub fn request(
        &self,
        member: usize,
        outcome: Option<StepOutcome>,
        fields: &Fields,
        clock: &Clock,
    ) -> StepRequest {
        let step = clock.step();
        let mut request = StepRequest {
            member,
            longest: step / 4.0,
            peak: 0.0,
        };
        let Some(outcome) = outcome else {
            return request;
        };
        let mut longest = self
            .control
            .cfl
            .map_or(f64::INFINITY, |cfl| cfl / outcome.speed);
        if let Some(tolerance) = self.control.tolerance {
            let by_error = self.request_by_error(member, &outcome, fields, clock, tolerance);
            request.peak = by_error.peak;
            longest = if by_error.longest.is_nan() || longest.is_nan() {
                f64::NAN
            } else {
                longest.min(by_error.longest)
            };
        }
        let limits = [
            self.caps.by_growth[member / self.seeds],
            self.state.wave_limit,
        ];
        for limit in limits.into_iter().flatten() {
            // The comparison keeps a NaN, which `min` would drop.
            if limit < longest {
                longest = limit;
            }
        }
        // A NaN becomes the deepest cut.
        request.longest = longest.max(DEEPEST_CUT * step);
        request
    }

    /// The step that would bring the error of every field to the `tolerance`. It is NaN if an error
    /// is.
    fn request_by_error(
        &self,
        member: usize,
        outcome: &StepOutcome,
        fields: &Fields,
        clock: &Clock,
        tolerance: f64,
    ) -> StepRequest {
        let step = clock.step();
        let of_all_parts = Sizes::of(outcome, fields, 0..fields.parts());
        let earlier_peak = of_all_parts.before.max(self.state.peaks[member]);
        let peak = of_all_parts.after.max(earlier_peak);
        let drives = &self.coming_sizes[member / self.seeds];
        let coming_times = Interval {
            low: clock.now() + step,
            high: clock.now() + self.typical_step().max(step),
        };
        let mut has_scale = earlier_peak > 0.0;
        let relative_error = largest(fields.declared.iter().map(|field| {
            let Sizes {
                error,
                after,
                before,
            } = Sizes::of(outcome, fields, field.parts.clone());
            let coming_size = drives.size(field, coming_times, step);
            has_scale |= coming_size > 0.0;
            let floor = coming_size.max(FAINT * peak).max(self.underflow);
            if error == 0.0 {
                0.0
            } else {
                error / after.max(before).max(floor)
            }
        }));

        // A step up to this length passes whatever its error.
        let mut harmless_step = 0f64;
        if !has_scale {
            // From rest there is nothing to be relative to, and a step this short gains too little
            // to matter.
            harmless_step = tolerance.sqrt() * self.typical_step();
        }
        let sampled_times = Interval {
            low: clock.now() - self.levels as f64 * step,
            high: clock.now() + step,
        };
        if drives.changes_by_more_than(tolerance, sampled_times) {
            // No step can follow a jump, and a very short one misses next to nothing of it.
            harmless_step = harmless_step.max(STEP_OVER_JUMP * self.time_resolution(clock));
        }
        let accurate_step = step * (tolerance / relative_error).powf(self.order.recip());
        let longest = if accurate_step.is_nan() {
            f64::NAN
        } else {
            accurate_step.max(harmless_step)
        };
        StepRequest {
            member,
            longest,
            peak,
        }
    }
}
