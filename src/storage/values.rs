//! Reads the numbers of a dataset as f64, whatever their type.

use std::ops::Range;

use hdf5::types::TypeDescriptor;
use hdf5::{Dataset, H5Type, Hyperslab, SliceOrIndex};
use ndarray::IxDyn;
use num_complex::Complex64;

/// The plane of a 3D grid at one point of an axis.
#[derive(Clone, Copy)]
pub(crate) struct Cut {
    pub axis: usize,
    pub index: usize,
}

/// Whether it holds pairs `r`, `i`, as h5py stores complex values.
pub(crate) fn is_complex(dataset: &Dataset) -> bool {
    let kind = dataset.dtype().and_then(|kind| kind.to_descriptor());
    matches!(kind, Ok(TypeDescriptor::Compound(pair)) if pair.fields.iter().map(|field| &field.name).eq(["r", "i"]))
}

/// The real parts, and any imaginary ones, at these indices of the first axes. A `cut` counts the others.
pub(crate) fn read(dataset: &Dataset, leading: &[usize], cut: Option<Cut>) -> hdf5::Result<Vec<Vec<f64>>> {
    let mut selection = vec![SliceOrIndex::from(..); dataset.ndim()];
    let picked =
        leading.iter().copied().enumerate().chain(cut.map(|Cut { axis, index }| (leading.len() + axis, index)));
    for (axis, index) in picked {
        *selection.get_mut(axis).ok_or("a dataset has too few axes")? = index.into();
    }
    read_within(dataset, selection)
}

/// The same, on these `planes` of the axis after the `leading` ones.
pub(crate) fn read_planes(dataset: &Dataset, leading: &[usize], planes: Range<usize>) -> hdf5::Result<Vec<Vec<f64>>> {
    if planes.is_empty() {
        return Ok(vec![Vec::new(); 1 + usize::from(is_complex(dataset))]);
    }
    let picked = leading.iter().map(|&index| index.into()).chain([planes.into()]);
    read_within(dataset, picked.chain(std::iter::repeat(SliceOrIndex::from(..))).take(dataset.ndim()).collect())
}

pub(crate) fn read_within(dataset: &Dataset, selection: Vec<SliceOrIndex>) -> hdf5::Result<Vec<Vec<f64>>> {
    if !is_complex(dataset) {
        return Ok(vec![selected(dataset, selection)?]);
    }
    let (re, im) = selected::<Complex64>(dataset, selection)?.iter().map(|value| (value.re, value.im)).unzip();
    Ok(vec![re, im])
}

pub(crate) fn selected<T: H5Type>(dataset: &Dataset, selection: Vec<SliceOrIndex>) -> hdf5::Result<Vec<T>> {
    Ok(dataset.read_slice::<T, _, IxDyn>(Hyperslab::from(selection))?.into_raw_vec_and_offset().0)
}
