//! A checked case, and what can be read from it.

use std::fmt;
use std::sync::Arc;

use super::fields::files::GivenArray;
use super::fields::formula::Formula;
use super::fields::initial::Initial;
use super::specification::Specification;
use super::tables::ensemble::Ensemble;
use super::tables::output::Output;
use super::tables::schedule::Schedule;
use super::tree::Table;
use crate::backend::evolution::Evolution;
use crate::basis::Grid;
use crate::equation::lowering::diagnostic::Diagnostic;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::model::Model;
use crate::ranks::Ranks;
use crate::text::Place;

/// An equation with its grid, initial fields and times, checked and ready to run.
///
/// It displays as a case file that stands alone, with any preset written out.
#[derive(Clone)]
pub struct Case(pub(super) Arc<Checked>);

/// One parameter set of a case. A case without lists of parameters has only one.
#[derive(Clone)]
pub(super) struct Checked {
    pub evolution: Arc<Evolution>,
    /// The grid of `domain.size`, which input and output are on. Under the 3/2 rule the solver's
    /// grid is finer.
    pub given_grid: Grid,
    pub schedule: Schedule,
    pub initial: Initial,
    /// The forcing terms that do not depend on the fields, so that a fault in one can be placed.
    pub forcing: Vec<Formula>,
    /// The coefficients and the forcings that are given by their values.
    pub arrays: Vec<GivenArray>,
    pub exact: Vec<Formula>,
    pub diagnostics: Vec<Diagnostic>,
    pub output: Output,
    pub ensemble: Option<Ensemble>,
    /// The first parameter set holds all the later ones here.
    pub later_sets: Vec<Case>,
    pub warnings: Vec<String>,
    pub lacks: Lacks,
    pub size_place: Place,
    pub specification: Arc<Specification>,
    /// The keys as they are run: with any preset written out, and with the defaults.
    pub as_run: Arc<Table>,
}

/// What a case lacks that only some uses of it need, each as the error for such a use.
#[derive(Clone, Default)]
pub(crate) struct Lacks {
    pub time_derivative: Option<Error>,
    pub step: Option<Error>,
    pub end: Option<Error>,
}

impl Case {
    /// The names of the fields, in the order in which the equation evolves them. A vector `u` is
    /// its components `ux`, `uy` and `uz`.
    pub fn fields(&self) -> &[String] {
        &self.model().equation.fields.scalar_names
    }

    /// The grid points along each axis.
    pub fn coordinates(&self) -> Vec<Vec<f64>> {
        let axes = &self.0.given_grid.axes;
        axes.iter().map(|axis| axis.coordinates()).collect()
    }

    /// `time.end`, or the start if the case has no end.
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
        let fields = self.fields().join(", ");
        let grid = self.given_grid();
        let members = if self.is_ensemble() {
            format!(", {} members", self.members())
        } else {
            String::new()
        };
        let scheme = self.evolution().scheme.title();
        let precision = self.model().precision;
        format!("{fields} on {grid} points{members}, {scheme}, {precision}")
    }

    /// Whether its output has an axis over members, even if there is only one.
    pub fn is_ensemble(&self) -> bool {
        self.0.ensemble.is_some()
    }

    /// The members of the ensemble, or 1 if the case has none.
    pub fn members(&self) -> usize {
        self.parameter_sets().count() * self.seeds()
    }

    pub(crate) fn lacks(&self) -> &Lacks {
        &self.0.lacks
    }

    /// Refuses a case that has steady states and eigenvalues, but cannot be run.
    pub(crate) fn require_runnable(&self) -> Result<()> {
        let lacks = self.lacks();
        let mut all = [&lacks.time_derivative, &lacks.step, &lacks.end].into_iter();
        all.find_map(Option::clone).map_or(Ok(()), Err)
    }

    /// The members that each parameter set has.
    pub(crate) fn seeds(&self) -> usize {
        self.ensemble().map_or(1, |ensemble| ensemble.seeds)
    }

    pub(crate) fn parameter_sets(&self) -> impl Iterator<Item = &Case> + Clone {
        std::iter::once(self).chain(&self.0.later_sets)
    }

    /// The arrays that a program gave the case, each with its key.
    pub(crate) fn given_arrays(&self) -> impl Iterator<Item = (&str, &Field)> {
        let arrays = &self.0.specification.inputs.arrays;
        arrays.iter().map(|(key, array)| (key.as_str(), &**array))
    }

    pub(crate) fn evolution(&self) -> &Arc<Evolution> {
        &self.0.evolution
    }

    pub(crate) fn model(&self) -> &Model {
        &self.0.evolution.model
    }

    pub(crate) fn grid(&self) -> &Grid {
        self.model().grid()
    }

    pub(crate) fn given_grid(&self) -> &Grid {
        &self.0.given_grid
    }

    pub(crate) fn ranks(&self) -> Ranks {
        self.model().ranks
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
