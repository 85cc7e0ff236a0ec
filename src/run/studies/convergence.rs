//! A scheme's error and cost as its step is halved.

use std::time::Instant;

use crate::backend::select::Options;
use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::field::{Field, largest};
use crate::precision::Precision;
use crate::simulation::Simulation;

pub(crate) const REFERENCE_SCHEME: &str = "etdrk4";

/// How many times larger than the solution an error may be and still count.
const CEILING: f64 = 10.0;

/// What errors are measured against: a reference run, or else the case's `[exact]`.
pub(crate) struct TrueSolution {
    pub reference: Option<Reference>,
    /// An error above this is no error of accuracy: the run is on its way to blowing up.
    pub ceiling: f64,
}

pub(crate) struct Reference {
    fields: Vec<Field>,
    pub step: f64,
    /// An estimate of its own error.
    pub error: f64,
    rounding: f64,
}

/// One run of a study.
pub(crate) struct Trial {
    pub step: f64,
    pub evaluations: u64,
    /// Without set-up.
    pub seconds: f64,
    /// The largest error at the end, or what stopped the run.
    pub error: Result<f64>,
    rounding: f64,
}

/// The relative rounding of a whole run. That of the arithmetic walks at random. In f64, that of
/// e^z is the same in every step, and adds up.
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

impl TrueSolution {
    /// The case's `[exact]`, or else a run in f64 at a quarter of the `finest` step of the study.
    pub fn new(case: &Case, finest: f64, options: &Options) -> Result<Self> {
        let initial = Simulation::new(case, options)?.all_values()?;
        let ceiling = |last: f64| match largest(initial.iter().map(Field::size).chain([last])) {
            0.0 => f64::INFINITY,
            size => CEILING * size,
        };
        if !case.exact().is_empty() {
            let last = case
                .exact()
                .iter()
                .map(|exact| exact.values(case.evolution(), case.end(), 0));
            return Ok(Self {
                reference: None,
                ceiling: ceiling(largest(
                    last.collect::<Result<Vec<_>>>()?
                        .into_iter()
                        .flatten()
                        .flatten(),
                )),
            });
        }
        let run = |step: f64| {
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
        };
        let (fields, step) = (run(finest / 4.0)?, finest / 4.0);
        let (size, rounding) = (
            largest(fields.iter().map(Field::size)),
            rounding(case, Precision::F64, step),
        );
        // Halving the step gains 16 at best. Stiffness and rounding leave less, so the gain is
        // measured.
        let estimate = |coarser: Vec<Field>| {
            let change = distance(&coarser, &fields);
            let gain =
                run(4.0 * step).map_or(2.0, |coarsest| distance(&coarsest, &coarser) / change);
            change / (if gain >= 2.0 { gain.min(16.0) } else { 2.0 } - 1.0)
        };
        let error = run(2.0 * step)
            .map_or(f64::INFINITY, estimate)
            .max(size * rounding);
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
        let own = self.reference.as_ref().map_or([0.0; 2], |reference| {
            [4.0 * reference.error, reference.rounding]
        });
        let size = if self.ceiling.is_finite() {
            self.ceiling / CEILING
        } else {
            0.0
        };
        own[0].max(size * own[1].max(trial.rounding))
    }

    /// A run that fails is a trial like any other. Only input that is refused is an error.
    pub fn trial(&self, case: &Case, options: &Options) -> Result<Trial> {
        let mut simulation = Simulation::new(case, options)?;
        let (clock, rounding) = (
            Instant::now(),
            rounding(case, case.model().precision, case.schedule().step),
        );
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
