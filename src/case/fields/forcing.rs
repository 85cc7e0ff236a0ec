//! The table [forcing].

use super::band::Band;
use super::entries::{per_field, values};
use super::files::Files;
use super::formula::Formula;
use crate::case::data::Source;
use crate::case::tree::{Entry, Section};
use crate::equation::ir::value::Value;
use crate::equation::lowering::scope::Scope;
use crate::equation::lowering::state::setting::Context;
use crate::error::Result;

pub(in crate::case) struct Forcing {
    /// What is added to each part's right-hand side.
    pub terms: Vec<Value>,
    /// The terms that do not depend on the fields, so that a fault in one can be placed.
    pub formulas: Vec<Formula>,
    pub bands: Vec<Band>,
}

/// Whether an entry of [forcing] is for a band of wavenumbers.
fn is_band(entry: &Entry<'_>) -> bool {
    entry.is_table() && !entry.names_a_file()
}

/// The first entry of [forcing] that is for a band of wavenumbers.
pub(crate) fn first_band<'a>(root: &Section<'a>) -> Result<Option<Entry<'a>>> {
    Ok(root.section("forcing")?.entries().find(is_band))
}

impl Forcing {
    pub fn read(root: &Section<'_>, scope: &mut Scope, files: &mut Files) -> Result<Self> {
        let mut terms = vec![Value::default(); scope.fields.parts()];
        let mut formulas = Vec::new();
        let mut bands = Vec::new();
        for (field, entry) in per_field(root, "forcing", &scope.fields)? {
            if is_band(&entry) {
                bands.push(Band::read(root, &entry, field, scope)?);
            } else if entry.names_a_file() {
                let source = Source::read(&entry, &entry.section()?, &files.inputs, scope)?;
                let parts = files.field(&entry.key, &source, &field)?;
                terms[field.parts].clone_from_slice(&scope.data(&entry.key, &parts));
            } else {
                let added =
                    scope.within(Context::Equation, |scope| values(&entry, &field, scope))?;
                // A term that depends on the fields cannot be read as a formula.
                if let Ok(formula) = Formula::read(&entry, &field, scope) {
                    formulas.push(formula);
                }
                terms[field.parts].clone_from_slice(&added);
            }
        }
        Ok(Self {
            terms: scope.solved_forcing(terms),
            formulas,
            bands,
        })
    }
}
