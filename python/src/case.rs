//! A checked case, and the options to run it with.

use std::path::PathBuf;

use duhamel::{Backend, CaseBuilder};
use numpy::PyUntypedArrayMethods;
use pyo3::prelude::*;

use crate::arrays::GivenArray;
use crate::errors::{InputError, detached};

#[pyclass(frozen, module = "duhamel._native")]
pub struct Options(pub duhamel::Options);

#[pymethods]
impl Options {
    #[new]
    fn new(backend: &str, threads: Option<usize>, adapter: Option<&str>) -> PyResult<Self> {
        let named = [Backend::Auto, Backend::Cpu, Backend::Gpu]
            .into_iter()
            .find(|own| own.to_string() == backend);
        let refusal = || {
            InputError::new_err(format!(
                "`backend` must be \"auto\", \"cpu\" or \"gpu\", not {backend:?}"
            ))
        };
        let options = duhamel::Options::default().backend(named.ok_or_else(refusal)?);
        let options = threads.into_iter().fold(options, duhamel::Options::threads);
        Ok(Self(
            adapter.into_iter().fold(options, duhamel::Options::adapter),
        ))
    }
}

/// What a key becomes.
#[derive(FromPyObject)]
enum Setting<'py> {
    Toml(String),
    Array(GivenArray<'py>),
}

fn apply(
    builder: CaseBuilder,
    (key, setting): (String, Option<Setting<'_>>),
) -> PyResult<CaseBuilder> {
    Ok(match setting {
        None => builder.unset(&key),
        Some(Setting::Toml(value)) => builder.merge(&key, &value),
        Some(Setting::Array(GivenArray::Real(array))) => {
            builder.array(&key, array.shape(), array.as_slice()?)
        }
        Some(Setting::Array(GivenArray::Complex(array))) => {
            builder.complex_array(&key, array.shape(), array.as_slice()?)
        }
    })
}

#[pyclass(frozen, module = "duhamel._native")]
pub struct Case(pub duhamel::Case);

#[pymethods]
impl Case {
    #[staticmethod]
    fn build(
        py: Python<'_>,
        base: Option<&Self>,
        settings: Vec<(String, Option<Setting<'_>>)>,
    ) -> PyResult<Self> {
        let builder = settings.into_iter().try_fold(
            base.map_or_else(duhamel::Case::builder, |base| base.0.edit()),
            apply,
        )?;
        detached(py, || builder.build()).map(Self)
    }

    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        detached(py, || duhamel::Case::from_file(path)).map(Self)
    }

    #[staticmethod]
    fn preset(py: Python<'_>, name: &str) -> PyResult<Self> {
        detached(py, || duhamel::Case::preset(name)).map(Self)
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        detached(py, || duhamel::Case::from_bytes(bytes)).map(Self)
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    /// The text, and the warnings.
    fn explain(&self, py: Python<'_>, options: &Options) -> PyResult<(String, Vec<String>)> {
        detached(py, || self.0.explain(&options.0))
            .map(|explanation| (explanation.text, explanation.warnings))
    }

    fn text(&self) -> String {
        self.0.to_string()
    }

    fn outline(&self) -> String {
        self.0.outline()
    }

    fn fields(&self) -> Vec<String> {
        self.0.fields().to_vec()
    }

    fn coordinates(&self) -> Vec<Vec<f64>> {
        self.0.coordinates()
    }

    fn snapshot_shapes(&self) -> Vec<(String, Vec<usize>, bool)> {
        self.0.snapshot_shapes()
    }

    fn members(&self) -> Option<usize> {
        self.0.is_ensemble().then(|| self.0.members())
    }

    fn end(&self) -> f64 {
        self.0.end()
    }
}
