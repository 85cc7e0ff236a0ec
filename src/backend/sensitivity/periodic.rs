//! An evaluation on a periodic grid as a `WallProgram` with no walls, so that it can be transposed.

use std::collections::HashMap;

use crate::basis::Modes;
use crate::equation::ir::linear::FIRST_NOISE;
use crate::equation::planning::plan::{Chain, Spectrum, Stage, Terms};
use crate::model::galerkin::program::{Combination, Step, WallProgram};

/// The register of each spectrum that a chain has made so far.
struct Registers {
    parts: usize,
    /// The products of the last stage.
    products: Vec<usize>,
    /// An intermediate that is zero has no register.
    intermediates: HashMap<usize, usize>,
}

impl Registers {
    /// A constant term has no register, as nothing depends on it.
    fn of(&self, spectrum: Spectrum) -> Option<usize> {
        match spectrum {
            Spectrum::Field(part @ FIRST_NOISE..) => Some(self.parts + (part - FIRST_NOISE)),
            Spectrum::Field(part) => Some(part),
            Spectrum::Product(number) => Some(self.products[number]),
            Spectrum::Intermediate(number) => self.intermediates.get(&number).copied(),
            Spectrum::Source(_) => None,
        }
    }

    /// Each of the `terms` that has a register, with its symbol on these `modes`.
    fn combination(&self, terms: &Terms, modes: &Modes) -> Combination {
        let mut combination = Vec::new();
        for (symbol, spectrum) in terms {
            if let Some(register) = self.of(*spectrum) {
                let factors = modes.chunks().flat_map(|chunk| symbol.over(&chunk));
                combination.push((factors.collect(), register));
            }
        }
        combination
    }
}

/// The program of a `chain` of `stages`. It is given the state, and then so many `noises`.
pub(super) fn periodic_program(
    stages: &[Stage],
    chain: &Chain,
    noises: usize,
    modes: &Modes,
) -> WallProgram {
    let parts = chain.rates.len();
    let mut program = WallProgram {
        registers: vec![Vec::new(); parts + noises],
        given: parts + noises,
        steps: Vec::new(),
        results: Vec::new(),
    };
    let mut registers = Registers {
        parts,
        products: Vec::new(),
        intermediates: HashMap::new(),
    };
    for number in chain.stages.clone() {
        let stage = &stages[number];
        let inputs = stage
            .inputs
            .iter()
            .map(|terms| registers.combination(terms, modes))
            .collect();
        registers.products = stage
            .products
            .iter()
            .map(|_| program.register(Vec::new()))
            .collect();
        program.steps.push(Step::Stage {
            number,
            inputs,
            products: registers.products.clone(),
        });
        for (intermediate, terms) in &stage.intermediates {
            if let Some(register) = program.sum(registers.combination(terms, modes)) {
                registers.intermediates.insert(*intermediate, register);
            }
        }
    }
    for terms in &chain.rates {
        let result = program.sum(registers.combination(terms, modes));
        program.results.push(result);
    }
    program
}
