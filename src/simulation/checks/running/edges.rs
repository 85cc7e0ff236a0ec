//! Warns of a term whose coefficient is not periodic, and that jumps at the edge of the box.

use std::collections::HashMap;

use crate::basis::AXIS_NAMES;
use crate::case::Case;
use crate::equation::analysis::edges::EdgeTerm;
use crate::magnitude::largest;
use crate::simulation::checks::check::Check;
use crate::simulation::checks::inspection::Inspection;
use crate::text::format::number;
use crate::warning::{MeasuredError, Warning, WarningKind};

/// A term that jumps at the edge by more than this share of its size is wrong there.
const NOTABLE_JUMP: f64 = 1e-2;

pub(crate) struct Edges {
    /// The terms that may jump, for each parameter set.
    terms: Vec<Vec<EdgeTerm>>,
}

impl Edges {
    pub fn new(case: &Case) -> Self {
        Self {
            terms: case.parameter_sets().map(edge_terms).collect(),
        }
    }
}

/// The terms that may jump in the equation, in the diagnostics and in the derived fields.
fn edge_terms(case: &Case) -> Vec<EdgeTerm> {
    let diagnostics = case
        .diagnostics()
        .iter()
        .filter_map(|diagnostic| diagnostic.node());
    let derived = case
        .output()
        .derived
        .iter()
        .flat_map(|field| field.nodes.clone());
    let model = case.model();
    model
        .equation
        .edge_terms(model.grid(), diagnostics.chain(derived))
}

impl Check<Inspection<'_>> for Edges {
    fn examine(&mut self, inspection: &Inspection<'_>) -> Option<Warning> {
        let snapshot = inspection.snapshot;
        let equation = &snapshot.case.model().equation;
        let mut sampler = snapshot.sampler();
        // Noise fills the box up to its edge, and a kink does no harm to what is rough already.
        let planes = if equation.has_noise() { 1 } else { 2 };
        let terms = &self.terms[inspection.parameter_set];
        let gaps_and_sizes: Vec<[f64; 2]> = terms
            .iter()
            .map(|term| term.gap_and_size(&mut sampler, planes))
            .collect();
        for (term, [gap, _]) in terms.iter().zip(&gaps_and_sizes) {
            // The real or the imaginary part of a term passes through zero as its phase turns, so
            // the larger of the two sets the size.
            let sizes_of_parts = terms
                .iter()
                .zip(&gaps_and_sizes)
                .filter(|(other, _)| term.is_part_of_one_with(other, &equation.fields))
                .map(|(_, [_, size])| *size);
            let jump = gap / largest(sizes_of_parts);
            if jump > NOTABLE_JUMP {
                let text = format!(
                    "{}: `{}` is not periodic along {}, and at t = {} its term differs across the \
                     edge of the box by {:.1}% of its size. Use a periodic formula, a box at \
                     whose edge the term vanishes, or walls (domain.boundary). If the field \
                     should vanish there already, it rings: raise domain.size",
                    equation.place,
                    equation.formula(term.coefficient, &HashMap::new()),
                    AXIS_NAMES[term.axis],
                    number(snapshot.time),
                    100.0 * jump,
                );
                let warning = Warning::new(WarningKind::Input, text);
                return Some(warning.accounting_for(MeasuredError::OfGrid));
            }
        }
        None
    }

    fn change_case(&mut self, case: &Case) {
        *self = Self::new(case);
    }
}
