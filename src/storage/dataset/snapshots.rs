//! Presents the fields of a dataset as a run, so that they are drawn as a run's are.

use std::borrow::Cow;

use super::definition::{Call, Dataset, Role, Variable};
use super::file::values_of;
use crate::basis::AXIS_NAMES;
use crate::error::Result;
use crate::storage::cause;
use crate::storage::container::Container;
use crate::storage::format::{FORMAT_VERSION, LOBATTO, WALLS, WEIGHTS};
use crate::storage::reader::Recording;
use crate::storage::values::Values;
use crate::text::Place;
use crate::text::format::number;

impl Dataset {
    /// The fields of the mode or the point of this `index`, or of the first. Of a list of
    /// wavenumbers it takes the first, or for want of modes the `index`. Errors name the `place`.
    pub(crate) fn as_recording(&self, index: Option<usize>, place: Place) -> Result<Recording> {
        let field = self.with_role(Role::Field).next();
        let mut axes = field.map(|field| field.axes.clone()).unwrap_or_default();
        axes.retain(|axis| axis != "t" && !AXIS_NAMES.contains(&axis.as_str()));
        if axes.is_empty() && index.is_some() {
            return Err(place.error("it has only one set of fields, so it takes no --index"));
        }
        let mut chosen = Cow::Borrowed(self);
        for (position, axis) in axes.iter().enumerate() {
            let is_last = position + 1 == axes.len();
            chosen = Cow::Owned(chosen.at(axis, index.filter(|_| is_last).unwrap_or(0))?);
        }
        let container = chosen
            .snapshots()
            .map_err(|error| place.error(cause(&error)))?;
        let mut recording = Recording::of(container, place)?;
        recording.caption = chosen.caption();
        Ok(recording)
    }

    /// Words for the one set of fields that the dataset has. An orbit has times instead.
    fn caption(&self) -> Option<String> {
        let subject = match self.call {
            Call::Orbit => return None,
            Call::Onset => Some("critical mode".to_owned()),
            Call::OptimalGrowth => Some("optimal mode".to_owned()),
            Call::Steady => Some("steady".to_owned()),
            Call::Eigenmodes | Call::Continuation => None,
        };
        let labels = self
            .variables
            .iter()
            .filter(|variable| variable.axes.is_empty());
        let label = |variable: &Variable| {
            let value = number(variable.values.values()[0]);
            match variable.role {
                Role::Index => Some(format!("{} {value}", variable.name)),
                Role::Coordinate | Role::Parameter => Some(format!("{} = {value}", variable.name)),
                _ => None,
            }
        };
        let words: Vec<String> = subject
            .into_iter()
            .chain(labels.filter_map(label))
            .collect();
        Some(words.join(", "))
    }

    fn snapshots(&self) -> hdf5::Result<Container> {
        let container = Container::in_memory();
        container.set_version(FORMAT_VERSION)?;
        let times = self.built_in("t");
        let times = times.map_or(vec![0.0], |times| times.values.values().to_vec());
        let mut shape = vec![times.len()];
        container.create("t", &shape, Values::F64(times), &[])?;
        for (name, weights) in AXIS_NAMES.into_iter().zip(WEIGHTS) {
            let Some(axis) = self.built_in(name) else {
                break;
            };
            let points =
                container.create(name, axis.values.shape(), values_of(&axis.values), &[])?;
            if self.built_in(weights).is_some() {
                points.set_text(WALLS, LOBATTO)?;
            }
            shape.extend(axis.values.shape());
        }
        for field in self
            .with_role(Role::Field)
            .chain(self.with_role(Role::Derived))
        {
            if field.values.values().len() == shape.iter().product::<usize>() {
                container.create(&field.name, &shape, values_of(&field.values), &[])?;
            }
        }
        Ok(container)
    }
}
