//! `duhamel._native`: the library's public API, for the Python package beside it.
//! `duhamel/_native.pyi` has its types.

mod arrays;
mod case;
mod derivatives;
mod dynamics;
mod errors;
mod exclusive;
mod gpu_report;
mod job;
#[cfg(old_glibc)]
mod old_glibc;
mod recording;
mod signals;
mod simulation;
mod verify;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        case::Case, case::Options, derivatives::Adjoint, derivatives::tangent, dynamics::Dataset,
        dynamics::Search, gpu_report::gpu_report, job::Job, recording::Recording,
        simulation::Simulation, verify::verify,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Whether any thread holds the lock on the HDF5 library.
    #[pyfunction]
    fn is_hdf5_in_use() -> bool {
        hdf5_sys::LOCK.is_locked()
    }

    /// Runs the `duhamel` command, and gives its exit status.
    #[pyfunction]
    fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| duhamel::run_command(arguments))
    }
}
