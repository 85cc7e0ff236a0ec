//! A scheme's error and cost as its step is halved.

use std::time::Instant;

use crate::backend::select::Options;
use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::field::Field;
use crate::magnitude::largest;
use crate::precision::Precision;
use crate::simulation::Simulation;

pub(crate) const REFERENCE_SCHEME: &str = "etdrk4";

/// How many times larger than the solution an error may be and still count.
const CEILING: f64 = 10.0;
/// An error counts only if it is this many times the reference's own.
const REFERENCE_MARGIN: f64 = 4.0;
/// Halving the reference's step is taken to divide its error by a gain between these two. The most
/// is that of fourth order.
const LEAST_GAIN: f64 = 2.0;
const MOST_GAIN: f64 = 16.0;

/// What errors are measured against: a reference run, or else the case's `[exact]`.
pub(crate) struct TrueSolution {
    pub reference: Option<Reference>,
    /// An error above this is no error of accuracy: the run is on its way to blowing up.
    pub ceiling: f64,
}

/// A run in f64 at a short step, which stands for the true solution.
pub(crate) struct Reference {
    fields: Vec<Field>,
    pub step: f64,
    /// An estimate of its own error.
    pub error: f64,
    /// The relative rounding of the run.
    rounding: f64,
}

/// One run of a study.
pub(crate) struct Trial {
    pub step: f64,
    pub evaluations: u64,
    /// The time of its steps, without the set-up.
    pub seconds: f64,
    /// The largest error at the end, or what stopped the run.
    pub error: Result<f64>,
    rounding: f64,
}

/// The relative rounding of a whole run. The rounding of the arithmetic walks at random. In f64,
/// the rounding of e^z is the same in every step, and adds up.
fn rounding(case: &Case, precision: Precision, step: f64) -> f64 {
    let steps = (case.end() - case.schedule().start) / step;
    match precision {
        Precision::F32 => f64::from(f32::EPSILON) * (2.0 + steps.sqrt()),
        Precision::F64 => f64::EPSILON * (2.0 + steps.sqrt() + steps / 4.0),
    }
}

fn distance(first: &[Field], second: &[Field]) -> f64 {
    largest(first.iter().zip(second).map(|(a, b)| a.distance(b)))
}

/// The fields at the end of a `case`, from the reference scheme in f64 at this `step`.
fn reference_fields(case: &Case, step: f64, options: &Options) -> Result<Vec<Field>> {
    let reference = case
        .edit()
        .scheme(REFERENCE_SCHEME)
        .precision(Precision::F64)
        .step(step)
        .build()?;
    let mut simulation = Simulation::new(&reference, options)?;
    simulation
        .advance_to(case.end())
        .map_err(|error| Error::run(format!("in the reference run, {error}")))?;
    simulation.all_values()
}

/// Estimates the error of the reference's `fields` at this `step`, from runs at longer steps.
fn truncation_error(case: &Case, fields: &[Field], step: f64, options: &Options) -> f64 {
    let Ok(coarser) = reference_fields(case, 2.0 * step, options) else {
        return f64::INFINITY;
    };
    let change = distance(&coarser, fields);
    // Stiffness and rounding leave less than the full gain of halving, so the gain is measured.
    let measured = match reference_fields(case, 4.0 * step, options) {
        Ok(coarsest) => distance(&coarsest, &coarser) / change,
        Err(_) => LEAST_GAIN,
    };
    // A measured gain that is NaN counts as the least.
    let gain = if measured >= LEAST_GAIN {
        measured.min(MOST_GAIN)
    } else {
        LEAST_GAIN
    };
    change / (gain - 1.0)
}

impl TrueSolution {
    /// The case's `[exact]`, or else a run in f64 at a quarter of the `finest` step of the study.
    pub fn new(case: &Case, finest: f64, options: &Options) -> Result<Self> {
        let initial = Simulation::new(case, options)?.all_values()?;
        let ceiling = |final_size: f64| {
            let size = largest(initial.iter().map(Field::max_norm).chain([final_size]));
            if size == 0.0 {
                f64::INFINITY
            } else {
                CEILING * size
            }
        };
        if !case.exact().is_empty() {
            let mut final_parts = Vec::new();
            for exact in case.exact() {
                final_parts.extend(exact.values(case.model(), case.end(), 0)?);
            }
            return Ok(Self {
                reference: None,
                ceiling: ceiling(largest(final_parts.into_iter().flatten())),
            });
        }
        let step = finest / 4.0;
        let fields = reference_fields(case, step, options)?;
        let size = largest(fields.iter().map(Field::max_norm));
        let rounding = rounding(case, Precision::F64, step);
        let error = truncation_error(case, &fields, step, options).max(size * rounding);
        Ok(Self {
            ceiling: ceiling(size),
            reference: Some(Reference {
                fields,
                step,
                error,
                rounding,
            }),
        })
    }

    /// An error of `trial` below this says more of the reference, or of rounding, than of the
    /// scheme.
    pub fn floor(&self, trial: &Trial) -> f64 {
        let reference = self.reference.as_ref();
        let reference_error = reference.map_or(0.0, |reference| reference.error);
        let reference_rounding = reference.map_or(0.0, |reference| reference.rounding);
        let size = if self.ceiling.is_finite() {
            self.ceiling / CEILING
        } else {
            0.0
        };
        let rounding = size * reference_rounding.max(trial.rounding);
        (REFERENCE_MARGIN * reference_error).max(rounding)
    }

    /// A run that fails is a trial like any other. Only input that is refused is an error.
    pub fn trial(&self, case: &Case, options: &Options) -> Result<Trial> {
        let mut simulation = Simulation::new(case, options)?;
        let rounding = rounding(case, case.model().precision, case.schedule().step);
        let clock = Instant::now();
        let outcome = simulation.advance_to(case.end());
        let seconds = clock.elapsed().as_secs_f64();
        let error = outcome.and_then(|()| match &self.reference {
            None => Ok(largest(simulation.errors()?.into_values())),
            Some(Reference { fields, .. }) => Ok(distance(&simulation.all_values()?, fields)),
        });
        match error {
            Err(error) if error.kind() == ErrorKind::Input => Err(error),
            error => Ok(Trial {
                step: case.schedule().step,
                evaluations: simulation.evaluations(),
                seconds,
                error,
                rounding,
            }),
        }
    }
}

/// The observed order from `coarse` to `fine`, if both errors are ones that `truth` can measure.
pub(crate) fn order(coarse: &Trial, fine: &Trial, truth: &TrueSolution) -> Option<f64> {
    let error = |trial: &Trial| {
        trial
            .error
            .as_ref()
            .ok()
            .copied()
            .filter(|&error| error > truth.floor(trial) && error <= truth.ceiling)
    };
    Some((error(coarse)? / error(fine)?).ln() / (coarse.step / fine.step).ln())
}
