//! Weights at one complex number z, and their derivatives in z.

use num_complex::Complex64;

use super::q::{QValues, q_slope, q_values};
use super::weight::{Factor, Weight};

/// A value of z and of Δt, at which weights are evaluated.
pub(crate) struct Argument {
    z: Complex64,
    step: f64,
    /// Each scale that has been asked for, with every Q_j(scale·z).
    cached_q: Vec<(f64, QValues)>,
}

impl Argument {
    pub fn new(z: Complex64, step: f64) -> Self {
        Self {
            z,
            step,
            cached_q: Vec::new(),
        }
    }

    pub fn move_to(&mut self, z: Complex64) {
        if z != self.z {
            self.z = z;
            self.cached_q.clear();
        }
    }

    fn value(&mut self, factor: Factor) -> Complex64 {
        match factor {
            Factor::Step => self.step.into(),
            Factor::NoiseRms => {
                let variance = self.step * q_values((2.0 * self.z.re).into())[1].re;
                variance.sqrt().into()
            }
            Factor::Linear if self.z == Complex64::ZERO => Complex64::ZERO,
            Factor::Linear => self.z / self.step,
            Factor::Resolvent { sigma } => (1.0 - sigma * self.z).finv(),
            Factor::Pade { degree, scale } => {
                let mut series = Complex64::ONE;
                for power in (1..=degree).rev() {
                    series = 1.0 - series * self.z * scale / power as f64;
                }
                series.finv()
            }
            Factor::Q { order, scale } => self.q(order, scale),
        }
    }

    /// Q_order(scale·z).
    fn q(&mut self, order: usize, scale: f64) -> Complex64 {
        let cached = self
            .cached_q
            .iter()
            .find(|(cached_scale, _)| *cached_scale == scale);
        if let Some((_, values)) = cached {
            return values[order];
        }
        let values = q_values(self.z * scale);
        self.cached_q.push((scale, values));
        values[order]
    }

    /// What `factor` gains as z moves by `dz`, to first order.
    fn change(&mut self, factor: Factor, dz: Complex64) -> Complex64 {
        let value = self.value(factor);
        match factor {
            Factor::Step => Complex64::ZERO,
            Factor::Linear => dz / self.step,
            Factor::NoiseRms => self.step * q_slope(1, (2.0 * self.z.re).into()) * dz.re / value,
            Factor::Resolvent { sigma } => sigma * value * value * dz,
            Factor::Pade { degree, scale } => {
                let one_degree_lower = self.value(Factor::Pade {
                    degree: degree - 1,
                    scale,
                });
                scale * value * value * dz / one_degree_lower
            }
            Factor::Q { order, scale } => scale * q_slope(order, self.z * scale) * dz,
        }
    }
}

impl Weight {
    pub fn at(&self, argument: &mut Argument) -> Complex64 {
        let mut sum = Complex64::ZERO;
        for product in &self.products {
            let values = product.factors.iter().map(|&factor| argument.value(factor));
            sum += values.product::<Complex64>() * product.coefficient;
        }
        sum
    }

    /// What the weight gains as z moves by `dz`, to first order.
    pub fn change_at(&self, argument: &mut Argument, dz: Complex64) -> Complex64 {
        let mut sum = Complex64::ZERO;
        for product in &self.products {
            let mut value = Complex64::from(product.coefficient);
            let mut change = Complex64::ZERO;
            for &factor in &product.factors {
                let factor_value = argument.value(factor);
                change = change * factor_value + value * argument.change(factor, dz);
                value *= factor_value;
            }
            sum += change;
        }
        sum
    }

    /// Whether this weight carries a state forward: it tends to 1 with the step.
    pub fn tends_to_one(&self) -> bool {
        self.at(&mut Argument::new(Complex64::ZERO, 0.0)) == Complex64::ONE
    }
}
