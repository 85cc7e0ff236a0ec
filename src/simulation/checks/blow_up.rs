//! Finds out why a member blew up, so that the advice fits the cause.
//!
//! The state is lost by then. So the member is run again on the CPU, if that is cheap, and examined
//! on its way there.

use std::collections::HashMap;

use super::front::Front;
use super::growth::SymbolMatrix;
use super::step_limit;
use super::stiffness::FrozenCoefficients;
use crate::backend::evolution::Evolution;
use crate::backend::select::{Backend, Options};
use crate::case::Case;
use crate::equation::function::{Binary, Unary};
use crate::equation::graph::{Node, NodeId};
use crate::equation::sampler::Sampler;
use crate::error::Result;
use crate::precision::Precision;
use crate::simulation::Simulation;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::number;

/// The steps times the grid values that are run again, which takes some ten seconds.
const REPLAYED_WORK: f64 = 3e8;
/// The same for a run that is rehearsed, which takes a fraction of a second.
const REHEARSED_WORK: f64 = 1e7;
/// The grid values that its states may hold in all.
const KEPT_VALUES: usize = 1 << 25;
/// A state this much larger than any in the first half of the run is blowing up already.
const RUNAWAY: f64 = 10.0;
/// Growth by so many e-foldings can be the cause.
const E_FOLDINGS: f64 = 15.0;

/// If the terms with constant coefficients are what grows, in a run of this `duration`.
fn growth_in_l(evolution: &Evolution, duration: f64) -> Option<String> {
    let growth = Some(SymbolMatrix::of_l(evolution).growth(evolution))
        .filter(|own| own.rate * duration > E_FOLDINGS)?;
    let rate = number(growth.rate);
    match (
        growth.is_at_cutoff,
        evolution.model.equation.has_further_field_terms(),
    ) {
        (true, _) => Some(format!(
            "L itself grows, fastest at the highest modes, at a rate of {rate}, so no step helps. \
             Check the sign of the highest derivative; if that does damp, raise domain.size until \
             the grid holds the modes that it damps"
        )),
        (false, false) => Some(format!(
            "L itself grows, at a rate of {rate}, and no term saturates it, so no step helps. \
             Check the equation's signs, or end sooner"
        )),
        (false, true) => None,
    }
}

impl Case {
    /// In f32, rounding ahead of a front may blow up long before the end. A cheap run of that kind
    /// is rehearsed, and refused if so.
    pub(crate) fn require_digits_for_front(&self) -> Result<()> {
        let (evolution, schedule) = (self.evolution(), self.schedule());
        let duration = schedule.end - schedule.start;
        let work = duration / schedule.step
            * (evolution.model.grid().points() * evolution.model.equation.fields.parts()) as f64;
        let is_cheap = work <= REHEARSED_WORK && self.members() == 1 && self.ranks().count() == 1;
        if evolution.model.precision == Precision::F64 || !is_cheap || evolution.control.is_some() {
            return Ok(());
        }
        let Some(front) = Front::of(self, 0, &mut self.initial_data()) else {
            return Ok(());
        };
        if front.rate * duration < -evolution.model.precision.epsilon().ln() {
            return Ok(());
        }
        let mut rehearsal = Simulation::new(self, &Options::default().backend(Backend::Cpu))?;
        rehearsal.can_replay = false;
        if rehearsal.advance_to(schedule.end).is_ok()
            || front.rate * (rehearsal.time - schedule.start) < E_FOLDINGS
        {
            return Ok(());
        }
        Err(evolution.model.equation.place.error(format!(
            "f32 has too few digits for this run: {}, and they blow up at t = {}. {}",
            front.cause(),
            number(rehearsal.time),
            front.remedy(self),
        )))
    }
}

impl Simulation {
    /// Why a run that has not failed has grown huge, if that can be told.
    pub(crate) fn growth_cause(&self) -> Option<String> {
        (self.failures.len() == 1).then(|| self.blow_up_cause(0, self.clock.now()))?
    }

    /// Why this member failed in the step from `time`, and what to do, if that can be told.
    pub(crate) fn blow_up_cause(&self, member: usize, time: f64) -> Option<String> {
        let evolution = self.case.parameter_set_of(member).evolution();
        let duration = time + self.clock.step() - evolution.start;
        let feeding_wall =
            evolution
                .model
                .equation
                .feeding_wall(evolution.model.grid(), duration, true);
        if let Some(advice) = feeding_wall
            .or_else(|| growth_in_l(evolution, duration))
            .or_else(|| step_limit::advice(evolution))
        {
            return Some(advice);
        }
        let states = self.replay(member, time)?;
        if let Some(cause) = left_domain(states.get(..1)?) {
            return Some(cause);
        }
        let usual = states
            .iter()
            .take(2)
            .map(|snapshot| snapshot.state.largest_entry())
            .fold(0.0, f64::max);
        let sound = &states[..states
            .iter()
            .take_while(|state| state.state.largest_entry() <= RUNAWAY * usual)
            .count()];
        let front = Front::of(&self.case, member, &mut self.case.initial_data())
            .filter(|own| own.rate * duration > E_FOLDINGS);
        let mut of_reactions = None;
        for state in sound {
            let frozen = FrozenCoefficients::at(state);
            match frozen.as_ref().and_then(FrozenCoefficients::stiffness) {
                Some(stiffness) if stiffness.is_of_derivatives || state.time == evolution.start => {
                    return Some(stiffness.advice);
                }
                stiffness => of_reactions = of_reactions.or(stiffness),
            }
            if let Some(cause) =
                frozen.and_then(|frozen| frozen.ill_posedness(time + state.step - state.time))
            {
                return Some(cause);
            }
            if let Some(coarse) = state
                .coarseness(1.0, &mut [])
                .filter(|_| front.is_none() && state.time > evolution.start)
            {
                return Some(format!(
                    "Before that, {coarse}. If a finer grid fails at the same time, the solution \
                     itself is singular"
                ));
            }
        }
        let (last, has_run_away) = (sound.last()?, sound.len() < states.len());
        None.or_else(|| left_domain(sound).filter(|_| !has_run_away))
            .or_else(|| {
                front.map(|front| {
                    format!(
                        "It has a front, and {}. {}",
                        front.cause(),
                        front.remedy(&self.case)
                    )
                })
            })
            .or_else(|| of_reactions.map(|stiffness| stiffness.advice))
            .or_else(|| {
                (has_run_away && sound.len() > 2).then(|| {
                    format!(
                        "Up to t = {} the step was stable and the grid fine enough, so the \
                         solution itself seems to grow without bound. It does if a smaller \
                         time.step fails at the same time; then check the equation's signs",
                        number(last.time)
                    )
                })
            })
    }

    /// The member's state at the start, and then after each half of the time that is left before
    /// `time`.
    fn replay(&self, member: usize, time: f64) -> Option<Vec<Snapshot>> {
        let evolution = self.case.parameter_set_of(member).evolution();
        (self.can_replay && self.case.ranks().count() == 1).then_some(())?;
        let mut again = self
            .case
            .start_members(member..member + 1, &Options::default())
            .ok()?;
        again.can_replay = false;
        again.set_noise_generation(self.noise_generation);
        let values = evolution.model.grid().points() * evolution.model.equation.fields.parts();
        let is_cheap = self.steppers[0].count.steps as f64 * values as f64 <= REPLAYED_WORK;
        let (mut states, mut left) = (Vec::new(), time - evolution.start);
        while states.len() < (KEPT_VALUES / values).clamp(1, 40) {
            let whole_steps = if evolution.control.is_some() {
                left
            } else {
                (left / evolution.step).round() * evolution.step
            };
            let arrived = again
                .advance_to((time - whole_steps).max(again.time))
                .and_then(|()| again.send_snapshots(false)?.wait());
            let Some(state) = arrived
                .ok()
                .and_then(|mut members| members.swap_remove(member))
            else {
                break;
            };
            states.push(state);
            if whole_steps == 0.0 || !is_cheap {
                break;
            }
            left = if evolution.control.is_none() && left < 1.5 * evolution.step {
                0.0
            } else {
                left / 2.0
            };
        }
        Some(states)
    }
}

/// If an argument of `sqrt`, `log` or a power is negative in the last of the `states`, or is about
/// to be.
fn left_domain(states: &[Snapshot]) -> Option<String> {
    let (last, before) = (states.last()?, &states[states.len().saturating_sub(2)]);
    let (evolution, graph) = (last.case.evolution(), &last.case.model().equation.graph);
    let in_branches = evolution.model.equation.nodes_in_branches();
    let restricted = |id: NodeId| match *graph.node(id) {
        _ if in_branches.contains(&id) => None,
        Node::Unary(Unary::Sqrt | Unary::Log | Unary::Log10, argument)
        | Node::Binary(Binary::Power, argument, _) => Some((id, argument)),
        _ => None,
    };
    let roots = evolution
        .model
        .equation
        .sides
        .iter()
        .flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()));
    let functions: Vec<_> = graph
        .reachable(roots.chain(evolution.model.equation.wall_values()), |_| {
            false
        })
        .into_iter()
        .filter_map(restricted)
        .collect();
    [0.0, 1.0, 2.0].into_iter().find_map(|ahead: f64| {
        let state = last.state.extrapolated(&before.state, ahead);
        let mut sampler = Sampler::new(
            graph,
            evolution.model.grid(),
            last.time + ahead * last.step,
            Some(&state),
        );
        functions.iter().find_map(|&(function, argument)| {
            let values = sampler
                .values(function)
                .into_iter()
                .zip(sampler.values(argument));
            let point = values
                .into_iter()
                .position(|(value, argument)| !value.is_finite() && argument <= 0.0)?;
            let [function, argument] = [function, argument]
                .map(|node| evolution.model.equation.formula(node, &HashMap::new()));
            Some(format!(
                "`{function}` is outside its domain: its argument reaches 0 or less near {}. If \
                 it should only touch 0, guard it, as in `max({argument}, 1e-30)`",
                evolution.model.grid().position(point)
            ))
        })
    })
}
