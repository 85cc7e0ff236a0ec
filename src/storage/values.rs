//! The numbers of a dataset: in their own type, or as f64 whatever their type.

use hdf5::types::{FloatSize, TypeDescriptor};
use hdf5::{Dataset, H5Type, Hyperslab, SliceOrIndex};
use ndarray::IxDyn;
use num_complex::{Complex32, Complex64};

/// Numbers in the type that a run's output has them in, with the last axis running fastest.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Values {
    I64(Vec<i64>),
    F32(Vec<f32>),
    F64(Vec<f64>),
    Complex32(Vec<Complex32>),
    Complex64(Vec<Complex64>),
}

/// Evaluates `$body` with the vector inside, and `$wrap` as the constructor of its variant.
macro_rules! for_each_type {
    ($values:expr, |$vector:pat_param, $wrap:pat_param| $body:expr) => {
        for_each_type!(@ $values, $vector, $wrap, $body, I64 F32 F64 Complex32 Complex64)
    };
    (@ $values:expr, $vector:pat, $wrap:pat, $body:expr, $($variant:ident)+) => {
        match $values {
            $(Values::$variant($vector) => {
                let $wrap = Values::$variant;
                $body
            })+
        }
    };
}
pub(super) use for_each_type;

impl Values {
    /// An empty vector, of the type that is nearest to the dataset's.
    pub(super) fn like(dataset: &Dataset) -> Self {
        match dataset.dtype().and_then(|kind| kind.to_descriptor()) {
            Ok(kind) if is_complex(dataset) && kind.size() == size_of::<Complex32>() => {
                Self::Complex32(Vec::new())
            }
            _ if is_complex(dataset) => Self::Complex64(Vec::new()),
            Ok(TypeDescriptor::Float(FloatSize::U4)) => Self::F32(Vec::new()),
            Ok(TypeDescriptor::Integer(_)) => Self::I64(Vec::new()),
            _ => Self::F64(Vec::new()),
        }
    }

    pub(super) fn element_bytes(&self) -> usize {
        fn of<T>(_: &[T]) -> usize {
            size_of::<T>()
        }
        for_each_type!(self, |vector, _| of(vector))
    }

    /// The real parts, and any imaginary ones.
    pub(crate) fn into_parts(self) -> Vec<Vec<f64>> {
        let pair = |(re, im)| vec![re, im];
        match self {
            Self::I64(values) => vec![values.into_iter().map(|value| value as f64).collect()],
            Self::F32(values) => vec![values.into_iter().map(f64::from).collect()],
            Self::F64(values) => vec![values],
            Self::Complex32(values) => {
                let widened = |value: &Complex32| (f64::from(value.re), f64::from(value.im));
                pair(values.iter().map(widened).unzip())
            }
            Self::Complex64(values) => {
                pair(values.iter().map(|value| (value.re, value.im)).unzip())
            }
        }
    }
}

/// The values whose real parts are the first half of `parts`, and whose imaginary parts are the
/// second.
pub(super) fn paired(parts: &[f64]) -> impl ExactSizeIterator<Item = Complex64> {
    let (re, im) = parts.split_at(parts.len() / 2);
    re.iter().zip(im).map(|(&re, &im)| Complex64::new(re, im))
}

/// The plane of a 3D grid at one point of an axis.
#[derive(Clone, Copy)]
pub(crate) struct Cut {
    pub axis: usize,
    pub index: usize,
}

/// Whether a dataset holds pairs `r`, `i`, as h5py stores complex values.
pub(crate) fn is_complex(dataset: &Dataset) -> bool {
    let kind = dataset.dtype().and_then(|kind| kind.to_descriptor());
    kind.is_ok_and(|kind| is_pair_named(&kind, ["r", "i"]))
}

/// Whether a type is a compound of two fields with these `names`.
pub(crate) fn is_pair_named(kind: &TypeDescriptor, names: [&str; 2]) -> bool {
    let TypeDescriptor::Compound(compound) = kind else {
        return false;
    };
    compound.fields.iter().map(|field| &field.name).eq(names)
}

/// The real parts within a `selection`, and any imaginary ones.
pub(crate) fn read_within(
    dataset: &Dataset,
    selection: Vec<SliceOrIndex>,
) -> hdf5::Result<Vec<Vec<f64>>> {
    let values = if is_complex(dataset) {
        Values::Complex64(selected(dataset, selection)?)
    } else {
        Values::F64(selected(dataset, selection)?)
    };
    Ok(values.into_parts())
}

pub(crate) fn selected<T: H5Type>(
    dataset: &Dataset,
    selection: Vec<SliceOrIndex>,
) -> hdf5::Result<Vec<T>> {
    let array = dataset.read_slice::<T, _, IxDyn>(Hyperslab::from(selection))?;
    let (values, _offset) = array.into_raw_vec_and_offset();
    Ok(values)
}
