//! All that a device needs to work out the diagnostics of one parameter set.

use super::fixed::FixedSpectrum;
use super::reading::Request;
use super::recipe::Recipe;
use crate::backend::compile::SymbolTable;
use crate::backend::device::{DiagnosticRoom, Layout, Mean, Pass, Reductions, StageLayout};
use crate::equation::ir::graph::Graph;
use crate::model::Model;

/// With fewer modes in a shell, as in 1D, a spectrum is about as long as the state, and nothing is
/// gained by reducing it.
const LEAST_MODES_PER_SHELL: usize = 4;

/// Whether a device has the tables, spectra and coefficients of a plan.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Loading {
    #[default]
    NotTried,
    Done,
    /// The device cannot hold them, so the host finds the diagnostics.
    Failed,
}

#[derive(Default)]
pub(crate) struct DiagnosticPlan {
    /// Each diagnostic has a recipe, unless only the host can find it.
    pub(super) recipes: Vec<Option<Recipe>>,
    pub(super) means: Vec<Mean>,
    /// The tables that the means and the stages read, numbered from `first_table`.
    pub(super) tables: Vec<SymbolTable>,
    pub(super) first_table: usize,
    /// The spectra that never change, in the arrays from `first_fixed` on.
    pub(super) fixed: Vec<FixedSpectrum>,
    pub(super) first_fixed: usize,
    /// The stages whose results are reduced on the grid.
    pub stages: Vec<StageLayout>,
    /// The pass that runs each stage.
    pub(super) passes: Vec<Pass>,
    /// The model's graph with more nodes, if the stages need any.
    pub(super) graph: Option<Graph>,
    pub(super) loading: Loading,
}

impl DiagnosticPlan {
    /// Adds what the plan needs to the `layout` that it was made for. The `state` begins with the
    /// array of that number.
    pub fn make_room(&self, model: &Model, state: usize, layout: &mut Layout) {
        layout.arrays += self.fixed.len();
        layout
            .tables
            .extend(self.tables.iter().map(SymbolTable::kind));
        let mut shells = None;
        if !self.means.is_empty() {
            let kept = model.discretisation.kept_modes();
            let count = model.shells.count(&kept);
            if count <= kept.len() / LEAST_MODES_PER_SHELL {
                shells = Some((model.shells, count));
            }
        }
        layout.diagnostics = DiagnosticRoom {
            means: self.means.len(),
            shells,
            stages: self.stages.clone(),
            state,
        };
    }

    /// The graph that has the nodes of the stages.
    pub(super) fn graph<'a>(&'a self, model: &'a Model) -> &'a Graph {
        self.graph.as_ref().unwrap_or(&model.equation.graph)
    }

    /// Whether one dispatch can serve both plans.
    pub fn is_like(&self, other: &Self) -> bool {
        self.shapes() == other.shapes()
    }

    /// The means and the passes, without the scales of their terms.
    fn shapes(&self) -> (Vec<Mean>, Vec<Pass>) {
        let mut means = self.means.clone();
        for pair in means.iter_mut().flatten() {
            for term in pair.iter_mut().flatten() {
                term.scale = 0.0;
            }
        }
        (means, self.passes.iter().map(Pass::shape).collect())
    }

    /// For each diagnostic, its recipe if it is wanted and the device can follow it.
    pub(super) fn due(
        &self,
        request: Request<'_>,
        reductions: Reductions,
    ) -> impl Iterator<Item = Option<&Recipe>> {
        let recipes = self.recipes.iter().zip(request.is_wanted);
        recipes.map(move |(recipe, &is_wanted)| match recipe {
            Some(recipe) if is_wanted && recipe.is_possible(request, reductions) => Some(recipe),
            _ => None,
        })
    }
}
