//! A spectral solver for u_t = Lu + N(u) in 1D, 2D and 3D, on axes that are periodic or have walls.
//!
//! Type the equation as text. The FFT diagonalises L, an exponential scheme treats it exactly, and
//! the work runs on any vendor's GPU or on the CPU.
//!
//! ```
//! use duhamel::{Case, Options, Simulation};
//!
//! let case = Case::builder()
//!     .size(&[256])
//!     .system("dt(u) = nu*lap(u) - u*dx(u)")
//!     .parameter("nu", 0.05)
//!     .initial("u", "sin(x)")
//!     .step(1e-3)
//!     .end(1.0)
//!     .build()?;
//! let mut simulation = Simulation::new(&case, &Options::default())?;
//! simulation.advance_to(case.end())?;
//! let u = simulation.field("u")?;
//! assert!(u.values().iter().all(|value| value.abs() < 1.0));
//! # Ok::<(), duhamel::Error>(())
//! ```
//!
//! `docs/reference/case-files.md` describes every key, and `docs/reference/equations.md` the
//! equation language.

#![warn(missing_docs)]
// The studies, such as those of stability and convergence, are reached only from the command line.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

mod backend;
mod basis;
mod case;
#[cfg(feature = "cli")]
mod cli;
mod dense;
mod dynamics;
mod equation;
mod error;
mod field;
mod krylov;
mod limits;
mod magnitude;
mod matrix_system;
mod memory;
mod model;
#[cfg(feature = "cli")]
mod plot;
mod polynomial;
mod precision;
mod random;
mod ranks;
mod run;
mod scheme;
mod simulation;
mod sparse;
mod storage;
mod text;
mod warning;

/// What `benches/gpu_compiler` compiles. It is no part of the library's interface.
#[doc(hidden)]
pub use backend::gpu::KernelListing;
pub use backend::select::{Backend, Options};
pub use case::Case;
pub use case::builder::CaseBuilder;
pub use dynamics::{Wavenumbers, continuation, eigenmodes, onset, optimal_growth, orbit, steady};
pub use error::{Error, ErrorKind, Result};
pub use field::Field;
pub use matrix_system::{MatrixRun, MatrixSystem};
pub use num_complex::Complex64;
pub use precision::Precision;
pub use run::Run;
pub use run::derivatives::adjoint::Adjoint;
pub use run::explain::Explanation;
/// What the Python bindings call, so that Ctrl-C ends a report. It is no part of the library's
/// interface.
#[doc(hidden)]
pub use run::gpu_report::gpu_report_while;
pub use run::gpu_report::{GpuCase, GpuReport, gpu_report};
pub use run::kernel_listing::kernel_listings;
pub use run::observer::{Observer, Progress};
pub use run::studies::verification::{Errors, Verification, verify};
pub use run::summary::Summary;
pub use scheme::Scheme;
pub use scheme::q::q_function;
pub use simulation::Simulation;
pub use sparse::SparseMatrix;
pub use storage::dataset::Dataset;
pub use storage::reader::{Curves, Recording};
pub use storage::values::Values;
pub use warning::{Warning, WarningKind};

pub use crate::simulation::member::Member;

/// For property tests: the same cases on every run, and no files left behind.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

/// The entry points of the `duhamel` command. They are no part of the library's interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::{main as command_line, run_command};
