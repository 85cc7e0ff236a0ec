//! Symbols that are typed as formulas in the wavenumbers.
//!
//! A symbol's variables are held as coordinates: first the wavenumbers, in the order of
//! `WAVENUMBERS`, and then the tables of the parameters that are given mode by mode.

use std::ops::Range;

use num_complex::Complex64;

use crate::basis::{Axis, MAX_AXES};
use crate::equation::algebra::increments::operators_by_increment;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::boundaries::Boundaries;
use crate::equation::ir::graph::{Node, NodeId};
use crate::equation::ir::linear::Linear;
use crate::equation::ir::multiplier::{ModeTable, Origin};
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::expression::scalar_from_parts;
use crate::equation::lowering::scope::Scope;
use crate::equation::sampling::functions::Functions;
use crate::equation::syntax::parser::Expression;
use crate::equation::syntax::vocabulary::WAVENUMBERS;
use crate::error::Result;
use crate::text::Text;

impl Scope {
    /// The operators a and b for which a formula in the wavenumbers is the symbol a + ib.
    pub(super) fn typed_symbol(&mut self, text: &Text, symbol: &Expression) -> Result<[Symbol; 2]> {
        let wavenumbers = &WAVENUMBERS[..=self.graph.dimensions()];
        let value =
            self.with_wavenumbers(wavenumbers, |scope| scope.scalar(text, symbol, "a symbol"))?;
        operators_by_increment(&value, |parts| {
            self.operators_of_symbol(text, symbol.start(), parts)
        })
    }

    /// Applies a + ib, for the `operators` a and b, to each component of `operand`.
    pub(super) fn multiplied(
        &mut self,
        text: &Text,
        operators: [Symbol; 2],
        operand: &Expression,
    ) -> Result<Quantity> {
        let operand = self.lower(text, operand)?;
        Ok(operand.map(|scalar| self.graph.by_operators(&operators, scalar)))
    }

    /// The operators of a symbol with these real and imaginary `parts`, which have no increments.
    fn operators_of_symbol(
        &mut self,
        text: &Text,
        offset: usize,
        parts: [Linear; 2],
    ) -> Result<[Symbol; 2]> {
        if let [Some(re), Some(im)] = parts.each_ref().map(Linear::as_constant) {
            return Ok([re, im].map(Symbol::constant));
        }
        let nodes = parts.map(|part| self.graph.on_grid(&part));
        if let Boundaries::Spectral(axes) = self.graph.boundaries()
            && let Some(axis) = axes.into_iter().find(|&axis| self.acts_along(nodes, axis))
        {
            let cause = format!(
                "a `multiplier` cannot act across walls, so its symbol can use neither `k`, `{}` \
                 nor an array",
                WAVENUMBERS[1 + axis]
            );
            return Err(text.error(offset, cause));
        }
        let tables = self.multipliers.tables().to_vec();
        let origin = Origin::Typed(nodes);
        self.multipliers.operators(origin, text, offset, |grid| {
            let formula = SymbolFormula {
                parts: Functions::new(&self.graph, &nodes),
                axes: grid.axes.clone(),
                tables,
            };
            let operations = formula.parts.operations() + formula.tables.len();
            let values = move |wavevector| formula.at(wavevector);
            Ok((Box::new(values), operations))
        })
    }

    /// Whether a symbol with these `parts` may vary with the wavenumber along `axis`: through that
    /// wavenumber itself, through `k`, or through a table.
    fn acts_along(&self, parts: [NodeId; 2], axis: usize) -> bool {
        let varies = |node: &Node| match *node {
            Node::Coordinate(variable) => {
                variable == 0 || variable == 1 + axis || variable >= WAVENUMBERS.len()
            }
            _ => false,
        };
        parts
            .into_iter()
            .any(|part| self.graph.depends_on(part, varies))
    }

    /// The value of a parameter that is given mode by mode, in these `tables`.
    pub fn mode_table(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        tables: Range<usize>,
    ) -> Result<Quantity> {
        if !self.setting.is_symbol() {
            let cause = format!(
                "`{name}` has a value for each mode, so it can stand only in a symbol, as in \
                 `multiplier({name}, u)`"
            );
            return Err(text.error(offset, cause));
        }
        self.bindings.mark_used(name);
        let variables = tables.map(|table| Node::Coordinate(WAVENUMBERS.len() + table));
        let parts = variables.map(|variable| self.graph.leaf_value(variable));
        Ok(scalar_from_parts(parts))
    }
}

/// A typed symbol, compiled so that it can be evaluated at any wavevector.
struct SymbolFormula {
    /// The real and the imaginary part.
    parts: Functions,
    axes: Vec<Axis>,
    tables: Vec<ModeTable>,
}

impl SymbolFormula {
    fn at(&self, wavevector: [f64; MAX_AXES]) -> Complex64 {
        let [kx, ky, kz] = wavevector;
        let wavenumbers = [(kx * kx + ky * ky + kz * kz).sqrt(), kx, ky, kz];
        let variable = |number: usize| match number.checked_sub(wavenumbers.len()) {
            None => wavenumbers[number],
            Some(table) => self.entry(&self.tables[table], wavevector),
        };
        let mut parts = [0.0; 2];
        self.parts.evaluate(variable, &mut Vec::new(), &mut parts);
        Complex64::new(parts[0], parts[1])
    }

    /// The entry of a `table` for the mode at a `wavevector`.
    fn entry(&self, table: &ModeTable, wavevector: [f64; MAX_AXES]) -> f64 {
        let mut index = 0;
        for ((axis, k), &size) in self.axes.iter().zip(wavevector).zip(&table.shape) {
            let mode = (k / axis.fundamental()).round() as i64;
            // A mode past the table's, as the 3/2 rule has, is never kept. The nearest entry keeps
            // the symmetry.
            let highest = (size as i64 - 1) / 2;
            let position = mode.clamp(-highest, highest).rem_euclid(size as i64);
            index = index * size + position as usize;
        }
        table.values[index]
    }
}
