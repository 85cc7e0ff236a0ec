//! A condition at a spectral wall.

use crate::basis::AXIS_NAMES;
use crate::equation::ir::linear::Linear;
use crate::equation::ir::symbol::Symbol;
use crate::text::Place;

/// An operator on one part, and its value at one wall.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub part: usize,
    pub axis: usize,
    pub side: usize,
    /// The factors of the outward derivatives of order 0, 1, …, of which the last is not zero.
    pub factors: Vec<f64>,
    /// The same of the terms that also have a derivative along the wall, each with that
    /// derivative.
    pub along: Vec<(Symbol, Vec<f64>)>,
    /// It does not vary across the wall.
    pub value: Linear,
    pub typed: String,
    pub place: Place,
}

impl Condition {
    pub fn order(&self) -> usize {
        self.factors.len().saturating_sub(1)
    }

    /// Such as "y_min".
    pub fn wall(&self) -> String {
        wall_name(self.axis, self.side)
    }

    /// Its left-hand side.
    pub fn operator(&self) -> Symbol {
        let mut operator = Symbol::default();
        for (order, factor) in (0..).zip(&self.factors) {
            let sign = if self.side == 0 && order % 2 == 1 {
                -1.0
            } else {
                1.0
            };
            operator.add(&Symbol::derivative(self.axis, order).scaled(sign * factor));
        }
        operator
    }
}

pub(crate) fn wall_name(axis: usize, side: usize) -> String {
    format!("{}_{}", AXIS_NAMES[axis], ["min", "max"][side])
}
