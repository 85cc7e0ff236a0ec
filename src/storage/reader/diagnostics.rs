//! The diagnostics in a run's output: series, spectra, fluxes and profiles.

use super::recording::{Recording, line, parts_at, single};
use crate::basis::AXIS_NAMES;
use crate::error::Result;
use crate::storage::array::Array;
use crate::storage::container::path_in;
use crate::storage::format::{DIAGNOSTICS, FLUX, PROFILE_AXES, SPECTRA};

/// Diagnostics over one axis.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Curves {
    /// The times of series, or the wavenumbers of shells.
    pub axis: Vec<f64>,
    /// The name of each diagnostic, with one value for each entry of the axis.
    pub curves: Vec<(String, Vec<f64>)>,
}

impl Curves {
    /// The values of the diagnostic of this name.
    pub fn get(&self, name: &str) -> Option<&[f64]> {
        self.curves
            .iter()
            .find(|(known, _)| known == name)
            .map(|(_, values)| &values[..])
    }
}

impl Recording {
    /// The diagnostics against time.
    ///
    /// # Errors
    /// If the file is damaged.
    pub fn series(&self) -> Result<Curves> {
        self.curves(DIAGNOSTICS, "t", |array| {
            let rows = array.shape().first().copied().unwrap_or(0);
            let mut taken = vec![(0..rows, 1)];
            if self.members.is_some() {
                taken.push(single(self.member));
            }
            Ok(parts_at(array, &taken)?.swap_remove(0))
        })
    }

    /// The diagnostics that have spectra, in the snapshot of this number.
    ///
    /// # Errors
    /// If there is no such snapshot.
    pub fn spectra(&self, snapshot: usize) -> Result<Curves> {
        self.shells(SPECTRA, snapshot)
    }

    /// The spectral fluxes, in the snapshot of this number.
    ///
    /// # Errors
    /// If there is no such snapshot.
    pub fn fluxes(&self, snapshot: usize) -> Result<Curves> {
        self.shells(FLUX, snapshot)
    }

    /// The curves over wavenumber in `group`.
    pub(crate) fn shells(&self, group: &str, snapshot: usize) -> Result<Curves> {
        self.require_snapshot(snapshot)?;
        self.curves(group, "k", |array| {
            Ok(self.row(array, snapshot, None)?.swap_remove(0))
        })
    }

    /// The diagnostics in a `group` over its array `axis`, without the profiles.
    fn curves(
        &self,
        group: &str,
        axis: &str,
        read: impl Fn(&Array) -> hdf5::Result<Vec<f64>>,
    ) -> Result<Curves> {
        self.attempt(|container| {
            let arrays = container.arrays_in(group)?;
            if arrays.is_empty() {
                return Ok(Curves::default());
            }
            let points = line(&container.array(&path_in(group, axis))?)?;
            let mut curves = Vec::new();
            for (name, array) in arrays {
                if name != axis && array.text(PROFILE_AXES).is_none() {
                    curves.push((name, read(&array)?));
                }
            }
            Ok(Curves {
                axis: points,
                curves,
            })
        })
    }

    /// The time of the last row of the series.
    pub(crate) fn reached(&self) -> Result<f64> {
        let path = path_in(DIAGNOSTICS, "t");
        let mut times = self.attempt(|container| line(&container.array(&path)?))?;
        times.extend(self.times.last());
        Ok(times.into_iter().fold(f64::NEG_INFINITY, f64::max))
    }

    /// The names of the axes that one of the [`datasets`](Self::datasets) has after the time and
    /// any members, if it is a profile.
    pub fn profile_axes(&self, path: &str) -> Vec<String> {
        let array = self.container.array(path).ok();
        let axes = array
            .and_then(|array| array.text(PROFILE_AXES))
            .unwrap_or_default();
        axes.split(", ")
            .filter(|axis| !axis.is_empty())
            .map(str::to_owned)
            .collect()
    }

    /// The name and the axes of each profile.
    pub(crate) fn profiles(&self) -> Result<Vec<(String, Vec<usize>)>> {
        let mut profiles = Vec::new();
        for (name, _) in self.attempt(|container| container.arrays_in(DIAGNOSTICS))? {
            let axis_names = self.profile_axes(&path_in(DIAGNOSTICS, &name));
            let axes: Vec<usize> = (0..self.coordinates.len())
                .filter(|&axis| axis_names.iter().any(|named| named == AXIS_NAMES[axis]))
                .collect();
            if !axes.is_empty() {
                profiles.push((name, axes));
            }
        }
        Ok(profiles)
    }

    /// The values of a profile that has these `axes`, at this `row` of the series.
    pub(crate) fn profile(&self, name: &str, axes: &[usize], row: usize) -> Result<Vec<f64>> {
        self.attempt(|container| {
            let array = container.array(&path_in(DIAGNOSTICS, name))?;
            let values = self.row(&array, row, None)?.swap_remove(0);
            let sizes = axes.iter().map(|&axis| self.coordinates[axis].len());
            if axes.len() > 2 || values.len() != sizes.product::<usize>() {
                return Err(format!("the profile `{name}` does not fit its axes").into());
            }
            Ok(values)
        })
    }
}
