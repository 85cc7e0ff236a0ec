//! Turns the library's errors, and its panics, into the package's exceptions.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use duhamel::{Error, ErrorKind};
use pyo3::prelude::*;

pyo3::import_exception!(duhamel._errors, InputError);
pyo3::import_exception!(duhamel._errors, RunError);

fn exception(error: Error) -> PyErr {
    match error.kind() {
        ErrorKind::Input => InputError::new_err((
            error.to_string(),
            error.origin().map(str::to_owned),
            error.line(),
        )),
        _ => RunError::new_err(error.to_string()),
    }
}

/// PyO3's own exception for a panic is no `Exception`, so it would end a loop that handles failed
/// runs.
fn internal_fault(panic: Box<dyn Any + Send>) -> PyErr {
    let text = panic
        .downcast_ref::<String>()
        .map(String::as_str)
        .or_else(|| panic.downcast_ref::<&str>().copied());
    RunError::new_err(format!(
        "a fault in duhamel itself, which is worth a report: {}",
        text.unwrap_or("no cause is known")
    ))
}

/// Does `work`, and turns its error or its panic into an exception.
pub fn guarded<T>(work: impl FnOnce() -> duhamel::Result<T>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work))
        .map_err(internal_fault)?
        .map_err(exception)
}

/// Does `work` without the GIL.
pub fn detached<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> duhamel::Result<T> + Send,
) -> PyResult<T> {
    py.detach(|| guarded(work))
}
