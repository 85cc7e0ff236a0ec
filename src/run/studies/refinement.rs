//! A case's error as its grid is refined.

use std::time::Instant;

use crate::backend::select::Options;
use crate::basis::{Grid, fourier};
use crate::case::Case;
use crate::error::{ErrorKind, Result};
use crate::field::{Field, largest};
use crate::simulation::Simulation;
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
    /// All grids share it, so that its own error cancels.
    pub step: f64,
}

fn sizes(grid: &Grid, doublings: u32) -> Vec<usize> {
    grid.axes.iter().map(|axis| axis.intervals() << doublings).collect()
}

/// The values of a field on the `fine` grid at the points of the `coarse` one. It has those too, but between spectral walls.
fn restricted(field: &Field, fine: &Grid, coarse: &Grid) -> Field {
    if fine.has_spectral_walls() {
        return Field::new(
            coarse.shape(),
            field.parts.iter().map(|part| fourier::resample(fine, coarse, part.clone())).collect(),
        );
    }
    let stride = fine.axes[0].intervals() / coarse.axes[0].intervals();
    let on_fine = |point: usize| {
        (0..fine.axes.len())
            .fold(0, |index, axis| index * fine.axes[axis].size + stride * coarse.index_along(axis, point))
    };
    Field::new(
        coarse.shape(),
        field.parts.iter().map(|part| (0..coarse.points()).map(|point| part[on_fine(point)]).collect()).collect(),
    )
}

impl Refinement {
    /// Runs the case's grid and so many `doublings` of it. `report` is told of each run.
    pub fn new(case: &Case, doublings: u32, options: &Options, report: &dyn Fn(&Case)) -> Result<Self> {
        let mut step = case.schedule().step;
        for _ in 0..MOST_HALVINGS {
            match Self::at_step(case, step, doublings, options, report) {
                Err(error) if error.kind() == ErrorKind::Run && case.problem().control.is_none() => step /= 2.0,
                outcome => return outcome,
            }
        }
        Self::at_step(case, step, doublings, options, report)
    }

    fn at_step(case: &Case, step: f64, doublings: u32, options: &Options, report: &dyn Fn(&Case)) -> Result<Self> {
        let has_exact = !case.exact().is_empty();
        let refined = |count: u32| {
            let size = format!("{:?}", sizes(case.given_grid(), count));
            case.edit().step(step).set_from("domain.size", &size, &Place::new("--grid")).build()
        };
        let mut cases = (0..=doublings + u32::from(!has_exact)).map(refined).collect::<Result<Vec<_>>>()?;
        let run = |case: &Case| {
            report(case);
            let mut simulation = Simulation::new(case, options)?;
            let clock = Instant::now();
            simulation
                .advance_to(case.end())
                .map_err(|error| error.within(&format!("the run on {} points", case.grid())))?;
            Ok((simulation, clock.elapsed().as_secs_f64()))
        };
        // The finest run is the first to fail, if any does.
        let reference = cases.pop_if(|_| !has_exact).map(|case| Ok((run(&case)?.0.all_values()?, case))).transpose()?;
        let mut levels = Vec::new();
        for case in cases.iter().rev() {
            let ((mut simulation, seconds), grid) = (run(case)?, case.grid());
            let fields = simulation.all_values()?;
            let errors: Vec<f64> = match &reference {
                Some((truth, fine)) => fields
                    .iter()
                    .zip(truth)
                    .map(|(own, truth)| own.distance(&restricted(truth, fine.grid(), grid)))
                    .collect(),
                None => simulation
                    .errors()
                    .map(|known| case.fields().iter().map(|name| known.get(name).copied().unwrap_or(0.0)).collect())?,
            };
            let scales = super::compare::scales(&case.problem().equation.fields, &fields, &mut vec![0.0; fields.len()]);
            let relative_error = largest(errors.iter().zip(scales).map(|(error, scale)| error / scale));
            levels.insert(
                0,
                Level { size: sizes(case.given_grid(), 0), error: largest(errors), relative_error, seconds },
            );
        }
        Ok(Self { levels, reference: reference.map(|(_, case)| sizes(case.given_grid(), 0)), step })
    }
}
