//! Parts the terms with constant coefficients into those that the eigenfunctions make diagonal, and
//! the rest.

use super::expansion::{Space, Walls};
use super::normal_slopes::without_normal_slopes;
use crate::equation::ir::fields::Fields;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::{Across, Symbol};

impl Walls {
    /// Of each part's `linear` terms, gives those in L, and keeps the others as `off_diagonal`.
    pub(super) fn take_diagonal(
        &mut self,
        fields: &Fields,
        linear: &[Linear],
        dimensions: usize,
    ) -> Vec<Linear> {
        let solenoidal = fields.solenoidal();
        let written_out = |sum: &Linear| -> Linear {
            let terms = sum.iter().flat_map(|(atom, symbol)| {
                symbol
                    .across(&self.axes, dimensions)
                    .into_iter()
                    .map(move |(across, along)| (atom, across.derivatives().times(&along)))
            });
            without_normal_slopes(&terms.collect(), &solenoidal, self.axes[0])
        };
        let rows: Vec<Linear> = linear.iter().map(written_out).collect();
        let mut diagonal = vec![Linear::default(); linear.len()];
        let scalars = || (0..linear.len()).filter(|part| !solenoidal.concat().contains(part));
        for (row, column) in scalars().flat_map(|row| scalars().map(move |column| (row, column))) {
            if self.spaces[row] == self.spaces[column] {
                let typed = linear[row].symbol_of(Atom::Field(column));
                diagonal[row].add_term(
                    Atom::Field(column),
                    &self.diagonal_part(&typed, column, dimensions),
                );
            }
        }
        let along: Vec<usize> = (0..dimensions)
            .filter(|axis| !self.axes.contains(axis))
            .collect();
        for (own, other) in solenoidal
            .iter()
            .flat_map(|own| solenoidal.iter().map(move |other| (own, other)))
        {
            let entries = along
                .iter()
                .map(|&axis| rows[own[axis]].symbol_of(Atom::Field(other[axis])));
            let shared = entries.reduce(|a, b| a.shared_with(&b)).unwrap_or_default();
            if self.spaces[own[along[0]]] == self.spaces[other[along[0]]] {
                let symbol = self.diagonal_part(&shared, other[along[0]], dimensions);
                own.iter().zip(other).for_each(|(&row, &column)| {
                    diagonal[row].add_term(Atom::Field(column), &symbol)
                });
            }
        }
        let rest = |(mut row, diagonal): (Linear, &Linear)| {
            row.add(&written_out(diagonal).scaled(-1.0));
            row
        };
        self.off_diagonal = rows.into_iter().zip(&diagonal).map(rest).collect();
        diagonal
    }

    /// What the functions of the part `column` are eigenfunctions of, in `symbol`.
    fn diagonal_part(&self, symbol: &Symbol, column: usize, dimensions: usize) -> Symbol {
        let (parts, mut diagonal) = (symbol.across(&self.axes, dimensions), Symbol::default());
        let is_within_order = |across: &Across| {
            let mut axes = self.axes.iter().zip(&self.pairs[column]);
            axes.all(|(&axis, pair)| {
                across.orders[axis].is_multiple_of(2)
                    && across.orders[axis] as usize <= 2 * pair.count()
            })
        };
        for (across, along) in parts
            .iter()
            .filter(|(across, _)| is_within_order(across) && !across.is_averaged.contains(&true))
        {
            match (&self.spaces[column], across.orders[self.axes[0]]) {
                (Space::Clamped(..), 2) => continue,
                (Space::Clamped(_, beta), 4) => diagonal.add(
                    &self
                        .normal_derivative(2)
                        .derivatives()
                        .times(beta)
                        .times(along),
                ),
                _ => {}
            }
            diagonal.add(&across.derivatives().times(along));
        }
        // As it was typed, if that is the same, so that `explain` can still say `lap`.
        if diagonal.across(&self.axes, dimensions) == parts {
            symbol.clone()
        } else {
            diagonal
        }
    }
}
