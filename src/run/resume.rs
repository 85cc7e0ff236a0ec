//! Takes up the run in an output file.

use std::collections::BTreeMap;
use std::path::Path;

use super::output::checkpoint::{self, Unusable};
use super::output::writer::Writer;
use crate::backend::select::Options;
use crate::case::Case;
use crate::case::tables::schedule::is_same_time;
use crate::equation::lowering::diagnostic::Measure;
use crate::error::{Error, Result};
use crate::simulation::Simulation;
use crate::simulation::choice::NO_ADAPTER;
use crate::storage;
use crate::storage::format::{CHECKPOINTED, NOISE_GENERATION};
use crate::storage::reader::Recording;
use crate::text::format::number;
use crate::warning::{Warning, WarningKind};

/// A run that is about to take its steps.
pub(super) struct ReadyRun {
    pub simulation: Simulation,
    /// A resumed run that is finished already has no writer.
    pub writer: Option<Writer>,
    /// The warnings about the output, which come after the simulation's own.
    pub warnings: Vec<Warning>,
    /// The last value in the file of each diagnostic that the resumed state cannot give.
    pub recorded: BTreeMap<String, f64>,
}

impl ReadyRun {
    pub fn new(simulation: Simulation, writer: Option<Writer>) -> Self {
        Self {
            simulation,
            writer,
            warnings: Vec::new(),
            recorded: BTreeMap::new(),
        }
    }
}

/// The output file of an earlier run, and the case that is to go on with it.
struct EarlierRun<'a> {
    case: &'a Case,
    path: &'a Path,
    file: Recording,
    /// The time of the file's last snapshot, or the start if it has none.
    last_snapshot: f64,
    /// The latest time of anything in the file.
    reached: f64,
}

/// Sets the simulation up at the latest state that it can go on from.
pub(super) fn resume(case: &Case, options: &Options, path: &Path) -> Result<ReadyRun> {
    let earlier = EarlierRun::open(case, path)?;
    let adapter = earlier.file.attribute("adapter")?;
    let selection = case.select_to_resume(options, &adapter)?;
    let mut run = ReadyRun::new(Simulation::with_zero_fields(case, selection)?, None);
    run.simulation
        .set_noise_generation(earlier.noise_generation());
    run.warnings.extend(earlier.skipped_times()?);
    if let Some(fault) = earlier.load_checkpoint(&mut run.simulation)? {
        earlier.go_on_without_checkpoint(&mut run, &fault)?;
    }

    let schedule = case.schedule();
    let time = run.simulation.time();
    if schedule.is_before(time, earlier.reached)
        && adapter != run.simulation.adapter().unwrap_or(NO_ADAPTER)
    {
        let text = format!(
            "the file keeps what another back end wrote from t = {} to {}; in a chaotic run, what \
             follows may not join it",
            number(time),
            number(earlier.reached)
        );
        run.warnings.push(Warning::new(WarningKind::BackEnd, text));
    }
    let is_finished = !earlier.file.times.is_empty()
        && !schedule.is_before(earlier.last_snapshot, schedule.end)
        && !schedule.is_before(time, schedule.end);
    if is_finished {
        earlier.finish_last_commit()?;
        return Ok(run);
    }
    let mut writer = Writer::reopen(path, case)?;
    writer.describe(&run.simulation)?;
    let left_out = writer.left_out();
    if !left_out.is_empty() {
        let text = format!(
            "{} was begun without these diagnostics, so it does not get them: {}",
            path.display(),
            left_out.join(", ")
        );
        run.warnings.push(Warning::new(WarningKind::Output, text));
    }
    run.writer = Some(writer);
    Ok(run)
}

fn refusal(file: &Recording, cause: &str) -> Error {
    file.place.error(format!(
        "cannot resume: {cause}. Use --overwrite to start afresh; or another --output, with \
         `{{ file = … }}` under [initial] to start from this run's last snapshot"
    ))
}

/// Refuses a `file` that was written for another case, or from other data.
fn require_same_inputs(case: &Case, file: &Recording) -> Result<()> {
    if let Some(difference) = case.difference(&file.attribute("case")?, &file.place)? {
        return Err(refusal(file, &difference));
    }
    let stored = file.inputs()?;
    for (key, array) in case.given_arrays() {
        let is_stored = stored
            .iter()
            .any(|(stored_key, stored_array)| stored_key == key && stored_array == array);
        if !is_stored {
            let cause =
                format!("the array given for `{key}` has changed since this file was written");
            return Err(refusal(file, &cause));
        }
    }
    if file.attribute("data_checksum").ok() != case.data_checksum() {
        let cause = "a file of coefficients or forcing has changed since this one was written";
        return Err(refusal(file, cause));
    }
    Ok(())
}

impl<'a> EarlierRun<'a> {
    /// Refuses a file that the `case` cannot go on with.
    fn open(case: &'a Case, path: &'a Path) -> Result<Self> {
        let file = Recording::open(path)?;
        require_same_inputs(case, &file)?;
        let schedule = case.schedule();
        let last_snapshot = file.times.last().copied().unwrap_or(schedule.start);
        let reached = file.reached()?;
        if schedule.is_before(schedule.end, reached) {
            let cause = format!("the file goes on to t = {}, past time.end", number(reached));
            return Err(refusal(&file, &cause));
        }
        if is_same_time(reached, schedule.end, schedule.start)
            && schedule.is_before(last_snapshot, reached)
        {
            let cause = format!(
                "the file has gone past its last snapshot to t = {}; set a later time.end",
                number(reached)
            );
            return Err(refusal(&file, &cause));
        }
        Ok(Self {
            case,
            path,
            file,
            last_snapshot,
            reached,
        })
    }

    /// The generation of the run's noise. It is read from the output, because the file that the run
    /// began from may have changed or gone.
    fn noise_generation(&self) -> Option<u64> {
        self.file.attribute(NOISE_GENERATION).ok()?.parse().ok()
    }

    /// Gives the `simulation` the state of the checkpoint. If that cannot be used, it gives the
    /// fault instead, as the predicate of a sentence.
    fn load_checkpoint(&self, simulation: &mut Simulation) -> Result<Option<String>> {
        let schedule = self.case.schedule();
        let path = checkpoint::path_beside(self.path);
        let found = checkpoint::read(&path, self.case, simulation.carried_arrays());
        let its_time = found.as_ref().ok().map(|checkpoint| checkpoint.time);
        self.case.ranks().require_same(
            &format!("{} {} {its_time:?}", self.last_snapshot, self.reached),
            "the output or the checkpoint that they find; all must see the same files",
        )?;
        let checkpoint = match found {
            Ok(checkpoint) => checkpoint,
            Err(Unusable::Other(fault)) => return Ok(Some(fault)),
            Err(Unusable::Newer(version)) => {
                return Err(self.file.place.error(format!(
                    "its checkpoint has format version {version}, which this duhamel does not \
                     read; upgrade it"
                )));
            }
        };
        if schedule.is_before(schedule.end, checkpoint.time) {
            let cause = format!(
                "the run has reached t = {}, past time.end",
                number(checkpoint.time)
            );
            return Err(refusal(&self.file, &cause));
        }
        if schedule.is_before(self.reached, checkpoint.marked_at) {
            return Ok(Some("is ahead of the output".to_owned()));
        }
        simulation.resume(checkpoint)?;
        Ok(None)
    }

    /// Goes back to the last snapshot or to the start, because the checkpoint has this `fault`.
    fn go_on_without_checkpoint(&self, run: &mut ReadyRun, fault: &str) -> Result<()> {
        // A run that was killed before its first checkpoint is young, and is taken again exactly.
        let is_young = self.file.version > 1 && self.file.attribute(CHECKPOINTED).is_err();
        let origin = if !is_young && self.has_usable_snapshot() {
            self.restore_last_snapshot(&mut run.simulation)?;
            run.recorded = self.injections_of_noise()?;
            "the last snapshot, to the scheme's accuracy and not bit for bit"
        } else {
            run.simulation.start()?;
            run.simulation.set_noise_generation(self.noise_generation());
            if self.file.attribute("initial_checksum").ok() != run.simulation.initial_checksum {
                let cause = format!(
                    "its checkpoint {fault}, and a file of initial fields has changed since it \
                     began"
                );
                return Err(refusal(&self.file, &cause));
            }
            "the start"
        };
        let schedule = self.case.schedule();
        if !is_young && schedule.is_before(run.simulation.time(), schedule.end) {
            let text = format!(
                "the checkpoint {} {fault}; the run goes on from {origin}",
                checkpoint::path_beside(self.path).display()
            );
            run.warnings.push(Warning::new(WarningKind::Output, text));
        }
        Ok(())
    }

    /// Whether the last snapshot holds the whole state of a lone member, and no noise is to follow.
    fn has_usable_snapshot(&self) -> bool {
        let case = self.case;
        let output = case.output();
        let model = case.model();
        let is_whole = output.grid == *case.given_grid()
            && output.precision.bytes() >= model.precision.bytes();
        let has_more_noise = model.random_bands().count() > 0 && self.last_snapshot != case.end();
        !self.file.times.is_empty() && is_whole && case.members() == 1 && !has_more_noise
    }

    fn restore_last_snapshot(&self, simulation: &mut Simulation) -> Result<()> {
        let last = self.file.times.len() - 1;
        let mut fields = Vec::new();
        for name in self.case.fields() {
            fields.push(self.file.own_field(name, last, self.case.given_grid())?);
        }
        simulation
            .restore(self.last_snapshot, &fields)
            .map_err(|error| refusal(&self.file, &error.to_string()))
    }

    /// The last value of each diagnostic that has the work of white noise in it. That work is
    /// summed beside the state, and no snapshot has the sum.
    fn injections_of_noise(&self) -> Result<BTreeMap<String, f64>> {
        let has_white_forcing = self.case.model().white_forcings().count() > 0;
        let has_injection = |name: &String| {
            self.case.diagnostics().iter().any(|diagnostic| {
                diagnostic.name == *name
                    && diagnostic.has(|measure| matches!(measure, Measure::Injection(_)))
            })
        };
        let mut last_values = BTreeMap::new();
        for (name, values) in self.file.series()?.curves {
            if has_white_forcing
                && has_injection(&name)
                && let Some(&last) = values.last()
            {
                last_values.insert(name, last);
            }
        }
        Ok(last_values)
    }

    /// Completes the last commit, in case the earlier run was killed during it.
    fn finish_last_commit(&self) -> Result<()> {
        let ranks = self.case.ranks();
        // Every rank must have read the file before the first one changes it.
        ranks.agree(Ok(()))?;
        if ranks.is_first()
            && let Err(error) = storage::recover(self.path)
        {
            return Err(self
                .file
                .place
                .error(format!("cannot finish its last commit: {error}")));
        }
        Ok(())
    }

    /// Warns if a changed cadence has times that the file has passed without them. Rows can only be
    /// added at its end.
    fn skipped_times(&self) -> Result<Option<Warning>> {
        let schedule = self.case.schedule();
        let earlier_case = self.file.attribute("case")?;
        for (key, is_of_snapshots) in [("every", true), ("diagnostics_every", false)] {
            if !self
                .case
                .differs_at(&["output", key], &earlier_case, &self.file.place)?
            {
                continue;
            }
            let written_times = if is_of_snapshots {
                self.file.times.clone()
            } else {
                self.file.series()?.axis
            };
            let is_written = |time: f64| {
                let next =
                    written_times.partition_point(|&written| schedule.is_before(written, time));
                written_times
                    .get(next)
                    .is_some_and(|&written| !schedule.is_before(time, written))
            };
            let skipped: Vec<f64> = schedule
                .stops()
                .take_while(|stop| !schedule.is_before(self.reached, stop.time))
                .filter(|stop| stop.has_snapshot == is_of_snapshots && !is_written(stop.time))
                .map(|stop| stop.time)
                .collect();
            if let (Some(&first), Some(&last)) = (skipped.first(), skipped.last()) {
                let text = format!(
                    "the new output.{key} holds after t = {}, where the file ends. It skips {} \
                     earlier times, from {} to {}; --overwrite runs again with all of them",
                    number(self.reached),
                    skipped.len(),
                    number(first),
                    number(last)
                );
                return Ok(Some(Warning::new(WarningKind::Output, text)));
            }
        }
        Ok(None)
    }
}
