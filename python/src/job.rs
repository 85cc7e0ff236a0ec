//! A whole run on a thread of its own. The caller's thread stays free for Ctrl-C and the progress
//! bar, and the steps never wait for the GIL.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use duhamel::{Observer, Progress, Run, Simulation};
use pyo3::prelude::*;

use crate::case::{Case, Options};
use crate::errors::{RunError, guarded};
use crate::recording::Recording;

/// The stack is as large as the command's, which the limits on nested formulas are set for.
const STACK_BYTES: usize = 8 << 20;

/// The largest error of each field against `[exact]`.
type Errors = BTreeMap<String, f64>;

/// What the run's thread leaves for the caller's.
#[derive(Default)]
struct Findings {
    start: Option<f64>,
    warnings: Vec<String>,
    recording: Option<duhamel::Recording>,
    outcome: Option<PyResult<Errors>>,
}

#[derive(Default)]
struct Shared {
    /// The bits of the time reached.
    time: AtomicU64,
    is_cancelled: AtomicBool,
    findings: Mutex<Findings>,
    ended: Condvar,
}

impl Shared {
    fn findings(&self) -> MutexGuard<'_, Findings> {
        self.findings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn execute(&self, run: &Run, is_in_memory: bool) -> duhamel::Result<Errors> {
        let summary = run.execute(self)?;
        let recording = if is_in_memory {
            Some(summary.recording()?)
        } else {
            None
        };
        self.findings().recording = recording;
        self.time.store(summary.time.to_bits(), Ordering::Relaxed);
        Ok(summary.errors.clone())
    }
}

impl Observer for Shared {
    fn started(&self, simulation: &Simulation) {
        self.time
            .store(simulation.time().to_bits(), Ordering::Relaxed);
        self.findings().start = Some(simulation.time());
    }

    fn progress(&self, progress: Progress) {
        self.time.store(progress.time.to_bits(), Ordering::Relaxed);
    }

    fn warning(&self, warning: &str) {
        self.findings().warnings.push(warning.to_owned());
    }

    fn failed(&self, so_far: duhamel::Recording) {
        self.findings().recording = Some(so_far);
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }
}

#[pyclass(frozen, module = "duhamel._native")]
pub struct Job(Arc<Shared>);

#[pymethods]
impl Job {
    #[new]
    fn start(
        case: &Case,
        options: &Options,
        output: Option<PathBuf>,
        resume: bool,
        overwrite: bool,
    ) -> PyResult<Self> {
        let mut run = Run::new(&case.0)
            .options(options.0.clone())
            .resume(resume)
            .overwrite(overwrite);
        let is_in_memory = output.is_none();
        if let Some(path) = output {
            run = run.output(path);
        }
        let job = Self(Arc::default());
        let shared = job.0.clone();
        let work = move || {
            let outcome = guarded(|| shared.execute(&run, is_in_memory));
            shared.findings().outcome = Some(outcome);
            shared.ended.notify_all();
        };
        std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn(work)
            .map_err(|error| RunError::new_err(format!("cannot start a thread: {error}")))?;
        Ok(job)
    }

    /// Waits at most so many seconds, and tells whether the run has ended.
    fn wait(&self, py: Python<'_>, seconds: f64) -> bool {
        py.detach(|| {
            let waited = self.0.ended.wait_timeout_while(
                self.0.findings(),
                Duration::from_secs_f64(seconds),
                |findings| findings.outcome.is_none(),
            );
            let (findings, _) = waited.unwrap_or_else(PoisonError::into_inner);
            findings.outcome.is_some()
        })
    }

    fn cancel(&self) {
        self.0.is_cancelled.store(true, Ordering::Relaxed);
    }

    /// The time that the steps began at, and the one they have reached. There are none during the
    /// set-up.
    fn times(&self) -> Option<(f64, f64)> {
        let start = self.0.findings().start?;
        let reached = f64::from_bits(self.0.time.load(Ordering::Relaxed));
        Some((start, reached))
    }

    fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut self.0.findings().warnings)
    }

    /// The output, if it is in memory. A run that has failed has what came before.
    fn take_recording(&self) -> Option<Recording> {
        self.0.findings().recording.take().map(Recording::of)
    }

    /// Raises the run's error, if it had one.
    fn outcome(&self) -> PyResult<Errors> {
        let outcome = self.0.findings().outcome.replace(Ok(Errors::new()));
        outcome.unwrap_or_else(|| Err(RunError::new_err("the run has not ended")))
    }
}
