//! The adjoint and the tangent of a run. Each call also gives its warnings.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use duhamel::{Field, Observer};
use pyo3::prelude::*;

use crate::arrays::{GivenArray, flat, values_of};
use crate::case::{Case, Options};
use crate::errors::detached;
use crate::exclusive::Exclusive;
use crate::recording::Recording;
use crate::signals::Signals;

type Given<'py> = BTreeMap<String, GivenArray<'py>>;
/// Each name has its flat values and their shape.
type Arrays<'py> = BTreeMap<String, (Bound<'py, PyAny>, Vec<usize>)>;

/// Gathers the warnings of a run, and cancels it at Ctrl-C.
struct Watcher {
    signals: Signals,
    warnings: Mutex<Vec<String>>,
}

impl Observer for Watcher {
    fn warning(&self, warning: &str) {
        self.warnings
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(warning.to_owned());
    }

    fn is_cancelled(&self) -> bool {
        self.signals.have_come()
    }
}

/// Gives the result of `work` with its warnings. Ctrl-C wins over the error that it causes.
fn watched<T>(work: impl FnOnce(&Watcher) -> PyResult<T>) -> PyResult<(T, Vec<String>)> {
    let watcher = Watcher {
        signals: Signals::new(),
        warnings: Mutex::default(),
    };
    let outcome = work(&watcher);
    watcher.signals.raise()?;
    let warnings = watcher.warnings.into_inner();
    Ok((outcome?, warnings.unwrap_or_else(PoisonError::into_inner)))
}

fn copied(given: Given<'_>) -> PyResult<BTreeMap<String, Field>> {
    given
        .into_iter()
        .map(|(name, array)| Ok((name, array.to_field()?)))
        .collect()
}

fn arrays(py: Python<'_>, fields: BTreeMap<String, Field>) -> Arrays<'_> {
    fields
        .into_iter()
        .map(|(name, field)| (name, (flat(py, values_of(&field)), field.shape().to_vec())))
        .collect()
}

#[pyclass(frozen, module = "duhamel._native")]
pub struct Adjoint(Exclusive<duhamel::Adjoint>);

#[pymethods]
impl Adjoint {
    #[new]
    fn new(
        inputs: Vec<String>,
        complex: Vec<String>,
        options: &Options,
        memory: Option<u64>,
    ) -> Self {
        let inputs: Vec<&str> = inputs.iter().map(String::as_str).collect();
        let complex: Vec<&str> = complex.iter().map(String::as_str).collect();
        let mut adjoint = duhamel::Adjoint::new(&inputs)
            .complex(&complex)
            .options(options.0.clone());
        if let Some(bytes) = memory {
            adjoint = adjoint.memory(bytes);
        }
        Self(Exclusive::new(adjoint, "a pullback"))
    }

    fn check(&self, py: Python<'_>, case: &Case) -> PyResult<()> {
        self.0.with(py, |adjoint| adjoint.check(&case.0))
    }

    fn run(&self, py: Python<'_>, case: &Case) -> PyResult<(Recording, Vec<String>)> {
        watched(|watcher| {
            self.0
                .with(py, |adjoint| adjoint.run(&case.0, watcher)?.recording())
                .map(Recording::of)
        })
    }

    fn pullback<'py>(
        &self,
        py: Python<'py>,
        weights: Given<'_>,
        by_member: bool,
    ) -> PyResult<(Arrays<'py>, Vec<String>)> {
        let weights = copied(weights)?;
        watched(|watcher| {
            let gradients = self.0.with(py, |adjoint| {
                if by_member {
                    adjoint.pullback_by_member(&weights, watcher)
                } else {
                    adjoint.pullback(&weights, watcher)
                }
            })?;
            Ok(arrays(py, gradients))
        })
    }
}

#[pyfunction]
pub fn tangent<'py>(
    py: Python<'py>,
    case: &Case,
    changes: Given<'_>,
    options: &Options,
) -> PyResult<((Recording, Arrays<'py>), Vec<String>)> {
    let changes = copied(changes)?;
    watched(|watcher| {
        let (recording, tangents) = detached(py, || {
            let (summary, tangents) = case.0.tangent(&changes, &options.0, watcher)?;
            Ok((summary.recording()?, tangents))
        })?;
        Ok((Recording::of(recording), arrays(py, tangents)))
    })
}
