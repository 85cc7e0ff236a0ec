//! Decides how the values of moving walls reach the state.
//!
//! If the state is the amplitudes of the whole field, no rate of a wall's value is needed, and none
//! can be missed. But the fast modes then have the scheme's full error in that value, and the
//! stages of a Runge–Kutta scheme lag the wall in a thin layer: with advection `etdrk4` falls to
//! order 1.5. Undamped waves keep that noise, and an integrating factor fails outright. So a value
//! that the step follows closely stays out of the state, and its rate goes to N.

use std::f64::consts::PI;

use super::expansion::Walls;
use crate::basis::Grid;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::lowering::condition::Condition;
use crate::equation::planning::time_stepping::Steps;
use crate::equation::sampling::functions::{Functions, scattered_point};
use crate::equation::sampling::interval::Interval;
use crate::equation::syntax::function::{Binary, Unary};
use crate::magnitude::largest;

/// The most that a function's argument may change in a step. Simpson's rule then misses under 1e-6
/// of a rate.
const LARGEST_PHASE: f64 = 0.2;
/// The most that it may change for waves, whose steps must resolve what their walls send in anyway.
const LARGEST_WAVE_PHASE: f64 = 0.5;
/// A value reaches across the domain if its frequency is at most this times the slowest rate of
/// diffusion.
const DEEP_REACH: f64 = 2.0;
/// An error of this share is not worth the rounding that a larger state has in f32.
const NEGLIGIBLE: f64 = 1e-9;
/// A lifting that is larger than its wall's value by more than this magnifies what a step misses of
/// its rate.
const LARGEST_GAIN: f64 = 1.5;
/// The largest gain for a scheme that evaluates N within a step, and so misses little of a rate.
const LARGEST_GAIN_IF_SAMPLED: f64 = 30.0;
/// The number of steps that are looked ahead. The end of the run must not matter, as a resumed run
/// may have another.
const HORIZON: f64 = 1e9;
/// The most intervals of time that are examined within the horizon.
const MOST_INTERVALS: usize = 512;
/// The number of points at which a value that varies along its wall is examined.
const POINTS: usize = 8;

/// The liftings that change in time.
pub(super) struct Motion {
    /// The time at which the liftings start.
    start: f64,
    liftings: Vec<Linear>,
    /// The least rate at which the diffusion of their fields evens out the domain. It is 0 for
    /// waves.
    damping: f64,
    /// The largest coefficient in the polynomials that carry a unit value.
    gain: f64,
}

/// The rate at which a part's terms `in_l` damp half a wave across the axis of its `condition`.
fn slowest_damping(in_l: &Linear, grid: &Grid, condition: &Condition) -> f64 {
    let axis = condition.axis;
    let symbol = in_l.symbol_of(Atom::Field(condition.part));
    let (derivatives, _) = symbol.derivatives(grid.axes.len());
    let wavenumber = PI / grid.axes[axis].length;
    let across = derivatives
        .into_iter()
        .filter(|(orders, _)| orders[axis] > 0 && orders[axis] == orders.iter().sum::<u32>());
    largest(across.map(|(orders, factor)| factor * wavenumber.powi(orders[axis] as i32)))
}

impl Walls {
    /// `liftings` has the share of each part's lifting that changes in time. An equation with
    /// increments must step as it does without them, so they count only if nothing else moves.
    pub(super) fn motion(
        &self,
        graph: &Graph,
        grid: &Grid,
        liftings: &[Linear],
        diagonal: &[Linear],
        start: f64,
    ) -> Motion {
        let unvaried: Vec<Linear> = liftings
            .iter()
            .map(|lifting| lifting.factor_of(None))
            .collect();
        let only_increments_move = unvaried.iter().all(Linear::is_zero);
        let mut damping = f64::INFINITY;
        let mut gain: f64 = 0.0;
        for (condition, _) in &self.moving {
            if only_increments_move || graph.sum_traits(&condition.value.factor_of(None)).on_time {
                damping = damping.min(slowest_damping(&diagonal[condition.part], grid, condition));
                let ends = self.pair_of(condition).ends(&grid.axes[condition.axis]);
                gain = gain.max(largest(ends.lifting().concat()));
            }
        }
        let liftings = if only_increments_move {
            liftings.to_vec()
        } else {
            unvaried
        };
        Motion {
            start,
            liftings,
            damping,
            gain,
        }
    }
}

/// What decides whether a step resolves one node of a lifting.
enum Resolution {
    /// The node is resolved if its operands are.
    Always,
    /// The node may kink or jump, or a step may pass over its change.
    Never,
    /// This argument must change little in a step.
    AbsoluteChange(NodeId),
    /// This argument must change by a small share of its size in a step.
    RelativeChange(NodeId),
}

impl Steps {
    /// Whether the state holds the amplitudes of the whole field.
    pub(super) fn steps_whole_field(&self, graph: &Graph, grid: &Grid, motion: &Motion) -> bool {
        if self.has_integrating_factor {
            return false;
        }
        let largest_gain = if self.samples_within_step {
            LARGEST_GAIN_IF_SAMPLED
        } else {
            LARGEST_GAIN
        };
        if motion.gain > largest_gain {
            return true;
        }
        let phase = self.largest_phase(motion.damping);
        let roots = motion.liftings.iter().flat_map(Linear::nodes);
        let nodes = graph.reachable(roots, |id| !graph.traits(id).on_time);
        let mut scratch = graph.clone();
        !nodes
            .into_iter()
            .all(|id| self.resolves(&mut scratch, grid, id, phase, motion.start))
    }

    /// The most that a function's argument may change in a step, if its rate is to go to N.
    fn largest_phase(&self, damping: f64) -> f64 {
        if damping == 0.0 {
            return LARGEST_WAVE_PHASE;
        }
        if self.samples_within_step {
            return LARGEST_PHASE;
        }
        // A faster value stays near its wall, and its lifting would spread the error far beyond
        // that. The error is then about phase^order, times the value's frequency over the damping.
        let decay = damping * self.size;
        let harmless = (NEGLIGIBLE * decay).powf(1.0 / (self.order + 1) as f64);
        LARGEST_PHASE.min(harmless.max(DEEP_REACH * decay))
    }

    fn resolution_of(&self, graph: &Graph, id: NodeId) -> Resolution {
        use Unary::{Atan, Cos, Cosh, Erf, Erfc, Exp, Log, Log10, Sech, Sin, Sinh, Sqrt, Tanh};
        let moves = |id: NodeId| graph.traits(id).on_time;
        if !moves(id) {
            return Resolution::Always;
        }
        match *graph.node(id) {
            Node::Time
            | Node::Spectral(_)
            | Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, ..) => {
                Resolution::Always
            }
            Node::Binary(Binary::Divide, _, divisor) if !moves(divisor) => Resolution::Always,
            Node::Binary(Binary::When | Binary::Unless, condition, _) if !moves(condition) => {
                Resolution::Always
            }
            Node::Unary(Sin | Cos | Exp | Sinh | Cosh, argument) => {
                Resolution::AbsoluteChange(argument)
            }
            // A controlled step that has grown during a quiet stretch may pass over such a ramp.
            Node::Unary(Tanh | Sech | Erf | Erfc | Atan, argument) if !self.is_controlled => {
                Resolution::AbsoluteChange(argument)
            }
            Node::Binary(Binary::Divide, _, divisor) if !self.is_controlled => {
                Resolution::RelativeChange(divisor)
            }
            Node::Unary(Sqrt | Log | Log10, argument) => Resolution::RelativeChange(argument),
            Node::Binary(Binary::Power, base, exponent) if !moves(exponent) => {
                Resolution::RelativeChange(base)
            }
            _ => Resolution::Never,
        }
    }

    /// Whether a node never turns in a step by more than a sine does over this `phase`.
    fn resolves(&self, graph: &mut Graph, grid: &Grid, id: NodeId, phase: f64, start: f64) -> bool {
        let (argument, is_relative) = match self.resolution_of(graph, id) {
            Resolution::Always => return true,
            Resolution::Never => return false,
            Resolution::AbsoluteChange(argument) => (argument, false),
            Resolution::RelativeChange(argument) => (argument, true),
        };
        if graph.traits(argument).on_data {
            return false;
        }
        let Some(rate) = graph.rate_of_formula(argument) else {
            return false;
        };
        let mut points = (0..POINTS).map(|number| scattered_point(grid, number));
        // The exponent of a Gaussian pulse changes fast only where the pulse is nothing, so its
        // curvature counts.
        if matches!(graph.node(id), Node::Unary(Unary::Exp, _))
            && graph.traits(rate).on_time
            && !self.is_controlled
            && let Some(curvature) = graph.rate_of_formula(rate)
            && !graph.traits(curvature).on_time
        {
            let mut curvature = Functions::of_position_and_time(graph, &[curvature]);
            return points.all(|point| {
                let frequency = (-2.0 * curvature.at_point(point, start)[0]).sqrt();
                self.size * frequency <= phase
            });
        }
        let functions = Functions::of_position_and_time(graph, &[argument, rate]);
        points.all(|point| {
            self.holds_at_all_times(start, |times| {
                let bounds = functions.over_times(point, times);
                let argument_range = bounds[0];
                let rate_range = bounds[1];
                let least_size = argument_range.low.max(-argument_range.high).max(0.0);
                let scale = if is_relative { least_size } else { 1.0 };
                self.size * largest([rate_range.low, rate_range.high]) / scale <= phase
            })
        })
    }

    /// Whether a `test` holds from `start` to the horizon. Bounds over a long interval may be too
    /// wide, so an interval that fails is halved, down to a step.
    fn holds_at_all_times(&self, start: f64, test: impl Fn(Interval) -> bool) -> bool {
        let mut pending = vec![Interval {
            low: start,
            high: start + HORIZON * self.size,
        }];
        for _ in 0..MOST_INTERVALS {
            let Some(times) = pending.pop() else {
                return true;
            };
            if test(times) {
                continue;
            }
            if times.width() < self.size {
                return false;
            }
            pending.extend(times.halves());
        }
        false
    }
}
