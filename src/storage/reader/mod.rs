//! Reads a run's output, of any released format: for programs, pictures, restarts, and runs that
//! start from one.

mod datasets;
mod diagnostics;
mod recording;

pub use diagnostics::Curves;
pub use recording::Recording;
