//! Rewrites a symbol in other forms: a canonical one, plain derivatives, and factors across and
//! along walls.

use std::collections::BTreeMap;

use super::monomial::{Monomial, Orders};
use super::number::CancellingSum;
use super::symbol::Symbol;
use crate::basis::MAX_AXES;

/// Higher derivatives along the last axis would expand to many terms, and seldom cancel.
const HIGHEST_REDUCED_ORDER: u32 = 7;

/// A monomial away from k = 0, or `None` for the value there.
pub(crate) type Coordinate = Option<Monomial>;

/// What an operator does across spectral walls: on each axis a derivative, and then perhaps the
/// mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Across {
    pub orders: Orders,
    pub is_averaged: [bool; MAX_AXES],
}

impl Across {
    pub fn derivatives(self) -> Symbol {
        Symbol::single(Monomial::of_derivatives(self.orders), 1.0)
    }
}

impl Symbol {
    /// A form in which equal operators are equal: the last axis's second derivative is written as
    /// `lap` less the others. It is for comparing only, as evaluating it would lose digits.
    pub fn coordinates(&self, dimensions: usize) -> BTreeMap<Coordinate, CancellingSum> {
        let mut coordinates = BTreeMap::from([(None, CancellingSum::of(self.at_mean()))]);
        let last_axis = dimensions - 1;
        let mut pending = Vec::new();
        for (monomial, coefficient) in self.monomials() {
            let away_from_mean = Monomial {
                removes_mean: false,
                ..monomial.clone()
            };
            pending.push((away_from_mean, coefficient));
        }
        while let Some((mut monomial, coefficient)) = pending.pop() {
            if !(2..=HIGHEST_REDUCED_ORDER).contains(&monomial.derivatives[last_axis]) {
                coordinates
                    .entry(Some(monomial))
                    .or_default()
                    .add(coefficient);
                continue;
            }
            monomial.derivatives[last_axis] -= 2;
            for axis in 0..last_axis {
                let mut along_axis = monomial.clone();
                along_axis.derivatives[axis] += 2;
                pending.push((along_axis, -coefficient));
            }
            monomial.laplacians += 1;
            pending.push((monomial, coefficient));
        }
        coordinates.retain(|_, coefficient| !coefficient.is_zero());
        coordinates
    }

    /// The terms that are plain derivatives once `lap` is written out, each with its factor, and
    /// the other terms.
    pub fn derivatives(&self, dimensions: usize) -> (BTreeMap<Orders, f64>, Self) {
        let mut local = Self::default();
        for (monomial, coefficient) in self.monomials() {
            if monomial.is_local() {
                local.add(&expand_laplacians(monomial, coefficient, dimensions));
            }
        }
        let factors = local
            .monomials()
            .map(|(monomial, coefficient)| (monomial.derivatives, coefficient))
            .collect();
        (factors, self.filtered(|monomial| !monomial.is_local()))
    }

    /// The symbol as a sum of what acts across the walls on these `axes`, each times what acts
    /// along the other axes. A mean stays among the multipliers of the second factor too, where it
    /// is 1 across the walls.
    pub fn across(&self, axes: &[usize], dimensions: usize) -> BTreeMap<Across, Self> {
        let mut parts = BTreeMap::<Across, Self>::new();
        for (monomial, coefficient) in self.monomials() {
            let expanded = expand_laplacians(monomial, coefficient, dimensions);
            for (monomial, coefficient) in expanded.monomials() {
                let mut across = Across::default();
                let mut along = monomial.clone();
                for &axis in axes {
                    across.orders[axis] = std::mem::take(&mut along.derivatives[axis]);
                    across.is_averaged[axis] = along.averages_along(axis);
                }
                parts
                    .entry(across)
                    .or_default()
                    .add_monomial(along, coefficient);
            }
        }
        parts.retain(|_, along| !along.is_zero());
        parts
    }

    /// The factor of the first derivative along each axis, if the symbol is a sum of those.
    pub fn as_gradient(&self, dimensions: usize) -> Option<Vec<f64>> {
        let factors: Vec<f64> = (0..dimensions)
            .map(|axis| self.coefficient_of(&Monomial::derivative(axis, 1)))
            .collect();
        let first_derivatives = factors.iter().filter(|&&factor| factor != 0.0).count();
        (first_derivatives == self.terms()).then_some(factors)
    }

    /// The c and n of a symbol that is c·lapⁿ.
    pub fn as_laplacian_power(&self, dimensions: usize) -> Option<(f64, i32)> {
        let mut coordinates = self.coordinates(dimensions).into_iter();
        let Some((Some(monomial), factor)) = coordinates.next() else {
            return None;
        };
        let is_only_term = coordinates.next().is_none();
        let is_power = monomial.laplacians != 0
            && monomial.derivative_count() == 0
            && monomial.multipliers.is_empty();
        (is_only_term && is_power).then_some((factor.sum, monomial.laplacians))
    }
}

/// One term, with each `lap` written as a sum of second derivatives. Any `invlap` is dropped.
fn expand_laplacians(monomial: &Monomial, coefficient: f64, dimensions: usize) -> Symbol {
    let mut laplacian = Symbol::default();
    for axis in 0..dimensions {
        laplacian.add(&Symbol::derivative(axis, 2));
    }
    let other_factors = Monomial {
        laplacians: 0,
        ..monomial.clone()
    };
    let mut expanded = Symbol::single(other_factors, coefficient);
    for _ in 0..monomial.laplacians {
        expanded = expanded.times(&laplacian);
    }
    expanded
}
