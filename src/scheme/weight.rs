//! Weights: functions of z = LΔt, kept as expressions so that any back end can evaluate them.

use std::ops::{Add, Mul, Neg, Sub};

use num_complex::Complex64;

use super::q::{QValues, q_slope, q_values};
pub(super) use crate::polynomial::factorial;
use crate::polynomial::{lagrange, stencil};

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

    fn factors(&self) -> impl Iterator<Item = &Factor> {
        self.products.iter().flat_map(|product| &product.factors)
    }

    pub fn is_zero(&self) -> bool {
        self.products.is_empty()
    }

    pub fn depends_on_z(&self) -> bool {
        self.factors().any(|factor| *factor != Factor::Step)
    }

    /// The largest j of any Q_j in it.
    pub fn highest_order(&self) -> usize {
        self.factors()
            .map(|factor| {
                if let Factor::Q { order, .. } = factor {
                    *order
                } else {
                    0
                }
            })
            .max()
            .unwrap_or(0)
    }

    pub fn is_exponential(&self) -> bool {
        self.factors()
            .all(|factor| matches!(factor, Factor::Step | Factor::Q { .. }))
    }

    pub fn solves(&self) -> bool {
        self.factors()
            .any(|factor| matches!(factor, Factor::Resolvent { .. } | Factor::Pade { .. }))
    }

    /// Whether this weight carries a state forward: it tends to 1 with the step.
    pub fn tends_to_one(&self) -> bool {
        self.at(&mut Argument::new(Complex64::ZERO, 0.0)) == Complex64::ONE
    }

    /// A number and a weight whose product is this one, so that multiples can share a table.
    pub fn normalised(&self) -> (f64, Weight) {
        let scale = self
            .products
            .first()
            .map_or(1.0, |product| product.coefficient);
        let mut weight = self.clone();
        weight
            .products
            .iter_mut()
            .for_each(|product| product.coefficient /= scale);
        (scale, weight)
    }

    /// The products that this weight is the sum of.
    pub fn summands(self) -> impl Iterator<Item = Weight> {
        self.products.into_iter().map(|product| Weight {
            products: vec![product],
        })
    }

    pub fn at(&self, argument: &mut Argument) -> Complex64 {
        let mut sum = Complex64::ZERO;
        for product in &self.products {
            let values = product.factors.iter().map(|&factor| argument.value(factor));
            sum += values.product::<Complex64>() * product.coefficient;
        }
        sum
    }

    /// What it gains as z moves by `change`, to first order.
    pub fn change_at(&self, argument: &mut Argument, change: Complex64) -> Complex64 {
        let mut sum = Complex64::ZERO;
        for product in &self.products {
            let times = |[value, slope]: [Complex64; 2], &factor: &Factor| {
                let own = argument.value(factor);
                [
                    value * own,
                    slope * own + value * argument.change(factor, change),
                ]
            };
            sum += product
                .factors
                .iter()
                .fold([product.coefficient.into(), Complex64::ZERO], times)[1];
        }
        sum
    }
}

/// A value of z and of Δt, with the Q_j found for it so far.
pub(crate) struct Argument {
    z: Complex64,
    step: f64,
    known: Vec<(f64, QValues)>,
}

impl Argument {
    pub fn new(z: Complex64, step: f64) -> Self {
        Self {
            z,
            step,
            known: Vec::new(),
        }
    }

    pub fn move_to(&mut self, z: Complex64) {
        if z != self.z {
            self.z = z;
            self.known.clear();
        }
    }

    fn change(&mut self, factor: Factor, change: Complex64) -> Complex64 {
        let own = self.value(factor);
        match factor {
            Factor::Step => Complex64::ZERO,
            Factor::Linear => change / self.step,
            Factor::NoiseRms => self.step * q_slope(1, (2.0 * self.z.re).into()) * change.re / own,
            Factor::Resolvent { sigma } => sigma * own * own * change,
            Factor::Pade { degree, scale } => {
                scale * own * own * change
                    / self.value(Factor::Pade {
                        degree: degree - 1,
                        scale,
                    })
            }
            Factor::Q { order, scale } => scale * q_slope(order, self.z * scale) * change,
        }
    }

    fn value(&mut self, factor: Factor) -> Complex64 {
        match factor {
            Factor::Step => self.step.into(),
            Factor::NoiseRms => (self.step * q_values((2.0 * self.z.re).into())[1].re)
                .sqrt()
                .into(),
            Factor::Linear if self.z == Complex64::ZERO => Complex64::ZERO,
            Factor::Linear => self.z / self.step,
            Factor::Resolvent { sigma } => (1.0 - sigma * self.z).finv(),
            Factor::Pade { degree, scale } => (1..=degree)
                .rev()
                .fold(Complex64::ONE, |sum, power| {
                    1.0 - sum * self.z * scale / power as f64
                })
                .finv(),
            Factor::Q { order, scale } => {
                let index = self
                    .known
                    .iter()
                    .position(|known| known.0 == scale)
                    .unwrap_or_else(|| {
                        self.known.push((scale, q_values(self.z * scale)));
                        self.known.len() - 1
                    });
                self.known[index].1[order]
            }
        }
    }
}

impl From<f64> for Weight {
    fn from(coefficient: f64) -> Self {
        Weight::default()
            + Weight {
                products: vec![Product {
                    coefficient,
                    factors: Vec::new(),
                }],
            }
    }
}

impl Add for Weight {
    type Output = Weight;

    fn add(mut self, other: Weight) -> Weight {
        for product in other.products {
            match self
                .products
                .iter_mut()
                .find(|own| own.factors == product.factors)
            {
                Some(own) => own.coefficient += product.coefficient,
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
        let pairs = self
            .products
            .iter()
            .flat_map(|left| other.products.iter().map(move |right| (left, right)));
        let products = pairs.map(|(left, right)| Product {
            coefficient: left.coefficient * right.coefficient,
            factors: left.factors.iter().chain(&right.factors).copied().collect(),
        });
        Weight::default().add(Weight {
            products: products.collect(),
        })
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
