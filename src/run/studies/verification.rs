//! Tells how many digits of a run are right, and whether its step, its grid or its rounding limits
//! them.

use std::collections::BTreeMap;

use super::advance::advance_to_end;
use super::reruns::{Outcome, Reruns, has_jumps_in_time};
use crate::backend::select::{Backend, Options};
use crate::case::Case;
use crate::error::Result;
use crate::precision::Precision;
use crate::run::observer::Observer;
use crate::simulation::Simulation;
use crate::simulation::rerun::PIECES_AT_JUMPS;

/// A finer grid may need shorter steps, so it is tried with each of the run's steps in these
/// numbers of pieces.
const PIECES: [u64; 3] = [2, 8, 32];

/// What [`verify`] has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// The errors of each field and each series, by its name.
    pub errors: BTreeMap<String, Errors>,
    /// What looked wrong in the case as it was set up, and why any error could not be measured.
    pub warnings: Vec<String>,
}

/// The estimated largest absolute errors of one field or series, at the end of the run and in any
/// member.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Errors {
    /// The error of the time step. It is unknown under white noise, as each size of step draws
    /// other noise.
    pub step: Option<f64>,
    /// The error of the grid. It is unknown if the case cannot run on a finer one.
    pub grid: Option<f64>,
    /// The error of rounding, with all that chaos has made of it.
    pub rounding: f64,
    /// The largest absolute value of the field or series.
    pub size: f64,
}

impl Errors {
    /// The leading digits of `size` that are right.
    pub fn digits(&self) -> f64 {
        let total = self.step.unwrap_or(0.0) + self.grid.unwrap_or(0.0) + self.rounding;
        let most = -f64::EPSILON.log10();
        if total == 0.0 {
            most
        } else {
            (self.size / total).log10().max(0.0).min(most)
        }
    }

    /// `"step"`, `"grid"` or `"rounding"`, whichever has the largest error.
    pub fn limit(&self) -> &'static str {
        // Every run has its own rounding, so a difference of that size says nothing of the step or
        // of the grid.
        const ROUNDING_MARGIN: f64 = 3.0;
        let sources = [
            ("step", self.step),
            ("grid", self.grid),
            ("rounding", Some(ROUNDING_MARGIN * self.rounding)),
        ];
        let known = sources
            .into_iter()
            .filter_map(|(name, error)| Some((name, error?)));
        known
            .max_by(|(_, first), (_, second)| first.total_cmp(second))
            .map_or("rounding", |(name, _)| name)
    }
}

/// Runs `case` as it is, and again with other rounding, with half the step, and on twice the grid.
/// In 1D, 2D and 3D that is the work of 8, 12 and 20 runs. The `observer` is told of the start and
/// the progress of each.
///
/// ```
/// use duhamel::{Case, Options};
///
/// let case = Case::builder().size(&[64]).system("dt(u) = lap(u) - u*dx(u)");
/// let case = case.initial("u", "sin(x)").step(0.01).end(0.5).build()?;
/// let found = duhamel::verify(&case, &Options::default(), &())?;
/// assert!(found.errors["u"].digits() > 8.0);
/// assert_eq!(found.errors["u"].limit(), "step");
/// # Ok::<(), duhamel::Error>(())
/// ```
///
/// # Errors
/// If the back end cannot take the case, the case blows up on its own grid, or the `observer`
/// cancels.
pub fn verify(case: &Case, options: &Options, observer: &dyn Observer) -> Result<Verification> {
    let mut simulation = Simulation::new(case, options)?;
    observer.started(&simulation);
    advance_to_end(&mut simulation, observer)?;
    let original = Outcome::of(&mut simulation, case.grid())?;
    let mut warnings = simulation.warnings().to_vec();
    let mut reruns = Reruns {
        grid: case.grid(),
        log: simulation.step_log.clone(),
        options: options.clone(),
        observer,
    };
    drop(simulation);

    // In f32, rounding would hide the other two errors, so those are measured in f64. A GPU may
    // lack that.
    let is_single = case.model().precision == Precision::F32;
    let double = if is_single {
        case.edit().precision(Precision::F64).build()?
    } else {
        case.clone()
    };
    if is_single && options.backend == Backend::Gpu {
        reruns.options.backend = Backend::Auto;
    }
    let rounded = if is_single {
        reruns.run(&double, 1)
    } else {
        reruns.run_with_other_rounding(case)
    };
    let rounded = rounded.map_err(|error| error.with_context("the run with other rounding"))?;
    let whole_steps = if is_single { &rounded } else { &original };

    let has_noise = case.model().random_bands().count() > 0;
    let shorter_steps = if has_noise {
        warnings.push(
            "the error of the step is not measured, as each size of step would draw other noise"
                .to_owned(),
        );
        None
    } else {
        Some(ShorterSteps::run(&reruns, case, &double)?)
    };

    let coarse = match &shorter_steps {
        Some(runs) => &runs.halved,
        None => whole_steps,
    };
    let pieces: &[u64] = if has_noise { &[1] } else { &PIECES };
    let finer_grid = match reruns.run_on_finer_grid(&double, pieces, coarse) {
        Ok((fine, pieces)) => Some(FinerGrid::new(&reruns, &double, fine, pieces)?),
        Err(error) if observer.is_cancelled() => return Err(error),
        Err(error) => {
            warnings.push(format!(
                "the error of the grid is not measured, as on a finer one {error}"
            ));
            None
        }
    };

    let mut errors = BTreeMap::new();
    for name in original.names() {
        let size = original.size(name);
        let least_rounding = case.model().precision.epsilon() / 2.0 * size;
        let of_result = Errors {
            step: shorter_steps
                .as_ref()
                .map(|runs| runs.error(case, whole_steps, name)),
            grid: finer_grid
                .as_ref()
                .map(|runs| runs.error(case, coarse, name)),
            rounding: original.distance(&rounded, name).max(least_rounding),
            size,
        };
        errors.insert(name.clone(), of_result);
    }
    Ok(Verification { errors, warnings })
}

/// The runs that measure the error of the step.
struct ShorterSteps {
    halved: Outcome,
    /// A run with each step in many pieces. Where a term jumps in time within fixed steps, the
    /// error is erratic, and halving alone may not show it.
    divided: Option<Outcome>,
}

impl ShorterSteps {
    /// `double` is the `case` in f64.
    fn run(reruns: &Reruns<'_>, case: &Case, double: &Case) -> Result<Self> {
        let halved = reruns
            .run(double, 2)
            .map_err(|error| error.with_context("the run with half the step"))?;
        let is_erratic = case.evolution().control.is_none() && has_jumps_in_time(case);
        let divided = if is_erratic {
            Some(reruns.run(double, PIECES_AT_JUMPS)?)
        } else {
            None
        };
        Ok(Self { halved, divided })
    }

    /// The error of the step in the result of this `name`, in the run that took `whole_steps`.
    fn error(&self, case: &Case, whole_steps: &Outcome, name: &str) -> f64 {
        let gain = case.evolution().scheme.richardson_factor();
        let at_jumps = match &self.divided {
            Some(divided) => whole_steps.distance(divided, name),
            None => 0.0,
        };
        (gain * whole_steps.distance(&self.halved, name)).max(at_jumps)
    }
}

/// The runs that measure the error of the grid.
struct FinerGrid {
    fine: Outcome,
    /// The run on the case's own grid again, if the fine one needed shorter steps than halves.
    coarse_again: Option<Outcome>,
}

impl FinerGrid {
    /// The `fine` run took each step of the `case` in so many `pieces`.
    fn new(reruns: &Reruns<'_>, case: &Case, fine: Outcome, pieces: u64) -> Result<Self> {
        let coarse_again = if pieces > PIECES[0] {
            Some(reruns.run(case, pieces)?)
        } else {
            None
        };
        Ok(Self { fine, coarse_again })
    }

    /// The error of the grid in the result of this `name`, in the `coarse` run.
    fn error(&self, case: &Case, coarse: &Outcome, name: &str) -> f64 {
        let on_same_steps = self.coarse_again.as_ref().unwrap_or(coarse);
        gain_of_refining(case) * on_same_steps.distance(&self.fine, name)
    }
}

/// The error of a grid, over its difference from one that is twice as fine. Only finite differences
/// leave much on that one.
fn gain_of_refining(case: &Case) -> f64 {
    let orders = case
        .grid()
        .axes
        .iter()
        .filter_map(|axis| Some(axis.walls()?.order));
    orders
        .min()
        .map_or(1.0, |order| (1.0 - 0.5f64.powi(order as i32)).recip())
}
