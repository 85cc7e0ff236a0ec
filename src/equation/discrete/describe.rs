//! Writes the L and N of an equation for sparse matrices, as `linear` parts them.

use std::collections::HashMap;

use super::lower::Lowering;
use crate::basis::Grid;
use crate::equation::analysis::operator::Discrete;
use crate::equation::compiled::equation::Equation;
use crate::equation::ir::linear::Linear;

impl Equation {
    pub(in crate::equation) fn describe_discrete(
        &self,
        discrete: &Discrete,
        grid: &Grid,
    ) -> Vec<String> {
        // The values on walls get a line of their own, or they would give every term a share in N.
        let mut homogeneous = discrete.clone();
        homogeneous.operator.walls.clear();
        let mut lowering = Lowering::new(
            &self.graph,
            grid,
            &homogeneous,
            self.conservation(discrete, grid),
        );
        let write = |sum: &Linear| {
            self.write_sum(sum, |node| {
                format!("({})", self.formula(node, &HashMap::new()))
            })
        };
        let (mut linear, mut rest) = (
            vec!["L, as a sparse matrix".to_owned()],
            vec!["N, on the grid".to_owned()],
        );
        for (side, name) in self.sides.iter().zip(&self.fields.part_names) {
            let (mut own, mut mixed, mut others) =
                (Linear::default(), Linear::default(), side.explicit.clone());
            for (atom, symbol) in side.plain.iter() {
                let term = lowering.sum(&Linear::from_iter([(atom, symbol.clone())]));
                match lowering
                    .steps
                    .apart(term, discrete.operator.linear_coefficients)
                {
                    [Some(_), None] => own.add_term(atom, symbol),
                    [Some(_), Some(_)] => mixed.add_term(atom, symbol),
                    [None, _] => others.add_term(atom, symbol),
                }
            }
            let share = |what: &str| {
                if mixed.is_zero() {
                    String::new()
                } else {
                    format!(", and {what} {}", write(&mixed))
                }
            };
            linear.push(format!(
                "  L({name}) = {}{}",
                write(&own),
                share("what a matrix can hold of")
            ));
            rest.push(format!(
                "  N({name}) = {}{}",
                write(&others),
                share("the rest of")
            ));
        }
        rest.extend(
            (!discrete.operator.walls.is_empty())
                .then(|| "  and what the values on the walls add to L".to_owned()),
        );
        [linear, rest].concat()
    }
}
