//! Symbols that are typed as formulas in the wavenumbers.

use std::ops::Range;

use num_complex::Complex64;

use crate::basis::MAX_AXES;
use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::increments::operators_by_increment;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::boundaries::Boundaries;
use crate::equation::ir::graph::Node;
use crate::equation::ir::linear::Linear;
use crate::equation::ir::multiplier::Origin;
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::scope::Scope;
use crate::equation::sampling::functions::Functions;
use crate::equation::syntax::parser::Expression;
use crate::equation::syntax::vocabulary::WAVENUMBERS;
use crate::error::Result;
use crate::text::Text;

impl Scope {
    /// That of a formula in the wavenumbers.
    pub fn symbol(&mut self, text: &Text, symbol: &Expression) -> Result<[Symbol; 2]> {
        let wavenumbers = &WAVENUMBERS[..=self.graph.dimensions()];
        let value =
            self.with_wavenumbers(wavenumbers, |scope| scope.scalar(text, symbol, "a symbol"))?;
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
            self.multipliers.tables().to_vec(),
        );
        let used = self.graph.reachable(nodes, |_| false);
        let crosses = |axis: &usize| {
            used.iter().any(|&id| matches!(*self.graph.node(id), Node::Coordinate(own) if own == 0 || own == 1 + axis || own >= WAVENUMBERS.len()))
        };
        if let Boundaries::Spectral(axes) = self.graph.boundaries()
            && let Some(axis) = axes.into_iter().find(crosses)
        {
            let cause = format!(
                "a `multiplier` cannot act across walls, so its symbol can use neither `k`, `{}` \
                 nor an array",
                WAVENUMBERS[1 + axis]
            );
            return Err(text.error(symbol.start(), cause));
        }
        self.multipliers
            .operators(Origin::Typed(nodes), (text, symbol.start()), |grid| {
                let (functions, axes) = (Functions::new(&self.graph, &nodes), grid.axes.clone());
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
            })
    }

    /// A parameter that is given mode by mode. A symbol reads its `tables` as further wavenumbers.
    pub fn mode_table(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        tables: Range<usize>,
    ) -> Result<Quantity> {
        if !self.setting.is_symbol() {
            return Err(text.error(
                offset,
                format!(
                    "`{name}` has a value for each mode, so it can stand only in a symbol, as in \
                     `multiplier({name}, u)`"
                ),
            ));
        }
        self.bindings.mark_used(name);
        let mut parts = tables.map(|table| {
            self.graph
                .leaf_value(Node::Coordinate(WAVENUMBERS.len() + table))
        });
        let [re, im] = [(); 2].map(|()| parts.next().unwrap_or_default());
        Ok(Complex { re, im }.into())
    }
}
