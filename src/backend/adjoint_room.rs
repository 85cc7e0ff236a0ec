//! The registers and tables that an adjoint takes, beside those of the forward steps.

use std::ops::Range;

use super::sensitivity::correlated_parts;
use crate::model::Model;
use crate::scheme::Variant;
use crate::scheme::adjoint::{Cotangents, Needs};
use crate::scheme::program::Program;

/// How many registers and tables have been given out so far.
pub(super) struct Allocation {
    pub registers: usize,
    pub tables: usize,
}

#[derive(Clone, Debug)]
pub(super) struct AdjointRoom {
    pub cotangents: Cotangents,
    /// The first table of the adjoint of the usual step.
    pub first_main_table: usize,
    /// The first table of the adjoint of any other step.
    pub first_variant_table: usize,
    /// The part of a cotangent and the part of a value, for each correlation that a weight has.
    pub correlated_parts: Vec<[usize; 2]>,
    /// The registers whose arrays hold the correlations of the usual step's weights.
    pub main_correlations: Range<usize>,
    /// The same for any other step.
    pub variant_correlations: Range<usize>,
    /// The number of registers that a usual step leaves on the tape.
    pub usually_taped: usize,
    /// The most registers that any event leaves on the tape.
    pub most_taped: usize,
    /// The registers for the tape and the checkpoints. They come after all others.
    pub store: Range<usize>,
}

impl AdjointRoom {
    /// Adds the adjoint's share to the `allocation`. The `variants` are the steps other than the
    /// `main` one.
    pub fn new(
        model: &Model,
        scheme_program: &Program,
        main: &Program,
        variants: &[(Variant, Program)],
        needs: Needs,
        allocation: &mut Allocation,
        count_tables: &mut dyn FnMut(&Program) -> usize,
    ) -> Self {
        let cotangents = Cotangents::new(scheme_program, allocation.registers);
        let correlated_parts = correlated_parts(model);
        let mut tables_and_correlations = |program: &Program| {
            let adjoint = program.adjoint(cotangents, needs);
            allocation.registers = allocation.registers.max(adjoint.program.registers);
            let correlations = adjoint.distinct_weights().len() * correlated_parts.len();
            (count_tables(&adjoint.program), correlations)
        };
        let (main_tables, main_correlations) = tables_and_correlations(main);
        let mut variant_correlations = 0;
        let mut variant_tables = 0;
        let mut most_taped = main.tape.len();
        let mut taped_by_noise = 0;
        for (variant, program) in variants {
            let (tables, correlations) = tables_and_correlations(program);
            variant_tables = variant_tables.max(tables);
            variant_correlations = variant_correlations.max(correlations);
            most_taped = most_taped.max(program.tape.len());
            if let Variant::Noise(_) = variant {
                taped_by_noise = program.tape.len();
            }
        }
        let first_main_table = allocation.tables;
        allocation.tables += main_tables + variant_tables;
        let mut registers_for = |arrays: usize| {
            let first = allocation.registers;
            allocation.registers += arrays.div_ceil(model.equation.fields.parts());
            first..allocation.registers
        };
        Self {
            cotangents,
            correlated_parts,
            main_correlations: registers_for(main_correlations),
            variant_correlations: registers_for(variant_correlations),
            first_main_table,
            first_variant_table: first_main_table + main_tables,
            usually_taped: main.tape.len() + taped_by_noise,
            most_taped: most_taped + usize::from(needs.states) + taped_by_noise,
            store: allocation.registers..allocation.registers,
        }
    }
}
