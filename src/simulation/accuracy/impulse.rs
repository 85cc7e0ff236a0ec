//! Measures what a fixed step makes of a jump or a sharp turn in a term in `t`.
//!
//! Audits are too few to meet such a step, and half a step may miss just as much. But the term is
//! known, so the scheme's quadrature of it can be compared with its true integral.

use crate::backend::evolution::Evolution;
use crate::basis::MAX_AXES;
use crate::equation::interval::Interval;
use crate::equation::sampler::{Functions, scattered_point};

/// A term is gentle over a time in which it changes by less than this share of its range.
const GENTLE: f64 = 0.1;
/// The pieces of the run whose bounds give that range.
const PIECES: usize = 64;
/// A step is halved up to so often to find its true integral.
const DEEPEST: u32 = 20;
/// The points at which a term that varies in space is looked at.
const POINTS: usize = 4;
/// A term whose integral is wrong by this share has been passed over, and may be by shorter steps
/// too.
pub(super) const GROSS: f64 = 0.25;

/// The error in the integral of a term.
#[derive(Clone, Copy)]
pub(super) struct Impulse {
    /// As a share of the integral of the term's modulus.
    pub share: f64,
    /// The start of the step that adds most to it.
    pub time: f64,
}

/// One term at one point.
struct Integrand<'a> {
    function: &'a mut Functions,
    point: [f64; MAX_AXES],
    gentle_change: f64,
    /// The bounds that may still be worked out. The part of the run that they reach stands for the
    /// rest.
    budget: usize,
}

impl Integrand<'_> {
    fn at(&mut self, time: f64) -> f64 {
        self.function.at_point(self.point, time)[0]
    }

    fn is_sharp(&mut self, times: Interval) -> bool {
        self.budget = self.budget.saturating_sub(1);
        self.function.over_times(self.point, times)[0].width() > self.gentle_change
    }

    fn trapezoid(&mut self, times: Interval) -> f64 {
        times.width() * self.at(times.low).midpoint(self.at(times.high))
    }

    fn simpson(&mut self, times: Interval) -> f64 {
        (self.trapezoid(times) + 2.0 * times.width() * self.at(times.middle())) / 3.0
    }

    fn integral(&mut self, times: Interval, depth: u32) -> f64 {
        if depth == DEEPEST || self.budget == 0 || !self.is_sharp(times) {
            return self.simpson(times);
        }
        times
            .halves()
            .into_iter()
            .map(|half| self.integral(half, depth + 1))
            .sum()
    }

    /// The largest error that has added up over so many `steps`, the integral of the modulus, and
    /// the time of the worst step.
    fn follow(&mut self, evolution: &Evolution, steps: u64) -> [f64; 3] {
        let has_midpoint = evolution.scheme.samples_within_step();
        let time_after = |steps: u64| evolution.start + steps as f64 * evolution.step;
        let mut error = 0f64;
        let mut largest_error = 0f64;
        let mut modulus = 0.0;
        let mut worst_step = (0.0, evolution.start);
        let mut pending = Vec::from_iter((steps > 0).then_some(0..steps));
        while let Some(block) = pending.pop().filter(|_| self.budget > 0) {
            let times = Interval {
                low: time_after(block.start),
                high: time_after(block.end),
            };
            if !self.is_sharp(times) {
                modulus += self.simpson(times).abs();
                largest_error = largest_error.max(error.abs());
            } else if block.end - block.start > 1 {
                let middle = block.start.midpoint(block.end);
                pending.extend([middle..block.end, block.start..middle]);
            } else {
                let truth = self.integral(times, 0);
                let missed = truth
                    - if has_midpoint {
                        self.simpson(times)
                    } else {
                        self.trapezoid(times)
                    };
                if self.budget > 0 && missed.is_finite() {
                    error += missed;
                    modulus += truth.abs();
                    worst_step = if missed.abs() > worst_step.0 {
                        (missed.abs(), times.low)
                    } else {
                        worst_step
                    };
                }
            }
        }
        [largest_error.max(error.abs()), modulus, worst_step.1]
    }
}

fn range(function: &Functions, point: [f64; MAX_AXES], start: f64, duration: f64) -> f64 {
    let time = |piece: usize| start + duration * piece as f64 / PIECES as f64;
    let bounds = |piece: usize| {
        function.over_times(
            point,
            Interval {
                low: time(piece),
                high: time(piece + 1),
            },
        )[0]
    };
    let ends = (0..PIECES)
        .map(bounds)
        .flat_map(|bounds| [bounds.low, bounds.high]);
    Interval::around(ends.filter(|end| end.is_finite())).width()
}

/// That of the worst term over the first so many `steps`. Each term may take a `budget` of interval
/// bounds.
pub(super) fn measure(evolution: &Evolution, steps: u64, budget: usize) -> Option<Impulse> {
    let (graph, nodes) = evolution.model.equation.integrands_in_time();
    let of_term = |node| {
        let mut function = Functions::of_position_and_time(&graph, &[node]);
        let points = if graph.traits(node).is_uniform() {
            1
        } else {
            POINTS
        };
        let mut errors = 0.0;
        let mut moduli = 0.0;
        let mut worst = (0.0, evolution.start);
        for point in (0..points).map(|number| scattered_point(evolution.model.grid(), number)) {
            let gentle_change = GENTLE
                * range(
                    &function,
                    point,
                    evolution.start,
                    steps as f64 * evolution.step,
                );
            let mut integrand = Integrand {
                function: &mut function,
                point,
                gentle_change,
                budget,
            };
            let [error, modulus, time] = integrand.follow(evolution, steps);
            errors += error;
            moduli += modulus;
            worst = if error > worst.0 {
                (error, time)
            } else {
                worst
            };
        }
        Impulse {
            share: errors / moduli,
            time: worst.1,
        }
    };
    // A pulse may hide beside a large wave. But only a gross error counts in one term of a sum, as
    // the branches of a `where` each jump even if they meet.
    let summands = graph
        .whole_terms(nodes.clone())
        .into_iter()
        .filter(|node| !nodes.contains(node));
    let gross = summands
        .map(of_term)
        .filter(|impulse| impulse.share > GROSS);
    let known = nodes
        .iter()
        .copied()
        .map(of_term)
        .chain(gross)
        .filter(|impulse| impulse.share.is_finite());
    known.max_by(|first, second| first.share.total_cmp(&second.share))
}
