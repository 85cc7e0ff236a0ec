//! The operators in the plan for N as tables, worked out in f64 on the host.

use num_complex::Complex64;

use crate::backend::device::{Source, TableKind, Term};
use crate::equation::ir::numbering::number_in;
use crate::equation::ir::symbol::Symbol;
use crate::error::Result;
use crate::model::Model;

/// A multiplier in the plan for N.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SymbolTable {
    pub symbol: Symbol,
    /// Whether the table also turns DFT sums into amplitudes.
    pub on_product: bool,
    /// Whether the table is zero on the modes that are stored but not kept.
    pub dealiased: bool,
    /// Whether the symbol is divided by |k|, except on the mean.
    pub is_over_wavenumber: bool,
}

impl SymbolTable {
    pub fn new(symbol: Symbol, on_product: bool, dealiased: bool) -> Self {
        Self {
            symbol,
            on_product,
            dealiased,
            is_over_wavenumber: false,
        }
    }

    pub fn kind(&self) -> TableKind {
        if self.symbol.is_real() {
            TableKind::Real
        } else if self.symbol.is_imaginary() {
            TableKind::Imaginary
        } else {
            TableKind::Complex
        }
    }

    /// The term that applies the symbol to `source`, by a table that is added to `tables` if it is
    /// new. A number needs no table, unless the source `has_high_modes` to drop.
    pub fn term(self, source: Source, has_high_modes: bool, tables: &mut Vec<Self>) -> Term {
        let leading = self.symbol.leading();
        let (scale, symbol) = match self.symbol.as_constant() {
            Some(scale) if !has_high_modes => {
                return Term {
                    scale,
                    table: None,
                    source,
                };
            }
            Some(scale) => (scale, Symbol::constant(1.0)),
            // A sign or a factor of two divides out exactly, and lets terms share a table.
            None if [1.0, 2.0].contains(&leading.abs()) => {
                (leading, self.symbol.divided_by(leading))
            }
            None => (1.0, self.symbol),
        };
        Term {
            scale,
            table: Some(number_in(tables, Self { symbol, ..self })),
            source,
        }
    }

    /// The table on the stored modes. It fails if the model's precision cannot hold it.
    pub fn values(&self, model: &Model) -> Result<Vec<f64>> {
        let stored = model.stored_layout();
        let kept = model.discretisation.kept_modes();
        let kind = self.kind();
        let dft_scale = stored.dft_scale();
        let mut values = Vec::with_capacity(stored.len() * kind.reals_per_mode());
        for chunk in stored.chunks() {
            let modes = chunk.modes.iter().zip(&chunk.squared);
            for ((&mode, &k_squared), mut value) in modes.zip(self.symbol.over(&chunk)) {
                if self.dealiased && !kept.holds(mode) {
                    kind.push(&mut values, Complex64::ZERO);
                    continue;
                }
                if self.is_over_wavenumber && k_squared > 0.0 {
                    value /= k_squared.sqrt();
                }
                let scale = if self.on_product {
                    dft_scale(mode)
                } else {
                    1.0
                };
                kind.push(&mut values, value * scale);
            }
        }
        let sizes = values.iter().map(|value| value.abs());
        let largest = sizes.max_by(f64::total_cmp).unwrap_or(0.0);
        if !model.precision.holds(largest) {
            return Err(model.equation.place.error(format!(
                "the operator `{}` is outside the range of {} on this grid",
                self.symbol, model.precision
            )));
        }
        Ok(values)
    }
}
