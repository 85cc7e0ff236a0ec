//! What holds the arrays and the attributes of a run's output: an HDF5 file, or memory.
//!
//! One writer and one reader serve both. In memory no HDF5 is used, so a result is never held
//! twice, and threads do not wait for that library's lock.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use hdf5::{Dataset, Extent, File, H5Type};

use super::array::{Array, InMemory, locked};
use super::attributes::{set_text, text};
use super::scales;
use super::values::{Values, for_each_type};

const VERSION: &str = "format_version";

#[derive(Debug, Default)]
pub(crate) struct Contents {
    /// The arrays by their paths, which have no slash in front.
    arrays: BTreeMap<String, Array>,
    attributes: BTreeMap<String, String>,
    version: Option<i64>,
}

#[derive(Clone, Debug)]
pub(crate) enum Container {
    File(File),
    Memory(Arc<Mutex<Contents>>),
}

/// How to store an array whose first axis grows.
pub(crate) struct Growth {
    /// The rows that the array will have.
    pub rows: usize,
    pub chunk: Vec<usize>,
    pub compression: Option<u8>,
}

/// The path of `name` in a `group`. The name of the root group is empty.
pub(crate) fn path_in(group: &str, name: &str) -> String {
    if group.is_empty() {
        name.to_owned()
    } else {
        format!("{group}/{name}")
    }
}

/// Makes the `axes` the dimension scales of a `dataset`.
fn attach(dataset: Dataset, axes: &[&Array]) -> hdf5::Result<Array> {
    let datasets = axes.iter().filter_map(|axis| match axis {
        Array::File(scale) => Some(scale),
        Array::Memory(_) => None,
    });
    scales::attach(&dataset, datasets)?;
    Ok(Array::File(dataset))
}

/// The first argument only gives the type of the values.
fn growing_dataset<T: H5Type>(
    _: &[T],
    file: &File,
    path: &str,
    shape: &[usize],
    growth: Growth,
) -> hdf5::Result<Dataset> {
    let mut extents = vec![Extent::resizable(0)];
    extents.extend(shape[1..].iter().copied().map(Extent::fixed));
    let mut builder = file.new_dataset::<T>().chunk(growth.chunk).shape(extents);
    if let Some(level) = growth.compression {
        builder = builder.shuffle().deflate(level);
    }
    builder.create(path)
}

impl Container {
    pub fn in_memory() -> Self {
        Self::Memory(Arc::default())
    }

    pub fn array(&self, path: &str) -> hdf5::Result<Array> {
        match self {
            Self::File(file) => file.dataset(path).map(Array::File),
            Self::Memory(contents) => locked(contents)
                .arrays
                .get(path)
                .cloned()
                .ok_or_else(|| format!("it has no `{path}`").into()),
        }
    }

    /// The arrays directly in `group`, by name. A group that is not there has none.
    pub fn arrays_in(&self, group: &str) -> hdf5::Result<Vec<(String, Array)>> {
        match self {
            Self::File(file) => {
                let Ok(opened) = file.group(&format!("/{group}")) else {
                    return Ok(Vec::new());
                };
                let with_array = |name: String| {
                    let array = self.array(&path_in(group, &name)).ok()?;
                    Some((name, array))
                };
                Ok(opened
                    .member_names()?
                    .into_iter()
                    .filter_map(with_array)
                    .collect())
            }
            Self::Memory(contents) => {
                let within = |(path, array): (&String, &Array)| {
                    let (parent, name) = path.rsplit_once('/').unwrap_or(("", path));
                    (parent == group).then(|| (name.to_owned(), array.clone()))
                };
                Ok(locked(contents).arrays.iter().filter_map(within).collect())
            }
        }
    }

    fn insert(contents: &Mutex<Contents>, path: &str, shape: Vec<usize>, values: Values) -> Array {
        let array = Array::Memory(Arc::new(Mutex::new(InMemory {
            shape,
            values,
            attributes: BTreeMap::new(),
        })));
        locked(contents)
            .arrays
            .insert(path.to_owned(), array.clone());
        array
    }

    /// An array that keeps its `shape`. `axes` are the coordinates of its first axes.
    pub fn create(
        &self,
        path: &str,
        shape: &[usize],
        values: Values,
        axes: &[&Array],
    ) -> hdf5::Result<Array> {
        match self {
            Self::File(file) => for_each_type!(values, |vector, _| {
                let view = ndarray::ArrayView::from_shape(shape, &vector)
                    .map_err(|error| error.to_string())?;
                let dataset = file.new_dataset_builder().with_data(view).create(path)?;
                attach(dataset, axes)
            }),
            Self::Memory(contents) => Ok(Self::insert(contents, path, shape.to_vec(), values)),
        }
    }

    /// An array with no rows yet, of the type of `empty`. Without `axes` it has one axis.
    pub fn create_growing(
        &self,
        path: &str,
        mut empty: Values,
        axes: &[&Array],
        growth: Growth,
    ) -> hdf5::Result<Array> {
        let mut shape = vec![0];
        shape.extend(axes.iter().skip(1).map(|axis| axis.size()));
        match self {
            Self::File(file) => for_each_type!(&empty, |vector, _| {
                attach(growing_dataset(vector, file, path, &shape, growth)?, axes)
            }),
            Self::Memory(contents) => {
                let count = shape[1..]
                    .iter()
                    .copied()
                    .fold(growth.rows, usize::saturating_mul);
                for_each_type!(&mut empty, |vector, _| vector.try_reserve_exact(count))
                    .map_err(|error| error.to_string())?;
                Ok(Self::insert(contents, path, shape, empty))
            }
        }
    }

    pub fn text(&self, name: &str) -> hdf5::Result<String> {
        match self {
            Self::File(file) => text(file, name),
            Self::Memory(contents) => locked(contents)
                .attributes
                .get(name)
                .cloned()
                .ok_or_else(|| format!("it has no `{name}`").into()),
        }
    }

    /// The attributes that are text.
    pub fn texts(&self) -> BTreeMap<String, String> {
        match self {
            Self::File(file) => {
                let names = file.attr_names().unwrap_or_default().into_iter();
                names
                    .filter_map(|name| Some((name.clone(), text(file, &name).ok()?)))
                    .collect()
            }
            Self::Memory(contents) => locked(contents).attributes.clone(),
        }
    }

    pub fn set_text(&self, name: &str, value: &str) -> hdf5::Result<()> {
        match self {
            Self::File(file) => return set_text(file, name, value),
            Self::Memory(contents) => locked(contents)
                .attributes
                .insert(name.to_owned(), value.to_owned()),
        };
        Ok(())
    }

    pub fn version(&self) -> Option<i64> {
        match self {
            Self::File(file) => file
                .attr(VERSION)
                .and_then(|attribute| attribute.read_scalar())
                .ok(),
            Self::Memory(contents) => locked(contents).version,
        }
    }

    pub fn set_version(&self, version: i64) -> hdf5::Result<()> {
        match self {
            Self::File(file) => file
                .new_attr::<i64>()
                .create(VERSION)?
                .write_scalar(&version),
            Self::Memory(contents) => {
                locked(contents).version = Some(version);
                Ok(())
            }
        }
    }
}
