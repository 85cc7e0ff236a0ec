//! The errors of a case, as dictionaries with the keys of the command's JSON.

use duhamel::Observer;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::case::{Case, Options};
use crate::errors::detached;
use crate::signals::Signals;

struct Interruptible(Signals);

impl Observer for Interruptible {
    fn is_cancelled(&self) -> bool {
        self.0.have_come()
    }
}

#[pyfunction]
pub fn verify<'py>(
    py: Python<'py>,
    case: &Case,
    options: &Options,
) -> PyResult<Bound<'py, PyDict>> {
    let observer = Interruptible(Signals::new());
    let verification = detached(py, || duhamel::verify(&case.0, &options.0, &observer));
    observer.0.raise()?;
    let verification = verification?;

    let by_name = PyDict::new(py);
    for (name, errors) in verification.errors {
        let entries = PyDict::new(py);
        entries.set_item("step", errors.step)?;
        entries.set_item("grid", errors.grid)?;
        entries.set_item("rounding", errors.rounding)?;
        entries.set_item("size", errors.size)?;
        entries.set_item("digits", errors.digits())?;
        entries.set_item("limit", errors.limit())?;
        by_name.set_item(name, entries)?;
    }
    let entries = PyDict::new(py);
    entries.set_item("errors", by_name)?;
    entries.set_item("warnings", verification.warnings)?;
    Ok(entries)
}
