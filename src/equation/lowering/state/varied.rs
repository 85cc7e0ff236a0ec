//! The parameters that have increments.

use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::linear::Atom;
use crate::equation::ir::symbol::Symbol;

struct Varied {
    /// The parameter's index among the bindings.
    binding: Option<usize>,
    is_complex: bool,
}

/// The increments of the j-th parameter have the numbers 2j and, for its imaginary part, 2j + 1.
#[derive(Default)]
pub(crate) struct VariedParameters(Vec<Varied>);

impl VariedParameters {
    pub fn add(&mut self, binding: Option<usize>, is_complex: bool) {
        self.0.push(Varied {
            binding,
            is_complex,
        });
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// For each parameter, whether it has an imaginary increment.
    pub fn are_complex(&self) -> Vec<bool> {
        self.0.iter().map(|varied| varied.is_complex).collect()
    }

    /// The `value` of a binding, with its increments if it has any.
    pub fn with_increments(&mut self, binding: usize, mut value: Quantity) -> Quantity {
        let is_this_one = |varied: &Varied| varied.binding == Some(binding);
        if let Some(number) = self.0.iter().position(is_this_one)
            && let Quantity::Scalar(scalar) = &mut value
        {
            let varied = &mut self.0[number];
            varied.is_complex |= !scalar.im.factor_of(None).whole().is_zero();
            let real_increment = Symbol::increment(2 * number);
            scalar.re.plain.add_term(Atom::One, &real_increment);
            if varied.is_complex {
                let imaginary_increment = Symbol::increment(2 * number + 1);
                scalar.im.plain.add_term(Atom::One, &imaginary_increment);
            }
        }
        value
    }
}
