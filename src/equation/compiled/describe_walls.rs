//! Writes what spectral walls do to an equation, for people to read.

use std::collections::HashMap;

use super::equation::Equation;
use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::walls::expansion::{Space, Walls};

impl Equation {
    /// The functions of each field, its lifting, and its linear terms that are not in L.
    pub(in crate::equation) fn describe_walls(&self, walls: &Walls, grid: &Grid) -> Vec<String> {
        let across: Vec<&str> = grid
            .wall_axes()
            .into_iter()
            .map(|axis| AXIS_NAMES[axis])
            .collect();
        let mut lines = vec![format!("across the walls of {}", across.join(", "))];
        for field in &self.fields.declared {
            let functions = match &walls.spaces[field.parts.start] {
                _ if field.kind.is_solenoidal => "the eigenfunctions of the Stokes operator",
                Space::Clamped(..) => "the eigenfunctions of its fourth-order operator",
                Space::Product(lines) if lines.iter().all(|line| line.ends.count() == 0) => {
                    "Legendre polynomials, with no condition"
                }
                Space::Product(lines) if lines.iter().any(|line| line.is_natural) => {
                    "the eigenfunctions of the second derivative, with its fluxes as natural \
                     conditions"
                }
                _ => "the eigenfunctions of the second derivative",
            };
            lines.push(format!("  {} is a sum of {functions}", field.name));
        }
        let names = &self.fields.part_names;
        for (name, lifting) in names
            .iter()
            .zip(&walls.liftings)
            .filter_map(|(name, own)| Some((name, (*own)?)))
        {
            lines.push(format!(
                "  below, {name} stands for {name} less its lifting, {}",
                self.formula(lifting, &HashMap::new())
            ));
        }
        if walls.steps_whole_field() {
            lines.push(
                "  the state includes the liftings that move, so N needs no rate of theirs"
                    .to_owned(),
            );
        }
        let moved = names
            .iter()
            .zip(&walls.off_diagonal)
            .filter(|(_, terms)| !terms.is_zero());
        let moved: Vec<String> = moved
            .map(|(name, terms)| {
                format!("  dt({name}): {}", self.write_sum(terms, |_| String::new()))
            })
            .collect();
        lines.extend(
            (!moved.is_empty())
                .then(|| "linear terms that are not diagonal, and so went to N".to_owned()),
        );
        [lines, moved].concat()
    }
}
