//! Chooses the step, from each member's speed and estimated error.

use std::cmp::Ordering;

use super::checks::growth::SymbolMatrix;
use super::checks::{step_limit, white_noise};
use super::clock::Clock;
use super::coming_sizes::ComingSizes;
use super::time_terms::TimeTerms;
use crate::backend::evolution::{Control, Evolution};
use crate::backend::stepper::StepOutcome;
use crate::case::Case;
use crate::equation::fields::Fields;
use crate::equation::interval::Interval;
use crate::field::largest;

/// A new step is at most this share of the longest that would pass, and one above `CLOSE` is
/// shortened.
const SAFETY: f64 = 0.85;
const CLOSE: f64 = 0.95;
/// An attempt that is far too long tells little, so the next is at least this share of it.
const DEEPEST_CUT: f64 = 1.0 / 16.0;
/// The steps that must have had room for a longer one, unless it is twice as long.
const PATIENCE: u64 = 16;
/// An instability shows only after a while, so the wait before a step that has failed doubles, up
/// to this often.
const MOST_SETBACKS: u64 = 7;
/// A field below this share of the largest so far has its error measured against that share.
const FAINT: f64 = 1e-3;
/// Steps this far below the longest so far, or below what another member could take, may last this
/// long.
const CRAWLING: [f64; 2] = [1e-6, 1e-4];
const LONGEST_CRAWL: u64 = 1000;
/// The state is seen just after a kick, so its dissipation is too large by about the share that a
/// step damps a forced mode by.
const NOISE_DAMPING: f64 = 0.03;
/// With nothing else to bound the step, a run takes at least this many.
const FEWEST_STEPS: f64 = 10.0;
/// No step follows a jump in time, so terms in `t` cut it to this share of the cap at most.
const SHARPEST: f64 = 2e-6;
/// Waves cut the step to this share of the longest so far, at most.
const SHORTEST_WAVE_LIMIT: f64 = 1e-5;
/// A step over a jump in time need not be shorter than so many of the shortest that the time
/// resolves.
const JUMP: f64 = 16.0;
/// Once the step is steady, a GPU takes at least so many steps between two waits.
const FEWEST_STEPS_AHEAD: usize = 4;
/// The weight of the newest step in the trend of the bound.
const TREND_WEIGHT: f64 = 0.25;

/// How the bound on the step has moved of late. It tells only how far to run ahead, so no
/// checkpoint holds it.
#[derive(Clone, Copy, Default)]
struct Trend {
    /// The longest step that would have passed, at the last one.
    longest: f64,
    /// The growth of its logarithm in one step.
    rate: f64,
    /// The size of the last step, and how many in a row have had it.
    step: f64,
    steady_steps: usize,
}

impl Trend {
    fn after(self, step: f64, longest: f64) -> Self {
        let growth = (longest / self.longest).ln();
        Self {
            longest,
            rate: if growth.is_finite() {
                self.rate + TREND_WEIGHT * (growth - self.rate)
            } else {
                0.0
            },
            step,
            steady_steps: if step == self.step {
                self.steady_steps + 1
            } else {
                1
            },
        }
    }
}

/// What the controller carries from step to step.
#[derive(Clone, Debug, Default)]
pub(crate) struct ControllerState {
    /// The steps in a row that had room for a longer one, and that crawled.
    pub spare: u64,
    pub crawled: u64,
    pub longest: f64,
    /// The step that was last given up, or 0 once it has been taken again, and how often that was
    /// in vain.
    pub barrier: f64,
    pub setbacks: u64,
    /// Each member's largest mode so far.
    pub peaks: Vec<f64>,
    /// The longest step that the waves in N allow under `cfl`, unless that is due to be found
    /// anew.
    pub wave_limit: Option<f64>,
}

/// What an attempt showed of one member.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct StepRequest {
    pub member: usize,
    /// The longest step that would have passed.
    pub longest: f64,
    size: f64,
}

pub(super) struct Controller {
    pub control: Control,
    order: f64,
    /// The steps that fill a history.
    levels: u64,
    first: f64,
    cap: f64,
    /// For each parameter set whose L grows too fast for the cap, its longest step. That ends when
    /// its members fail.
    growth_limits: Vec<Option<f64>>,
    seeds: usize,
    /// As `Control::angle`.
    angle: Option<f64>,
    start: f64,
    /// Those of each parameter set that has any.
    time_terms: Vec<TimeTerms>,
    /// For each parameter set.
    coming_sizes: Vec<ComingSizes>,
    /// A field below this is near underflow, and has too few digits for a relative error.
    underflow: f64,
    pub memory: ControllerState,
    trend: Trend,
}

impl Controller {
    pub fn new(case: &Case, control: Control) -> Self {
        let (evolution, schedule) = (case.evolution(), case.schedule());
        let default =
            Some((schedule.end - schedule.start) / FEWEST_STEPS).filter(|&step| step > 0.0);
        let stable = case
            .parameter_sets()
            .filter_map(|parameter_set| step_limit::longest_stable(parameter_set.evolution()))
            .map(|step| SAFETY * step);
        let noise = case
            .parameter_sets()
            .filter(|_| control.longest.is_none())
            .map(|parameter_set| parameter_set.evolution())
            // No estimate sees the error of an equation's noise, so that keeps the step from
            // growing.
            .map(|own| {
                (NOISE_DAMPING / white_noise::band_damping(own)).min(if own.equation.has_noise() {
                    own.step
                } else {
                    f64::INFINITY
                })
            });
        // L is exact, but N follows what L makes grow.
        let angle = control.angle(evolution.scheme);
        let growth_limit = |own: &Evolution| {
            let angle = angle.filter(|_| own.equation.has_further_field_terms());
            angle.map_or(f64::INFINITY, |angle| {
                angle / SymbolMatrix::of_l(own).growth(own).rate
            })
        };
        let growth: Vec<f64> = case
            .parameter_sets()
            .map(|parameter_set| growth_limit(parameter_set.evolution()))
            .collect();
        let cap = stable
            .chain(noise)
            .chain(growth.iter().copied().reduce(f64::max))
            .chain(control.longest.or(schedule.interval()).or(default))
            .fold(f64::INFINITY, f64::min);
        Self {
            control,
            order: evolution.scheme.order() as f64,
            levels: evolution.scheme.program().starting_steps() as u64,
            first: evolution.step.min(cap),
            cap,
            growth_limits: growth
                .into_iter()
                .map(|limit| Some(limit).filter(|&limit| limit < cap))
                .collect(),
            seeds: case.seeds(),
            angle,
            start: schedule.start,
            time_terms: case
                .parameter_sets()
                .filter_map(|parameter_set| TimeTerms::of(parameter_set.evolution()))
                .collect(),
            underflow: evolution.model.precision.largest().powf(-0.8),
            coming_sizes: case
                .parameter_sets()
                .map(|parameter_set| ComingSizes::of(parameter_set.evolution()))
                .collect(),
            memory: ControllerState {
                peaks: vec![0.0; case.members()],
                ..ControllerState::default()
            },
            trend: Trend::default(),
        }
    }

    /// The clock of `case` from `origin` on, with a first step of up to `step`.
    pub fn clock(&self, case: &Case, origin: f64, step: f64) -> Clock {
        const LEAP: f64 = (1 << 20) as f64;
        let is_within_reach = |unit: &f64| *unit <= LEAP * LEAP * self.cap;
        let unit = case
            .schedule()
            .interval()
            .or(self.control.longest)
            .filter(is_within_reach)
            .unwrap_or_else(|| {
                let mut units = std::iter::successors(Some(LEAP * case.evolution().step), |unit| {
                    Some(LEAP * unit)
                });
                units
                    .find(|&unit| unit >= self.cap)
                    .filter(is_within_reach)
                    .unwrap_or(self.cap)
                    .min(f64::MAX)
            });
        Clock::new(origin, unit, step.min(self.cap))
    }

    /// The clock with the longest step up to its own that follows the terms in `t`, even if
    /// stretched by this `margin`.
    pub fn limit_by_time_terms(&mut self, mut clock: Clock, margin: f64) -> Clock {
        // It doubles with the run's age, so it does not depend on `time.end` or on where the run
        // was resumed.
        let reach = self.cap
            * ((clock.now() - self.start) / self.cap + 2.0)
                .log2()
                .ceil()
                .exp2();
        let window = Interval {
            low: self.start,
            high: self.start + reach,
        };
        let sharpest = (SHARPEST * self.cap)
            .max(1e-12 * clock.now().abs())
            .max(1024.0 * clock.shortest_step());
        // The estimate is blind to a corner at one place in the step. At this angle, a corner's
        // error is within the tolerance.
        let at_corners = self
            .control
            .tolerance
            .map(|tolerance| 3.0 * tolerance.powf(1.0 / 6.0));
        while clock.step() > sharpest {
            let (time, step) = (clock.now(), margin * clock.step());
            // A multistep scheme extrapolates from its past levels, so a corner among those counts
            // too.
            let past = (self.levels as f64 * clock.step()).min(time - self.start);
            let follows = |terms: &mut TimeTerms| {
                let angle = self.angle.or(at_corners.filter(|_| terms.has_corners));
                // A jump lies well inside the shortest steps, so that no rounding of the time moves
                // it into a long one.
                !terms.jumps_within(Interval {
                    low: time - sharpest / 4.0,
                    high: time + step + sharpest / 4.0,
                }) && !terms.hides_a_feature(time, step)
                    && angle.is_none_or(|angle| {
                        terms.turns_within(
                            time - past,
                            past + step,
                            angle * (1.0 + past / step),
                            window,
                        )
                    })
            };
            if self.time_terms.iter_mut().all(follows) {
                break;
            }
            clock = clock.within(SAFETY * clock.step());
        }
        clock
    }

    pub fn lacks_wave_limit(&self) -> bool {
        self.control.cfl.is_some() && self.memory.wave_limit.is_none()
    }

    pub fn set_wave_limit(&mut self, limit: f64) {
        // A member that is blowing up has waves of any speed, and must not take the others with it.
        self.memory.wave_limit = Some(limit.max(SHORTEST_WAVE_LIMIT * self.reference()));
    }

    /// Whether the clock's next step is short enough for the terms in `t`.
    pub fn follows_time_terms(&mut self, clock: Clock) -> bool {
        self.limit_by_time_terms(clock, 1.0).divisor_index == clock.divisor_index
    }

    /// How many steps, up to the `most`, are likely to come before the size changes. It plays the
    /// trend forward.
    pub fn steps_likely_to_keep_their_size(&mut self, mut clock: Clock, most: usize) -> usize {
        let (memory, trend) = (self.memory.clone(), self.trend);
        let steady_steps = if trend.step == clock.step() {
            trend.steady_steps
        } else {
            0
        };
        // No more work is risked than the present size has lasted.
        let most = most.min(steady_steps.max(FEWEST_STEPS_AHEAD));
        let mut count = 0;
        while count < most {
            let longest = trend.longest * (trend.rate * (count + 1) as f64).exp();
            if longest < clock.step() {
                break;
            }
            count += 1;
            clock = clock.next();
            if self
                .accept(
                    &[StepRequest {
                        member: 0,
                        longest,
                        size: 0.0,
                    }],
                    clock,
                )
                .divisor_index
                != clock.divisor_index
            {
                break;
            }
        }
        (self.memory, self.trend) = (memory, trend);
        // A bound that wavers would else foretell one change after another.
        if steady_steps >= FEWEST_STEPS_AHEAD {
            count.max(FEWEST_STEPS_AHEAD)
        } else {
            count
        }
    }

    /// The `outcome` is that of an attempt at the clock's step, if nothing went wrong in it.
    pub fn step_request(
        &self,
        member: usize,
        outcome: Option<StepOutcome>,
        fields: &Fields,
        clock: &Clock,
    ) -> StepRequest {
        let step = clock.step();
        let Some(outcome) = outcome else {
            return StepRequest {
                member,
                longest: step / 4.0,
                size: 0.0,
            };
        };
        let (mut longest, mut size) = (
            self.control
                .cfl
                .map_or(f64::INFINITY, |cfl| cfl / outcome.speed),
            0.0,
        );
        if let Some(tolerance) = self.control.tolerance {
            let of = |kind: usize, parts: std::ops::Range<usize>| {
                largest(
                    outcome.changes[kind * fields.parts()..][parts]
                        .iter()
                        .map(|change| change.size),
                )
            };
            let ([error, after, before], all) = ([0, 1, 2], 0..fields.parts());
            let earlier = of(before, all.clone()).max(self.memory.peaks[member]);
            size = of(after, all).max(earlier);
            let sizes = &self.coming_sizes[member / self.seeds];
            let coming = Interval {
                low: clock.now() + step,
                high: clock.now() + self.reference().max(step),
            };
            let mut has_scale = earlier > 0.0;
            let relative = largest(fields.declared.iter().map(|field| {
                let [error, after, before] =
                    [error, after, before].map(|kind| of(kind, field.parts.clone()));
                let coming_size = sizes.size(field, coming, step);
                has_scale |= coming_size > 0.0;
                let floor = coming_size.max(FAINT * size).max(self.underflow);
                if error == 0.0 {
                    0.0
                } else {
                    error / after.max(before).max(floor)
                }
            }));
            // From rest there is nothing to be relative to, and a step this short gains too little
            // to matter.
            let harmless = if has_scale {
                0.0
            } else {
                tolerance.sqrt() * self.reference()
            };
            // No step follows a jump, and a very short one misses next to nothing of it.
            let sampled = Interval {
                low: clock.now() - self.levels as f64 * step,
                high: clock.now() + step,
            };
            let over_jump = if sizes.change(sampled, tolerance) {
                JUMP * self.resolved(clock)
            } else {
                0.0
            };
            let harmless = harmless.max(over_jump);
            let own = step * (tolerance / relative).powf(self.order.recip());
            longest = if own.is_nan() || longest.is_nan() {
                f64::NAN
            } else {
                longest.min(own.max(harmless))
            };
        }
        for limit in [
            self.growth_limits[member / self.seeds],
            self.memory.wave_limit,
        ]
        .into_iter()
        .flatten()
        {
            // The comparison keeps a NaN, which `min` would drop.
            if limit < longest {
                longest = limit;
            }
        }
        StepRequest {
            member,
            longest: longest.max(DEEPEST_CUT * step),
            size,
        }
    }

    fn reference(&self) -> f64 {
        self.memory.longest.max(self.first)
    }

    fn crawling_step(&self, step_requests: &[StepRequest]) -> f64 {
        // A member that grows fast holds the step down from the start, so the longest so far tells
        // nothing of the others.
        let known = if self.growth_limits.iter().any(Option::is_some) {
            self.reference()
        } else {
            self.memory.longest
        };
        let usual = step_requests
            .iter()
            .map(|step_request| step_request.longest.min(known))
            .fold(0.0, f64::max);
        (CRAWLING[0] * self.memory.longest).max(CRAWLING[1] * usual)
    }

    /// The shortest step that the rounding of the time allows.
    fn resolved(&self, clock: &Clock) -> f64 {
        (1e-14 * clock.now().abs().max(self.reference())).max(64.0 * clock.shortest_step())
    }

    /// A member that needs a step below this has failed.
    pub fn shortest(&self, step_requests: &[StepRequest], clock: &Clock) -> f64 {
        let resolved = self.resolved(clock);
        let is_stuck = self.memory.crawled >= LONGEST_CRAWL;
        resolved.max(self.control.shortest.unwrap_or_else(|| {
            if is_stuck {
                self.crawling_step(step_requests)
            } else {
                0.0
            }
        }))
    }

    /// Whether an attempt at the clock's step has kept its bounds, and given no member up.
    pub fn passes(&self, step_requests: &[StepRequest], clock: &Clock) -> bool {
        shared(step_requests) >= clock.step().max(self.shortest(step_requests, clock))
    }

    /// The clock to try again with, unless the attempt has passed.
    pub fn reject(&mut self, step_requests: &[StepRequest], clock: &Clock) -> Option<Clock> {
        let longest = shared(step_requests);
        (longest < clock.step()).then(|| self.memory.change(clock, clock.within(SAFETY * longest)))
    }

    /// The clock to go on with after a step that has passed, and that `clock` has counted.
    pub fn accept(&mut self, step_requests: &[StepRequest], clock: Clock) -> Clock {
        let (step, longest) = (clock.step(), shared(step_requests));
        let room = (SAFETY * longest).min(self.cap);
        self.memory.crawled = if step < self.crawling_step(step_requests) {
            self.memory.crawled + 1
        } else {
            0
        };
        self.memory.spare = if clock.may_grow_within(room) {
            self.memory.spare + 1
        } else {
            0
        };
        self.memory.longest = self.memory.longest.max(step);
        self.trend = self.trend.after(step, longest);
        step_requests
            .iter()
            .for_each(|step_request| self.memory.peaks[step_request.member] = step_request.size);
        // A history is extrapolated to a longer step, which is sound only so far, and once it has
        // been renewed.
        let growth = if self.levels > 0 { 2.0 } else { 8.0 };
        let patience = if room >= 2.0 * step {
            self.levels + 2
        } else {
            PATIENCE
        };
        let ControllerState {
            spare,
            barrier,
            setbacks,
            ..
        } = self.memory;
        let is_barred = barrier > 0.0 && spare < PATIENCE << setbacks.min(MOST_SETBACKS);
        let wanted = match () {
            () if step > CLOSE * longest => room,
            () if spare >= patience => room.min(growth * step).min(if is_barred {
                step.max(CLOSE * barrier)
            } else {
                room
            }),
            () => step,
        };
        let mut next = if wanted == step {
            clock
        } else {
            clock.just_within(wanted).unwrap_or(clock)
        };
        if next.divisor_index < clock.divisor_index {
            self.memory.spare = 0;
            next = Some(self.limit_by_time_terms(next, SAFETY.recip()))
                .filter(|own| own.divisor_index < clock.divisor_index)
                .unwrap_or(clock);
        }
        self.memory.change(&clock, next)
    }
}

impl ControllerState {
    /// Notes a change of step, if it is one.
    fn change(&mut self, from: &Clock, to: Clock) -> Clock {
        match to.divisor_index.cmp(&from.divisor_index) {
            Ordering::Equal => return to,
            Ordering::Greater => {
                self.setbacks = (self.setbacks + u64::from(self.barrier == 0.0)).min(MOST_SETBACKS);
                self.barrier = from.step();
            }
            Ordering::Less if self.barrier == 0.0 => {
                self.setbacks = self.setbacks.saturating_sub(1)
            }
            Ordering::Less if to.step() >= self.barrier => self.barrier = 0.0,
            Ordering::Less => {}
        }
        self.spare = 0;
        to
    }
}

fn shared(step_requests: &[StepRequest]) -> f64 {
    step_requests
        .iter()
        .map(|step_request| step_request.longest)
        .fold(f64::INFINITY, f64::min)
}
