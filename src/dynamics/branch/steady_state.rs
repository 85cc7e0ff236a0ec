//! Finds one steady state or travelling wave from a guess, and measures its errors.

use super::balance::{Balance, MOVING};
use crate::dynamics::system::{Generator, Symmetries, System, Variation};
use crate::error::{Error, Result};
use crate::krylov::newton::{self, Failure, Limits};
use crate::krylov::vectors::{moved, norm};
use crate::text::format::rough;

const MOST_ITERATIONS: usize = 150;
/// A variation that has fallen below this share of the guess's size has vanished.
const VANISHED: f64 = 1e-8;

pub(crate) struct SteadyState {
    pub vector: Vec<f64>,
    /// The axis and the speed of a travelling wave.
    pub travel: Option<(usize, f64)>,
}

impl SteadyState {
    /// A wave may be `travelling` along an axis, whose translation is the first of the `symmetries`.
    pub fn find(
        system: &mut System<'_>,
        symmetries: &Symmetries,
        guess: Vec<f64>,
        travelling: Option<usize>,
    ) -> Result<Self> {
        let context = system.context;
        let len = guess.len();
        let size = system.size(&guess);
        system.calibrate(&guess)?;
        let mut balance = Balance::new(system, symmetries, guess, travelling, None)?;
        let start = balance.start()?;
        let limits = Limits {
            size,
            iterations: MOST_ITERATIONS,
        };
        let report = |iteration, residual| context.newton_step(iteration, residual);
        let outcome = newton::solve(&mut balance, start, limits, &report)?;
        let vector = outcome.unknowns[..len].to_vec();
        let speed = balance.speed(&outcome.unknowns);
        let motion = balance.motion(&outcome.unknowns, size.max(norm(&vector)));
        let found = Self {
            vector,
            travel: travelling.map(|axis| (axis, speed)),
        };
        if let Some(failure) = outcome.failure {
            return Err(failure_error(failure, found.residual(system)?));
        }
        // The speed of a state that has lost its pattern means nothing.
        if let Some(motion) = motion
            && norm(&found.vector) >= VANISHED * size
            && found.imbalance(system, 0.0)? > MOVING
        {
            return Err(Error::run(format!(
                "Newton's method found no steady state, but one that {motion}"
            )));
        }
        Ok(found)
    }

    /// What is left of F, in the frame of a travelling wave.
    fn rate(&self, system: &mut System<'_>) -> Result<Vec<f64>> {
        let rate = system.rate(&self.vector)?;
        Ok(match self.travel {
            Some((axis, speed)) => moved(
                &rate,
                speed,
                &Generator::Translation(axis).at(system, &self.vector),
            ),
            None => rate,
        })
    }

    /// The rms of that.
    pub fn residual(&self, system: &mut System<'_>) -> Result<f64> {
        Ok(norm(&self.rate(system)?))
    }

    fn imbalance(&self, system: &mut System<'_>, least_size: f64) -> Result<f64> {
        let rate = self.rate(system)?;
        system.imbalance(&self.vector, &rate, least_size)
    }

    /// About how far the state would move on twice the grid, as a share of its size or of the
    /// `least_size`. It is NaN if the case cannot have that grid.
    pub fn grid_error(&self, system: &System<'_>, least_size: f64) -> Result<f64> {
        let Some(mut finer) = system.refined()? else {
            return Ok(f64::NAN);
        };
        let carried = Self {
            vector: finer.resampled(&system.state_of(&self.vector)),
            travel: self.travel,
        };
        carried.imbalance(&mut finer, least_size)
    }

    /// Warns if the state has lost all the pattern of its `guess`, and then clears what rounding
    /// has left of that.
    pub fn check_for_trivial(&mut self, system: &System<'_>, guess: &[f64]) {
        let before = Variation::of(&system.state_of(guess));
        let after = Variation::of(&system.state_of(&self.vector));
        let floor = VANISHED * before.size.max(after.size);
        let has_lost = |axes: &[usize]| {
            axes.iter().any(|&axis| before.along[axis] > floor)
                && axes.iter().all(|&axis| after.along[axis] <= floor)
        };
        let grid = system.model().grid();
        let all_axes: Vec<usize> = (0..grid.axes.len()).collect();
        let is_zero = after.size <= floor && before.size > floor;
        let shape = if is_zero {
            "zero"
        } else if has_lost(&all_axes) {
            "uniform"
        } else if has_lost(&grid.periodic_axes()) {
            "uniform along the walls"
        } else {
            return;
        };
        for unknown in &mut self.vector {
            if unknown.abs() < floor / 100.0 {
                *unknown = 0.0;
            }
        }
        if let Some((_, speed)) = &mut self.travel {
            *speed = 0.0;
        }
        // A linear problem has no other solution to miss.
        if is_zero || !system.model().equation.is_linear() {
            system.context.warn(format!(
                "Newton's method fell to the trivial state, which is {shape}. For another, start \
                 from a larger guess or from the end of a run, or follow a branch from where the \
                 trivial state loses its stability"
            ));
        }
    }
}

fn failure_error(failure: Failure, residual: f64) -> Error {
    let residual = rough(residual);
    match failure {
        Failure::NotFinite => Error::input(
            "the right-hand side is not finite at the initial fields; start from a guess at which \
             it is",
        ),
        Failure::Stalled => Error::run(format!(
            "Newton's method stalled at a residual of {residual}. There may be no solution near \
             the initial fields, or none at these parameters. Start from the end of a run, or use \
             `continuation` from parameters where the solution is known"
        )),
        Failure::IllConditioned => Error::run(format!(
            "Newton's method stalled at a residual of {residual}, as its linear problems converge \
             too slowly. Only terms with constant coefficients precondition them, so write \
             `a*lap(u)` as `a0*lap(u) + (a - a0)*lap(u)`, or start on a smaller grid"
        )),
    }
}
