//! Steady states, eigenvalues and orbits. Each is a method of a `Search`, which keeps what it found
//! even if it failed.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use duhamel::{Complex64, Observer, Wavenumbers};
use pyo3::prelude::*;

use crate::arrays::{GivenArray, flat, values_of};
use crate::case::{Case, Options};
use crate::errors::detached;
use crate::signals::Signals;

/// Progress is shown this seldom, as that takes the GIL.
const INTERVAL: Duration = Duration::from_millis(100);

/// For each axis: its name, its wavenumbers, and whether those are a list.
type GivenWavenumbers = Vec<(String, Vec<f64>, bool)>;
/// An array's name, axes, shape and values, and what `Dataset::forms` says of it.
type Variable<'py> = (
    String,
    Vec<String>,
    Vec<usize>,
    Bound<'py, PyAny>,
    [bool; 3],
);

fn wavenumbers(given: GivenWavenumbers) -> Wavenumbers {
    let add = |all: Wavenumbers, (axis, values, is_list): (String, Vec<f64>, bool)| match values[..]
    {
        [value] if !is_list => all.at(&axis, value),
        _ => all.over(&axis, &values),
    };
    given.into_iter().fold(Wavenumbers::default(), add)
}

#[pyclass(frozen, module = "duhamel._native")]
pub struct Dataset(duhamel::Dataset);

#[pymethods]
impl Dataset {
    /// The dataset in a file, unless that holds a run.
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Option<Self>> {
        let open = || duhamel::Dataset::is_in(&path).then(|| duhamel::Dataset::open(&path));
        Ok(detached(py, || open().transpose())?.map(Self))
    }

    #[staticmethod]
    fn of_point(
        kind: &str,
        parameter: Option<(String, f64)>,
        arrays: Vec<(String, GivenArray<'_>)>,
    ) -> PyResult<Self> {
        let fields = arrays
            .into_iter()
            .map(|(name, array)| Ok((name, array.to_field()?)));
        let fields = fields.collect::<PyResult<_>>()?;
        Ok(Self(duhamel::Dataset::of_point(kind, parameter, fields)))
    }

    fn write(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        detached(py, || self.0.write(path))
    }

    fn variables<'py>(&self, py: Python<'py>) -> Vec<Variable<'py>> {
        let variable = |(name, form): (&str, [bool; 3])| {
            let field = self.0.get(name).ok()?;
            let axes = self.0.axes(name).ok()?.to_vec();
            Some((
                name.to_owned(),
                axes,
                field.shape().to_vec(),
                flat(py, values_of(field)),
                form,
            ))
        };
        self.0
            .names()
            .zip(self.0.forms())
            .filter_map(variable)
            .collect()
    }

    fn kinds(&self) -> Vec<&'static str> {
        self.0.kinds()
    }

    fn attributes(&self) -> Vec<(&'static str, String)> {
        self.0.attributes().into()
    }
}

/// What a search has left for its caller.
#[derive(Default)]
struct Findings {
    warnings: Vec<String>,
    dataset: Option<duhamel::Dataset>,
    /// The exception that showing the progress has raised.
    exception: Option<PyErr>,
    last_shown: Option<Instant>,
}

struct Watcher<'a> {
    search: &'a Search,
    signals: Signals,
}

impl Observer for Watcher<'_> {
    fn searching(&self, status: &str, share: f64) {
        let is_due = self.search.with_findings(|findings| {
            let is_due = findings
                .last_shown
                .is_none_or(|last| last.elapsed() >= INTERVAL);
            if is_due {
                findings.last_shown = Some(Instant::now());
            }
            is_due
        });
        if is_due
            && let Err(exception) =
                Python::attach(|py| self.search.show.call1(py, (status, share)).map(drop))
        {
            self.search
                .with_findings(|findings| findings.exception = Some(exception));
        }
    }

    fn warning(&self, warning: &str) {
        self.search
            .with_findings(|findings| findings.warnings.push(warning.to_owned()));
    }

    fn found(&self, so_far: duhamel::Dataset) {
        self.search
            .with_findings(|findings| findings.dataset = Some(so_far));
    }

    fn is_cancelled(&self) -> bool {
        self.signals.have_come()
            || self
                .search
                .with_findings(|findings| findings.exception.is_some())
    }
}

#[pyclass(frozen, module = "duhamel._native")]
pub struct Search {
    case: duhamel::Case,
    options: duhamel::Options,
    /// This is called with the status and the share of the work that is done.
    show: Py<PyAny>,
    findings: Mutex<Findings>,
}

impl Search {
    fn with_findings<T>(&self, work: impl FnOnce(&mut Findings) -> T) -> T {
        work(&mut self.findings.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn execute(
        &self,
        py: Python<'_>,
        call: impl FnOnce(&dyn Observer) -> duhamel::Result<duhamel::Dataset> + Send,
    ) -> PyResult<()> {
        let watcher = Watcher {
            search: self,
            signals: Signals::new(),
        };
        let outcome = detached(py, || call(&watcher)).map(|dataset| watcher.found(dataset));
        watcher.signals.raise()?;
        self.with_findings(|findings| findings.exception.take())
            .map_or(outcome, Err)
    }
}

#[pymethods]
impl Search {
    #[new]
    fn new(case: &Case, options: &Options, show: Py<PyAny>) -> Self {
        Self {
            case: case.0.clone(),
            options: options.0.clone(),
            show,
            findings: Mutex::default(),
        }
    }

    fn eigenmodes(
        &self,
        py: Python<'_>,
        count: usize,
        along: GivenWavenumbers,
        near: Option<(f64, f64)>,
    ) -> PyResult<()> {
        let near = near.map(|(re, im)| Complex64::new(re, im));
        self.execute(py, |observer| {
            duhamel::eigenmodes(
                &self.case,
                count,
                &wavenumbers(along),
                near,
                &self.options,
                observer,
            )
        })
    }

    fn onset(
        &self,
        py: Python<'_>,
        parameter: &str,
        along: GivenWavenumbers,
        vary: Option<&str>,
    ) -> PyResult<()> {
        self.execute(py, |observer| {
            duhamel::onset(
                &self.case,
                parameter,
                &wavenumbers(along),
                vary,
                &self.options,
                observer,
            )
        })
    }

    fn optimal_growth(&self, py: Python<'_>, time: f64, along: GivenWavenumbers) -> PyResult<()> {
        self.execute(py, |observer| {
            duhamel::optimal_growth(
                &self.case,
                time,
                &wavenumbers(along),
                &self.options,
                observer,
            )
        })
    }

    fn steady(&self, py: Python<'_>, travelling: Option<&str>) -> PyResult<()> {
        self.execute(py, |observer| {
            duhamel::steady(&self.case, travelling, &self.options, observer)
        })
    }

    fn continuation(
        &self,
        py: Python<'_>,
        parameter: &str,
        bounds: (f64, f64),
        start: Option<&Dataset>,
    ) -> PyResult<()> {
        let (low, high) = bounds;
        let start = start.map(|start| &start.0);
        self.execute(py, |observer| {
            duhamel::continuation(
                &self.case,
                parameter,
                low..=high,
                start,
                &self.options,
                observer,
            )
        })
    }

    fn orbit(&self, py: Python<'_>, period: f64, count: usize) -> PyResult<()> {
        self.execute(py, |observer| {
            duhamel::orbit(&self.case, period, count, &self.options, observer)
        })
    }

    fn take_warnings(&self) -> Vec<String> {
        self.with_findings(|findings| std::mem::take(&mut findings.warnings))
    }

    /// The result, or after a failure the part that was found.
    fn take_dataset(&self) -> Option<Dataset> {
        self.with_findings(|findings| findings.dataset.take())
            .map(Dataset)
    }
}
