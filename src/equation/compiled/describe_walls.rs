//! Writes what spectral walls do to an equation, for people to read.

use std::collections::HashMap;

use super::equation::Equation;
use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::ir::fields::Unknown;
use crate::equation::walls::expansion::{Space, Walls};

/// The name of the functions that a `field` is a sum of.
fn name_of_functions(walls: &Walls, field: &Unknown) -> &'static str {
    if field.kind.is_solenoidal {
        return "the eigenfunctions of the Stokes operator";
    }
    match &walls.spaces[field.parts.start] {
        Space::Clamped(..) => "the eigenfunctions of its fourth-order operator",
        Space::Product(lines) if lines.iter().all(|line| line.ends.count() == 0) => {
            "Legendre polynomials, with no condition"
        }
        Space::Product(lines) if lines.iter().any(|line| line.is_natural) => {
            "the eigenfunctions of the second derivative, with its fluxes as natural conditions"
        }
        _ => "the eigenfunctions of the second derivative",
    }
}

impl Equation {
    /// The functions of each field, its lifting, and its linear terms that are not in L.
    pub(in crate::equation) fn describe_walls(&self, walls: &Walls, grid: &Grid) -> Vec<String> {
        let axis_names: Vec<&str> = grid
            .wall_axes()
            .into_iter()
            .map(|axis| AXIS_NAMES[axis])
            .collect();
        let mut lines = vec![format!("across the walls of {}", axis_names.join(", "))];
        for field in &self.fields.declared {
            let functions = name_of_functions(walls, field);
            lines.push(format!("  {} is a sum of {functions}", field.name));
        }
        let names = &self.fields.part_names;
        for (name, lifting) in names.iter().zip(&walls.liftings) {
            if let Some(node) = *lifting {
                lines.push(format!(
                    "  below, {name} stands for {name} less its lifting, {}",
                    self.formula(node, &HashMap::new())
                ));
            }
        }
        if walls.steps_whole_field() {
            lines.push(
                "  the state includes the liftings that move, so N needs no rate of theirs"
                    .to_owned(),
            );
        }
        if walls.off_diagonal.iter().any(|terms| !terms.is_zero()) {
            lines.push("linear terms that are not diagonal, and so went to N".to_owned());
        }
        for (name, terms) in names.iter().zip(&walls.off_diagonal) {
            if !terms.is_zero() {
                // These terms act on fields alone, so there is no node to write.
                let terms = self.write_sum(terms, |_| String::new());
                lines.push(format!("  dt({name}): {terms}"));
            }
        }
        lines
    }
}
