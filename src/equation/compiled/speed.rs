//! The speed that `time.cfl` bounds.

use crate::equation::analysis::linearisation::Linearisation;
use crate::equation::analysis::operator::Operator;
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::value::Value;
use crate::equation::syntax::function::Binary;

/// The speed whose product with Δt is bounded by `time.cfl`.
pub(crate) struct Speed {
    /// The speed of advection in cells, Σ|u_i|/Δx_i.
    pub advection: NodeId,
    /// If reaction terms count too: the factor of their rate, and the most that they count as.
    pub reaction: Option<[f64; 2]>,
}

impl Speed {
    /// The node of the speed at each point.
    pub(super) fn node(
        &self,
        graph: &mut Graph,
        sides: &[Value],
        operator: Option<&Operator>,
    ) -> NodeId {
        self.with_reactions(graph, sides, operator)
            .unwrap_or(self.advection)
    }

    /// The larger of the speeds of advection and of reaction, if reactions count and have a rate.
    fn with_reactions(
        &self,
        graph: &mut Graph,
        sides: &[Value],
        operator: Option<&Operator>,
    ) -> Option<NodeId> {
        let [factor, most] = self.reaction?;
        let coefficients = operator.map(|operator| operator.linear_coefficients);
        let mut linearised = Linearisation::new(graph.clone(), sides, coefficients, false)?;
        let reaction = linearised.reaction_rate(sides.len())?.scaled(factor);
        *graph = linearised.graph;
        let reaction = graph.binary_sum(Binary::Min, &reaction, &Linear::of(Atom::One, most));
        let larger = graph.binary_sum(Binary::Max, &reaction, &graph.as_sum(self.advection));
        Some(graph.on_grid(&larger))
    }
}
