//! Makes the symbols that are given by their values: typed ones, inverses and means.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;

use crate::basis::{Grid, MAX_AXES};
use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::increments::operators_by_increment;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::graph::{Graph, Node};
use crate::equation::ir::linear::Linear;
use crate::equation::ir::multiplier::{Formula, Origin, Values};
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::scope::Scope;
use crate::equation::sampling::functions::Functions;
use crate::equation::syntax::parser::Expression;
use crate::equation::syntax::vocabulary::WAVENUMBERS;
use crate::error::Result;
use crate::limits;
use crate::text::Text;

/// An operator that is this far below its terms is zero.
const CANCELLED: f64 = 1e-13;

impl Scope {
    /// The operators a and b, each of which keeps a real field real, for which a symbol is a + ib.
    /// `make` gives its values, and the operations that one takes.
    pub fn operators(
        &mut self,
        origin: Origin,
        (text, offset): (&Text, usize),
        make: impl FnOnce(&Graph, &Grid) -> Result<(Values, usize)>,
    ) -> Result<[Symbol; 2]> {
        if let Some(known) = self.multipliers.iter().find(|known| known.origin == origin) {
            return Ok(known.operators());
        }
        if self.multipliers.len() == limits::MULTIPLIERS {
            return Err(text.error(
                offset,
                format!("more symbols than the limit of {}", limits::MULTIPLIERS),
            ));
        }
        let modes = self
            .modes
            .as_ref()
            .ok_or_else(|| text.error(offset, "the domain cannot depend on a multiplier"))?;
        let values = make(&self.graph, &modes.grid)?;
        let formula = Arc::new(Formula::new(
            origin,
            values,
            self.multipliers.len(),
            modes,
            (text, offset),
        )?);
        self.multipliers.push(formula.clone());
        Ok(formula.operators())
    }

    /// That of a formula in the wavenumbers.
    pub fn symbol(&mut self, text: &Text, symbol: &Expression) -> Result<[Symbol; 2]> {
        let wavenumbers = &WAVENUMBERS[..=self.graph.dimensions()];
        let value = self.reading(wavenumbers, |scope| scope.scalar(text, symbol, "a symbol"))?;
        operators_by_increment(&value, |parts| self.symbol_of(text, symbol, parts))
    }

    /// The same for its real and its imaginary part.
    fn symbol_of(
        &mut self,
        text: &Text,
        symbol: &Expression,
        parts: [Linear; 2],
    ) -> Result<[Symbol; 2]> {
        if let [Some(re), Some(im)] = parts.each_ref().map(|part| part.as_constant()) {
            return Ok([re, im].map(Symbol::constant));
        }
        let (nodes, tables) = (
            parts.map(|part| self.graph.on_grid(&part)),
            self.mode_tables.clone(),
        );
        let used = self.graph.reachable(nodes, |_| false);
        let crosses = |axis: &usize| {
            used.iter().any(|&id| matches!(*self.graph.node(id), Node::Coordinate(own) if own == 0 || own == 1 + axis || own >= WAVENUMBERS.len()))
        };
        if let Some(axis) = self.spectral_walls().into_iter().find(crosses) {
            let cause = format!(
                "a `multiplier` cannot act across walls, so its symbol can use neither `k`, `{}` \
                 nor an array",
                WAVENUMBERS[1 + axis]
            );
            return Err(text.error(symbol.start(), cause));
        }
        self.operators(
            Origin::Typed(nodes),
            (text, symbol.start()),
            |graph, grid| {
                let (functions, axes) = (Functions::new(graph, &nodes), grid.axes.clone());
                let operations = functions.operations() + tables.len();
                let values = move |wavevector @ [kx, ky, kz]: [f64; MAX_AXES]| {
                    let (wavenumbers, mut parts) =
                        ([(kx * kx + ky * ky + kz * kz).sqrt(), kx, ky, kz], [0.0; 2]);
                    let variable = |number: usize| {
                        let Some(table) = number
                            .checked_sub(wavenumbers.len())
                            .map(|number| &tables[number])
                        else {
                            return wavenumbers[number];
                        };
                        let modes = axes
                            .iter()
                            .zip(wavevector)
                            .map(|(axis, k)| (k / axis.fundamental()).round() as i64);
                        // A mode past the table's, as the 3/2 rule has, is never kept. The nearest
                        // entry keeps the symmetry.
                        let entry = |m: i64, size: i64| {
                            m.clamp(-(size - 1) / 2, (size - 1) / 2).rem_euclid(size) as usize
                        };
                        table.values[modes
                            .zip(&table.shape)
                            .fold(0, |index, (m, &size)| index * size + entry(m, size as i64))]
                    };
                    functions.evaluate(variable, &mut Vec::new(), &mut parts);
                    Complex64::new(parts[0], parts[1])
                };
                Ok((Box::new(values), operations))
            },
        )
    }

    /// A parameter that is given mode by mode. A symbol reads its `tables` as further wavenumbers.
    pub fn mode_table(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        tables: Range<usize>,
    ) -> Result<Quantity> {
        if self.wavenumbers.len() <= 1 {
            return Err(text.error(
                offset,
                format!(
                    "`{name}` has a value for each mode, so it can stand only in a symbol, as in \
                     `multiplier({name}, u)`"
                ),
            ));
        }
        self.find(name)
            .into_iter()
            .for_each(|index| self.bindings[index].used = true);
        let mut parts = tables.map(|table| {
            self.graph
                .leaf_value(Node::Coordinate(WAVENUMBERS.len() + table))
        });
        let [re, im] = [(); 2].map(|()| parts.next().unwrap_or_default());
        Ok(Complex { re, im }.into())
    }

    /// The inverse of a + ib. Where that is singular at k = 0 the result has zero mean.
    pub fn inverse_symbol(
        &mut self,
        text: &Text,
        offset: usize,
        [a, b]: [Symbol; 2],
    ) -> Result<[Symbol; 2]> {
        if let Some((factor, power)) = a
            .as_laplacian_power(self.graph.dimensions())
            .filter(|_| b.is_zero())
        {
            return Ok([Symbol::laplacian(-power).divided_by(factor), b]);
        }
        self.operators(
            Origin::Inverse([a.clone(), b.clone()]),
            (text, offset),
            |_, _| {
                let operations = 8 * (a.terms() + b.terms());
                let values = move |wavevector: [f64; MAX_AXES]| {
                    let terms = a
                        .terms_at(wavevector)
                        .chain(b.terms_at(wavevector).map(|term| Complex64::I * term));
                    let (sum, size) = terms.fold((Complex64::ZERO, 0.0), |(sum, size), term| {
                        (sum + term, size + term.l1_norm())
                    });
                    if sum.l1_norm() <= CANCELLED * size {
                        f64::INFINITY.into()
                    } else {
                        sum.finv()
                    }
                };
                Ok((Box::new(values), operations))
            },
        )
    }

    /// The mean along some axes, with one bit for each.
    pub(super) fn mean_symbol(&mut self, text: &Text, offset: usize, axes: u8) -> Result<Symbol> {
        let values = move |wavevector: [f64; MAX_AXES]| {
            f64::from((0..MAX_AXES).all(|axis| axes >> axis & 1 == 0 || wavevector[axis] == 0.0))
                .into()
        };
        let [mean, _] = self.operators(Origin::Mean(axes), (text, offset), |_, _| {
            Ok((Box::new(values), 64))
        })?;
        Ok(mean)
    }
}
