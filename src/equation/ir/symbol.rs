//! Linear operators with constant coefficients, as Fourier symbols.

use std::collections::BTreeMap;
use std::fmt;

use super::monomial::{Increment, Monomial};
use super::multiplier_piece::Multiplier;
use super::number::Number;
use crate::basis::AXIS_NAMES;
use crate::text::format;

/// A sum of products of derivatives, `lap`, `invlap` and multipliers. It keeps a real field real.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Symbol(BTreeMap<Monomial, Number>);

impl Symbol {
    pub(super) fn single(monomial: Monomial, coefficient: f64) -> Self {
        let mut symbol = Self::default();
        symbol.add_monomial(monomial, coefficient);
        symbol
    }

    pub fn constant(value: f64) -> Self {
        Self::single(Monomial::default(), value)
    }

    pub fn increment(number: Increment) -> Self {
        let monomial = Monomial {
            increment: Some(number),
            ..Monomial::default()
        };
        Self::single(monomial, 1.0)
    }

    pub fn derivative(axis: usize, order: u32) -> Self {
        Self::single(Monomial::derivative(axis, order), 1.0)
    }

    pub fn laplacian(power: i32) -> Self {
        let monomial = Monomial {
            laplacians: power,
            ..Monomial::default()
        };
        Self::single(monomial, 1.0)
    }

    pub(super) fn multiplier(multiplier: Multiplier) -> Self {
        let monomial = Monomial {
            multipliers: vec![multiplier],
            ..Monomial::default()
        };
        Self::single(monomial, 1.0)
    }

    /// Each monomial with its coefficient.
    pub(super) fn monomials(&self) -> impl Iterator<Item = (&Monomial, f64)> {
        self.0
            .iter()
            .map(|(monomial, coefficient)| (monomial, coefficient.0))
    }

    pub(super) fn coefficient_of(&self, monomial: &Monomial) -> f64 {
        self.0
            .get(monomial)
            .map_or(0.0, |coefficient| coefficient.0)
    }

    /// The terms whose monomial `is_kept`.
    pub(super) fn filtered(&self, is_kept: impl Fn(&Monomial) -> bool) -> Self {
        let mut terms = self.0.clone();
        terms.retain(|monomial, _| is_kept(monomial));
        Self(terms)
    }

    pub fn increments(&self) -> impl Iterator<Item = Increment> {
        self.0.keys().filter_map(|monomial| monomial.increment)
    }

    /// The factor of an `increment`. With `None`, the terms that have no increment.
    pub fn factor_of(&self, increment: Option<Increment>) -> Self {
        let mut terms = BTreeMap::new();
        for (monomial, &coefficient) in &self.0 {
            if monomial.increment == increment {
                let factor = Monomial {
                    increment: None,
                    ..monomial.clone()
                };
                terms.insert(factor, coefficient);
            }
        }
        Self(terms)
    }

    /// The adjoint operator, whose values are the conjugates.
    pub fn adjoint(&self) -> Self {
        let mut terms = self.0.clone();
        for (monomial, coefficient) in &mut terms {
            if !monomial.is_real() {
                coefficient.0 *= -1.0;
            }
        }
        Self(terms)
    }

    pub(super) fn add_monomial(&mut self, monomial: Monomial, coefficient: f64) {
        let sum = self.0.entry(monomial.clone()).or_default();
        sum.0 += coefficient;
        if sum.0 == 0.0 {
            self.0.remove(&monomial);
        }
    }

    pub fn add(&mut self, other: &Self) {
        for (monomial, coefficient) in other.monomials() {
            self.add_monomial(monomial.clone(), coefficient);
        }
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut product = Self::default();
        for (left, left_coefficient) in self.monomials() {
            for (right, right_coefficient) in other.monomials() {
                // The product of two increments is 0.
                if left.increment.is_none() || right.increment.is_none() {
                    product.add_monomial(left.times(right), left_coefficient * right_coefficient);
                }
            }
        }
        product
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.times(&Self::constant(factor))
    }

    pub fn divided_by(&self, divisor: f64) -> Self {
        let mut quotient = Self::default();
        for (monomial, coefficient) in self.monomials() {
            quotient.add_monomial(monomial.clone(), coefficient / divisor);
        }
        quotient
    }

    /// The terms that `other` has too, with the same coefficient.
    pub fn shared_with(&self, other: &Self) -> Self {
        self.filtered(|monomial| other.0.get(monomial) == self.0.get(monomial))
    }

    /// The terms whose values are real.
    pub fn real_part(&self) -> Self {
        self.filtered(Monomial::is_real)
    }

    /// The terms that take no mean along an `axis`.
    pub fn varying_along(&self, axis: usize) -> Self {
        self.filtered(|monomial| !monomial.averages_along(axis))
    }

    /// The terms that have no derivative or `invlap` to take the mean away.
    pub fn on_mean(&self) -> Self {
        self.filtered(Monomial::keeps_mean)
    }

    fn multipliers(&self) -> impl Iterator<Item = &Multiplier> {
        self.0.keys().flat_map(|monomial| &monomial.multipliers)
    }

    pub fn shares_multiplier(&self, other: &Self) -> bool {
        self.multipliers()
            .any(|left| other.multipliers().any(|right| left == right))
    }

    /// The first coefficient. Dividing by it gives all multiples of a symbol one form.
    pub fn leading(&self) -> f64 {
        self.0
            .values()
            .next()
            .map_or(1.0, |coefficient| coefficient.0)
    }

    /// How many terms the symbol has.
    pub fn terms(&self) -> usize {
        self.0.len()
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_finite(&self) -> bool {
        self.0.values().all(|coefficient| coefficient.0.is_finite())
    }

    pub fn is_real(&self) -> bool {
        self.0.keys().all(Monomial::is_real)
    }

    pub fn is_imaginary(&self) -> bool {
        !self.0.keys().any(Monomial::is_real)
    }

    /// The highest order, with `invlap` counted as two like `lap`, and a multiplier as one.
    pub fn order(&self) -> u32 {
        self.0.keys().map(Monomial::order).max().unwrap_or(0)
    }

    pub fn as_constant(&self) -> Option<f64> {
        let is_constant = self.0.keys().all(Monomial::is_identity);
        is_constant.then(|| self.at_mean())
    }

    /// The value at k = 0.
    pub fn at_mean(&self) -> f64 {
        self.monomials().fold(0.0, |sum, (monomial, coefficient)| {
            sum + monomial.at_mean() * coefficient
        })
    }

    /// The axes along which every term takes the mean, with one bit for each.
    pub fn averaged_axes(&self) -> u8 {
        self.0
            .keys()
            .fold(u8::MAX, |axes, monomial| axes & monomial.averaged_axes())
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let terms = self
            .monomials()
            .map(|(monomial, coefficient)| term_text(monomial, coefficient));
        formatter.write_str(&join_terms(terms))
    }
}

/// One term as it is shown, such as `-2 dx^2 invlap`.
fn term_text(monomial: &Monomial, coefficient: f64) -> String {
    let mut factors = Vec::new();
    let mut push_power = |name: &str, power: u32| match power {
        0 => {}
        1 => factors.push(name.to_owned()),
        _ => factors.push(format!("{name}^{power}")),
    };
    for (axis, order) in AXIS_NAMES.iter().zip(monomial.derivatives) {
        push_power(&format!("d{axis}"), order);
    }
    let cancelled_pairs = i32::from(monomial.removes_mean);
    push_power("lap", monomial.laplacians.max(cancelled_pairs) as u32);
    push_power("invlap", (-monomial.laplacians).max(cancelled_pairs) as u32);
    factors.extend(monomial.multipliers.iter().map(Multiplier::to_string));

    let product = factors.join(" ");
    match coefficient {
        _ if product.is_empty() => format::number(coefficient),
        1.0 => product,
        -1.0 => format!("-{product}"),
        _ => format!("{} {product}", format::number(coefficient)),
    }
}

/// Terms written as a sum, with `a - b` for `a + -b` and `0` for none.
pub(crate) fn join_terms(terms: impl Iterator<Item = String>) -> String {
    let sum = terms.reduce(|sum, term| match term.strip_prefix('-') {
        Some(term) => sum + " - " + term,
        None => sum + " + " + &term,
    });
    sum.unwrap_or_else(|| "0".into())
}
