//! One array of a run's output: a dataset of an HDF5 file, or a vector in memory that a caller can
//! take over.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hdf5::{Dataset, H5Type, Hyperslab, SliceOrIndex};
use ndarray::{ArrayView, IxDyn};
use num_complex::Complex32;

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
    let range = |(axis, &size): (usize, &usize)| {
        starts
            .get(axis)
            .map_or(0..size, |&start| start..start + size)
    };
    let selection: Vec<SliceOrIndex> = shape
        .iter()
        .enumerate()
        .map(range)
        .map(Into::into)
        .collect();
    let view = ArrayView::from_shape(shape, values).map_err(|error| error.to_string())?;
    dataset.write_slice(view, Hyperslab::from(selection))
}

fn overwrite<T: Clone + Default>(
    all: &mut Vec<T>,
    first: usize,
    values: impl ExactSizeIterator<Item = T>,
) {
    if first == all.len() {
        return all.extend(values);
    }
    all.resize(all.len().max(first + values.len()), T::default());
    all[first..]
        .iter_mut()
        .zip(values)
        .for_each(|(own, value)| *own = value);
}

impl Array {
    pub fn shape(&self) -> Vec<usize> {
        match self {
            Self::File(dataset) => dataset.shape(),
            Self::Memory(own) => locked(own).shape.clone(),
        }
    }

    pub fn size(&self) -> usize {
        self.shape().into_iter().fold(1, usize::saturating_mul)
    }

    pub fn is_complex(&self) -> bool {
        match self {
            Self::File(dataset) => values::is_complex(dataset),
            Self::Memory(own) => matches!(
                locked(own).values,
                Values::Complex32(_) | Values::Complex64(_)
            ),
        }
    }

    /// The attribute of this name.
    pub fn text(&self, name: &str) -> Option<String> {
        match self {
            Self::File(dataset) => super::text(dataset, name).ok(),
            Self::Memory(own) => locked(own).attributes.get(name).cloned(),
        }
    }

    pub fn set_text(&self, name: &str, value: &str) -> hdf5::Result<()> {
        match self {
            Self::File(dataset) => return super::set_text(dataset, name, value),
            Self::Memory(own) => locked(own)
                .attributes
                .insert(name.to_owned(), value.to_owned()),
        };
        Ok(())
    }

    /// Only the first axis changes.
    pub fn resize(&self, shape: Vec<usize>) -> hdf5::Result<()> {
        match self {
            Self::File(dataset) => return dataset.resize(shape),
            Self::Memory(own) => locked(own).shape = shape,
        }
        Ok(())
    }

    /// Writes a block of this `shape`, which begins at `starts` along the first axes and has no
    /// gaps in the array's order. `parts` has its real parts, and then any imaginary ones.
    pub fn write(&self, shape: &[usize], starts: &[usize], parts: &[f64]) -> hdf5::Result<()> {
        let mut own = match self {
            Self::File(dataset) if self.is_complex() => {
                return write_hyperslab(dataset, shape, starts, &paired(parts).collect::<Vec<_>>());
            }
            // HDF5 would convert them one by one.
            Self::File(dataset) if dataset.dtype()?.is::<f32>() => {
                return write_hyperslab(
                    dataset,
                    shape,
                    starts,
                    &parts.iter().map(|&value| value as f32).collect::<Vec<_>>(),
                );
            }
            Self::File(dataset) => return write_hyperslab(dataset, shape, starts, parts),
            Self::Memory(own) => locked(own),
        };
        let first = (0..own.shape.len()).fold(0, |first, axis| {
            first * own.shape[axis] + starts.get(axis).unwrap_or(&0)
        });
        match &mut own.values {
            Values::I64(all) => overwrite(all, first, parts.iter().map(|&value| value as i64)),
            Values::F32(all) => overwrite(all, first, parts.iter().map(|&value| value as f32)),
            Values::F64(all) => overwrite(all, first, parts.iter().copied()),
            Values::Complex32(all) => overwrite(
                all,
                first,
                paired(parts).map(|value| Complex32::new(value.re as f32, value.im as f32)),
            ),
            Values::Complex64(all) => overwrite(all, first, paired(parts)),
        }
        Ok(())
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
        let strides: Vec<Stride> = leading
            .iter()
            .cloned()
            .chain(shape[leading.len()..].iter().map(|&size| (0..size, 1)))
            .collect();
        let is_empty = strides.iter().any(|(range, _)| range.is_empty());
        match self {
            Self::File(dataset) if is_empty => Ok(Values::like(dataset)),
            Self::File(dataset) => {
                let slice = |(range, step): Stride| SliceOrIndex::SliceTo {
                    start: range.start,
                    step,
                    end: range.end,
                    block: 1,
                };
                let selection = strides.into_iter().map(slice).collect();
                for_each_type!(Values::like(dataset), |_, wrap| values::selected(
                    dataset, selection
                )
                .map(wrap))
            }
            Self::Memory(own) => for_each_type!(&locked(own).values, |all, wrap| {
                let whole =
                    ArrayView::from_shape(IxDyn(&shape), all).map_err(|error| error.to_string())?;
                let taken = whole.slice_each_axis(|axis| {
                    let (range, step) = &strides[axis.axis.0];
                    ndarray::Slice::from(range.start.min(range.end)..range.end)
                        .step_by(*step as isize)
                });
                Ok(wrap(taken.iter().copied().collect()))
            }),
        }
    }

    /// All the values. Those in memory are moved, unless they have another owner.
    pub fn into_values(self) -> hdf5::Result<Values> {
        match self {
            Self::Memory(own) => match Arc::try_unwrap(own) {
                Ok(own) => Ok(own
                    .into_inner()
                    .unwrap_or_else(PoisonError::into_inner)
                    .values),
                Err(shared) => Self::Memory(shared).read(&[]),
            },
            file => file.read(&[]),
        }
    }
}
