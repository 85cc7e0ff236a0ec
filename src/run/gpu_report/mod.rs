//! Tests an adapter against the CPU and times it, on cases of its own.

mod cases;
mod measure;
mod results;
mod survey;

pub use results::{GpuCase, GpuReport};
pub use survey::{gpu_report, gpu_report_while};
