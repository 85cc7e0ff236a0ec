//! The speed that `time.cfl` bounds.

use crate::equation::analysis::linearisation::Linearisation;
use crate::equation::analysis::operator::Operator;
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::value::Value;
use crate::equation::syntax::function::Binary;

/// What `time.cfl` bounds, over Δt.
pub(crate) struct Speed {
    /// Σ|u_i|/Δx_i.
    pub advection: NodeId,
    /// If reaction terms count too: the factor of their rate, and the most that they count as.
    pub reaction: Option<[f64; 2]>,
}

impl Speed {
    pub(super) fn node(
        &self,
        graph: &mut Graph,
        sides: &[Value],
        operator: Option<&Operator>,
    ) -> NodeId {
        let with_reactions = |[factor, most]: [f64; 2]| {
            let mut linearised = Linearisation::new(
                graph.clone(),
                sides,
                operator.map(|operator| operator.linear_coefficients),
                false,
            )?;
            let rate = linearised.reaction_rate(sides.len())?.scaled(factor);
            *graph = linearised.graph;
            let rate = graph.binary_sum(Binary::Min, &rate, &Linear::of(Atom::One, most));
            let both = graph.binary_sum(Binary::Max, &rate, &graph.as_sum(self.advection));
            Some(graph.on_grid(&both))
        };
        self.reaction
            .and_then(with_reactions)
            .unwrap_or(self.advection)
    }
}
