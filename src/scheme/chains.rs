//! Weights for a back end whose L is one large matrix: chains of steps that each act on a vector.
//!
//! No power of L is ever formed, and every solve is of first degree.

use num_complex::Complex64;

use super::program::Register;
use super::weight::{Factor, Product, Weight, rational_q};
use crate::polynomial::{factorial, roots, value_and_slope};

/// The degree of the Padé approximant that stands for an exponential. No rational scheme's order is
/// higher.
const DEGREE: usize = 4;

/// A function of L that acts on a vector.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Link {
    /// Q_order(span·L).
    Q {
        order: usize,
        span: f64,
    },
    Linear,
    /// A constant, plus the real part of each factor/(1 − σL), as [factor, σ].
    Poles {
        constant: f64,
        poles: Vec<[Complex64; 2]>,
    },
}

/// A sum of registers, and of links that each act on a further chain.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Chain {
    pub terms: Vec<(f64, Register)>,
    pub inner: Vec<(Link, Chain)>,
}

/// (span·L)^power over the series of exp(−span·L) up to `degree`, in partial fractions. As a
/// product, the powers would magnify rounding by the stiffness.
fn partial_fractions(degree: usize, span: f64, power: usize) -> Link {
    let series: Vec<f64> = (0..=degree)
        .map(|k| (-1f64).powi(k as i32) / factorial(k))
        .collect();
    let pole = |root: Complex64| {
        // A root above the real axis stands for its conjugate too.
        let multiplicity = if root.im > 0.0 { 2.0 } else { 1.0 };
        let (_, slope) = value_and_slope(&series, root);
        let factor = -multiplicity * root.powi(power as i32 - 1) / slope;
        [factor, span / root]
    };
    let upper_roots = roots(&series).into_iter().filter(|root| root.im >= 0.0);
    let constant = if power == degree {
        1.0 / series[degree]
    } else {
        0.0
    };
    Link::Poles {
        constant,
        poles: upper_roots.map(pole).collect(),
    }
}

impl Weight {
    /// This weight with a rational function in place of each Q_j.
    fn rational(&self) -> Weight {
        let mut sum = Weight::default();
        for product in &self.products {
            let mut term = Weight::from(product.coefficient);
            for &factor in &product.factors {
                let rational_factor = match factor {
                    Factor::Q { order, scale } => rational_q(DEGREE, order, scale),
                    _ => Weight::of(factor),
                };
                term = term * rational_factor;
            }
            sum = sum + term;
        }
        sum
    }
}

impl Chain {
    /// Σ weight·register at this `step`. Terms whose last links are the same share them. A scheme
    /// that solves with L starts by solving too, so if `is_rational` there is no Q_j.
    pub fn new(terms: &[(Weight, Register)], step: f64, is_rational: bool) -> Self {
        let mut chain = Self::default();
        for (weight, register) in terms {
            let weight = if is_rational {
                weight.rational()
            } else {
                weight.clone()
            };
            for product in &weight.products {
                let (scale, links) = scale_and_links(product, step);
                let mut innermost = &mut chain;
                for link in links.into_iter().rev() {
                    innermost = innermost.operand_of(link);
                }
                innermost.terms.push((scale, *register));
            }
        }
        chain
    }

    /// The inner chain that `link` acts on. An empty one is added if the link is new.
    fn operand_of(&mut self, link: Link) -> &mut Self {
        let found = self
            .inner
            .iter()
            .position(|(existing, _)| *existing == link);
        let index = found.unwrap_or(self.inner.len());
        if found.is_none() {
            self.inner.push((link, Self::default()));
        }
        &mut self.inner[index].1
    }

    /// Every link, at any depth.
    pub fn links(&self) -> Vec<&Link> {
        self.inner
            .iter()
            .flat_map(|(link, inner)| [vec![link], inner.links()].concat())
            .collect()
    }
}

/// The `product` as a number times a list of links, in the order in which they act.
fn scale_and_links(product: &Product, step: f64) -> (f64, Vec<Link>) {
    let count = |wanted: Factor| {
        product
            .factors
            .iter()
            .filter(|&&factor| factor == wanted)
            .count()
    };
    let mut scale = product.coefficient * step.powi(count(Factor::Step) as i32);
    // Each rational factor takes up as many of the powers of L as its degree.
    let mut powers_left = count(Factor::Linear);
    let mut links = Vec::new();
    for &factor in &product.factors {
        let (degree, span) = match factor {
            Factor::Resolvent { sigma } if sigma != 0.0 => (1, sigma * step),
            Factor::Pade { degree, scale } if scale != 0.0 => (degree, scale * step),
            Factor::Q { order, scale: 0.0 } => {
                scale /= factorial(order);
                continue;
            }
            Factor::Q { order, scale } => {
                links.push(Link::Q {
                    order,
                    span: scale * step,
                });
                continue;
            }
            _ => continue,
        };
        // Where span·L is small, a first-degree fraction with L in its numerator would be the small
        // difference of two terms. So there L is a link by itself.
        let power = powers_left.min(degree);
        if degree == 1 && power == 1 {
            links.push(Link::Linear);
        }
        let numerator_power = if degree == 1 { 0 } else { power };
        links.push(partial_fractions(degree, span, numerator_power));
        scale /= span.powi(numerator_power as i32);
        powers_left -= power;
    }
    links.extend(vec![Link::Linear; powers_left]);
    (scale, links)
}
