//! Warns if `local-implicit` lacks the property that makes it stable at any step.

use crate::case::Case;
use crate::equation::ir::linear::Atom;
use crate::simulation::checks::check::Check;
use crate::simulation::stability::growth::ROUNDING;
use crate::sparse::definite;
use crate::warning::{Warning, WarningKind};

/// Looks for a mode of one part on which A − C is negative. A sparse L is examined by its device.
pub(super) struct Indefinite;

impl Check<Case> for Indefinite {
    fn examine(&mut self, case: &Case) -> Option<Warning> {
        let model = case.model();
        if !case.evolution().scheme.lags_velocity() || model.discretisation.is_sparse() {
            return None;
        }
        let waves = model.discretisation.resolved_waves(None);
        let mut fastest_growth = 0f64;
        let mut largest_rate = 0f64;
        for (part, terms) in model.equation.damping.iter().enumerate() {
            let diagonal = terms.symbol_of(Atom::Field(part));
            for rate in waves.chunks().flat_map(|chunk| diagonal.over(&chunk)) {
                fastest_growth = fastest_growth.max(rate.re);
                largest_rate = largest_rate.max(rate.re.abs());
            }
        }
        let is_indefinite = fastest_growth > ROUNDING * largest_rate;
        if !is_indefinite {
            return None;
        }
        let text = format!(
            "{}: {}",
            model.equation.place,
            definite::warning(-fastest_growth)
        );
        Some(Warning::new(WarningKind::Stability, text))
    }
}
