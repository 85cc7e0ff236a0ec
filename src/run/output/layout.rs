//! Makes the datasets and the attributes of a run's output. `docs/reference/output.md` describes
//! them.

use num_complex::Complex64;

use super::chunks::{column_chunk, field_chunk};
use crate::basis::{AXIS_NAMES, Axis, Basis, Wall};
use crate::case::Case;
use crate::case::tables::ensemble::{FAILED_AT, SEED_OFFSET};
use crate::equation::lowering::diagnostic::Diagnostic;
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

/// The group that holds the shells of diagnostic `number`, if it has any in every member.
pub(super) fn shell_group(case: &Case, number: usize) -> Option<&'static str> {
    if !case.diagnostics()[number].has_series() {
        return Some(FLUX);
    }
    let has_spectrum = case
        .parameter_sets()
        .all(|parameter_set| parameter_set.diagnostics()[number].has_spectrum());
    has_spectrum.then_some(SPECTRA)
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
        .filter_map(|parameter_set| parameter_set.model().discretisation.modes_of_spectra());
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
        let mut rows = Self::default();
        for stop in case.schedule().stops() {
            rows.snapshots += usize::from(stop.has_snapshot);
            rows.derived += usize::from(stop.has_derived);
            rows.series += 1;
        }
        rows
    }

    /// The bytes that these rows take in memory.
    pub fn bytes(self, case: &Case) -> f64 {
        let output = case.output();
        let derived_parts: usize = output.derived.iter().map(|field| field.nodes.len()).sum();
        let grids = (self.snapshots * case.model().equation.fields.parts()
            + self.derived * derived_parts) as f64;
        let field_bytes = grids * output.grid.points() as f64 * output.precision.bytes() as f64;

        let values_in_row = |diagnostic: &Diagnostic| -> f64 {
            let size = |&axis: &usize| output.grid.axes[axis].size as f64;
            diagnostic.axes().iter().map(size).product()
        };
        let series_values =
            self.series as f64 * case.diagnostics().iter().map(values_in_row).sum::<f64>();
        let spectra = (0..case.diagnostics().len())
            .filter(|&number| shell_group(case, number).is_some())
            .count();
        let shell_values = (self.snapshots * spectra) as f64 * shells(case).len() as f64;
        let diagnostic_bytes = size_of::<f64>() as f64 * (series_values + shell_values);
        case.members() as f64 * (field_bytes + diagnostic_bytes)
    }
}

/// Makes every dataset, with no rows yet. Output in memory keeps room for so many `rows`, and a
/// file needs none.
pub(super) fn lay_out(container: &Container, case: &Case, rows: Rows) -> hdf5::Result<()> {
    let layout = Layout::new(container, case, rows)?;
    layout.create_fields()?;
    layout.create_diagnostics()?;
    if let Some(members) = &layout.members {
        list_members(container, members, case)?;
    }
    container.set_version(format_version(case))
}

/// The earliest version of the format that can hold the output of a `case`.
fn format_version(case: &Case) -> i64 {
    let output = case.output();
    let has_profiles = case
        .diagnostics()
        .iter()
        .any(|diagnostic| !diagnostic.axes().is_empty());
    let has_late_snapshots = case.schedule().snapshots_start > case.schedule().start;
    if has_profiles || output.grid.has_spectral_walls() || has_late_snapshots {
        FORMAT_VERSION
    } else {
        VERSION_WITHOUT_PROFILES
    }
}

/// An output that is being laid out, with the scales that its datasets share.
struct Layout<'a> {
    container: &'a Container,
    case: &'a Case,
    rows: Rows,
    snapshot_times: Array,
    /// Only an ensemble has an axis over members.
    members: Option<Array>,
    grid_axes: Vec<Array>,
}

impl<'a> Layout<'a> {
    fn new(container: &'a Container, case: &'a Case, rows: Rows) -> hdf5::Result<Self> {
        let snapshot_times = time_scale(container, "", rows.snapshots)?;
        let mut members = None;
        if case.ensemble().is_some() {
            let numbers = Values::I64((0..case.members() as i64).collect());
            members = Some(scale(container, "", MEMBER, case.members(), numbers)?);
        }
        let mut grid_axes = Vec::new();
        for (index, axis) in case.output().grid.axes.iter().enumerate() {
            grid_axes.push(coordinates(container, index, axis)?);
        }
        Ok(Self {
            container,
            case,
            rows,
            snapshot_times,
            members,
            grid_axes,
        })
    }

    /// The scales of a dataset: its `times`, any members, and its `other` axes.
    fn scales<'s>(
        &'s self,
        times: &'s Array,
        others: impl IntoIterator<Item = &'s Array>,
    ) -> Vec<&'s Array> {
        let mut scales = vec![times];
        scales.extend(&self.members);
        scales.extend(others);
        scales
    }

    fn create_fields(&self) -> hdf5::Result<()> {
        let case = self.case;
        let scalars = &case.model().equation.fields.scalars;
        for scalar in scalars {
            let is_complex = scalar.kind.is_complex;
            self.create_field(
                &scalar.name,
                &self.snapshot_times,
                self.rows.snapshots,
                is_complex,
            )?;
        }
        let times = match case.schedule().fields_every {
            Some(_) => &time_scale(self.container, FIELDS, self.rows.derived)?,
            None => &self.snapshot_times,
        };
        for derived in &case.output().derived {
            let path = path_in(derived_group(case), &derived.name);
            let is_complex = derived.nodes.len() > 1;
            self.create_field(&path, times, self.rows.derived, is_complex)?;
        }
        Ok(())
    }

    fn create_field(
        &self,
        path: &str,
        times: &Array,
        rows: usize,
        is_complex: bool,
    ) -> hdf5::Result<()> {
        let output = self.case.output();
        let empty = match (output.precision, is_complex) {
            (Precision::F32, false) => Values::F32(Vec::new()),
            (Precision::F64, false) => Values::F64(Vec::new()),
            (Precision::F32, true) => Values::Complex32(Vec::new()),
            (Precision::F64, true) => Values::Complex64(Vec::new()),
        };
        let growth = Growth {
            rows,
            chunk: field_chunk(self.members.as_ref().map(Array::size), &output.grid.shape()),
            compression: output.compression,
        };
        let scales = self.scales(times, &self.grid_axes);
        self.container
            .create_growing(path, empty, &scales, growth)?;
        Ok(())
    }

    fn create_diagnostics(&self) -> hdf5::Result<()> {
        let series_times = time_scale(self.container, DIAGNOSTICS, self.rows.series)?;
        let shells = shells(self.case);
        for (number, diagnostic) in self.case.diagnostics().iter().enumerate() {
            if diagnostic.has_series() {
                self.create_series(diagnostic, &series_times)?;
            }
            if let Some(group) = shell_group(self.case, number) {
                self.create_shells(group, &diagnostic.name, &shells)?;
            }
        }
        Ok(())
    }

    fn create_series(&self, diagnostic: &Diagnostic, times: &Array) -> hdf5::Result<()> {
        let axes = diagnostic.axes();
        let scales = self.scales(times, axes.iter().map(|&axis| &self.grid_axes[axis]));
        let path = path_in(DIAGNOSTICS, &diagnostic.name);
        let series = column(self.container, &path, &scales, self.rows.series)?;
        if !axes.is_empty() {
            let names: Vec<&str> = axes.iter().map(|&axis| AXIS_NAMES[axis]).collect();
            series.set_text(PROFILE_AXES, &names.join(", "))?;
        }
        Ok(())
    }

    /// The first diagnostic in a `group` also makes the group's scale of wavenumbers.
    fn create_shells(&self, group: &str, name: &str, shells: &[f64]) -> hdf5::Result<()> {
        let container = self.container;
        let wavenumbers = match container.array(&path_in(group, "k")) {
            Ok(made) => made,
            Err(_) => scale(
                container,
                group,
                "k",
                shells.len(),
                Values::F64(shells.to_vec()),
            )?,
        };
        let scales = self.scales(&self.snapshot_times, [&wavenumbers]);
        column(
            container,
            &path_in(group, name),
            &scales,
            self.rows.snapshots,
        )?;
        Ok(())
    }
}

/// The scale of the axis of this `index`, and between spectral walls its weights.
fn coordinates(container: &Container, index: usize, axis: &Axis) -> hdf5::Result<Array> {
    let points = Values::F64(axis.coordinates());
    let scale = scale(container, "", AXIS_NAMES[index], axis.size, points)?;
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
            let kind = if axis.basis == Basis::Legendre {
                LOBATTO
            } else {
                "uniform"
            };
            scale.set_text(WALLS, kind)?;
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

/// Writes the seed and the parameters of each member, and that none has failed.
fn list_members(container: &Container, members: &Array, case: &Case) -> hdf5::Result<()> {
    let all = 0..case.members();
    let create = |name: &str, values| {
        container
            .create(&path_in(ENSEMBLE, name), &[all.len()], values, &[members])
            .map(drop)
    };
    let seed_offset = |member: usize| {
        (case.parameter_set_of(member).model().first_seed + (member % case.seeds()) as u64) as i64
    };
    create(
        SEED_OFFSET,
        Values::I64(all.clone().map(seed_offset).collect()),
    )?;
    let listed = |member: usize| {
        case.parameter_set_of(member)
            .ensemble()
            .map_or(&[][..], |ensemble| &ensemble.values)
    };
    for (index, (name, _)) in listed(0).iter().enumerate() {
        let values = all.clone().map(|member| listed(member)[index].1).collect();
        create(name, Values::F64(values))?;
    }
    create(FAILED_AT, Values::F64(vec![f64::NAN; all.len()]))
}

/// Keeps the arrays that a program gave the case, so that the file alone is enough to go on with
/// the run.
pub(super) fn keep_inputs(container: &Container, case: &Case) -> hdf5::Result<()> {
    for (key, array) in case.given_arrays() {
        let values = match array.imaginary() {
            Some(imaginary) => {
                let pairs = array.values().iter().zip(imaginary);
                Values::Complex64(pairs.map(|(&re, &im)| Complex64::new(re, im)).collect())
            }
            None => Values::F64(array.values().to_vec()),
        };
        container.create(&path_in(INPUTS, key), array.shape(), values, &[])?;
    }
    Ok(())
}

/// Records how the run goes on from here, which after a restart may be on another back end.
pub(super) fn describe(container: &Container, simulation: &Simulation) -> hdf5::Result<()> {
    let case = simulation.case();
    let evolution = case.evolution();
    let adapter = simulation.adapter().unwrap_or(NO_ADAPTER);
    let attributes = [
        ("program_version", env!("CARGO_PKG_VERSION").to_owned()),
        ("case", case.to_string()),
        ("scheme", evolution.scheme.name().to_owned()),
        ("backend", simulation.backend().to_string()),
        ("adapter", adapter.to_owned()),
        ("precision", evolution.model.precision.to_string()),
    ];
    for (name, text) in attributes {
        container.set_text(name, &text)?;
    }
    if let Some(checksum) = &simulation.data_checksum {
        container.set_text("data_checksum", checksum)?;
    }
    if let Some(checksum) = &simulation.initial_checksum {
        container.set_text("initial_checksum", checksum)?;
    }
    if let Some(generation) = simulation.noise_generation {
        container.set_text(NOISE_GENERATION, &generation.to_string())?;
    }
    Ok(())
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
    let array = container.create(&path_in(group, name), &[size], values, &[])?;
    as_scale(array, name)
}

fn time_scale(container: &Container, group: &str, rows: usize) -> hdf5::Result<Array> {
    as_scale(column(container, &path_in(group, "t"), &[], rows)?, "t")
}

/// An empty array for a diagnostic with these `scales`, or for times, which have none.
fn column(
    container: &Container,
    path: &str,
    scales: &[&Array],
    rows: usize,
) -> hdf5::Result<Array> {
    let row_shape: Vec<usize> = scales.iter().skip(1).map(|scale| scale.size()).collect();
    let growth = Growth {
        rows,
        chunk: column_chunk(&row_shape),
        compression: None,
    };
    container.create_growing(path, Values::F64(Vec::new()), scales, growth)
}
