//! Terms in `t`, such as a forcing. They are known in advance, so a step can be held to them before
//! it is taken.

use std::collections::VecDeque;

use super::sample_points::{Point, sample_points};
use crate::equation::ir::graph::{Node, NodeId};
use crate::equation::sampling::functions::Functions;
use crate::equation::sampling::interval::Interval;
use crate::equation::syntax::function::{Binary, Unary};
use crate::model::Model;

/// A term that mixes position and time is sampled at so many points.
const POINTS: usize = 8;
/// So many pieces of a step are searched for a pulse, and of a window for a term's range.
const PIECES: usize = 256;
/// The slopes at the ends of a step are taken over this share of it.
const SLOPE_SHARE: f64 = 1.0 / 64.0;
/// A function may pass its expected range by this share of its size, through rounding.
const ROUNDING: f64 = 1e-9;

pub(crate) struct TimeTerms {
    /// Each function of time within the terms, so that a small pulse shows beside a large wave.
    functions: Functions,
    /// The terms themselves, without their constant factors.
    terms: Functions,
    /// The comparisons, signs and floors of the time alone.
    switches: Functions,
    pub has_jumps: bool,
    /// Whether a term has a corner in time, from `abs`, `min` or `max`.
    pub has_corners: bool,
    points: Vec<Point>,
    /// Half the range of each term over the `window`.
    amplitudes: Vec<f64>,
    window: Interval,
}

impl TimeTerms {
    /// The terms of the right-hand sides and of the walls, if any is more than a multiple of `t`.
    pub fn of(model: &Model) -> Option<Self> {
        let equation = &model.equation;
        let graph = &equation.graph;
        let sides = equation
            .sides
            .iter()
            .flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()));
        let terms = graph.whole_terms(sides.chain(equation.wall_values()).collect());
        if terms.is_empty() {
            return None;
        }
        let is_function = |&id: &NodeId| match graph.node(id) {
            Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, ..) => false,
            Node::Unary(..) | Node::Binary(..) => graph.traits(id).on_time,
            _ => false,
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
        let nodes = graph.reachable(terms.clone(), |_| false);
        let functions: Vec<NodeId> = nodes.into_iter().filter(is_function).collect();
        let switches: Vec<NodeId> = functions.iter().copied().filter(is_switch).collect();
        Some(Self {
            functions: Functions::of_position_and_time(graph, &functions),
            terms: Functions::of_position_and_time(graph, &terms),
            switches: Functions::of_position_and_time(graph, &switches),
            has_jumps: functions.iter().any(|&id| graph.node(id).may_jump()),
            has_corners: functions.iter().any(is_corner),
            points: sample_points(model.grid(), graph, &terms, POINTS),
            amplitudes: vec![0.0; terms.len()],
            window: Interval::default(),
        })
    }

    /// Whether a switch differs between the ends of these `times`. Each switch is tested alone,
    /// because two of them may make a pulse that the ends do not show.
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
        let times = Interval {
            low: time,
            high: time + step,
        };
        self.points.iter().any(|&point| {
            let ranges = expected_ranges(&mut self.functions, point, time, step);
            leaves_ranges(&mut self.functions, point, times, &ranges)
        })
    }

    /// Whether each term bends within the step no more than a sine does over this `angle`, if the
    /// sine has the range that the term has over the `window`.
    pub fn turns_within(&mut self, time: f64, step: f64, angle: f64, window: Interval) -> bool {
        if self.window != window {
            self.amplitudes = self.amplitudes_over(window);
            self.window = window;
        }
        for &point in &self.points {
            let samples = [0.0, 1.0, 2.0, 3.0].map(|thirds| {
                self.terms
                    .at_point(point, time + thirds * step / 3.0)
                    .to_vec()
            });
            for (term, amplitude) in self.amplitudes.iter().enumerate() {
                let [start, early, late, end] = samples.each_ref().map(|values| values[term]);
                let second_difference = (start - early - late + end) / 2.0;
                let third_difference = start - 3.0 * (early - late) - end;
                let rounding = 1e-14 * start.abs();
                if second_difference.abs() > rounding + amplitude * (angle / 3.0).powi(2)
                    || third_difference.abs() > rounding + amplitude * (angle / 3.0).powi(3)
                {
                    return false;
                }
            }
        }
        true
    }

    fn amplitudes_over(&mut self, window: Interval) -> Vec<f64> {
        let start_of = |piece: usize| window.low + window.width() * piece as f64 / PIECES as f64;
        let mut reached_by_terms = vec![Vec::new(); self.amplitudes.len()];
        for &point in &self.points {
            for piece in 0..PIECES {
                let times = Interval {
                    low: start_of(piece),
                    high: start_of(piece + 1),
                };
                let ranges = self.terms.over_times(point, times);
                let values = self.terms.at_point(point, times.high);
                for ((reached, range), &value) in
                    reached_by_terms.iter_mut().zip(ranges).zip(values)
                {
                    let candidates = [range.low, range.high, value].into_iter();
                    reached.extend(candidates.filter(|candidate| candidate.is_finite()));
                }
            }
        }
        reached_by_terms
            .into_iter()
            .map(|reached| Interval::around(reached).width().max(0.0) / 2.0)
            .collect()
    }
}

/// The range that each of the `functions` should keep within the step from `time`. A smooth
/// function passes its values at the ends by less than its slopes there, or the neighbouring steps,
/// suggest.
fn expected_ranges(functions: &mut Functions, point: Point, time: f64, step: f64) -> Vec<Interval> {
    let shares = [-1.0, 0.0, SLOPE_SHARE, 1.0 - SLOPE_SHARE, 1.0, 2.0];
    let samples = shares.map(|share| functions.at_point(point, time + share * step).to_vec());
    let range_of = |function: usize| {
        let [before, start, near_start, near_end, end, after] =
            samples.each_ref().map(|values| values[function]);
        let by_slopes = ((near_start - start).abs() + (end - near_end).abs()) / SLOPE_SHARE;
        let by_neighbours = Interval::around([before, start, end, after]).width();
        let margin = by_slopes.min(by_neighbours) / 2.0
            + ROUNDING * start.abs().max(end.abs())
            + f64::MIN_POSITIVE;
        Interval {
            low: start.min(end) - margin,
            high: start.max(end) + margin,
        }
    };
    (0..samples[0].len()).map(range_of).collect()
}

/// Searches the `times` by bisection for a value outside its `expected` range. Interval bounds may
/// be too wide, so they only guide the search.
fn leaves_ranges(
    functions: &mut Functions,
    point: Point,
    times: Interval,
    expected: &[Interval],
) -> bool {
    let mut pending = VecDeque::from([times]);
    for _ in 0..PIECES {
        let Some(piece) = pending.pop_front() else {
            break;
        };
        let bounds = functions.over_times(point, piece);
        let may_leave = bounds
            .iter()
            .zip(expected)
            .any(|(bound, &range)| bound.leaves(range));
        if !may_leave {
            continue;
        }
        let values = functions.at_point(point, piece.middle());
        if values
            .iter()
            .zip(expected)
            .any(|(&value, &range)| Interval::from(value).leaves(range))
        {
            return true;
        }
        pending.extend(piece.halves());
    }
    false
}
