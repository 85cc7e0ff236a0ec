//! The operators in the plan for N as tables, worked out in f64 on the host.

use num_complex::Complex64;

use super::device::TableKind;
use super::problem::Problem;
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
}

impl SymbolTable {
    pub fn kind(&self) -> TableKind {
        match (self.symbol.is_real(), self.symbol.is_imaginary()) {
            (true, _) => TableKind::Real,
            (_, true) => TableKind::Imaginary,
            _ => TableKind::Complex,
        }
    }

    pub fn values(&self, problem: &Problem) -> Result<Vec<f64>> {
        let (modes, kind) = (problem.stored(), self.kind());
        let mut values = Vec::with_capacity(modes.len() * kind.reals_per_mode());
        let dft_scale = modes.dft_scale();
        for chunk in modes.chunks() {
            for (&mode, value) in chunk.modes.iter().zip(self.symbol.over(&chunk)) {
                let is_dropped = self.dealiased && !problem.kept.holds(mode);
                let scale = if self.on_product { dft_scale(mode) } else { 1.0 };
                kind.push(&mut values, if is_dropped { Complex64::ZERO } else { value * scale });
            }
        }
        if problem.precision.holds(values.iter().map(|value| value.abs()).max_by(f64::total_cmp).unwrap_or(0.0)) {
            return Ok(values);
        }
        let message =
            format!("the operator `{}` is outside the range of {} on this grid", self.symbol, problem.precision);
        Err(problem.equation.place.error(message))
    }
}
