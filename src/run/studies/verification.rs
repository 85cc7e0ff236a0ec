//! Tells how many digits of a run are right, and whether its step, its grid or its rounding limits
//! them.

use std::collections::BTreeMap;

use super::run_to_end;
use crate::backend::select::{Backend, Options};
use crate::basis::Grid;
use crate::case::Case;
use crate::equation::diagnostic::Measure;
use crate::error::{ErrorKind, Result};
use crate::field::{Field, largest};
use crate::precision::Precision;
use crate::run::observer::Observer;
use crate::simulation::Simulation;
use crate::simulation::rerun::{PIECES_AT_JUMPS, Rerun, StepLog};
use crate::simulation::time_terms::TimeTerms;

/// A finer grid may need shorter steps, so it is tried with each of the run's steps in these
/// numbers of pieces.
const PIECES: [u64; 3] = [2, 8, 32];

/// What [`verify`] has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// By the name of each field and each series.
    pub errors: BTreeMap<String, Errors>,
    /// What looked wrong in the case as it was set up, and why any error could not be measured.
    pub warnings: Vec<String>,
}

/// The estimated largest absolute errors of one field or series, at the end of the run and in any
/// member.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Errors {
    /// That of the time step. It is unknown under white noise, as each size of step draws other
    /// noise.
    pub step: Option<f64>,
    /// That of the grid. It is unknown if the case cannot run on a finer one.
    pub grid: Option<f64>,
    /// That of rounding, with all that chaos has made of it.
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
            .max_by(|first, second| first.1.total_cmp(&second.1))
            .map_or("rounding", |source| source.0)
    }
}

/// For each member, its fields and its series at the end, by name. One that has failed has none.
struct Outcome(Vec<BTreeMap<String, Field>>);

impl Outcome {
    /// With the fields at the points of `grid`.
    fn of(simulation: &mut Simulation, grid: &Grid) -> Result<Self> {
        let case = simulation.case().clone();
        let mut members = vec![BTreeMap::new(); case.members()];
        for (number, results) in members.iter_mut().enumerate() {
            let mut member = simulation.member(number)?;
            if member.failed_at().is_some() {
                continue;
            }
            for (name, field) in case.fields().iter().zip(member.all_values()?) {
                results.insert(name.clone(), field.restricted(case.grid(), grid));
            }
            for (name, value) in member.diagnostics()? {
                results.entry(name).or_insert(Field::real(&[], vec![value]));
            }
            for diagnostic in case
                .diagnostics()
                .iter()
                .filter(|diagnostic| matches!(diagnostic.measure, Measure::Step))
            {
                results.remove(&diagnostic.name);
            }
        }
        Ok(Self(members))
    }

    fn size(&self, name: &str) -> f64 {
        largest(
            self.0
                .iter()
                .filter_map(|results| results.get(name))
                .map(Field::size),
        )
    }

    /// A member that has failed in the `other` run alone is infinitely far.
    fn distance(&self, other: &Self, name: &str) -> f64 {
        let of_member = |(own, other): (&BTreeMap<String, Field>, &BTreeMap<String, Field>)| {
            let own = own.get(name)?;
            Some(
                other
                    .get(name)
                    .map_or(f64::INFINITY, |other| own.distance(other)),
            )
        };
        largest(self.0.iter().zip(&other.0).filter_map(of_member))
    }
}

/// The runs that follow the case's own.
struct Reruns<'a> {
    grid: &'a Grid,
    log: StepLog,
    options: Options,
    observer: &'a dyn Observer,
}

impl Reruns<'_> {
    fn finish(&self, mut rerun: Rerun<'_>) -> Result<Outcome> {
        self.observer.started(&rerun.simulation);
        run_to_end(&mut rerun, self.observer)?;
        Outcome::of(&mut rerun.simulation, self.grid)
    }

    fn run(&self, case: &Case, pieces: u64) -> Result<Outcome> {
        self.finish(Rerun::new(case, &self.options, &self.log, pieces)?)
    }

    fn run_with_other_rounding(&self, case: &Case) -> Result<Outcome> {
        const ROUNDINGS: f64 = 2.0;
        // Other bits of the time would move a jump at the end of a step into the next, and that is
        // an error of the step.
        let log = if has_jumps_in_time(case) {
            self.log.clone()
        } else {
            self.log.with_other_rounding()
        };
        let mut rerun = Rerun::new(case, &self.options, &log, 1)?;
        rerun.perturb(ROUNDINGS * case.model().precision.epsilon())?;
        self.finish(rerun)
    }

    /// The run on twice the grid, at the first of these numbers of `pieces` that it survives, and
    /// that number.
    fn run_on_finer_grid(
        &self,
        case: &Case,
        pieces: &[u64],
        coarse: &Outcome,
    ) -> Result<(Outcome, u64)> {
        /// A run that ends this much larger than the one on the case's grid is on its way to
        /// blowing up.
        const RUNAWAY: f64 = 10.0;
        let finer = case.refined(2)?;
        let size = |outcome: &Outcome| largest(case.fields().iter().map(|name| outcome.size(name)));
        for &pieces in &pieces[..pieces.len() - 1] {
            match self.run(&finer, pieces) {
                Ok(outcome) if size(&outcome) <= RUNAWAY * size(coarse) => {
                    return Ok((outcome, pieces));
                }
                Err(error) if error.kind() == ErrorKind::Input || self.observer.is_cancelled() => {
                    return Err(error);
                }
                _ => {}
            }
        }
        let most = pieces[pieces.len() - 1];
        self.run(&finer, most).map(|outcome| (outcome, most))
    }
}

/// Runs `case` as it is, and again with other rounding, with half the step, and on twice the grid.
/// In 1D, 2D and 3D that is the work of 8, 12 and 20 runs. The `observer` is told of the start and
/// the progress of each.
///
/// ```
/// use duhamel::{Case, Options};
///
/// let case = Case::builder().size(&[64]).system("dt(u) = lap(u) - u*dx(u)").initial("u", "sin(x)");
/// let found = duhamel::verify(&case.step(0.01).end(0.5).build()?, &Options::default(), &())?;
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
    super::advance_to_end(&mut simulation, observer)?;
    let own = Outcome::of(&mut simulation, case.grid())?;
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
    let rounded = rounded.map_err(|error| error.within("the run with other rounding"))?;
    let whole = if is_single { &rounded } else { &own };

    let has_noise = case.model().random_bands().count() > 0;
    let halved = if has_noise {
        warnings.push(
            "the error of the step is not measured, as each size of step would draw other noise"
                .to_owned(),
        );
        None
    } else {
        Some(
            reruns
                .run(&double, 2)
                .map_err(|error| error.within("the run with half the step"))?,
        )
    };

    let is_erratic =
        halved.is_some() && case.evolution().control.is_none() && has_jumps_in_time(case);
    let divided = is_erratic
        .then(|| reruns.run(&double, PIECES_AT_JUMPS))
        .transpose()?;

    let coarse = halved.as_ref().unwrap_or(whole);
    let mut coarse_again = None;
    let fine =
        match reruns.run_on_finer_grid(&double, if has_noise { &[1] } else { &PIECES }, coarse) {
            Ok((fine, pieces)) => {
                coarse_again = (pieces > PIECES[0])
                    .then(|| reruns.run(&double, pieces))
                    .transpose()?;
                Some(fine)
            }
            Err(error) if observer.is_cancelled() => return Err(error),
            Err(error) => {
                warnings.push(format!(
                    "the error of the grid is not measured, as on a finer one {error}"
                ));
                None
            }
        };
    let coarse = coarse_again.as_ref().unwrap_or(coarse);

    let errors_of = |name: &String| {
        let size = own.size(name);
        Errors {
            step: halved.as_ref().map(|halved| {
                let at_jumps = divided
                    .as_ref()
                    .map_or(0.0, |divided| whole.distance(divided, name));
                (case.evolution().scheme.gain_of_halving() * whole.distance(halved, name))
                    .max(at_jumps)
            }),
            grid: fine
                .as_ref()
                .map(|fine| gain_of_refining(case) * coarse.distance(fine, name)),
            rounding: own
                .distance(&rounded, name)
                .max(case.model().precision.epsilon() / 2.0 * size),
            size,
        }
    };
    let names = own.0.iter().flat_map(BTreeMap::keys);
    let mut errors = BTreeMap::new();
    for name in names {
        errors
            .entry(name.clone())
            .or_insert_with(|| errors_of(name));
    }
    Ok(Verification { errors, warnings })
}

fn has_jumps_in_time(case: &Case) -> bool {
    TimeTerms::of(case.evolution()).is_some_and(|terms| terms.has_jumps)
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
