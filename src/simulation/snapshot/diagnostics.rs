//! Finds any diagnostic from a snapshot. This is the reference for what a back end reduces.

use super::definition::Snapshot;
use crate::backend::diagnostics::Reading;
use crate::basis::mixed::Horizontal;
use crate::basis::{Coefficients, ModeChunk, mean_square, resampling};
use crate::equation::algebra::quadratic::Quadratic;
use crate::equation::ir::graph::NodeId;
use crate::equation::lowering::diagnostic::Measure;

impl Snapshot {
    /// A flux needs a snapshot that has its `rates`.
    pub fn reading(&self, measure: &Measure) -> Reading {
        let model = self.case.model();
        let values = |node: NodeId| self.sampler().values(node);
        match measure {
            Measure::Step => Reading::single(self.step),
            Measure::Mean(node) => Reading::single(model.discretisation.mean(&values(*node))),
            Measure::Extreme(operation, node) => {
                let more_extreme = |first, second| operation.apply(first, second);
                Reading::single(model.grid().fold(&values(*node), more_extreme))
            }
            Measure::Formula {
                node,
                axes,
                budgets,
            } => {
                let mut sampler = self.sampler();
                for (budget_node, budget) in budgets {
                    sampler.set(*budget_node, self.reading(budget).value);
                }
                self.number_or_profile(sampler.values(*node), *axes)
            }
            Measure::Quadratic(quadratic) => Reading::summed(self.spectrum(quadratic)),
            Measure::Dissipation(quadratic) => Reading::summed(self.dissipation(quadratic)),
            Measure::Injection(quadratic) => Reading::summed(self.injection(quadratic)),
            Measure::Flux(quadratic) => Reading::flux(self.transfer(quadratic)),
        }
    }

    /// The `values` vary only along the `axes` whose bits are set. A profile is given on the
    /// output's grid.
    fn number_or_profile(&self, values: Vec<f64>, axes: u8) -> Reading {
        let is_number = axes == 0;
        let grid = if is_number {
            self.case.grid()
        } else {
            &self.case.output().grid
        };
        let profile =
            grid.first_along(!axes, &resampling::resample(self.case.grid(), grid, values));
        if is_number {
            Reading::single(profile[0])
        } else {
            Reading::profile(profile)
        }
    }

    /// The share of a `quadratic` in each shell.
    fn spectrum(&self, quadratic: &Quadratic) -> Vec<f64> {
        if let Some(walls) = self.case.model().spectral_walls() {
            return self.spectrum_along_walls(quadratic, &walls.modes.horizontal());
        }
        let Coefficients { modes, parts } = self.coefficients();
        let density = |chunk: &ModeChunk| quadratic.density(chunk, &chunk.cut(parts));
        self.case
            .output()
            .shells
            .sums(modes, modes.chunks(), density)
    }

    /// The shells are those of the periodic axes, and each holds a mean across the walls.
    fn spectrum_along_walls(&self, quadratic: &Quadratic, horizontal: &Horizontal) -> Vec<f64> {
        let mut sampler = self.sampler();
        let weights = self.case.grid().wall_weights();
        let mut products = vec![0.0; horizontal.len()];
        for (factor, [left_terms, right_terms]) in quadratic.terms() {
            let left = horizontal.analyse(&sampler.sum(left_terms));
            let right = if left_terms == right_terms {
                &left
            } else {
                &horizontal.analyse(&sampler.sum(right_terms))
            };
            for (index, (left, right)) in left.iter().zip(right).enumerate() {
                let level = index / horizontal.len();
                products[index % horizontal.len()] +=
                    factor * weights[level] * (left * right.conj()).re;
            }
        }
        let density = |chunk: &ModeChunk| {
            let modes = chunk.modes.iter().zip(&products[chunk.first..]);
            modes
                .map(|(&mode, product)| mean_square(mode) * product)
                .collect()
        };
        let modes = &horizontal.modes;
        self.case
            .output()
            .shells
            .sums(modes, modes.chunks(), density)
    }
}
