//! The transpose of a list of steps. The inner product is the sum over the points along the walls,
//! and over the entries across them.

use std::collections::HashMap;
use std::sync::Arc;

use num_complex::Complex64;

use super::program::{Combination, Step, WallProgram, add_term, times};
use crate::equation::plan::{Origin, Plan};

/// Adds a `cotangent` to that of each of the `terms` that it is the cotangent of the sum of.
fn spread(cotangent: &Combination, terms: &Combination, pending: &mut [Combination]) {
    for (factors, source) in terms {
        let conjugate: Vec<Complex64> = factors.iter().map(Complex64::conj).collect();
        cotangent.iter().for_each(|(own, register)| {
            add_term(&mut pending[*source], times(own, &conjugate), *register)
        });
    }
}

impl Step {
    fn renumbered(&self, number: impl Fn(usize) -> usize) -> Self {
        let mut step = self.clone();
        let registers: Vec<&mut usize> = match &mut step {
            Self::Across { target, source, .. } => vec![target, source],
            Self::Sum { target, terms } => terms
                .iter_mut()
                .map(|term| &mut term.1)
                .chain([target])
                .collect(),
            Self::Stage {
                inputs, products, ..
            } => inputs
                .iter_mut()
                .flatten()
                .map(|term| &mut term.1)
                .chain(products)
                .collect(),
        };
        registers
            .into_iter()
            .for_each(|register| *register = number(*register));
        step
    }
}

impl WallProgram {
    /// It is given the first of this one's registers, one for each result; then the cotangent of
    /// each result; and then the rest of those that this is given. If it `has_results`, they
    /// are the cotangents of the first. The `plan` has the transposes of the stages, and there
    /// are so many horizontal `modes`.
    pub fn transposed(&self, plan: &Plan, modes: usize, has_results: bool) -> Self {
        let (parts, ones) = (self.results.len(), vec![Complex64::ONE; modes]);
        let moved = |register: usize| {
            if register < parts {
                register
            } else {
                register + parts
            }
        };
        let shapes = self
            .results
            .iter()
            .map(|result| self.registers[result.unwrap_or(0)].clone());
        let registers: Vec<_> = self.registers[..parts]
            .iter()
            .cloned()
            .chain(shapes)
            .chain(self.registers[parts..].to_vec())
            .collect();
        let forward: Vec<Step> = self
            .steps
            .iter()
            .map(|step| step.renumbered(moved))
            .collect();
        let mut pending = vec![Combination::new(); registers.len()];
        let mut program = Self {
            registers,
            given: self.given + parts,
            steps: forward.clone(),
            results: Vec::new(),
        };
        for (cotangent, result) in (parts..).zip(&self.results) {
            result
                .iter()
                .for_each(|&result| add_term(&mut pending[moved(result)], ones.clone(), cotangent));
        }
        let mut matrices = HashMap::new();
        for step in forward.iter().rev() {
            match step {
                Step::Across {
                    target,
                    source,
                    wall,
                    matrix,
                } => {
                    let Some(cotangent) = program.sum(std::mem::take(&mut pending[*target])) else {
                        continue;
                    };
                    let transposed = matrices
                        .entry(Arc::as_ptr(matrix))
                        .or_insert_with(|| Arc::new(matrix.transposed()));
                    add_term(
                        &mut pending[*source],
                        ones.clone(),
                        program.across(cotangent, *wall, transposed.clone()),
                    );
                }
                Step::Sum { target, terms } => {
                    spread(&std::mem::take(&mut pending[*target]), terms, &mut pending)
                }
                Step::Stage {
                    number,
                    inputs,
                    products,
                } => {
                    let Some(transposed) = plan.transposes.get(number) else {
                        continue;
                    };
                    let input = |origin: &Origin| match *origin {
                        Origin::Input(input) => inputs[input].clone(),
                        Origin::Cotangent(product) => pending[products[product]].clone(),
                    };
                    let (own, shape) = (
                        transposed.inputs.iter().map(input).collect(),
                        program.registers[products[0]].clone(),
                    );
                    let made: Vec<usize> = transposed
                        .products
                        .iter()
                        .map(|_| program.register(shape.clone()))
                        .collect();
                    for (&register, &input) in made.iter().zip(&transposed.products) {
                        spread(
                            &vec![(ones.clone(), register)],
                            &inputs[input],
                            &mut pending,
                        );
                    }
                    program.steps.push(Step::Stage {
                        number: transposed.number,
                        inputs: own,
                        products: made,
                    });
                }
            }
        }
        program.results = pending
            .into_iter()
            .take(if has_results { parts } else { 0 })
            .map(|own| program.sum(own))
            .collect();
        program.pruned(|number| {
            plan.transposes
                .values()
                .any(|own| own.number == number && !own.leaves.is_empty())
        })
    }

    /// Without the steps that no result needs, nor any stage that `is_wanted`.
    pub(super) fn pruned(self, is_wanted: impl Fn(usize) -> bool) -> Self {
        let mut is_read = vec![false; self.registers.len()];
        self.results
            .iter()
            .flatten()
            .for_each(|&result| is_read[result] = true);
        let mut steps: Vec<&Step> = Vec::new();
        for step in self.steps.iter().rev() {
            if step.targets().iter().any(|&own| is_read[own])
                || matches!(step, Step::Stage { number, .. } if is_wanted(*number))
            {
                step.sources()
                    .into_iter()
                    .for_each(|source| is_read[source] = true);
                steps.insert(0, step);
            }
        }
        let kept: Vec<usize> = (0..self.given)
            .chain(steps.iter().flat_map(|step| step.targets()).copied())
            .collect();
        let number = |register: usize| kept.partition_point(|&own| own < register);
        Self {
            registers: kept
                .iter()
                .map(|&own| self.registers[own].clone())
                .collect(),
            given: self.given,
            steps: steps.iter().map(|step| step.renumbered(number)).collect(),
            results: self
                .results
                .iter()
                .map(|result| result.map(number))
                .collect(),
        }
    }
}
