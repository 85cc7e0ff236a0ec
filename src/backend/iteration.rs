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
    /// whole state has, it is enough that iterating has stopped helping. The same goes for a state
    /// that has decayed far below its `peak`, as the rounding of `1 - exp(u)` does not decay with u.
    fn has_converged(self, before: Option<&Self>, tolerance: f64, peak: f64) -> bool {
        let has_stalled = |measure: fn(&Self) -> f64| before.is_some_and(|before| measure(&self) >= measure(before));
        match relative(self.all) <= tolerance {
            true => self.by_field <= tolerance || has_stalled(|residual| residual.by_field),
            false => self.all.moved <= tolerance * peak && has_stalled(|residual| residual.all.moved),
        }
    }
}

/// Iterates step number `step`, which begins at `time`, and gives the iterations taken. `peak` is the
/// largest mode of any state so far.
pub(super) fn iterate(
    problem: &Problem,
    device: &mut dyn Device,
    compiled: &mut Compiled,
    step: u64,
    time: f64,
    peak: &mut f64,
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
        let has_converged =
            |&index: &usize| residuals[index].has_converged(residuals[..index].last(), tolerance, *peak);
        // A small change that later iterations magnify is no fixed point that they would find.
        let last = residuals[done + batch - 1].all;
        if last.size.is_finite()
            && last.moved <= tolerance * last.size.max(*peak)
            && let Some(index) = (0..residuals.len()).find(has_converged)
        {
            (compiled.iterations, *peak) = (index + 1, last.size.max(*peak));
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
    // A nonlinear term inflates a large factor, so it says no more than a moderate one.
    let smaller = problem.step / (4.0 * contraction.ceil().clamp(1.0, 4.0));
    let (residual, tolerance) = (relative(residuals[count - 1].all), problem.convergence.tolerance);
    let is_rounding = count > 2
        && residual < tolerance.sqrt()
        && residuals[count - 1].all.moved > 0.1 * residuals[count / 2].all.moved;
    let other = if is_rounding {
        ". If the residual stays, it is the rounding of N: raise time.iteration_tolerance"
    } else {
        ""
    };
    Error::run(format!(
        "the iteration of {} did not converge in the step from t = {}: after {count} iteration{} the residual is {residual:.2e}, \
         against a tolerance of {tolerance:e}. Try a smaller time.step, such as {}{other}",
        problem.scheme.name(),
        number(time),
        if count == 1 { "" } else { "s" },
        number(smaller),
    ))
}
