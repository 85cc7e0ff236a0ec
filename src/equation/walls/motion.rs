//! Decides how the values of moving walls reach the state.
//!
//! If the state is the amplitudes of the whole field, no rate of a wall's value is needed, and none
//! can be missed. But the fast modes then have the scheme's full error in that value, and the
//! stages of a Runge–Kutta scheme lag the wall in a thin layer: with advection `etdrk4` falls to
//! order 1.5. Undamped waves keep that noise, and an integrating factor fails outright. So a value
//! that the step follows closely stays out of the state, and its rate goes to N.

use crate::basis::Grid;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::Linear;
use crate::equation::planning::time_stepping::Steps;
use crate::equation::sampling::functions::{Functions, scattered_point};
use crate::equation::sampling::interval::Interval;
use crate::equation::syntax::function::{Binary, Unary};
use crate::field::largest;

/// The most that a function's argument may change in a step. Simpson's rule then misses under 1e-6
/// of a rate.
const CLOSE_ANGLE: f64 = 0.2;
/// The same for waves, whose steps must resolve what their walls send in anyway.
const WAVE_ANGLE: f64 = 0.5;
/// A value reaches across the domain if its frequency is at most this times the slowest rate of
/// diffusion.
const DEEP_REACH: f64 = 2.0;
/// An error of this share is not worth the rounding that a larger state has in f32.
const NEGLIGIBLE: f64 = 1e-9;
/// A lifting that is larger than its wall's value by more than this magnifies what a step misses of
/// its rate. The second is for the schemes that miss little.
const LARGEST_GAINS: [f64; 2] = [1.5, 30.0];
/// The steps that are looked ahead. The end of the run must not matter, as a resumed run may have
/// another.
const HORIZON: f64 = 1e9;
/// The stretches of that time which are examined at most.
const STRETCHES: usize = 512;
/// The points at which a value that varies along its wall is looked at.
const POINTS: usize = 8;

/// The liftings that change in time.
pub(super) struct Motion {
    /// The time at which they start.
    pub start: f64,
    pub liftings: Vec<Linear>,
    /// The least rate at which the diffusion of their fields evens out the domain. It is 0 for
    /// waves.
    pub damping: f64,
    /// The largest coefficient in the polynomials that carry a unit value.
    pub gain: f64,
}

impl Steps {
    /// Whether the state holds the amplitudes of the whole field.
    pub(super) fn steps_whole_field(&self, graph: &Graph, grid: &Grid, motion: &Motion) -> bool {
        if self.has_integrating_factor {
            return false;
        }
        let misses_little = self.samples_within_step;
        if motion.gain > LARGEST_GAINS[usize::from(misses_little)] {
            return true;
        }
        let angle = if motion.damping == 0.0 {
            WAVE_ANGLE
        } else if misses_little {
            CLOSE_ANGLE
        } else {
            // A faster value stays near its wall, and its lifting would spread the error far beyond
            // that. The error is then about angle^order, times the value's frequency
            // over the damping.
            let decay = motion.damping * self.size;
            let harmless = (NEGLIGIBLE * decay).powf(1.0 / (self.order + 1) as f64);
            CLOSE_ANGLE.min(harmless.max(DEEP_REACH * decay))
        };
        let nodes = graph.reachable(motion.liftings.iter().flat_map(Linear::nodes), |id| {
            !graph.traits(id).on_time
        });
        let mut scratch = graph.clone();
        !nodes
            .into_iter()
            .all(|id| self.follows(&mut scratch, grid, id, angle, motion.start))
    }

    /// Whether a node never turns in a step by more than a sine does over this `angle`. One that
    /// may kink or jump does.
    fn follows(&self, graph: &mut Graph, grid: &Grid, id: NodeId, angle: f64, start: f64) -> bool {
        use Unary::{Atan, Cos, Cosh, Erf, Erfc, Exp, Log, Log10, Sech, Sin, Sinh, Sqrt, Tanh};
        let moves = |id: NodeId| graph.traits(id).on_time;
        let (argument, is_relative) = match *graph.node(id) {
            _ if !moves(id) => return true,
            Node::Time | Node::Spectral(_) => return true,
            Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, ..) => return true,
            Node::Binary(Binary::Divide, _, divisor) if !moves(divisor) => return true,
            Node::Binary(Binary::When | Binary::Unless, condition, _) if !moves(condition) => {
                return true;
            }
            Node::Unary(Sin | Cos | Exp | Sinh | Cosh, argument) => (argument, false),
            // A step that has grown during a quiet stretch may pass over such a ramp.
            Node::Unary(Tanh | Sech | Erf | Erfc | Atan, argument) if !self.is_controlled => {
                (argument, false)
            }
            Node::Binary(Binary::Divide, _, argument) if !self.is_controlled => (argument, true),
            Node::Unary(Sqrt | Log | Log10, argument) => (argument, true),
            Node::Binary(Binary::Power, base, exponent) if !moves(exponent) => (base, true),
            _ => return false,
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
        if matches!(graph.node(id), Node::Unary(Exp, _))
            && graph.traits(rate).on_time
            && !self.is_controlled
            && let Some(curvature) = graph.rate_of_formula(rate)
            && !graph.traits(curvature).on_time
        {
            let mut curvature = Functions::of_position_and_time(graph, &[curvature]);
            return points.all(|point| {
                self.size * (-2.0 * curvature.at_point(point, start)[0]).sqrt() <= angle
            });
        }
        let functions = Functions::of_position_and_time(graph, &[argument, rate]);
        points.all(|point| {
            self.holds_at_all_times(start, |times| {
                let bounds = functions.over_times(point, times);
                let least_size = bounds[0].low.max(-bounds[0].high).max(0.0);
                let scale = if is_relative { least_size } else { 1.0 };
                self.size * largest([bounds[1].low, bounds[1].high]) / scale <= angle
            })
        })
    }

    /// Bounds over a long stretch may be too wide, so one that fails the `test` is halved, down to
    /// a step.
    fn holds_at_all_times(&self, start: f64, test: impl Fn(Interval) -> bool) -> bool {
        let mut pending = vec![Interval {
            low: start,
            high: start + HORIZON * self.size,
        }];
        for _ in 0..STRETCHES {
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
