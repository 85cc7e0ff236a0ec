//! The clock and the state of a run: the loop that users call.

pub(crate) mod compare;
pub(crate) mod convergence;
pub(crate) mod field;
mod reading;
pub(crate) mod snapshot;
pub(crate) mod step_limit;
#[cfg(test)]
mod tests;

use std::fmt;
use std::time::{Duration, Instant};

use num_complex::Complex64;

use crate::backend::select::{Backend, Options, Selection};
use crate::backend::stepper::{Blueprint, Stepper};
use crate::case::Case;
use crate::case::schedule::is_same_time;
use crate::equation::fields::Unknown;
use crate::error::{Error, Result};
use crate::text::Place;
use crate::text::format::number;
use crate::{fourier, limits};
use field::Field;
use snapshot::Snapshot;

/// A GPU is asked for a blow-up this seldom, because asking makes it wait.
const WATCH_INTERVAL: Duration = Duration::from_millis(250);

/// A case on a back end, at one moment of its run.
///
/// The state stays on the back end until a field or a diagnostic is read.
pub struct Simulation {
    case: Case,
    pub(crate) stepper: Stepper,
    backend: Backend,
    adapter: Option<String>,
    time: f64,
    steps: u64,
    /// The state on the host, once it has been read at this time.
    snapshot: Option<Snapshot>,
    last_watched: Instant,
    /// What spoiled the state. Every later step and reading gives it again.
    failure: Option<Error>,
    warnings: Vec<String>,
}

impl Case {
    /// The back end that `options` ask for, if it can take this case.
    pub(crate) fn select(&self, options: &Options) -> Result<Selection> {
        Selection::new(Blueprint::new(self.0.problem.clone()), options, &self.0.size_place)
    }

    /// An upper estimate of the f64 grids that the host holds at once for set-up and output.
    pub(crate) fn host_grids(&self) -> usize {
        let equation = &self.0.problem.equation;
        4 + 2 * equation.fields.parts() + equation.graph.transformed_nodes()
    }
}

impl Simulation {
    /// Sets up `case` at its start time.
    ///
    /// # Errors
    /// If the back end cannot take the case, memory is short, or an initial field is not finite.
    pub fn new(case: &Case, options: &Options) -> Result<Self> {
        Self::open(case, case.select(options)?)
    }

    pub(crate) fn open(case: &Case, selection: Selection) -> Result<Self> {
        selection.check_memory(case.host_grids(), &case.0.size_place)?;
        let (problem, schedule) = (&*case.0.problem, case.0.schedule);
        let mut warnings = case.0.warnings.clone();
        warnings.extend(step_limit::warning(case));
        problem.equation.multipliers.iter().try_for_each(|symbol| symbol.verify(&problem.grid().modes(1)))?;
        let spectra = case.0.initial.spectra(problem, &mut warnings)?;
        for forcing in &case.0.forcing {
            // A forcing may well be zero at the start, so a later time is tried too.
            let later = schedule.start + std::f64::consts::FRAC_1_PI * (schedule.end - schedule.start);
            let (_, warning) = forcing.spectra(problem, schedule.start)?;
            warnings.extend(warning.or_else(|| forcing.spectra(problem, later).ok()?.1));
        }
        case.0.exact.iter().try_for_each(|exact| exact.values(problem, schedule.end).map(drop))?;

        let (backend, adapter) = (selection.backend(), selection.adapter().map(ToString::to_string));
        let mut stepper = selection.open()?;
        spectra
            .into_iter()
            .enumerate()
            .try_for_each(|(part, spectrum)| stepper.write(part, spectrum, schedule.start))?;
        Ok(Self {
            case: case.clone(),
            stepper,
            backend,
            adapter,
            time: schedule.start,
            steps: 0,
            snapshot: None,
            last_watched: Instant::now(),
            failure: None,
            warnings,
        })
    }

    /// The case that is being run.
    pub fn case(&self) -> &Case {
        &self.case
    }

    /// The back end in use, which is never [`Backend::Auto`].
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// The GPU adapter's name and kind, on the GPU back end.
    pub fn adapter(&self) -> Option<&str> {
        self.adapter.as_deref()
    }

    /// What looked wrong in the case, but not wrong enough to refuse it.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The time of the state.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The steps taken so far, part steps included.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The evaluations of N so far.
    pub fn evaluations(&self) -> u64 {
        self.stepper.evaluations
    }

    /// Goes on to the next whole step.
    ///
    /// # Errors
    /// If the solution has blown up, an iteration does not converge, or the device is lost. On a GPU
    /// this may show a little later, and always before anything is read.
    pub fn step(&mut self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)?;
        self.stepper.step().inspect_err(|error| self.failure = Some(error.clone()))?;
        self.arrive(self.stepper.time_after(self.stepper.whole_steps()));
        if self.backend == Backend::Cpu || self.last_watched.elapsed() >= WATCH_INTERVAL {
            self.watch()?;
        }
        Ok(())
    }

    /// Steps to exactly `time`, at the scheme's full order even if that falls between two steps.
    /// Stopping there does not change the rest of the run.
    ///
    /// # Errors
    /// If `time` is in the past, the solution blows up, or the device is lost.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        self.advance_with(time, &mut |_| Ok(()))?;
        self.watch()
    }

    /// As `advance_to`, but it does not wait for the back end. It reports the time after each whole step.
    pub(crate) fn advance_with(&mut self, time: f64, report: &mut dyn FnMut(f64) -> Result<()>) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let (origin, step) = (self.stepper.time_after(0), self.case.0.schedule.step);
        let position = (time - origin) / step;
        if !(0.0..=limits::STEPS).contains(&position.round())
            || (time < self.time && !is_same_time(time, self.time, origin))
        {
            let (limit, now) = (number(limits::STEPS), number(self.time));
            return Err(Error::input(format!(
                "cannot advance to t = {time} from t = {now}: it must lie ahead, by at most {limit} steps"
            )));
        }
        if !is_same_time(time, self.time, origin) {
            let is_whole = is_same_time(time, self.stepper.time_after(position.round() as u64), origin);
            let whole_steps = if is_whole { position.round() } else { position.floor() } as u64;
            while self.stepper.whole_steps() < whole_steps {
                self.step()?;
                report(self.time)?;
            }
            if !is_whole {
                let fraction = (time - self.stepper.time_after(whole_steps)) / step;
                self.stepper.step_aside(fraction).inspect_err(|error| self.failure = Some(error.clone()))?;
                self.arrive(time);
            }
        }
        self.time = time;
        self.snapshot.iter_mut().for_each(|snapshot| snapshot.time = time);
        Ok(())
    }

    /// Replaces a field by the kept modes of `values`, which are laid out as [`Field::values`] gives
    /// them. Steps are then counted from the present time, and a multistep scheme starts afresh.
    ///
    /// A vector is set component by component. A solenoidal one is projected when stepping goes on.
    ///
    /// [`Field::values`]: crate::Field::values
    ///
    /// # Errors
    /// If there is no such field, or the values are not finite or not one for each grid point.
    pub fn set_field(&mut self, name: &str, values: &[f64]) -> Result<()> {
        self.set_parts(name, &[values])
    }

    /// As [`set_field`](Self::set_field), for a complex field.
    ///
    /// # Errors
    /// If `set_field` would fail, or the field is real.
    pub fn set_complex_field(&mut self, name: &str, values: &[Complex64]) -> Result<()> {
        let (re, im): (Vec<f64>, Vec<f64>) = values.iter().map(|value| (value.re, value.im)).unzip();
        self.set_parts(name, &[re, im])
    }

    fn set_parts(&mut self, name: &str, parts: &[impl AsRef<[f64]>]) -> Result<()> {
        self.watch()?;
        let (field, place, problem) = (self.scalar_named(name)?, Place::new("set_field"), &self.case.0.problem);
        let (grid, given) = (problem.grid(), parts[0].as_ref().len());
        if given != grid.points() {
            return Err(place.error(format!("a {grid} grid takes {} values, not {given}", grid.points())));
        }
        if parts.len() > field.width() {
            return Err(place.error(format!("`{name}` is real, and these values are complex")));
        }
        let mut spectra: Vec<_> = parts.iter().map(|values| fourier::analyse(&problem.kept, values.as_ref())).collect();
        problem.check_range(name, &spectra, &place)?;
        spectra.resize_with(field.width(), || vec![Complex64::ZERO; problem.kept.len()]);
        self.snapshot = None;
        field.parts.zip(spectra).try_for_each(|(part, spectrum)| self.stepper.write(part, spectrum, self.time))
    }

    /// Goes to a state that was reached before.
    pub(crate) fn restore(&mut self, time: f64, fields: &[Field]) -> Result<()> {
        self.time = time;
        self.case.clone().fields().iter().zip(fields).try_for_each(|(name, field)| self.set_parts(name, &field.parts))
    }

    fn arrive(&mut self, time: f64) {
        self.time = time;
        self.steps += 1;
        self.snapshot = None;
    }

    /// Waits for the back end, and fails from now on if any step so far blew up.
    pub(crate) fn watch(&mut self) -> Result<()> {
        if let Some(time) = self.stepper.finish()? {
            self.failure.get_or_insert_with(|| blown_up(&self.case, time));
        }
        self.last_watched = Instant::now();
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn scalar_named(&self, name: &str) -> Result<Unknown> {
        let field = self.case.0.problem.equation.fields.find("field", name).map_err(Error::input)?;
        if field.kind.is_vector {
            let components: Vec<String> = field.components().into_iter().map(|component| component.name).collect();
            return Err(Error::input(format!(
                "`{name}` is a vector; name one of its components: {}",
                components.join(", ")
            )));
        }
        Ok(field.clone())
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Simulation")
            .field("backend", &self.backend)
            .field("time", &self.time)
            .finish_non_exhaustive()
    }
}

fn blown_up(case: &Case, time: f64) -> Error {
    Error::run(format!(
        "the solution blew up in the step from t = {}. Try a smaller time.step, such as {}; if it fails at the same time again, \
         refine the grid, and check the equation's signs and that each function stays in its domain",
        number(time),
        number(step_limit::smaller_step(&case.0.problem)),
    ))
}
