//! A case's error as its grid is refined.

use std::time::Instant;

use super::{advance_to_end, run_to_end};
use crate::backend::select::Options;
use crate::basis::Grid;
use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::field::largest;
use crate::simulation::Simulation;
use crate::simulation::rerun::{Rerun, StepLog};
use crate::text::Place;

/// A finer grid may need a shorter step, so the study's is halved up to this often.
const MOST_HALVINGS: u32 = 6;

/// The case on one grid.
pub(crate) struct Level {
    pub size: Vec<usize>,
    /// The largest at the end, and the largest share of its field that any is.
    pub error: f64,
    pub relative_error: f64,
    pub seconds: f64,
}

pub(crate) struct Refinement {
    pub levels: Vec<Level>,
    /// The size of the grid that errors are against, unless the case has `[exact]`.
    pub reference: Option<Vec<usize>>,
    /// All grids share their steps, so that the error of those cancels. Under step control this is
    /// the first.
    pub step: f64,
}

fn sizes(grid: &Grid, doublings: u32) -> Vec<usize> {
    grid.axes
        .iter()
        .map(|axis| axis.intervals() << doublings)
        .collect()
}

impl Refinement {
    /// Runs the case's grid and so many `doublings` of it. `report` is told of each run.
    pub fn new(
        case: &Case,
        doublings: u32,
        options: &Options,
        report: &dyn Fn(&Case),
    ) -> Result<Self> {
        let mut step = case.schedule().step;
        for _ in 0..MOST_HALVINGS {
            match Self::at_step(case, step, doublings, options, report) {
                Err(error)
                    if error.kind() == ErrorKind::Run && case.evolution().control.is_none() =>
                {
                    step /= 2.0
                }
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
        let has_exact = !case.exact().is_empty();
        let refined = |count: u32| {
            let size = format!("{:?}", sizes(case.given_grid(), count));
            case.edit()
                .step(step)
                .set_from("domain.size", &size, &Place::new("--grid"))
                .build()
        };
        let mut cases = (0..=doublings + u32::from(!has_exact))
            .map(refined)
            .collect::<Result<Vec<_>>>()?;
        // The finest run is the first to fail, if any does. It also chooses the steps, which the
        // others then follow.
        let mut log: Option<StepLog> = None;
        let mut run = |case: &Case| {
            report(case);
            let within = |error: Error| error.within(&format!("the run on {} points", case.grid()));
            let Some(log) = &log else {
                let mut simulation = Simulation::new(case, options)?;
                let clock = Instant::now();
                advance_to_end(&mut simulation, &()).map_err(within)?;
                log = Some(simulation.step_log.clone());
                return Ok((simulation, clock.elapsed().as_secs_f64()));
            };
            let mut rerun = Rerun::new(case, options, log, 1)?;
            let clock = Instant::now();
            run_to_end(&mut rerun, &()).map_err(within)?;
            Ok((rerun.simulation, clock.elapsed().as_secs_f64()))
        };
        let reference = cases
            .pop_if(|_| !has_exact)
            .map(|case| Ok((run(&case)?.0.all_values()?, case)))
            .transpose()?;
        let mut levels = Vec::new();
        for case in cases.iter().rev() {
            let ((mut simulation, seconds), grid) = (run(case)?, case.grid());
            let fields = simulation.all_values()?;
            let errors: Vec<f64> = match &reference {
                Some((truth, fine)) => fields
                    .iter()
                    .zip(truth)
                    .map(|(own, truth)| own.distance(&truth.clone().restricted(fine.grid(), grid)))
                    .collect(),
                None => simulation.errors().map(|known| {
                    case.fields()
                        .iter()
                        .map(|name| known.get(name).copied().unwrap_or(0.0))
                        .collect()
                })?,
            };
            let scales = super::compare::scales(
                &case.model().equation.fields,
                &fields,
                &mut vec![0.0; fields.len()],
            );
            let relative_error = largest(
                errors
                    .iter()
                    .zip(scales)
                    .map(|(error, scale)| error / scale),
            );
            levels.insert(
                0,
                Level {
                    size: sizes(case.given_grid(), 0),
                    error: largest(errors),
                    relative_error,
                    seconds,
                },
            );
        }
        Ok(Self {
            levels,
            reference: reference.map(|(_, case)| sizes(case.given_grid(), 0)),
            step,
        })
    }
}
