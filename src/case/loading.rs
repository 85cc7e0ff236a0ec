//! The ways to begin a case: from nothing, a file, text, a preset or another case.

use std::path::Path;
use std::sync::Arc;

use super::builder::CaseBuilder;
use super::definition::Case;
use super::presets::Preset;
use super::specification::Specification;
use super::tree::{Table, decode};
use crate::error::Result;
use crate::storage::dataset::{Call, Dataset};
use crate::storage::reader::Recording;
use crate::text::Place;

impl CaseBuilder {
    pub(crate) fn from_toml(text: &str, place: Place) -> Result<Self> {
        let tree = Table::parse(text, &place)?;
        Ok(Self::new(Specification::new(tree, place)))
    }

    /// Reads a case file, or the case and its arrays in the file of a run or of a `Dataset`. That
    /// of a steady state starts from the state.
    pub(crate) fn from_file(path: &Path) -> Result<Self> {
        let place = Place::new(&path.display().to_string());
        let mut steady_state = None;
        let (text, arrays) = match decode::read(path, &place)? {
            Some(text) => (text, Vec::new()),
            None if Dataset::is_in(path) => {
                let result = Dataset::open(path)?;
                let source = (result.case.clone(), result.inputs.clone());
                steady_state = (result.call == Call::Steady).then_some(result);
                source
            }
            None => {
                let run = Recording::open(path)?;
                (run.attribute("case")?, run.inputs()?)
            }
        };
        let mut builder = Self::from_toml(&text, place)?;
        let inputs = &mut builder.specification.inputs;
        inputs.folder = path.parent().unwrap_or(Path::new("")).to_owned();
        for (key, array) in arrays {
            inputs.arrays.insert(key, Arc::new(array));
        }
        Ok(match steady_state {
            Some(state) => builder.initial_from(&state),
            None => builder,
        })
    }

    pub(crate) fn from_preset(name: &str) -> Result<Self> {
        let preset = Preset::named(name)?;
        Self::from_toml(preset.text, preset.place())
    }
}

impl Case {
    /// Starts an empty case.
    pub fn builder() -> CaseBuilder {
        CaseBuilder::new(Specification::new(Table::default(), Place::new("case")))
    }

    /// Reads a case file, or the case in a run's file with any arrays that it was given.
    ///
    /// # Errors
    /// If the file cannot be read or is at fault. The message names the line.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        CaseBuilder::from_file(path.as_ref())?.build()
    }

    /// Reads the text of a case file.
    ///
    /// # Errors
    /// If the text is at fault. The message names the line.
    pub fn from_toml(text: &str) -> Result<Self> {
        CaseBuilder::from_toml(text, Place::new("case"))?.build()
    }

    /// A preset's ready case, with its own grid, initial fields and times.
    ///
    /// # Errors
    /// If there is no preset of that name.
    pub fn preset(name: &str) -> Result<Self> {
        CaseBuilder::from_preset(name)?.build()
    }

    /// A builder that starts from this case.
    pub fn edit(&self) -> CaseBuilder {
        let mut builder = CaseBuilder::new(Specification {
            set_parameters: Vec::new(),
            added_parameters: Vec::new(),
            ..Specification::clone(&self.0.specification)
        });
        builder.edited = Some(self.clone());
        builder
    }

    /// The same case, solved on a grid that is `factor` times as fine. Files and arrays are
    /// interpolated to that grid.
    pub(crate) fn refined(&self, factor: usize) -> Result<Self> {
        let mut builder = self.edit();
        builder.specification.refinement = factor;
        builder.edited = None;
        builder.build()
    }
}
