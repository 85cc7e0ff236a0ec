//! A run's output, in a file or in memory.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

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

    /// Takes it with `Option::take`, or leaves it with a clone.
    fn get(
        &self,
        how: fn(&mut Option<duhamel::Recording>) -> Option<duhamel::Recording>,
    ) -> PyResult<duhamel::Recording> {
        how(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
            .ok_or_else(|| PyValueError::new_err("the run is closed"))
    }

    fn shared(&self) -> PyResult<duhamel::Recording> {
        self.get(|own| own.clone())
    }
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
        let (recording, indices) = (
            self.shared()?,
            indices
                .into_iter()
                .map(|(start, stop, step)| (start..stop, step)),
        );
        detached(py, || recording.read(path, &indices.collect::<Vec<_>>()))
            .map(|values| flat(py, values))
    }

    /// The values of all the datasets. It closes the recording.
    fn take<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let recording = self.get(Option::take)?;
        Ok(detached(py, || recording.into_values())?
            .into_iter()
            .map(|values| flat(py, values))
            .collect())
    }

    fn close(&self) {
        drop(self.get(Option::take));
    }
}
