//! Writes snapshots to a run's HDF5 file.

use std::path::{Path, PathBuf};

use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, Extent, File, Group, H5Type};
use ndarray::ArrayView;
use num_complex::{Complex32, Complex64};

use super::destination::{Destination, check_room};
use super::{DIAGNOSTICS, FORMAT_VERSION, SPECTRA, cause, row, scales};
use crate::case::Case;
use crate::equation::diagnostic::{Diagnostic, shell_wavenumbers};
use crate::error::{Error, Result};
use crate::grid::AXIS_NAMES;
use crate::precision::Precision;
use crate::simulation::Simulation;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::number;

/// The most values in a chunk. HDF5 allows 4 GiB, and readers are happier with far less.
const CHUNK_VALUES: usize = 1 << 20;
/// A chunk of a time series holds this many times.
const SERIES_CHUNK: usize = 256;
const INDEX_BYTES: usize = 1 << 14;

pub(crate) struct Writer {
    path: PathBuf,
    file: File,
    /// The same file, to ask the system for room in.
    handle: std::fs::File,
    /// In the order of `paths`.
    datasets: Vec<Dataset>,
    pub snapshots: usize,
}

/// Every dataset that grows by one row a snapshot. `/t` is last, so it counts whole snapshots only.
fn paths(case: &Case) -> Vec<String> {
    let mut paths = case.fields().to_vec();
    for diagnostic in &case.0.diagnostics {
        paths.push(format!("{DIAGNOSTICS}/{}", diagnostic.name));
        paths.extend(diagnostic.has_spectrum().then(|| format!("{SPECTRA}/{}", diagnostic.name)));
    }
    paths.extend([format!("{DIAGNOSTICS}/t"), "t".to_owned()]);
    paths
}

/// One row for each of `paths` after the fields, or the first diagnostic that is not finite.
fn series(snapshot: &Snapshot) -> std::result::Result<Vec<Vec<f64>>, &Diagnostic> {
    let mut rows = Vec::new();
    for diagnostic in &snapshot.case.0.diagnostics {
        let reading = snapshot.reading(diagnostic);
        rows.push(vec![Some(reading.value).filter(|value| value.is_finite()).ok_or(diagnostic)?]);
        rows.extend(reading.spectrum);
    }
    rows.extend([vec![snapshot.time], vec![snapshot.time]]);
    Ok(rows)
}

impl Writer {
    /// Makes the file, with the simulation's present state as its first snapshot.
    pub fn create(destination: Destination, simulation: &mut Simulation) -> Result<Self> {
        let (case, attributes) = (simulation.case().clone(), attributes(simulation));
        let snapshot = simulation.snapshot()?;
        let rows = series(snapshot).map_err(|Diagnostic { name, place, .. }| {
            place.error(format!("the diagnostic `{name}` is not finite at the start"))
        })?;
        let draft = || -> hdf5::Result<()> {
            let file = File::create(destination.draft())?;
            lay_out(&file, &case)?;
            describe(&file, attributes)?;
            let mut writer = Self::on(file, destination.draft(), &case)?;
            writer.write(snapshot, &rows)?;
            writer.close()
        };
        draft().map_err(|error| destination.error(cause(&error)))?;
        let path = destination.path.clone();
        destination.commit()?;
        Self::reopen(&path, &case)
    }

    /// Opens a file that was made for this case, to write after its last whole snapshot.
    pub fn reopen(path: &Path, case: &Case) -> Result<Self> {
        let opened = File::open_rw(path).and_then(|file| Self::on(file, path, case));
        opened.map_err(|error| Error::input(format!("{}: cannot write to it: {}", path.display(), cause(&error))))
    }

    fn on(file: File, path: &Path, case: &Case) -> hdf5::Result<Self> {
        let datasets = paths(case).iter().map(|path| file.dataset(path)).collect::<hdf5::Result<Vec<_>>>()?;
        let snapshots = datasets.last().map_or(0, |times| times.size());
        let handle = std::fs::File::options().write(true).open(path).map_err(|error| error.to_string())?;
        Ok(Self { path: path.to_owned(), file, handle, datasets, snapshots })
    }

    /// Records how the run goes on from here, which after a restart may be on another back end.
    pub fn describe(&self, simulation: &Simulation) -> Result<()> {
        describe(&self.file, attributes(simulation)).map_err(|error| self.failure(&error))
    }

    pub fn append(&mut self, snapshot: &Snapshot) -> Result<()> {
        let rows = series(snapshot).map_err(|diagnostic| {
            Error::run(format!(
                "`{DIAGNOSTICS}.{}` is not finite at t = {}. Check its formula; if the solution is blowing up, try a smaller time.step",
                diagnostic.name,
                number(snapshot.time)
            ))
        })?;
        self.write(snapshot, &rows).map_err(|error| self.failure(&error))
    }

    fn failure(&self, error: &hdf5::Error) -> Error {
        Error::run(format!("cannot write {}: {}", self.path.display(), cause(error)))
    }

    /// The fields are made one by one, so only one is on the grid at a time.
    fn write(&mut self, snapshot: &Snapshot, series: &[Vec<f64>]) -> hdf5::Result<()> {
        let row_bytes =
            |dataset: &Dataset| Ok(dataset.get_shape()?.iter().skip(1).product::<usize>() * dataset.dtype()?.size());
        let bytes = self.datasets.iter().map(row_bytes).sum::<hdf5::Result<usize>>()?;
        // The last chunk along an axis is padded, and each dataset's index may grow.
        let room = bytes + bytes / 16 + INDEX_BYTES * self.datasets.len();
        check_room(&self.handle, room as u64).map_err(|error| error.to_string())?;
        let scalars = &snapshot.case.0.problem.equation.fields.scalars;
        for (dataset, field) in self.datasets.iter().zip(scalars.iter().map(|scalar| snapshot.values(scalar))) {
            match field.imaginary() {
                None => self.write_row(dataset, field.values())?,
                Some(im) => {
                    let pairs = field.values().iter().zip(im).map(|(&re, &im)| Complex64::new(re, im));
                    self.write_row(dataset, &pairs.collect::<Vec<_>>())?
                }
            }
        }
        self.datasets[scalars.len()..]
            .iter()
            .zip(series)
            .try_for_each(|(dataset, values)| self.write_row(dataset, values))?;
        self.file.flush()?;
        self.snapshots += 1;
        Ok(())
    }

    fn write_row<T: H5Type>(&self, dataset: &Dataset, values: &[T]) -> hdf5::Result<()> {
        let mut shape = dataset.get_shape()?;
        *shape.first_mut().ok_or("a dataset has no time axis")? = self.snapshots + 1;
        dataset.resize(shape.clone())?;
        let values = ArrayView::from_shape(&shape[1..], values).map_err(|error| error.to_string())?;
        dataset.write_slice(values, row(self.snapshots, shape.len()))
    }

    fn close(self) -> hdf5::Result<()> {
        drop(self.datasets);
        self.file.close()
    }
}

fn lay_out(file: &File, case: &Case) -> hdf5::Result<()> {
    let problem = &case.0.problem;
    let times = growing::<f64>(file, "t", &[])?;
    scales::make(&times, "t")?;
    let axes = AXIS_NAMES.iter().zip(case.coordinates()).map(|(name, values)| scale(file, name, &values));
    let axes = axes.collect::<hdf5::Result<Vec<_>>>()?;
    for field in &problem.equation.fields.scalars {
        let create = match (problem.precision, field.kind.is_complex) {
            (Precision::F32, false) => growing::<f32>,
            (Precision::F64, false) => growing::<f64>,
            (Precision::F32, true) => growing::<Complex32>,
            (Precision::F64, true) => growing::<Complex64>,
        };
        scales::attach(&create(file, &field.name, &problem.grid().shape())?, [&times].into_iter().chain(&axes))?;
    }
    let series = file.create_group(DIAGNOSTICS)?;
    let series_times = growing::<f64>(&series, "t", &[])?;
    scales::make(&series_times, "t")?;
    for diagnostic in &case.0.diagnostics {
        scales::attach(&growing::<f64>(&series, &diagnostic.name, &[])?, [&series_times])?;
    }
    let quadratic: Vec<_> = case.0.diagnostics.iter().filter(|diagnostic| diagnostic.has_spectrum()).collect();
    if !quadratic.is_empty() {
        let spectra = file.create_group(SPECTRA)?;
        let shells = scale(&spectra, "k", &shell_wavenumbers(&problem.kept))?;
        for diagnostic in quadratic {
            scales::attach(&growing::<f64>(&spectra, &diagnostic.name, &[shells.size()])?, [&times, &shells])?;
        }
    }
    file.new_attr::<i64>().create("format_version")?.write_scalar(&FORMAT_VERSION)
}

fn attributes(simulation: &Simulation) -> [(&'static str, String); 6] {
    let problem = &simulation.case().0.problem;
    [
        ("program_version", env!("CARGO_PKG_VERSION").to_owned()),
        ("case", simulation.case().to_string()),
        ("scheme", problem.scheme.name().to_owned()),
        ("backend", simulation.backend().to_string()),
        ("adapter", simulation.adapter().unwrap_or("none").to_owned()),
        ("precision", problem.precision.to_string()),
    ]
}

fn describe(file: &File, attributes: [(&str, String); 6]) -> hdf5::Result<()> {
    for (name, text) in attributes {
        let attribute = file.attr(name).or_else(|_| file.new_attr::<VarLenUnicode>().create(name))?;
        attribute.write_scalar(&text.parse::<VarLenUnicode>().map_err(|error| error.to_string())?)?;
    }
    Ok(())
}

fn scale(group: &Group, name: &str, values: &[f64]) -> hdf5::Result<Dataset> {
    let dataset = group.new_dataset_builder().with_data(values).create(name)?;
    scales::make(&dataset, name)?;
    Ok(dataset)
}

/// An empty dataset that takes one row of `shape` for each time.
fn growing<T: H5Type>(group: &Group, name: &str, shape: &[usize]) -> hdf5::Result<Dataset> {
    let mut chunk = vec![if shape.is_empty() { SERIES_CHUNK } else { 1 }];
    for (axis, &size) in shape.iter().enumerate() {
        let room = (CHUNK_VALUES / shape[axis + 1..].iter().product::<usize>()).max(1);
        chunk.push(size.div_ceil(size.div_ceil(room)));
    }
    let extents: Vec<Extent> =
        [Extent::resizable(0)].into_iter().chain(shape.iter().map(|&size| Extent::fixed(size))).collect();
    group.new_dataset::<T>().chunk(chunk).shape(extents).create(name)
}
