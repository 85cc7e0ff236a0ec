//! `duhamel run`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::json;

use super::flags::{CaseFlags, ReportFlags};
use super::progress::ProgressDisplay;
use super::signals::Signals;
use super::{console, duration};
use crate::ranks::Ranks;
use crate::ranks::launch::run_on_ranks;
use crate::text::Place;
use crate::text::format::{number, seconds};
use crate::{Backend, Case, Observer, Progress, Recording, Result, Run, Simulation, Summary};

#[derive(clap::Args)]
pub(super) struct RunCommand {
    #[command(flatten)]
    case: CaseFlags,
    /// The HDF5 file to write [default: the case's output.path, else CASE.h5 in this folder]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace the output file if it exists
    #[arg(long)]
    overwrite: bool,
    /// Go on with the run in the output file, if there is one
    #[arg(long, conflicts_with = "overwrite")]
    resume: bool,
    /// The wall-clock time between checkpoints [default: a quarter of the run so far, from 1s to
    /// 10m]
    #[arg(long, value_name = "TIME", value_parser = duration::parse)]
    checkpoint_every: Option<Duration>,
    /// Stop with a checkpoint before this much wall-clock time has passed: seconds, 90m, 2h or
    /// 1-12:00:00
    #[arg(long, value_name = "TIME", value_parser = duration::parse)]
    max_wall_time: Option<Duration>,
    #[command(flatten)]
    report: ReportFlags,
}

/// Prints what a run tells, and cancels it at a signal.
struct Terminal<'a> {
    report: &'a ReportFlags,
    signals: &'a Signals,
    display: ProgressDisplay,
}

impl Observer for Terminal<'_> {
    fn started(&self, simulation: &Simulation) {
        self.signals.catch();
        let case = simulation.case();
        let start = simulation.time();
        let times = format!("t = {} to {}", number(start), number(case.end()));
        self.report.note(format!(
            "{}, {times}\nback end: {}",
            case.outline(),
            simulation.back_end
        ));
        self.display.begin(start, case.end());
    }

    fn progress(&self, progress: Progress) {
        self.display.show(progress.time, Some(progress.snapshots));
    }

    fn warning(&self, warning: &str) {
        self.display.warn(warning);
    }

    fn is_cancelled(&self) -> bool {
        self.signals.pending().is_some()
    }
}

impl RunCommand {
    pub fn execute(self) -> Result<()> {
        let signals = Signals::default();
        run_on_ranks(|ranks| self.run(ranks, &signals))?;
        signals.obey();
        Ok(())
    }

    fn run(&self, ranks: Ranks, signals: &Signals) -> Result<()> {
        let case = self.case.builder()?.on_ranks(ranks).build()?;
        let (path, place) = self.output_path(&case)?;
        self.report.note_slow_start(&case);
        let summary = Run::new(&case)
            .options(self.case.options(Backend::Auto))
            .output_named_at(path.clone(), place)
            .overwrite(self.overwrite)
            .resume(self.resume)
            .checkpoint_every(self.checkpoint_every)
            .max_wall_time(self.max_wall_time)
            .execute(&Terminal {
                report: &self.report,
                signals,
                display: ProgressDisplay::new(&self.report),
            })?;
        signals.share(ranks);
        if self.report.json {
            console::print(to_json(&summary, &case, &path))
        } else {
            print_summary(&summary, &case, &path)
        }
    }

    /// The file to write, and the flag or key that named it.
    fn output_path(&self, case: &Case) -> Result<(PathBuf, Place)> {
        if self.resume && self.output.is_none() && Recording::open(&self.case.case).is_ok() {
            return Ok((self.case.case.clone(), Place::new("--resume")));
        }
        let (path, place) = if let Some(path) = &self.output {
            (path.clone(), Place::new("--output"))
        } else if let Some(named_in_case) = &case.output().path {
            named_in_case.clone()
        } else {
            let case_name = Path::new(self.case.case.file_name().unwrap_or_default());
            let place = Place::new(&self.case.case.display().to_string());
            (case_name.with_extension("h5"), place)
        };
        let is_case = path
            .canonicalize()
            .is_ok_and(|path| self.case.case.canonicalize().is_ok_and(|case| case == path));
        if is_case && !(self.resume && Recording::open(&path).is_ok()) {
            return Err(place.error(format!(
                "cannot write {}: it is the case file",
                path.display()
            )));
        }
        Ok((path, place))
    }
}

fn to_json(summary: &Summary, case: &Case, path: &Path) -> serde_json::Value {
    let is_ensemble = case.is_ensemble();
    let by_member = |values: &Vec<Option<f64>>| {
        if is_ensemble {
            json!(values)
        } else {
            json!(values[0])
        }
    };
    let diagnostics: BTreeMap<_, _> = summary
        .diagnostics
        .iter()
        .map(|(name, values)| (name, by_member(values)))
        .collect();
    let mut record = json!({
        "backend": summary.backend.to_string(),
        "adapter": summary.adapter,
        "precision": case.model().precision.to_string(),
        "scheme": case.evolution().scheme.name(),
        "steps": summary.steps,
        "evaluations": summary.evaluations,
        "ranks": case.ranks().count(),
        "rejected_steps": summary.rejected_steps,
        "step_changes": summary.step_changes,
        "weight_seconds": summary.weight_seconds,
        "time": summary.time,
        "finished": summary.is_finished,
        "seconds": summary.seconds,
        "output": path.to_string_lossy(),
        "diagnostics": diagnostics,
    });
    if is_ensemble {
        record["members"] = json!(case.members());
        record["failed_members"] = json!(summary.failed_members);
    }
    if !summary.errors.is_empty() {
        record["errors"] = json!(summary.errors);
    }
    record
}

fn print_summary(summary: &Summary, case: &Case, path: &Path) -> Result<()> {
    let rejected = case
        .evolution()
        .control
        .map(|_| format!(" ({} more were rejected)", summary.rejected_steps));
    let (state, advice) = if summary.is_finished {
        ("is complete to", "")
    } else {
        ("has stopped at", "; --resume goes on from there")
    };
    console::print(format!(
        "{} {state} t = {}: {} steps{} and {} evaluations of N in {}{advice}",
        path.display(),
        number(summary.time),
        summary.steps,
        rejected.unwrap_or_default(),
        summary.evaluations,
        seconds(summary.seconds),
    ))?;
    let failed = summary.failed_members.len();
    if failed > 0 {
        console::print(format!(
            "  {failed} of {} members failed; /ensemble/failed_at has when",
            case.members()
        ))?;
    }
    let of_members = if case.is_ensemble() {
        " (mean of the members)"
    } else {
        ""
    };
    for (name, values) in &summary.diagnostics {
        let mean = values.iter().flatten().sum::<f64>() / values.iter().flatten().count() as f64;
        console::print(format!("  {name} = {}{of_members}", number(mean)))?;
    }
    for (name, error) in &summary.errors {
        console::print(format!("  max error of {name} = {error:.3e}"))?;
    }
    Ok(())
}
