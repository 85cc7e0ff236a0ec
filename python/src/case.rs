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
        let backends = [Backend::Auto, Backend::Cpu, Backend::Gpu];
        let Some(named) = backends
            .into_iter()
            .find(|known| known.to_string() == backend)
        else {
            return Err(InputError::new_err(format!(
                "`backend` must be \"auto\", \"cpu\" or \"gpu\", not {backend:?}"
            )));
        };
        let mut options = duhamel::Options::default().backend(named);
        if let Some(threads) = threads {
            options = options.threads(threads);
        }
        if let Some(adapter) = adapter {
            options = options.adapter(adapter);
        }
        Ok(Self(options))
    }
}

/// The value that a dotted key is set to.
#[derive(FromPyObject)]
enum Setting<'py> {
    Toml(String),
    Array(GivenArray<'py>),
}

/// Sets a `key`, or takes it out if there is no `setting`.
fn apply(builder: CaseBuilder, key: &str, setting: Option<Setting<'_>>) -> PyResult<CaseBuilder> {
    Ok(match setting {
        None => builder.unset(key),
        Some(Setting::Toml(value)) => builder.merge(key, &value),
        Some(Setting::Array(GivenArray::Real(array))) => {
            builder.array(key, array.shape(), array.as_slice()?)
        }
        Some(Setting::Array(GivenArray::Complex(array))) => {
            builder.complex_array(key, array.shape(), array.as_slice()?)
        }
    })
}

#[pyclass(frozen, module = "duhamel._native")]
pub struct Case(pub duhamel::Case);

#[pymethods]
impl Case {
    /// The fixed keys of a `table` of a case file, or of its top level if that is empty.
    #[staticmethod]
    fn keys_of(table: &str) -> Vec<&'static str> {
        CaseBuilder::keys_of(table).to_vec()
    }

    /// The `base` case, or an empty one, with these `settings` applied in order. If a search has
    /// found the initial fields, `found_on` has their points and the parameter of any branch.
    #[staticmethod]
    #[pyo3(signature = (base, settings, found_on=None))]
    fn build(
        py: Python<'_>,
        base: Option<&Self>,
        settings: Vec<(String, Option<Setting<'_>>)>,
        found_on: Option<(Vec<Vec<f64>>, Option<String>)>,
    ) -> PyResult<Self> {
        let mut builder = match base {
            Some(base) => base.0.edit(),
            None => duhamel::Case::builder(),
        };
        for (key, setting) in settings {
            builder = apply(builder, &key, setting)?;
        }
        if let Some((points, parameter)) = found_on {
            builder = builder.found_on(points, parameter);
        }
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

    /// The text of the explanation, and its warnings.
    fn explain(&self, py: Python<'_>, options: &Options) -> PyResult<(String, Vec<String>)> {
        let explanation = detached(py, || self.0.explain(&options.0))?;
        Ok((explanation.text, explanation.warnings))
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

    /// The size of the ensemble, if the case is one.
    fn members(&self) -> Option<usize> {
        if self.0.is_ensemble() {
            Some(self.0.members())
        } else {
            None
        }
    }

    fn end(&self) -> f64 {
        self.0.end()
    }
}
