//! The state in which the formulas of a case are read, and what is left of it at the end.

use std::collections::HashMap;
use std::sync::Arc;

use super::advection::Advection;
use super::condition::Condition;
use super::state::ambiguities::Ambiguities;
use super::state::bindings::Bindings;
use super::state::diagnostics::Diagnostics;
use super::state::evolutions::{Balance, Evolutions};
use super::state::guard::ExpansionGuard;
use super::state::means::MeanUses;
use super::state::multipliers::Multipliers;
use super::state::randomness::Randomness;
use super::state::setting::{Context, Setting};
use super::state::varied::VariedParameters;
use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::ir::fields::Fields;
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::ir::linear::Linear;
use crate::equation::ir::multiplier::{Formula, ModeTable};
use crate::equation::ir::value::Value;

/// Turns formulas into values, all in one graph. The types of its parts are in `state`.
pub(crate) struct Scope {
    pub graph: Graph,
    pub fields: Fields,
    /// The terms in `advect`, if the scheme takes them implicitly.
    pub advections: Option<HashMap<NodeId, Advection>>,
    pub warnings: Vec<String>,
    pub(super) bindings: Bindings,
    pub(super) setting: Setting,
    pub(super) guard: ExpansionGuard,
    /// These are the fields' equations, which are solved for their time derivatives.
    pub(super) evolutions: Evolutions,
    pub(super) multipliers: Multipliers,
    pub(super) randomness: Randomness,
    pub(super) diagnostics: Diagnostics,
    /// These parameters have increments, which are infinitesimal changes that give derivatives with
    /// respect to them.
    pub(super) varied: VariedParameters,
    /// The conditions at spectral walls.
    pub(super) conditions: Vec<Condition>,
    pub(super) mean_uses: MeanUses,
    pub(super) ambiguities: Ambiguities,
}

/// What the later layers need of a scope that has read every formula.
pub(crate) struct Lowered {
    pub graph: Graph,
    pub fields: Fields,
    pub advections: HashMap<NodeId, Advection>,
    pub multipliers: Vec<Arc<Formula>>,
    /// Each table has a value for every mode, which a multiplier's formula may read.
    pub mode_tables: Vec<ModeTable>,
    /// The numbers in the calls of `noise`.
    pub noises: Vec<u64>,
    pub conditions: Vec<Condition>,
    /// Where the operator on a time derivative is 0 at k = 0, the other terms should have no mean.
    /// Each balance holds those terms for one equation.
    pub balances: Vec<Balance>,
    /// For each parameter that has increments, whether it has an imaginary one.
    pub varied_are_complex: Vec<bool>,
}

impl Scope {
    pub fn new(dimensions: usize) -> Self {
        Self {
            graph: Graph::new(dimensions),
            fields: Fields::default(),
            advections: None,
            warnings: Vec::new(),
            bindings: Bindings::new(dimensions),
            setting: Setting::default(),
            guard: ExpansionGuard::default(),
            evolutions: Evolutions::default(),
            multipliers: Multipliers::default(),
            randomness: Randomness::default(),
            diagnostics: Diagnostics::default(),
            varied: VariedParameters::default(),
            conditions: Vec::new(),
            mean_uses: MeanUses::default(),
            ambiguities: Ambiguities::default(),
        }
    }

    pub fn set_grid(&mut self, grid: &Grid) {
        self.multipliers.set_grid(grid);
        self.graph.grid = Some(grid.clone());
    }

    pub(super) fn coordinates(&self) -> &'static [&'static str] {
        &AXIS_NAMES[..self.graph.dimensions()]
    }

    /// Puts on the grid a formula that is not a right-hand side, and notes it for the warnings
    /// about means.
    pub(super) fn output_node(&mut self, sum: &Linear) -> NodeId {
        self.mean_uses.note_output(sum);
        self.graph.on_grid(sum)
    }

    /// Runs `read` in this `setting`, and then returns to the one before.
    pub(super) fn with_setting<T>(
        &mut self,
        setting: Setting,
        read: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = std::mem::replace(&mut self.setting, setting);
        let result = read(self);
        self.setting = outer;
        result
    }

    /// Runs `read` on formulas that are for this `context`.
    pub fn within<T>(&mut self, context: Context, read: impl FnOnce(&mut Self) -> T) -> T {
        let setting = Setting {
            context,
            ..self.setting
        };
        self.with_setting(setting, read)
    }

    /// Runs `read` on formulas whose only variables are these `wavenumbers`.
    pub(super) fn with_wavenumbers<T>(
        &mut self,
        wavenumbers: &'static [&'static str],
        read: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let setting = Setting {
            wavenumbers,
            ..self.setting
        };
        self.with_setting(setting, read)
    }

    /// Whether any formula has called `noise`, `rand` or `randn`.
    pub fn is_random(&self) -> bool {
        self.randomness.is_used()
    }

    /// Warns of operators that may surprise their user by what they do to a mean. Call it once
    /// every formula of the case has been read. `sides` are the right-hand sides.
    pub fn mean_warnings(&self, sides: &[&[Value]]) -> Vec<String> {
        self.mean_uses
            .warnings(&self.graph, &self.multipliers, sides)
    }

    /// Warns of formulas with a second meaning. Call it once every formula of the case has been
    /// read.
    pub fn ambiguity_warnings(&self) -> Vec<String> {
        self.ambiguities.warnings(&self.bindings)
    }

    pub fn finish(self) -> Lowered {
        Lowered {
            graph: self.graph,
            fields: self.fields,
            advections: self.advections.unwrap_or_default(),
            multipliers: self.multipliers.formulas().to_vec(),
            mode_tables: self.multipliers.tables().to_vec(),
            noises: self.randomness.into_noises(),
            conditions: self.conditions,
            balances: self.evolutions.into_balances(),
            varied_are_complex: self.varied.are_complex(),
        }
    }
}
