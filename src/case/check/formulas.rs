//! The fourth stage: every other formula of the case.

use super::names::Basics;
use super::reader::Reader;
use super::system::System;
use super::timing::{Paced, Pacing};
use crate::backend::filter::Filter;
use crate::case::fields::band::Band;
use crate::case::fields::entries::per_field;
use crate::case::fields::forcing::Forcing;
use crate::case::fields::formula::Formula;
use crate::case::fields::initial::Initial;
use crate::case::seeds;
use crate::case::tables::ensemble::Ensemble;
use crate::case::tables::operator::{self, Advection};
use crate::case::tables::output::Output;
use crate::case::tables::{diagnostics, filter, parameters, shells};
use crate::case::tree::Section;
use crate::equation::analysis::operator::Operator;
use crate::equation::ir::value::Value;
use crate::equation::lowering::diagnostic::Diagnostic;
use crate::equation::lowering::scope::Scope;
use crate::error::Result;
use crate::model::DiscretisationKind;

/// A scope that has read every formula, with all that the model is built from.
pub(super) struct Formulas {
    pub scope: Scope,
    pub basics: Basics,
    pub pacing: Pacing,
    pub right_hand_sides: Vec<Value>,
    /// What [forcing] adds to each of the right-hand sides.
    pub forcing_terms: Vec<Value>,
    pub bands: Vec<Band>,
    pub noise_seed: u64,
    /// It is `None` unless L must be a sparse matrix.
    pub operator: Option<Operator>,
    pub kind: DiscretisationKind,
    pub setup: Setup,
}

/// What a case has beside its model and its timing.
pub(super) struct Setup {
    pub initial: Initial,
    /// The forcing terms that do not depend on the fields.
    pub forcing: Vec<Formula>,
    pub filter: Option<Filter>,
    pub exact: Vec<Formula>,
    pub diagnostics: Vec<Diagnostic>,
    pub output: Output,
    pub ensemble: Option<Ensemble>,
}

impl Formulas {
    pub fn read(paced: Paced, reader: &mut Reader<'_>) -> Result<Self> {
        let Paced { system, pacing } = paced;
        let System {
            mut scope,
            basics,
            right_hand_sides,
            lags_velocity,
        } = system;
        let root = &reader.root;

        let mut diagnostics =
            diagnostics::read(root, &mut scope, pacing.step_settings.is_controlled)?;
        let forcing = Forcing::read(root, &mut scope, &mut reader.files)?;
        let filter = filter::read(root, &mut scope)?;
        scope.graph.given_grid = Some(basics.given_grid.clone());
        let initial = Initial::read(root, &mut scope, &basics.system_place, &reader.files.inputs)?;
        let exact = read_exact(root, &mut scope)?;

        let advection = Advection {
            lags_velocity,
            is_implicit: scope.keep_implicit_advection(&[&right_hand_sides, &forcing.terms]),
        };
        let ranks = reader.specification.ranks;
        let warnings = &mut reader.warnings;
        let operator = operator::read(root, ranks, &basics.grid, &mut scope, advection, warnings)?;
        let kind = DiscretisationKind::of(&basics.grid, operator.is_some());
        warnings.extend(diagnostics::drop_unsupported(&mut diagnostics, kind));

        let output = Output::read(
            root,
            &mut scope,
            &basics.given_grid,
            basics.precision,
            &diagnostics,
            &basics.system_place,
        )?;
        let noise_seed = seeds::of_formulas(root, &mut scope)?;
        let ensemble = read_ensemble(reader, &mut scope)?;

        let mut formulas = Self {
            scope,
            basics,
            pacing,
            right_hand_sides,
            forcing_terms: forcing.terms,
            bands: forcing.bands,
            noise_seed,
            operator,
            kind,
            setup: Setup {
                initial,
                forcing: forcing.formulas,
                filter,
                exact,
                diagnostics,
                output,
                ensemble,
            },
        };
        formulas.review(reader)?;
        Ok(formulas)
    }

    /// Looks for the faults that show only when every formula has been read.
    fn review(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        let seeds = reader.seeds();
        let root = &reader.root;
        let warnings = &mut reader.warnings;
        let scope = &mut self.scope;
        let setup = &self.setup;
        warnings.extend(seeds::warning(root, scope, seeds)?);
        warnings.extend(shells::warning(
            root,
            &self.basics.grid,
            &setup.diagnostics,
        )?);
        let unused = parameters::check_unused(
            &root.section("parameters")?,
            scope,
            &reader.expansion.defaulted,
            &reader.specification.added_parameters,
        )?;
        match &reader.specification.found_state {
            // A parameter that is unused now may have shaped the guess that the state replaces.
            Some(state) => {
                warnings.extend(state.check(&self.basics.given_grid, &reader.expansion.tree)?);
            }
            None => warnings.extend(unused),
        }
        warnings.extend(scope.mean_warnings(&[&self.right_hand_sides, &self.forcing_terms]));
        warnings.extend(scope.ambiguity_warnings());
        warnings.extend(setup.initial.time_warning(&scope.graph, &setup.exact));
        warnings.append(&mut scope.warnings);
        warnings.append(&mut reader.files.warnings);
        Ok(())
    }
}

fn read_exact(root: &Section<'_>, scope: &mut Scope) -> Result<Vec<Formula>> {
    let mut solutions = Vec::new();
    for (field, entry) in per_field(root, "exact", &scope.fields)? {
        solutions.push(Formula::read(&entry, &field, scope)?);
    }
    Ok(solutions)
}

fn read_ensemble(reader: &Reader<'_>, scope: &mut Scope) -> Result<Option<Ensemble>> {
    if !reader.root.has("ensemble") {
        return Ok(None);
    }
    let seeds = reader.members_per_set();
    let ensemble = reader.lists.ensemble(reader.parameter_set, seeds, scope)?;
    Ok(Some(ensemble))
}
