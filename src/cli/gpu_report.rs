//! `duhamel gpu-report`.

use std::env::consts::{ARCH, OS};

use serde_json::json;

use super::console;
use super::flags::ReportFlags;
use crate::error::{Error, Result};
use crate::precision::Precision;
use crate::run::gpu_report::{GpuCase, GpuReport, gpu_report_while};
use crate::text::format;

#[derive(clap::Args)]
pub(super) struct GpuReportCommand {
    /// Test the GPU adapter whose name holds this text [default: the best]
    #[arg(long, value_name = "NAME")]
    adapter: Option<String>,
    /// Take under a minute: fewer cases in f64, smaller workloads, and no tuning
    #[arg(long)]
    quick: bool,
    #[command(flatten)]
    report: ReportFlags,
}

impl GpuReportCommand {
    pub fn execute(self) -> Result<()> {
        let report = gpu_report_while(self.adapter.as_deref(), self.quick, &mut |name| {
            self.report.note(format!("running {name}"));
            true
        })?;
        if self.report.json {
            console::print(to_json(&report))?;
        } else {
            print_report(&report)?;
        }
        let failed = report.cases.iter().filter(|case| !case.passed()).count();
        if failed == 0 {
            return Ok(());
        }
        Err(Error::run(format!(
            "{failed} of {} cases failed on {}. Use --backend cpu or another driver, and please \
             report this",
            report.cases.len(),
            report.adapter
        )))
    }
}

fn to_json(report: &GpuReport) -> serde_json::Value {
    let case = |case: &GpuCase| {
        json!({
            "name": case.name,
            "precision": case.precision.to_string(),
            "is_workload": case.is_workload,
            "difference": case.difference,
            "tolerance": case.tolerance,
            "is_repeatable": case.is_repeatable,
            "seconds_per_step": case.seconds_per_step,
            "cpu_seconds_per_step": case.cpu_seconds_per_step,
            "bytes_per_step": case.bytes_per_step,
            "failure": case.failure,
        })
    };
    json!({
        "adapter": report.adapter,
        "driver": report.driver,
        "is_software": report.is_software,
        "copy_bytes_per_second": report.copy_bytes_per_second,
        "passed": report.passed,
        "cases": report.cases.iter().map(case).collect::<Vec<_>>(),
    })
}

/// The difference from the CPU, and what is wrong if anything is.
fn verdict(case: &GpuCase) -> String {
    if case.failure.is_some() {
        return "FAILED".to_owned();
    }
    let fault = if !case.is_repeatable {
        " DOES NOT REPEAT"
    } else if !case.passed() {
        " TOO LARGE"
    } else {
        ""
    };
    format!("{:.1e}{fault}", case.difference)
}

fn print_report(report: &GpuReport) -> Result<()> {
    console::print(format!(
        "\nduhamel {} on {OS}, {ARCH}",
        env!("CARGO_PKG_VERSION")
    ))?;
    console::print(format!(
        "adapter: {}\ndriver: {}",
        report.adapter, report.driver
    ))?;
    console::print(format!(
        "copy bandwidth: {:.1} GB/s\n",
        1e-9 * report.copy_bytes_per_second
    ))?;

    let (workloads, checks): (Vec<&GpuCase>, Vec<_>) =
        report.cases.iter().partition(|case| case.is_workload);
    print_checks(&checks)?;
    console::print("")?;
    print_workloads(&workloads, report.copy_bytes_per_second)?;
    console::print("")?;
    for case in &report.cases {
        if let Some(failure) = &case.failure {
            console::print(format!("{}, {}: {failure}", case.name, case.precision))?;
        }
    }
    if report.is_software {
        console::print("This is a software adapter, so its times say nothing of a real GPU.")?;
    }
    console::print(if report.passed {
        "passed: every case agrees with the CPU, and repeats bit for bit"
    } else {
        "FAILED"
    })
}

/// Prints one row for each check, with both its precisions.
fn print_checks(checks: &[&GpuCase]) -> Result<()> {
    let row = |same_name: &[&GpuCase]| {
        let verdict_in = |precision| {
            let case = same_name.iter().find(|case| case.precision == precision);
            case.map_or("-".into(), |case| verdict(case))
        };
        [
            same_name[0].name.clone(),
            verdict_in(Precision::F32),
            verdict_in(Precision::F64),
        ]
    };
    let rows = checks.chunk_by(|a, b| a.name == b.name).map(row);
    console::table(["difference from the CPU", "f32", "f64"], rows)
}

fn print_workloads(workloads: &[&GpuCase], copy_bytes_per_second: f64) -> Result<()> {
    let row = |case: &&GpuCase| {
        let bandwidth_share = case.bytes_per_step / case.seconds_per_step / copy_bytes_per_second;
        let speedup = case.cpu_seconds_per_step / case.seconds_per_step;
        let unless_failed = |text: String| {
            if case.failure.is_some() {
                "-".to_owned()
            } else {
                text
            }
        };
        [
            format!("{}, {}", case.name, case.precision),
            verdict(case),
            unless_failed(format::seconds(case.seconds_per_step)),
            unless_failed(format!("{}%", format::rough(100.0 * bandwidth_share))),
            unless_failed(format::rough(speedup)),
        ]
    };
    let header = [
        "workload",
        "difference",
        "a step",
        "of the bandwidth",
        "times the CPU's speed",
    ];
    console::table(header, workloads.iter().map(row))
}
