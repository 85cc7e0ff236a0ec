//! Splits a right-hand side into L and N.

use super::linear::Atom;
use super::symbol::Symbol;
use super::value::Value;

/// L of `field`, and all else in its right-hand side.
///
/// A product stays whole in N. Multiplied out, `(u - 300)^3` would put a huge term in L and its
/// opposite in N, and a scheme that treats the two differently would get a wrong answer.
pub(super) fn split(field: usize, right_hand_side: &Value) -> (Symbol, Value) {
    let linear = right_hand_side.plain.symbol_of(Atom::Field(field));
    let mut rest = right_hand_side.clone();
    rest.plain.add_term(Atom::Field(field), &linear.divided_by(-1.0));
    (linear, rest)
}
