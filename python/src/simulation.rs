//! A simulation that the caller steps.

use std::collections::BTreeMap;
use std::mem::ManuallyDrop;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use numpy::PyUntypedArrayMethods;
use pyo3::prelude::*;

use crate::arrays::{GivenArray, flat, values_of};
use crate::case::{Case, Options};
use crate::errors::{RunError, detached, guarded};

/// Ctrl-C is looked for this seldom, as that takes the GIL.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(100);

#[pyclass(frozen, module = "duhamel._native")]
pub struct Simulation {
    /// It is taken only by `drop`.
    inner: Option<Mutex<duhamel::Simulation>>,
    /// A forked process has none of its threads, and must not touch its GPU.
    process: u32,
}

impl Simulation {
    /// Does `work` without the GIL, once any other thread's is done.
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut duhamel::Simulation) -> duhamel::Result<T> + Send,
    ) -> PyResult<T> {
        let inner = self.inner.as_ref().filter(|_| self.process == std::process::id()).ok_or_else(|| {
            RunError::new_err("a Simulation cannot be used across a fork; make a new one in the worker, from its case")
        })?;
        py.detach(|| guarded(|| inner.lock().ok().map(|mut own| work(&mut own)).transpose()))?
            .ok_or_else(|| RunError::new_err("an earlier fault has spoiled this Simulation"))
    }

    /// What `read` gives for each member that has not failed.
    fn by_member<T: Send>(
        &self,
        py: Python<'_>,
        read: impl Fn(&mut duhamel::Member<'_>) -> duhamel::Result<T> + Send,
    ) -> PyResult<Vec<Option<T>>> {
        self.with(py, move |simulation| {
            let members = simulation.case().members();
            // If all have failed, the reading says why.
            let has_failed: Vec<bool> = (0..members)
                .map(|number| Ok(simulation.member(number)?.failed_at().is_some()))
                .collect::<duhamel::Result<_>>()?;
            let is_read = |number: usize| !has_failed[number] || !has_failed.contains(&false);
            (0..members)
                .map(|number| is_read(number).then(|| read(&mut simulation.member(number)?)).transpose())
                .collect()
        })
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        if self.process != std::process::id() {
            _ = ManuallyDrop::new(self.inner.take());
        }
    }
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(py: Python<'_>, case: &Case, options: &Options) -> PyResult<Self> {
        let simulation = detached(py, || duhamel::Simulation::new(&case.0, &options.0))?;
        Ok(Self { inner: Some(Mutex::new(simulation)), process: std::process::id() })
    }

    fn advance_to(&self, py: Python<'_>, time: f64) -> PyResult<()> {
        self.with(py, |simulation| {
            let (mut signal, mut last_look) = (Ok(()), Instant::now());
            let go_on = |_| {
                if last_look.elapsed() >= SIGNAL_INTERVAL {
                    (signal, last_look) = (Python::attach(|py| py.check_signals()), Instant::now());
                }
                signal.is_ok()
            };
            simulation.advance_with_checks(time, go_on).map(|()| signal)
        })?
    }

    fn time(&self, py: Python<'_>) -> PyResult<f64> {
        self.with(py, |simulation| Ok(simulation.time()))
    }

    fn backend(&self, py: Python<'_>) -> PyResult<String> {
        self.with(py, |simulation| Ok(simulation.backend().to_string()))
    }

    fn warnings(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.with(py, |simulation| Ok(simulation.warnings().to_vec()))
    }

    fn field<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Vec<Option<Bound<'py, PyAny>>>> {
        let members = self.by_member(py, |member| member.field(name).map(|field| values_of(&field)))?;
        Ok(members.into_iter().map(|values| Some(flat(py, values?))).collect())
    }

    fn diagnostics(&self, py: Python<'_>) -> PyResult<Vec<Option<BTreeMap<String, f64>>>> {
        self.by_member(py, |member| member.diagnostics())
    }

    fn set_array(&self, py: Python<'_>, name: &str, array: GivenArray<'_>) -> PyResult<()> {
        // Another thread may change the array once the GIL is released, so it is copied first.
        match array {
            GivenArray::Real(array) => {
                let (shape, values) = (array.shape().to_vec(), array.as_slice()?.to_vec());
                self.with(py, |simulation| simulation.set_array(name, &shape, &values))
            }
            GivenArray::Complex(array) => {
                let (shape, values) = (array.shape().to_vec(), array.as_slice()?.to_vec());
                self.with(py, |simulation| simulation.set_complex_array(name, &shape, &values))
            }
        }
    }

    fn set_case(&self, py: Python<'_>, case: &Case) -> PyResult<()> {
        self.with(py, |simulation| simulation.set_case(&case.0))
    }
}
