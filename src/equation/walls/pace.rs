//! Decides how the values of moving walls reach the state.
//!
//! If the state is the amplitudes of the whole field, no rate of a wall's value is needed, and none can be missed. But the
//! fast modes then have the scheme's full error in that value, and the stages of a Runge–Kutta scheme lag the wall in a
//! thin layer: with advection `etdrk4` falls to order 1.5. Undamped waves keep that noise, and an integrating factor
//! fails outright. So a value that the step follows closely stays out of the state, and its rate goes to N.

use crate::basis::Grid;
use crate::equation::function::{Binary, Unary};
use crate::equation::graph::{Graph, Node, NodeId};
use crate::equation::interval::Interval;
use crate::equation::linear::Linear;
use crate::equation::sampler::{Functions, scattered_point};
use crate::field::largest;
use crate::scheme::Scheme;

/// The most that a function's argument may change in a step. Simpson's rule then misses under 1e-6 of a rate.
const CLOSE_ANGLE: f64 = 0.2;
/// The same for waves, whose steps must resolve what their walls send in anyway.
const WAVE_ANGLE: f64 = 0.5;
/// A lifting that is larger than its wall's value by more than this magnifies what a step misses of its rate. The second
/// is for the schemes that miss little.
const LARGEST_GAINS: [f64; 2] = [1.5, 30.0];
/// The steps that are looked ahead. The end of the run must not matter, as a resumed run may have another.
const HORIZON: f64 = 1e9;
/// The points at which a value that varies along its wall is looked at.
const POINTS: usize = 8;

/// How a case steps in time.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    pub scheme: Scheme,
    pub start: f64,
    /// Δt, or under control the first.
    pub step: f64,
    pub is_controlled: bool,
}

/// The liftings that change in time.
pub(super) struct Motion {
    pub liftings: Vec<Linear>,
    /// The least rate at which the diffusion of their fields evens out the domain. It is 0 for waves.
    pub damping: f64,
    /// The largest coefficient in the polynomials that carry a unit value.
    pub gain: f64,
}

impl Pace {
    /// Whether the state holds the amplitudes of the whole field.
    pub(super) fn steps_whole_field(self, graph: &Graph, grid: &Grid, motion: &Motion) -> bool {
        if self.scheme.has_integrating_factor() {
            return false;
        }
        // Such a scheme integrates a rate by Simpson's rule, or better.
        let misses_little = self.scheme.order() > 2 && self.scheme.program().starting_steps() == 0;
        if motion.gain > LARGEST_GAINS[usize::from(misses_little)] {
            return true;
        }
        let angle = if motion.damping == 0.0 {
            WAVE_ANGLE
        } else if misses_little {
            CLOSE_ANGLE
        } else {
            // A faster value stays near its wall, and its lifting would spread the error far beyond that.
            CLOSE_ANGLE.min(motion.damping * self.step)
        };
        let nodes = graph.reachable(motion.liftings.iter().flat_map(Linear::nodes), |id| !graph.traits(id).on_time);
        let mut scratch = graph.clone();
        !nodes.into_iter().all(|id| self.turn_of(&mut scratch, grid, id).is_some_and(|turn| turn <= angle))
    }

    /// A bound on how far a node turns in a step, as the angle of a sine does. `None` if it may have a kink or a jump.
    fn turn_of(self, graph: &mut Graph, grid: &Grid, id: NodeId) -> Option<f64> {
        use Unary::{Atan, Cos, Cosh, Erf, Erfc, Exp, Log, Log10, Sech, Sin, Sinh, Sqrt, Tanh};
        let moves = |id: NodeId| graph.traits(id).on_time;
        let (argument, is_relative) = match *graph.node(id) {
            _ if !moves(id) => return Some(0.0),
            Node::Time | Node::Spectral(_) => return Some(0.0),
            Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, ..) => return Some(0.0),
            Node::Binary(Binary::Divide, _, divisor) if !moves(divisor) => return Some(0.0),
            Node::Binary(Binary::When | Binary::Unless, condition, _) if !moves(condition) => return Some(0.0),
            Node::Unary(Sin | Cos | Exp | Sinh | Cosh, argument) => (argument, false),
            // A step that has grown during a quiet stretch may pass over such a ramp.
            Node::Unary(Tanh | Sech | Erf | Erfc | Atan, argument) if !self.is_controlled => (argument, false),
            Node::Unary(Sqrt | Log | Log10, argument) | Node::Binary(Binary::Divide, _, argument) => (argument, true),
            Node::Binary(Binary::Power, base, exponent) if !moves(exponent) => (base, true),
            _ => return None,
        };
        if graph.traits(argument).on_data {
            return None;
        }
        let rate = graph.rate_of_formula(argument)?;
        let functions = Functions::of_position_and_time(graph, &[argument, rate]);
        let times = Interval { low: self.start, high: self.start + HORIZON * self.step };
        let turn_at = |number: usize| {
            let bounds = functions.over_times(scattered_point(grid, number), times);
            let least_size = bounds[0].low.max(-bounds[0].high).max(0.0);
            let scale = if is_relative { least_size } else { 1.0 };
            self.step * largest([bounds[1].low, bounds[1].high]) / scale
        };
        Some(largest((0..POINTS).map(turn_at)))
    }
}
