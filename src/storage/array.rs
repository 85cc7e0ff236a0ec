//! One array of a run's output: a dataset of an HDF5 file, or a vector in memory that a caller can
//! take over.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hdf5::{Dataset, H5Type, Hyperslab, SliceOrIndex};
use ndarray::{ArrayView, IxDyn};
use num_complex::{Complex32, Complex64};

use super::attributes::{set_text, text};
use super::values::{self, Values, for_each_type, paired};

/// The indices to take along an axis: a range, and the step through it.
pub(crate) type Stride = (Range<usize>, usize);

#[derive(Debug)]
pub(crate) struct InMemory {
    pub shape: Vec<usize>,
    pub values: Values,
    pub attributes: BTreeMap<String, String>,
}

#[derive(Clone, Debug)]
pub(crate) enum Array {
    File(Dataset),
    Memory(Arc<Mutex<InMemory>>),
}

pub(super) fn locked<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

fn write_hyperslab<T: H5Type>(
    dataset: &Dataset,
    shape: &[usize],
    starts: &[usize],
    values: &[T],
) -> hdf5::Result<()> {
    let mut selection: Vec<SliceOrIndex> = Vec::new();
    for (axis, size) in shape.iter().enumerate() {
        let start = starts.get(axis).copied().unwrap_or(0);
        selection.push((start..start + size).into());
    }
    let view = ArrayView::from_shape(shape, values).map_err(|error| error.to_string())?;
    dataset.write_slice(view, Hyperslab::from(selection))
}

/// Puts `values` into `all` from the place `first` on, and makes room for them if need be.
fn overwrite<T: Clone + Default>(
    all: &mut Vec<T>,
    first: usize,
    values: impl ExactSizeIterator<Item = T>,
) {
    if first == all.len() {
        return all.extend(values);
    }
    all.resize(all.len().max(first + values.len()), T::default());
    for (stored, value) in all[first..].iter_mut().zip(values) {
        *stored = value;
    }
}

impl InMemory {
    fn write(&mut self, starts: &[usize], parts: &[f64]) {
        let mut first = 0;
        for (axis, size) in self.shape.iter().enumerate() {
            first = first * size + starts.get(axis).unwrap_or(&0);
        }
        match &mut self.values {
            Values::I64(all) => overwrite(all, first, parts.iter().map(|&value| value as i64)),
            Values::F32(all) => overwrite(all, first, parts.iter().map(|&value| value as f32)),
            Values::F64(all) => overwrite(all, first, parts.iter().copied()),
            Values::Complex32(all) => {
                let narrowed = |value: Complex64| Complex32::new(value.re as f32, value.im as f32);
                overwrite(all, first, paired(parts).map(narrowed));
            }
            Values::Complex64(all) => overwrite(all, first, paired(parts)),
        }
    }
}

fn read_from_file(dataset: &Dataset, strides: Vec<Stride>) -> hdf5::Result<Values> {
    let empty = Values::like(dataset);
    if strides.iter().any(|(range, _)| range.is_empty()) {
        return Ok(empty);
    }
    let slice = |(range, step): Stride| SliceOrIndex::SliceTo {
        start: range.start,
        step,
        end: range.end,
        block: 1,
    };
    let selection = strides.into_iter().map(slice).collect();
    for_each_type!(empty, |_, wrap| {
        values::selected(dataset, selection).map(wrap)
    })
}

fn read_from_memory<T: Copy>(
    all: &[T],
    shape: &[usize],
    strides: &[Stride],
) -> hdf5::Result<Vec<T>> {
    let whole = ArrayView::from_shape(IxDyn(shape), all).map_err(|error| error.to_string())?;
    let taken = whole.slice_each_axis(|axis| {
        let (range, step) = &strides[axis.axis.0];
        ndarray::Slice::from(range.start.min(range.end)..range.end).step_by(*step as isize)
    });
    Ok(taken.iter().copied().collect())
}

impl Array {
    pub fn shape(&self) -> Vec<usize> {
        match self {
            Self::File(dataset) => dataset.shape(),
            Self::Memory(array) => locked(array).shape.clone(),
        }
    }

    pub fn size(&self) -> usize {
        self.shape().into_iter().fold(1, usize::saturating_mul)
    }

    pub fn is_complex(&self) -> bool {
        match self {
            Self::File(dataset) => values::is_complex(dataset),
            Self::Memory(array) => matches!(
                locked(array).values,
                Values::Complex32(_) | Values::Complex64(_)
            ),
        }
    }

    /// The attribute of this name.
    pub fn text(&self, name: &str) -> Option<String> {
        match self {
            Self::File(dataset) => text(dataset, name).ok(),
            Self::Memory(array) => locked(array).attributes.get(name).cloned(),
        }
    }

    pub fn set_text(&self, name: &str, value: &str) -> hdf5::Result<()> {
        match self {
            Self::File(dataset) => return set_text(dataset, name, value),
            Self::Memory(array) => locked(array)
                .attributes
                .insert(name.to_owned(), value.to_owned()),
        };
        Ok(())
    }

    /// Only the first axis of the `shape` may differ from the present one.
    pub fn resize(&self, shape: Vec<usize>) -> hdf5::Result<()> {
        match self {
            Self::File(dataset) => return dataset.resize(shape),
            Self::Memory(array) => locked(array).shape = shape,
        }
        Ok(())
    }

    /// Writes a block of this `shape`, which begins at `starts` along the first axes and has no
    /// gaps in the array's order. `parts` has its real parts, and then any imaginary ones.
    pub fn write(&self, shape: &[usize], starts: &[usize], parts: &[f64]) -> hdf5::Result<()> {
        match self {
            Self::File(dataset) if self.is_complex() => {
                let values: Vec<_> = paired(parts).collect();
                write_hyperslab(dataset, shape, starts, &values)
            }
            // HDF5 would convert the values one by one.
            Self::File(dataset) if dataset.dtype()?.is::<f32>() => {
                let values: Vec<_> = parts.iter().map(|&value| value as f32).collect();
                write_hyperslab(dataset, shape, starts, &values)
            }
            Self::File(dataset) => write_hyperslab(dataset, shape, starts, parts),
            Self::Memory(array) => {
                locked(array).write(starts, parts);
                Ok(())
            }
        }
    }

    /// The values at these indices of the first axes, and at all those of the others.
    pub fn read(&self, leading: &[Stride]) -> hdf5::Result<Values> {
        let shape = self.shape();
        let fits = |((range, step), &size): (&Stride, &usize)| {
            range.end <= size && (1..=isize::MAX as usize).contains(step)
        };
        if leading.len() > shape.len() || !leading.iter().zip(&shape).all(fits) {
            return Err(format!("an array of shape {shape:?} has no such indices").into());
        }
        let mut strides = leading.to_vec();
        strides.extend(shape[leading.len()..].iter().map(|&size| (0..size, 1)));
        match self {
            Self::File(dataset) => read_from_file(dataset, strides),
            Self::Memory(array) => for_each_type!(&locked(array).values, |all, wrap| {
                read_from_memory(all, &shape, &strides).map(wrap)
            }),
        }
    }

    /// All the values. Those in memory are moved, unless they have another owner.
    pub fn into_values(self) -> hdf5::Result<Values> {
        match self {
            Self::Memory(array) => match Arc::try_unwrap(array) {
                Ok(unshared) => {
                    let array = unshared
                        .into_inner()
                        .unwrap_or_else(PoisonError::into_inner);
                    Ok(array.values)
                }
                Err(shared) => Self::Memory(shared).read(&[]),
            },
            file => file.read(&[]),
        }
    }
}
