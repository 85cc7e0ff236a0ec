//! The perturbation that grows most in a given time: the first singular vector of exp(Jt).

use faer::Scale;
use num_complex::Complex64;

use super::dense_blocks::not_converged;
use super::linearised::Linearised;
use crate::backend::evaluator::Steps;
use crate::basis::Mode;
use crate::error::{Error, Result};
use crate::krylov::arnoldi::Request;
use crate::krylov::vectors::{dot, norm};
use crate::storage::dataset::Dataset;
use crate::{dense, limits};

/// The gain is stationary at the best perturbation, so it has twice the digits of that.
const TOLERANCE: f64 = 1e-5;
const MOST_PRODUCTS: usize = 400;
/// The step is halved until the gain changes by less than this share, but at most so many times.
const SETTLED: f64 = 1e-7;
const MOST_HALVINGS: usize = 5;

pub(crate) struct Optimum {
    pub gain: f64,
    vector: Vec<Complex64>,
    /// The key of the perturbation's block, if it came from a dense matrix.
    key: Option<Mode>,
}

fn overflow() -> Error {
    Error::run("the gain in this time is too large for f64; use a shorter time")
}

impl Linearised<'_> {
    pub fn optimum(&mut self, time: f64) -> Result<Optimum> {
        if self.is_dense() {
            self.dense_optimum(time, &|_| true)
        } else {
            self.iterated_optimum(time)
        }
    }

    /// The gain of the `optimum` on twice the grid, if the case can have that.
    pub fn gain_on_finer_grid(&mut self, optimum: &Optimum, time: f64) -> Result<Option<f64>> {
        let Some(mut finer) = self.finer()? else {
            return Ok(None);
        };
        if self.stays_dense_on(&finer) {
            let again = finer.dense_optimum(time, &|key| optimum.key == Some(key))?;
            return Ok(Some(again.gain));
        }
        let vector = self.carry_to(&finer, &optimum.vector)?;
        let steps = finer.steps_over(time)?;
        finer.gain_of(&vector, steps).map(Some)
    }

    /// The fields of the best perturbation. Without a wavenumber it is real.
    pub fn fields_of_optimum(&self, optimum: &Optimum) -> Dataset {
        if self.whole.is_real() {
            self.real_fields(self.larger_part(&optimum.vector))
        } else {
            self.complex_fields(&optimum.vector)
        }
    }

    fn dense_optimum(&mut self, time: f64, is_wanted: &dyn Fn(Mode) -> bool) -> Result<Optimum> {
        let mut best: Option<Optimum> = None;
        self.for_each_matrix(is_wanted, &mut |linearised, block, matrix| {
            let propagator = dense::exponential(&matrix.entries, time);
            let there_and_back = propagator.adjoint() * &propagator;
            let bound = there_and_back.norm_l2();
            if !bound.is_finite() {
                return Err(overflow());
            }
            if best.as_ref().is_some_and(|best| bound <= best.gain) {
                return Ok(());
            }
            let scale = bound.max(f64::MIN_POSITIVE);
            let pairs = dense::eigenpairs(&(there_and_back * Scale(scale.recip().into())));
            let pairs = pairs.into_iter().flatten();
            let largest = pairs.max_by(|(first, _), (second, _)| first.re.total_cmp(&second.re));
            let (value, vector) = largest.ok_or_else(not_converged)?;
            let gain = scale * value.re;
            if best.as_ref().is_none_or(|best| gain > best.gain) {
                best = Some(Optimum {
                    gain,
                    vector: linearised.in_whole(block, &matrix.in_block_order(&vector))?,
                    key: Some(linearised.blocks[block].key),
                });
            }
            Ok(())
        })?;
        best.ok_or_else(not_converged)
    }

    fn steps_over(&mut self, time: f64) -> Result<Steps> {
        self.system.calibrate(&self.state)?;
        let count = (time / self.stable_step()?).ceil().max(1.0);
        if count > limits::SHOOTING_STEPS {
            return Err(Error::input(format!(
                "the time takes {count:.1e} stable steps, past the limit of {:e}",
                limits::SHOOTING_STEPS
            )));
        }
        Ok(Steps::over(time, count as usize))
    }

    fn iterated_optimum(&mut self, time: f64) -> Result<Optimum> {
        let steps = self.steps_over(time)?.halved();
        let there_and_back = |own: &mut Self, vector: &[Complex64]| {
            let there = own.run(vector, steps)?;
            if !norm(&there).is_finite() {
                return Err(overflow());
            }
            own.apply(&there, |evaluator, state, change| {
                evaluator.transposed_flow(state, change, steps)
            })
        };
        let request = Request {
            count: 1,
            dimension: self.dimension(),
            tolerance: TOLERANCE,
            most_products: MOST_PRODUCTS,
        };
        let pair = self
            .arnoldi("run and adjoint", request, there_and_back)?
            .remove(0);
        if !pair.is_converged {
            self.system.context.warn(format!(
                "the search for the best perturbation did not converge in {MOST_PRODUCTS} runs, so \
                 the gain is only a lower bound; many perturbations grow nearly alike in this time"
            ));
        }
        Ok(Optimum {
            gain: self.gain_of(&pair.vector, steps)?,
            vector: pair.vector,
            key: None,
        })
    }

    /// The growth of a `vector`'s square, without the error of the `steps`.
    fn gain_of(&mut self, vector: &[Complex64], mut steps: Steps) -> Result<f64> {
        let mut gain = f64::INFINITY;
        for _ in 0..=MOST_HALVINGS {
            let end = self.run(vector, steps)?;
            let last = std::mem::replace(&mut gain, dot(&end, &end).re / dot(vector, vector).re);
            if (gain - last).abs() <= SETTLED * gain {
                break;
            }
            steps = steps.halved();
        }
        if gain.is_finite() {
            Ok(gain)
        } else {
            Err(overflow())
        }
    }
}
