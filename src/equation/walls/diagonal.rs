//! Splits the terms with constant coefficients into those that the eigenfunctions make diagonal,
//! and the rest.

use super::expansion::{Space, Walls};
use super::normal_slopes::without_normal_slopes;
use crate::equation::ir::fields::Fields;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::symbol_forms::Across;

impl Walls {
    /// Returns those of each part's `linear` terms that are in L, and keeps the others as
    /// `off_diagonal`.
    pub(super) fn take_diagonal(
        &mut self,
        fields: &Fields,
        linear: &[Linear],
        dimensions: usize,
    ) -> Vec<Linear> {
        let solenoidal = fields.solenoidal();
        let mut rows: Vec<Linear> = linear
            .iter()
            .map(|sum| self.written_out(sum, &solenoidal, dimensions))
            .collect();
        let mut diagonal = self.diagonal_of_scalars(linear, &solenoidal.concat(), dimensions);
        self.add_diagonal_of_flows(&rows, &solenoidal, dimensions, &mut diagonal);
        for (row, in_l) in rows.iter_mut().zip(&diagonal) {
            row.add(&self.written_out(in_l, &solenoidal, dimensions).scaled(-1.0));
        }
        self.off_diagonal = rows;
        diagonal
    }

    /// `sum` in a form in which equal terms cancel. Each derivative across the walls stands by
    /// itself, and a flow has no normal slopes.
    fn written_out(&self, sum: &Linear, solenoidal: &[Vec<usize>], dimensions: usize) -> Linear {
        let mut terms = Linear::default();
        for (atom, symbol) in sum.iter() {
            for (across, along) in symbol.across(&self.axes, dimensions) {
                terms.add_term(atom, &across.derivatives().times(&along));
            }
        }
        without_normal_slopes(&terms, solenoidal, self.axes[0])
    }

    /// L couples only parts that are sums of the same functions. The `flow_parts` get no terms.
    fn diagonal_of_scalars(
        &self,
        linear: &[Linear],
        flow_parts: &[usize],
        dimensions: usize,
    ) -> Vec<Linear> {
        let scalars: Vec<usize> = (0..linear.len())
            .filter(|part| !flow_parts.contains(part))
            .collect();
        let mut diagonal = vec![Linear::default(); linear.len()];
        for &row in &scalars {
            for &column in &scalars {
                if self.spaces[row] == self.spaces[column] {
                    let typed = linear[row].symbol_of(Atom::Field(column));
                    let symbol = self.diagonal_part(&typed, column, dimensions);
                    diagonal[row].add_term(Atom::Field(column), &symbol);
                }
            }
        }
        diagonal
    }

    /// L has only the terms that act alike on every component of a flow along the walls.
    fn add_diagonal_of_flows(
        &self,
        rows: &[Linear],
        solenoidal: &[Vec<usize>],
        dimensions: usize,
        diagonal: &mut [Linear],
    ) {
        let along: Vec<usize> = (0..dimensions)
            .filter(|axis| !self.axes.contains(axis))
            .collect();
        for row_parts in solenoidal {
            for column_parts in solenoidal {
                let first_column = column_parts[along[0]];
                if self.spaces[row_parts[along[0]]] != self.spaces[first_column] {
                    continue;
                }
                let shared = along
                    .iter()
                    .map(|&axis| rows[row_parts[axis]].symbol_of(Atom::Field(column_parts[axis])))
                    .reduce(|shared, entry| shared.shared_with(&entry))
                    .unwrap_or_default();
                let symbol = self.diagonal_part(&shared, first_column, dimensions);
                for (&row, &column) in row_parts.iter().zip(column_parts) {
                    diagonal[row].add_term(Atom::Field(column), &symbol);
                }
            }
        }
    }

    /// The share of `symbol` that the functions of the part `column` are eigenfunctions of.
    fn diagonal_part(&self, symbol: &Symbol, column: usize, dimensions: usize) -> Symbol {
        let terms = symbol.across(&self.axes, dimensions);
        let is_even_and_within_order = |across: &Across| {
            let mut axes = self.axes.iter().zip(&self.pairs[column]);
            axes.all(|(&axis, pair)| {
                let order = across.orders[axis];
                order.is_multiple_of(2) && order as usize <= 2 * pair.count()
            })
        };
        let mut diagonal = Symbol::default();
        for (across, along) in &terms {
            if !is_even_and_within_order(across) || across.is_averaged.contains(&true) {
                continue;
            }
            // Between clamped walls ∂² is diagonal only within ∂⁴ + β∂².
            match (&self.spaces[column], across.orders[self.axes[0]]) {
                (Space::Clamped(..), 2) => continue,
                (Space::Clamped(_, beta), 4) => {
                    let second = self.normal_derivative(2).derivatives();
                    diagonal.add(&second.times(beta).times(along));
                }
                _ => {}
            }
            diagonal.add(&across.derivatives().times(along));
        }
        // A symbol that is wholly diagonal stays as typed, so that `explain` can still say `lap`.
        if diagonal.across(&self.axes, dimensions) == terms {
            symbol.clone()
        } else {
            diagonal
        }
    }
}
