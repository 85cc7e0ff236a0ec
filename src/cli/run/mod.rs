//! `duhamel run`.

mod drive;
mod resume;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde_json::json;

use super::console;
use super::flags::{CaseFlags, ReportFlags, outline};
use super::progress::Progress;
use super::signals::Signals;
use crate::backend::select::Backend;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::output::checkpoint;
use crate::output::destination::Destination;
use crate::output::lock::Lock;
use crate::output::writer::Writer;
use crate::ranks::{self, launch::together};
use crate::simulation::Simulation;
use crate::simulation::field::largest;
use crate::simulation::reading::Member;
use crate::text::Place;
use crate::text::format::{number, seconds};
use drive::{Pace, drive};

/// A run that ends this much larger than it began, and than 1, gets a warning.
const SUSPECT_GROWTH: f64 = 1e8;

#[derive(clap::Args)]
pub(super) struct Run {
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
    /// The wall-clock time between checkpoints [default: a quarter of the run so far, from 1s to 10m]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    checkpoint_every: Option<Duration>,
    /// Stop with a checkpoint before this much wall-clock time has passed: seconds, 90m, 2h or 1-12:00:00
    #[arg(long, value_name = "TIME", value_parser = duration)]
    max_wall_time: Option<Duration>,
    #[command(flatten)]
    report: ReportFlags,
}

/// Seconds, units such as `1h 30m`, or a queue's `[DAYS-]HOURS:MINUTES:SECONDS`.
fn duration(typed: &str) -> std::result::Result<Duration, String> {
    let clock = || {
        let (days, rest) = typed.split_once('-').unwrap_or(("0", typed));
        let parts: Vec<u32> =
            [days].into_iter().chain(rest.split(':')).map(|part| part.parse().ok()).collect::<Option<_>>()?;
        let units = [86_400.0, 3600.0, 60.0, 1.0];
        (parts.len() == units.len())
            .then(|| parts.into_iter().zip(units).map(|(count, unit)| f64::from(count) * unit).sum())
    };
    let plain = typed.parse().ok().or_else(clock).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    plain
        .or_else(|| humantime::parse_duration(typed).ok())
        .ok_or("write seconds, or such as 90m, 2h or 1-12:00:00".into())
}

impl Run {
    pub fn execute(self) -> Result<()> {
        let signals = Signals::default();
        together(|| self.run(&signals)).inspect(|()| signals.obey())
    }

    fn run(&self, signals: &Signals) -> Result<()> {
        let pace = Pace { began: Instant::now(), interval: self.checkpoint_every, limit: self.max_wall_time, signals };
        let case = self.case.load()?;
        let (path, place) = self.output_path(&case)?;
        ranks::require_same(&format!("{case}{}{}", path.display(), self.resume), "their case or their flags")?;
        let selection = case.select(&self.case.options(Backend::Auto))?;
        let (beside, mut warnings) = (checkpoint::path_beside(&path), Vec::new());
        self.report.note_slow_start(&case);
        let _lock = ranks::agree(ranks::is_first().then(|| Lock::take(&path, &place)).transpose())?;
        let mut recorded = BTreeMap::new();
        let (mut simulation, writer) = if self.resume && ranks::from_first(&[u32::from(path.exists())]) == [1] {
            resume::resume(&case, selection, &path, &mut warnings, &mut recorded).inspect(|_| signals.catch())?
        } else {
            let destination = ranks::is_first().then(|| Destination::reserve_locked(&path, self.overwrite, &place));
            let destination = ranks::agree(destination.transpose())?;
            let mut simulation = Simulation::open(&case, selection)?;
            signals.catch();
            // Its output may only have been moved, and then it is the one way to go on with that.
            let (is_orphan, kept) = (!self.overwrite && beside.exists(), beside.with_added_extension("old"));
            let make_way =
                || _ = if is_orphan { std::fs::rename(&beside, &kept) } else { std::fs::remove_file(&beside) };
            let writer = Writer::create(&path, destination, &mut simulation, make_way)?;
            warnings.extend(is_orphan.then(|| {
                format!(
                    "{} was not there, so the run starts afresh; its checkpoint is kept as {}",
                    path.display(),
                    kept.display()
                )
            }));
            (simulation, Some(writer))
        };
        console::warn(simulation.warnings());
        console::warn(&warnings);
        let (start, end) = (simulation.time(), case.end());
        self.report.note(format!(
            "{}, t = {} to {}\nback end: {}",
            outline(&case),
            number(start),
            number(end),
            simulation.back_end
        ));
        if let Some(mut writer) = writer {
            let initial = amplitude(&mut simulation)?;
            let driven = drive(&mut simulation, &mut writer, &beside, &pace, Progress::new(&self.report, start, end));
            let failed_at: Vec<_> = simulation.failures.iter().map(|failure| Some(failure.as_ref()?.time)).collect();
            let (written, marked) =
                (writer.committed, if case.0.ensemble.is_some() { writer.note_failures(&failed_at) } else { Ok(()) });
            driven.and(marked.and_then(|()| writer.close())).map_err(|error| {
                Error::run(format!("{error}\nSnapshots written to {} before that: {written}", path.display()))
            })?;
            let last = amplitude(&mut simulation)?;
            if last > SUSPECT_GROWTH * initial.max(1.0) {
                let advice = simulation.growth_cause().unwrap_or_else(|| {
                    "Unless the equation does that, it is blowing up: try a smaller time.step".into()
                });
                console::warn(&[format!("the solution has grown to {last:.0e}. {advice}")]);
            }
        }
        self.summarise(&mut simulation, &path, recorded, pace.began.elapsed().as_secs_f64())
    }

    fn output_path(&self, case: &Case) -> Result<(PathBuf, Place)> {
        let named =
            self.output.clone().map(|path| (path, Place::new("--output"))).or_else(|| case.0.output.path.clone());
        let (path, place) = named.unwrap_or_else(|| {
            let name = Path::new(self.case.case.file_name().unwrap_or_default()).with_extension("h5");
            (name, Place::new(&self.case.case.display().to_string()))
        });
        if path.canonicalize().is_ok_and(|path| self.case.case.canonicalize().is_ok_and(|case| case == path)) {
            return Err(place.error(format!("cannot write {}: it is the case file", path.display())));
        }
        Ok((path, place))
    }

    /// The `recorded` values of diagnostics stand in place of those of the state.
    fn summarise(
        &self,
        simulation: &mut Simulation,
        path: &Path,
        recorded: BTreeMap<String, f64>,
        elapsed: f64,
    ) -> Result<()> {
        let (errors, mut diagnostics) =
            (by_member(simulation, |own| own.errors())?, by_member(simulation, |own| own.diagnostics())?);
        diagnostics.extend(recorded.into_iter().map(|(name, value)| (name, vec![Some(value)])));
        let (case, time) = (simulation.case(), simulation.time());
        let evaluations = ranks::largest(simulation.evaluations() as f64) as u64;
        ranks::status()?;
        let (is_finished, is_ensemble) = (!case.0.schedule.is_before(time, case.end()), case.0.ensemble.is_some());
        let failed: Vec<usize> = (0..case.members()).filter(|&member| simulation.failures[member].is_some()).collect();
        let largest_errors: BTreeMap<_, _> =
            errors.iter().map(|(name, values)| (name, largest(values.iter().flatten().copied()))).collect();
        if self.report.json {
            let each = |(name, values): (String, Vec<Option<f64>>)| {
                (name, if is_ensemble { json!(values) } else { json!(values[0]) })
            };
            let mut summary = json!({
                "backend": simulation.backend().to_string(),
                "adapter": simulation.adapter(),
                "precision": case.0.problem.precision.to_string(),
                "scheme": case.0.problem.scheme.name(),
                "steps": simulation.steps(),
                "evaluations": evaluations,
                "ranks": ranks::count(),
                "rejected_steps": simulation.rejections,
                "step_changes": simulation.step_changes,
                "weight_seconds": simulation.steppers.iter().map(|stepper| stepper.rebuilding.as_secs_f64()).sum::<f64>(),
                "time": time,
                "finished": is_finished,
                "seconds": elapsed,
                "output": path.to_string_lossy(),
                "diagnostics": diagnostics.into_iter().map(each).collect::<BTreeMap<_, _>>(),
            });
            if is_ensemble {
                (summary["members"], summary["failed_members"]) = (json!(case.members()), json!(failed));
            }
            if !errors.is_empty() {
                summary["errors"] = json!(largest_errors);
            }
            return console::print(summary);
        }
        let rejected = case.0.problem.control.map(|_| format!(" ({} more were rejected)", simulation.rejections));
        console::print(format!(
            "{} {} t = {}: {} steps{} and {} evaluations of N in {}{}",
            path.display(),
            if is_finished { "is complete to" } else { "has stopped at" },
            number(time),
            simulation.steps(),
            rejected.unwrap_or_default(),
            evaluations,
            seconds(elapsed),
            if is_finished { "" } else { "; --resume goes on from there" },
        ))?;
        if !failed.is_empty() {
            console::print(format!(
                "  {} of {} members failed; /ensemble/failed_at has when",
                failed.len(),
                case.members()
            ))?;
        }
        for (name, values) in &diagnostics {
            let mean = values.iter().flatten().sum::<f64>() / values.iter().flatten().count() as f64;
            console::print(format!(
                "  {name} = {}{}",
                number(mean),
                if is_ensemble { " (mean of the members)" } else { "" }
            ))?;
        }
        largest_errors
            .iter()
            .try_for_each(|(name, error)| console::print(format!("  max error of {name} = {error:.3e}")))
    }
}

/// The largest mode of any member. The copy of the state is not kept.
fn amplitude(simulation: &mut Simulation) -> Result<f64> {
    Ok(ranks::largest(largest(
        simulation.send_snapshots(false)?.wait()?.iter().flatten().map(|snapshot| snapshot.amplitude()),
    )))
}

/// By name, the value of each member that has not failed.
fn by_member(
    simulation: &mut Simulation,
    read: fn(&mut Member<'_>) -> Result<BTreeMap<String, f64>>,
) -> Result<BTreeMap<String, Vec<Option<f64>>>> {
    // With the state on the host, the values are those in the file.
    let (members, case, mut own) = (simulation.snapshots()?.len(), simulation.case().clone(), Vec::new());
    for number in case.own_members() {
        let mut member = simulation.member(number)?;
        let values = if member.failed_at().is_none() { read(&mut member)? } else { BTreeMap::new() };
        own.extend(values.into_iter().map(|(name, value)| (name, [number as f64, value])));
    }
    let (mut names, mut found): (Vec<String>, Vec<[f64; 2]>) = own.into_iter().unzip();
    if case.is_split_by_member() {
        (names, found) = (ranks::gather_texts(names), ranks::gather(&found).concat());
    }
    let mut values = BTreeMap::new();
    for (name, [number, value]) in names.into_iter().zip(found) {
        values.entry(name).or_insert_with(|| vec![None; members])[number as usize] = Some(value);
    }
    Ok(values)
}
