//! The comparisons, signs, floors and remainders in a formula. It can jump only where one of these
//! switches changes.

use super::functions::Functions;
use super::interval::Interval;
use super::region::Region;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::syntax::function::Binary;

pub(super) struct Switches {
    /// Each switch, or for a remainder its two operands.
    functions: Functions,
    is_remainder: Vec<bool>,
}

impl Switches {
    /// The switches of the formula at `root`, if it has any.
    pub fn of(graph: &Graph, root: NodeId) -> Option<Self> {
        let mut watched = Vec::new();
        let mut is_remainder = Vec::new();
        for id in graph.reachable([root], |_| false) {
            if let Node::Binary(Binary::Remainder, dividend, divisor) = *graph.node(id) {
                watched.extend([dividend, divisor]);
                is_remainder.push(true);
            } else if graph.node(id).may_jump() {
                watched.push(id);
                is_remainder.push(false);
            }
        }
        if watched.is_empty() {
            return None;
        }
        Some(Self {
            functions: Functions::of_position_and_time(graph, &watched),
            is_remainder,
        })
    }

    /// Bounds on each switch within a `region`. The state of a remainder is its whole quotient.
    pub fn states(&self, region: Region) -> Vec<Interval> {
        let mut bounds = self.functions.over_box(region.0).into_iter();
        let next_state = |&is_remainder: &bool| {
            if !is_remainder {
                return bounds.next();
            }
            let dividend = bounds.next()?;
            let divisor = bounds.next()?;
            Some(dividend.binary(Binary::Divide, divisor).map(f64::floor))
        };
        self.is_remainder.iter().filter_map(next_state).collect()
    }

    /// Whether each switch has one value throughout these `regions`.
    pub fn are_settled(&self, regions: &[Region]) -> bool {
        let first = self.states(regions[0]);
        let may_change = first.iter().any(|state| state.width() > 0.0);
        !may_change
            && regions[1..]
                .iter()
                .all(|&region| self.states(region) == first)
    }
}
