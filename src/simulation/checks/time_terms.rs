//! Terms in `t`, such as a forcing. They are known in advance, so a step can be held to them before it is taken.

use std::collections::{BTreeSet, VecDeque};

use crate::backend::problem::Problem;
use crate::basis::MAX_AXES;
use crate::case::schedule::Schedule;
use crate::equation::function::{Binary, Unary};
use crate::equation::graph::{Graph, Node, NodeId};
use crate::equation::interval::Interval;
use crate::equation::sampler::{Functions, scattered_point};
use crate::text::format::number;

/// A term in which position and time are mixed is looked at in this many points.
const POINTS: usize = 8;
/// The pieces of one step that are searched for a pulse, and the stretches of one run.
const PIECES: usize = 256;
const STRETCHES: usize = 4096;
/// Slopes at the ends of a step are taken over this share of it.
const NEAR: f64 = 1.0 / 64.0;
const ROUNDING: f64 = 1e-9;

pub(crate) struct TimeTerms {
    /// Each function of time within the terms, so that a small pulse shows beside a large wave.
    functions: Functions,
    /// The terms themselves, without their constant factors.
    terms: Functions,
    /// The comparisons, signs and floors of the time alone.
    switches: Functions,
    pub has_jumps: bool,
    points: Vec<[f64; MAX_AXES]>,
    /// Half the range of each term, and the times that it was taken over.
    amplitudes: (Vec<f64>, Interval),
    /// Whether any has a corner in time, from `abs`, `min` or `max`.
    pub has_corners: bool,
}

/// Takes sums and factors that do not change in time apart, and gives what is left.
fn whole_terms(graph: &Graph, mut pending: Vec<NodeId>) -> Vec<NodeId> {
    let (mut seen, mut terms) = (BTreeSet::new(), Vec::new());
    while let Some(id) = pending.pop() {
        let is_whole = match *graph.node(id) {
            _ if !graph.traits(id).on_time || !seen.insert(id) => continue,
            Node::Time | Node::Spectral(_) | Node::Smoothed(..) | Node::Binary(Binary::Add | Binary::Subtract, ..) => {
                false
            }
            Node::Binary(Binary::Multiply, left, right) => [left, right].iter().all(|&own| graph.traits(own).on_time),
            Node::Binary(Binary::Divide, _, right) => graph.traits(right).on_time,
            _ => true,
        };
        if is_whole && !graph.traits(id).on_fields { terms.push(id) } else { pending.extend(graph.node(id).operands()) }
    }
    terms
}

impl TimeTerms {
    /// Those of the right-hand sides and of the walls, if any is more than a multiple of `t`.
    pub fn of(problem: &Problem) -> Option<Self> {
        let (equation, graph) = (&problem.equation, &problem.equation.graph);
        let sides = equation.sides.iter().flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()));
        let terms = whole_terms(graph, sides.chain(equation.wall_values()).collect());
        let is_function = |&id: &NodeId| match graph.node(id) {
            Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, ..) => false,
            Node::Unary(..) | Node::Binary(..) => graph.traits(id).on_time,
            _ => false,
        };
        let functions: Vec<NodeId> =
            graph.reachable(terms.clone(), |_| false).into_iter().filter(is_function).collect();
        let points = if terms.iter().all(|&id| graph.traits(id).is_uniform()) { 1 } else { POINTS };
        let is_corner = |&id: &NodeId| {
            matches!(graph.node(id), Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..))
        };
        let is_switch = |&id: &NodeId| {
            let is_remainder = matches!(graph.node(id), Node::Binary(Binary::Remainder, ..));
            graph.node(id).may_jump() && !is_remainder && graph.traits(id).is_uniform()
        };
        let switches: Vec<NodeId> = functions.iter().copied().filter(is_switch).collect();
        (!terms.is_empty()).then(|| Self {
            switches: Functions::of_position_and_time(graph, &switches),
            has_jumps: functions.iter().any(|&id| graph.node(id).may_jump()),
            has_corners: functions.iter().any(is_corner),
            functions: Functions::of_position_and_time(graph, &functions),
            terms: Functions::of_position_and_time(graph, &terms),
            points: (0..points).map(|number| scattered_point(problem.grid(), number)).collect(),
            amplitudes: (vec![0.0; terms.len()], Interval::default()),
        })
    }

    /// Whether a switch differs at the ends of these `times`. Two switches may make a pulse that neither shows.
    pub fn jumps_within(&mut self, times: Interval) -> bool {
        let before = self.switches.at_point(self.points[0], times.low).to_vec();
        let after = self.switches.at_point(self.points[0], times.high);
        before.iter().zip(after).any(|(before, after)| (before - after).abs() > 0.0)
    }

    /// Whether something happens within the step from `time` that its ends give no sign of.
    pub fn hides_a_feature(&mut self, time: f64, step: f64) -> bool {
        let Self { functions, points, .. } = self;
        points.iter().any(|&point| {
            let samples = [-1.0, 0.0, NEAR, 1.0 - NEAR, 1.0, 2.0]
                .map(|share| functions.at_point(point, time + share * step).to_vec());
            // A smooth function passes the values at the ends by less than its slopes there, or its neighbours, suggest.
            let band = |index: usize| {
                let [before, first, second, last_but_one, last, after] = samples.each_ref().map(|values| values[index]);
                let by_slopes = ((second - first).abs() + (last - last_but_one).abs()) / NEAR;
                let margin = by_slopes.min(Interval::around([before, first, last, after]).width()) / 2.0
                    + ROUNDING * first.abs().max(last.abs())
                    + f64::MIN_POSITIVE;
                Interval { low: first.min(last) - margin, high: first.max(last) + margin }
            };
            let bands: Vec<Interval> = (0..samples[0].len()).map(band).collect();
            // Bounds may be too wide, so they only guide the search for a value outside the band.
            let mut pending = VecDeque::from([Interval { low: time, high: time + step }]);
            for _ in 0..PIECES {
                let Some(piece) = pending.pop_front() else { break };
                if functions.over_times(point, piece).iter().zip(&bands).any(|(range, &band)| range.leaves(band)) {
                    let values = functions.at_point(point, piece.middle());
                    if values.iter().zip(&bands).any(|(&value, &band)| Interval::from(value).leaves(band)) {
                        return true;
                    }
                    pending.extend(piece.halves());
                }
            }
            false
        })
    }

    /// Whether each term bends within the step no more than a sine does over this `angle`, if the sine has the range that
    /// the term has over the `window`.
    pub fn turns_within(&mut self, time: f64, step: f64, angle: f64, window: Interval) -> bool {
        if self.amplitudes.1 != window {
            self.amplitudes = (self.amplitudes_over(window), window);
        }
        self.points.iter().all(|&point| {
            let samples =
                [0.0, 1.0, 2.0, 3.0].map(|third| self.terms.at_point(point, time + third * step / 3.0).to_vec());
            !self.amplitudes.0.iter().enumerate().any(|(index, amplitude)| {
                let [a, b, c, d] = samples.each_ref().map(|values| values[index]);
                let (second, third, floor) = ((a - b - c + d) / 2.0, a - 3.0 * (b - c) - d, 1e-14 * a.abs());
                second.abs() > floor + amplitude * (angle / 3.0).powi(2)
                    || third.abs() > floor + amplitude * (angle / 3.0).powi(3)
            })
        })
    }

    fn amplitudes_over(&mut self, window: Interval) -> Vec<f64> {
        let mut ends = vec![Vec::new(); self.amplitudes.0.len()];
        for (&point, index) in self.points.iter().flat_map(|point| (0..PIECES).map(move |index| (point, index))) {
            let [low, high] = [index, index + 1].map(|own| window.low + window.width() * own as f64 / PIECES as f64);
            let ranges = self.terms.over_times(point, Interval { low, high });
            for ((ends, range), &value) in ends.iter_mut().zip(ranges).zip(self.terms.at_point(point, high)) {
                ends.extend([range.low, range.high, value].into_iter().filter(|own| own.is_finite()));
            }
        }
        ends.into_iter().map(|ends| Interval::around(ends).width().max(0.0) / 2.0).collect()
    }
}

/// For a fixed step that would pass over a pulse or a fast wave.
pub(crate) fn warning(problem: &Problem, Schedule { start, step, end, .. }: Schedule) -> Option<String> {
    let mut terms = TimeTerms::of(problem).filter(|_| problem.control.is_none())?;
    // A pulse at the very end of a step looks like a plain rise, so steps that are shifted by half are tried too.
    let time =
        [start, start + step / 2.0].into_iter().find_map(|from| first_hidden_feature(&mut terms, from, step, end))?;
    Some(format!(
        "{}: a term in `t` changes faster than time.step = {} can follow, in the step from t = {}. \
         {}",
        problem.equation.place,
        number(step),
        number(time),
        remedy(problem)
    ))
}

/// For a step that cannot follow what is given in time.
pub(crate) fn remedy(problem: &Problem) -> &'static str {
    if problem.scheme.has_integrating_factor() && problem.galerkin.is_some() {
        "Use time.scheme = \"etdrk4\", with a shorter step or with time.tolerance"
    } else if problem.scheme.can_estimate() && problem.scheme.can_vary() {
        "Use a shorter step, or let time.tolerance choose it"
    } else {
        "Use a shorter step"
    }
}

/// The start of the first step that hides one, found by bisection.
fn first_hidden_feature(terms: &mut TimeTerms, start: f64, step: f64, end: f64) -> Option<f64> {
    let steps = ((end - start) / step).ceil() as u64;
    let stride = steps.div_ceil(PIECES as u64).max(1);
    let mut pending: Vec<[u64; 2]> =
        (0..steps.div_ceil(stride)).rev().map(|index| [index * stride, steps.min((index + 1) * stride)]).collect();
    for _ in 0..STRETCHES {
        let [first, last] = pending.pop()?;
        let time = start + first as f64 * step;
        match last - first {
            count if !terms.hides_a_feature(time, (count as f64 * step).min(end - time)) => {}
            1 => return Some(time),
            count => pending.extend([[first + count / 2, last], [first, first + count / 2]]),
        }
    }
    None
}
