//! The report on a GPU, as dictionaries with the keys of the command's JSON.

use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::detached;
use crate::signals::Signals;

#[pyfunction]
pub fn gpu_report(
    py: Python<'_>,
    adapter: Option<String>,
    quick: bool,
) -> PyResult<Bound<'_, PyDict>> {
    let signals = Signals::new();
    let report = detached(py, || {
        duhamel::gpu_report_while(adapter.as_deref(), quick, &mut |_| !signals.have_come())
    });
    signals.raise()?;
    let report = report?;

    let mut cases = Vec::new();
    for case in report.cases {
        let entries = PyDict::new(py);
        entries.set_item("name", case.name)?;
        entries.set_item("precision", case.precision.to_string())?;
        entries.set_item("is_workload", case.is_workload)?;
        entries.set_item("difference", case.difference)?;
        entries.set_item("tolerance", case.tolerance)?;
        entries.set_item("is_repeatable", case.is_repeatable)?;
        entries.set_item("seconds_per_step", case.seconds_per_step)?;
        entries.set_item("cpu_seconds_per_step", case.cpu_seconds_per_step)?;
        entries.set_item("bytes_per_step", case.bytes_per_step)?;
        entries.set_item("failure", case.failure)?;
        cases.push(entries);
    }
    let entries = PyDict::new(py);
    entries.set_item("adapter", report.adapter)?;
    entries.set_item("driver", report.driver)?;
    entries.set_item("is_software", report.is_software)?;
    entries.set_item("copy_bytes_per_second", report.copy_bytes_per_second)?;
    entries.set_item("passed", report.passed)?;
    entries.set_item("cases", cases)?;
    Ok(entries)
}
