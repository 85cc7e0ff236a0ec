//! Takes up the run in an output file.

use std::collections::BTreeMap;
use std::path::Path;

use super::output::checkpoint::{self, Unusable};
use super::output::writer::Writer;
use crate::backend::select::Options;
use crate::case::Case;
use crate::case::schedule::is_same_time;
use crate::equation::diagnostic::Measure;
use crate::error::Result;
use crate::simulation::Simulation;
use crate::simulation::choice::NO_ADAPTER;
use crate::storage;
use crate::storage::format::{CHECKPOINTED, NOISE_GENERATION};
use crate::storage::reader::Recording;
use crate::text::format::number;

/// The simulation at the latest state that it can go on from, and a writer unless the run is
/// finished. `recorded` gets the last values in the file of the diagnostics that this state cannot
/// give.
pub(super) fn resume(
    case: &Case,
    options: &Options,
    path: &Path,
    warnings: &mut Vec<String>,
    recorded: &mut BTreeMap<String, f64>,
) -> Result<(Simulation, Option<Writer>)> {
    let (run, schedule) = (Recording::open(path)?, case.schedule());
    let refuse = |cause: String| {
        run.place.error(format!(
            "cannot resume: {cause}. Use --overwrite to start afresh; or another --output, with \
             `{{ file = … }}` under [initial] to start from this run's last snapshot"
        ))
    };
    case.difference(&run.attribute("case")?, &run.place)?
        .map_or(Ok(()), |difference| Err(refuse(difference)))?;
    let kept = run.inputs()?;
    if let Some((key, _)) = case
        .given_arrays()
        .find(|(key, array)| !kept.iter().any(|own| own.0 == *key && own.1 == **array))
    {
        return Err(refuse(format!(
            "the array given for `{key}` has changed since this file was written"
        )));
    }
    if run.attribute("data_checksum").ok() != case.data_checksum() {
        return Err(refuse(
            "a file of coefficients or forcing has changed since this one was written".into(),
        ));
    }
    let (snapshot, reached) = (
        run.times.last().copied().unwrap_or(schedule.start),
        run.reached()?,
    );
    if schedule.is_before(schedule.end, reached) {
        return Err(refuse(format!(
            "the file goes on to t = {}, past time.end",
            number(reached)
        )));
    }
    if is_same_time(reached, schedule.end, schedule.start) && schedule.is_before(snapshot, reached)
    {
        return Err(refuse(format!(
            "the file has gone past its last snapshot to t = {}; set a later time.end",
            number(reached)
        )));
    }
    let adapter = run.attribute("adapter")?;
    let mut simulation =
        Simulation::with_zero_fields(case, case.select_to_resume(options, &adapter)?)?;
    // The file that the run began from may have changed or gone since.
    let generation = run
        .attribute(NOISE_GENERATION)
        .ok()
        .and_then(|text| text.parse().ok());
    simulation.set_noise_generation(generation);
    warnings.extend(skipped_times(case, &run, reached)?);
    let beside = checkpoint::path_beside(path);
    let found = checkpoint::read(&beside, case, simulation.carried_arrays());
    let seen = format!(
        "{snapshot} {reached} {:?}",
        found.as_ref().ok().map(|found| found.time)
    );
    case.ranks().require_same(
        &seen,
        "the output or the checkpoint that they find; all must see the same files",
    )?;
    let fault = match found {
        Ok(found) if schedule.is_before(schedule.end, found.time) => {
            return Err(refuse(format!(
                "the run has reached t = {}, past time.end",
                number(found.time)
            )));
        }
        Ok(found) if schedule.is_before(reached, found.marked_at) => {
            Some("is ahead of the output".to_owned())
        }
        Ok(found) => simulation.resume(found).map(|()| None)?,
        Err(Unusable::Newer(version)) => {
            return Err(run.place.error(format!(
                "its checkpoint has format version {version}, which this duhamel does not read; \
                 upgrade it"
            )));
        }
        Err(Unusable::Other(fault)) => Some(fault),
    };
    if let Some(fault) = fault {
        // A run that was killed before its first checkpoint is young, and is taken again exactly.
        let is_young = run.version > 1 && run.attribute(CHECKPOINTED).is_err();
        let (evolution, output) = (case.evolution(), case.output());
        let is_whole = output.grid == *case.given_grid()
            && output.precision.bytes() >= evolution.model.precision.bytes();
        let from_snapshot = !is_young
            && !run.times.is_empty()
            && is_whole
            && case.members() == 1
            && (evolution.model.random_bands().count() == 0 || snapshot == schedule.end);
        if from_snapshot {
            let fields = case
                .fields()
                .iter()
                .map(|name| run.own_field(name, run.times.len() - 1, case.given_grid()))
                .collect::<Result<Vec<_>>>()?;
            simulation
                .restore(snapshot, &fields)
                .map_err(|error| refuse(error.to_string()))?;
            // The work of white noise is summed beside the state, and no snapshot has that sum.
            let is_lost = |name: &String| {
                evolution.model.white_forcings().count() > 0
                    && case.diagnostics().iter().any(|own| {
                        own.name == *name
                            && own.has(|measure| matches!(measure, Measure::Injection(_)))
                    })
            };
            let series = run
                .series()?
                .curves
                .into_iter()
                .filter(|(name, _)| is_lost(name));
            recorded.extend(series.filter_map(|(name, values)| Some((name, *values.last()?))));
        } else {
            simulation.start()?;
            simulation.set_noise_generation(generation);
            if run.attribute("initial_checksum").ok() != simulation.initial_checksum {
                return Err(refuse(format!(
                    "its checkpoint {fault}, and a file of initial fields has changed since it \
                     began"
                )));
            }
        }
        if !is_young && schedule.is_before(simulation.time(), schedule.end) {
            let instead = if from_snapshot {
                "the last snapshot, to the scheme's accuracy and not bit for bit"
            } else {
                "the start"
            };
            warnings.push(format!(
                "the checkpoint {} {fault}; the run goes on from {instead}",
                beside.display()
            ));
        }
    }
    if schedule.is_before(simulation.time(), reached)
        && adapter != simulation.adapter().unwrap_or(NO_ADAPTER)
    {
        warnings.push(format!(
            "the file keeps what another back end wrote from t = {} to {}; in a chaotic run, what \
             follows may not join it",
            number(simulation.time()),
            number(reached)
        ));
    }
    if !run.times.is_empty()
        && !schedule.is_before(snapshot, schedule.end)
        && !schedule.is_before(simulation.time(), schedule.end)
    {
        case.ranks().agree(Ok(()))?;
        case.ranks()
            .is_first()
            .then(|| storage::recover(path))
            .transpose()
            .map_err(|error| {
                run.place
                    .error(format!("cannot finish its last commit: {error}"))
            })?;
        return Ok((simulation, None));
    }
    let mut writer = Writer::reopen(path, case)?;
    writer.describe(&simulation)?;
    if let left_out @ [_, ..] = &writer.left_out()[..] {
        warnings.push(format!(
            "{} was begun without these diagnostics, so it does not get them: {}",
            path.display(),
            left_out.join(", ")
        ));
    }
    Ok((simulation, Some(writer)))
}

/// A warning if a changed cadence has times that the file has passed without them. Rows can only be
/// added at its end.
fn skipped_times(case: &Case, run: &Recording, reached: f64) -> Result<Option<String>> {
    let (schedule, written) = (case.schedule(), run.attribute("case")?);
    for (key, is_of_snapshots) in [("every", true), ("diagnostics_every", false)] {
        if !case.differs_at(&["output", key], &written, &run.place)? {
            continue;
        }
        let held = if is_of_snapshots {
            run.times.clone()
        } else {
            run.series()?.axis
        };
        let is_held = |time: f64| {
            let next = held.partition_point(|&own| schedule.is_before(own, time));
            held.get(next)
                .is_some_and(|&own| !schedule.is_before(time, own))
        };
        let due = schedule
            .stops()
            .take_while(|stop| !schedule.is_before(reached, stop.time));
        let skipped: Vec<f64> = due
            .filter(|stop| stop.has_snapshot == is_of_snapshots && !is_held(stop.time))
            .map(|stop| stop.time)
            .collect();
        if let (Some(&first), Some(&last)) = (skipped.first(), skipped.last()) {
            return Ok(Some(format!(
                "the new output.{key} holds after t = {}, where the file ends. It skips {} \
                 earlier times, from {} to {}; --overwrite runs again with all of them",
                number(reached),
                skipped.len(),
                number(first),
                number(last)
            )));
        }
    }
    Ok(None)
}
