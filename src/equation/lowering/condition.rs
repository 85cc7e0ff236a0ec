//! A condition at a spectral wall.

use crate::basis::AXIS_NAMES;
use crate::equation::ir::linear::Linear;
use crate::equation::ir::symbol::Symbol;
use crate::text::Place;

/// An operator on one part, and its value at one wall. A part is the real or the imaginary part of
/// one component of a field.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub part: usize,
    pub axis: usize,
    /// The lower wall is side 0, and the upper wall side 1.
    pub side: usize,
    /// The factors of the outward derivatives of order 0, 1, …, of which the last is not zero.
    pub factors: Vec<f64>,
    /// The terms that also have a derivative along the wall. Each has that derivative, and its own
    /// factors of the outward derivatives.
    pub along: Vec<(Symbol, Vec<f64>)>,
    /// The right-hand side does not depend on the coordinate along `axis`.
    pub value: Linear,
    /// The line of the case that gave the condition, for messages.
    pub typed: String,
    pub place: Place,
}

impl Condition {
    /// The order of the highest outward derivative.
    pub fn order(&self) -> usize {
        self.factors.len().saturating_sub(1)
    }

    /// The name of the wall, such as "y_min".
    pub fn wall(&self) -> String {
        wall_name(self.axis, self.side)
    }

    /// The operator on the condition's left-hand side, without the terms along the wall.
    pub fn operator(&self) -> Symbol {
        let mut operator = Symbol::default();
        for (order, factor) in (0..).zip(&self.factors) {
            let sign = outward_sign(self.side, order);
            operator.add(&Symbol::derivative(self.axis, order).scaled(sign * factor));
        }
        operator
    }
}

pub(crate) fn wall_name(axis: usize, side: usize) -> String {
    format!("{}_{}", AXIS_NAMES[axis], ["min", "max"][side])
}

/// The sign that turns a derivative of this `order` along an axis into an outward one.
pub(super) fn outward_sign(side: usize, order: u32) -> f64 {
    if side == 0 && order % 2 == 1 {
        -1.0
    } else {
        1.0
    }
}
