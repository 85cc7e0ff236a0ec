//! Chooses the cases of a report that fit an adapter and the time allowed, and runs them in turn.

use std::time::Instant;

use super::cases::{FAMILIES, WORKLOADS, Workload};
use super::measure::{Bench, Label};
use super::results::{GpuCase, GpuReport};
use crate::backend::gpu::adapter::Adapter;
use crate::error::{Error, ErrorKind, Result};
use crate::precision::Precision;

/// A quick report begins no workload that is expected to end after so many seconds.
const QUICK_SECONDS: f64 = 45.0;
/// A full report begins no workload that is expected to end after so many seconds.
const FULL_SECONDS: f64 = 220.0;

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
    let began = Instant::now();
    let adapter = Adapter::matching(adapter)?.remove(0);
    let copy_bytes_per_second = adapter.copy_bytes_per_second()?;
    let mut survey = Survey {
        bench: Bench::new(&adapter, quick),
        has_f64: adapter.has_f64,
        is_quick: quick,
        began,
        go_on,
        cases: Vec::new(),
    };
    survey.check_families()?;
    survey.time_workloads()?;
    Ok(GpuReport {
        adapter: adapter.to_string(),
        driver: adapter.driver(),
        is_software: adapter.is_software(),
        copy_bytes_per_second,
        passed: survey.cases.iter().all(GpuCase::passed),
        cases: survey.cases,
    })
}

/// A report that is being made.
struct Survey<'a> {
    bench: Bench<'a>,
    has_f64: bool,
    is_quick: bool,
    began: Instant,
    go_on: &'a mut dyn FnMut(&str) -> bool,
    cases: Vec<GpuCase>,
}

impl Survey<'_> {
    /// Tells the caller of the next case, and fails if the caller cancels.
    fn announce(&mut self, name: &str, precision: Precision) -> Result<()> {
        if (self.go_on)(&format!("{name}, {precision}")) {
            Ok(())
        } else {
            Err(Error::run("the report was cancelled"))
        }
    }

    fn check_families(&mut self) -> Result<()> {
        for family in &FAMILIES {
            let mut precisions = vec![Precision::F32];
            if self.has_f64 && (family.is_quick_in_f64 || !self.is_quick) {
                precisions.push(Precision::F64);
            }
            for precision in precisions {
                self.announce(family.name, precision)?;
                self.cases.push(self.bench.check(family, precision));
            }
        }
        Ok(())
    }

    fn wants(&self, workload: &Workload) -> bool {
        let is_offered = workload.precision == Precision::F32 || self.has_f64;
        is_offered && (workload.is_quick || !self.is_quick)
    }

    /// Each workload grows while its next size is expected to fit the time that is left. Its first
    /// size is always taken.
    fn time_workloads(&mut self) -> Result<()> {
        let allowed_seconds = if self.is_quick {
            QUICK_SECONDS
        } else {
            FULL_SECONDS
        };
        let wanted = WORKLOADS.iter().filter(|workload| self.wants(workload));
        let mut growing: Vec<_> = wanted.map(|workload| (workload, 0.0)).collect();
        let mut rung = 0;
        while !growing.is_empty() {
            for (workload, expected_seconds) in std::mem::take(&mut growing) {
                let expected_end = self.began.elapsed().as_secs_f64() + expected_seconds;
                if rung > 0 && expected_end > allowed_seconds {
                    continue;
                }
                if let Some(next_seconds) = self.time_workload(workload, rung)? {
                    growing.push((workload, next_seconds));
                }
            }
            rung += 1;
        }
        Ok(())
    }

    /// Times one size of a `workload`. If it can grow, this gives the seconds that its next size is
    /// expected to take.
    fn time_workload(&mut self, workload: &Workload, rung: usize) -> Result<Option<f64>> {
        self.announce(&workload.name_at(rung), workload.precision)?;
        match self.bench.time(workload, rung) {
            Ok((case, next_seconds)) => {
                self.cases.push(case);
                return Ok(next_seconds);
            }
            // The adapter or the host has no room for this size.
            Err(refusal) if refusal.kind() == ErrorKind::Input && rung > 0 => {}
            Err(error) => self
                .cases
                .push(Label::of_workload(workload, rung).failed(&error)),
        }
        Ok(None)
    }
}
