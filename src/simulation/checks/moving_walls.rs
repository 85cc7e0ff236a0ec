//! Warns of a fixed step that a spectral wall's value changes too fast for.
//!
//! The lifting spreads a wall's value through the domain, and its rate of change, in N, takes that out again. What a step
//! misses of that rate's integral is left in the interior.

use std::collections::BinaryHeap;

use crate::backend::problem::Problem;
use crate::basis::MAX_AXES;
use crate::case::schedule::Schedule;
use crate::equation::interval::Interval;
use crate::equation::sampler::{Functions, scattered_point};
use crate::field::largest;
use crate::text::format::number;

/// A step may miss this share of a value's range.
const NOTABLE: f64 = 3e-3;
/// The points of a wall that are looked at, the times that give a value's range, and the stretches of the run that are searched.
const POINTS: usize = 8;
const SAMPLES: usize = 256;
const STRETCHES: usize = 4096;

/// The start of a step in which the `functions`, a value and its rate, disagree. The steepest stretches are searched first.
fn missed_step(
    functions: &mut Functions,
    point: [f64; MAX_AXES],
    schedule: Schedule,
    has_midpoint: bool,
) -> Option<f64> {
    let Schedule { start, step, end, .. } = schedule;
    let sample = |index: usize| functions.at_point(point, start + (end - start) * index as f64 / SAMPLES as f64)[0];
    let values: Vec<f64> = (0..=SAMPLES).map(sample).collect();
    let bound = NOTABLE * Interval::around(values.iter().copied()).width().max(1e-9 * largest(values));
    let (time, mut pending) =
        (|count: u64| start + count as f64 * step, BinaryHeap::from([(0, 0, ((end - start) / step).ceil() as u64)]));
    for _ in 0..STRETCHES {
        let (_, first, last) = pending.pop()?;
        if last - first == 1 {
            let [before, middle, after] =
                [0.0, 0.5, 1.0].map(|share| functions.at_point(point, time(first) + share * step).to_vec());
            let ends = before[1].midpoint(after[1]);
            let mean = if has_midpoint { (ends + 2.0 * middle[1]) / 3.0 } else { ends };
            if (after[0] - before[0] - step * mean).abs() > bound.max(f64::MIN_POSITIVE) {
                return Some(time(first));
            }
            continue;
        }
        for [first, last] in [[first, first.midpoint(last)], [first.midpoint(last), last]] {
            let spread = step * functions.over_times(point, Interval { low: time(first), high: time(last) })[1].width();
            // The bits of numbers that are not negative are in their order.
            pending.extend((first < last && (spread > bound || spread.is_nan())).then_some((
                spread.abs().to_bits(),
                first,
                last,
            )));
        }
    }
    None
}

pub(crate) fn warning(problem: &Problem, schedule: Schedule) -> Option<String> {
    let walls = problem.equation.walls.as_ref().filter(|_| problem.control.is_none())?;
    let has_midpoint = problem.scheme.order() > 2 && problem.scheme.program().starting_steps() == 0;
    walls.moving.iter().find_map(|(condition, nodes)| {
        let mut functions = Functions::of_position_and_time(&problem.equation.graph, nodes);
        let points = if problem.equation.graph.traits(nodes[0]).is_uniform() { 1 } else { POINTS };
        let time = (0..points).find_map(|number| missed_step(&mut functions, scattered_point(problem.grid(), number), schedule, has_midpoint))?;
        Some(format!(
            "{}: the value in `{}` changes faster than time.step = {} can follow, in the step from t = {}, and that spoils the \
             field far from the wall too. {}",
            condition.place,
            condition.typed,
            number(schedule.step),
            number(time),
            super::time_terms::remedy(problem)
        ))
    })
}
