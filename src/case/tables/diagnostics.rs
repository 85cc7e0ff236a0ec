//! The table [diagnostics].

use crate::case::tree::Section;
use crate::equation::lowering::diagnostic::{Diagnostic, Measure};
use crate::equation::lowering::scope::Scope;
use crate::error::Result;
use crate::model::{DiscretisationKind, Feature};
use crate::storage::format::{DIAGNOSTICS, ENSEMBLE, MEMBER};
use crate::text::names;

/// The case's diagnostics. If the step `is_controlled`, Δt is one of them.
pub(crate) fn read(
    root: &Section<'_>,
    scope: &mut Scope,
    is_controlled: bool,
) -> Result<Vec<Diagnostic>> {
    let table = root.section(DIAGNOSTICS)?;
    for (name, entry) in table.iter() {
        let names_an_axis = ["t", "k"].contains(&name) || (name == MEMBER && root.has(ENSEMBLE));
        if !names::is_name(name) || names_an_axis {
            return Err(entry.error(
                "cannot name a diagnostic; use letters, digits and `_`, and not the name of an \
                 axis",
            ));
        }
        scope.add_diagnostic(name, entry.text()?)?;
    }
    let mut diagnostics = Vec::new();
    // A case with increments is never run by itself, so it needs no diagnostics.
    if !scope.is_varied() {
        for (name, entry) in table.iter() {
            diagnostics.push(scope.diagnostic(name, entry.text()?)?);
        }
    }
    if is_controlled && !table.has("step") {
        diagnostics.push(Diagnostic {
            name: "step".to_owned(),
            place: table.place,
            measure: Measure::Step,
        });
    }
    Ok(diagnostics)
}

/// Takes out the budgets that this `kind` of discretisation cannot give, and warns of them. They
/// are no error, as a preset may have brought them.
pub(crate) fn drop_unsupported(
    diagnostics: &mut Vec<Diagnostic>,
    kind: DiscretisationKind,
) -> Option<String> {
    if kind.supports(Feature::Budgets) {
        return None;
    }
    let (loses_rates, cause) = match kind {
        DiscretisationKind::Galerkin | DiscretisationKind::WallDifferences => {
            (true, "budgets are not offered with walls")
        }
        DiscretisationKind::Fourier | DiscretisationKind::PeriodicDifferences => {
            (false, "a flux is not offered where L is a sparse matrix")
        }
    };
    let is_lost = |diagnostic: &mut Diagnostic| {
        let is_flux = !diagnostic.has_series();
        let has_rate = diagnostic
            .has(|measure| matches!(measure, Measure::Dissipation(_) | Measure::Injection(_)));
        is_flux || (loses_rates && has_rate)
    };
    let lost: Vec<Diagnostic> = diagnostics.extract_if(.., is_lost).collect();
    let place = &lost.first()?.place;
    let names: Vec<&str> = lost.iter().map(|diagnostic| &*diagnostic.name).collect();
    Some(format!(
        "{place}: {cause}, so the output has no {}",
        names.join(", ")
    ))
}
