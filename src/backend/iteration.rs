//! The fixed-point iteration of an implicit scheme.
//!
//! Iterations run in batches, each as long as the last step needed, and the device notes how far each
//! moves the state. So a GPU is read about once a step, and every back end takes the same iterations.

use super::compile::Compiled;
use super::device::{Change, Device, MEASURES};
use super::problem::Problem;
use crate::error::{Error, Result};
use crate::text::format::number;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Convergence {
    /// The change in an iteration that counts as none, relative to a field's largest mode.
    pub tolerance: f64,
    pub most_iterations: usize,
}

/// The iterations added when a batch falls short.
const FURTHER: usize = 2;

/// How far one iteration moved the state.
#[derive(Clone, Copy)]
struct Residual {
    all: Change,
    /// The largest change of any field, relative to that field.
    by_field: f64,
}

fn relative(change: Change) -> f64 {
    if change.moved == 0.0 { 0.0 } else { change.moved / change.size }
}

impl Residual {
    fn new(fields: &[Change]) -> Self {
        let all = fields.iter().copied().fold(Change::default(), Change::max);
        Self { all, by_field: fields.iter().copied().map(relative).fold(0.0, f64::max) }
    }

    /// A field that is only the rounding of the others never settles relative to itself. So once the
    /// whole state has, it is enough that iterating has stopped helping.
    fn has_converged(self, before: Option<&Self>, tolerance: f64) -> bool {
        let has_stalled = before.is_some_and(|before| self.by_field >= before.by_field);
        relative(self.all) <= tolerance && (self.by_field <= tolerance || has_stalled)
    }
}

/// Iterates step number `step`, which begins at `time`, and gives the iterations taken.
pub(super) fn iterate(
    problem: &Problem,
    device: &mut dyn Device,
    compiled: &mut Compiled,
    step: u64,
    time: f64,
) -> Result<usize> {
    let (fields, Convergence { tolerance, most_iterations }) = (problem.equation.fields.parts(), problem.convergence);
    let mut residuals: Vec<Residual> = Vec::new();
    while residuals.len() < most_iterations && residuals.last().is_none_or(|last| last.all.size.is_finite()) {
        let done = residuals.len();
        let batch = compiled.iterations.saturating_sub(done).max(if done == 0 { 1 } else { FURTHER });
        let batch = batch.min(most_iterations - done).min(MEASURES / fields);
        for iteration in 0..batch {
            let updates = compiled.repeated.iter_mut().flat_map(|pass| &mut pass.sums).filter(|sum| sum.watched);
            updates.zip(iteration * fields..).for_each(|(sum, entry)| sum.measured = Some(entry));
            device.run(&compiled.repeated, step)?;
        }
        residuals.extend(device.changes(batch * fields)?.chunks(fields).map(Residual::new));
        let has_converged = |&index: &usize| residuals[index].has_converged(residuals[..index].last(), tolerance);
        // A small change that later iterations magnify is no fixed point that they would find.
        if relative(residuals[done + batch - 1].all) <= tolerance
            && let Some(index) = (0..residuals.len()).find(has_converged)
        {
            compiled.iterations = index + 1;
            return Ok(residuals.len());
        }
    }
    Err(failure(problem, &residuals, time))
}

fn failure(problem: &Problem, residuals: &[Residual], time: f64) -> Error {
    let finite = residuals.iter().take_while(|residual| relative(residual.all).is_finite()).count();
    let count = finite.max(1);
    // Each iteration scales the error by a factor that goes with the step.
    let contraction = residuals[..finite].get(1).map_or(1.0, |second| second.all.moved / residuals[0].all.moved);
    let smaller = problem.step / (4.0 * contraction.max(1.0).ceil());
    Error::run(format!(
        "the iteration of {} did not converge in the step from t = {}: after {count} iteration{} the residual is {:.2e}, \
         against a tolerance of {:e}. Try a smaller time.step, such as {}",
        problem.scheme.name(),
        number(time),
        if count == 1 { "" } else { "s" },
        relative(residuals[count - 1].all),
        problem.convergence.tolerance,
        number(smaller),
    ))
}
