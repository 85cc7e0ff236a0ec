//! A case's error as its grid is refined.

use std::time::Instant;

use super::advance::{advance_to_end, run_to_end};
use super::compare::scales;
use crate::backend::select::Options;
use crate::basis::Grid;
use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::field::Field;
use crate::magnitude::largest;
use crate::simulation::Simulation;
use crate::simulation::control::StepLog;
use crate::simulation::rerun::Rerun;
use crate::text::Place;

/// A finer grid may need a shorter step, so the study's is halved up to this often.
const MOST_HALVINGS: u32 = 6;

/// The case on one grid.
pub(crate) struct Level {
    pub size: Vec<usize>,
    /// The largest error at the end.
    pub error: f64,
    /// The largest error at the end as a share of its field.
    pub relative_error: f64,
    pub seconds: f64,
}

pub(crate) struct Refinement {
    pub levels: Vec<Level>,
    /// The size of the grid that errors are against, unless the case has `[exact]`.
    pub reference: Option<Vec<usize>>,
    /// All grids share their steps, so that the error of those cancels. Under step control this is
    /// the first step.
    pub step: f64,
}

/// The `domain.size` of a `grid` after so many `doublings`.
fn sizes(grid: &Grid, doublings: u32) -> Vec<usize> {
    grid.axes
        .iter()
        .map(|axis| axis.intervals() << doublings)
        .collect()
}

/// The runs of a study. The first chooses the steps, which the others then follow.
struct Runs<'a> {
    options: &'a Options,
    report: &'a dyn Fn(&Case),
    log: Option<StepLog>,
}

impl Runs<'_> {
    /// Runs a `case` to its end, and also gives the seconds that its steps took.
    fn run(&mut self, case: &Case) -> Result<(Simulation, f64)> {
        (self.report)(case);
        let in_context =
            |error: Error| error.with_context(&format!("the run on {} points", case.grid()));
        if let Some(log) = &self.log {
            let mut rerun = Rerun::new(case, self.options, log, 1)?;
            let clock = Instant::now();
            run_to_end(&mut rerun, &()).map_err(in_context)?;
            return Ok((rerun.simulation, clock.elapsed().as_secs_f64()));
        }
        let mut simulation = Simulation::new(case, self.options)?;
        let clock = Instant::now();
        advance_to_end(&mut simulation, &()).map_err(in_context)?;
        self.log = Some(simulation.step_log.clone());
        Ok((simulation, clock.elapsed().as_secs_f64()))
    }
}

/// The run on the finest grid, which stands for the true solution.
struct Reference {
    case: Case,
    fields: Vec<Field>,
}

impl Level {
    /// Runs a `case`, and measures its errors against the `reference`, or else against `[exact]`.
    fn measure(case: &Case, reference: Option<&Reference>, runs: &mut Runs<'_>) -> Result<Self> {
        let (mut simulation, seconds) = runs.run(case)?;
        let fields = simulation.all_values()?;
        let errors: Vec<f64> = match reference {
            Some(reference) => {
                let error = |(field, truth): (&Field, &Field)| {
                    field.distance(&truth.clone().restricted(reference.case.grid(), case.grid()))
                };
                fields.iter().zip(&reference.fields).map(error).collect()
            }
            None => {
                let known = simulation.errors()?;
                let error = |name: &String| known.get(name).copied().unwrap_or(0.0);
                case.fields().iter().map(error).collect()
            }
        };
        let mut peaks = vec![0.0; fields.len()];
        let scales = scales(&case.model().equation.fields, &fields, &mut peaks);
        let shares = errors
            .iter()
            .zip(scales)
            .map(|(error, scale)| error / scale);
        Ok(Self {
            size: sizes(case.given_grid(), 0),
            relative_error: largest(shares),
            error: largest(errors),
            seconds,
        })
    }
}

impl Refinement {
    /// Runs the case's grid and so many `doublings` of it. `report` is told of each run.
    pub fn new(
        case: &Case,
        doublings: u32,
        options: &Options,
        report: &dyn Fn(&Case),
    ) -> Result<Self> {
        let has_fixed_step = case.evolution().control.is_none();
        let mut step = case.schedule().step;
        for _ in 0..MOST_HALVINGS {
            match Self::at_step(case, step, doublings, options, report) {
                Err(error) if error.kind() == ErrorKind::Run && has_fixed_step => step /= 2.0,
                outcome => return outcome,
            }
        }
        Self::at_step(case, step, doublings, options, report)
    }

    fn at_step(
        case: &Case,
        step: f64,
        doublings: u32,
        options: &Options,
        report: &dyn Fn(&Case),
    ) -> Result<Self> {
        let refined = |count: u32| {
            let size = format!("{:?}", sizes(case.given_grid(), count));
            case.edit()
                .step(step)
                .set_from("domain.size", &size, &Place::new("--grid"))
                .build()
        };
        let mut cases = (0..=doublings).map(refined).collect::<Result<Vec<_>>>()?;

        // The finest run goes first, as it is the first to fail if any does.
        cases.reverse();
        let mut runs = Runs {
            options,
            report,
            log: None,
        };
        let mut reference = None;
        if case.exact().is_empty() {
            let finest = refined(doublings + 1)?;
            let (mut simulation, _) = runs.run(&finest)?;
            reference = Some(Reference {
                fields: simulation.all_values()?,
                case: finest,
            });
        }
        let mut levels = Vec::new();
        for case in &cases {
            levels.push(Level::measure(case, reference.as_ref(), &mut runs)?);
        }
        levels.reverse();
        Ok(Self {
            levels,
            reference: reference.map(|reference| sizes(reference.case.given_grid(), 0)),
            step,
        })
    }
}
