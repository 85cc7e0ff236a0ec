//! Diagnostics that a device works out from its own arrays, so that the host needs no copy of the
//! state.
//!
//! Each is a formula in a few numbers. By Parseval's theorem most of those are means of products of
//! spectra, which also split by shell. The rest, and all between spectral walls, are statistics of
//! a pointwise result on the grid.

mod fixed;
mod plan;
mod values;

use super::device::{DiagnosticRoom, Layout, Mean, Pass, StageLayout};
use super::evolution::Evolution;
use super::symbols::SymbolTable;
use crate::equation::graph::Graph;
use crate::equation::pointwise::Pointwise;
use fixed::FixedSpectrum;
pub(crate) use values::{Reading, Request};

/// With fewer, as in 1D, a spectrum is about as long as the state, and nothing is gained by
/// reducing it.
const LEAST_MODES_A_SHELL: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Statistic {
    Mean,
    Least,
    Most,
    /// The mean along the walls.
    Profile,
}

/// A number that a diagnostic is made from. Means and pointwise results go by their numbers in the
/// plan.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Quantity {
    One,
    Time,
    Step,
    /// A mean of products that are quadratic in the state, or linear in it.
    Quadratic(usize),
    Linear(usize),
    /// A mean that is the work of white noise since the mark, over the time since then.
    Power(usize),
    OnGrid(usize, Statistic),
}

type Combination = Vec<(f64, Quantity)>;

enum Recipe {
    /// If it has only means, it has their shells too.
    Sum(Combination),
    /// The shells of the transfer, whose running sum is the flux. They need N.
    Flux(Combination),
    /// With the value of each leaf, and the points that it has if it is a profile across spectral
    /// walls.
    Formula(Pointwise, Vec<Combination>, Option<usize>),
}

/// That of one parameter set.
pub(super) struct DiagnosticPlan {
    /// For each diagnostic, unless only the host can find it.
    recipes: Vec<Option<Recipe>>,
    means: Vec<Mean>,
    /// Their tables, and the spectra that never change, each numbered from the first.
    tables: Vec<SymbolTable>,
    first_table: usize,
    fixed: Vec<FixedSpectrum>,
    first_fixed: usize,
    /// The stages whose results are reduced on the grid, with the pass that runs each.
    pub stages: Vec<StageLayout>,
    passes: Vec<Pass>,
    /// The problem's with more nodes, if the stages need any.
    graph: Option<Graph>,
    /// Whether the device could take its data, once that has been tried.
    is_loaded: Option<bool>,
}

impl DiagnosticPlan {
    /// Adds what it needs to the `layout` that it was planned for. The `state` begins with the
    /// array of that number.
    pub fn make_room(&self, evolution: &Evolution, state: usize, layout: &mut Layout) {
        layout.arrays += self.fixed.len();
        layout
            .tables
            .extend(self.tables.iter().map(SymbolTable::kind));
        let kept = evolution.model.discretisation.kept_modes();
        let shells = (!self.means.is_empty())
            .then(|| (evolution.model.shells, evolution.model.shells.count(&kept)));
        let shells = shells.filter(|&(_, count)| count <= kept.len() / LEAST_MODES_A_SHELL);
        layout.diagnostics = DiagnosticRoom {
            means: self.means.len(),
            shells,
            stages: self.stages.clone(),
            state,
        };
    }

    fn graph<'a>(&'a self, evolution: &'a Evolution) -> &'a Graph {
        self.graph
            .as_ref()
            .unwrap_or(&evolution.model.equation.graph)
    }

    /// Whether one dispatch can serve both.
    pub fn is_like(&self, other: &Self) -> bool {
        let shapes = |plan: &Self| {
            let mut means = plan.means.clone();
            means
                .iter_mut()
                .flatten()
                .flatten()
                .flatten()
                .for_each(|term| term.scale = 0.0);
            (
                means,
                plan.passes.iter().map(Pass::shape).collect::<Vec<_>>(),
            )
        };
        shapes(self) == shapes(other)
    }
}
