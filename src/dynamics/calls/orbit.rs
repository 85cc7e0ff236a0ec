//! `orbit`.

use std::f64::consts::FRAC_1_PI;

use num_complex::Complex64;

use super::shooting::Shooting;
use crate::backend::evaluator::Steps;
use crate::backend::select::Options;
use crate::case::Case;
use crate::dynamics::system::{NOTABLE, Symmetries, System, describe, prepare};
use crate::error::{Error, Result};
use crate::field::Field;
use crate::krylov::arnoldi::{Request, RitzPair, dominant};
use crate::krylov::newton::{self, Limits};
use crate::krylov::vectors::{complex, imaginary_part, moved, norm, random, real_part};
use crate::limits;
use crate::magnitude::largest;
use crate::run::observer::Observer;
use crate::storage::dataset::{Call, Dataset, Role};
use crate::text::format::{number, rough};

/// The period is shown in so many intervals. A repeat after a half, a third, a quarter or a fifth
/// of it then falls on one.
const INTERVALS: usize = 60;
const REPEATS: [usize; 4] = [5, 4, 3, 2];
const MOST_ITERATIONS: usize = 40;
/// If Newton's method fails, it tries again after a run of so many periods.
const SETTLING_PERIODS: usize = 30;
/// A difference below this share of the state's size is none.
const SAME: f64 = 1e-6;
const SAMPLES_OF_FORCING: u32 = 1000;
const MULTIPLIER_TOLERANCE: f64 = 1e-9;
const MOST_TANGENT_RUNS: usize = 1000;

/// The periodic orbit near the initial fields, from a guess at its `period`. If the equation has
/// `t`, that is the period of the orbit, and must be one of the equation.
///
/// The result has the fields and the diagnostics over one period on the axis `t`, the `period`, and
/// the `count` largest Floquet multipliers as `multiplier`.
///
/// # Errors
/// If the case has no `time.step` or has noise, if no orbit is found, or if the `observer` cancels.
pub fn orbit(
    case: &Case,
    period: f64,
    count: usize,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Dataset> {
    if !(period > 0.0 && period.is_finite()) {
        return Err(Error::input(format!(
            "`period` must be positive and finite, not {period}"
        )));
    }
    if !(1..=limits::ITERATED_MODES).contains(&count) {
        return Err(Error::input(format!(
            "`count` must be from 1 to the limit of {}",
            limits::ITERATED_MODES
        )));
    }
    let context = prepare(Call::Orbit, case, options, observer)?;
    context.require_memory(INTERVALS + 1)?;
    let steps = (period / case.schedule().step / INTERVALS as f64).ceil() * INTERVALS as f64;
    if steps > limits::SHOOTING_STEPS {
        return Err(Error::input(format!(
            "the period takes {steps:.1e} steps, past the limit of {:e}",
            limits::SHOOTING_STEPS
        )));
    }
    let steps = Steps::over(period, steps as usize);
    let mut system = System::new(&context, context.case.clone())?;
    let guess = system.vector_of(system.case.first_guess()?);
    check_guess(&mut system, &guess, period)?;
    let symmetries = Symmetries::of(&mut system, &guess)?;

    let orbit = Orbit::find(&mut system, &symmetries, guess.clone(), steps).or_else(|error| {
        let settling = Steps {
            count: SETTLING_PERIODS * steps.count,
            ..steps
        };
        let settled = system.evaluator.flow(&guess, settling)?;
        let again = Orbit::find(&mut system, &symmetries, settled, steps);
        context.proceed()?;
        again.map_err(|_| error)
    })?;
    orbit.warn_of_repeats(&system);
    let mut results = orbit.describe(&system);
    let outcome = orbit.multipliers(&mut system, count).and_then(|pairs| {
        let values: Vec<Complex64> = pairs.iter().map(|pair| pair.value).collect();
        let indices = (0..values.len()).map(|index| index as f64).collect();
        let axis = results.add_axis("mode", Role::Index, indices);
        results.add(
            "multiplier",
            Role::Result,
            &[&axis],
            Field::complex(&[values.len()], &values),
        );
        orbit.measure_errors(&mut system, &pairs[0], &mut results)
    });
    context.conclude(outcome, Some(results))
}

/// Refuses a `guess` that does not move, and a forcing that does not have this `period`.
fn check_guess(system: &mut System<'_>, guess: &[f64], period: f64) -> Result<()> {
    let rate = system.rate(guess)?;
    if !norm(&rate).is_finite() {
        return Err(Error::input(
            "the right-hand side is not finite at the initial fields",
        ));
    }
    if !system.model().equation.depends_on_time() {
        if norm(&rate) * period <= SAME * system.size(guess) {
            return Err(Error::input(
                "the initial fields are steady; start from the end of a run that oscillates, or \
                 add some of the unstable mode",
            ));
        }
        return Ok(());
    }
    let state = moved(
        guess,
        0.05 * norm(guess).max(1e-3),
        &system.smooth_random(0)?,
    );
    let mut size = 0f64;
    let mut worst = 0f64;
    // A forcing that switches on and off differs from its repeat only near its switches.
    for sample in 0..SAMPLES_OF_FORCING {
        let delay = (f64::from(sample) + FRAC_1_PI) / f64::from(SAMPLES_OF_FORCING) * period;
        let first = system.evaluator.right_hand_side_after(delay, &state)?;
        let second = system
            .evaluator
            .right_hand_side_after(delay + period, &state)?;
        size = size.max(norm(&first));
        worst = worst.max(norm(&moved(&first, -1.0, &second)));
    }
    if worst > SAME * size {
        return Err(Error::input(format!(
            "the terms in `t` do not repeat after the period {period}; give their period to \
                 all its digits, or a multiple of it"
        )));
    }
    Ok(())
}

struct Orbit {
    /// The state at the start, and at the end of each interval.
    states: Vec<Vec<f64>>,
    steps: Steps,
    /// The largest rms of the fields.
    size: f64,
}

impl Orbit {
    fn find(
        system: &mut System<'_>,
        symmetries: &Symmetries,
        guess: Vec<f64>,
        steps: Steps,
    ) -> Result<Self> {
        let context = system.context;
        let len = guess.len();
        let limits = Limits {
            size: system.size(&guess),
            iterations: MOST_ITERATIONS,
        };
        let report = |iteration, residual| context.newton_step(iteration, residual);
        let mut shooting = Shooting::new(system, symmetries, guess, steps)?;
        let start = shooting.start();
        let outcome = newton::solve(&mut shooting, start, limits, &report)?;
        let steps = shooting.steps_of(&outcome.unknowns);
        match outcome.failure {
            Some(newton::Failure::NotFinite) => {
                return Err(Error::run(
                    "the run from the initial fields blows up within the period; use a shorter time.step",
                ));
            }
            Some(_) => {
                return Err(Error::run(
                    "Newton's method found no orbit near the initial fields. Start from a snapshot \
                     of a run that nearly repeats, and give the time after which it does",
                ));
            }
            None => {}
        }
        let orbit = Self::through(system, outcome.unknowns[..len].to_vec(), steps)?;
        let floor = SAME * orbit.size.max(limits.size);
        if orbit.distance_after(INTERVALS) > floor {
            return Err(Error::run(format!(
                "the state that was found repeats after {} only up to a shift or a turn of its \
                 phase, and such relative orbits are not offered; add the term that moves with it",
                number(orbit.period())
            )));
        }
        let is_steady =
            largest((1..INTERVALS).map(|interval| orbit.distance_after(interval))) <= floor;
        if is_steady && !system.model().equation.depends_on_time() {
            return Err(Error::run(
                "Newton's method fell to a steady state, which is trivially periodic. Start from a \
                 larger oscillation, or from a snapshot of a run that nearly repeats",
            ));
        }
        Ok(orbit)
    }

    fn through(system: &mut System<'_>, start: Vec<f64>, steps: Steps) -> Result<Self> {
        let count = steps.count / INTERVALS;
        let mut states = vec![start];
        for interval in 0..INTERVALS {
            let delay = (interval * count) as f64 * steps.size;
            states.push(system.evaluator.flow(
                &states[interval],
                Steps {
                    count,
                    delay,
                    ..steps
                },
            )?);
        }
        let size = largest(states.iter().map(|state| system.size(state)));
        Ok(Self {
            states,
            steps,
            size,
        })
    }

    fn period(&self) -> f64 {
        self.steps.size * self.steps.count as f64
    }

    /// How far the state is from the start after so many `intervals`.
    fn distance_after(&self, intervals: usize) -> f64 {
        norm(&moved(&self.states[intervals], -1.0, &self.states[0]))
    }

    fn warn_of_repeats(&self, system: &System<'_>) {
        let repeats = |&times: &usize| self.distance_after(INTERVALS / times) <= SAME * self.size;
        if let Some(times) = REPEATS.into_iter().find(repeats)
            && !system.model().equation.depends_on_time()
        {
            system.context.warn(format!(
                "this is {times} turns of an orbit with the period {}; give that as the guess",
                number(self.period() / times as f64)
            ));
        }
    }

    fn describe(&self, system: &System<'_>) -> Dataset {
        let delay = |interval: usize| self.period() * interval as f64 / INTERVALS as f64;
        let snapshot = |(interval, state): (usize, &Vec<f64>)| {
            let state = system.evaluator.state_after(delay(interval), state);
            describe(&system.case, state, delay(interval))
        };
        let snapshots = self.states.iter().enumerate().map(snapshot).collect();
        let times = (0..=INTERVALS).map(|interval| system.case.schedule().start + delay(interval));
        let mut results = Dataset::stack("t", Role::Coordinate, times.collect(), snapshots);
        results.add_number("period", Role::Result, self.period());
        results.add_number("residual", Role::Result, self.distance_after(INTERVALS));
        results
    }

    /// The monodromy matrix of these `steps` times a `vector`.
    fn monodromy(
        &self,
        system: &mut System<'_>,
        vector: &[Complex64],
        steps: Steps,
    ) -> Result<Vec<Complex64>> {
        let mut run = |part: Vec<f64>| {
            if norm(&part) == 0.0 {
                return Ok(part);
            }
            system.evaluator.tangent_flow(&self.states[0], &part, steps)
        };
        let real = complex(&run(real_part(vector))?);
        Ok(moved(
            &real,
            Complex64::I,
            &complex(&run(imaginary_part(vector))?),
        ))
    }

    fn multipliers(&self, system: &mut System<'_>, count: usize) -> Result<Vec<RitzPair>> {
        let context = system.context;
        let dimension = system.len();
        let request = Request {
            count: count.min(dimension),
            dimension,
            tolerance: MULTIPLIER_TOLERANCE,
            most_products: MOST_TANGENT_RUNS,
        };
        let mut runs = 0;
        let mut monodromy = |vector: &[Complex64]| {
            runs += 1;
            context.detail(&format!("multipliers, run {runs}"), 1.0);
            self.monodromy(system, vector, self.steps)
        };
        let pairs = dominant(
            &mut monodromy,
            &mut |seed| Ok(complex(&random(dimension, seed))),
            request,
        )?;
        if let Some(first) = pairs.iter().position(|pair| !pair.is_converged) {
            context.warn(format!(
                "the multipliers from mode {first} on have not converged, as many have nearly the \
                 same modulus; they are only estimates"
            ));
        }
        Ok(pairs)
    }

    /// Runs the period again with half the step, and on twice the grid. An error grows over it as
    /// the `leading` multiplier says.
    fn measure_errors(
        &self,
        system: &mut System<'_>,
        leading: &RitzPair,
        results: &mut Dataset,
    ) -> Result<()> {
        let growth = leading.value.norm().max(1.0);
        let share =
            |difference: Vec<f64>| norm(&difference) / (growth * self.size).max(f64::MIN_POSITIVE);
        let halved = self.steps.halved();
        let start = &self.states[0];
        let end = system.evaluator.flow(start, halved)?;
        let image = self.monodromy(system, &leading.vector, halved)?;
        let of_multiplier = if leading.is_converged {
            norm(&moved(&image, -leading.value, &leading.vector)) / growth
        } else {
            0.0
        };
        let step_error = share(moved(&end, -1.0, start)).max(of_multiplier);
        let mut grid_error = f64::NAN;
        if let Some(mut finer) = system.refined()? {
            let [start, end] = [start, &end].map(|state| finer.resampled(&system.state_of(state)));
            grid_error = share(moved(&finer.evaluator.flow(&start, halved)?, -1.0, &end));
            if grid_error.is_nan() {
                system.context.warn(
                    "the error of the grid is not measured, as a run on a finer one blows up; use a \
                     shorter time.step"
                        .to_owned(),
                );
            }
        }
        let errors = [
            (
                "step_error",
                step_error,
                "half the step",
                "a shorter time.step",
            ),
            (
                "grid_error",
                grid_error,
                "a finer grid",
                "a larger domain.size",
            ),
        ];
        for (name, error, change, remedy) in errors {
            results.add_number(name, Role::Result, error);
            if error > NOTABLE {
                system.context.warn(format!(
                    "the orbit or its multipliers change by about {} of their size with {change}; \
                     use {remedy}",
                    rough(error)
                ));
            }
        }
        Ok(())
    }
}
