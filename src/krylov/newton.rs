//! Newton's method within a trust region, with GMRES for its linear problems.

use super::gmres::{KrylovSpace, most_vectors};
use super::vectors::{moved, norm, scaled};
use crate::error::Result;

/// A residual below this share of the solution's size is rounding.
const ROUNDING: f64 = 1e-14;
/// A residual below this share counts as rounding too, once it stops falling.
const NEARLY_ROUNDING: f64 = 1e-10;
/// Each linear problem is solved to this share of its residual.
const LINEAR_TOLERANCE: f64 = 1e-5;
/// A step is taken if it gains this share of what the linear problem predicts.
const ACCEPTABLE_GAIN: f64 = 0.02;
/// The region grows after a step that gains this share.
const GOOD_GAIN: f64 = 0.7;
/// With this share the equations are as good as linear, and it grows much more.
const EXACT_GAIN: f64 = 0.9999;
const MOST_SHRINKINGS: usize = 10;

/// Equations whose residual has the units of their unknowns, as it does once preconditioned.
pub(crate) trait Equations {
    /// The residual need not be finite.
    fn residual(&mut self, unknowns: &[f64]) -> Result<Vec<f64>>;

    /// Sets the point of the Jacobian.
    fn linearise(&mut self, unknowns: &[f64]) -> Result<()>;

    fn jacobian_times(&mut self, change: &[f64]) -> Result<Vec<f64>>;
}

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// The size of the solution that is expected. It may be 0.
    pub size: f64,
    pub iterations: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Failure {
    /// The residual of the guess is not finite.
    NotFinite,
    /// The residual has stopped falling, or falls too slowly.
    Stalled,
    /// The last linear problem needed a larger Krylov space than is allowed.
    IllConditioned,
}

pub(crate) struct Outcome {
    /// The solution, or else the best that was found.
    pub unknowns: Vec<f64>,
    pub failure: Option<Failure>,
}

/// `report` is told the number of each iteration, and its residual as a share of the size.
pub(crate) fn solve(
    equations: &mut dyn Equations,
    guess: Vec<f64>,
    limits: Limits,
    report: &dyn Fn(usize, f64),
) -> Result<Outcome> {
    let residual = equations.residual(&guess)?;
    let radius = if limits.size > 0.0 {
        limits.size / 2.0
    } else {
        10.0 * norm(&residual)
    };
    let mut iterate = Iterate {
        unknowns: guess,
        residual,
        radius,
    };
    let failure = iterate.converge(equations, limits, report)?;
    Ok(Outcome {
        unknowns: iterate.unknowns,
        failure,
    })
}

struct Iterate {
    unknowns: Vec<f64>,
    residual: Vec<f64>,
    /// The radius of the trust region.
    radius: f64,
}

impl Iterate {
    fn converge(
        &mut self,
        equations: &mut dyn Equations,
        limits: Limits,
        report: &dyn Fn(usize, f64),
    ) -> Result<Option<Failure>> {
        if !norm(&self.residual).is_finite() {
            return Ok(Some(Failure::NotFinite));
        }
        let most = most_vectors::<f64>(self.unknowns.len());
        let mut failure = Failure::Stalled;
        for iteration in 0..limits.iterations {
            let size = limits.size.max(norm(&self.unknowns));
            let before = norm(&self.residual);
            if before <= ROUNDING * size {
                return Ok(None);
            }
            report(iteration, before / size);
            equations.linearise(&self.unknowns)?;
            let target = (LINEAR_TOLERANCE * before).max(ROUNDING * size / 2.0);
            let right_side = scaled(self.residual.clone(), -1.0);
            let mut jacobian = |change: &[f64]| equations.jacobian_times(change);
            let space = KrylovSpace::grow(&mut jacobian, &right_side, target, most)?;
            let is_starved = most < right_side.len() && space.residual() > before / 2.0;
            failure = if is_starved {
                Failure::IllConditioned
            } else {
                Failure::Stalled
            };
            let is_nearly_solved = before <= NEARLY_ROUNDING * size;
            let attempts = if is_nearly_solved { 1 } else { MOST_SHRINKINGS };
            let has_moved = self.step(equations, &space, attempts)?;
            if is_nearly_solved && norm(&self.residual) > before / 2.0 {
                return Ok(None);
            }
            if !has_moved {
                break;
            }
        }
        let size = limits.size.max(norm(&self.unknowns));
        Ok((norm(&self.residual) > NEARLY_ROUNDING * size).then_some(failure))
    }

    /// Takes a hook step, and shrinks the region until that gains. It tells whether one did.
    fn step(
        &mut self,
        equations: &mut dyn Equations,
        space: &KrylovSpace<f64>,
        attempts: usize,
    ) -> Result<bool> {
        let before = norm(&self.residual);
        for _ in 0..attempts {
            let Some(hook) = space.hook_step(self.radius) else {
                break;
            };
            let length = norm(&hook.step);
            if !(length > 0.0 && hook.residual < before) {
                break;
            }
            let trial = moved(&self.unknowns, 1.0, &hook.step);
            let residual = equations.residual(&trial)?;
            let gain = (before - norm(&residual)) / (before - hook.residual);
            if gain > ACCEPTABLE_GAIN {
                if (gain - 1.0).abs() < 1.0 - EXACT_GAIN {
                    self.radius = self.radius.max(100.0 * length);
                } else if gain > GOOD_GAIN {
                    self.radius = self.radius.max(2.0 * length);
                }
                self.unknowns = trial;
                self.residual = residual;
                return Ok(true);
            }
            self.radius = length / 3.0;
        }
        Ok(false)
    }
}
