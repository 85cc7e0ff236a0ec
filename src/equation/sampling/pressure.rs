//! The pressure of a solenoidal field, which only the host works out.

use num_complex::Complex64;

use super::sampler::Sampler;
use crate::basis::Grid;
use crate::basis::eigenbasis::Eigenbasis;
use crate::basis::ends::Ends;
use crate::basis::legendre::{Lobatto, differentiate};
use crate::basis::mixed::across;
use crate::dense::product;
use crate::equation::ir::linear::Linear;
use crate::equation::ir::symbol::Symbol;

impl Sampler<'_> {
    /// The p of zero mean whose gradient leaves `force` with no divergence, and with no flow
    /// through the walls.
    pub fn pressure(&mut self, force: &[Linear]) -> Vec<f64> {
        let grid = self.modes.grid.clone();
        let mut divergence = Linear::default();
        for axis in grid.periodic_axes() {
            if let Some(component) = force.get(axis) {
                divergence.add(&component.times(&Symbol::derivative(axis, 1)));
            }
        }
        match grid.wall_axes().first() {
            Some(&normal) if normal < force.len() => {
                self.pressure_between_walls(&grid, normal, &divergence, &force[normal])
            }
            _ => self.sum(&divergence.times(&Symbol::laplacian(-1))),
        }
    }

    /// Solves the weak form, mean(∇q·∇p) = mean(∇q·force), in the eigenbasis of the `normal` axis.
    /// That form holds the condition at the walls. `divergence` is that along the periodic axes.
    fn pressure_between_walls(
        &mut self,
        grid: &Grid,
        normal: usize,
        divergence: &Linear,
        normal_force: &Linear,
    ) -> Vec<f64> {
        let axis = &grid.axes[normal];
        let horizontal = grid.horizontal();
        let rule = Lobatto::of(axis.size);
        let basis = Eigenbasis::second_order(&Ends::default(), axis.intervals());
        let series = basis.series();
        let polynomials = rule.synthesis(axis.intervals());
        let [eigenfunctions, slopes] = [0, 1]
            .map(|order| product(polynomials.as_ref(), differentiate(&series, order).as_ref()));

        let mut inner_products = |sum: &Linear, tests: &faer::Mat<f64>| {
            let weighted_tests = faer::Mat::from_fn(tests.ncols(), axis.size, |test, point| {
                rule.weights[point] * tests[(point, test)]
            });
            let mixed = horizontal.analyse(&self.sum(sum));
            across(weighted_tests.as_ref(), 0, &[axis.size], &mixed)
        };
        let mut amplitudes = inner_products(divergence, &eigenfunctions);
        let normal_terms = inner_products(normal_force, &slopes);

        let k_squared: Vec<f64> = horizontal
            .chunks()
            .flat_map(|chunk| chunk.squared)
            .collect();
        for (index, (amplitude, normal_term)) in amplitudes.iter_mut().zip(normal_terms).enumerate()
        {
            let eigenvalue = basis.eigenvalues[index / k_squared.len()] * axis.stretch().powi(2)
                + k_squared[index % k_squared.len()];
            let is_mean = index == 0;
            *amplitude = if is_mean {
                Complex64::ZERO
            } else {
                (axis.stretch() * normal_term - *amplitude) / eigenvalue
            };
        }
        let mixed = across(eigenfunctions.as_ref(), 0, &[axis.intervals()], &amplitudes);
        horizontal.synthesise(&mixed)
    }
}
