//! Steps a system that a program gives as its own matrices.

use std::fmt;
use std::sync::Arc;

use crate::backend::sparse::Matrices;
use crate::backend::sparse::engine::{Engine, Host};
use crate::backend::sparse::system::System;
use crate::backend::sparse::weights::Weights;
use crate::backend::stepper::Stepper;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::precision::Precision;
use crate::scheme::Scheme;
use crate::scheme::program::{Part, STATE};
use crate::sparse::exponential::Accuracy;
use crate::sparse::wavelet::WaveletBasis;
use crate::sparse::{SparseMatrix, definite};
use crate::text::format::number;

type Advection<'a> = Box<dyn FnMut(&[f64]) -> Result<SparseMatrix> + 'a>;
type Nonlocal<'a> = Box<dyn FnMut(&[f64], &mut [f64]) + 'a>;
type Forcing<'a> = Box<dyn FnMut(f64, &[f64], &mut [f64]) + 'a>;

/// The system u′ + Au + B(u)u − Cu = f(t, u), for any scheme, in f64 on the CPU.
///
/// L is −A and all else is N, but `local-implicit` takes B implicitly too. C stays explicit under
/// every scheme.
///
/// ```
/// use duhamel::{MatrixSystem, SparseMatrix};
///
/// let a = SparseMatrix::new(2, [(0, 0, 2.0), (1, 1, 3.0)])?;
/// let mut run = MatrixSystem::new(a)
///     .advection(|u| SparseMatrix::new(2, [(0, 1, u[0]), (1, 0, -u[0])]))
///     .nonlocal(|u, cu| cu.fill((u[0] + u[1]) / 2.0))
///     .forcing(|t, _, f| f[0] = t.sin())
///     .start("local-implicit", 0.1, &[1.0, 0.0])?;
/// for _ in 0..10 {
///     run.step()?;
/// }
/// assert!(run.warnings().is_empty() && run.state()[0] < 1.0);
/// # Ok::<(), duhamel::Error>(())
/// ```
#[must_use]
pub struct MatrixSystem<'a> {
    linear: SparseMatrix,
    advection: Option<Advection<'a>>,
    nonlocal: Option<Nonlocal<'a>>,
    forcing: Option<Forcing<'a>>,
    tolerance: Option<f64>,
    most_fill: Option<usize>,
}

impl<'a> MatrixSystem<'a> {
    /// The system u′ + Au = 0.
    pub fn new(a: SparseMatrix) -> Self {
        Self {
            linear: a.scaled_by_row(&[-1.0]),
            advection: None,
            nonlocal: None,
            forcing: None,
            tolerance: None,
            most_fill: None,
        }
    }

    /// Sets B, as a function of u.
    pub fn advection(self, b: impl FnMut(&[f64]) -> Result<SparseMatrix> + 'a) -> Self {
        Self {
            advection: Some(Box::new(b)),
            ..self
        }
    }

    /// Sets C, as a function that is given u and zeros, and writes Cu over the zeros.
    pub fn nonlocal(self, c: impl FnMut(&[f64], &mut [f64]) + 'a) -> Self {
        Self {
            nonlocal: Some(Box::new(c)),
            ..self
        }
    }

    /// Sets f, as a function that is given t, u and zeros, and writes f over the zeros.
    pub fn forcing(self, f: impl FnMut(f64, &[f64], &mut [f64]) + 'a) -> Self {
        Self {
            forcing: Some(Box::new(f)),
            ..self
        }
    }

    /// Holds the Q_j of an exponential scheme in a wavelet basis, to this tolerance. That suits
    /// unknowns that are values along a line. Without it they are held as they are, to 1e-13.
    pub fn wavelets(self, tolerance: f64) -> Self {
        Self {
            tolerance: Some(tolerance),
            ..self
        }
    }

    /// Sets the most entries that a row of Q_j may have on average, as `operator.max_fill` does.
    pub fn max_fill(self, entries: usize) -> Self {
        Self {
            most_fill: Some(entries),
            ..self
        }
    }

    /// Starts a run at t = 0, with the [`Scheme`] of this name.
    ///
    /// # Errors
    /// If there is no such scheme, a number is out of range, `state` does not fit A, or Q_j is past
    /// the fill limit.
    pub fn start(self, scheme: &str, step: f64, state: &[f64]) -> Result<MatrixRun<'a>> {
        let (size, has_wavelets) = (self.linear.size(), self.tolerance.is_some());
        let scheme = Scheme::named(scheme).map_err(Error::input)?;
        let mut accuracy = Accuracy::default_for(size, 1, has_wavelets, true);
        accuracy.tolerance = self.tolerance.unwrap_or(accuracy.tolerance);
        accuracy.most_fill = self
            .most_fill
            .map_or(accuracy.most_fill, |entries| entries as f64);
        accuracy.fault().map_or(Ok(()), |fault| {
            Err(Error::input(format!("the tolerance {fault}")))
        })?;
        if !(step.is_normal() && step > 0.0) {
            return Err(Error::input(format!(
                "the step must be finite and greater than zero, not {step}"
            )));
        }
        if state.len() != size || !state.iter().all(|value| value.is_finite()) {
            return Err(Error::input(format!(
                "A has {size} rows, and the state has {} values; it needs as many, all finite",
                state.len()
            )));
        }
        let case = self.scalar_case(scheme, step)?;
        let basis = self
            .tolerance
            .map(|tolerance| WaveletBasis::new(&[size], 1, tolerance));
        let weights = Weights::new(
            self.linear.clone(),
            basis,
            accuracy,
            case.evolution().highest_q(),
        );
        let (given, batch_plan) = (
            GivenSystem {
                system: self,
                weights,
                is_lagged: scheme.lags_velocity(),
            },
            case.batch_plans().remove(0),
        );
        let mut device = Matrices::new(
            &batch_plan.layout,
            Host::new(Precision::F64, 1),
            vec![given],
            [1, size],
        )?;
        device.registers[0][STATE.0] = Arc::new(state.to_vec());
        Ok(MatrixRun {
            warnings: device.warnings(),
            stepper: Stepper::new(batch_plan, Box::new(device), step)?,
        })
    }

    /// The passes of a sparse step depend only on the scheme, the step, the number of fields and
    /// whether N is split. So those of this case serve any such system.
    fn scalar_case(&self, scheme: Scheme, step: f64) -> Result<Case> {
        let system = if self.nonlocal.is_some() {
            "dt(u) = u^2 - u + explicit(u)"
        } else {
            "dt(u) = u^2 - u"
        };
        let case = Case::builder()
            .size(&[16])
            .set("operator.basis", "wavelet")
            .system(system)
            .initial("u", "0");
        case.scheme(scheme.name()).step(step).end(0.0).build()
    }
}

struct GivenSystem<'a> {
    system: MatrixSystem<'a>,
    weights: Weights,
    /// Whether B joins L.
    is_lagged: bool,
}

impl System for GivenSystem<'_> {
    fn rate<E: Engine>(
        &mut self,
        engine: &mut E,
        part: Part,
        state: &E::Vector,
        time: f64,
    ) -> Result<[E::Vector; 2]> {
        let (
            MatrixSystem {
                linear,
                advection,
                nonlocal,
                forcing,
                ..
            },
            state,
        ) = (&mut self.system, &engine.download(state)?[..]);
        let [mut rate, mut added] = [(); 2].map(|()| vec![0.0; state.len()]);
        forcing
            .iter_mut()
            .filter(|_| part != Part::Explicit)
            .for_each(|f| f(time, state, &mut rate));
        nonlocal
            .iter_mut()
            .filter(|_| part != Part::Implicit)
            .for_each(|c| c(state, &mut added));
        match advection
            .as_mut()
            .filter(|_| part != Part::Explicit)
            .map(|b| b(state))
            .transpose()?
        {
            Some(b) if b.size() != state.len() => {
                return Err(Error::input(format!(
                    "B has {} rows, and A has {}",
                    b.size(),
                    state.len()
                )));
            }
            Some(b) if self.is_lagged => {
                self.weights
                    .replace(SparseMatrix::sum(&[(1.0, linear), (-1.0, &b)], 0.0, 0.0))
            }
            Some(b) => rate
                .iter_mut()
                .zip(b.apply(state))
                .for_each(|(rate, carried)| *rate -= carried),
            None => {}
        }
        rate.iter_mut()
            .zip(added)
            .for_each(|(rate, added)| *rate += added);
        Ok([engine.upload(rate)?, engine.upload(vec![0.0])?])
    }

    fn weights(&mut self) -> &mut Weights {
        &mut self.weights
    }

    fn is_lagged(&self) -> bool {
        self.is_lagged && self.system.advection.is_some()
    }

    fn placed(&self, error: Error) -> Error {
        error
    }

    fn warning(&mut self) -> Option<String> {
        let MatrixSystem {
            linear, nonlocal, ..
        } = self.is_lagged.then_some(&mut self.system)?;
        let apply = |state: &[f64]| {
            let mut product = vec![0.0; state.len()];
            nonlocal.iter_mut().for_each(|c| c(state, &mut product));
            Some(product)
        };
        definite::negative_quotient(linear, &vec![1.0; linear.size()], apply).map(definite::warning)
    }
}

/// A [`MatrixSystem`] at one moment of its run.
pub struct MatrixRun<'a> {
    stepper: Stepper<Matrices<Host, GivenSystem<'a>>>,
    warnings: Vec<String>,
}

impl MatrixRun<'_> {
    /// Takes one step.
    ///
    /// # Errors
    /// If B fails, the solution blows up, or an iteration does not converge. The run is then as it
    /// was before.
    pub fn step(&mut self) -> Result<()> {
        let before = self.stepper.device.registers.clone();
        self.attempt()
            .inspect_err(|_| self.stepper.device.registers = before)?;
        self.stepper.accept()
    }

    fn attempt(&mut self) -> Result<()> {
        let time = self.time();
        let attempted = self
            .stepper
            .attempt([time, time + self.stepper.count.step])
            .and(self.stepper.synchronise(0));
        let blown_up = || {
            Error::run(format!(
                "the solution blew up in the step from t = {}; try a smaller step",
                number(time)
            ))
        };
        attempted.and(
            self.stepper.faults[0]
                .take()
                .map_or(Ok(()), |fault| Err(fault.cause.unwrap_or_else(blown_up))),
        )
    }

    /// The time of the state.
    pub fn time(&self) -> f64 {
        self.stepper.count.steps as f64 * self.stepper.count.step
    }

    /// The present u.
    pub fn state(&self) -> &[f64] {
        &self.stepper.device.registers[0][STATE.0]
    }

    /// Under `local-implicit`, says so if A − C was found not to be positive semidefinite.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl fmt::Debug for MatrixSystem<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("MatrixSystem")
            .field("size", &self.linear.size())
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for MatrixRun<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("MatrixRun")
            .field("time", &self.time())
            .finish_non_exhaustive()
    }
}
