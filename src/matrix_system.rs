//! Steps a system that a program gives as its own matrices.

use std::fmt;
use std::sync::Arc;

use crate::backend::device::larger;
use crate::backend::sparse::engine::Host;
use crate::backend::sparse::weights::Weights;
use crate::error::{Error, Result};
use crate::precision::Precision;
use crate::scheme::chains::Chain;
use crate::scheme::program::{Operation, Part, Program, STATE};
use crate::scheme::{Scheme, Variant};
use crate::sparse::exponential::Accuracy;
use crate::sparse::wavelet::WaveletBasis;
use crate::sparse::{SparseMatrix, definite};
use crate::text::format::number;

/// An implicit scheme iterates until the state moves by less than this share of its size.
const SETTLED: f64 = 1e-13;
const MOST_ITERATIONS: usize = 100;

type Advection<'a> = Box<dyn FnMut(&[f64]) -> Result<SparseMatrix> + 'a>;
type Nonlocal<'a> = Box<dyn FnMut(&[f64], &mut [f64]) + 'a>;
type Forcing<'a> = Box<dyn FnMut(f64, &[f64], &mut [f64]) + 'a>;

/// The system u′ + Au + B(u)u − Cu = f(t, u), for any scheme, in f64 on the CPU.
///
/// L is −A and all else is N, but `local-implicit` takes B implicitly too. C stays explicit under every scheme.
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
        Self { advection: Some(Box::new(b)), ..self }
    }

    /// Sets C, as a function that is given u and zeros, and writes Cu over the zeros.
    pub fn nonlocal(self, c: impl FnMut(&[f64], &mut [f64]) + 'a) -> Self {
        Self { nonlocal: Some(Box::new(c)), ..self }
    }

    /// Sets f, as a function that is given t, u and zeros, and writes f over the zeros.
    pub fn forcing(self, f: impl FnMut(f64, &[f64], &mut [f64]) + 'a) -> Self {
        Self { forcing: Some(Box::new(f)), ..self }
    }

    /// Holds the Q_j of an exponential scheme in a wavelet basis, to this tolerance. That suits unknowns that
    /// are values along a line. Without it they are held as they are, to 1e-13.
    pub fn wavelets(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Sets the most entries that a row of Q_j may have on average, as `operator.max_fill` does.
    pub fn max_fill(self, entries: usize) -> Self {
        Self { most_fill: Some(entries), ..self }
    }

    /// Starts a run at t = 0, with the [`Scheme`] of this name.
    ///
    /// # Errors
    /// If there is no such scheme, a number is out of range, `state` does not fit A, or Q_j is past the fill limit.
    pub fn start(mut self, scheme: &str, step: f64, state: &[f64]) -> Result<MatrixRun<'a>> {
        let (size, has_wavelets) = (self.linear.size(), self.tolerance.is_some());
        let scheme = Scheme::named(scheme).map_err(Error::input)?.split(self.nonlocal.is_some());
        let mut accuracy = Accuracy::default_for(size, 1, has_wavelets, true);
        accuracy.tolerance = self.tolerance.unwrap_or(accuracy.tolerance);
        accuracy.most_fill = self.most_fill.map_or(accuracy.most_fill, |entries| entries as f64);
        accuracy.fault().map_or(Ok(()), |fault| Err(Error::input(format!("the tolerance {fault}"))))?;
        if !(step.is_normal() && step > 0.0) {
            return Err(Error::input(format!("the step must be finite and greater than zero, not {step}")));
        }
        if state.len() != size || !state.iter().all(|value| value.is_finite()) {
            return Err(Error::input(format!(
                "A has {size} rows, and the state has {} values; it needs as many, all finite",
                state.len()
            )));
        }
        let main = scheme.program();
        let starter = scheme.stride(&main, Variant::Starting(1.0)).program;
        let highest = main.weights().chain(starter.weights()).map(|weight| weight.highest_order()).max().unwrap_or(0);
        let basis = self.tolerance.map(|tolerance| WaveletBasis::new(&[size], 1, tolerance));
        let mut weights = Weights::new(self.linear.clone(), basis, accuracy, highest);
        let compiled = |operations: &[Operation]| -> Vec<Chain> {
            let terms =
                operations.iter().map(|own| if let Operation::Combine { terms, .. } = own { &terms[..] } else { &[] });
            terms.map(|terms| Chain::new(terms, step, main.solves())).collect()
        };
        let chains = [&starter, &main].map(|program| [compiled(&program.operations), compiled(&program.repeated)]);
        weights.prepare(chains[1].iter().flatten())?;
        let zero = Arc::new(vec![0.0; size]);
        let mut registers = vec![zero; main.registers.max(starter.registers)];
        registers[STATE.0] = Arc::new(state.to_vec());
        let warnings = scheme.lags_velocity().then(|| self.warning()).flatten().into_iter().collect();
        let work = Work { system: self, weights, registers, lags: scheme.lags_velocity() };
        Ok(MatrixRun { work, programs: [starter, main], chains, step, steps: 0, warnings })
    }

    fn warning(&mut self) -> Option<String> {
        let apply = |state: &[f64]| {
            let mut product = vec![0.0; state.len()];
            self.nonlocal.iter_mut().for_each(|c| c(state, &mut product));
            Some(product)
        };
        definite::negative_quotient(&self.linear, &vec![1.0; self.linear.size()], apply).map(definite::warning)
    }
}

struct Work<'a> {
    system: MatrixSystem<'a>,
    weights: Weights,
    registers: Vec<Arc<Vec<f64>>>,
    /// Whether B joins L.
    lags: bool,
}

impl Work<'_> {
    fn rate(&mut self, part: Part, state: &[f64], time: f64) -> Result<Vec<f64>> {
        let MatrixSystem { linear, advection, nonlocal, forcing, .. } = &mut self.system;
        let [mut rate, mut added] = [(); 2].map(|()| vec![0.0; state.len()]);
        forcing.iter_mut().filter(|_| part != Part::Explicit).for_each(|f| f(time, state, &mut rate));
        nonlocal.iter_mut().filter(|_| part != Part::Implicit).for_each(|c| c(state, &mut added));
        match advection.as_mut().filter(|_| part != Part::Explicit).map(|b| b(state)).transpose()? {
            Some(b) if b.size() != state.len() => {
                return Err(Error::input(format!("B has {} rows, and A has {}", b.size(), state.len())));
            }
            Some(b) if self.lags => self.weights.replace(SparseMatrix::sum(&[(1.0, linear), (-1.0, &b)], 0.0, 0.0)),
            Some(b) => rate.iter_mut().zip(b.apply(state)).for_each(|(rate, carried)| *rate -= carried),
            None => {}
        }
        Ok(rate.iter().zip(added).map(|(rate, added)| rate + added).collect())
    }

    /// `time_at` takes the time in steps from the start of this one.
    fn run(&mut self, operations: &[Operation], chains: &[Chain], time_at: impl Fn(f64) -> f64) -> Result<()> {
        for (operation, chain) in operations.iter().zip(chains) {
            match *operation {
                Operation::Evaluate { part, target, source, time } => {
                    self.registers[target.0] =
                        Arc::new(self.rate(part, &self.registers[source.0].clone(), time_at(time))?);
                }
                Operation::Combine { target, .. } => {
                    self.registers[target.0] =
                        self.weights.apply(&mut Host::new(Precision::F64, 0), chain, &self.registers)?;
                }
            }
        }
        Ok(())
    }
}

/// A [`MatrixSystem`] at one moment of its run.
pub struct MatrixRun<'a> {
    work: Work<'a>,
    /// For the starting steps and for the usual ones, with the chain of each operation and of each repeated one.
    programs: [Program; 2],
    chains: [[Vec<Chain>; 2]; 2],
    step: f64,
    steps: usize,
    warnings: Vec<String>,
}

impl MatrixRun<'_> {
    /// Takes one step.
    ///
    /// # Errors
    /// If B fails, the solution blows up, or an iteration does not converge. The run is then as it was before.
    pub fn step(&mut self) -> Result<()> {
        let before = self.work.registers.clone();
        self.attempt().inspect_err(|_| self.work.registers = before)?;
        self.programs[1].shifts().for_each(|(first, second)| self.work.registers.swap(first.0, second.0));
        self.steps += 1;
        Ok(())
    }

    fn attempt(&mut self) -> Result<()> {
        let (which, time) = (usize::from(self.steps >= self.programs[1].starting_steps()), self.time());
        let (program, [once, repeated], work) = (&self.programs[which], &self.chains[which], &mut self.work);
        let time_at = |within: f64| time + within * self.step;
        let failure =
            |what: &str| Err(Error::run(format!("{what} in the step from t = {}; try a smaller step", number(time))));
        work.run(&program.operations, once, time_at)?;
        for _ in 0..MOST_ITERATIONS {
            let guess = work.registers[STATE.0].clone();
            work.run(&program.repeated, repeated, time_at)?;
            let state = &work.registers[STATE.0];
            let size = state.iter().copied().fold(0.0, larger);
            if !(..=Precision::F64.blow_up_bound()).contains(&size) {
                return failure("the solution blew up");
            }
            if state.iter().zip(guess.iter()).all(|(new, old)| (new - old).abs() <= SETTLED * size) {
                return Ok(());
            }
        }
        failure("the iteration did not converge")
    }

    /// The time of the state.
    pub fn time(&self) -> f64 {
        self.steps as f64 * self.step
    }

    /// The present u.
    pub fn state(&self) -> &[f64] {
        &self.work.registers[STATE.0]
    }

    /// Under `local-implicit`, says so if A − C was found not to be positive semidefinite.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl fmt::Debug for MatrixSystem<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("MatrixSystem").field("size", &self.linear.size()).finish_non_exhaustive()
    }
}

impl fmt::Debug for MatrixRun<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("MatrixRun").field("time", &self.time()).finish_non_exhaustive()
    }
}
