//! Weights for a back end whose L is one large matrix: chains of steps that each act on a vector.
//!
//! No power of L is ever formed, and every solve is of first degree.

use num_complex::Complex64;

use super::program::Register;
use super::sm_stable::rational_q;
use super::weight::{Factor, Product, Weight, factorial};
use crate::polynomial::{evaluate, roots};

/// The degree of the Padé approximant that stands for an exponential. No rational scheme's order is
/// higher.
const DEGREE: usize = 4;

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
fn fractions(degree: usize, span: f64, power: usize) -> Link {
    let series: Vec<f64> = (0..=degree)
        .map(|k| (-1f64).powi(k as i32) / factorial(k))
        .collect();
    let pole = |root: Complex64| {
        let twins = if root.im > 0.0 { 2.0 } else { 1.0 };
        [
            -twins * root.powi(power as i32 - 1) / evaluate(&series, root)[1],
            span / root,
        ]
    };
    let poles = roots(&series)
        .into_iter()
        .filter(|root| root.im >= 0.0)
        .map(pole)
        .collect();
    Link::Poles {
        constant: if power == degree {
            1.0 / series[degree]
        } else {
            0.0
        },
        poles,
    }
}

impl Weight {
    /// With a rational function in place of each Q_j.
    fn rational(&self) -> Weight {
        let own = |&factor: &Factor| match factor {
            Factor::Q { order, scale } => rational_q(DEGREE, order, scale),
            _ => Weight::of(factor),
        };
        let products = self.products.iter().map(|product| {
            product
                .factors
                .iter()
                .map(own)
                .fold(product.coefficient.into(), |all: Weight, own| all * own)
        });
        products.fold(Weight::default(), |sum, product| sum + product)
    }
}

impl Chain {
    /// Σ weight·register at this `step`. Terms whose last links are the same share them. A scheme
    /// that solves with L starts by solving too, so if `is_rational` there is no Q_j.
    pub fn new(terms: &[(Weight, Register)], step: f64, is_rational: bool) -> Self {
        let mut chain = Self::default();
        for (weight, register) in terms {
            for product in if is_rational {
                weight.rational()
            } else {
                weight.clone()
            }
            .products
            {
                let (scale, links) = links(&product, step);
                let innermost = links.into_iter().rev().fold(&mut chain, |chain, link| {
                    let known = chain.inner.iter().position(|(own, _)| *own == link);
                    chain
                        .inner
                        .extend(known.is_none().then(|| (link, Self::default())));
                    let index = known.unwrap_or(chain.inner.len() - 1);
                    &mut chain.inner[index].1
                });
                innermost.terms.push((scale, *register));
            }
        }
        chain
    }

    pub fn links(&self) -> Vec<&Link> {
        self.inner
            .iter()
            .flat_map(|(link, inner)| [vec![link], inner.links()].concat())
            .collect()
    }
}

/// A number, and the links in the order in which they act.
fn links(product: &Product, step: f64) -> (f64, Vec<Link>) {
    let count = |wanted: Factor| {
        product
            .factors
            .iter()
            .filter(|&&factor| factor == wanted)
            .count()
    };
    let (mut scale, mut powers, mut links) = (
        product.coefficient * step.powi(count(Factor::Step) as i32),
        count(Factor::Linear),
        Vec::new(),
    );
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
        // Where span·L is small, a fraction with L above would be the small difference of two
        // terms.
        let power = powers.min(degree);
        if degree == 1 && power == 1 {
            links.push(Link::Linear);
        }
        let above = if degree == 1 { 0 } else { power };
        links.push(fractions(degree, span, above));
        (scale, powers) = (scale / span.powi(above as i32), powers - power);
    }
    links.extend(vec![Link::Linear; powers]);
    (scale, links)
}
