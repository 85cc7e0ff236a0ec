//! Compiles a sum of a scheme's weights times registers.

use num_complex::Complex64;

use super::compiled::{Compiled, append};
use super::compiler::Compiler;
use crate::backend::device::{Pass, PassKind, Source, Sum, TableKind, Term};
use crate::backend::weights::{Share, weight_kind};
use crate::equation::ir::symbol::Symbol;
use crate::model::DiscretisationKind::{Fourier, Galerkin, PeriodicDifferences, WallDifferences};
use crate::model::Model;
use crate::precision::Precision;
use crate::scheme::argument::Argument;
use crate::scheme::chains::Chain;
use crate::scheme::program::{Register, STATE};
use crate::scheme::weight::Weight;

/// The terms of one part's sum. Those that carry the state are added last, so that the small ones
/// add up before they round.
#[derive(Clone, Default)]
struct Row {
    small: Vec<Term>,
    carrying: Vec<Term>,
}

impl Row {
    fn push(&mut self, term: Term, carries_state: bool) {
        if carries_state {
            self.carrying.push(term);
        } else {
            self.small.push(term);
        }
    }

    fn into_terms(self) -> Vec<Term> {
        [self.small, self.carrying].concat()
    }
}

impl Compiler {
    /// Adds the passes that set `target` to the sum of the `terms`.
    pub(super) fn add_combination(
        &self,
        model: &Model,
        target: Register,
        terms: &[(Weight, Register)],
        compiled: &mut Compiled,
    ) {
        match model.discretisation.kind() {
            Fourier | Galerkin => {
                for (group, _) in model.groups() {
                    self.combine_group(model, group, target, terms, compiled);
                }
            }
            PeriodicDifferences | WallDifferences => {
                let kind = PassKind::Combine(Chain::new(terms, compiled.step, self.solves));
                compiled.passes.push(self.sparse_pass(kind, target));
            }
        }
    }

    /// Adds the sums for the parts of one `group` of L.
    fn combine_group(
        &self,
        model: &Model,
        group: usize,
        target: Register,
        terms: &[(Weight, Register)],
        compiled: &mut Compiled,
    ) {
        let parts = &model.equation.linear[group].parts;
        let is_l_zero = model.equation.linear[group]
            .matrix
            .iter()
            .all(Symbol::is_zero);
        let mut rows = vec![Row::default(); parts.len()];
        let mut is_in_place = false;
        for &(ref weight, register) in terms {
            if weight.depends_on_z() && !is_l_zero {
                is_in_place |= register == target;
                self.add_table_terms(model, group, weight, register, &mut rows, compiled);
                continue;
            }
            let scale = weight
                .at(&mut Argument::new(Complex64::ZERO, compiled.step))
                .re;
            for (row, &part) in rows.iter_mut().zip(parts) {
                let copy = Term::copy_of(self.map.array(register, part));
                row.push(Term { scale, ..copy }, weight.tends_to_one());
            }
        }
        // In place, every row reads the old values, so all but the last wait in spare arrays.
        let waiting = if is_in_place { parts.len() - 1 } else { 0 };
        self.store_rows(rows, waiting, target, parts, &mut compiled.passes);
    }

    /// Adds to the `rows` a `weight` that needs tables, times a `register`.
    fn add_table_terms(
        &self,
        model: &Model,
        group: usize,
        weight: &Weight,
        register: Register,
        rows: &mut [Row],
        compiled: &mut Compiled,
    ) {
        let parts = &model.equation.linear[group].parts;
        let coupling = &self.couplings[group];
        let is_near_one = weight.tends_to_one();
        let is_split = is_near_one && model.precision == Precision::F32;
        let shares: &[Share] = if is_split {
            &[Share::Rest, Share::Whole]
        } else {
            &[Share::All]
        };
        let (scale, weight) = if is_split {
            (1.0, weight.clone())
        } else {
            weight.normalised()
        };
        let is_conjugate = compiled.is_transposed && weight_kind(model) == TableKind::Complex;
        for &share in shares {
            let entries = match share {
                Share::Whole => &coupling.diagonal,
                Share::All | Share::Rest => &coupling.entries,
            };
            let first_table = compiled.first_table_of(
                &weight,
                coupling.first_alike,
                share,
                entries,
                is_conjugate,
            );
            for entry in entries {
                let (row, column) = if compiled.is_transposed {
                    (entry.column, entry.row)
                } else {
                    (entry.row, entry.column)
                };
                let term = Term {
                    scale: scale * entry.sign,
                    table: Some(first_table + entry.table),
                    source: Source::Array(self.map.array(register, parts[column])),
                };
                let carries_state = is_near_one && share != Share::Rest && row == column;
                rows[row].push(term, carries_state);
            }
        }
    }

    /// Stores the `rows` in these `parts` of the `target`. So many of the first are `waiting` in
    /// spare arrays until the others have been stored.
    fn store_rows(
        &self,
        rows: Vec<Row>,
        waiting: usize,
        target: Register,
        parts: &[usize],
        passes: &mut Vec<Pass>,
    ) {
        let store = |index: usize, terms: Vec<Term>| Sum {
            checks_blow_up: target == STATE,
            ..Sum::new(self.map.array(target, parts[index]), terms)
        };
        let spare = |index: usize| self.map.first_spare + index;
        for (index, row) in rows.into_iter().enumerate() {
            if index < waiting {
                append(passes, Sum::new(spare(index), row.into_terms()));
            } else {
                append(passes, store(index, row.into_terms()));
            }
        }
        for index in 0..waiting {
            append(passes, store(index, vec![Term::copy_of(spare(index))]));
        }
    }
}
