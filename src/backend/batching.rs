//! Compiles each evolution of an ensemble, and groups those that are alike into batches.

use std::f64::consts::FRAC_1_PI;
use std::ops::Range;
use std::sync::Arc;

use super::adjoint_room::{AdjointRoom, Allocation};
use super::batch_plan::{BatchPlan, ParameterSet};
use super::compile::Compiler;
use super::device::{MEASURES, Pass, TableKind};
use super::diagnostics::DiagnosticPlan;
use super::evolution::Evolution;
use crate::scheme::Variant;
use crate::scheme::program::{Program, Register, STATE};

/// However large a batch is, a member may measure so many sums of each part between two reports.
const LEAST_MEASURES_PER_PART: usize = 8;

impl BatchPlan {
    /// As few batches as can hold these `members` of an ensemble that has `seeds` of each of the
    /// `evolutions`.
    pub fn batches(
        evolutions: impl IntoIterator<Item = Arc<Evolution>>,
        seeds: usize,
        members: Range<usize>,
    ) -> Vec<Self> {
        let mut batches: Vec<Self> = Vec::new();
        for (number, evolution) in evolutions.into_iter().enumerate() {
            let first = members.start.max(number * seeds);
            let end = members.end.min((number + 1) * seeds);
            if first >= end {
                continue;
            }
            let program = evolution.scheme.program();
            let single = Self::new(evolution, program, first..end, first % seeds);
            match batches.iter_mut().find(|batch| batch.is_like(&single)) {
                Some(batch) => batch.parameter_sets.extend(single.parameter_sets),
                None => batches.push(single),
            }
        }
        for batch in &mut batches {
            let least_measures = LEAST_MEASURES_PER_PART * batch.map().parts;
            batch.layout.parameter_sets = batch.parameter_sets.len();
            batch.layout.measures = (MEASURES / batch.layout.members()).max(least_measures);
        }
        batches
    }

    /// One member, whose step is this `program` in place of its scheme's.
    pub(super) fn of_program(evolution: Arc<Evolution>, program: Program) -> Self {
        Self::new(evolution, program, 0..1, 0)
    }

    /// A batch of one parameter set, which has these `members` of the ensemble. The first of them
    /// adds `seed_offset` to the model's seeds.
    fn new(
        evolution: Arc<Evolution>,
        scheme_program: Program,
        members: Range<usize>,
        seed_offset: usize,
    ) -> Self {
        let model = &*evolution.model;
        let step = evolution.step;
        let mut compiler = Compiler::new(model, evolution.scheme.program().solves());
        let program = evolution.whole_step(scheme_program.clone());
        let rate_program = evolution.scheme.rate_program();
        let main = compiler.compile(model, &program, step, compiler.symbols.len());

        let variants = variant_programs(&evolution, &scheme_program);
        let mut registers = program.registers.max(rate_program.registers);
        let mut variant_tables = 0;
        let mut other_shapes = Vec::new();
        for (variant, variant_program) in &variants {
            let compiled = compiler.compile(model, variant_program, step, 0);
            registers = registers.max(variant_program.registers);
            variant_tables = variant_tables.max(compiled.tables());
            if let Variant::Noise(_) = variant {
                other_shapes.extend(compiled.passes.iter().map(Pass::shape));
            }
        }

        let saved = Register(registers);
        let mut allocation = Allocation {
            registers: saved.0 + 1,
            tables: main.first_table + main.tables() + variant_tables,
        };
        let mut count_tables = |adjoint: &Program| {
            let compiled = compiler.compile(model, adjoint, step, 0);
            other_shapes.extend(compiled.all_passes().map(Pass::shape));
            compiled.tables()
        };
        let adjoint = evolution.adjoint.map(|needs| {
            AdjointRoom::new(
                model,
                &scheme_program,
                &program,
                &variants,
                needs,
                &mut allocation,
                &mut count_tables,
            )
        });

        let mut layout = compiler.layout(&evolution, allocation.registers, allocation.tables);
        layout.seeds = members.len();
        let filter_table = allocation.tables;
        if evolution.filter.is_some() {
            layout.tables.push(TableKind::Real);
        }
        let rate = Register(rate_program.registers - 1);
        let has_tape = adjoint.is_some();
        let diagnostics = DiagnosticPlan::new(model, &compiler.map, rate, &layout, has_tape);
        diagnostics.make_room(model, compiler.map.array(STATE, 0), &mut layout);

        let parameter_set = ParameterSet {
            first_member: members.start,
            first_seed: model.first_seed + seed_offset as u64,
            rate: compiler.compile(model, &rate_program, step, 0),
            evolution,
            compiler,
            main,
            fsal: None,
            diagnostics,
        };
        Self {
            layout,
            parameter_sets: vec![parameter_set],
            scheme_program,
            program,
            filter_table,
            rate,
            saved,
            other_shapes,
            adjoint,
            first_origin_array: 0,
        }
    }
}

/// One program of each kind that the evolution may run beside its usual step. No other program of
/// the same kind needs more room.
fn variant_programs(evolution: &Evolution, scheme_program: &Program) -> Vec<(Variant, Program)> {
    // No two weights coincide at an irrational fraction, so no partial step needs more tables.
    let mut variants = vec![Variant::Starting(FRAC_1_PI), Variant::Partial(FRAC_1_PI)];
    if evolution.average_every.is_some() {
        variants.push(Variant::Averaging);
    }
    if evolution.control.is_some() {
        variants.extend([Variant::Starting(1.0), Variant::Respacing(0.5)]);
    }
    if !evolution.model.noises.is_empty() {
        variants.push(Variant::Noise(1.0));
    }
    let program_of = |variant| evolution.variant_program(scheme_program, variant).program;
    variants
        .into_iter()
        .map(|variant| (variant, program_of(variant)))
        .collect()
}
