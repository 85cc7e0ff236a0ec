//! The transpose of a list of steps. The inner product is the sum over the points along the walls,
//! and over the entries across them.

use std::collections::HashMap;
use std::mem;
use std::sync::Arc;

use num_complex::Complex64;

use super::matrix::Matrix;
use super::program::{Combination, Step, WallProgram, add_term, conjugates, times};
use crate::equation::planning::plan::{Origin, Plan, TransposedStage};

/// A program that grows by the transposes of its own steps, from the last step to the first.
struct ReverseSweep {
    program: WallProgram,
    /// The cotangent that each register of the forward steps has gathered so far.
    cotangents: Vec<Combination>,
    /// The factor 1 for every horizontal mode.
    ones: Vec<Complex64>,
    /// The transposes that have been made, by the address of their matrix.
    transposes: HashMap<*const Matrix, Arc<Matrix>>,
}

impl ReverseSweep {
    /// Adds the values of a `register` to the cotangent of another, which is the `owner`.
    fn add_cotangent(&mut self, owner: usize, register: usize) {
        add_term(&mut self.cotangents[owner], self.ones.clone(), register);
    }

    /// Passes the `cotangent` of a sum on to each of its `terms`.
    fn spread(&mut self, cotangent: &Combination, terms: &Combination) {
        for (factors, source) in terms {
            let conjugate = conjugates(factors);
            for (cotangent_factors, register) in cotangent {
                let product = times(cotangent_factors, &conjugate);
                add_term(&mut self.cotangents[*source], product, *register);
            }
        }
    }

    fn transpose_step(&mut self, step: &Step, plan: &Plan) {
        match step {
            Step::Across {
                target,
                source,
                wall,
                matrix,
            } => {
                let terms = mem::take(&mut self.cotangents[*target]);
                let Some(cotangent) = self.program.sum(terms) else {
                    return;
                };
                let transpose = self
                    .transposes
                    .entry(Arc::as_ptr(matrix))
                    .or_insert_with(|| Arc::new(matrix.transposed()));
                let register = self.program.across(cotangent, *wall, transpose.clone());
                self.add_cotangent(*source, register);
            }
            Step::Sum { target, terms } => {
                let cotangent = mem::take(&mut self.cotangents[*target]);
                self.spread(&cotangent, terms);
            }
            Step::Stage {
                number,
                inputs,
                products,
            } => {
                if let Some(transposed) = plan.transposes.get(number) {
                    self.transpose_stage(transposed, inputs, products);
                }
            }
        }
    }

    /// Adds the `transposed` stage of a forward one that has these `inputs` and `products`.
    fn transpose_stage(
        &mut self,
        transposed: &TransposedStage,
        inputs: &[Combination],
        products: &[usize],
    ) {
        let input_from = |origin: &Origin| match *origin {
            Origin::Input(input) => inputs[input].clone(),
            Origin::Cotangent(product) => self.cotangents[products[product]].clone(),
        };
        let transposed_inputs = transposed.inputs.iter().map(input_from).collect();
        let shape = self.program.registers[products[0]].clone();
        let mut transposed_products = Vec::new();
        for &input in &transposed.products {
            let register = self.program.register(shape.clone());
            self.spread(&vec![(self.ones.clone(), register)], &inputs[input]);
            transposed_products.push(register);
        }
        self.program.steps.push(Step::Stage {
            number: transposed.number,
            inputs: transposed_inputs,
            products: transposed_products,
        });
    }
}

impl WallProgram {
    /// The transpose of this program. The `plan` has the transposes of the stages, and there are so
    /// many horizontal `modes`.
    ///
    /// The transpose is given three groups of registers: this program's first, one for each result;
    /// the cotangent of each result; and the rest of those that this program is given. If it
    /// `has_results`, they are the cotangents of the first group.
    pub fn transposed(&self, plan: &Plan, modes: usize, has_results: bool) -> Self {
        let parts = self.results.len();
        let new_number = |register: usize| {
            if register < parts {
                register
            } else {
                register + parts
            }
        };
        let shape_of = |result: &Option<usize>| self.registers[result.unwrap_or(0)].clone();
        let mut registers = self.registers.clone();
        registers.splice(parts..parts, self.results.iter().map(shape_of));
        let renumbered = self.steps.iter().map(|step| step.renumbered(new_number));
        let forward: Vec<Step> = renumbered.collect();

        let mut sweep = ReverseSweep {
            cotangents: vec![Combination::new(); registers.len()],
            program: Self {
                registers,
                given: self.given + parts,
                steps: forward.clone(),
                results: Vec::new(),
            },
            ones: vec![Complex64::ONE; modes],
            transposes: HashMap::new(),
        };
        for (given_cotangent, result) in (parts..).zip(&self.results) {
            if let Some(result) = *result {
                sweep.add_cotangent(new_number(result), given_cotangent);
            }
        }
        for step in forward.iter().rev() {
            sweep.transpose_step(step, plan);
        }

        let mut program = sweep.program;
        if has_results {
            let of_state = sweep.cotangents.into_iter().take(parts);
            program.results = of_state.map(|terms| program.sum(terms)).collect();
        }
        // Grid sums are wanted, though no result needs them.
        program.pruned(|number| !plan.stages[number].grid_sums.is_empty())
    }
}
