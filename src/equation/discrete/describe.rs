//! Writes the L and N of an equation for sparse matrices, as `linear` splits them.

use super::lower::Lowering;
use crate::basis::Grid;
use crate::equation::analysis::operator::Discrete;
use crate::equation::compiled::equation::Equation;
use crate::equation::ir::linear::Linear;
use crate::equation::ir::value::Value;

/// The terms of one right-hand side, by where they go.
struct Placement {
    in_l: Linear,
    /// The terms that have a share in L and a share in N.
    mixed: Linear,
    in_n: Linear,
}

impl Placement {
    fn of(side: &Value, lowering: &mut Lowering<'_>) -> Self {
        let coefficients = lowering.discrete.operator.linear_coefficients;
        let mut placement = Self {
            in_l: Linear::default(),
            mixed: Linear::default(),
            in_n: side.explicit.clone(),
        };
        for (atom, symbol) in side.plain.iter() {
            let term = lowering.sum(&Linear::from_iter([(atom, symbol.clone())]));
            let split = lowering.steps.split_linear(term, coefficients);
            match (split.linear, split.rest) {
                (Some(_), None) => placement.in_l.add_term(atom, symbol),
                (Some(_), Some(_)) => placement.mixed.add_term(atom, symbol),
                (None, _) => placement.in_n.add_term(atom, symbol),
            }
        }
        placement
    }
}

impl Equation {
    pub(in crate::equation) fn describe_discrete(
        &self,
        discrete: &Discrete,
        grid: &Grid,
    ) -> Vec<String> {
        // The values on walls get a line of their own, or they would give every term a share in N.
        let mut homogeneous = discrete.clone();
        homogeneous.operator.walls.clear();
        let conservation = self.conservation(discrete, grid);
        let mut lowering = Lowering::new(&self.graph, grid, &homogeneous, conservation);
        let mut lines_of_l = vec!["L, as a sparse matrix".to_owned()];
        let mut lines_of_n = vec!["N, on the grid".to_owned()];
        for (side, name) in self.sides.iter().zip(&self.fields.part_names) {
            let Placement { in_l, mixed, in_n } = Placement::of(side, &mut lowering);
            let mut line_of_l = format!("  L({name}) = {}", self.write_sum_in_full(&in_l));
            let mut line_of_n = format!("  N({name}) = {}", self.write_sum_in_full(&in_n));
            if !mixed.is_zero() {
                let mixed = self.write_sum_in_full(&mixed);
                line_of_l += &format!(", and what a matrix can hold of {mixed}");
                line_of_n += &format!(", and the rest of {mixed}");
            }
            lines_of_l.push(line_of_l);
            lines_of_n.push(line_of_n);
        }
        if !discrete.operator.walls.is_empty() {
            lines_of_n.push("  and what the values on the walls add to L".to_owned());
        }
        [lines_of_l, lines_of_n].concat()
    }
}
