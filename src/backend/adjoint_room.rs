//! The registers and tables that an adjoint takes, beside those of the forward steps.

use std::ops::Range;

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
        scheme_program: &Program,
        main: &Program,
        variants: &[(Variant, Program)],
        needs: Needs,
        allocation: &mut Allocation,
        count_tables: &mut dyn FnMut(&Program) -> usize,
    ) -> Self {
        let cotangents = Cotangents::new(scheme_program, allocation.registers);
        let mut tables_of_adjoint = |program: &Program| {
            let adjoint = program.adjoint(cotangents, needs).program;
            allocation.registers = allocation.registers.max(adjoint.registers);
            count_tables(&adjoint)
        };
        let main_tables = tables_of_adjoint(main);
        let mut variant_tables = 0;
        let mut most_taped = main.tape.len();
        let mut taped_by_noise = 0;
        for (variant, program) in variants {
            variant_tables = variant_tables.max(tables_of_adjoint(program));
            most_taped = most_taped.max(program.tape.len());
            if let Variant::Noise(_) = variant {
                taped_by_noise = program.tape.len();
            }
        }
        let first_main_table = allocation.tables;
        allocation.tables += main_tables + variant_tables;
        Self {
            cotangents,
            first_main_table,
            first_variant_table: first_main_table + main_tables,
            usually_taped: main.tape.len() + taped_by_noise,
            most_taped: most_taped + usize::from(needs.states) + taped_by_noise,
            store: allocation.registers..allocation.registers,
        }
    }
}
