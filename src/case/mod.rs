//! From a case file, a preset or a builder to checked values.

pub(crate) mod builder;
mod check;
mod conditions;
pub(crate) mod data;
mod decode;
pub(crate) mod derivatives;
mod difference;
mod domain;
pub(crate) mod ensemble;
mod fields;
mod files;
mod forcing;
pub(crate) mod formula;
pub(crate) mod initial;
pub(crate) mod initial_fit;
mod members;
mod operator;
pub(crate) mod output;
pub(crate) mod presets;
mod random;
pub(crate) mod schedule;
mod section;
pub(crate) mod seeds;
mod serialise;
mod split;
mod stepping;
mod tree;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::backend::evolution::Evolution;
use crate::basis::Grid;
use crate::equation::diagnostic::Diagnostic;
use crate::error::Result;
use crate::field::Field;
use crate::model::Model;
use crate::ranks::Ranks;
use crate::text::Place;
use builder::CaseBuilder;
use ensemble::Ensemble;
use files::GivenArray;
use formula::Formula;
use initial::Initial;
use output::Output;
use schedule::Schedule;
use tree::Table;

/// An equation with its grid, initial fields and times, checked and ready to run.
///
/// It displays as a case file that stands alone, with any preset written out.
#[derive(Clone)]
pub struct Case(Arc<Checked>);

#[derive(Clone)]
struct Checked {
    evolution: Arc<Evolution>,
    /// That of `domain.size`, which input and output are on. Under the 3/2 rule the solver's is
    /// finer.
    given_grid: Grid,
    schedule: Schedule,
    initial: Initial,
    /// The forcing terms that do not depend on the fields, so that a fault in one can be placed.
    forcing: Vec<Formula>,
    /// The coefficients and the forcings that are given by their values.
    arrays: Vec<GivenArray>,
    exact: Vec<Formula>,
    diagnostics: Vec<Diagnostic>,
    output: Output,
    ensemble: Option<Ensemble>,
    /// In the first parameter set, all the others.
    others: Vec<Case>,
    warnings: Vec<String>,
    size_place: Place,
    source: Arc<CaseBuilder>,
    as_run: Arc<Table>,
}

impl Case {
    /// Starts an empty case.
    pub fn builder() -> CaseBuilder {
        CaseBuilder::new(Table::default(), Place::new("case"))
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
        CaseBuilder {
            added_parameters: Vec::new(),
            set_parameters: Vec::new(),
            edited: Some(self.clone()),
            ..CaseBuilder::clone(&self.0.source)
        }
    }

    /// The same case, solved on a grid that is `factor` times as fine. Files and arrays are
    /// interpolated to that.
    pub(crate) fn refined(&self, factor: usize) -> Result<Self> {
        CaseBuilder {
            refinement: factor,
            edited: None,
            ..self.edit()
        }
        .build()
    }

    /// The names of the fields, in the order in which the equation evolves them. A vector `u` is
    /// its components `ux`, `uy` and `uz`.
    pub fn fields(&self) -> &[String] {
        &self.0.evolution.model.equation.fields.scalar_names
    }

    /// The grid points along each axis.
    pub fn coordinates(&self) -> Vec<Vec<f64>> {
        self.0
            .given_grid
            .axes
            .iter()
            .map(|axis| axis.coordinates())
            .collect()
    }

    /// `time.end`.
    pub fn end(&self) -> f64 {
        self.0.schedule.end
    }

    /// What looks wrong in the case, but not wrong enough to refuse it. A
    /// [`Simulation`](crate::Simulation) may find more.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// The case's equation, grid and scheme in a line.
    pub fn outline(&self) -> String {
        let evolution = self.evolution();
        let members = self
            .ensemble()
            .map(|_| format!(", {} members", self.members()))
            .unwrap_or_default();
        let (fields, scheme) = (self.fields().join(", "), evolution.scheme.title());
        format!(
            "{fields} on {} points{members}, {scheme}, {}",
            self.given_grid(),
            evolution.model.precision
        )
    }

    /// Whether its output has an axis over members, even if there is only one.
    pub fn is_ensemble(&self) -> bool {
        self.0.ensemble.is_some()
    }

    /// Those that a program gave it, each with its key.
    pub(crate) fn given_arrays(&self) -> impl Iterator<Item = (&str, &Field)> {
        self.0
            .source
            .inputs
            .arrays
            .iter()
            .map(|(key, array)| (&key[..], &**array))
    }

    pub(crate) fn evolution(&self) -> &Arc<Evolution> {
        &self.0.evolution
    }

    #[deprecated(note = "rename: evolution")] // SHIM
    pub(crate) fn problem(&self) -> &Arc<Evolution> {
        self.evolution()
    }

    pub(crate) fn model(&self) -> &Model {
        &self.0.evolution.model
    }

    pub(crate) fn grid(&self) -> &Grid {
        self.0.evolution.model.grid()
    }

    pub(crate) fn given_grid(&self) -> &Grid {
        &self.0.given_grid
    }

    pub(crate) fn ranks(&self) -> Ranks {
        self.0.evolution.model.ranks
    }

    pub(crate) fn schedule(&self) -> Schedule {
        self.0.schedule
    }

    pub(crate) fn initial(&self) -> &Initial {
        &self.0.initial
    }

    pub(crate) fn forcing(&self) -> &[Formula] {
        &self.0.forcing
    }

    pub(crate) fn exact(&self) -> &[Formula] {
        &self.0.exact
    }

    pub(crate) fn diagnostics(&self) -> &[Diagnostic] {
        &self.0.diagnostics
    }

    pub(crate) fn output(&self) -> &Output {
        &self.0.output
    }

    pub(crate) fn ensemble(&self) -> Option<&Ensemble> {
        self.0.ensemble.as_ref()
    }

    /// Where the case gives `domain.size`, which a lack of memory is blamed on.
    pub(crate) fn size_place(&self) -> &Place {
        &self.0.size_place
    }
}

impl fmt::Display for Case {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.as_run.to_toml())
    }
}

impl fmt::Debug for Case {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_tuple("Case")
            .field(&self.to_string())
            .finish()
    }
}
