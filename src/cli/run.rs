//! `duhamel run`.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Instant;

use serde_json::json;

use super::console;
use super::flags::{CaseFlags, ReportFlags, outline};
use super::progress::Progress;
use super::signals::Signals;
use crate::backend::select::{Backend, Selection};
use crate::case::Case;
use crate::case::schedule::is_same_time;
use crate::error::{Error, Result};
use crate::output::destination::Destination;
use crate::output::reader;
use crate::output::writer::Writer;
use crate::simulation::Simulation;
use crate::simulation::snapshot::Coming;
use crate::text::Place;
use crate::text::format::{number, seconds};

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
    /// Go on from the last snapshot in the output file, if there is one
    #[arg(long, conflicts_with = "overwrite")]
    resume: bool,
    #[command(flatten)]
    report: ReportFlags,
}

impl Run {
    pub fn execute(self) -> Result<()> {
        let began = Instant::now();
        let case = self.case.load()?;
        let (path, place) = self.output_path(&case)?;
        let selection = case.select(&self.case.options(Backend::Auto))?;
        let back_end = selection.to_string();
        let (mut simulation, mut writer) = if self.resume && path.exists() {
            resume(&case, selection, &path)?
        } else {
            let destination = Destination::reserve(&path, self.overwrite, &place)?;
            let mut simulation = Simulation::open(&case, selection)?;
            let writer = Writer::create(destination, &mut simulation)?;
            (simulation, Some(writer))
        };
        console::warn(simulation.warnings());
        self.report.note(format!(
            "{}, t = {} to {}\nback end: {back_end}",
            outline(&case),
            number(simulation.time()),
            number(case.end())
        ));
        if let Some(writer) = &mut writer {
            self.advance(&mut simulation, writer).map_err(|error| {
                Error::run(format!(
                    "{error}\nSnapshots written to {} before that: {}",
                    path.display(),
                    writer.snapshots
                ))
            })?;
        }
        self.summarise(&mut simulation, &path, began.elapsed().as_secs_f64())
    }

    fn output_path(&self, case: &Case) -> Result<(PathBuf, Place)> {
        let named = self.output.clone().map(|path| (path, Place::new("--output"))).or_else(|| case.0.output.clone());
        let (path, place) = named.unwrap_or_else(|| {
            let name = Path::new(self.case.case.file_name().unwrap_or_default()).with_extension("h5");
            (name, Place::new(&self.case.case.display().to_string()))
        });
        if path.canonicalize().is_ok_and(|path| self.case.case.canonicalize().is_ok_and(|case| case == path)) {
            return Err(place.error(format!("cannot write {}: it is the case file", path.display())));
        }
        Ok((path, place))
    }

    fn advance(&self, simulation: &mut Simulation, writer: &mut Writer) -> Result<()> {
        let (schedule, reached) = (simulation.case().0.schedule, simulation.time());
        let mut progress = Progress::new(&self.report, reached, schedule.end);
        let (signals, initial) = (Signals::new(), simulation.snapshot()?.amplitude());
        let mut times =
            schedule.snapshots().filter(|&time| time > reached && !is_same_time(time, reached, schedule.start));
        // One snapshot is written while the steps to the next are taken.
        std::thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel::<Option<Coming>>(0);
            let write = || {
                let mut sound = receiver.into_iter().flatten().map_while(|coming| coming.wait().transpose());
                sound.try_for_each(|snapshot| signals.hold(|| writer.append(&snapshot?)))
            };
            let writing = std::thread::Builder::new()
                .spawn_scoped(scope, write)
                .map_err(|error| Error::run(format!("cannot start a thread: {error}")))?;
            let stopped = || Error::run("the solution blew up");
            let stepped = times.try_for_each(|time| {
                simulation.advance_with(time, &mut |time| {
                    progress.show(time);
                    if writing.is_finished() { Err(stopped()) } else { Ok(()) }
                })?;
                // Waiting for the writer first keeps a second copy of the state out of memory.
                sender.send(None).map_err(|_| stopped())?;
                sender.send(Some(simulation.send_snapshot()?)).map_err(|_| stopped())
            });
            drop(sender);
            // The first cause is told: a fault in writing, or else a blow-up with its time.
            let written = writing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            written.and_then(|()| simulation.watch()).and(stepped)
        })?;
        drop(progress);
        let last = simulation.snapshot()?.amplitude();
        if last > SUSPECT_GROWTH * initial.max(1.0) {
            console::warn(&[format!(
                "the solution has grown to {last:.0e}. Unless the equation does that, it is blowing up: try a smaller time.step"
            )]);
        }
        Ok(())
    }

    fn summarise(&self, simulation: &mut Simulation, path: &Path, elapsed: f64) -> Result<()> {
        let (errors, diagnostics) = (simulation.errors()?, simulation.diagnostics()?);
        let problem = &simulation.case().0.problem;
        if self.report.json {
            let mut summary = json!({
                "backend": simulation.backend().to_string(),
                "adapter": simulation.adapter(),
                "precision": problem.precision.to_string(),
                "scheme": problem.scheme.name(),
                "steps": simulation.steps(),
                "evaluations": simulation.evaluations(),
                "time": simulation.time(),
                "seconds": elapsed,
                "output": path.to_string_lossy(),
                "diagnostics": diagnostics,
            });
            if !errors.is_empty() {
                summary["errors"] = json!(errors);
            }
            return console::print(summary);
        }
        console::print(format!(
            "{} is complete to t = {}: {} steps and {} evaluations of N in {}",
            path.display(),
            number(simulation.time()),
            simulation.steps(),
            simulation.evaluations(),
            seconds(elapsed),
        ))?;
        diagnostics.iter().try_for_each(|(name, &value)| console::print(format!("  {name} = {}", number(value))))?;
        errors.iter().try_for_each(|(name, error)| console::print(format!("  max error of {name} = {error:.3e}")))
    }
}

/// The simulation at the file's last snapshot, and a writer unless the run is finished.
fn resume(case: &Case, selection: Selection, path: &Path) -> Result<(Simulation, Option<Writer>)> {
    let run = reader::Run::open(path)?;
    let refuse = |cause: String| {
        run.place.error(format!("cannot resume: {cause}. Use --overwrite to start afresh, or another --output"))
    };
    if let Some(key) = case.difference(&run.attribute("case")?, &run.place)? {
        return Err(refuse(format!("`{key}` differs from the case that wrote this file")));
    }
    let (last, schedule) = (run.times.len() - 1, case.0.schedule);
    let is_finished = is_same_time(run.times[last], schedule.end, schedule.start);
    if !is_finished && run.times[last] > schedule.end {
        return Err(refuse(format!("the file goes on to t = {}, past time.end", number(run.times[last]))));
    }
    let mut simulation = Simulation::open(case, selection)?;
    let fields = case.fields().iter().map(|name| run.field(name, last, None)).collect::<Result<Vec<_>>>()?;
    simulation.restore(run.times[last], &fields).map_err(|error| refuse(error.to_string()))?;
    drop(run);
    let writer = (!is_finished).then(|| Writer::reopen(path, case)).transpose()?;
    writer.iter().try_for_each(|writer| writer.describe(&simulation))?;
    Ok((simulation, writer))
}
