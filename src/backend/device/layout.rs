//! The sizes of everything that a device holds.

use std::ops::Range;

use num_complex::Complex64;

use super::band::BandLayout;
use crate::basis::{Grid, MAX_AXES, Modes};
use crate::equation::algebra::shells::Shells;
use crate::equation::ir::graph::Graph;
use crate::equation::planning::plan::Stage;
use crate::precision::Precision;

/// The sums that may be measured between two reports, shared out among the members.
pub(crate) const MEASURES: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TableKind {
    Real,
    /// Only the imaginary part is stored.
    Imaginary,
    Complex,
}

impl TableKind {
    pub fn reals_per_mode(self) -> usize {
        if self == Self::Complex { 2 } else { 1 }
    }

    pub fn push(self, table: &mut Vec<f64>, value: Complex64) {
        match self {
            Self::Real => table.push(value.re),
            Self::Imaginary => table.push(value.im),
            Self::Complex => table.extend([value.re, value.im]),
        }
    }
}

/// A coefficient's points along each axis: the grid's, or 1 where it does not vary. A grid of fewer
/// than three axes has the last ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Extent(pub [usize; MAX_AXES]);

impl Extent {
    pub fn of(grid: &Grid) -> Self {
        let mut sizes = [1; MAX_AXES];
        sizes[MAX_AXES - grid.axes.len()..].copy_from_slice(&grid.shape());
        Self(sizes)
    }

    pub fn rows(self) -> usize {
        self.0[0] * self.0[1]
    }

    pub fn row_size(self) -> usize {
        self.0[2]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct StageLayout {
    pub plan: Stage,
    pub coefficients: Vec<Extent>,
    /// The pointwise results that are reduced on the grid. A stage that has any has no others.
    pub statistics: usize,
}

impl StageLayout {
    pub fn new(plan: Stage, graph: &Graph, grid: &Grid) -> Self {
        let coefficients = plan
            .coefficients
            .iter()
            .map(|&node| Extent::of(&graph.grid_of(node, grid)))
            .collect();
        Self {
            plan,
            coefficients,
            statistics: 0,
        }
    }

    /// Whether nothing is transformed back, because the results stay on the grid.
    pub fn ends_on_grid(&self) -> bool {
        self.statistics > 0 || (self.plan.products.is_empty() && !self.plan.grid_sums.is_empty())
    }

    /// The fields in flight at once. Products take the places of inputs.
    pub fn slots(&self) -> usize {
        self.plan.inputs.len().max(self.plan.products.len())
    }

    fn are_like(first: &[Self], second: &[Self]) -> bool {
        let is_like = |(stage, other): (&Self, &Self)| {
            stage.plan.is_like(&other.plan) && stage.coefficients == other.coefficients
        };
        first.len() == second.len() && first.iter().zip(second).all(is_like)
    }
}

/// What diagnostics need, beside arrays and tables.
#[derive(Clone, Debug, Default)]
pub(crate) struct DiagnosticRoom {
    /// The most means of products that are asked for at once.
    pub means: usize,
    /// The shells of the spectra and their number, if there are far fewer shells than modes.
    pub shells: Option<(Shells, usize)>,
    /// The stages that give statistics. Their numbers follow those of the equation's stages.
    pub stages: Vec<StageLayout>,
    /// The first array of the state.
    pub state: usize,
}

/// All that a back end must make room for.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub modes: Modes,
    pub precision: Precision,
    pub arrays: usize,
    pub tables: Vec<TableKind>,
    pub stages: Vec<StageLayout>,
    pub diagnostics: DiagnosticRoom,
    pub bands: Vec<BandLayout>,
    pub parameter_sets: usize,
    pub seeds: usize,
    /// Whether the CPU gives each member of a parameter set a lane. No sum is then measured.
    pub interleaves: bool,
    /// The most sums of a member that may be measured between two reports.
    pub measures: usize,
    /// Whether step control asks for the CFL speed.
    pub measures_speed: bool,
    /// The most steps whose speeds one report keeps apart.
    pub steps_ahead: usize,
}

impl Layout {
    pub fn members(&self) -> usize {
        self.parameter_sets * self.seeds
    }

    /// The members that belong to a parameter set.
    pub fn members_of(&self, parameter_set: usize) -> Range<usize> {
        parameter_set * self.seeds..(parameter_set + 1) * self.seeds
    }

    /// Whether a member of either would fit the other.
    pub fn is_like(&self, other: &Self) -> bool {
        self.modes == other.modes
            && self.arrays == other.arrays
            && self.tables == other.tables
            && self.bands == other.bands
            && self.diagnostics.means == other.diagnostics.means
            && self.diagnostics.shells == other.diagnostics.shells
            && StageLayout::are_like(&self.stages, &other.stages)
            && StageLayout::are_like(&self.diagnostics.stages, &other.diagnostics.stages)
    }

    /// Whether both transform the same modes, and do the same on the grid.
    pub fn has_stages_of(&self, other: &Self) -> bool {
        self.modes == other.modes
            && self.precision == other.precision
            && StageLayout::are_like(&self.stages, &other.stages)
    }

    /// This layout, with the stages of the diagnostics after those of the equation.
    pub fn with_diagnostic_stages(&self) -> Self {
        Self {
            stages: [&self.stages[..], &self.diagnostics.stages].concat(),
            ..self.clone()
        }
    }

    pub fn slots(&self) -> usize {
        self.stages
            .iter()
            .map(StageLayout::slots)
            .max()
            .unwrap_or(0)
    }

    /// The number of grid sums in all stages.
    pub fn grid_sums(&self) -> usize {
        self.stages
            .iter()
            .map(|stage| stage.plan.grid_sums.len())
            .sum()
    }

    /// The most inputs and the most products of any stage.
    pub fn transforms(&self) -> [usize; 2] {
        let most = |count: fn(&Stage) -> usize| {
            self.stages
                .iter()
                .map(|stage| count(&stage.plan))
                .max()
                .unwrap_or(0)
        };
        [
            most(|stage| stage.inputs.len()),
            most(|stage| stage.products.len()),
        ]
    }
}

/// Puts `stored` values in the order of a grid of `len` points. `points` has the point of each. Any
/// repeat of a point is padding.
pub(crate) fn in_grid_order(stored: &[f64], points: &[usize], len: usize) -> Vec<f64> {
    let mut values = vec![0.0; len];
    for (&value, &point) in stored.iter().zip(points).rev() {
        values[point] = value;
    }
    values
}

/// What takes the memory, for a message.
pub(crate) fn subject(grid: &Grid, members: usize) -> String {
    if members == 1 {
        format!("a {grid} grid")
    } else {
        format!("an ensemble of {members} on a {grid} grid")
    }
}
