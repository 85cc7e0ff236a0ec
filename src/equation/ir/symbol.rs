//! Linear operators with constant coefficients, as Fourier symbols.

use std::collections::BTreeMap;
use std::fmt;
use std::hash::Hash;

use num_complex::Complex64;

use super::multiplier_piece::Multiplier;
use super::number::{CancellingSum, Number};
use crate::basis::{AXIS_NAMES, MAX_AXES, ModeChunk};
use crate::text::format;

/// The number of an infinitesimal change in a parameter. The product of any two is 0.
pub(crate) type Increment = usize;

/// The order of a derivative along each axis.
pub(crate) type Orders = [u32; MAX_AXES];

/// What an operator does across spectral walls: on each axis a derivative, and then perhaps the
/// mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Across {
    pub orders: Orders,
    pub is_averaged: [bool; MAX_AXES],
}

impl Across {
    pub fn derivatives(self) -> Symbol {
        Symbol::single(
            Monomial {
                derivatives: self.orders,
                ..Monomial::default()
            },
            1.0,
        )
    }
}

/// A monomial away from k = 0, or `None` for the value there.
pub(crate) type Coordinate = Option<Monomial>;
/// Higher derivatives along the last axis would expand to many terms, and seldom cancel.
const HIGHEST_REDUCED: u32 = 7;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Monomial {
    /// The increment that it is a multiple of, if any. Its value is then 0.
    increment: Option<Increment>,
    /// Negative for `invlap`.
    laplacians: i32,
    derivatives: Orders,
    /// Set only on `lap(invlap(·))`, which is the identity but for the mean.
    removes_mean: bool,
    /// Sorted.
    multipliers: Vec<Multiplier>,
}

impl Monomial {
    fn is_identity(&self) -> bool {
        self.keeps_mean() && self.multipliers.is_empty() && self.increment.is_none()
    }

    fn keeps_mean(&self) -> bool {
        self.laplacians == 0 && self.derivative_count() == 0 && !self.removes_mean
    }

    fn derivative_count(&self) -> u32 {
        self.derivatives.iter().sum()
    }

    /// Its power of i.
    fn quarter_turns(&self) -> u32 {
        self.derivative_count()
            + self
                .multipliers
                .iter()
                .filter(|multiplier| multiplier.is_odd())
                .count() as u32
    }

    fn times(&self, other: &Self) -> Self {
        let mut product = Self {
            increment: self.increment.or(other.increment),
            laplacians: self.laplacians + other.laplacians,
            derivatives: std::array::from_fn(|axis| {
                self.derivatives[axis] + other.derivatives[axis]
            }),
            removes_mean: false,
            multipliers: [&self.multipliers[..], &other.multipliers].concat(),
        };
        product.removes_mean = product.keeps_mean() && !(self.keeps_mean() && other.keeps_mean());
        product.multipliers.sort();
        product
    }

    fn at_mean(&self) -> f64 {
        let multipliers: f64 = self
            .multipliers
            .iter()
            .map(|multiplier| multiplier.at([0.0; MAX_AXES]))
            .product();
        if self.keeps_mean() && self.quarter_turns() == 0 && self.increment.is_none() {
            multipliers
        } else {
            0.0
        }
    }
}

/// A sum of products of derivatives, `lap`, `invlap` and multipliers. It keeps a real field real.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Symbol(BTreeMap<Monomial, Number>);

impl Symbol {
    fn single(monomial: Monomial, coefficient: f64) -> Self {
        let mut symbol = Self::default();
        symbol.add_monomial(monomial, coefficient);
        symbol
    }

    pub fn constant(value: f64) -> Self {
        Self::single(Monomial::default(), value)
    }

    pub fn increment(number: Increment) -> Self {
        Self::single(
            Monomial {
                increment: Some(number),
                ..Monomial::default()
            },
            1.0,
        )
    }

    pub fn increments(&self) -> impl Iterator<Item = Increment> {
        self.0.keys().filter_map(|monomial| monomial.increment)
    }

    /// What multiplies an increment, or with none, the terms that have none.
    pub fn factor_of(&self, increment: Option<Increment>) -> Self {
        let terms = self
            .0
            .iter()
            .filter(|(monomial, _)| monomial.increment == increment);
        Self(
            terms
                .map(|(monomial, &coefficient)| {
                    (
                        Monomial {
                            increment: None,
                            ..monomial.clone()
                        },
                        coefficient,
                    )
                })
                .collect(),
        )
    }

    /// The adjoint operator, whose values are the conjugates.
    pub fn adjoint(&self) -> Self {
        let sign = |monomial: &Monomial| {
            if monomial.quarter_turns() % 2 == 1 {
                -1.0
            } else {
                1.0
            }
        };
        Self(
            self.0
                .iter()
                .map(|(monomial, coefficient)| {
                    (monomial.clone(), Number(sign(monomial) * coefficient.0))
                })
                .collect(),
        )
    }

    pub fn derivative(axis: usize, order: u32) -> Self {
        let mut monomial = Monomial::default();
        monomial.derivatives[axis] = order;
        Self::single(monomial, 1.0)
    }

    pub fn laplacian(power: i32) -> Self {
        Self::single(
            Monomial {
                laplacians: power,
                ..Monomial::default()
            },
            1.0,
        )
    }

    pub(super) fn multiplier(multiplier: Multiplier) -> Self {
        Self::single(
            Monomial {
                multipliers: vec![multiplier],
                ..Monomial::default()
            },
            1.0,
        )
    }

    fn add_monomial(&mut self, monomial: Monomial, coefficient: f64) {
        let sum = self.0.entry(monomial.clone()).or_default();
        sum.0 += coefficient;
        if sum.0 == 0.0 {
            self.0.remove(&monomial);
        }
    }

    pub fn add(&mut self, other: &Self) {
        other
            .0
            .iter()
            .for_each(|(monomial, coefficient)| self.add_monomial(monomial.clone(), coefficient.0));
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut product = Self::default();
        for (left, a) in &self.0 {
            let factors = other
                .0
                .iter()
                .filter(|(right, _)| left.increment.and(right.increment).is_none());
            factors.for_each(|(right, b)| product.add_monomial(left.times(right), a.0 * b.0));
        }
        product
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.times(&Self::constant(factor))
    }

    pub fn divided_by(&self, divisor: f64) -> Self {
        let mut quotient = Self::default();
        self.0.iter().for_each(|(monomial, coefficient)| {
            quotient.add_monomial(monomial.clone(), coefficient.0 / divisor)
        });
        quotient
    }

    /// The terms that `other` has too.
    pub fn shared_with(&self, other: &Self) -> Self {
        Self(
            self.0
                .clone()
                .into_iter()
                .filter(|(monomial, coefficient)| other.0.get(monomial) == Some(coefficient))
                .collect(),
        )
    }

    /// A form in which equal operators are equal: the last axis's second derivative is written as
    /// `lap` less the others. It is for comparing only, as evaluating it would lose digits.
    pub fn coordinates(&self, dimensions: usize) -> BTreeMap<Coordinate, CancellingSum> {
        let mut coordinates = BTreeMap::from([(None, CancellingSum::of(self.at_mean()))]);
        let whole = |(monomial, coefficient): (&Monomial, &Number)| {
            (
                Monomial {
                    removes_mean: false,
                    ..monomial.clone()
                },
                coefficient.0,
            )
        };
        let (mut pending, last): (Vec<_>, _) = (self.0.iter().map(whole).collect(), dimensions - 1);
        while let Some((mut monomial, coefficient)) = pending.pop() {
            if !(2..=HIGHEST_REDUCED).contains(&monomial.derivatives[last]) {
                coordinates
                    .entry(Some(monomial))
                    .or_default()
                    .add(coefficient);
                continue;
            }
            monomial.derivatives[last] -= 2;
            for axis in 0..last {
                let mut other = monomial.clone();
                other.derivatives[axis] += 2;
                pending.push((other, -coefficient));
            }
            monomial.laplacians += 1;
            pending.push((monomial, coefficient));
        }
        coordinates.retain(|_, tally| !tally.is_zero());
        coordinates
    }

    /// The terms that are plain derivatives once `lap` is written out, each with its factor, and
    /// the others.
    pub fn derivatives(&self, dimensions: usize) -> (BTreeMap<Orders, f64>, Self) {
        let is_local = |monomial: &Monomial| {
            monomial.laplacians >= 0
                && !monomial.removes_mean
                && monomial.multipliers.is_empty()
                && monomial.increment.is_none()
        };
        let (local, others): (BTreeMap<_, _>, _) = self
            .0
            .clone()
            .into_iter()
            .partition(|(monomial, _)| is_local(monomial));
        let (mut laplacian, mut sum) = (Self::default(), Self::default());
        (0..dimensions).for_each(|axis| laplacian.add(&Self::derivative(axis, 2)));
        for (monomial, coefficient) in local {
            let plain = Self::single(
                Monomial {
                    laplacians: 0,
                    ..monomial.clone()
                },
                coefficient.0,
            );
            sum.add(&(0..monomial.laplacians).fold(plain, |all, _| all.times(&laplacian)));
        }
        (
            sum.0
                .into_iter()
                .map(|(monomial, coefficient)| (monomial.derivatives, coefficient.0))
                .collect(),
            Self(others),
        )
    }

    /// As a sum of what acts across the walls on these `axes`, each times what acts along the other
    /// axes. A mean stays among the multipliers of the second too, where it is 1 across the
    /// walls.
    pub fn across(&self, axes: &[usize], dimensions: usize) -> BTreeMap<Across, Self> {
        let (mut laplacian, mut parts) = (Self::default(), BTreeMap::<Across, Self>::new());
        (0..dimensions).for_each(|axis| laplacian.add(&Self::derivative(axis, 2)));
        for (monomial, coefficient) in &self.0 {
            let plain = Self::single(
                Monomial {
                    laplacians: 0,
                    ..monomial.clone()
                },
                coefficient.0,
            );
            for (mut monomial, coefficient) in (0..monomial.laplacians)
                .fold(plain, |all, _| all.times(&laplacian))
                .0
            {
                let mut across = Across::default();
                for &axis in axes {
                    across.orders[axis] = std::mem::take(&mut monomial.derivatives[axis]);
                    across.is_averaged[axis] = monomial
                        .multipliers
                        .iter()
                        .any(|own| own.averaged >> axis & 1 == 1);
                }
                parts
                    .entry(across)
                    .or_default()
                    .add_monomial(monomial, coefficient.0);
            }
        }
        parts.retain(|_, along| !along.is_zero());
        parts
    }

    /// The terms whose values are real.
    pub fn real_part(&self) -> Self {
        Self(
            self.0
                .clone()
                .into_iter()
                .filter(|(monomial, _)| monomial.quarter_turns() % 2 == 0)
                .collect(),
        )
    }

    /// The terms that take no mean along an `axis`.
    pub fn varying_along(&self, axis: usize) -> Self {
        let varies = |monomial: &Monomial| {
            monomial
                .multipliers
                .iter()
                .all(|own| own.averaged >> axis & 1 == 0)
        };
        Self(
            self.0
                .clone()
                .into_iter()
                .filter(|(monomial, _)| varies(monomial))
                .collect(),
        )
    }

    /// The factor of the first derivative along each axis, if it is a sum of those.
    pub fn as_gradient(&self, dimensions: usize) -> Option<Vec<f64>> {
        let along = |axis: usize| {
            let derivatives = std::array::from_fn(|own| u32::from(own == axis));
            self.0
                .get(&Monomial {
                    derivatives,
                    ..Monomial::default()
                })
                .map_or(0.0, |factor| factor.0)
        };
        let factors: Vec<f64> = (0..dimensions).map(along).collect();
        (factors.iter().filter(|&&factor| factor != 0.0).count() == self.terms()).then_some(factors)
    }

    /// The terms that have no derivative or `invlap` to take the mean away.
    pub fn on_mean(&self) -> Self {
        Self(
            self.0
                .clone()
                .into_iter()
                .filter(|(monomial, _)| monomial.keeps_mean())
                .collect(),
        )
    }

    pub fn shares_multiplier(&self, other: &Self) -> bool {
        let mut own = self.0.keys().flat_map(|monomial| &monomial.multipliers);
        own.any(|own| {
            other
                .0
                .keys()
                .any(|monomial| monomial.multipliers.contains(own))
        })
    }

    /// The first coefficient. Dividing by it gives all multiples of a symbol one form.
    pub fn leading(&self) -> f64 {
        self.0
            .values()
            .next()
            .map_or(1.0, |coefficient| coefficient.0)
    }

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
        self.0
            .keys()
            .all(|monomial| monomial.quarter_turns() % 2 == 0)
    }

    pub fn is_imaginary(&self) -> bool {
        self.0
            .keys()
            .all(|monomial| monomial.quarter_turns() % 2 == 1)
    }

    /// The highest order, with `invlap` counted as two like `lap`, and a multiplier as one.
    pub fn order(&self) -> u32 {
        let orders = self.0.keys().map(|monomial| {
            monomial.derivative_count()
                + 2 * monomial.laplacians.unsigned_abs()
                + monomial.multipliers.len() as u32
        });
        orders.max().unwrap_or(0)
    }

    pub fn as_constant(&self) -> Option<f64> {
        self.0
            .keys()
            .all(Monomial::is_identity)
            .then(|| self.at_mean())
    }

    pub fn at_mean(&self) -> f64 {
        self.0.iter().fold(0.0, |sum, (monomial, coefficient)| {
            sum + monomial.at_mean() * coefficient.0
        })
    }

    /// The axes along which every term takes the mean, with one bit for each.
    pub fn averaged_axes(&self) -> u8 {
        let of = |monomial: &Monomial| {
            monomial
                .multipliers
                .iter()
                .fold(0, |axes, own| axes | own.averaged)
        };
        self.0.keys().map(of).fold(u8::MAX, |all, axes| all & axes)
    }

    /// c and n, if it is c·lapⁿ.
    pub fn as_laplacian_power(&self, dimensions: usize) -> Option<(f64, i32)> {
        let mut coordinates = self.coordinates(dimensions).into_iter();
        let (Some((Some(monomial), factor)), None) = (coordinates.next(), coordinates.next())
        else {
            return None;
        };
        (monomial.laplacians != 0
            && monomial.derivative_count() == 0
            && monomial.multipliers.is_empty())
        .then_some((factor.sum, monomial.laplacians))
    }

    /// The value of each of its terms at one wavevector.
    pub fn terms_at(&self, wavevector: [f64; MAX_AXES]) -> impl Iterator<Item = Complex64> {
        let squared: f64 = wavevector.iter().map(|k| k * k).sum();
        self.0.iter().map(move |(monomial, coefficient)| {
            if squared == 0.0 {
                return (coefficient.0 * monomial.at_mean()).into();
            }
            let derivatives = wavevector
                .iter()
                .zip(monomial.derivatives)
                .map(|(k, order)| k.powi(order as i32));
            let size: f64 = derivatives
                .chain(monomial.multipliers.iter().map(|own| own.at(wavevector)))
                .product();
            coefficient.0
                * (-squared).powi(monomial.laplacians)
                * size
                * Complex64::I.powu(monomial.quarter_turns() % 4)
        })
    }

    /// Its values over a chunk of modes, in loops that vectorise.
    pub fn over(&self, chunk: &ModeChunk) -> Vec<Complex64> {
        let (mut values, mut sizes) = (
            vec![Complex64::ZERO; chunk.modes.len()],
            vec![0.0; chunk.modes.len()],
        );
        for (monomial, coefficient) in self
            .0
            .iter()
            .filter(|(monomial, _)| monomial.increment.is_none())
        {
            let (turns, laplacians) = (monomial.quarter_turns() % 4, monomial.laplacians);
            sizes.fill(1.0);
            let powers = chunk
                .along
                .iter()
                .zip(monomial.derivatives)
                .chain([(&chunk.squared, laplacians.max(0) as u32)]);
            for factors in
                powers.flat_map(|(factors, power)| std::iter::repeat_n(factors, power as usize))
            {
                sizes
                    .iter_mut()
                    .zip(factors)
                    .for_each(|(size, factor)| *size *= factor);
            }
            for _ in laplacians..0 {
                sizes
                    .iter_mut()
                    .zip(&chunk.squared)
                    .for_each(|(size, squared)| *size /= squared);
            }
            for multiplier in &monomial.multipliers {
                sizes
                    .iter_mut()
                    .enumerate()
                    .for_each(|(index, size)| *size *= multiplier.at(chunk.wavevector(index)));
            }
            let scale = if (turns >= 2) != (laplacians % 2 != 0) {
                -coefficient.0
            } else {
                coefficient.0
            };
            let parts: &mut [[f64; 2]] = bytemuck::cast_slice_mut(&mut values);
            parts
                .iter_mut()
                .zip(&sizes)
                .for_each(|(parts, size)| parts[turns as usize % 2] += scale * size);
        }
        if chunk.modes[0] == [0; MAX_AXES] {
            values[0] = self.at_mean().into();
        }
        values
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let term = |(monomial, coefficient): (&Monomial, &Number)| {
            let mut powers: Vec<(String, u32)> = AXIS_NAMES
                .iter()
                .map(|axis| format!("d{axis}"))
                .zip(monomial.derivatives)
                .collect();
            let cancelled = i32::from(monomial.removes_mean);
            powers.push(("lap".into(), monomial.laplacians.max(cancelled) as u32));
            powers.push((
                "invlap".into(),
                (-monomial.laplacians).max(cancelled) as u32,
            ));
            powers.extend(
                monomial
                    .multipliers
                    .iter()
                    .map(|multiplier| (multiplier.to_string(), 1)),
            );
            let factors = powers.into_iter().filter(|&(_, power)| power > 0);
            let factors: Vec<String> = factors
                .map(|(name, power)| {
                    if power == 1 {
                        name
                    } else {
                        format!("{name}^{power}")
                    }
                })
                .collect();
            match (coefficient.0, factors.join(" ")) {
                (value, factors) if factors.is_empty() => format::number(value),
                (1.0, factors) => factors,
                (-1.0, factors) => format!("-{factors}"),
                (value, factors) => format!("{} {factors}", format::number(value)),
            }
        };
        formatter.write_str(&join_terms(self.0.iter().map(term)))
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
