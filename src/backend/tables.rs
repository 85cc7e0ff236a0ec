//! The factor of each mode in a term, worked out in f64 on the host.

use num_complex::Complex64;

use super::device::TableKind;
use super::problem::Problem;
use crate::equation::symbol::Symbol;
use crate::error::Result;
use crate::scheme::weight::{Argument, Weight};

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
        for mode in modes.iter() {
            let is_dropped = self.dealiased && problem.kept.index(mode).is_none();
            let scale = if self.on_product { modes.dft_scale(mode) } else { 1.0 };
            push(
                &mut values,
                kind,
                if is_dropped { Complex64::ZERO } else { self.symbol.at(modes.wavevector(mode)) * scale },
            );
        }
        if values.iter().all(|value| value.abs() <= problem.precision.largest()) {
            return Ok(values);
        }
        let message = format!("the operator `{}` overflows {} on this grid", self.symbol, problem.precision);
        Err(problem.equation.place.error(message))
    }
}

/// In f32 a weight near 1 rounds weak damping away. It is applied as w = whole + rest instead, with
/// whole = 1 on such modes and 0 on the others, where 1 + (w − 1) would lose a small w.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Share {
    All,
    Whole,
    Rest,
}

/// A scheme's weight at z = LΔt, for the L of `field`.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct WeightTable {
    pub weight: Weight,
    pub field: usize,
    pub share: Share,
}

pub(super) fn weight_kind(problem: &Problem) -> TableKind {
    if problem.equation.linear.iter().all(Symbol::is_real) { TableKind::Real } else { TableKind::Complex }
}

/// The values of all `tables`, made together because they share their Q_j.
pub(super) fn weight_values(problem: &Problem, tables: &[WeightTable], step: f64) -> Result<Vec<Vec<f64>>> {
    let (modes, kind) = (problem.stored(), weight_kind(problem));
    let mut values: Vec<Vec<f64>> =
        tables.iter().map(|_| Vec::with_capacity(modes.len() * kind.reals_per_mode())).collect();
    let mut argument = Argument::new(Complex64::ZERO, step);
    for (field, linear) in problem.equation.linear.iter().enumerate() {
        let mut own: Vec<_> = tables.iter().zip(&mut values).filter(|(table, _)| table.field == field).collect();
        if own.is_empty() {
            continue;
        }
        for mode in modes.iter() {
            let z = problem.kept.index(mode).map_or(Complex64::ZERO, |_| linear.at(modes.wavevector(mode)) * step);
            if !z.is_finite() {
                return Err(problem.equation.place.error(format!("L = {linear} overflows on this grid")));
            }
            argument.move_to(z);
            for (table, values) in &mut own {
                let weight = table.weight.at(&mut argument);
                let whole = f64::from((weight - 1.0).norm_sqr() < 0.25);
                let share = match table.share {
                    Share::All => weight,
                    Share::Whole => whole.into(),
                    Share::Rest => weight - whole,
                };
                push(values, kind, share);
            }
        }
    }
    Ok(values)
}

fn push(values: &mut Vec<f64>, kind: TableKind, value: Complex64) {
    match kind {
        TableKind::Real => values.push(value.re),
        TableKind::Imaginary => values.push(value.im),
        TableKind::Complex => values.extend([value.re, value.im]),
    }
}
