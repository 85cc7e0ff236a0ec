//! Chooses the step, from the bounds that are known in advance and from the members' requests.

use super::caps::{Caps, SAFETY};
use super::clock::Clock;
use super::coming_sizes::ComingSizes;
use super::request::{StepRequest, longest_for_all};
use super::state::{ControllerState, PATIENCE};
use super::time_terms::TimeTerms;
use super::trend::Trend;
use crate::backend::evolution::Control;
use crate::case::Case;
use crate::equation::sampling::interval::Interval;

/// A step above this share of the longest that would pass is shortened.
const CLOSE: f64 = 0.95;
/// The most that the step grows by at once. A multistep scheme extrapolates its history to the
/// longer step, which is sound only so far.
const ONE_STEP_GROWTH: f64 = 8.0;
const MULTISTEP_GROWTH: f64 = 2.0;
/// A step crawls below this share of the longest so far, or of what another member could take.
const CRAWL_BESIDE_LONGEST: f64 = 1e-6;
const CRAWL_BESIDE_OTHERS: f64 = 1e-4;
/// A member that still needs such steps after so many of them has failed.
const LONGEST_CRAWL: u64 = 1000;
/// No step can follow a jump in time, so terms in `t` cut it to this share of the cap at most.
const SHARPEST: f64 = 2e-6;
/// Waves cut the step to this share of the longest so far, at most.
const SHORTEST_WAVE_LIMIT: f64 = 1e-5;
/// Once the step is steady, a GPU takes at least so many steps between two waits.
const FEWEST_STEPS_AHEAD: usize = 4;

pub(crate) struct Controller {
    pub control: Control,
    /// The order of the scheme.
    pub(super) order: f64,
    /// The past levels that the scheme keeps, which is 0 for a one-step scheme.
    pub(super) levels: u64,
    start: f64,
    first_step: f64,
    pub(super) caps: Caps,
    /// The members that share each parameter set.
    pub(super) seeds: usize,
    /// Without an error estimate, the most that Δt times the rate of a forcing may be.
    angle: Option<f64>,
    /// The terms in `t` of each parameter set that has any.
    time_terms: Vec<TimeTerms>,
    /// The drives of each parameter set.
    pub(super) coming_sizes: Vec<ComingSizes>,
    /// A field below this is near underflow, and has too few digits for a relative error.
    pub(super) underflow: f64,
    pub state: ControllerState,
    trend: Trend,
}

/// Setting up, and the bounds that need no attempt.
impl Controller {
    pub fn new(case: &Case, control: Control) -> Self {
        let evolution = case.evolution();
        let caps = Caps::of(case, control);
        let models = || case.parameter_sets().map(Case::model);
        Self {
            control,
            order: evolution.scheme.order() as f64,
            levels: evolution.scheme.program().starting_steps() as u64,
            start: case.schedule().start,
            first_step: evolution.step.min(caps.overall),
            caps,
            seeds: case.seeds(),
            angle: control.most_step_times_rate(evolution.scheme),
            time_terms: models().filter_map(TimeTerms::of).collect(),
            coming_sizes: models().map(ComingSizes::of).collect(),
            underflow: evolution.model.precision.largest().powf(-0.8),
            state: ControllerState::new(case.members()),
            trend: Trend::default(),
        }
    }

    /// The clock of `case` from `origin` on, with a first step of up to `step`.
    pub fn clock(&self, case: &Case, origin: f64, step: f64) -> Clock {
        Clock::new(origin, self.clock_unit(case), step.min(self.caps.overall))
    }

    /// The unit is the time between outputs, so that steps end on them. Failing that it is the
    /// longest step, or a power of two times the first step, so that those can be taken exactly.
    fn clock_unit(&self, case: &Case) -> f64 {
        const LEAP: f64 = (1 << 20) as f64;
        let cap = self.caps.overall;
        // A longer unit would leave too few divisors for the steps below the cap.
        let longest_unit = LEAP * LEAP * cap;
        if let Some(unit) = case.schedule().interval().or(self.control.longest)
            && unit <= longest_unit
        {
            return unit;
        }
        let mut unit = LEAP * case.evolution().step;
        while unit < cap {
            unit *= LEAP;
        }
        if unit > longest_unit {
            unit = cap;
        }
        unit.min(f64::MAX)
    }

    /// Shortens the step of a `clock` until it follows the terms in `t`, even if it were stretched
    /// by this `margin`.
    pub fn limit_by_time_terms(&mut self, mut clock: Clock, margin: f64) -> Clock {
        let cap = self.caps.overall;
        // The window that gives each term's range doubles with the run's age. So it does not depend
        // on `time.end`, or on where the run was resumed.
        let doublings = ((clock.now() - self.start) / cap + 2.0).log2().ceil();
        let window = Interval {
            low: self.start,
            high: self.start + cap * doublings.exp2(),
        };
        let sharpest = (SHARPEST * cap)
            .max(1e-12 * clock.now().abs())
            .max(1024.0 * clock.shortest_step());
        // The error estimate is blind to a corner at one place in the step. At this angle, a
        // corner's error is within the tolerance.
        let angle_at_corners = self
            .control
            .tolerance
            .map(|tolerance| 3.0 * tolerance.powf(1.0 / 6.0));
        while clock.step() > sharpest {
            let time = clock.now();
            let step = margin * clock.step();
            // A multistep scheme extrapolates from its past levels, so a corner among those counts
            // too.
            let past = (self.levels as f64 * clock.step()).min(time - self.start);
            // A jump must lie well inside the shortest steps, so that no rounding of the time moves
            // it into a long one.
            let widened_step = Interval {
                low: time - sharpest / 4.0,
                high: time + step + sharpest / 4.0,
            };
            let is_followed = |terms: &mut TimeTerms| {
                if terms.jumps_within(widened_step) || terms.hides_a_feature(time, step) {
                    return false;
                }
                let angle = if terms.has_corners {
                    self.angle.or(angle_at_corners)
                } else {
                    self.angle
                };
                angle.is_none_or(|angle| {
                    terms.turns_within(
                        time - past,
                        past + step,
                        angle * (1.0 + past / step),
                        window,
                    )
                })
            };
            if self.time_terms.iter_mut().all(is_followed) {
                break;
            }
            clock = clock.within(SAFETY * clock.step());
        }
        clock
    }

    /// Whether the clock's next step is short enough for the terms in `t`.
    pub fn follows_time_terms(&mut self, clock: Clock) -> bool {
        self.limit_by_time_terms(clock, 1.0).has_step_of(&clock)
    }

    pub fn lacks_wave_limit(&self) -> bool {
        self.control.cfl.is_some() && self.state.wave_limit.is_none()
    }

    pub fn set_wave_limit(&mut self, limit: f64) {
        // A member that is blowing up has waves of any speed, and must not take the others with it.
        self.state.wave_limit = Some(limit.max(SHORTEST_WAVE_LIMIT * self.typical_step()));
    }

    /// The longest step so far, or the first one. It sets the scale of time for the other bounds.
    pub(super) fn typical_step(&self) -> f64 {
        self.state.longest.max(self.first_step)
    }

    /// The shortest step that the rounding of the time allows.
    pub(super) fn time_resolution(&self, clock: &Clock) -> f64 {
        (1e-14 * clock.now().abs().max(self.typical_step())).max(64.0 * clock.shortest_step())
    }
}

/// Judging an attempt by the requests of all members.
impl Controller {
    /// A step below this one is crawling.
    fn crawling_step(&self, requests: &[StepRequest]) -> f64 {
        // A member that grows fast holds the step down from the start, so the longest so far then
        // tells nothing of the other members.
        let is_held_down = self.caps.by_growth.iter().any(Option::is_some);
        let longest_known = if is_held_down {
            self.typical_step()
        } else {
            self.state.longest
        };
        let longest_possible = requests
            .iter()
            .map(|request| request.longest.min(longest_known))
            .fold(0.0, f64::max);
        (CRAWL_BESIDE_LONGEST * self.state.longest).max(CRAWL_BESIDE_OTHERS * longest_possible)
    }

    /// A member that needs a step below this has failed.
    pub fn shortest_allowed_step(&self, requests: &[StepRequest], clock: &Clock) -> f64 {
        let shortest = match self.control.shortest {
            Some(shortest) => shortest,
            None if self.state.crawled >= LONGEST_CRAWL => self.crawling_step(requests),
            None => 0.0,
        };
        self.time_resolution(clock).max(shortest)
    }

    /// Whether an attempt at the clock's step has kept its bounds, and gives no member up.
    pub fn passes(&self, requests: &[StepRequest], clock: &Clock) -> bool {
        longest_for_all(requests)
            >= clock
                .step()
                .max(self.shortest_allowed_step(requests, clock))
    }

    /// The clock to try again with, unless the attempt has passed.
    pub fn reject(&mut self, requests: &[StepRequest], clock: &Clock) -> Option<Clock> {
        let longest = longest_for_all(requests);
        if longest >= clock.step() {
            return None;
        }
        let shorter = clock.within(SAFETY * longest);
        self.state.note_change(clock, &shorter);
        Some(shorter)
    }

    /// The clock to go on with after a step that has passed, and that `clock` has counted.
    pub fn accept(&mut self, requests: &[StepRequest], clock: Clock) -> Clock {
        let step = clock.step();
        let longest = longest_for_all(requests);
        let safe_step = (SAFETY * longest).min(self.caps.overall);
        let is_crawling = step < self.crawling_step(requests);
        let has_room = clock.may_grow_within(safe_step);
        self.state.crawled = if is_crawling {
            self.state.crawled + 1
        } else {
            0
        };
        self.state.spare = if has_room { self.state.spare + 1 } else { 0 };
        self.state.longest = self.state.longest.max(step);
        self.trend = self.trend.after(step, longest);
        for request in requests {
            self.state.peaks[request.member] = request.peak;
        }

        let wanted = if step > CLOSE * longest {
            safe_step
        } else {
            self.grown_step(step, safe_step)
        };
        let mut next = clock;
        if wanted != step {
            next = clock.just_within(wanted).unwrap_or(clock);
        }
        if next.has_longer_step_than(&clock) {
            self.state.spare = 0;
            next = self.limit_by_time_terms(next, SAFETY.recip());
            if !next.has_longer_step_than(&clock) {
                next = clock;
            }
        }
        self.state.note_change(&clock, &next);
        next
    }

    /// What the present `step` may grow to, up to the `safe_step`. It stays as it is until there
    /// has been room for long enough.
    fn grown_step(&self, step: f64, safe_step: f64) -> f64 {
        // With room to double, the step waits only until a multistep scheme's history is renewed.
        let patience = if safe_step >= 2.0 * step {
            self.levels + 2
        } else {
            PATIENCE
        };
        if self.state.spare < patience {
            return step;
        }
        let growth = if self.levels > 0 {
            MULTISTEP_GROWTH
        } else {
            ONE_STEP_GROWTH
        };
        let grown = safe_step.min(growth * step);
        if self.state.is_barred() {
            grown.min(step.max(CLOSE * self.state.barrier))
        } else {
            grown
        }
    }

    /// How many steps, up to the `most`, are likely to come before the size changes. It plays the
    /// trend forward, and leaves the controller as it was.
    pub fn steps_likely_to_keep_their_size(&mut self, mut clock: Clock, most: usize) -> usize {
        let state = self.state.clone();
        let trend = self.trend;
        let steady_steps = trend.steps_in_a_row_of(clock.step());
        // No more work is risked than the present size has lasted.
        let most = most.min(steady_steps.max(FEWEST_STEPS_AHEAD));
        let mut count = 0;
        while count < most {
            let longest = trend.bound_after(count + 1);
            if longest < clock.step() {
                break;
            }
            count += 1;
            clock = clock.next();
            let expected = StepRequest {
                member: 0,
                longest,
                peak: 0.0,
            };
            if !self.accept(&[expected], clock).has_step_of(&clock) {
                break;
            }
        }
        self.state = state;
        self.trend = trend;
        // A bound that wavers would otherwise foretell one change after another.
        if steady_steps >= FEWEST_STEPS_AHEAD {
            count.max(FEWEST_STEPS_AHEAD)
        } else {
            count
        }
    }
}
