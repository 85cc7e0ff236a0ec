//! Writes a checkpoint.

use std::path::Path;

use hdf5::{File, H5Type};
use ndarray::ArrayView1;
use num_complex::{Complex32, Complex64};

use super::format::{VERSION, WAVE_LIMIT, shape, stretches};
use super::seal::add_seal;
use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::precision::Precision;
use crate::ranks::Block;
use crate::simulation::checkpoint::{Checkpoint, Saved};
use crate::storage::destination::Destination;
use crate::storage::{Store, cause, set_text};
use crate::text::Place;

/// Replaces the file at `path` in one move.
pub(crate) fn write(path: &Path, case: &Case, checkpoint: &Checkpoint) -> Result<()> {
    let ranks = case.ranks();
    if !ranks.is_first() {
        let blocks = case
            .has_own_part()
            .then(|| blocks(checkpoint, ranks.rank()));
        let sent = ranks.gather_blocks(blocks.into_iter().flatten(), |_| Ok(()));
        return sent.or_else(|_| ranks.status());
    }
    let as_run = |error: Error| error.with_kind(ErrorKind::Run);
    let destination =
        Destination::reserve_locked(path, true, &Place::new("checkpoint")).map_err(as_run)?;
    // If another rank has failed, that is the cause of any error here.
    write_draft(destination.draft(), case, checkpoint)
        .map_err(|error| destination.error(cause(&error)))
        .and_then(|()| destination.commit())
        .map_err(|error| ranks.status().err().unwrap_or(as_run(error)))
}

fn write_draft(path: &Path, case: &Case, checkpoint: &Checkpoint) -> hdf5::Result<()> {
    let store = Store::create(path)?;
    store.check(fill(&store.file, case, checkpoint))?;
    store.close()?;
    add_seal(path).map_err(|error| error.to_string().into())
}

fn fill(file: &File, case: &Case, checkpoint: &Checkpoint) -> hdf5::Result<()> {
    set(file, "checkpoint_version", VERSION)?;
    set_text(file, "program_version", env!("CARGO_PKG_VERSION"))?;
    set_text(file, "case", &case.to_string())?;
    write_scalars(file, checkpoint)?;
    write_member_lists(file, checkpoint)?;
    write_arrays(file, case, checkpoint)
}

fn set<T: H5Type>(file: &File, name: &str, value: T) -> hdf5::Result<()> {
    file.new_attr::<T>().create(name)?.write_scalar(&value)
}

fn write_scalars(file: &File, checkpoint: &Checkpoint) -> hdf5::Result<()> {
    let clock = &checkpoint.clock;
    let count = &checkpoint.count;
    let controller = &checkpoint.memory;
    set::<f64>(file, "time", checkpoint.time)?;
    set::<f64>(file, "marked_at", checkpoint.marked_at)?;
    set::<f64>(file, "origin", clock.origin)?;
    set::<f64>(file, "unit", clock.unit)?;
    set::<f64>(file, "step", count.step)?;
    set::<f64>(file, "longest_step", controller.longest)?;
    set::<f64>(file, "barrier", controller.barrier)?;
    if let Some(limit) = controller.wave_limit {
        set::<f64>(file, WAVE_LIMIT, limit)?;
    }
    set::<u64>(file, "units", clock.units)?;
    set::<u64>(file, "ticks", clock.ticks)?;
    set::<u64>(file, "rung", clock.divisor_index.into())?;
    set::<u64>(file, "steps", count.steps)?;
    set::<u64>(file, "levels", count.levels)?;
    set::<u64>(file, "spare", controller.spare)?;
    set::<u64>(file, "crawled", controller.crawled)?;
    set::<u64>(file, "setbacks", controller.setbacks)
}

/// Writes the datasets that have one number for each member.
fn write_member_lists(file: &File, checkpoint: &Checkpoint) -> hdf5::Result<()> {
    let write_list = |name: &str, value: fn(&Saved, f64) -> f64| {
        let members = checkpoint.members.iter().zip(&checkpoint.memory.peaks);
        let list: Vec<f64> = members.map(|(saved, &peak)| value(saved, peak)).collect();
        file.new_dataset_builder()
            .with_data(&list)
            .create(name)
            .map(drop)
    };
    write_list("failed_at", |saved, _| saved.failed_at.unwrap_or(f64::NAN))?;
    write_list("iterations", |saved, _| saved.iterations as f64)?;
    write_list("iteration_peak", |saved, _| saved.peak)?;
    write_list("peak", |_, peak| peak)
}

fn write_arrays(file: &File, case: &Case, checkpoint: &Checkpoint) -> hdf5::Result<()> {
    let builder = match case.model().precision {
        Precision::F32 => file.new_dataset::<Complex32>(),
        Precision::F64 => file.new_dataset::<Complex64>(),
    };
    let dataset = builder
        .shape(shape(case, checkpoint.arrays))
        .create("arrays")?;
    let write_block = |block: Block| {
        let [member, number, rank, _] = block.place;
        let mut rest: &[Complex64] = bytemuck::cast_slice(&block.values);
        for stretch in stretches(
            &case
                .parameter_set_of(member)
                .model()
                .discretisation
                .exact_layout(),
            rank,
        ) {
            let values = rest.split_off(..stretch.len()).unwrap_or_default();
            dataset.write_slice(ArrayView1::from(values), (member, number, stretch))?;
        }
        Ok(())
    };
    let ranks = case.ranks();
    ranks.gather_blocks(blocks(checkpoint, ranks.rank()), write_block)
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
