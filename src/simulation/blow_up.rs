//! Finds out why a member blew up, so that the advice fits the cause.
//!
//! The state is lost by then. So the member is run again on the CPU, if that is cheap, and examined
//! on its way there.

use std::collections::HashMap;

use super::checks::running::front::Front;
use super::checks::running::resolution::coarseness;
use super::definition::Simulation;
use super::snapshot::Snapshot;
use super::stability::growth::growth_of_l;
use super::stability::linear_limit::instability;
use super::stability::stiffness::FrozenCoefficients;
use crate::backend::evolution::Evolution;
use crate::backend::select::{Backend, Options};
use crate::case::Case;
use crate::equation::Equation;
use crate::equation::ir::graph::{Node, NodeId};
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::function::{Binary, Unary};
use crate::error::Result;
use crate::model::Model;
use crate::precision::Precision;
use crate::text::format::number;

/// The most work that a replay may take, which is some ten seconds. Work is the steps times the
/// values on the grid.
const REPLAYED_WORK: f64 = 3e8;
/// The most work that a rehearsal may take, which is a fraction of a second.
const REHEARSED_WORK: f64 = 1e7;
/// The most states that a replay keeps, and the most grid values that they may hold in all.
const KEPT_STATES: usize = 40;
const KEPT_VALUES: usize = 1 << 25;
/// A state this much larger than those at the start and halfway is blowing up already.
const RUNAWAY: f64 = 10.0;
/// Growth by so many e-foldings can be the cause.
const E_FOLDINGS: f64 = 15.0;

fn grid_values(model: &Model) -> usize {
    model.grid().points() * model.equation.fields.parts()
}

/// Says so if the terms with constant coefficients are what grows, in a run of this `duration`.
fn growth_in_l(model: &Model, duration: f64) -> Option<String> {
    let growth = growth_of_l(model);
    let is_enough = growth.rate * duration > E_FOLDINGS;
    let rate = number(growth.rate);
    if is_enough && growth.is_at_cutoff {
        Some(format!(
            "L itself grows, fastest at the highest modes, at a rate of {rate}, so no step helps. \
             Check the sign of the highest derivative; if that does damp, raise domain.size until \
             the grid holds the modes that it damps"
        ))
    } else if is_enough && !model.equation.has_further_field_terms() {
        Some(format!(
            "L itself grows, at a rate of {rate}, and no term saturates it, so no step helps. \
             Check the equation's signs, or end sooner"
        ))
    } else {
        None
    }
}

/// Says so if a fixed step is unstable on L.
fn instability_on_l(evolution: &Evolution) -> Option<String> {
    const EXACT: &str = "a scheme such as etdrk4, which is exact on L";
    if evolution.control.is_some() {
        return None;
    }
    let limit = instability(evolution)?.longest_stable_step;
    let name = evolution.scheme.name();
    Some(if limit > 0.0 {
        format!(
            "{name} is unstable on L at this step. Try a smaller time.step, such as {}, or {EXACT}",
            number(limit / 2.0)
        )
    } else {
        format!("{name} is unstable on this L at any step. Use {EXACT}")
    })
}

impl Case {
    /// In f32, rounding ahead of a front may blow up long before the end. A cheap run with such a
    /// front is rehearsed, and refused if it does blow up.
    pub(crate) fn require_digits_for_front(&self) -> Result<()> {
        let model = self.model();
        let schedule = self.schedule();
        let duration = schedule.end - schedule.start;
        let work = duration / schedule.step * grid_values(model) as f64;
        let is_cheap = work <= REHEARSED_WORK && self.members() == 1 && self.ranks().count() == 1;
        if model.precision == Precision::F64 || !is_cheap || self.evolution().control.is_some() {
            return Ok(());
        }
        let Some(front) = Front::of(self, 0, &mut self.initial_data()) else {
            return Ok(());
        };
        if front.rate * duration < -model.precision.epsilon().ln() {
            return Ok(());
        }
        let mut rehearsal = Simulation::new(self, &Options::default().backend(Backend::Cpu))?;
        rehearsal.can_replay = false;
        let survives = rehearsal.advance_to(schedule.end).is_ok();
        if survives || front.rate * (rehearsal.time - schedule.start) < E_FOLDINGS {
            return Ok(());
        }
        Err(model.equation.place.error(format!(
            "f32 has too few digits for this run: {}, and they blow up at t = {}. {}",
            front.cause(),
            number(rehearsal.time),
            front.remedy(self),
        )))
    }
}

impl Simulation {
    /// Why a run of one member has grown huge without failing, if that can be told.
    pub(crate) fn growth_cause(&self) -> Option<String> {
        if self.failures.len() > 1 {
            return None;
        }
        self.blow_up_cause(0, self.clock.now())
    }

    /// Why a `member` failed in the step from `time`, and what to do, if that can be told.
    pub(super) fn blow_up_cause(&self, member: usize, time: f64) -> Option<String> {
        let evolution = self.case.parameter_set_of(member).evolution();
        let model = &evolution.model;
        let duration = time + self.clock.step() - evolution.start;
        model
            .equation
            .feeding_wall(model.grid(), duration, true)
            .or_else(|| growth_in_l(model, duration))
            .or_else(|| instability_on_l(evolution))
            .or_else(|| self.cause_in_replay(member, time, duration))
    }

    /// Searches the states on the way to a failure at `time`, which came after this `duration`.
    fn cause_in_replay(&self, member: usize, time: f64, duration: f64) -> Option<String> {
        let start = self.case.parameter_set_of(member).evolution().start;
        let snapshots = self.replay(member, time)?;
        if let Some(cause) = argument_out_of_domain(snapshots.get(..1)?) {
            return Some(cause);
        }
        let sound = before_runaway(&snapshots);
        let has_run_away = sound.len() < snapshots.len();
        let front = Front::of(&self.case, member, &mut self.case.initial_data())
            .filter(|front| front.rate * duration > E_FOLDINGS);
        // A reaction may turn stiff only because the state is blowing up, so it is blamed last.
        let mut stiff_reaction = None;
        for snapshot in sound {
            if let Some(frozen) = FrozenCoefficients::at(snapshot) {
                if let Some(stiffness) = frozen.stiffness() {
                    if stiffness.is_of_derivatives || snapshot.time == start {
                        return Some(stiffness.advice);
                    }
                    stiff_reaction.get_or_insert(stiffness.advice);
                }
                if let Some(cause) = frozen.ill_posedness(time + snapshot.step - snapshot.time) {
                    return Some(cause);
                }
            }
            if front.is_none()
                && snapshot.time > start
                && let Some(coarse_grid) = coarseness(snapshot, 1.0, &mut [])
            {
                return Some(format!(
                    "Before that, {coarse_grid}. If a finer grid fails at the same time, the \
                     solution itself is singular"
                ));
            }
        }
        let last = sound.last()?;
        if !has_run_away && let Some(cause) = argument_out_of_domain(sound) {
            return Some(cause);
        }
        if let Some(front) = front {
            return Some(format!(
                "It has a front, and {}. {}",
                front.cause(),
                front.remedy(&self.case)
            ));
        }
        if stiff_reaction.is_none() && has_run_away && sound.len() > 2 {
            return Some(format!(
                "Up to t = {} the step was stable and the grid fine enough, so the solution \
                 itself seems to grow without bound. It does if a smaller time.step fails at the \
                 same time; then check the equation's signs",
                number(last.time)
            ));
        }
        stiff_reaction
    }

    /// The member's state at the start, and then after each half of the time that is left before
    /// `time`. A run that is too costly to repeat gives only the first.
    fn replay(&self, member: usize, time: f64) -> Option<Vec<Snapshot>> {
        if !self.can_replay || self.case.ranks().count() > 1 {
            return None;
        }
        let evolution = self.case.parameter_set_of(member).evolution();
        let has_fixed_step = evolution.control.is_none();
        let mut replay = self
            .case
            .start_members(member..member + 1, &Options::default())
            .ok()?;
        replay.can_replay = false;
        replay.set_noise_generation(self.noise_generation);
        let values = grid_values(&evolution.model);
        let is_cheap = self.whole_steps() as f64 * values as f64 <= REPLAYED_WORK;
        let mut snapshots = Vec::new();
        let mut time_left = time - evolution.start;
        while snapshots.len() < (KEPT_VALUES / values).clamp(1, KEPT_STATES) {
            let lead = if has_fixed_step {
                (time_left / evolution.step).round() * evolution.step
            } else {
                time_left
            };
            let Some(snapshot) = replay.snapshot_at(member, (time - lead).max(replay.time)) else {
                break;
            };
            snapshots.push(snapshot);
            if lead == 0.0 || !is_cheap {
                break;
            }
            let is_last_step = has_fixed_step && time_left < 1.5 * evolution.step;
            time_left = if is_last_step { 0.0 } else { time_left / 2.0 };
        }
        Some(snapshots)
    }

    /// Goes on to `time`, and gives the state of the `member` unless it fails on the way.
    fn snapshot_at(&mut self, member: usize, time: f64) -> Option<Snapshot> {
        self.advance_to(time).ok()?;
        self.fetch_snapshots().ok()?.swap_remove(member)
    }
}

/// The first `snapshots` of a replay, up to one that is blowing up already.
fn before_runaway(snapshots: &[Snapshot]) -> &[Snapshot] {
    let size = |snapshot: &Snapshot| snapshot.state.largest_entry();
    let usual_size = snapshots.iter().take(2).map(size).fold(0.0, f64::max);
    let sound = snapshots
        .iter()
        .take_while(|snapshot| size(snapshot) <= RUNAWAY * usual_size);
    &snapshots[..sound.count()]
}

/// A use of `sqrt`, a logarithm or a power, whose argument must not be negative.
struct RestrictedCall {
    function: NodeId,
    argument: NodeId,
}

/// The calls in a branch of `where` are left out, because their value may be unused.
fn restricted_calls(equation: &Equation) -> Vec<RestrictedCall> {
    let graph = &equation.graph;
    let in_branches = equation.nodes_in_branches();
    let as_call = |function: NodeId| match *graph.node(function) {
        Node::Unary(Unary::Sqrt | Unary::Log | Unary::Log10, argument)
        | Node::Binary(Binary::Power, argument, _) => Some(RestrictedCall { function, argument }),
        _ => None,
    };
    let terms = equation
        .sides
        .iter()
        .flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()));
    let nodes = graph.reachable(terms.chain(equation.wall_values()), |_| false);
    nodes
        .into_iter()
        .filter(|node| !in_branches.contains(node))
        .filter_map(as_call)
        .collect()
}

/// Says so if an argument of such a call is negative in the last of the `snapshots`, or is about
/// to be.
fn argument_out_of_domain(snapshots: &[Snapshot]) -> Option<String> {
    let last = snapshots.last()?;
    let previous = &snapshots[snapshots.len().saturating_sub(2)];
    let model = last.case.model();
    let equation = &model.equation;
    let calls = restricted_calls(equation);
    for steps_ahead in [0.0, 1.0, 2.0] {
        let state = last.state.extrapolated(&previous.state, steps_ahead);
        let time = last.time + steps_ahead * last.step;
        let mut sampler = Sampler::new(&equation.graph, model.grid(), time, Some(&state));
        for call in &calls {
            let values = sampler.values(call.function);
            let arguments = sampler.values(call.argument);
            let is_outside = |(value, argument): (f64, f64)| !value.is_finite() && argument <= 0.0;
            if let Some(point) = values.into_iter().zip(arguments).position(is_outside) {
                let function = equation.formula(call.function, &HashMap::new());
                let argument = equation.formula(call.argument, &HashMap::new());
                return Some(format!(
                    "`{function}` is outside its domain: its argument reaches 0 or less near {}. \
                     If it should only touch 0, guard it, as in `max({argument}, 1e-30)`",
                    model.grid().position(point)
                ));
            }
        }
    }
    None
}
