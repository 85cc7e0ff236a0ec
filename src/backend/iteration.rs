//! The fixed-point iteration of an implicit scheme.
//!
//! Iterations run in rounds, each as long as the last step needed, and the device notes how far
//! each moves the state. So a GPU is read about once a step, and every back end takes the same
//! iterations.

use super::device::{Change, Device, larger};
use super::evolution::{Convergence, Evolution};
use super::stepper::{Fault, ProgramKind, Stepper};
use crate::error::{Error, Result};
use crate::text::format::number;

/// The iterations added when a round falls short.
const FURTHER: usize = 2;

/// How far one iteration moved the state.
#[derive(Clone, Copy)]
struct Residual {
    all: Change,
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
    fn new(fields: &[Change]) -> Self {
        let all = fields.iter().copied().fold(Change::default(), Change::max);
        Self {
            all,
            by_field: fields.iter().copied().map(relative).fold(0.0, larger),
        }
    }

    /// A field that is only the rounding of the others never settles relative to itself. So once
    /// the whole state has, it is enough that iterating has stopped helping. The same goes for
    /// a state that has decayed far below its `peak`, as the rounding of `1 - exp(u)` does not
    /// decay with u.
    fn has_converged(self, before: Option<&Self>, tolerance: f64, peak: f64) -> bool {
        let has_stalled = |measure: fn(&Self) -> f64| {
            before.is_some_and(|before| measure(&self) >= measure(before))
        };
        match relative(self.all) <= tolerance {
            true => self.by_field <= tolerance || has_stalled(|residual| residual.by_field),
            false => {
                self.all.moved <= tolerance * peak && has_stalled(|residual| residual.all.moved)
            }
        }
    }
}

/// How many of these iterations were needed, if they were enough. `peak` is the largest mode of any
/// state so far.
fn needed(residuals: &[Residual], tolerance: f64, peak: f64) -> Option<usize> {
    let has_converged =
        |&index: &usize| residuals[index].has_converged(residuals[..index].last(), tolerance, peak);
    // A small change that later iterations magnify is no fixed point that they would find.
    let last = residuals.last()?.all;
    let is_settled = last.size.is_finite() && last.moved <= tolerance * last.size.max(peak);
    (0..residuals.len())
        .find(has_converged)
        .filter(|_| is_settled)
        .map(|index| index + 1)
}

impl<D: Device + ?Sized> Stepper<D> {
    /// Iterates the step from `time` until each member has converged or failed, and gives the
    /// iterations taken.
    pub(super) fn iterate(&mut self, which: ProgramKind, time: f64) -> Result<usize> {
        let (
            fields,
            Convergence {
                tolerance,
                most_iterations,
            },
        ) = (
            self.model().equation.fields.parts(),
            self.evolution().convergence,
        );
        let live = (0..self.has_failed.len()).filter(|&member| !self.has_failed[member]);
        let mut pending: Vec<(usize, Vec<Residual>)> =
            live.map(|member| (member, Vec::new())).collect();
        let (usual, mut done) = (
            std::mem::replace(&mut self.attempted_history.iterations, 1),
            0,
        );
        while !pending.is_empty() {
            let round = usual
                .saturating_sub(done)
                .max(if done == 0 { 1 } else { FURTHER });
            let round = round
                .min(most_iterations - done)
                .min(self.batch_plan.layout.measures / fields);
            for iteration in 0..round {
                for (compiled, _) in self.each(which) {
                    let updates = compiled
                        .repeated
                        .iter_mut()
                        .flat_map(|pass| &mut pass.sums)
                        .filter(|sum| sum.checks_blow_up);
                    updates
                        .zip(iteration * fields..)
                        .for_each(|(sum, entry)| sum.measured = Some(entry));
                }
                self.run(which, |compiled| &compiled.repeated)?;
            }
            self.synchronise(round * fields)?;
            done += round;
            pending.retain_mut(|(member, residuals)| {
                residuals.extend(
                    self.reports[*member]
                        .changes
                        .chunks(fields)
                        .map(Residual::new),
                );
                let (size, peak) = (
                    residuals[done - 1].all.size,
                    &mut self.attempted_history.peaks[*member],
                );
                if let Some(count) = needed(residuals, tolerance, *peak) {
                    (*peak, self.attempted_history.iterations) = (
                        size.max(*peak),
                        count.max(self.attempted_history.iterations),
                    );
                    return false;
                }
                let has_failed = done == most_iterations || !size.is_finite();
                if has_failed {
                    let cause = Some(failure(self.evolution(), residuals, time, self.count.step));
                    self.faults[*member] = Some(Fault {
                        step: self.count.steps,
                        cause,
                    });
                }
                !has_failed
            });
        }
        Ok(done)
    }
}

fn failure(evolution: &Evolution, residuals: &[Residual], time: f64, step: f64) -> Error {
    let finite = residuals
        .iter()
        .take_while(|residual| relative(residual.all).is_finite())
        .count();
    let count = finite.max(1);
    // Each iteration scales the error by a factor that goes with the step.
    let contraction = residuals[..finite]
        .get(1)
        .map_or(1.0, |second| second.all.moved / residuals[0].all.moved);
    // A nonlinear term inflates a large factor, so it says no more than a moderate one.
    let smaller = step / (4.0 * contraction.ceil().clamp(1.0, 4.0));
    let (residual, tolerance) = (
        relative(residuals[count - 1].all),
        evolution.convergence.tolerance,
    );
    let is_rounding = count > 2
        && residual < tolerance.sqrt()
        && residuals[count - 1].all.moved > 0.1 * residuals[count / 2].all.moved;
    let other = if is_rounding {
        ". If the residual stays, it is the rounding of N: raise time.iteration_tolerance"
    } else {
        ""
    };
    Error::run(format!(
        "the iteration of {} did not converge in the step from t = {}: after {count} iteration{} \
         the residual is {residual:.2e}, against a tolerance of {tolerance:e}. Try a smaller \
         time.step, such as {}{other}",
        evolution.scheme.name(),
        number(time),
        if count == 1 { "" } else { "s" },
        number(smaller),
    ))
}
