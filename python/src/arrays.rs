//! NumPy arrays, on their way in and out.

use duhamel::{Complex64, Field, Values};
use numpy::{IntoPyArray, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;

/// An array from the caller. The package has made it contiguous, in one of these two types.
#[derive(FromPyObject)]
pub enum GivenArray<'py> {
    Real(PyReadonlyArrayDyn<'py, f64>),
    Complex(PyReadonlyArrayDyn<'py, Complex64>),
}

impl GivenArray<'_> {
    /// Copies the array, as another thread may change the array once the GIL is released.
    pub fn to_field(&self) -> PyResult<Field> {
        Ok(match self {
            Self::Real(array) => Field::real(array.shape(), array.as_slice()?.to_vec()),
            Self::Complex(array) => Field::complex(array.shape(), array.as_slice()?),
        })
    }
}

/// An array of one axis that takes over the memory of `values`.
pub fn flat(py: Python<'_>, values: Values) -> Bound<'_, PyAny> {
    match values {
        Values::I64(values) => values.into_pyarray(py).into_any(),
        Values::F32(values) => values.into_pyarray(py).into_any(),
        Values::F64(values) => values.into_pyarray(py).into_any(),
        Values::Complex32(values) => values.into_pyarray(py).into_any(),
        Values::Complex64(values) => values.into_pyarray(py).into_any(),
    }
}

pub fn values_of(field: &Field) -> Values {
    let Some(imaginary) = field.imaginary() else {
        return Values::F64(field.values().to_vec());
    };
    let parts = field.values().iter().zip(imaginary);
    Values::Complex64(parts.map(|(&re, &im)| Complex64::new(re, im)).collect())
}
