//! The programs of a batch of members and the room they need, before anything the size of the grid
//! exists.

use std::sync::Arc;

use super::adjoint_room::AdjointRoom;
use super::compile::{ArrayMap, Compiled, Compiler};
use super::device::{Layout, Pass, Sum, TableKind, Term};
use super::diagnostics::DiagnosticPlan;
use super::evolution::Evolution;
use crate::model::Model;
use crate::model::galerkin::SpectralWalls;
use crate::model::galerkin::program::WallProgram;
use crate::ranks::Ranks;
use crate::scheme::program::{Program, Register, STATE};

/// An evolution, compiled. Members that differ only by seed share one.
pub(super) struct ParameterSet {
    /// The number in the ensemble of the set's first member on this rank.
    pub first_member: usize,
    /// What that member adds to every seed.
    pub first_seed: u64,
    pub evolution: Arc<Evolution>,
    pub compiler: Compiler,
    /// The usual whole step.
    pub main: Compiled,
    /// The first-same-as-last form of `main`, once that is loaded. It has the same tables.
    pub fsal: Option<Compiled>,
    /// The program that evaluates N, and no more.
    pub rate: Compiled,
    pub diagnostics: DiagnosticPlan,
}

impl ParameterSet {
    pub fn model(&self) -> &Model {
        &self.evolution.model
    }

    /// The passes of the usual step and of `rate`, without their numbers.
    fn shapes(&self) -> Vec<Pass> {
        let passes = self.main.all_passes().chain(&self.rate.passes);
        passes.map(Pass::shape).collect()
    }
}

/// Parameter sets whose passes differ only in their numbers, so that one dispatch can run them all.
pub(crate) struct BatchPlan {
    pub layout: Layout,
    pub(super) parameter_sets: Vec<ParameterSet>,
    /// The scheme's own program, without what step control and a tape add to it.
    pub(super) scheme_program: Program,
    /// The program of a usual whole step.
    pub(super) program: Program,
    pub(super) filter_table: usize,
    /// Where `ParameterSet::rate` leaves N.
    pub(super) rate: Register,
    /// The register that holds the last whole step while the state shows a partial step.
    pub(super) saved: Register,
    /// The passes that add the noise, and those of any adjoint, without their numbers.
    pub(super) other_shapes: Vec<Pass>,
    pub(super) adjoint: Option<AdjointRoom>,
    /// Where the copy of the state begins, if the batch has room to run ahead of step control.
    pub(super) first_origin_array: usize,
}

impl BatchPlan {
    /// The evolution of the first parameter set, for what all have in common.
    pub(super) fn evolution(&self) -> &Evolution {
        &self.parameter_sets[0].evolution
    }

    /// The model of the first parameter set, for what all have in common.
    pub(super) fn model(&self) -> &Model {
        &self.evolution().model
    }

    /// The numbers of a member's arrays. Every parameter set has the same.
    pub(super) fn map(&self) -> &ArrayMap {
        &self.parameter_sets[0].compiler.map
    }

    /// The passes that a run repeats at every step, for the shapes of their sums.
    pub(super) fn usual_passes(&self) -> impl Iterator<Item = &Pass> {
        let main = &self.parameter_sets[0].main;
        main.all_passes().chain(&self.other_shapes)
    }

    /// Whether a device that was made for one can run the other, once it has been loaded again.
    pub(crate) fn fits_device_of(&self, other: &Self) -> bool {
        // A device takes its bands and its walls only once.
        if !self.layout.bands.is_empty() || self.layout.modes.grid.has_walls() {
            return false;
        }
        self.layout.is_like(&other.layout)
            && self.layout.parameter_sets == other.layout.parameter_sets
            && self.layout.seeds == other.layout.seeds
            && self.layout.interleaves == other.layout.interleaves
            && self.layout.precision == other.layout.precision
    }

    /// Whether the parameter sets of both can be in one batch.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        let set = &self.parameter_sets[0];
        let other_set = &other.parameter_sets[0];
        self.layout.is_like(&other.layout)
            && self.layout.seeds == other.layout.seeds
            && self.other_shapes == other.other_shapes
            && self.filter_table == other.filter_table
            && self.correlated_parts() == other.correlated_parts()
            && set.diagnostics.is_like(&other_set.diagnostics)
            && set.shapes() == other_set.shapes()
    }

    /// The pairs of parts whose correlations an adjoint adds up.
    pub(super) fn correlated_parts(&self) -> &[[usize; 2]] {
        self.adjoint
            .as_ref()
            .map_or(&[], |room| &room.correlated_parts)
    }

    /// The registers that one step leaves for the next: the state and its past levels.
    pub(super) fn carried_registers(&self) -> impl Iterator<Item = Register> {
        let past = self.program.past().map(|(_, register)| register);
        [STATE].into_iter().chain(past)
    }

    /// The number of sums that the error estimate of one step measures. Each part has three: its
    /// error, its new value and its old one.
    pub(super) fn measures_of_estimate(&self) -> usize {
        if self.program.error.is_some() {
            3 * self.map().parts
        } else {
            0
        }
    }

    /// The sums that apply the filter to a `register`. There are none without a filter.
    pub(super) fn filtering(&self, register: Register) -> Vec<Sum> {
        if self.evolution().filter.is_none() {
            return Vec::new();
        }
        let filtered = |array| Sum::new(array, vec![Term::with_table(self.filter_table, array)]);
        self.map().arrays(register).map(filtered).collect()
    }

    /// The spectral walls of each parameter set. It is empty for other discretisations.
    pub(super) fn spectral_walls(&self) -> Vec<SpectralWalls<'_>> {
        let sets = self.parameter_sets.iter();
        sets.filter_map(|set| set.model().spectral_walls())
            .collect()
    }

    /// For each parameter set, the steps across the walls of each evaluation, and then of each
    /// stage of the diagnostics.
    pub(super) fn wall_programs(&self) -> impl Iterator<Item = Vec<WallProgram>> {
        let sets = self.parameter_sets.iter().zip(self.spectral_walls());
        sets.map(|(set, walls)| {
            let mut programs = walls.programs();
            for (number, stage) in (self.layout.stages.len()..).zip(&set.diagnostics.stages) {
                programs.push(walls.to_grid(number, &stage.plan));
            }
            programs
        })
    }

    /// Whether ranks share the steps of a grid with spectral walls.
    pub(super) fn shares_walls(&self) -> bool {
        let walls = self.model().spectral_walls();
        walls.is_some_and(|walls| !walls.slab().is_whole())
    }

    /// The number of entries in the largest matrices across spectral walls.
    pub(super) fn matrix_entries(&self) -> f64 {
        let walls = self.model().spectral_walls();
        walls.map_or(0.0, |walls| walls.matrix_entries())
    }

    pub fn ranks(&self) -> Ranks {
        self.model().ranks
    }

    /// The place of each of its members in the ensemble.
    pub fn members(&self) -> impl Iterator<Item = usize> {
        let seeds = self.layout.seeds;
        let sets = self.parameter_sets.iter();
        sets.flat_map(move |set| set.first_member..set.first_member + seeds)
    }

    /// The most bytes that the host holds for the weights, if no two modes have the same L.
    pub fn host_table_bytes(&self) -> f64 {
        let main = &self.parameter_sets[0].main;
        let weight_tables = &self.layout.tables[main.first_table..self.filter_table];
        let (main_tables, other_tables) = weight_tables.split_at(main.tables());
        let reals =
            |kinds: &[TableKind]| -> usize { kinds.iter().map(|kind| kind.reals_per_mode()).sum() };
        let reals_of_weights = reals(main_tables).max(reals(other_tables));
        let groups = self.model().equation.linear.iter();
        let reals_of_l: usize = groups.map(|group| 2 * group.matrix.len() + 1).sum();
        let reals_per_mode = reals_of_weights + reals_of_l * self.parameter_sets.len();
        8.0 * self.layout.modes.len() as f64 * reals_per_mode as f64
    }
}
