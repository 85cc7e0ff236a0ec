//! Evaluates a symbol at wavevectors.

use num_complex::Complex64;

use super::monomial::Monomial;
use super::symbol::Symbol;
use crate::basis::{MAX_AXES, ModeChunk};

impl Symbol {
    /// The value of each term at one wavevector.
    pub fn terms_at(&self, wavevector: [f64; MAX_AXES]) -> impl Iterator<Item = Complex64> {
        let k_squared: f64 = wavevector.iter().map(|k| k * k).sum();
        self.monomials().map(move |(monomial, coefficient)| {
            if k_squared == 0.0 {
                return (coefficient * monomial.at_mean()).into();
            }
            let derivatives = wavevector
                .iter()
                .zip(monomial.derivatives)
                .map(|(k, order)| k.powi(order as i32));
            let multipliers = monomial
                .multipliers
                .iter()
                .map(|multiplier| multiplier.at(wavevector));
            let size: f64 = derivatives.chain(multipliers).product();
            let laplacians = (-k_squared).powi(monomial.laplacians);
            coefficient * laplacians * size * Complex64::I.powu(monomial.power_of_i() % 4)
        })
    }

    /// The values over a chunk of modes, in loops that vectorise.
    pub fn over(&self, chunk: &ModeChunk) -> Vec<Complex64> {
        let mut values = vec![Complex64::ZERO; chunk.modes.len()];
        let mut sizes = vec![0.0; chunk.modes.len()];
        for (monomial, coefficient) in self.monomials() {
            if monomial.increment.is_some() {
                continue;
            }
            fill_sizes(monomial, chunk, &mut sizes);
            // Each i² brings a factor −1, and so does each `lap`, which is −k².
            let power_of_i = monomial.power_of_i() % 4;
            let is_negated = (power_of_i >= 2) != (monomial.laplacians % 2 != 0);
            let scale = if is_negated {
                -coefficient
            } else {
                coefficient
            };
            let real_or_imaginary = power_of_i as usize % 2;
            let pairs: &mut [[f64; 2]] = bytemuck::cast_slice_mut(&mut values);
            for (pair, size) in pairs.iter_mut().zip(&sizes) {
                pair[real_or_imaginary] += scale * size;
            }
        }
        if chunk.modes[0] == [0; MAX_AXES] {
            values[0] = self.at_mean().into();
        }
        values
    }
}

/// Writes the values of a monomial over a chunk, without its factors of i and the sign of `lap`.
fn fill_sizes(monomial: &Monomial, chunk: &ModeChunk, sizes: &mut [f64]) {
    sizes.fill(1.0);
    let derivatives = chunk.along.iter().zip(monomial.derivatives);
    let laplacians = (&chunk.squared, monomial.laplacians.max(0) as u32);
    for (factors, power) in derivatives.chain([laplacians]) {
        for _ in 0..power {
            for (size, factor) in sizes.iter_mut().zip(factors) {
                *size *= factor;
            }
        }
    }
    for _ in monomial.laplacians..0 {
        for (size, k_squared) in sizes.iter_mut().zip(&chunk.squared) {
            *size /= k_squared;
        }
    }
    for multiplier in &monomial.multipliers {
        for (index, size) in sizes.iter_mut().enumerate() {
            *size *= multiplier.at(chunk.wavevector(index));
        }
    }
}
