//! Reads a checkpoint of any released version, and refuses one that is damaged.

use std::path::Path;

use hdf5::{Dataset, File};
use num_complex::Complex64;

use super::format::{VERSION, WAVE_LIMIT, shape, stretches};
use super::seal::is_sealed;
use crate::backend::stepping::StepCount;
use crate::case::Case;
use crate::simulation::checkpoint::{Checkpoint, Saved};
use crate::simulation::control::ControllerState;
use crate::simulation::control::clock::Clock;
use crate::storage::{self, cause, text};
use crate::text::Place;

/// No run counts this far, and a count below it cannot overflow.
const ABSURD_COUNT: u64 = 1 << 62;

/// Why a checkpoint cannot be used.
pub(crate) enum Unusable {
    /// A later release wrote it, and may yet want it.
    Newer(i64),
    Other(String),
}

impl From<hdf5::Error> for Unusable {
    fn from(error: hdf5::Error) -> Self {
        Self::Other(format!("is damaged ({})", cause(&error)))
    }
}

fn damaged(fault: &str) -> Unusable {
    hdf5::Error::from(fault).into()
}

/// Reads the checkpoint of a `case`, each of whose members has so many `arrays`.
pub(crate) fn read(path: &Path, case: &Case, arrays: usize) -> Result<Checkpoint, Unusable> {
    require_seal(path, case)?;
    let file = storage::read(path)?;
    let version = file.attr("checkpoint_version")?.read_scalar()?;
    if !(1..=VERSION).contains(&version) {
        return Err(Unusable::Newer(version));
    }
    let difference = case.difference(&text(&file, "case")?, &Place::new("checkpoint"));
    if !matches!(difference, Ok(None)) {
        return Err(Unusable::Other("is that of another case".into()));
    }
    let mut checkpoint = read_scalars(&file, arrays)?;
    if !times_agree(&checkpoint) {
        return Err(damaged("its times do not agree"));
    }
    read_members(&file, case, &mut checkpoint)?;
    if version == 1 {
        migrate_walls(case, &mut checkpoint);
    }
    Ok(checkpoint)
}

/// Only the first rank reads the whole file, and it tells the others what it found.
fn require_seal(path: &Path, case: &Case) -> Result<(), Unusable> {
    let ranks = case.ranks();
    let is_sound = if ranks.is_first() && path.is_file() {
        is_sealed(path)
    } else {
        Ok(true)
    };
    let is_sound_on_first = ranks.broadcast(&[u32::from(matches!(is_sound, Ok(true)))]) == [1];
    if !path.is_file() {
        return Err(Unusable::Other("is missing".into()));
    }
    match is_sound {
        Ok(true) if is_sound_on_first => Ok(()),
        Ok(_) => Err(damaged("it does not match its checksum")),
        Err(error) => Err(Unusable::Other(format!("cannot be read ({error})"))),
    }
}

/// A checkpoint with the file's attributes, and with no members yet.
fn read_scalars(file: &File, arrays: usize) -> hdf5::Result<Checkpoint> {
    let real = |name: &str| file.attr(name)?.read_scalar::<f64>();
    let whole = |name: &str| file.attr(name)?.read_scalar::<u64>();
    Ok(Checkpoint {
        time: real("time")?,
        marked_at: real("marked_at")?,
        clock: Clock {
            origin: real("origin")?,
            unit: real("unit")?,
            units: whole("units")?,
            ticks: whole("ticks")?,
            divisor_index: whole("rung")?.try_into().unwrap_or(u32::MAX),
        },
        count: StepCount {
            step: real("step")?,
            steps: whole("steps")?,
            levels: whole("levels")?,
        },
        memory: ControllerState {
            longest: real("longest_step")?,
            barrier: real("barrier")?,
            wave_limit: real(WAVE_LIMIT).ok(),
            spare: whole("spare")?,
            crawled: whole("crawled")?,
            setbacks: whole("setbacks")?,
            peaks: Vec::new(),
        },
        arrays,
        members: Vec::new(),
    })
}

fn times_agree(checkpoint: &Checkpoint) -> bool {
    let clock = &checkpoint.clock;
    let count = &checkpoint.count;
    let controller = &checkpoint.memory;
    let counts = [
        clock.units,
        count.steps,
        count.levels,
        controller.spare,
        controller.crawled,
        controller.setbacks,
    ];
    counts.iter().all(|&count| count < ABSURD_COUNT)
        && clock.is_sound()
        && clock.step() == count.step
        && (checkpoint.time - clock.now()).abs() <= 2.0 * count.step
}

fn read_members(file: &File, case: &Case, checkpoint: &mut Checkpoint) -> Result<(), Unusable> {
    let dataset = file.dataset("arrays")?;
    let has_shape_of_case = dataset.shape() == shape(case, checkpoint.arrays);
    let read_list = |name: &str| {
        let list = file.dataset(name)?;
        if !has_shape_of_case || list.shape() != [case.members()] {
            return Err(damaged("its shapes are not those of the case"));
        }
        Ok(list.read_raw::<f64>()?)
    };
    let failure_times = read_list("failed_at")?;
    let iterations = read_list("iterations")?;
    let iteration_peaks = read_list("iteration_peak")?;
    checkpoint.memory.peaks = read_list("peak")?;
    for member in 0..case.members() {
        let failed_at = Some(failure_times[member]).filter(|time| !time.is_nan());
        let arrays = if failed_at.is_none() && case.own_members().contains(&member) {
            read_arrays(&dataset, case, member, checkpoint.arrays)?
        } else {
            Vec::new()
        };
        checkpoint.members.push(Saved {
            failed_at,
            iterations: iterations[member] as usize,
            peak: iteration_peaks[member],
            arrays,
        });
    }
    Ok(())
}

/// This rank's part of each of the `count` arrays of a `member`.
fn read_arrays(
    dataset: &Dataset,
    case: &Case,
    member: usize,
    count: usize,
) -> hdf5::Result<Vec<Vec<Complex64>>> {
    let stretches = stretches(
        &case
            .parameter_set_of(member)
            .model()
            .discretisation
            .exact_layout(),
        case.ranks().rank(),
    );
    let length = stretches.iter().map(|stretch| stretch.len()).sum();
    let mut arrays = Vec::new();
    for number in 0..count {
        let mut array = Vec::with_capacity(length);
        for stretch in &stretches {
            array.extend(dataset.read_slice_1d::<Complex64, _>((
                member,
                number,
                stretch.clone(),
            ))?);
        }
        arrays.push(array);
    }
    Ok(arrays)
}

/// Version 1 has other amplitudes between some spectral walls. Its past values of N cannot be
/// converted, so the history begins afresh, with the scheme's starting steps.
fn migrate_walls(case: &Case, checkpoint: &mut Checkpoint) {
    let time = checkpoint.clock.now();
    for (set, members) in case
        .parameter_sets()
        .zip(checkpoint.members.chunks_mut(case.seeds()))
    {
        let Some(between) = set.model().spectral_walls() else {
            continue;
        };
        let Some(former) = set.model().of_first_checkpoints() else {
            continue;
        };
        checkpoint.count.levels = 0;
        let parts = set.model().equation.fields.parts();
        for saved in members.iter_mut().filter(|saved| !saved.arrays.is_empty()) {
            let values = former
                .state_from_arrays(saved.arrays[..parts].to_vec(), between.modes, time)
                .all_values();
            saved
                .arrays
                .splice(..parts, between.amplitudes(0, values, time));
        }
    }
}
