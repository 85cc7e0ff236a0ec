//! The datasets of a run's output as they are stored, by their paths and in their own types.

use std::ops::Range;

use super::recording::Recording;
use crate::error::Result;
use crate::field::Field;
use crate::memory;
use crate::storage::array::Array;
use crate::storage::container::{Container, path_in};
use crate::storage::errors::cause;
use crate::storage::format::{DIAGNOSTICS, ENSEMBLE, FIELDS, FLUX, INPUTS, SPECTRA};
use crate::storage::values::Values;

impl Recording {
    fn arrays(&self) -> Result<Vec<(String, Array)>> {
        let mut all = Vec::new();
        for group in ["", FIELDS, DIAGNOSTICS, SPECTRA, FLUX, ENSEMBLE] {
            for (name, array) in self.attempt(|container| container.arrays_in(group))? {
                all.push((path_in(group, &name), array));
            }
        }
        Ok(all)
    }

    /// The path and the shape of each dataset of results, such as `u` and `diagnostics/energy`.
    /// `docs/reference/output.md` lists them.
    ///
    /// # Errors
    /// If the file is damaged.
    pub fn datasets(&self) -> Result<Vec<(String, Vec<usize>)>> {
        Ok(self
            .arrays()?
            .into_iter()
            .map(|(path, array)| (path, array.shape()))
            .collect())
    }

    /// Part of one of the [`datasets`](Self::datasets): along each of its first axes, a range of
    /// indices and the step through it.
    ///
    /// # Errors
    /// If there are no such indices, memory is short, or the file is damaged.
    pub fn read(&self, path: &str, indices: &[(Range<usize>, usize)]) -> Result<Values> {
        let refusal = |error| {
            self.place
                .error(format!("cannot read `{path}`: {}", cause(&error)))
        };
        let array = self.container.array(path).map_err(refusal)?;
        let counts = indices
            .iter()
            .map(|(range, step)| range.len().div_ceil(*step.max(&1)));
        let count: f64 = counts
            .chain(array.shape().into_iter().skip(indices.len()))
            .map(|count| count as f64)
            .product();
        let no_values = array.read(&[(0..0, 1)]).map_err(refusal)?;
        if let Some(shortage) = memory::shortage(count * no_values.element_bytes() as f64) {
            return Err(refusal(format!("it {shortage}").into()));
        }
        array.read(indices).map_err(refusal)
    }

    /// The values of all the [`datasets`](Self::datasets), in their order. Those of a run in memory
    /// are handed over with no copy, unless its `Summary` or a clone still holds them.
    ///
    /// # Errors
    /// As for [`read`](Self::read).
    pub fn into_values(self) -> Result<Vec<Values>> {
        let arrays = self.arrays()?;
        if matches!(self.container, Container::File(_)) {
            return arrays
                .iter()
                .map(|(path, _)| self.read(path, &[]))
                .collect();
        }
        let place = self.place.clone();
        // An array can be moved only once the container has let go of it.
        drop(self);
        arrays
            .into_iter()
            .map(|(_, array)| array.into_values().map_err(|error| place.error(error)))
            .collect()
    }

    /// The arrays that a program gave the case, each with its key.
    pub(crate) fn inputs(&self) -> Result<Vec<(String, Field)>> {
        let input = |(key, array): (String, Array)| {
            let parts = self.read(&path_in(INPUTS, &key), &[])?.into_parts();
            Ok((key, Field::new(array.shape(), parts)))
        };
        self.attempt(|container| container.arrays_in(INPUTS))?
            .into_iter()
            .map(input)
            .collect()
    }
}
