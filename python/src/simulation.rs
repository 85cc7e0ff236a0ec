//! A simulation that the caller steps.

use std::collections::BTreeMap;

use numpy::PyUntypedArrayMethods;
use pyo3::prelude::*;

use crate::arrays::{GivenArray, flat, values_of};
use crate::case::{Case, Options};
use crate::errors::detached;
use crate::exclusive::Exclusive;
use crate::signals::Signals;

#[pyclass(frozen, module = "duhamel._native")]
pub struct Simulation(Exclusive<duhamel::Simulation>);

impl Simulation {
    /// What `read` gives for each member that has not failed.
    fn by_member<T: Send>(
        &self,
        py: Python<'_>,
        read: impl Fn(&mut duhamel::Member<'_>) -> duhamel::Result<T> + Send,
    ) -> PyResult<Vec<Option<T>>> {
        self.0.with(py, move |simulation| {
            let members = simulation.case().members();
            let has_failed: Vec<bool> = (0..members)
                .map(|number| Ok(simulation.member(number)?.failed_at().is_some()))
                .collect::<duhamel::Result<_>>()?;
            // If all have failed, they are read anyway, so that the error says why.
            let any_survives = has_failed.contains(&false);
            let mut readings = Vec::new();
            for (number, has_failed) in has_failed.into_iter().enumerate() {
                if has_failed && any_survives {
                    readings.push(None);
                } else {
                    readings.push(Some(read(&mut simulation.member(number)?)?));
                }
            }
            Ok(readings)
        })
    }
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(py: Python<'_>, case: &Case, options: &Options) -> PyResult<Self> {
        let simulation = detached(py, || duhamel::Simulation::new(&case.0, &options.0))?;
        Ok(Self(Exclusive::new(simulation, "a Simulation")))
    }

    fn advance_to(&self, py: Python<'_>, time: f64) -> PyResult<()> {
        self.0.with(py, |simulation| {
            let signals = Signals::new();
            simulation.advance_with_checks(time, |_| !signals.have_come())?;
            Ok(signals.raise())
        })?
    }

    fn time(&self, py: Python<'_>) -> PyResult<f64> {
        self.0.with(py, |simulation| Ok(simulation.time()))
    }

    fn backend(&self, py: Python<'_>) -> PyResult<String> {
        self.0
            .with(py, |simulation| Ok(simulation.backend().to_string()))
    }

    fn warnings(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.0
            .with(py, |simulation| Ok(simulation.warnings().to_vec()))
    }

    fn field<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Vec<Option<Bound<'py, PyAny>>>> {
        let members = self.by_member(py, |member| {
            member.field(name).map(|field| values_of(&field))
        })?;
        Ok(members
            .into_iter()
            .map(|values| values.map(|values| flat(py, values)))
            .collect())
    }

    fn diagnostics(&self, py: Python<'_>) -> PyResult<Vec<Option<BTreeMap<String, f64>>>> {
        self.by_member(py, |member| member.diagnostics())
    }

    fn set_array(&self, py: Python<'_>, name: &str, array: GivenArray<'_>) -> PyResult<()> {
        // Another thread may change the array once the GIL is released, so it is copied first.
        match array {
            GivenArray::Real(array) => {
                let shape = array.shape().to_vec();
                let values = array.as_slice()?.to_vec();
                self.0
                    .with(py, |simulation| simulation.set_array(name, &shape, &values))
            }
            GivenArray::Complex(array) => {
                let shape = array.shape().to_vec();
                let values = array.as_slice()?.to_vec();
                self.0.with(py, |simulation| {
                    simulation.set_complex_array(name, &shape, &values)
                })
            }
        }
    }

    fn set_case(&self, py: Python<'_>, case: &Case) -> PyResult<()> {
        self.0.with(py, |simulation| simulation.set_case(&case.0))
    }
}
