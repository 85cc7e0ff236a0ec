//! Makes the datasets and the attributes of a run's file. `docs/output.md` describes them.

use hdf5::{Dataset, Extent, File, Group, H5Type};
use num_complex::{Complex32, Complex64};

use crate::basis::{AXIS_NAMES, Wall};
use crate::case::Case;
use crate::case::ensemble::{FAILED_AT, SEED_OFFSET};
use crate::precision::Precision;
use crate::simulation::Simulation;
use crate::storage::format::{
    DIAGNOSTICS, ENSEMBLE, FIELDS, FLUX, FORMAT_VERSION, MEMBER, NOISE_GENERATION, SPECTRA, WALLS,
};
use crate::storage::{scales, set_text};

/// The most values in a chunk. HDF5 allows 4 GiB, and readers are happier with far less.
const CHUNK_VALUES: usize = 1 << 20;
/// Members share a chunk up to this many values, so that one's history can be read without the others'.
const SHARED_VALUES: usize = 1 << 14;
/// A chunk of times, of series or of spectra has up to this many rows and values.
const SERIES_CHUNK: [usize; 2] = [256, 1 << 12];

/// The group that holds the shells of diagnostic `number`, if it has any in every member.
pub(super) fn shell_group(case: &Case, number: usize) -> Option<&'static str> {
    match () {
        () if !case.diagnostics()[number].has_series() => Some(FLUX),
        () => case
            .parameter_sets()
            .all(|parameter_set| parameter_set.diagnostics()[number].has_spectrum())
            .then_some(SPECTRA),
    }
}

/// The group of [output.fields]. They are at the root unless they have a cadence of their own.
pub(super) fn derived_group(case: &Case) -> &'static str {
    if case.schedule().fields_every.is_some() { FIELDS } else { "" }
}

pub(super) fn lay_out(file: &File, case: &Case) -> hdf5::Result<()> {
    let (output, times) = (case.output(), time_scale(file)?);
    let numbers: Vec<i64> = (0..case.members() as i64).collect();
    let members = case.ensemble().map(|_| scale(file, MEMBER, &numbers)).transpose()?;
    let axes = AXIS_NAMES.iter().zip(&output.grid.axes).map(|(name, axis)| scale(file, name, &axis.coordinates()));
    let axes = axes.collect::<hdf5::Result<Vec<_>>>()?;
    for (scale, walls) in axes.iter().zip(&output.grid.axes).filter_map(|(scale, axis)| Some((scale, axis.walls()?))) {
        let names = walls.kinds.map(|kind| if kind == Wall::Dirichlet { "dirichlet" } else { "neumann" });
        set_text(scale, WALLS, &names.join(", "))?;
    }
    let field = |group: &Group, times: &Dataset, name: &str, is_complex: bool| {
        let create = match (output.precision, is_complex) {
            (Precision::F32, false) => growing::<f32>,
            (Precision::F64, false) => growing::<f64>,
            (Precision::F32, true) => growing::<Complex32>,
            (Precision::F64, true) => growing::<Complex64>,
        };
        let scales: Vec<&Dataset> = [times].into_iter().chain(&members).chain(&axes).collect();
        create(
            group,
            name,
            &scales,
            field_chunk(members.as_ref().map(|scale| scale.size()), &output.grid.shape()),
            output.compression,
        )
    };
    case.problem()
        .equation
        .fields
        .scalars
        .iter()
        .try_for_each(|own| field(file, &times, &own.name, own.kind.is_complex))?;
    let apart = case.schedule().fields_every.map(|_| with_times(file, FIELDS)).transpose()?;
    let (group, own_times) = apart.as_ref().map_or((&**file, &times), |(group, times)| (group, times));
    output.derived.iter().try_for_each(|own| field(group, own_times, &own.name, own.nodes.len() > 1))?;

    let (series, series_times) = with_times(file, DIAGNOSTICS)?;
    let kept = case.parameter_sets().map(|parameter_set| &parameter_set.problem().kept).filter(|kept| !kept.is_nodal());
    let shells = kept.map(|kept| output.shells.middles(kept)).max_by_key(Vec::len).unwrap_or_default();
    for (number, diagnostic) in case.diagnostics().iter().enumerate() {
        if diagnostic.has_series() {
            rows(&series, &diagnostic.name, &[&series_times].into_iter().chain(&members).collect::<Vec<_>>())?;
        }
        let Some(name) = shell_group(case, number) else { continue };
        let group = file.group(name).or_else(|_| file.create_group(name))?;
        let shells = group.dataset("k").or_else(|_| scale(&group, "k", &shells))?;
        rows(&group, &diagnostic.name, &[&times].into_iter().chain(&members).chain([&shells]).collect::<Vec<_>>())?;
    }
    members.iter().try_for_each(|members| list_members(&file.create_group(ENSEMBLE)?, members, case))?;
    file.new_attr::<i64>().create("format_version")?.write_scalar(&FORMAT_VERSION)
}

fn list_members(group: &Group, members: &Dataset, case: &Case) -> hdf5::Result<()> {
    let (all, builder) = (0..case.members(), || group.new_dataset_builder());
    let offsets: Vec<i64> = all.clone().map(|member| (member % case.seeds()) as i64).collect();
    scales::attach(&builder().with_data(&offsets).create(SEED_OFFSET)?, [members])?;
    let listed = |member: usize| case.parameter_set_of(member).ensemble().map_or(&[][..], |ensemble| &ensemble.values);
    let parameters = listed(0)
        .iter()
        .enumerate()
        .map(|(index, (name, _))| (&name[..], all.clone().map(|member| listed(member)[index].1).collect()));
    for (name, values) in parameters.chain([(FAILED_AT, vec![f64::NAN; all.len()])]) {
        scales::attach(&builder().with_data(&values).create(name)?, [members])?;
    }
    Ok(())
}

/// Records how the run goes on from here, which after a restart may be on another back end.
pub(super) fn describe(file: &File, simulation: &Simulation) -> hdf5::Result<()> {
    let (case, problem) = (simulation.case(), simulation.case().problem());
    let attributes = [
        ("program_version", env!("CARGO_PKG_VERSION").to_owned()),
        ("case", case.to_string()),
        ("scheme", problem.scheme.name().to_owned()),
        ("backend", simulation.backend().to_string()),
        ("adapter", simulation.adapter().unwrap_or("none").to_owned()),
        ("precision", problem.precision.to_string()),
    ];
    let optional = [
        ("data_checksum", simulation.data_checksum.clone()),
        ("initial_checksum", simulation.initial_checksum.clone()),
        (NOISE_GENERATION, simulation.noise_generation.map(|generation| generation.to_string())),
    ];
    attributes
        .into_iter()
        .chain(optional.into_iter().filter_map(|(name, text)| Some((name, text?))))
        .try_for_each(|(name, text)| set_text(file, name, &text))
}

fn scale<T: H5Type>(group: &Group, name: &str, values: &[T]) -> hdf5::Result<Dataset> {
    let dataset = group.new_dataset_builder().with_data(values).create(name)?;
    scales::make(&dataset, name)?;
    Ok(dataset)
}

fn time_scale(group: &Group) -> hdf5::Result<Dataset> {
    let times = group.new_dataset::<f64>().chunk(SERIES_CHUNK[0]).shape([Extent::resizable(0)]).create("t")?;
    scales::make(&times, "t").map(|()| times)
}

fn with_times(file: &File, name: &str) -> hdf5::Result<(Group, Dataset)> {
    let group = file.create_group(name)?;
    time_scale(&group).map(|times| (group, times))
}

/// Each axis cut evenly, into as few pieces as keep a chunk to `most` values.
fn chunk_within(shape: &[usize], most: usize) -> impl Iterator<Item = usize> {
    shape.iter().enumerate().map(move |(axis, &size)| {
        let room = (most / shape[axis + 1..].iter().product::<usize>()).max(1);
        size.div_ceil(size.div_ceil(room))
    })
}

pub(super) fn members_a_chunk(members: usize, grid: &[usize]) -> usize {
    chunk_within(&[members, grid.iter().product()], SHARED_VALUES).next().unwrap_or(1)
}

/// It never spans two times, so what has been committed is never written again.
fn field_chunk(members: Option<usize>, grid: &[usize]) -> Vec<usize> {
    [1].into_iter()
        .chain(members.map(|members| members_a_chunk(members, grid)))
        .chain(chunk_within(grid, CHUNK_VALUES))
        .collect()
}

fn rows(group: &Group, name: &str, scales: &[&Dataset]) -> hdf5::Result<()> {
    let shape: Vec<usize> = scales[1..].iter().map(|scale| scale.size()).collect();
    let rows = (SERIES_CHUNK[1] / shape.iter().product::<usize>())
        .clamp(1, SERIES_CHUNK[0] >> (4 * usize::from(!shape.is_empty())));
    growing::<f64>(group, name, scales, [rows].into_iter().chain(chunk_within(&shape, CHUNK_VALUES)).collect(), None)
}

/// An empty dataset with an axis for each of `scales`, the first of which grows.
fn growing<T: H5Type>(
    group: &Group,
    name: &str,
    scales: &[&Dataset],
    chunk: Vec<usize>,
    compression: Option<u8>,
) -> hdf5::Result<()> {
    let fixed = scales[1..].iter().map(|scale| Extent::fixed(scale.size()));
    let builder = group
        .new_dataset::<T>()
        .chunk(chunk)
        .shape([Extent::resizable(0)].into_iter().chain(fixed).collect::<Vec<_>>());
    let builder = if let Some(level) = compression { builder.shuffle().deflate(level) } else { builder };
    scales::attach(&builder.create(name)?, scales.iter().copied())
}
