//! Steps a system that a program gives as its own matrices.

use std::fmt;
use std::sync::Arc;

use crate::backend::sparse::Matrices;
use crate::backend::sparse::engine::{Engine, Host};
use crate::backend::sparse::system::System;
use crate::backend::sparse::weights::Weights;
use crate::backend::stepping::Stepper;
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
        let size = self.linear.size();
        let scheme = Scheme::named(scheme).map_err(Error::input)?;
        let accuracy = self.accuracy()?;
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
        let given = GivenSystem {
            system: self,
            weights,
            is_lagged: scheme.lags_velocity(),
        };
        let batch_plan = case.batch_plans().remove(0);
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

    /// How exactly the Q_j are held. It refuses a tolerance that is out of range.
    fn accuracy(&self) -> Result<Accuracy> {
        let has_wavelets = self.tolerance.is_some();
        let mut accuracy = Accuracy::default_for(self.linear.size(), 1, has_wavelets, true);
        if let Some(tolerance) = self.tolerance {
            accuracy.tolerance = tolerance;
        }
        if let Some(entries) = self.most_fill {
            accuracy.most_fill = entries as f64;
        }
        match accuracy.fault() {
            Some(fault) => Err(Error::input(format!("the tolerance {fault}"))),
            None => Ok(accuracy),
        }
    }

    /// A case of one field, for its plan. The passes of a sparse step depend only on the scheme,
    /// the step, the number of fields and whether N is split, so they serve any such system.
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

/// A program's system, as the sparse back end steps it.
struct GivenSystem<'a> {
    system: MatrixSystem<'a>,
    weights: Weights,
    /// Whether B joins L.
    is_lagged: bool,
}

impl GivenSystem<'_> {
    /// Takes B(u)u from the `rate`, or puts B(u) into L if it is lagged.
    fn advect(&mut self, state: &[f64], rate: &mut [f64]) -> Result<()> {
        let Some(advection) = &mut self.system.advection else {
            return Ok(());
        };
        let b = advection(state)?;
        if b.size() != state.len() {
            return Err(Error::input(format!(
                "B has {} rows, and A has {}",
                b.size(),
                state.len()
            )));
        }
        if self.is_lagged {
            let terms = [(1.0, &self.system.linear), (-1.0, &b)];
            self.weights.replace(SparseMatrix::sum(&terms, 0.0, 0.0));
        } else {
            for (rate, carried) in rate.iter_mut().zip(b.apply(state)) {
                *rate -= carried;
            }
        }
        Ok(())
    }
}

impl System for GivenSystem<'_> {
    fn rate<E: Engine>(
        &mut self,
        engine: &mut E,
        part: Part,
        state: &E::Vector,
        time: f64,
    ) -> Result<[E::Vector; 2]> {
        let state = &engine.download(state)?[..];
        // Where N is split, C is its explicit side, and f and B are its implicit one.
        let has_implicit_side = part != Part::Explicit;
        let has_explicit_side = part != Part::Implicit;
        let mut rate = vec![0.0; state.len()];
        let mut nonlocal_rate = vec![0.0; state.len()];
        if has_implicit_side && let Some(forcing) = &mut self.system.forcing {
            forcing(time, state, &mut rate);
        }
        if has_explicit_side && let Some(nonlocal) = &mut self.system.nonlocal {
            nonlocal(state, &mut nonlocal_rate);
        }
        if has_implicit_side {
            self.advect(state, &mut rate)?;
        }
        for (rate, term) in rate.iter_mut().zip(nonlocal_rate) {
            *rate += term;
        }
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
        if !self.is_lagged {
            return None;
        }
        let MatrixSystem {
            linear, nonlocal, ..
        } = &mut self.system;
        let apply = |state: &[f64]| {
            let mut product = vec![0.0; state.len()];
            if let Some(nonlocal) = nonlocal {
                nonlocal(state, &mut product);
            }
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
        if let Err(error) = self.attempt() {
            self.stepper.device.registers = before;
            return Err(error);
        }
        self.stepper.accept()
    }

    fn attempt(&mut self) -> Result<()> {
        let time = self.time();
        // A failed attempt is still waited for and its fault cleared, so that the run can go on.
        let attempted = self.stepper.attempt([time, time + self.stepper.count.step]);
        let synchronised = self.stepper.synchronise(0);
        let fault = self.stepper.faults[0].take();
        attempted?;
        synchronised?;
        let blown_up = || {
            Error::run(format!(
                "the solution blew up in the step from t = {}; try a smaller step",
                number(time)
            ))
        };
        match fault {
            Some(fault) => Err(fault.cause.unwrap_or_else(blown_up)),
            None => Ok(()),
        }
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
