//! Refuses the equations that finite differences between walls cannot take.

use super::analysis::TermAnalysis;
use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::analysis::operator::Discrete;
use crate::equation::compiled::equation::{Equation, SpatialForm};
use crate::equation::ir::graph::{Node, NodeId};
use crate::equation::ir::linear::Atom;
use crate::equation::ir::monomial::Orders;
use crate::error::Result;

impl Equation {
    /// Refuses what walls cannot take, and returns any warnings.
    pub fn check_discrete(&self, grid: &Grid) -> Result<Vec<String>> {
        let SpatialForm::Sparse(discrete) = &self.form else {
            return Ok(Vec::new());
        };
        self.refuse_reductions(discrete)?;
        let analysis = TermAnalysis::new(self, discrete);
        let mut warnings = Vec::new();
        for (side, name) in self.sides.iter().zip(&self.fields.part_names) {
            let plain = analysis.sum(&side.plain);
            let explicit = analysis.sum(&side.explicit);
            self.refuse_high_orders(name, plain.union(explicit).orders, grid)?;
            let has_nonlocal_linear_term = side.plain.iter().any(|(atom, symbol)| {
                matches!(atom, Atom::Field(_)) && analysis.term(atom, symbol).is_spectral
            });
            if has_nonlocal_linear_term {
                warnings.push(format!(
                    "{}: a sparse L cannot hold `invlap`, `project`, `mean` or `multiplier`, so \
                     that term of `{name}` is in N, and may limit the step",
                    self.place
                ));
            }
        }
        Ok(warnings)
    }

    /// No step works out a mean that changes during the run.
    fn refuse_reductions(&self, discrete: &Discrete) -> Result<()> {
        let wall_values = discrete.operator.walls.iter().map(|wall| wall.node);
        let roots = self.side_nodes().chain(discrete.speed).chain(wall_values);
        let is_fixed = |id: NodeId| self.graph.traits(id).is_fixed();
        for id in self.graph.reachable(roots, is_fixed) {
            if !is_fixed(id) && matches!(self.graph.node(id), Node::Reduced(..)) {
                return Err(self.place.error(
                    "with walls, `mean` and `integral` are offered in diagnostics and initial \
                     fields, and not in an equation",
                ));
            }
        }
        Ok(())
    }

    /// `orders` are the highest derivatives in the equation of the part of this `name`.
    fn refuse_high_orders(&self, name: &str, orders: Orders, grid: &Grid) -> Result<()> {
        for (index, axis) in grid.axes.iter().enumerate() {
            if axis.walls().is_some() && orders[index] > 2 {
                return Err(self.place.error(format!(
                    "the equation of `{name}` has a derivative of order {} along {}, and across \
                     walls the limit is 2: a wall has one condition for each field",
                    orders[index], AXIS_NAMES[index]
                )));
            }
        }
        Ok(())
    }
}
