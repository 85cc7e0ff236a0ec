//! What an expression stands for: a value of some rank, real or complex.

use super::complex::Complex;
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::rank::Rank;
use crate::equation::ir::value::Value;

#[derive(Clone, Debug)]
pub(crate) enum Quantity {
    Scalar(Complex),
    /// One component for each axis.
    Vector(Vec<Complex>),
}

impl From<Complex> for Quantity {
    fn from(scalar: Complex) -> Self {
        Self::Scalar(scalar)
    }
}

impl From<Value> for Quantity {
    fn from(real: Value) -> Self {
        Self::Scalar(real.into())
    }
}

impl Quantity {
    /// There must be as many `components` as the `rank` has.
    fn new(rank: Rank, mut components: Vec<Complex>) -> Self {
        match rank {
            Rank::Scalar => Self::Scalar(components.swap_remove(0)),
            Rank::Vector => Self::Vector(components),
        }
    }

    /// The value of a field itself.
    pub fn of(unknown: &Unknown) -> Self {
        let part = |part: usize| Value::from(Linear::of(Atom::Field(part), 1.0));
        let scalar = |scalar: &Unknown| Complex {
            re: part(scalar.parts.start),
            im: if scalar.kind.is_complex {
                part(scalar.parts.start + 1)
            } else {
                Value::default()
            },
        };
        let components = unknown.components().iter().map(scalar).collect();
        Self::new(unknown.kind.rank, components)
    }

    /// The inverse of `parts`.
    pub fn of_parts(parts: &[Value], unknown: &Unknown) -> Self {
        let scalar = |scalar_parts: &[Value]| Complex {
            re: scalar_parts[0].clone(),
            im: scalar_parts.get(1).cloned().unwrap_or_default(),
        };
        let components = parts.chunks(unknown.width()).map(scalar).collect();
        Self::new(unknown.kind.rank, components)
    }

    pub fn rank(&self) -> Rank {
        match self {
            Self::Scalar(_) => Rank::Scalar,
            Self::Vector(_) => Rank::Vector,
        }
    }

    pub fn components(&self) -> &[Complex] {
        match self {
            Self::Scalar(scalar) => std::slice::from_ref(scalar),
            Self::Vector(components) => components,
        }
    }

    pub fn map(&self, mut each: impl FnMut(&Complex) -> Complex) -> Self {
        match self {
            Self::Scalar(scalar) => Self::Scalar(each(scalar)),
            Self::Vector(components) => Self::Vector(components.iter().map(each).collect()),
        }
    }

    /// Adds `scale`·`other`, which has the same rank.
    pub fn add(&mut self, scale: f64, other: &Self) {
        let components = match self {
            Self::Scalar(scalar) => std::slice::from_mut(scalar),
            Self::Vector(components) => components,
        };
        for (component, addend) in components.iter_mut().zip(other.components()) {
            component.add(scale, addend);
        }
    }

    /// The real and the imaginary part of each component.
    fn real_values(&self) -> impl Iterator<Item = &Value> {
        self.components()
            .iter()
            .flat_map(|component| [&component.re, &component.im])
    }

    /// Every sum that the quantity is made of.
    pub fn sums(&self) -> impl Iterator<Item = &Linear> {
        self.real_values()
            .flat_map(|value| [&value.plain, &value.explicit])
    }

    /// How many terms its sums have in all.
    pub fn terms(&self) -> usize {
        self.sums().map(Linear::terms).sum()
    }

    pub fn is_real(&self) -> bool {
        self.components().iter().all(Complex::is_real)
    }

    /// Whether the quantity is constant, but for any increments.
    pub fn is_constant(&self) -> bool {
        self.real_values()
            .all(|value| value.whole().factor_of(None).as_constant().is_some())
    }

    /// One value for each part of `unknown`, whose rank this has.
    pub fn parts(&self, unknown: &Unknown) -> Vec<Value> {
        self.components()
            .iter()
            .flat_map(|scalar| [&scalar.re, &scalar.im].into_iter().take(unknown.width()))
            .cloned()
            .collect()
    }
}
