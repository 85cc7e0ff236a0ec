//! Terms in `t`, such as a forcing. They are known in advance, so a step can be held to them before
//! it is taken.

use std::collections::VecDeque;

use crate::backend::evolution::Evolution;
use crate::basis::MAX_AXES;
use crate::equation::function::{Binary, Unary};
use crate::equation::graph::{Node, NodeId};
use crate::equation::interval::Interval;
use crate::equation::sampler::{Functions, scattered_point};

/// A term in which position and time are mixed is looked at in this many points.
const POINTS: usize = 8;
/// The pieces of one step that are searched for a pulse.
const PIECES: usize = 256;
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

impl TimeTerms {
    /// Those of the right-hand sides and of the walls, if any is more than a multiple of `t`.
    pub fn of(evolution: &Evolution) -> Option<Self> {
        let (equation, graph) = (&evolution.model.equation, &evolution.model.equation.graph);
        let sides = equation
            .sides
            .iter()
            .flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()));
        let terms = graph.whole_terms(sides.chain(equation.wall_values()).collect());
        let is_function = |&id: &NodeId| match graph.node(id) {
            Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, ..) => false,
            Node::Unary(..) | Node::Binary(..) => graph.traits(id).on_time,
            _ => false,
        };
        let functions: Vec<NodeId> = graph
            .reachable(terms.clone(), |_| false)
            .into_iter()
            .filter(is_function)
            .collect();
        let points = if terms.iter().all(|&id| graph.traits(id).is_uniform()) {
            1
        } else {
            POINTS
        };
        let is_corner = |&id: &NodeId| {
            matches!(
                graph.node(id),
                Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..)
            )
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
            points: (0..points)
                .map(|number| scattered_point(evolution.model.grid(), number))
                .collect(),
            amplitudes: (vec![0.0; terms.len()], Interval::default()),
        })
    }

    /// Whether a switch differs at the ends of these `times`. Two switches may make a pulse that
    /// neither shows.
    pub fn jumps_within(&mut self, times: Interval) -> bool {
        let before = self.switches.at_point(self.points[0], times.low).to_vec();
        let after = self.switches.at_point(self.points[0], times.high);
        before
            .iter()
            .zip(after)
            .any(|(before, after)| (before - after).abs() > 0.0)
    }

    /// Whether something happens within the step from `time` that its ends give no sign of.
    pub fn hides_a_feature(&mut self, time: f64, step: f64) -> bool {
        let Self {
            functions, points, ..
        } = self;
        points.iter().any(|&point| {
            let samples = [-1.0, 0.0, NEAR, 1.0 - NEAR, 1.0, 2.0]
                .map(|share| functions.at_point(point, time + share * step).to_vec());
            // A smooth function passes the values at the ends by less than its slopes there, or its
            // neighbours, suggest.
            let band = |index: usize| {
                let [before, first, second, last_but_one, last, after] =
                    samples.each_ref().map(|values| values[index]);
                let by_slopes = ((second - first).abs() + (last - last_but_one).abs()) / NEAR;
                let margin = by_slopes.min(Interval::around([before, first, last, after]).width())
                    / 2.0
                    + ROUNDING * first.abs().max(last.abs())
                    + f64::MIN_POSITIVE;
                Interval {
                    low: first.min(last) - margin,
                    high: first.max(last) + margin,
                }
            };
            let bands: Vec<Interval> = (0..samples[0].len()).map(band).collect();
            // Bounds may be too wide, so they only guide the search for a value outside the band.
            let mut pending = VecDeque::from([Interval {
                low: time,
                high: time + step,
            }]);
            for _ in 0..PIECES {
                let Some(piece) = pending.pop_front() else {
                    break;
                };
                if functions
                    .over_times(point, piece)
                    .iter()
                    .zip(&bands)
                    .any(|(range, &band)| range.leaves(band))
                {
                    let values = functions.at_point(point, piece.middle());
                    if values
                        .iter()
                        .zip(&bands)
                        .any(|(&value, &band)| Interval::from(value).leaves(band))
                    {
                        return true;
                    }
                    pending.extend(piece.halves());
                }
            }
            false
        })
    }

    /// Whether each term bends within the step no more than a sine does over this `angle`, if the
    /// sine has the range that the term has over the `window`.
    pub fn turns_within(&mut self, time: f64, step: f64, angle: f64, window: Interval) -> bool {
        if self.amplitudes.1 != window {
            self.amplitudes = (self.amplitudes_over(window), window);
        }
        self.points.iter().all(|&point| {
            let samples = [0.0, 1.0, 2.0, 3.0].map(|third| {
                self.terms
                    .at_point(point, time + third * step / 3.0)
                    .to_vec()
            });
            !self
                .amplitudes
                .0
                .iter()
                .enumerate()
                .any(|(index, amplitude)| {
                    let [a, b, c, d] = samples.each_ref().map(|values| values[index]);
                    let (second, third, floor) = (
                        (a - b - c + d) / 2.0,
                        a - 3.0 * (b - c) - d,
                        1e-14 * a.abs(),
                    );
                    second.abs() > floor + amplitude * (angle / 3.0).powi(2)
                        || third.abs() > floor + amplitude * (angle / 3.0).powi(3)
                })
        })
    }

    fn amplitudes_over(&mut self, window: Interval) -> Vec<f64> {
        let mut ends = vec![Vec::new(); self.amplitudes.0.len()];
        for (&point, index) in self
            .points
            .iter()
            .flat_map(|point| (0..PIECES).map(move |index| (point, index)))
        {
            let [low, high] = [index, index + 1]
                .map(|own| window.low + window.width() * own as f64 / PIECES as f64);
            let ranges = self.terms.over_times(point, Interval { low, high });
            for ((ends, range), &value) in ends
                .iter_mut()
                .zip(ranges)
                .zip(self.terms.at_point(point, high))
            {
                ends.extend(
                    [range.low, range.high, value]
                        .into_iter()
                        .filter(|own| own.is_finite()),
                );
            }
        }
        ends.into_iter()
            .map(|ends| Interval::around(ends).width().max(0.0) / 2.0)
            .collect()
    }
}
