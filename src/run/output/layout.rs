//! Makes the datasets and the attributes of a run's output. `docs/output.md` describes them.

use num_complex::Complex64;

use crate::basis::{AXIS_NAMES, Axis, Basis, Wall};
use crate::case::Case;
use crate::case::ensemble::{FAILED_AT, SEED_OFFSET};
use crate::equation::diagnostic::Diagnostic;
use crate::precision::Precision;
use crate::simulation::Simulation;
use crate::simulation::choice::NO_ADAPTER;
use crate::storage::array::Array;
use crate::storage::container::{Container, Growth, path_in};
use crate::storage::format::{
    DIAGNOSTICS, ENSEMBLE, FIELDS, FLUX, FORMAT_VERSION, INPUTS, LOBATTO, MEMBER, NOISE_GENERATION,
    PROFILE_AXES, SPECTRA, VERSION_WITHOUT_PROFILES, WALLS, WEIGHTS,
};
use crate::storage::scales;
use crate::storage::values::Values;

/// The most values in a chunk. HDF5 holds a copy of one as it writes, and its readers cache 1 MiB
/// by default.
const CHUNK_VALUES: usize = 1 << 17;
/// Members share a chunk up to this many values, so that one's history can be read without the
/// others'.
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
    if case.schedule().fields_every.is_some() {
        FIELDS
    } else {
        ""
    }
}

/// The middles of the shells of the spectra.
fn shells(case: &Case) -> Vec<f64> {
    let kept = case
        .parameter_sets()
        .filter_map(|parameter_set| parameter_set.problem().modes_of_spectra());
    kept.map(|kept| case.output().shells.middles(&kept))
        .max_by_key(Vec::len)
        .unwrap_or_default()
}

/// The rows of a whole run: of its snapshots, of [output.fields], and of its series.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rows {
    pub snapshots: usize,
    derived: usize,
    series: usize,
}

impl Rows {
    pub fn of(case: &Case) -> Self {
        case.schedule()
            .stops()
            .fold(Self::default(), |rows, stop| Self {
                snapshots: rows.snapshots + usize::from(stop.has_snapshot),
                derived: rows.derived + usize::from(stop.has_derived),
                series: rows.series + 1,
            })
    }

    /// What they take in memory.
    pub fn bytes(self, case: &Case) -> f64 {
        let (output, diagnostics) = (case.output(), case.diagnostics().len());
        let derived: usize = output.derived.iter().map(|field| field.nodes.len()).sum();
        let grids = (self.snapshots * case.problem().equation.fields.parts()
            + self.derived * derived) as f64;
        let spectra = (0..diagnostics)
            .filter(|&number| shell_group(case, number).is_some())
            .count();
        let points = |own: &Diagnostic| {
            own.axes()
                .iter()
                .map(|&axis| output.grid.axes[axis].size as f64)
                .product::<f64>()
        };
        let curves = self.series as f64 * case.diagnostics().iter().map(points).sum::<f64>()
            + (self.snapshots * spectra) as f64 * shells(case).len() as f64;
        case.members() as f64
            * (grids * output.grid.points() as f64 * output.precision.bytes() as f64 + 8.0 * curves)
    }
}

/// Room is kept for so many `rows` in memory. A file needs none.
pub(super) fn lay_out(container: &Container, case: &Case, rows: Rows) -> hdf5::Result<()> {
    let (output, times) = (case.output(), time_scale(container, "", rows.snapshots)?);
    let numbers = || Values::I64((0..case.members() as i64).collect());
    let members = case
        .ensemble()
        .map(|_| scale(container, "", MEMBER, case.members(), numbers()))
        .transpose()?;
    let axes = output
        .grid
        .axes
        .iter()
        .enumerate()
        .map(|(index, axis)| coordinates(container, index, axis));
    let axes = axes.collect::<hdf5::Result<Vec<_>>>()?;
    let field = |path: &str, times: &Array, rows: usize, is_complex: bool| {
        let empty = match (output.precision, is_complex) {
            (Precision::F32, false) => Values::F32(Vec::new()),
            (Precision::F64, false) => Values::F64(Vec::new()),
            (Precision::F32, true) => Values::Complex32(Vec::new()),
            (Precision::F64, true) => Values::Complex64(Vec::new()),
        };
        let scales: Vec<&Array> = [times].into_iter().chain(&members).chain(&axes).collect();
        let chunk = field_chunk(members.as_ref().map(Array::size), &output.grid.shape());
        container
            .create_growing(
                path,
                empty,
                &scales,
                Growth {
                    rows,
                    chunk,
                    compression: output.compression,
                },
            )
            .map(drop)
    };
    let scalars = &case.problem().equation.fields.scalars;
    scalars
        .iter()
        .try_for_each(|own| field(&own.name, &times, rows.snapshots, own.kind.is_complex))?;
    let apart = case
        .schedule()
        .fields_every
        .map(|_| time_scale(container, FIELDS, rows.derived))
        .transpose()?;
    for own in &output.derived {
        field(
            &path_in(derived_group(case), &own.name),
            apart.as_ref().unwrap_or(&times),
            rows.derived,
            own.nodes.len() > 1,
        )?;
    }

    let (series_times, shells) = (
        time_scale(container, DIAGNOSTICS, rows.series)?,
        shells(case),
    );
    for (number, diagnostic) in case.diagnostics().iter().enumerate() {
        if diagnostic.has_series() {
            let along = diagnostic.axes();
            let scales: Vec<&Array> = [&series_times]
                .into_iter()
                .chain(&members)
                .chain(along.iter().map(|&axis| &axes[axis]))
                .collect();
            let series = curves(
                container,
                &path_in(DIAGNOSTICS, &diagnostic.name),
                &scales,
                rows.series,
            )?;
            if !along.is_empty() {
                series.set_text(
                    PROFILE_AXES,
                    &along
                        .iter()
                        .map(|&axis| AXIS_NAMES[axis])
                        .collect::<Vec<_>>()
                        .join(", "),
                )?;
            }
        }
        let Some(group) = shell_group(case, number) else {
            continue;
        };
        let made = container.array(&path_in(group, "k"));
        let shells = made.or_else(|_| {
            scale(
                container,
                group,
                "k",
                shells.len(),
                Values::F64(shells.clone()),
            )
        })?;
        let scales: Vec<&Array> = [&times]
            .into_iter()
            .chain(&members)
            .chain([&shells])
            .collect();
        curves(
            container,
            &path_in(group, &diagnostic.name),
            &scales,
            rows.snapshots,
        )?;
    }
    members
        .iter()
        .try_for_each(|members| list_members(container, members, case))?;
    let has_profiles = case.diagnostics().iter().any(|own| !own.axes().is_empty());
    container.set_version(
        if has_profiles
            || output.grid.has_spectral_walls()
            || case.schedule().snapshots_start > case.schedule().start
        {
            FORMAT_VERSION
        } else {
            VERSION_WITHOUT_PROFILES
        },
    )
}

/// The scale of the axis of this `index`, and between spectral walls its weights.
fn coordinates(container: &Container, index: usize, axis: &Axis) -> hdf5::Result<Array> {
    let scale = scale(
        container,
        "",
        AXIS_NAMES[index],
        axis.size,
        Values::F64(axis.coordinates()),
    )?;
    let name = |kind| {
        if kind == Wall::Dirichlet {
            "dirichlet"
        } else {
            "neumann"
        }
    };
    match axis.basis {
        Basis::Fourier => {}
        Basis::Differences(walls) => scale.set_text(WALLS, &walls.kinds.map(name).join(", "))?,
        Basis::Legendre | Basis::Uniform => {
            scale.set_text(
                WALLS,
                if axis.basis == Basis::Legendre {
                    LOBATTO
                } else {
                    "uniform"
                },
            )?;
            let weights = (0..axis.size)
                .map(|point| axis.weight(point) * axis.spacing())
                .collect();
            container.create(
                WEIGHTS[index],
                &[axis.size],
                Values::F64(weights),
                &[&scale],
            )?;
        }
    }
    Ok(scale)
}

fn list_members(container: &Container, members: &Array, case: &Case) -> hdf5::Result<()> {
    let all = 0..case.members();
    let create = |name: &str, values| {
        container
            .create(&path_in(ENSEMBLE, name), &[all.len()], values, &[members])
            .map(drop)
    };
    create(
        SEED_OFFSET,
        Values::I64(
            all.clone()
                .map(|member| {
                    (case.parameter_set_of(member).problem().first_seed
                        + (member % case.seeds()) as u64) as i64
                })
                .collect(),
        ),
    )?;
    let listed = |member: usize| {
        case.parameter_set_of(member)
            .ensemble()
            .map_or(&[][..], |ensemble| &ensemble.values)
    };
    for (index, (name, _)) in listed(0).iter().enumerate() {
        create(
            name,
            Values::F64(all.clone().map(|member| listed(member)[index].1).collect()),
        )?;
    }
    create(FAILED_AT, Values::F64(vec![f64::NAN; all.len()]))
}

/// Keeps the arrays that a program gave the case, so that the file alone is enough to go on with
/// the run.
pub(super) fn keep_inputs(container: &Container, case: &Case) -> hdf5::Result<()> {
    case.given_arrays().try_for_each(|(key, array)| {
        let values = array.imaginary().map_or_else(
            || Values::F64(array.values().to_vec()),
            |imaginary| {
                Values::Complex64(
                    array
                        .values()
                        .iter()
                        .zip(imaginary)
                        .map(|(&re, &im)| Complex64::new(re, im))
                        .collect(),
                )
            },
        );
        container
            .create(&path_in(INPUTS, key), array.shape(), values, &[])
            .map(drop)
    })
}

/// Records how the run goes on from here, which after a restart may be on another back end.
pub(super) fn describe(container: &Container, simulation: &Simulation) -> hdf5::Result<()> {
    let (case, problem) = (simulation.case(), simulation.case().problem());
    let attributes = [
        ("program_version", env!("CARGO_PKG_VERSION").to_owned()),
        ("case", case.to_string()),
        ("scheme", problem.scheme.name().to_owned()),
        ("backend", simulation.backend().to_string()),
        (
            "adapter",
            simulation.adapter().unwrap_or(NO_ADAPTER).to_owned(),
        ),
        ("precision", problem.precision.to_string()),
    ];
    let optional = [
        ("data_checksum", simulation.data_checksum.clone()),
        ("initial_checksum", simulation.initial_checksum.clone()),
        (
            NOISE_GENERATION,
            simulation
                .noise_generation
                .map(|generation| generation.to_string()),
        ),
    ];
    attributes
        .into_iter()
        .chain(
            optional
                .into_iter()
                .filter_map(|(name, text)| Some((name, text?))),
        )
        .try_for_each(|(name, text)| container.set_text(name, &text))
}

/// Makes `array` the coordinates of the axis of this `name`.
fn as_scale(array: Array, name: &str) -> hdf5::Result<Array> {
    if let Array::File(dataset) = &array {
        scales::make(dataset, name)?;
    }
    Ok(array)
}

fn scale(
    container: &Container,
    group: &str,
    name: &str,
    size: usize,
    values: Values,
) -> hdf5::Result<Array> {
    as_scale(
        container.create(&path_in(group, name), &[size], values, &[])?,
        name,
    )
}

fn time_scale(container: &Container, group: &str, rows: usize) -> hdf5::Result<Array> {
    let growth = Growth {
        rows,
        chunk: vec![SERIES_CHUNK[0]],
        compression: None,
    };
    as_scale(
        container.create_growing(&path_in(group, "t"), Values::F64(Vec::new()), &[], growth)?,
        "t",
    )
}

/// Each axis cut evenly, into as few pieces as keep a chunk to `most` values.
fn chunk_within(shape: &[usize], most: usize) -> impl Iterator<Item = usize> {
    shape.iter().enumerate().map(move |(axis, &size)| {
        let room = (most / shape[axis + 1..].iter().product::<usize>()).max(1);
        size.div_ceil(size.div_ceil(room))
    })
}

/// Whole chunks of them. Small ones go several at a time, as a call of HDF5 costs as much as their
/// values.
pub(super) fn members_a_write(members: usize, grid: &[usize]) -> usize {
    let chunk = members_a_chunk(members, grid);
    chunk * (CHUNK_VALUES / 2 / (chunk * grid.iter().product::<usize>())).max(1)
}

fn members_a_chunk(members: usize, grid: &[usize]) -> usize {
    chunk_within(&[members, grid.iter().product()], SHARED_VALUES)
        .next()
        .unwrap_or(1)
}

/// It never spans two times, so what has been committed is never written again.
fn field_chunk(members: Option<usize>, grid: &[usize]) -> Vec<usize> {
    [1].into_iter()
        .chain(members.map(|members| members_a_chunk(members, grid)))
        .chain(chunk_within(grid, CHUNK_VALUES))
        .collect()
}

/// An empty array for a series or for spectra.
fn curves(
    container: &Container,
    path: &str,
    scales: &[&Array],
    rows: usize,
) -> hdf5::Result<Array> {
    let shape: Vec<usize> = scales[1..].iter().map(|scale| scale.size()).collect();
    let together = (SERIES_CHUNK[1] / shape.iter().product::<usize>())
        .clamp(1, SERIES_CHUNK[0] >> (4 * usize::from(!shape.is_empty())));
    let chunk = [together]
        .into_iter()
        .chain(chunk_within(&shape, CHUNK_VALUES))
        .collect();
    container.create_growing(
        path,
        Values::F64(Vec::new()),
        scales,
        Growth {
            rows,
            chunk,
            compression: None,
        },
    )
}
