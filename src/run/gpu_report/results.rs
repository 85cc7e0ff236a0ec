//! What a report on a GPU has found.

use crate::precision::Precision;

/// What [`gpu_report`](crate::gpu_report) has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GpuReport {
    /// The adapter's name, its kind and its graphics API.
    pub adapter: String,
    /// The name and the version of its driver.
    pub driver: String,
    /// Whether it runs on the CPU. Its times then say nothing of any GPU.
    pub is_software: bool,
    /// The bytes that a plain copy reads and writes in a second.
    pub copy_bytes_per_second: f64,
    /// Whether every case has passed.
    pub passed: bool,
    /// A small case for each family of kernels, and then the workloads.
    pub cases: Vec<GpuCase>,
}

/// One case of a [`GpuReport`]. If it has a `failure`, its figures are NaN.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GpuCase {
    /// The family of kernels, or the workload with its size.
    pub name: String,
    /// The precision of the GPU's run.
    pub precision: Precision,
    /// Whether it is there to be timed. The others are too small for their times to matter.
    pub is_workload: bool,
    /// The largest difference from the CPU in f64, relative to the largest value of that result.
    pub difference: f64,
    /// The largest difference that passes.
    pub tolerance: f64,
    /// Whether a second run gave the same bits.
    pub is_repeatable: bool,
    /// The time of a step on the GPU.
    pub seconds_per_step: f64,
    /// The time of a step on all the CPU's cores, in the same precision.
    pub cpu_seconds_per_step: f64,
    /// What a step reads and writes in the GPU's memory.
    pub bytes_per_step: f64,
    /// The error that ended it, if one did.
    pub failure: Option<String>,
}

impl GpuCase {
    /// Whether it agrees with the CPU, and repeats.
    pub fn passed(&self) -> bool {
        self.difference <= self.tolerance && self.is_repeatable
    }
}
