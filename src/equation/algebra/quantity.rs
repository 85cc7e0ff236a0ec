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
        Self::new(unknown.kind.rank(), components)
    }

    /// The inverse of `parts`.
    pub fn of_parts(parts: &[Value], unknown: &Unknown) -> Self {
        let scalar = |own: &[Value]| Complex {
            re: own[0].clone(),
            im: own.get(1).cloned().unwrap_or_default(),
        };
        let components = parts.chunks(unknown.width()).map(scalar).collect();
        Self::new(unknown.kind.rank(), components)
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
        let own = match self {
            Self::Scalar(scalar) => std::slice::from_mut(scalar),
            Self::Vector(components) => components,
        };
        own.iter_mut()
            .zip(other.components())
            .for_each(|(own, other)| own.add(scale, other));
    }

    pub fn sums(&self) -> impl Iterator<Item = &Linear> {
        self.components()
            .iter()
            .flat_map(|z| [&z.re.plain, &z.re.explicit, &z.im.plain, &z.im.explicit])
    }

    pub fn terms(&self) -> usize {
        self.sums().map(Linear::terms).sum()
    }

    pub fn is_real(&self) -> bool {
        self.components().iter().all(Complex::is_real)
    }

    pub fn is_constant(&self) -> bool {
        self.components()
            .iter()
            .flat_map(|z| [&z.re, &z.im])
            .all(|part| part.whole().factor_of(None).as_constant().is_some())
    }

    /// One value for each part of `unknown`, whose rank this has.
    pub fn parts(&self, unknown: &Unknown) -> Vec<Value> {
        self.components()
            .iter()
            .flat_map(|z| [&z.re, &z.im].into_iter().take(unknown.width()))
            .cloned()
            .collect()
    }
}
