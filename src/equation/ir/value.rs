//! The value of a real scalar expression.

use super::linear::{Atom, Linear};
use super::monomial::Increment;

/// A sum in two parts: the terms that passed through `explicit(…)`, and the rest.
#[derive(Clone, Debug, Default)]
pub(crate) struct Value {
    pub plain: Linear,
    pub explicit: Linear,
}

impl From<Linear> for Value {
    fn from(plain: Linear) -> Self {
        Self {
            plain,
            explicit: Linear::default(),
        }
    }
}

impl Value {
    pub fn constant(value: f64) -> Self {
        Linear::of(Atom::One, value).into()
    }

    /// Both parts, as one sum.
    pub fn whole(&self) -> Linear {
        let mut whole = self.plain.clone();
        whole.add(&self.explicit);
        whole
    }

    pub fn add(&mut self, other: &Self) {
        self.plain.add(&other.plain);
        self.explicit.add(&other.explicit);
    }

    pub fn map(&self, mut linear_map: impl FnMut(&Linear) -> Linear) -> Self {
        Self {
            plain: linear_map(&self.plain),
            explicit: linear_map(&self.explicit),
        }
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.map(|sum| sum.scaled(factor))
    }

    /// The factor of an `increment`. With `None`, the terms that have no increment.
    pub fn factor_of(&self, increment: Option<Increment>) -> Self {
        self.map(|sum| sum.factor_of(increment))
    }

    pub fn made_explicit(&self) -> Self {
        Self {
            plain: Linear::default(),
            explicit: self.whole(),
        }
    }

    /// Marks a result like its `operand`: whatever is made from an explicit term is explicit.
    pub fn marked_like(self, operand: &Self) -> Self {
        if operand.explicit.is_zero() {
            self
        } else {
            self.made_explicit()
        }
    }
}
