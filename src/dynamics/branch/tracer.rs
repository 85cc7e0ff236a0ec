//! Follows a branch by pseudo-arclength steps (Keller 1977), and records its points.

use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::corrector::{Corrector, Point, Stability};
use super::record::Record;
use super::segment::Segment;
use crate::dynamics::linear::Target;
use crate::dynamics::system::{Family, Symmetries, System};
use crate::error::{Error, Result};
use crate::krylov::vectors::{add, moved, norm, normalised, scaled};
use crate::limits;
use crate::storage::dataset::Dataset;

/// Steps are measured in the arclength in which the bounds are 1 apart.
const FIRST_STEP: f64 = 0.005;
const LONGEST_STEP: f64 = 0.03;
const SHORTEST_STEP: f64 = 1e-8;
/// The tangent may turn by this many radians in a step. The step grows if it turns by a third.
const LARGEST_TURN: f64 = 0.25;
const STEP_GROWTH: f64 = 1.5;
/// A branch may near a bound for ever, so this share of the bounds from one counts as there.
const AT_BOUND: f64 = 1e-6;
/// A branch that has grown by this factor is on its way to infinity.
const RUNAWAY: f64 = 1e6;
/// A branch ends where its grid's error has grown to this share of the state.
const UNRESOLVED: f64 = 0.03;

/// Why one side of a branch has ended.
#[derive(PartialEq)]
enum End {
    Open,
    Closed,
}

pub(crate) struct Tracer<'a> {
    corrector: Corrector<'a>,
    record: Record,
    /// The scale of the state at the start.
    first_scale: f64,
}

impl<'a> Tracer<'a> {
    /// `size` is that of the state at the start.
    pub fn new(
        family: &'a Family<'a>,
        symmetries: Symmetries,
        bounds: RangeInclusive<f64>,
        size: f64,
    ) -> Self {
        let state_scale = if size > 0.0 { size } else { 1.0 };
        Self {
            corrector: Corrector {
                family,
                symmetries,
                bounds,
                state_scale,
            },
            record: Record::default(),
            first_scale: state_scale,
        }
    }

    /// The points so far, in the order of the branch.
    pub fn into_results(self) -> Option<Dataset> {
        self.record.into_results()
    }

    /// Follows the branch through a steady state at this `position`.
    pub fn follow(&mut self, position: &[f64]) -> Result<()> {
        let upwards = self.corrector.along_parameter(position.len());
        let Some(mut start) = self.corrector.correct(position, &upwards)? else {
            return Err(self.stuck(position[position.len() - 1]));
        };
        start.position[position.len() - 1] = position[position.len() - 1];
        let stability = self.corrector.stability(&start, 0)?;
        self.record.regular(&self.corrector, &start, &stability)?;
        let back = (start.reversed(), stability.clone());
        let ahead = self.trace((start.clone(), stability.clone()), &(start, stability));
        self.finish_with(ahead, |tracer| tracer.trace(back.clone(), &back).map(drop))
    }

    /// Follows the branch that crosses another at the branch point at this `position`. The other
    /// has this `tangent` there.
    pub fn switch(&mut self, position: Vec<f64>, tangent: Vec<f64>) -> Result<()> {
        let mut origin = Point { position, tangent };
        let mut system = self.corrector.family.system_at(origin.parameter())?;
        let mode = self.corrector.linearised(&origin, |linearised, _| {
            let critical = linearised
                .modes(1, Target::Near(Complex64::ZERO))?
                .remove(0);
            let change = linearised.real_change(&critical);
            Ok(normalised(linearised.system.change_for(&system, &change)))
        })?;
        if let Some(amplitude) =
            nonlinear_amplitude(&mut system, origin.state(), &mode, self.first_scale)?
        {
            self.corrector.state_scale = amplitude;
            self.first_scale = amplitude.max(self.first_scale);
        }
        origin.tangent = self.corrector.unit(origin.tangent);
        origin.tangent = self.other_direction(&origin, mode);
        let ahead = self.leave(&origin)?;
        let back = self.leave(&origin.reversed())?;
        let chord = moved(&ahead.0.position, -1.0, &back.0.position);
        origin.tangent = self.corrector.unit(chord);
        let unstable = ahead.1.unstable().min(back.1.unstable());
        self.record
            .branch_point(&self.corrector, &origin, unstable)?;

        let goal = (back.0.reversed(), back.1.clone());
        let outcome = self.enter(ahead, &goal);
        if outcome.as_ref().is_ok_and(|end| *end == End::Closed) {
            return self.record.branch_point(&self.corrector, &origin, unstable);
        }
        self.finish_with(outcome, |tracer| {
            tracer.enter(back.clone(), &back).map(drop)
        })
    }

    /// Follows the `other_side` too, unless the first has closed the branch. If the `first` has
    /// failed, the other may yet be of use.
    fn finish_with(
        &mut self,
        first: Result<End>,
        other_side: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if first.as_ref().is_ok_and(|end| *end == End::Closed) {
            return Ok(());
        }
        self.corrector.family.context.proceed()?;
        self.record.turn_round();
        let second = other_side(self);
        first.and(second)
    }

    /// The direction at a branch point that is at right angles to its tangent, among those in which
    /// the equations stay solved to first order.
    fn other_direction(&self, origin: &Point, critical_mode: Vec<f64>) -> Vec<f64> {
        /// A mode with less than this share across the tangent is the tangent itself.
        const ACROSS: f64 = 0.02;
        let corrector = &self.corrector;
        let mut mode = scaled(critical_mode, corrector.state_scale);
        mode.push(0.0);
        let across = |mut direction: Vec<f64>| {
            let along = corrector.inner(&direction, &origin.tangent);
            add(&mut direction, -along, &origin.tangent);
            direction
        };
        let mut direction = across(mode);
        if corrector.length(&direction) < ACROSS {
            direction = across(corrector.along_parameter(direction.len()));
        }
        corrector.unit(direction)
    }

    /// The first point from a branch point, in the direction of its tangent.
    fn leave(&self, origin: &Point) -> Result<(Point, Stability)> {
        let mut step = FIRST_STEP;
        while step > SHORTEST_STEP {
            let guess = moved(&origin.position, step, &origin.tangent);
            if let Some(point) = self.corrector.correct(&guess, &origin.tangent)? {
                let distance =
                    self.corrector
                        .length(&moved(&point.position, -1.0, &origin.position));
                if distance < LONGEST_STEP {
                    let stability = self.corrector.stability(&point, 0)?;
                    return Ok((point, stability));
                }
            }
            step /= 4.0;
        }
        Err(Error::run(format!(
            "no other branch was found at {}. If several modes are critical there, start `steady` \
             from a small sum of them, and follow what it finds",
            self.corrector.family.label(origin.parameter())
        )))
    }

    /// Records a `first` point and goes on from it, if it is within the bounds.
    fn enter(&mut self, first: (Point, Stability), goal: &(Point, Stability)) -> Result<End> {
        if !self.corrector.bounds.contains(&first.0.parameter()) {
            return Ok(End::Open);
        }
        self.record.regular(&self.corrector, &first.0, &first.1)?;
        self.trace(first, goal)
    }

    /// Goes on from the `last` point that was recorded, until it leaves the bounds or comes to the
    /// `goal`.
    fn trace(&mut self, mut last: (Point, Stability), goal: &(Point, Stability)) -> Result<End> {
        let context = self.corrector.family.context;
        let unresolved = UNRESOLVED.max(3.0 * self.record.last_grid_error());
        let mut step = FIRST_STEP;
        for _ in 0..limits::BRANCH_POINTS {
            let (from, stability) = &mut last;
            if self.is_leaving(from) {
                return Ok(End::Open);
            }
            self.corrector.state_scale = self.corrector.state_scale.max(norm(from.state()));
            from.tangent = self.corrector.unit(std::mem::take(&mut from.tangent));
            let point = self.advance(from, &mut step)?;
            let is_closed = self.passes(from, &point, &goal.0);
            let next = if is_closed {
                goal.clone()
            } else {
                let stability = self.corrector.stability(&point, stability.unstable())?;
                (point, stability)
            };
            let segment = Segment::new(&self.corrector, [(&last.0, &last.1), (&next.0, &next.1)]);
            for bifurcation in segment.bifurcations()? {
                self.record.bifurcation(&self.corrector, &bifurcation)?;
            }
            self.record.regular(&self.corrector, &next.0, &next.1)?;
            if is_closed {
                return Ok(End::Closed);
            }
            let place = self.corrector.family.label(next.0.parameter());
            if self.record.last_grid_error() > unresolved {
                context.warn(format!(
                    "the branch ends at {place}, where the grid no longer resolves it; use a larger \
                     domain.size to go on"
                ));
                return Ok(End::Open);
            }
            if self.corrector.state_scale > RUNAWAY * self.first_scale {
                context.warn(format!(
                    "the branch ends at {place}, where it grows without bound"
                ));
                return Ok(End::Open);
            }
            last = next;
        }
        Err(Error::run(format!(
            "the branch has neither left its bounds nor closed after the limit of {} points; go on \
             from its last point, or narrow the bounds",
            limits::BRANCH_POINTS
        )))
    }

    fn is_leaving(&self, point: &Point) -> bool {
        let bounds = &self.corrector.bounds;
        let margin = AT_BOUND * (bounds.end() - bounds.start());
        (point.parameter() >= bounds.end() - margin && point.slope() > 0.0)
            || (point.parameter() <= bounds.start() + margin && point.slope() < 0.0)
    }

    /// The next point after `from`. It shortens the `step` until that is safe, and then sets it for
    /// the one after.
    fn advance(&self, from: &Point, step: &mut f64) -> Result<Point> {
        while *step > SHORTEST_STEP {
            if let Some(point) = self.attempt(from, *step)? {
                let chord = self
                    .corrector
                    .unit(moved(&point.position, -1.0, &from.position));
                let angle =
                    |other: &[f64]| self.corrector.inner(&from.tangent, other).min(1.0).acos();
                let turn = angle(&point.tangent).max(angle(&chord));
                if turn <= LARGEST_TURN {
                    if turn < LARGEST_TURN / 3.0 {
                        *step = LONGEST_STEP.min(*step * STEP_GROWTH);
                    }
                    return Ok(point);
                }
            }
            *step /= 2.0;
        }
        Err(self.stuck(from.parameter()))
    }

    /// The point a `step` after `from`, or the one on a bound if that comes first.
    fn attempt(&self, from: &Point, step: f64) -> Result<Option<Point>> {
        let corrector = &self.corrector;
        let last = from.position.len() - 1;
        let mut guess = moved(&from.position, step, &from.tangent);
        if corrector.bounds.contains(&guess[last]) {
            match corrector.correct(&guess, &from.tangent)? {
                Some(point) if !corrector.bounds.contains(&point.parameter()) => {
                    guess = point.position
                }
                within => return Ok(within),
            }
        }
        let bound = guess[last].clamp(*corrector.bounds.start(), *corrector.bounds.end());
        let share = (bound - from.parameter()) / (guess[last] - from.parameter());
        let outwards = scaled(
            corrector.along_parameter(last + 1),
            (guess[last] - bound).signum(),
        );
        let mut guess = moved(&from.position, share, &moved(&guess, -1.0, &from.position));
        guess[last] = bound;
        let mut point = corrector.correct(&guess, &outwards)?;
        if let Some(point) = &mut point {
            point.position[last] = bound;
        }
        Ok(point)
    }

    /// Whether the `goal` lies on the step between two points, and has their direction.
    fn passes(&self, from: &Point, to: &Point, goal: &Point) -> bool {
        let corrector = &self.corrector;
        let chord = moved(&to.position, -1.0, &from.position);
        let offset = moved(&goal.position, -1.0, &from.position);
        let share = corrector.inner(&offset, &chord) / corrector.inner(&chord, &chord);
        let distance = corrector.length(&moved(&offset, -share, &chord));
        let is_on_step =
            share > 0.0 && share <= 1.0 && distance < LARGEST_TURN / 4.0 * corrector.length(&chord);
        is_on_step && corrector.inner(&goal.tangent, &chord) > 0.0
    }

    fn stuck(&self, parameter: f64) -> Error {
        Error::run(format!(
            "the branch cannot be followed beyond {}, even by the shortest steps. It may end there, \
             or the equation may be singular or have a kink. Try a larger domain.size, or bounds \
             that stop short of it",
            self.corrector.family.label(parameter)
        ))
    }
}

/// About the amplitude of a critical `mode` at which the nonlinear terms match the slow rates, near
/// a steady `state`. A branch from there has no other scale. The search starts from a `guess`.
fn nonlinear_amplitude(
    system: &mut System<'_>,
    state: &[f64],
    mode: &[f64],
    guess: f64,
) -> Result<Option<f64>> {
    const MOST_TRIALS: usize = 16;
    const LARGEST_CHANGE: f64 = 100.0;
    system.calibrate(state)?;
    let mut amplitude = guess;
    for _ in 0..MOST_TRIALS {
        // The state is steady and the mode is neutral, so all of this rate is nonlinear.
        let rate = system.rate(&moved(state, amplitude, mode))?;
        let share = norm(&system.precondition(&rate)?) / amplitude;
        if (0.1..0.4).contains(&share) {
            return Ok(Some(amplitude));
        }
        // A share that is not finite calls for the largest cut.
        amplitude *= (0.2 / share)
            .sqrt()
            .max(LARGEST_CHANGE.recip())
            .min(LARGEST_CHANGE);
    }
    Ok(None)
}
