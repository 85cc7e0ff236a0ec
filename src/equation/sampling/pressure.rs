//! The pressure of a solenoidal field, which only the host works out.

use num_complex::Complex64;

use super::sampler::Sampler;
use crate::basis::eigenbasis::{Eigenbasis, Ends};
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
        for axis in grid
            .periodic_axes()
            .into_iter()
            .filter(|&axis| axis < force.len())
        {
            divergence.add(&force[axis].times(&Symbol::derivative(axis, 1)));
        }
        let Some((normal, force)) = grid
            .wall_axes()
            .first()
            .and_then(|&axis| Some((axis, force.get(axis)?)))
        else {
            return self.sum(&divergence.times(&Symbol::laplacian(-1)));
        };
        // The weak form, mean(∇q·∇p) = mean(∇q·force), holds the condition at the walls. The
        // eigenbasis solves it.
        let (axis, horizontal) = (&grid.axes[normal], grid.horizontal());
        let (rule, basis) = (
            Lobatto::of(axis.size),
            Eigenbasis::second_order(&Ends::default(), axis.intervals()),
        );
        let (series, polynomials) = (basis.series(), rule.synthesis(axis.intervals()));
        let functions = [0, 1]
            .map(|order| product(polynomials.as_ref(), differentiate(&series, order).as_ref()));
        let [mut amplitudes, of_normal] = [(&divergence, &functions[0]), (force, &functions[1])]
            .map(|(sum, tests)| {
                let weighted = faer::Mat::from_fn(tests.ncols(), axis.size, |test, at| {
                    rule.weights[at] * tests[(at, test)]
                });
                across(
                    weighted.as_ref(),
                    0,
                    &[axis.size],
                    &horizontal.analyse(&self.sum(sum)),
                )
            });
        let squares: Vec<f64> = horizontal
            .chunks()
            .flat_map(|chunk| chunk.squared)
            .collect();
        for (index, (own, of_normal)) in amplitudes.iter_mut().zip(of_normal).enumerate() {
            let rate = basis.eigenvalues[index / squares.len()] * axis.stretch().powi(2)
                + squares[index % squares.len()];
            *own = if index == 0 {
                Complex64::ZERO
            } else {
                (axis.stretch() * of_normal - *own) / rate
            };
        }
        horizontal.synthesise(&across(
            functions[0].as_ref(),
            0,
            &[axis.intervals()],
            &amplitudes,
        ))
    }
}
