//! From a case file, a preset or a builder to checked values.

pub(crate) mod builder;
mod check;
mod data;
mod decode;
mod difference;
mod domain;
pub(crate) mod ensemble;
mod fields;
mod files;
mod forcing;
pub(crate) mod formula;
pub(crate) mod initial;
mod operator;
pub(crate) mod output;
pub(crate) mod presets;
mod random;
pub(crate) mod schedule;
mod section;
pub(crate) mod seeds;
mod split;
mod stepping;
mod tree;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::backend::problem::Problem;
use crate::equation::diagnostic::Diagnostic;
use crate::error::Result;
use crate::text::Place;
use builder::CaseBuilder;
use ensemble::Ensemble;
use formula::Formula;
use initial::Initial;
use output::Output;
use schedule::Schedule;
use tree::Table;

/// An equation with its grid, initial fields and times, checked and ready to run.
///
/// It displays as a case file that stands alone, with any preset written out.
#[derive(Clone)]
pub struct Case(pub(crate) Arc<Checked>);

pub(crate) struct Checked {
    pub problem: Arc<Problem>,
    pub schedule: Schedule,
    pub initial: Initial,
    /// The forcing terms that do not depend on the fields, so that a fault in one can be placed.
    pub forcing: Vec<Formula>,
    pub exact: Vec<Formula>,
    pub diagnostics: Vec<Diagnostic>,
    pub output: Output,
    pub ensemble: Option<Ensemble>,
    pub warnings: Vec<String>,
    pub size_place: Place,
    source: Arc<CaseBuilder>,
    as_run: Arc<Table>,
}

impl Case {
    /// Starts an empty case.
    pub fn builder() -> CaseBuilder {
        CaseBuilder::new(Table::default(), Place::new("case"))
    }

    /// Reads a case file.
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
        CaseBuilder::clone(&self.0.source)
    }

    /// The names of the fields, in the order in which the equation evolves them. A vector `u` is
    /// its components `ux`, `uy` and `uz`.
    pub fn fields(&self) -> &[String] {
        &self.0.problem.equation.fields.scalar_names
    }

    /// The grid points along each axis.
    pub fn coordinates(&self) -> Vec<Vec<f64>> {
        self.0.problem.grid().axes.iter().map(|axis| axis.coordinates()).collect()
    }

    /// `time.end`.
    pub fn end(&self) -> f64 {
        self.0.schedule.end
    }
}

impl fmt::Display for Case {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.as_run.to_toml())
    }
}

impl fmt::Debug for Case {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Case").field(&self.to_string()).finish()
    }
}
