//! The operators in the plan for N as tables, worked out in f64 on the host.

use num_complex::Complex64;

use super::device::{Source, TableKind, Term};
use super::evolution::Evolution;
use crate::equation::plan::number_in;
use crate::equation::symbol::Symbol;
use crate::error::Result;

/// A multiplier in the plan for N.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct SymbolTable {
    pub symbol: Symbol,
    /// Whether it also turns DFT sums into amplitudes.
    pub on_product: bool,
    /// Whether it is zero on the modes that are stored but not kept.
    pub dealiased: bool,
    /// Whether it is divided by |k|, but for the mean.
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
        match (self.symbol.is_real(), self.symbol.is_imaginary()) {
            (true, _) => TableKind::Real,
            (_, true) => TableKind::Imaginary,
            _ => TableKind::Complex,
        }
    }

    /// The term that applies it to `source`, by a table that is added to `tables` if it is new. A
    /// number needs no table, unless the source `has_high_modes` to drop.
    pub fn term(self, source: Source, has_high_modes: bool, tables: &mut Vec<Self>) -> Term {
        let (scale, symbol) = match (self.symbol.as_constant(), self.symbol.leading()) {
            (Some(scale), _) if !has_high_modes => {
                return Term {
                    scale,
                    table: None,
                    source,
                };
            }
            (Some(scale), _) => (scale, Symbol::constant(1.0)),
            // A sign or a factor of two divides out exactly, and lets terms share a table.
            (None, leading) if [1.0, 2.0].contains(&leading.abs()) => {
                (leading, self.symbol.divided_by(leading))
            }
            (None, _) => (1.0, self.symbol),
        };
        Term {
            scale,
            table: Some(number_in(tables, Self { symbol, ..self })),
            source,
        }
    }

    pub fn values(&self, evolution: &Evolution) -> Result<Vec<f64>> {
        let (modes, kind) = (evolution.model.stored_layout(), self.kind());
        let mut values = Vec::with_capacity(modes.len() * kind.reals_per_mode());
        let kept = evolution.model.discretisation.kept_modes();
        let dft_scale = modes.dft_scale();
        for chunk in modes.chunks() {
            for ((&mode, value), &squared) in chunk
                .modes
                .iter()
                .zip(self.symbol.over(&chunk))
                .zip(&chunk.squared)
            {
                let value = if self.is_over_wavenumber && squared > 0.0 {
                    value / squared.sqrt()
                } else {
                    value
                };
                let is_dropped = self.dealiased && !kept.holds(mode);
                let scale = if self.on_product {
                    dft_scale(mode)
                } else {
                    1.0
                };
                kind.push(
                    &mut values,
                    if is_dropped {
                        Complex64::ZERO
                    } else {
                        value * scale
                    },
                );
            }
        }
        if evolution.model.precision.holds(
            values
                .iter()
                .map(|value| value.abs())
                .max_by(f64::total_cmp)
                .unwrap_or(0.0),
        ) {
            return Ok(values);
        }
        let message = format!(
            "the operator `{}` is outside the range of {} on this grid",
            self.symbol, evolution.model.precision
        );
        Err(evolution.model.equation.place.error(message))
    }
}
