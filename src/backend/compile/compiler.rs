//! Compiles the step programs of one model, and lays out the room that they need.

use super::arrays::ArrayMap;
use super::compiled::{Compiled, append};
use super::lifetimes::mark_transient_sums;
use super::symbols::SymbolTable;
use crate::backend::device::{
    BandLayout, DiagnosticRoom, Layout, MEASURES, Pass, PassKind, Source, StageLayout, Sum, Term,
};
use crate::backend::evolution::{Evolution, Interleaving};
use crate::backend::weights::{Entry, Share, entries, weight_kind};
use crate::equation::analysis::group::Group;
use crate::equation::ir::numbering::number_in;
use crate::equation::ir::symbol::Symbol;
use crate::equation::planning::plan::Stage;
use crate::model::Model;
use crate::scheme::program::{Operation, Part, Program, Register, STATE};

/// A group of L, as sums need it.
pub(super) struct Coupling {
    /// The first group with the same L, whose tables serve this one too.
    pub first_alike: usize,
    /// The entries that a weight has at this L.
    pub entries: Vec<Entry>,
    /// The entries of a weight's `Share::Whole`, which are all on the diagonal.
    pub diagonal: Vec<Entry>,
}

impl Coupling {
    fn new(model: &Model, group: &Group) -> Self {
        let is_alike = |other: &Group| {
            other.matrix == group.matrix
                && model.space(other.parts[0]) == model.space(group.parts[0])
        };
        let groups = model.equation.linear.iter();
        Self {
            first_alike: groups.take_while(|other| !is_alike(other)).count(),
            entries: entries(group, Share::All),
            diagonal: entries(group, Share::Whole),
        }
    }
}

/// Holds the numbers of a model's arrays and tables. The tables of symbols come first, and those of
/// weights follow.
pub(crate) struct Compiler {
    pub map: ArrayMap,
    pub symbols: Vec<SymbolTable>,
    /// The passes that take the divergence out of the state's solenoidal fields.
    pub projection: Vec<Pass>,
    /// Each group of L has one.
    pub(super) couplings: Vec<Coupling>,
    /// Whether the scheme solves with L.
    pub(super) solves: bool,
}

impl Compiler {
    /// `solves` says whether the scheme solves with L.
    pub fn new(model: &Model, solves: bool) -> Self {
        let equation = &model.equation;
        let groups = equation.linear.iter();
        let mut compiler = Self {
            map: ArrayMap::new(model),
            symbols: Vec::new(),
            projection: Vec::new(),
            couplings: groups.map(|group| Coupling::new(model, group)).collect(),
            solves,
        };
        // These evaluations meet every symbol, so the weights' numbers are settled from here on.
        for part in [
            Part::Whole,
            Part::Implicit,
            Part::Explicit,
            Part::Noise,
            Part::Adjoint,
            Part::NoiseAdjoint,
            Part::Flow,
            Part::Sensitivity,
            Part::NoiseSensitivity,
        ] {
            compiler.add_evaluation(model, part, STATE, STATE, 0.0, &mut Vec::new());
        }
        if !model.discretisation.has_solenoidal_basis() {
            for parts in &equation.fields.solenoidal() {
                compiler.add_projection(parts);
            }
        }
        compiler
    }

    /// Adds u − grad(invlap(div u)) for the field with these `parts`. It is computed as u + e(e·u)
    /// with e = ik/|k|, which takes half the tables. N is projected too, but its rounding would add
    /// up, or grow under L.
    fn add_projection(&mut self, parts: &[usize]) {
        let mut components = Vec::new();
        for (axis, &part) in parts.iter().enumerate() {
            let direction = SymbolTable {
                is_over_wavenumber: true,
                ..SymbolTable::new(Symbol::derivative(axis, 1), false, true)
            };
            let table = number_in(&mut self.symbols, direction);
            components.push((table, self.map.array(STATE, part)));
        }
        let spare = self.map.first_spare;
        let dot_product = components
            .iter()
            .map(|&(table, array)| Term::with_table(table, array));
        append(&mut self.projection, Sum::new(spare, dot_product.collect()));
        for (table, array) in components {
            let terms = vec![Term::with_table(table, spare), Term::copy_of(array)];
            append(&mut self.projection, Sum::new(array, terms));
        }
    }

    /// Does to a `register` what `projection` does to the state.
    fn project(&self, register: Register, passes: &mut Vec<Pass>) {
        let move_to_register = |array: &mut usize| {
            if self.map.arrays(STATE).contains(array) {
                *array += register.0 * self.map.parts;
            }
        };
        for mut sum in self.projection.iter().flat_map(|pass| pass.sums.clone()) {
            move_to_register(&mut sum.target);
            for term in &mut sum.terms {
                if let Source::Array(array) = &mut term.source {
                    move_to_register(array);
                }
            }
            append(passes, sum);
        }
    }

    /// The layout of one member with so many `registers` and `tables`.
    pub fn layout(&self, evolution: &Evolution, registers: usize, tables: usize) -> Layout {
        let model = &*evolution.model;
        let equation = &model.equation;
        let mut table_kinds: Vec<_> = self.symbols.iter().map(SymbolTable::kind).collect();
        table_kinds.resize(tables, weight_kind(model));
        let stage_layout =
            |(stage, graph): (&Stage, _)| StageLayout::new(stage.clone(), graph, model.grid());
        let bands = model.band_forcings.iter().chain(&model.noises);
        Layout {
            modes: model.stored_layout(),
            precision: model.precision,
            arrays: self.map.array(Register(registers), 0),
            tables: table_kinds,
            stages: equation.stages().map(stage_layout).collect(),
            diagnostics: DiagnosticRoom::default(),
            bands: bands.map(BandLayout::of).collect(),
            parameter_sets: 1,
            seeds: 1,
            interleaves: evolution.interleaving == Interleaving::On,
            measures: MEASURES,
            measures_speed: evolution
                .control
                .is_some_and(|control| control.cfl.is_some()),
            steps_ahead: 1,
        }
    }

    /// Compiles a `program` for this `step`. Its weights take the tables from `first_table` on.
    pub fn compile(
        &mut self,
        model: &Model,
        program: &Program,
        step: f64,
        first_table: usize,
    ) -> Compiled {
        // Each list is built in `passes`, and then moved to its place.
        let mut compiled = Compiled::without_passes(program, step, first_table);
        self.add_operations(model, &program.repeated, &mut compiled);
        compiled.repeated = std::mem::take(&mut compiled.passes);

        if let (Some(error), Some(before)) = (program.error, program.before) {
            self.add_operations(model, &program.estimate, &mut compiled);
            self.add_measures(error, before, &mut compiled.passes);
            compiled.estimate = std::mem::take(&mut compiled.passes);
        }

        self.add_operations(model, &program.sensitivities, &mut compiled);
        compiled.sensitivities = std::mem::take(&mut compiled.passes);

        if let Some(register) = program.projected {
            self.project(register, &mut compiled.passes);
        }
        self.add_operations(model, &program.operations, &mut compiled);
        if compiled.repeated.is_empty() && program.moves_state() {
            self.project(STATE, &mut compiled.passes);
        }

        if let Some(results) = program.results() {
            let arrays = results.flat_map(|register| self.map.arrays(register));
            mark_transient_sums(&mut compiled.passes, arrays.collect());
        }

        let measures_speed = program.before.is_some();
        for pass in compiled.passes.iter_mut().chain(&mut compiled.repeated) {
            match &mut pass.kind {
                PassKind::Transform(transform) => transform.measures_speed = measures_speed,
                PassKind::Evaluate(evaluation) => evaluation.measures_speed = measures_speed,
                PassKind::Sums | PassKind::Combine(_) => {}
            }
        }
        compiled
    }

    /// Measures each part of the `error`, of the new state and of the state `before`. A device
    /// measures only what a sum stores, so each is copied to the register of the error.
    fn add_measures(&self, error: Register, before: Register, passes: &mut Vec<Pass>) {
        let targets = self.map.arrays(error).cycle();
        let sources = [error, STATE, before]
            .into_iter()
            .flat_map(|register| self.map.arrays(register));
        for (entry, (target, source)) in targets.zip(sources).enumerate() {
            let mut sum = Sum::copy(target, source);
            sum.measured = Some(entry);
            append(passes, sum);
        }
    }

    fn add_operations(&mut self, model: &Model, operations: &[Operation], compiled: &mut Compiled) {
        for operation in operations {
            match operation {
                &Operation::Evaluate {
                    part,
                    target,
                    source,
                    time,
                } => self.add_evaluation(model, part, target, source, time, &mut compiled.passes),
                &Operation::Flow {
                    target,
                    source,
                    flow,
                } => self.add_flow(model, target, source, flow, &mut compiled.passes),
                Operation::Combine { target, terms } => {
                    self.add_combination(model, *target, terms, compiled)
                }
            }
        }
    }

    /// A pass of a sparse device, which stores each of its products in a part of the `target`.
    pub(super) fn sparse_pass(&self, kind: PassKind, target: Register) -> Pass {
        let store = |(part, array)| Sum {
            checks_blow_up: target == STATE,
            ..Sum::new(array, vec![Term::of_product(part)])
        };
        let arrays = self.map.arrays(target).enumerate();
        Pass::new(kind, arrays.map(store).collect())
    }
}
