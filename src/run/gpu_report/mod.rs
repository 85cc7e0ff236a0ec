//! Tests an adapter against the CPU and times it, on cases of its own.

mod cases;
mod measure;

use std::time::Instant;

use crate::backend::gpu::adapter::Adapter;
use crate::error::{Error, ErrorKind, Result};
use crate::precision::Precision;
use cases::{FAMILIES, WORKLOADS};
use measure::Bench;

/// No workload is begun that is expected to end after so many seconds, in a quick report and in a
/// full one.
const QUICK_SECONDS: f64 = 45.0;
const FULL_SECONDS: f64 = 220.0;

/// What [`gpu_report`] has found.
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
    /// That of the GPU's run.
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
    /// The same on all the CPU's cores, in the same precision.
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

/// Runs every family of kernels on a GPU and compares it with the CPU, and then times the main
/// workloads, as `duhamel gpu-report` does.
///
/// It takes the best adapter, or the one whose name holds the text `adapter`. That takes up to five
/// minutes, or one if it is `quick`.
///
/// # Errors
/// If there is no such adapter, or it cannot be opened. A case that fails is no error, and shows in
/// the report.
pub fn gpu_report(adapter: Option<&str>, quick: bool) -> Result<GpuReport> {
    gpu_report_while(adapter, quick, &mut |_| true)
}

/// As [`gpu_report`], but before each case it asks `go_on`, with the case's name.
pub fn gpu_report_while(
    adapter: Option<&str>,
    quick: bool,
    go_on: &mut dyn FnMut(&str) -> bool,
) -> Result<GpuReport> {
    let mut begin = |name: &str| {
        if go_on(name) {
            Ok(())
        } else {
            Err(Error::run("the report was cancelled"))
        }
    };
    let began = Instant::now();
    let adapter = Adapter::matching(adapter)?.remove(0);
    let copy_bytes_per_second = adapter.copy_bytes_per_second()?;
    let bench = Bench::new(&adapter, quick);
    let is_offered = |precision: Precision| precision == Precision::F32 || adapter.has_f64;

    let mut cases = Vec::new();
    for family in &FAMILIES {
        for precision in [Precision::F32, Precision::F64] {
            if is_offered(precision)
                && (precision == Precision::F32 || !quick || family.is_quick_in_f64)
            {
                begin(&format!("{}, {precision}", family.name))?;
                cases.push(bench.check(family, precision));
            }
        }
    }

    // Each workload grows while its next size is expected to fit the time that is left. Its first
    // is always taken.
    let allowed_seconds = if quick { QUICK_SECONDS } else { FULL_SECONDS };
    let wanted = WORKLOADS
        .iter()
        .filter(|workload| is_offered(workload.precision) && (workload.is_quick || !quick));
    let mut growing: Vec<_> = wanted.map(|workload| (workload, 0.0)).collect();
    let mut rung = 0;
    while !growing.is_empty() {
        for (workload, expected_seconds) in std::mem::take(&mut growing) {
            if rung > 0 && began.elapsed().as_secs_f64() + expected_seconds > allowed_seconds {
                continue;
            }
            begin(&format!(
                "{}, {}",
                workload.name_at(rung),
                workload.precision
            ))?;
            match bench.time(workload, rung) {
                Ok((case, next_seconds)) => {
                    cases.push(case);
                    growing.extend(next_seconds.map(|seconds| (workload, seconds)));
                }
                // The adapter or the host has no room for this size.
                Err(refusal) if refusal.kind() == ErrorKind::Input && rung > 0 => {}
                Err(error) => cases.push(workload.family().failed(
                    workload.name_at(rung),
                    workload.precision,
                    true,
                    &error,
                )),
            }
        }
        rung += 1;
    }
    Ok(GpuReport {
        adapter: adapter.to_string(),
        driver: adapter.driver(),
        is_software: adapter.is_software(),
        copy_bytes_per_second,
        passed: cases.iter().all(GpuCase::passed),
        cases,
    })
}
