//! A run's output, in a file or in memory.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::flat;
use crate::errors::detached;

#[pyclass(frozen, module = "duhamel._native")]
pub struct Recording(Mutex<Option<duhamel::Recording>>);

impl Recording {
    pub fn of(recording: duhamel::Recording) -> Self {
        Self(Mutex::new(Some(recording)))
    }

    /// The recording is `None` once it is closed.
    fn lock(&self) -> MutexGuard<'_, Option<duhamel::Recording>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A handle that can be read without holding the lock.
    fn shared(&self) -> PyResult<duhamel::Recording> {
        self.lock().clone().ok_or_else(closed)
    }
}

fn closed() -> PyErr {
    PyValueError::new_err("the run is closed")
}

#[pymethods]
impl Recording {
    #[new]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        detached(py, || duhamel::Recording::open(path)).map(Self::of)
    }

    fn attributes(&self, py: Python<'_>) -> PyResult<BTreeMap<String, String>> {
        let recording = self.shared()?;
        detached(py, || Ok(recording.attributes()))
    }

    fn datasets(&self, py: Python<'_>) -> PyResult<Vec<(String, Vec<usize>)>> {
        let recording = self.shared()?;
        detached(py, || recording.datasets())
    }

    fn profile_axes(&self, py: Python<'_>, path: &str) -> PyResult<Vec<String>> {
        let recording = self.shared()?;
        detached(py, || Ok(recording.profile_axes(path)))
    }

    /// Each of `indices` is a start, a stop and a step.
    fn read<'py>(
        &self,
        py: Python<'py>,
        path: &str,
        indices: Vec<(usize, usize, usize)>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let recording = self.shared()?;
        let strides: Vec<_> = indices
            .into_iter()
            .map(|(start, stop, step)| (start..stop, step))
            .collect();
        let values = detached(py, || recording.read(path, &strides))?;
        Ok(flat(py, values))
    }

    /// The values of all the datasets. It closes the recording.
    fn take<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let recording = self.lock().take().ok_or_else(closed)?;
        let datasets = detached(py, || recording.into_values())?;
        Ok(datasets
            .into_iter()
            .map(|values| flat(py, values))
            .collect())
    }

    fn close(&self) {
        // The file is closed after the lock is released.
        let recording = self.lock().take();
        drop(recording);
    }
}
