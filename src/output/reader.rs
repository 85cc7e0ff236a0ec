//! Reads a run's HDF5 file.

use std::path::Path;

use hdf5::types::{TypeDescriptor, VarLenUnicode};
use hdf5::{Dataset, File, H5Type, Hyperslab};
use ndarray::IxDyn;
use num_complex::Complex64;

use super::{DIAGNOSTICS, FORMAT_VERSION, SPECTRA, cause, row};
use crate::error::Result;
use crate::grid::AXIS_NAMES;
use crate::limits;
use crate::simulation::field::Field;
use crate::text::Place;

pub(crate) struct Run {
    file: File,
    pub place: Place,
    /// There is at least one.
    pub times: Vec<f64>,
    /// The grid points on each axis, of which there are at least two.
    pub coordinates: Vec<Vec<f64>>,
    pub fields: Vec<String>,
}

/// The plane of a 3D grid at one point of an axis.
#[derive(Clone, Copy)]
pub(crate) struct Cut {
    pub axis: usize,
    pub index: usize,
}

/// Named rows of values over one axis.
#[derive(Default)]
pub(crate) struct Curves {
    pub axis: Vec<f64>,
    pub curves: Vec<(String, Vec<f64>)>,
}

impl Run {
    pub fn open(path: &Path) -> Result<Self> {
        let place = Place::new(&path.display().to_string());
        if !std::fs::metadata(path).map_err(|error| place.error(format!("cannot read it: {error}")))?.is_file() {
            return Err(place.error("cannot read it: it is not a regular file"));
        }
        let file =
            File::open(path).map_err(|error| place.error(format!("cannot read it as HDF5: {}", cause(&error))))?;
        let version = file.attr("format_version").and_then(|attribute| attribute.read_scalar::<i64>());
        match version.map_err(|_| place.error("duhamel did not write this file: it has no `format_version`"))? {
            FORMAT_VERSION => {}
            other => {
                return Err(place.error(format!(
                    "its format is version {other}, and this duhamel reads up to {FORMAT_VERSION}; upgrade it"
                )));
            }
        }
        let mut run = Self { file, place, times: Vec::new(), coordinates: Vec::new(), fields: Vec::new() };
        run.times = run.attempt(|file| line(&file.dataset("t")?))?;
        let is_axis = |name: &&&str| run.file.dataset(name).is_ok_and(|dataset| dataset.ndim() == 1);
        run.coordinates =
            run.attempt(|file| AXIS_NAMES.iter().take_while(is_axis).map(|name| line(&file.dataset(name)?)).collect())?;
        let shape: Vec<usize> = run.coordinates.iter().map(Vec::len).collect();
        let is_field =
            |name: &String| run.file.dataset(name).is_ok_and(|dataset| dataset.shape().get(1..) == Some(&shape));
        run.fields = run.attempt(|file| Ok(file.member_names()?.into_iter().filter(is_field).collect()))?;
        let ascends =
            |values: &Vec<f64>| values.is_sorted_by(|a, b| a < b) && values.iter().all(|value| value.is_finite());
        let has_grid = !shape.is_empty() && shape.iter().all(|&size| size >= 2);
        if run.times.is_empty()
            || run.fields.is_empty()
            || !has_grid
            || !run.coordinates.iter().chain([&run.times]).all(ascends)
        {
            return Err(run
                .place
                .error("the file is damaged: it needs a snapshot of a field, and times and coordinates that ascend"));
        }
        Ok(run)
    }

    fn attempt<T>(&self, read: impl FnOnce(&File) -> hdf5::Result<T>) -> Result<T> {
        read(&self.file).map_err(|error| self.place.error(format!("the file is damaged: {}", cause(&error))))
    }

    pub fn attribute(&self, name: &str) -> Result<String> {
        self.attempt(|file| Ok(file.attr(name)?.read_scalar::<VarLenUnicode>()?.to_string()))
    }

    pub fn is_complex(&self, name: &str) -> Result<bool> {
        self.attempt(|file| Ok(matches!(file.dataset(name)?.dtype()?.to_descriptor()?, TypeDescriptor::Compound(_))))
    }

    /// One snapshot of a field, or of a plane in it.
    pub fn field(&self, name: &str, snapshot: usize, cut: Option<Cut>) -> Result<Field> {
        let is_complex = self.is_complex(name)?;
        let parts = self.attempt(|file| {
            let dataset = file.dataset(name)?;
            if !is_complex {
                return Ok(vec![read_row(&dataset, snapshot, cut)?]);
            }
            let (re, im) =
                read_row::<Complex64>(&dataset, snapshot, cut)?.iter().map(|value| (value.re, value.im)).unzip();
            Ok(vec![re, im])
        })?;
        Ok(Field::new(Vec::new(), parts))
    }

    pub fn series(&self) -> Result<Curves> {
        self.curves(DIAGNOSTICS, "t", line)
    }

    pub fn spectra(&self, snapshot: usize) -> Result<Curves> {
        self.curves(SPECTRA, "k", |dataset| read_row(dataset, snapshot, None))
    }

    fn curves(&self, group: &str, axis: &str, read: impl Fn(&Dataset) -> hdf5::Result<Vec<f64>>) -> Result<Curves> {
        let Ok(group) = self.file.group(group) else { return Ok(Curves::default()) };
        self.attempt(|_| {
            let names = group.member_names()?.into_iter().filter(|name| name != axis);
            let curves = names.map(|name| read(&group.dataset(&name)?).map(|values| (name, values)));
            Ok(Curves { axis: line(&group.dataset(axis)?)?, curves: curves.collect::<hdf5::Result<_>>()? })
        })
    }
}

/// A dataset can claim any size at no cost on disk, so the claim is checked before it is allocated.
fn check_size(shape: &[usize]) -> hdf5::Result<()> {
    let values: f64 = shape.iter().map(|&size| size as f64).product();
    if values > limits::AXIS_POINTS as f64 {
        Err(format!("a snapshot of shape {shape:?} is too large to read").into())
    } else {
        Ok(())
    }
}

fn line(dataset: &Dataset) -> hdf5::Result<Vec<f64>> {
    check_size(&dataset.shape())?;
    dataset.read_raw()
}

fn read_row<T: H5Type>(dataset: &Dataset, index: usize, cut: Option<Cut>) -> hdf5::Result<Vec<T>> {
    let mut shape = dataset.shape().get(1..).ok_or("a dataset has no time axis")?.to_vec();
    let mut selection = row(index, dataset.ndim()).to_vec();
    if let Some(Cut { axis, index }) = cut {
        (shape[axis], selection[1 + axis]) = (1, index.into());
    }
    check_size(&shape)?;
    Ok(dataset.read_slice::<T, _, IxDyn>(Hyperslab::from(selection))?.into_raw_vec_and_offset().0)
}
