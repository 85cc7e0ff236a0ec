//! The parameters that have increments.

use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::linear::Atom;
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::scope::Scope;
use crate::text::names;

/// A parameter that has increments. Those of the j-th have the numbers 2j and, for its imaginary
/// part, 2j + 1.
pub(crate) struct Varied {
    binding: Option<usize>,
    pub is_complex: bool,
}

impl Scope {
    /// Gives the next increments to a parameter. It has an imaginary one if it `is_complex`, or
    /// turns out to be.
    pub fn vary(&mut self, name: &str, is_complex: bool) {
        self.varied.push(Varied {
            binding: self.find(&names::normalise(name)),
            is_complex,
        });
    }

    pub fn is_varied(&self) -> bool {
        !self.varied.is_empty()
    }

    /// The `value` of a binding, with any increments of its own.
    pub fn with_increments(&mut self, binding: usize, mut value: Quantity) -> Quantity {
        if let (Some(place), Quantity::Scalar(scalar)) = (
            self.varied
                .iter()
                .position(|own| own.binding == Some(binding)),
            &mut value,
        ) {
            self.varied[place].is_complex |= !scalar.im.factor_of(None).whole().is_zero();
            scalar
                .re
                .plain
                .add_term(Atom::One, &Symbol::increment(2 * place));
            if self.varied[place].is_complex {
                scalar
                    .im
                    .plain
                    .add_term(Atom::One, &Symbol::increment(2 * place + 1));
            }
        }
        value
    }
}
