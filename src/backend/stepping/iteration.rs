//! The fixed-point iteration of an implicit scheme.
//!
//! Iterations run in rounds, each as long as the last step needed, and the device notes how far
//! each moves the state. So a GPU is read about once a step, and every back end takes the same
//! iterations.

use super::programs::ProgramKind;
use super::stepper::{Fault, Stepper};
use crate::backend::device::{Change, Device, larger};
use crate::backend::evolution::Evolution;
use crate::error::{Error, Result};
use crate::text::format::number;

/// So many iterations are added when a round falls short.
const FURTHER_ITERATIONS: usize = 2;

/// How far one iteration moved the state.
#[derive(Clone, Copy)]
struct Residual {
    /// The change of the whole state.
    whole: Change,
    /// The largest change of any field, relative to that field.
    by_field: f64,
}

fn relative(change: Change) -> f64 {
    if change.moved == 0.0 {
        0.0
    } else {
        change.moved / change.size
    }
}

impl Residual {
    fn new(parts: &[Change]) -> Self {
        Self {
            whole: parts.iter().copied().fold(Change::default(), Change::max),
            by_field: parts.iter().copied().map(relative).fold(0.0, larger),
        }
    }

    /// A field that is only the rounding of the others never settles relative to itself. So once
    /// the whole state has, it is enough that iterating has stopped helping. The same goes for
    /// a state that has decayed far below its `peak`, as the rounding of `1 - exp(u)` does not
    /// decay with u.
    fn has_converged(self, previous: Option<&Self>, tolerance: f64, peak: f64) -> bool {
        if relative(self.whole) <= tolerance {
            let has_stalled = previous.is_some_and(|previous| self.by_field >= previous.by_field);
            self.by_field <= tolerance || has_stalled
        } else {
            let moved = self.whole.moved;
            let has_stalled = previous.is_some_and(|previous| moved >= previous.whole.moved);
            moved <= tolerance * peak && has_stalled
        }
    }
}

/// How many of these iterations were needed, if they were enough. `peak` is the largest mode of any
/// state so far.
fn iterations_needed(residuals: &[Residual], tolerance: f64, peak: f64) -> Option<usize> {
    // A small change that later iterations magnify is no fixed point that they would find.
    let last = residuals.last()?.whole;
    let is_settled = last.size.is_finite() && last.moved <= tolerance * last.size.max(peak);
    if !is_settled {
        return None;
    }
    let has_converged =
        |&index: &usize| residuals[index].has_converged(residuals[..index].last(), tolerance, peak);
    let first_converged = (0..residuals.len()).find(has_converged)?;
    Some(first_converged + 1)
}

impl<D: Device + ?Sized> Stepper<D> {
    /// Iterates the step from `time` until each member has converged or failed, and gives the
    /// iterations taken.
    pub(super) fn iterate(&mut self, kind: ProgramKind, time: f64) -> Result<usize> {
        let parts = self.batch_plan.map().parts;
        let most_iterations = self.evolution().convergence.most_iterations;
        let longest_round = self.batch_plan.layout.measures / parts;
        let live = (0..self.has_failed.len()).filter(|&member| !self.has_failed[member]);
        let mut pending: Vec<(usize, Vec<Residual>)> =
            live.map(|member| (member, Vec::new())).collect();
        let expected = std::mem::replace(&mut self.attempted_history.iterations, 1);
        let mut done = 0;
        while !pending.is_empty() {
            let shortest_round = if done == 0 { 1 } else { FURTHER_ITERATIONS };
            let wanted = expected.saturating_sub(done).max(shortest_round);
            let round = wanted.min(most_iterations - done).min(longest_round);
            for iteration in 0..round {
                self.number_residuals(kind, iteration * parts);
                self.run_passes(kind, |compiled| &compiled.repeated)?;
            }
            self.synchronise(round * parts)?;
            done += round;
            pending.retain_mut(|(member, residuals)| {
                let changes = self.reports[*member].changes.chunks(parts);
                residuals.extend(changes.map(Residual::new));
                !self.conclude(*member, residuals, done, time)
            });
        }
        Ok(done)
    }

    /// Makes the next iteration report how far it moves the state, in the changes from `first` on.
    fn number_residuals(&mut self, kind: ProgramKind, first: usize) {
        for (compiled, _) in self.programs_mut(kind) {
            let sums = compiled.repeated.iter_mut().flat_map(|pass| &mut pass.sums);
            let updates_of_state = sums.filter(|sum| sum.checks_blow_up);
            for (sum, entry) in updates_of_state.zip(first..) {
                sum.measured = Some(entry);
            }
        }
    }

    /// Notes that a member has converged or failed, once so many iterations are `done`. It gives
    /// false if the member needs more.
    fn conclude(&mut self, member: usize, residuals: &[Residual], done: usize, time: f64) -> bool {
        let convergence = self.evolution().convergence;
        let size = residuals[done - 1].whole.size;
        let history = &mut self.attempted_history;
        let peak = history.peaks[member];
        if let Some(needed) = iterations_needed(residuals, convergence.tolerance, peak) {
            history.peaks[member] = size.max(peak);
            history.iterations = needed.max(history.iterations);
            return true;
        }
        let has_failed = done == convergence.most_iterations || !size.is_finite();
        if has_failed {
            let cause = failure(self.evolution(), residuals, time, self.count.step);
            self.faults[member] = Some(Fault {
                step: self.count.steps,
                cause: Some(cause),
            });
        }
        has_failed
    }
}

/// The error for an iteration that did not converge in the `step` from `time`.
fn failure(evolution: &Evolution, residuals: &[Residual], time: f64, step: f64) -> Error {
    let is_finite = |residual: &&Residual| relative(residual.whole).is_finite();
    let finite = residuals.iter().take_while(is_finite).count();
    let count = finite.max(1);
    let moved = |iteration: usize| residuals[iteration].whole.moved;
    // Each iteration scales the error by a factor that goes with the step.
    let contraction = if finite > 1 { moved(1) / moved(0) } else { 1.0 };
    // A nonlinear term inflates a large factor, so it says no more than a moderate one.
    let smaller_step = step / (4.0 * contraction.ceil().clamp(1.0, 4.0));
    let residual = relative(residuals[count - 1].whole);
    let tolerance = evolution.convergence.tolerance;
    let is_rounding =
        count > 2 && residual < tolerance.sqrt() && moved(count - 1) > 0.1 * moved(count / 2);
    let further_advice = if is_rounding {
        ". If the residual stays, it is the rounding of N: raise time.iteration_tolerance"
    } else {
        ""
    };
    Error::run(format!(
        "the iteration of {} did not converge in the step from t = {}: after {count} iteration{} \
         the residual is {residual:.2e}, against a tolerance of {tolerance:e}. Try a smaller \
         time.step, such as {}{further_advice}",
        evolution.scheme.name(),
        number(time),
        if count == 1 { "" } else { "s" },
        number(smaller_step),
    ))
}
