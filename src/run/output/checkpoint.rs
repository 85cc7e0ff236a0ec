//! The checkpoint file, which lies beside the output. `docs/reference/file-formats.md` describes
//! it.

use std::io::{BufRead, BufReader, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use hdf5::{File, H5Type};
use ndarray::ArrayView1;
use num_complex::{Complex32, Complex64};

use crate::backend::stepper::StepCount;
use crate::basis::Modes;
use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::precision::Precision;
use crate::ranks::Block;
use crate::ranks::slab::Slab;
use crate::simulation::checkpoint::{Checkpoint, Saved};
use crate::simulation::clock::Clock;
use crate::simulation::control::ControllerState;
use crate::storage::destination::{Destination, resolved};
use crate::storage::{self, Store, cause, set_text, text};
use crate::text::Place;

/// Every version released must stay readable.
const VERSION: i64 = 2;
const SEALED: &[u8; 8] = b"DUHAMELC";
const REALS: [&str; 7] = [
    "time",
    "marked_at",
    "origin",
    "unit",
    "step",
    "longest_step",
    "barrier",
];
const COUNTS: [&str; 8] = [
    "units", "ticks", "rung", "steps", "levels", "spare", "crawled", "setbacks",
];
/// Only a run under `time.cfl` has it.
const WAVE_LIMIT: &str = "wave_limit";
const OF_MEMBERS: [&str; 4] = ["failed_at", "iterations", "iteration_peak", "peak"];

pub(crate) fn path_beside(output: &Path) -> PathBuf {
    let mut path = resolved(output).into_os_string();
    path.push(".checkpoint");
    path.into()
}

/// Replaces the file at `path` in one move.
pub(crate) fn write(path: &Path, case: &Case, checkpoint: &Checkpoint) -> Result<()> {
    if !case.ranks().is_first() {
        return case
            .ranks()
            .gather_blocks(
                blocks(checkpoint, case.ranks().rank()).filter(|_| case.has_own_part()),
                |_| Ok(()),
            )
            .or_else(|_| case.ranks().status());
    }
    let as_run = |error: Error| error.of_kind(ErrorKind::Run);
    let destination =
        Destination::reserve_locked(path, true, &Place::new("checkpoint")).map_err(as_run)?;
    let written = Store::create(destination.draft()).and_then(|store| {
        store.check(fill(&store.file, case, checkpoint))?;
        store.close()?;
        add_seal(destination.draft()).map_err(|error| error.to_string().into())
    });
    written
        .map_err(|error| destination.error(cause(&error)))
        .and_then(|()| destination.commit())
        .map_err(|error| case.ranks().status().err().unwrap_or(as_run(error)))
}

/// This rank's part of each array, with its member, its number and the rank.
fn blocks(checkpoint: &Checkpoint, rank: usize) -> impl Iterator<Item = Block> {
    checkpoint
        .members
        .iter()
        .enumerate()
        .flat_map(move |(member, saved)| {
            let block = move |(number, array): (usize, &Vec<Complex64>)| Block {
                place: [member, number, rank, 0],
                values: bytemuck::cast_slice(array).to_vec(),
            };
            saved.arrays.iter().enumerate().map(block)
        })
}

/// The stretches of a whole array that make up the part of one `rank`.
fn stretches(modes: &Modes, rank: usize) -> Vec<Range<usize>> {
    let slab = Slab {
        rank,
        ..modes.grid.slab
    };
    if slab.is_whole() {
        return Vec::from([Range {
            start: 0,
            end: modes.len(),
        }]);
    }
    let starts =
        (0..slab.columns(modes.all_columns())).map(|own| slab.column(own) * modes.column_len());
    starts
        .map(|start| start..start + modes.column_len())
        .collect()
}

fn set<T: H5Type>(file: &File, name: &str, value: T) -> hdf5::Result<()> {
    file.new_attr::<T>().create(name)?.write_scalar(&value)
}

fn shape(case: &Case, arrays: usize) -> [usize; 3] {
    [
        case.members(),
        arrays,
        case.parameter_sets()
            .map(|parameter_set| parameter_set.problem().carried().whole().len())
            .max()
            .unwrap_or(0),
    ]
}

/// What follows the first `len` bytes of a checkpoint. HDF5 would not notice a changed value, and
/// may crash on a changed structure.
fn seal(file: &mut std::fs::File, len: u64) -> std::io::Result<Vec<u8>> {
    let (mut reader, mut hasher) = (
        BufReader::with_capacity(1 << 20, file.take(len)),
        crc32fast::Hasher::new(),
    );
    while let bytes @ [_, ..] = reader.fill_buf()? {
        let count = bytes.len();
        hasher.update(bytes);
        reader.consume(count);
    }
    Ok([&u64::from(hasher.finalize()).to_le_bytes()[..], SEALED].concat())
}

fn add_seal(path: &Path) -> std::io::Result<()> {
    let mut file = std::fs::File::options().read(true).write(true).open(path)?;
    let len = file.metadata()?.len();
    let seal = seal(&mut file, len)?;
    file.write_all(&seal)
        .and_then(|()| storage::durability::sync(&file))
}

fn is_sealed(path: &Path) -> std::io::Result<bool> {
    let (mut file, mut found) = (std::fs::File::open(path)?, Vec::new());
    let len = file
        .metadata()?
        .len()
        .saturating_sub(2 * SEALED.len() as u64);
    let expected = seal(&mut file, len)?;
    file.read_to_end(&mut found).map(|_| found == expected)
}

fn fill(file: &File, case: &Case, checkpoint: &Checkpoint) -> hdf5::Result<()> {
    let Checkpoint {
        time,
        marked_at,
        clock,
        count,
        memory,
        arrays,
        members,
    } = checkpoint;
    set(file, "checkpoint_version", VERSION)?;
    set_text(file, "program_version", env!("CARGO_PKG_VERSION"))?;
    set_text(file, "case", &case.to_string())?;
    let reals = [
        *time,
        *marked_at,
        clock.origin,
        clock.unit,
        count.step,
        memory.longest,
        memory.barrier,
    ];
    REALS
        .into_iter()
        .zip(reals)
        .try_for_each(|(name, value)| set(file, name, value))?;
    memory
        .wave_limit
        .into_iter()
        .try_for_each(|limit| set(file, WAVE_LIMIT, limit))?;
    let counts = [
        clock.units,
        clock.ticks,
        clock.divisor_index.into(),
        count.steps,
        count.levels,
        memory.spare,
        memory.crawled,
        memory.setbacks,
    ];
    COUNTS
        .into_iter()
        .zip(counts)
        .try_for_each(|(name, value)| set(file, name, value))?;
    for (index, name) in OF_MEMBERS.into_iter().enumerate() {
        let of = |(saved, &peak): (&Saved, &f64)| {
            [
                saved.failed_at.unwrap_or(f64::NAN),
                saved.iterations as f64,
                saved.peak,
                peak,
            ][index]
        };
        file.new_dataset_builder()
            .with_data(
                &members
                    .iter()
                    .zip(&memory.peaks)
                    .map(of)
                    .collect::<Vec<_>>(),
            )
            .create(name)?;
    }
    let shape = shape(case, *arrays);
    let dataset = match case.problem().precision {
        Precision::F32 => file
            .new_dataset::<Complex32>()
            .shape(shape)
            .create("arrays"),
        Precision::F64 => file
            .new_dataset::<Complex64>()
            .shape(shape)
            .create("arrays"),
    }?;
    case.ranks().gather_blocks(
        blocks(checkpoint, case.ranks().rank()),
        |Block {
             place: [member, number, rank, _],
             values,
         }| {
            let mut rest: &[Complex64] = bytemuck::cast_slice(&values);
            stretches(&case.parameter_set_of(member).problem().carried(), rank)
                .into_iter()
                .try_for_each(|stretch| {
                    dataset.write_slice(
                        ArrayView1::from(rest.split_off(..stretch.len()).unwrap_or_default()),
                        (member, number, stretch),
                    )
                })
        },
    )
}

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

/// Each member of `case` has so many `arrays`.
pub(crate) fn read(
    path: &Path,
    case: &Case,
    arrays: usize,
) -> std::result::Result<Checkpoint, Unusable> {
    // Only the first rank reads all of it.
    let is_sound = if case.ranks().is_first() && path.is_file() {
        is_sealed(path)
    } else {
        Ok(true)
    };
    let is_sound_there = case
        .ranks()
        .broadcast(&[u32::from(matches!(is_sound, Ok(true)))])
        == [1];
    if !path.is_file() {
        return Err(Unusable::Other("is missing".into()));
    }
    let damaged = |what: &str| Unusable::from(hdf5::Error::from(what));
    if !(is_sound.map_err(|error| Unusable::Other(format!("cannot be read ({error})")))?
        && is_sound_there)
    {
        return Err(damaged("it does not match its checksum"));
    }
    let file = storage::read(path)?;
    let version = file.attr("checkpoint_version")?.read_scalar()?;
    if !(1..=VERSION).contains(&version) {
        return Err(Unusable::Newer(version));
    }
    if !matches!(
        case.difference(&text(&file, "case")?, &Place::new("checkpoint")),
        Ok(None)
    ) {
        return Err(Unusable::Other("is that of another case".into()));
    }
    let (mut reals, mut counts) = ([0.0; REALS.len()], [0; COUNTS.len()]);
    REALS
        .iter()
        .zip(&mut reals)
        .try_for_each(|(name, value)| file.attr(name)?.read_scalar().map(|own| *value = own))?;
    COUNTS
        .iter()
        .zip(&mut counts)
        .try_for_each(|(name, value)| file.attr(name)?.read_scalar().map(|own| *value = own))?;
    let (
        [time, marked_at, origin, unit, step, longest, barrier],
        [
            units,
            ticks,
            divisor_index,
            steps,
            levels,
            spare,
            crawled,
            setbacks,
        ],
    ) = (reals, counts);
    let clock = Clock {
        origin,
        unit,
        units,
        ticks,
        divisor_index: divisor_index.try_into().unwrap_or(u32::MAX),
    };
    let is_counted = [units, steps, levels, spare, crawled, setbacks]
        .iter()
        .all(|&count| count < 1 << 62);
    if !(is_counted
        && clock.is_sound()
        && clock.step() == step
        && (time - clock.now()).abs() <= 2.0 * step)
    {
        return Err(damaged("its times do not agree"));
    }
    let (dataset, mut lists) = (file.dataset("arrays")?, Vec::new());
    for name in OF_MEMBERS {
        let list = Some(file.dataset(name)?).filter(|list| {
            list.shape() == [case.members()] && dataset.shape() == shape(case, arrays)
        });
        lists.push(
            list.ok_or_else(|| damaged("its shapes are not those of the case"))?
                .read_raw::<f64>()?,
        );
    }
    let saved = |member: usize| -> hdf5::Result<Saved> {
        let failed_at = Some(lists[0][member]).filter(|time| !time.is_nan());
        let own = stretches(
            &case.parameter_set_of(member).problem().carried(),
            case.ranks().rank(),
        );
        let array = |number: usize| {
            let read = |stretch: &Range<usize>| {
                Ok(dataset
                    .read_slice_1d((member, number, stretch.clone()))?
                    .into_raw_vec_and_offset()
                    .0)
            };
            own.iter()
                .map(read)
                .collect::<hdf5::Result<Vec<Vec<Complex64>>>>()
                .map(|pieces| pieces.concat())
        };
        let is_wanted = failed_at.is_none() && case.own_members().contains(&member);
        let arrays = (0..arrays)
            .filter(|_| is_wanted)
            .map(array)
            .collect::<hdf5::Result<_>>()?;
        Ok(Saved {
            failed_at,
            iterations: lists[1][member] as usize,
            peak: lists[2][member],
            arrays,
        })
    };
    let members = (0..case.members())
        .map(saved)
        .collect::<hdf5::Result<Vec<_>>>()?;
    let wave_limit = file
        .attr(WAVE_LIMIT)
        .and_then(|limit| limit.read_scalar())
        .ok();
    let memory = ControllerState {
        spare,
        crawled,
        longest,
        barrier,
        setbacks,
        peaks: lists.swap_remove(3),
        wave_limit,
    };
    let count = StepCount {
        step,
        steps,
        levels,
    };
    let mut checkpoint = Checkpoint {
        time,
        marked_at,
        clock,
        count,
        memory,
        arrays,
        members,
    };
    if version == 1 {
        migrate_walls(case, &mut checkpoint);
    }
    Ok(checkpoint)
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
        let parts = set.problem().equation.fields.parts();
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
