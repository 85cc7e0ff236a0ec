//! The equations of the fields, and what has been learnt in solving them for their time
//! derivatives.

use crate::equation::ir::fields::Unknown;
use crate::equation::ir::linear::Linear;
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::scope::Source;
use crate::text::Place;

/// The equation of a field, as an expression that is zero.
#[derive(Clone)]
pub(crate) struct Evolution {
    pub source: Source,
    pub field: Unknown,
    /// Its time derivative, which is a field too if the equation is of second order.
    pub rate: Option<Unknown>,
}

/// The inverse of the operator on an unknown.
#[derive(Clone)]
pub(crate) enum Inverse {
    /// Division by this constant.
    Of([f64; 2]),
    /// The operators a and b of a + ib.
    Operators([Symbol; 2]),
    /// That of an operator without its increments, and those.
    Varied(Box<Inverse>, [Symbol; 2]),
}

/// The terms beside a time derivative whose operator is 0 at k = 0. Their mean is dropped, and so
/// had better be 0.
#[derive(Clone, Debug)]
pub(crate) struct Balance {
    /// Such as `dt(u)`.
    pub subject: String,
    pub place: Place,
    /// For each part of the field, with its forcing.
    pub terms: Vec<Linear>,
    /// The first of the parts whose rates they give.
    pub first_part: usize,
}
