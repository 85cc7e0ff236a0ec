//! The terms of the linearised equation that act on a wave along one axis.

use crate::equation::analysis::linearisation::Linearisation;
use crate::equation::sampling::sampler::Sampler;
use crate::simulation::snapshot::Snapshot;

/// A derivative along one axis, or a term with no derivative.
pub(super) struct AxialTerm {
    /// The part whose rate the term adds to.
    pub row: usize,
    /// The part that the term acts on.
    pub column: usize,
    pub order: u32,
    /// The term's coefficient at each point.
    pub coefficient: Vec<f64>,
}

pub(super) fn terms_along(
    snapshot: &Snapshot,
    linearised: &Linearisation,
    axis: usize,
) -> Vec<AxialTerm> {
    let grid = snapshot.case.grid();
    let mut sampler = Sampler::new(
        &linearised.graph,
        grid,
        snapshot.time,
        Some(&snapshot.state),
    );
    let mut terms = Vec::new();
    for term in &linearised.terms {
        for (orders, factor) in term.symbol.derivatives(grid.axes.len()).0 {
            if orders[axis] == orders.iter().sum::<u32>() {
                let values = sampler.values(term.coefficient);
                terms.push(AxialTerm {
                    row: term.row,
                    column: term.column,
                    order: orders[axis],
                    coefficient: values.iter().map(|value| factor * value).collect(),
                });
            }
        }
    }
    terms
}

pub(super) fn is_differentiated(terms: &[AxialTerm], part: usize) -> bool {
    terms
        .iter()
        .any(|term| term.column == part && term.order > 0)
}
