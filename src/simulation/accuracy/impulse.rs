//! Measures what a fixed step makes of a jump or a sharp turn in a term in `t`.
//!
//! Audits are too few to meet such a step, and half a step may miss just as much. But the term is
//! known, so the scheme's quadrature of it can be compared with its true integral.

use crate::backend::evolution::Evolution;
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::sampling::functions::Functions;
use crate::equation::sampling::interval::Interval;
use crate::scheme::Scheme;
use crate::simulation::control::sample_points::{Point, sample_points};

/// A term is gentle over a time in which it changes by less than this share of its range.
const GENTLE: f64 = 0.1;
/// That range comes from the bounds on so many pieces of the run.
const PIECES: usize = 64;
/// A step is halved up to so many times to find its true integral.
const DEEPEST: u32 = 20;
/// A term that varies in space is sampled at so many points.
const POINTS: usize = 4;
/// A term whose integral is wrong by this share has been stepped over, and shorter steps may step
/// over it too.
pub(super) const GROSS: f64 = 0.25;

/// A node of a quadrature over one step. Its time and its weight are shares of the step.
#[derive(Clone, Copy)]
struct Node {
    time: f64,
    weight: f64,
}

const fn node(time: f64, weight: f64) -> Node {
    Node { time, weight }
}

const TRAPEZOID: [Node; 2] = [node(0.0, 0.5), node(1.0, 0.5)];
const SIMPSON: [Node; 3] = [
    node(0.0, 1.0 / 6.0),
    node(0.5, 2.0 / 3.0),
    node(1.0, 1.0 / 6.0),
];

/// The quadrature that a `scheme` makes of a term in `t`.
fn rule_of(scheme: Scheme) -> Vec<Node> {
    if scheme.follows_flow() {
        let flows = scheme.program().flows().into_iter();
        flows.map(|flow| node(flow.time, flow.span)).collect()
    } else if scheme.samples_within_step() {
        SIMPSON.to_vec()
    } else {
        TRAPEZOID.to_vec()
    }
}

/// The error in the integral of a term.
#[derive(Clone, Copy)]
pub(super) struct Impulse {
    /// The error as a share of the integral of the term's modulus.
    pub share: f64,
    /// The start of the step that adds most to the error.
    pub time: f64,
}

/// What the scheme's quadrature makes of one term at one point.
struct Quadrature {
    /// The largest error that has added up at any time.
    error: f64,
    /// The integral of the term's modulus.
    modulus: f64,
    /// The start of the step with the largest error.
    worst_time: f64,
}

/// One term at one point.
struct Integrand<'a> {
    function: &'a mut Functions,
    point: Point,
    gentle_change: f64,
    /// How many more interval bounds may be worked out. The part of the run that they reach stands
    /// for the rest.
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

    fn by_rule(&mut self, times: Interval, rule: &[Node]) -> f64 {
        let share = |node: &Node| {
            // A node at the end must be the very time at which the next step begins.
            let time = (1.0 - node.time) * times.low + node.time * times.high;
            node.weight * self.at(time)
        };
        times.width() * rule.iter().map(share).sum::<f64>()
    }

    /// The true integral, by bisection wherever the term is sharp.
    fn integral(&mut self, times: Interval, depth: u32) -> f64 {
        if depth == DEEPEST || self.budget == 0 || !self.is_sharp(times) {
            return self.by_rule(times, &SIMPSON);
        }
        times
            .halves()
            .into_iter()
            .map(|half| self.integral(half, depth + 1))
            .sum()
    }

    /// Follows the first so many `steps` in order. It bisects blocks of steps until it has single
    /// steps in which the term is sharp.
    fn quadrature(&mut self, evolution: &Evolution, steps: u64) -> Quadrature {
        let rule = rule_of(evolution.scheme);
        let time_after = |steps: u64| evolution.start + steps as f64 * evolution.step;
        let mut result = Quadrature {
            error: 0.0,
            modulus: 0.0,
            worst_time: evolution.start,
        };
        let mut running_error = 0f64;
        let mut worst_miss = 0.0;
        let mut blocks = Vec::new();
        if steps > 0 {
            blocks.push(0..steps);
        }
        while self.budget > 0
            && let Some(block) = blocks.pop()
        {
            let times = Interval {
                low: time_after(block.start),
                high: time_after(block.end),
            };
            if !self.is_sharp(times) {
                result.modulus += self.by_rule(times, &SIMPSON).abs();
                result.error = result.error.max(running_error.abs());
            } else if block.end - block.start > 1 {
                let middle = block.start.midpoint(block.end);
                blocks.extend([middle..block.end, block.start..middle]);
            } else {
                let truth = self.integral(times, 0);
                let miss = truth - self.by_rule(times, &rule);
                if self.budget > 0 && miss.is_finite() {
                    running_error += miss;
                    result.modulus += truth.abs();
                    if miss.abs() > worst_miss {
                        worst_miss = miss.abs();
                        result.worst_time = times.low;
                    }
                }
            }
        }
        result.error = result.error.max(running_error.abs());
        result
    }
}

/// The width of the range of a `function` over a run.
fn range(function: &Functions, point: Point, start: f64, duration: f64) -> f64 {
    let start_of = |piece: usize| start + duration * piece as f64 / PIECES as f64;
    let bounds = |piece: usize| {
        let times = Interval {
            low: start_of(piece),
            high: start_of(piece + 1),
        };
        function.over_times(point, times)[0]
    };
    let ends = (0..PIECES)
        .map(bounds)
        .flat_map(|bounds| [bounds.low, bounds.high]);
    Interval::around(ends.filter(|end| end.is_finite())).width()
}

fn measure_term(
    evolution: &Evolution,
    graph: &Graph,
    term: NodeId,
    steps: u64,
    budget: usize,
) -> Impulse {
    let mut function = Functions::of_position_and_time(graph, &[term]);
    let duration = steps as f64 * evolution.step;
    let mut total_error = 0.0;
    let mut total_modulus = 0.0;
    let mut worst_error = 0.0;
    let mut worst_time = evolution.start;
    for point in sample_points(evolution.model.grid(), graph, &[term], POINTS) {
        let gentle_change = GENTLE * range(&function, point, evolution.start, duration);
        let mut integrand = Integrand {
            function: &mut function,
            point,
            gentle_change,
            budget,
        };
        let quadrature = integrand.quadrature(evolution, steps);
        total_error += quadrature.error;
        total_modulus += quadrature.modulus;
        if quadrature.error > worst_error {
            worst_error = quadrature.error;
            worst_time = quadrature.worst_time;
        }
    }
    Impulse {
        share: total_error / total_modulus,
        time: worst_time,
    }
}

/// The error of the worst term over the first so many `steps`. Each term may take a `budget` of
/// interval bounds.
pub(super) fn measure(evolution: &Evolution, steps: u64, budget: usize) -> Option<Impulse> {
    let (graph, terms) = evolution.model.equation.integrands_in_time();
    let of_term = |term: NodeId| measure_term(evolution, &graph, term, steps, budget);
    // A pulse may hide beside a large wave, so the summands of each term are measured too. But only
    // a gross error counts there, because the branches of a `where` each jump even if they meet.
    let mut summands = graph.whole_terms(terms.clone());
    summands.retain(|summand| !terms.contains(summand));
    let of_summands = summands
        .into_iter()
        .map(of_term)
        .filter(|impulse| impulse.share > GROSS);
    let impulses = terms.iter().copied().map(of_term).chain(of_summands);
    impulses
        .filter(|impulse| impulse.share.is_finite())
        .max_by(|first, second| first.share.total_cmp(&second.share))
}
