//! Weights: functions of z = LΔt, kept as expressions so that any back end can evaluate them.

use std::ops::{Add, Mul, Neg, Sub};

use crate::polynomial::{factorial, lagrange, stencil};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Factor {
    /// Δt.
    Step,
    /// Q_order(scale·z).
    Q { order: usize, scale: f64 },
    /// L, which is z/Δt.
    Linear,
    /// 1/(1 − σz).
    Resolvent { sigma: f64 },
    /// The Padé approximant R_{0,degree} to exp(scale·z): one over the series of exp(−scale·z), cut
    /// short.
    Pade { degree: usize, scale: f64 },
    /// The rms of what white noise of unit strength adds to a mode over a step: √(Δt·Q_1(2 Re z)),
    /// which is exact. A matrix has no such function, and takes √Δt·exp(z/2).
    NoiseRms,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Product {
    pub coefficient: f64,
    pub factors: Vec<Factor>,
}

/// A sum of products of Δt and functions of z.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Weight {
    pub(super) products: Vec<Product>,
}

/// Q_order(scale·z).
pub(crate) fn q(order: usize, scale: f64) -> Weight {
    Weight::of(Factor::Q { order, scale })
}

/// exp(scale·z).
pub(crate) fn exp(scale: f64) -> Weight {
    q(0, scale)
}

/// Δt.
pub(crate) fn step() -> Weight {
    Weight::of(Factor::Step)
}

/// The rms of what white noise of unit strength adds to a mode over a step.
pub(crate) fn noise_rms() -> Weight {
    Weight::of(Factor::NoiseRms)
}

/// L.
pub(crate) fn linear() -> Weight {
    Weight::of(Factor::Linear)
}

/// scale·z.
pub(crate) fn z(scale: f64) -> Weight {
    scale * step() * linear()
}

/// 1/(1 − σz).
pub(crate) fn resolvent(sigma: f64) -> Weight {
    Weight::of(Factor::Resolvent { sigma })
}

/// The Padé approximant R_{0,degree} to exp(scale·z).
pub(crate) fn pade(degree: usize, scale: f64) -> Weight {
    Weight::of(Factor::Pade { degree, scale })
}

/// What Q_j(scale·z) becomes when the Padé approximant R_{0,degree} stands for the exponential.
pub(super) fn rational_q(degree: usize, j: usize, scale: f64) -> Weight {
    let denominator = |power: usize| (-1f64).powi(power as i32) / factorial(power);
    // The recurrence Q_{k+1} = (Q_k − 1/k!)/z acts on the coefficients of the numerator.
    let mut numerator = vec![0.0; degree + 1];
    numerator[0] = 1.0;
    for k in 0..j {
        numerator = (1..=degree)
            .map(|power| numerator[power] - denominator(power) / factorial(k))
            .collect();
        numerator.push(0.0);
    }
    let horner = |sum: Weight, &coefficient: &f64| sum * z(scale) + coefficient.into();
    numerator.iter().rev().fold(Weight::default(), horner) * pade(degree, scale)
}

/// The factors, newest first, that extrapolate `levels` past values one step ahead.
pub(crate) fn extrapolation(levels: usize) -> Vec<f64> {
    let nodes: Vec<f64> = (1..=levels).map(|back| -(back as f64)).collect();
    interpolation(&nodes, 0.0)
}

/// The factors that take values at `nodes` to their polynomial's value at `time`.
pub(crate) fn interpolation(nodes: &[f64], time: f64) -> Vec<f64> {
    stencil(nodes, time, 0)
}

/// The weights of N at `nodes` in ∫ exp((length − s)z) N(s) Δt ds from 0 to `length`, with N the
/// polynomial through those nodes. Nodes and length are counted in steps.
pub(crate) fn quadrature(nodes: &[f64], length: f64) -> Vec<Weight> {
    let moment = |j: usize| factorial(j) * length.powi(j as i32 + 1) * step() * q(j + 1, length);
    let weight = |node: usize| {
        let powers = lagrange(nodes, node).into_iter().enumerate();
        powers.fold(Weight::default(), |sum, (j, coefficient)| {
            sum + coefficient * moment(j)
        })
    };
    (0..nodes.len()).map(weight).collect()
}

impl Weight {
    pub(super) fn of(factor: Factor) -> Self {
        Self {
            products: vec![Product {
                coefficient: 1.0,
                factors: vec![factor],
            }],
        }
    }

    /// The sum of `products`, with like ones merged and zeros left out.
    fn sum_of(products: Vec<Product>) -> Self {
        Self::default() + Self { products }
    }

    fn factors(&self) -> impl Iterator<Item = &Factor> {
        self.products.iter().flat_map(|product| &product.factors)
    }

    pub fn is_zero(&self) -> bool {
        self.products.is_empty()
    }

    pub fn depends_on_z(&self) -> bool {
        self.factors().any(|factor| *factor != Factor::Step)
    }

    /// The largest j of any Q_j in the weight.
    pub fn highest_order(&self) -> usize {
        let orders = self.factors().filter_map(|factor| match factor {
            Factor::Q { order, .. } => Some(*order),
            _ => None,
        });
        orders.max().unwrap_or(0)
    }

    /// The largest s of any Q_j(−sz) in the weight, or 0 if there is none.
    pub fn backward_span(&self) -> f64 {
        let spans = self.factors().filter_map(|factor| match factor {
            Factor::Q { scale, .. } => Some(-scale),
            _ => None,
        });
        spans.fold(0.0, f64::max)
    }

    /// Whether z enters through the Q_j alone.
    pub fn is_exponential(&self) -> bool {
        self.factors()
            .all(|factor| matches!(factor, Factor::Step | Factor::Q { .. }))
    }

    /// Whether applying the weight takes a solve with L.
    pub fn solves(&self) -> bool {
        self.factors()
            .any(|factor| matches!(factor, Factor::Resolvent { .. } | Factor::Pade { .. }))
    }

    /// A number and a weight whose product is this one, so that multiples can share a table.
    pub fn normalised(&self) -> (f64, Weight) {
        let scale = self
            .products
            .first()
            .map_or(1.0, |product| product.coefficient);
        let mut weight = self.clone();
        for product in &mut weight.products {
            product.coefficient /= scale;
        }
        (scale, weight)
    }

    /// The products that this weight is the sum of.
    pub fn summands(self) -> impl Iterator<Item = Weight> {
        self.products.into_iter().map(|product| Weight {
            products: vec![product],
        })
    }
}

impl From<f64> for Weight {
    fn from(coefficient: f64) -> Self {
        let constant = Product {
            coefficient,
            factors: Vec::new(),
        };
        Weight::sum_of(vec![constant])
    }
}

impl Add for Weight {
    type Output = Weight;

    fn add(mut self, other: Weight) -> Weight {
        for product in other.products {
            let is_like = |existing: &&mut Product| existing.factors == product.factors;
            match self.products.iter_mut().find(is_like) {
                Some(like) => like.coefficient += product.coefficient,
                None => self.products.push(product),
            }
        }
        self.products.retain(|product| product.coefficient != 0.0);
        self
    }
}

impl Mul for Weight {
    type Output = Weight;

    fn mul(self, other: Weight) -> Weight {
        let mut products = Vec::new();
        for left in &self.products {
            for right in &other.products {
                products.push(Product {
                    coefficient: left.coefficient * right.coefficient,
                    factors: left.factors.iter().chain(&right.factors).copied().collect(),
                });
            }
        }
        Weight::sum_of(products)
    }
}

impl Mul<Weight> for f64 {
    type Output = Weight;

    fn mul(self, weight: Weight) -> Weight {
        Weight::from(self) * weight
    }
}

impl Neg for Weight {
    type Output = Weight;

    fn neg(self) -> Weight {
        -1.0 * self
    }
}

impl Sub for Weight {
    type Output = Weight;

    fn sub(self, other: Weight) -> Weight {
        self + -other
    }
}
