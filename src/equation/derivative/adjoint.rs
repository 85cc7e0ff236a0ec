//! Transposes the plan for N. The inner product is the sum over the grid, so a transform's
//! transpose is its inverse, and a symbol's is its conjugate.

use std::collections::HashMap;

use super::transpose::reads_state;
use crate::equation::compiled::equation::{Equation, SpatialForm};
use crate::equation::ir::graph::{Graph, Node};
use crate::equation::ir::symbol::Symbol;
use crate::equation::planning::plan::{
    Chain, Origin, Plan, Spectrum, Stage, Terms, TransposedStage,
};

/// The cotangents that are known on the way back through a chain.
struct ReverseSweep {
    /// The cotangent of each part of the state. These are the adjoint's results.
    of_parts: Vec<Terms>,
    /// The cotangents of the products of the stage that is next on the way back.
    of_products: HashMap<usize, Terms>,
    /// For each intermediate, the spectra that add up to its cotangent.
    of_intermediates: HashMap<usize, Vec<Spectrum>>,
}

impl ReverseSweep {
    /// Starts from the results of a `chain`. Their cotangents are the parts after the state's.
    fn new(chain: &Chain) -> Self {
        let parts = chain.rates.len();
        let mut of_parts = vec![Terms::new(); parts];
        let mut of_products = HashMap::<usize, Terms>::new();
        for (row, terms) in chain.rates.iter().enumerate() {
            for (symbol, spectrum) in terms {
                let term = (symbol.adjoint(), Spectrum::Field(parts + row));
                match *spectrum {
                    Spectrum::Field(part) if part < parts => of_parts[part].push(term),
                    Spectrum::Product(product) => {
                        of_products.entry(product).or_default().push(term);
                    }
                    _ => {}
                }
            }
        }
        Self {
            of_parts,
            of_products,
            of_intermediates: HashMap::new(),
        }
    }

    /// Takes out the cotangents of the products of a `stage`, with what its intermediates add.
    fn take_products(&mut self, stage: &Stage) -> HashMap<usize, Terms> {
        let mut of_products = std::mem::take(&mut self.of_products);
        for (intermediate, terms) in &stage.intermediates {
            let Some(cotangents) = self.of_intermediates.get(intermediate) else {
                continue;
            };
            for (symbol, spectrum) in terms {
                if let Spectrum::Product(product) = *spectrum {
                    let term = |&cotangent: &Spectrum| (symbol.adjoint(), cotangent);
                    let total = of_products.entry(product).or_default();
                    total.extend(cotangents.iter().map(term));
                }
            }
        }
        of_products
    }
}

/// Each spectrum in the inputs of a `stage`, with its cotangent in the products of its transpose.
fn cotangents_of_spectra(stage: &Stage, transposed: &TransposedStage) -> Vec<(Spectrum, Terms)> {
    let mut cotangents: Vec<(Spectrum, Terms)> = Vec::new();
    for (product, &input) in transposed.products.iter().enumerate() {
        for (symbol, spectrum) in &stage.inputs[input] {
            let term = (symbol.adjoint(), Spectrum::Product(product));
            match cotangents.iter_mut().find(|(known, _)| known == spectrum) {
                Some((_, terms)) => terms.push(term),
                None => cotangents.push((*spectrum, vec![term])),
            }
        }
    }
    cotangents
}

impl Plan {
    /// The adjoint of a `chain` on a periodic grid. It makes the intermediates again, and then goes
    /// back stage by stage.
    fn adjoint(
        &mut self,
        graph: &mut Graph,
        chain: &Chain,
        is_wanted: &dyn Fn(&Node) -> bool,
    ) -> Chain {
        let parts = chain.rates.len();
        let first_stage = self.stages.len();
        if !chain.stages.is_empty() {
            let all_but_last = chain.stages.start..chain.stages.end - 1;
            self.stages.extend_from_within(all_but_last);
        }
        let mut sweep = ReverseSweep::new(chain);
        for number in chain.stages.clone().rev() {
            let stage = self.stages[number].clone();
            let of_products = sweep.take_products(&stage);
            let Some(transposed) = self.transpose_stage(graph, number, is_wanted) else {
                continue;
            };
            let inputs = &mut self.stages[transposed.number].inputs;
            for (terms, origin) in inputs.iter_mut().zip(&transposed.inputs) {
                *terms = match origin {
                    Origin::Input(input) => stage.inputs[*input].clone(),
                    Origin::Cotangent(product) => {
                        of_products.get(product).cloned().unwrap_or_default()
                    }
                };
            }
            let ends_sweep = number == chain.stages.start;
            for (spectrum, terms) in cotangents_of_spectra(&stage, &transposed) {
                match spectrum {
                    Spectrum::Field(part) if part < parts && ends_sweep => {
                        sweep.of_parts[part].extend(terms);
                    }
                    Spectrum::Field(part) if part < parts => {
                        let kept = self.keep_as_intermediate(transposed.number, terms);
                        sweep.of_parts[part].push((Symbol::constant(1.0), kept));
                    }
                    Spectrum::Intermediate(intermediate) => {
                        let kept = self.keep_as_intermediate(transposed.number, terms);
                        let cotangents = sweep.of_intermediates.entry(intermediate).or_default();
                        cotangents.push(kept);
                    }
                    _ => {}
                }
            }
        }
        Chain {
            stages: first_stage..self.stages.len(),
            rates: sweep.of_parts,
            ..Chain::default()
        }
    }

    /// Has a `stage` keep a sum of its products, as those last only until the next stage.
    fn keep_as_intermediate(&mut self, stage: usize, terms: Terms) -> Spectrum {
        let number = self.intermediates;
        self.intermediates += 1;
        self.stages[stage].intermediates.push((number, terms));
        Spectrum::Intermediate(number)
    }

    /// The adjoint of a `chain` between spectral walls. It has only the transposed stages.
    fn adjoint_between_walls(
        &mut self,
        graph: &mut Graph,
        chain: &Chain,
        is_wanted: &dyn Fn(&Node) -> bool,
    ) -> Chain {
        let first_stage = self.stages.len();
        for number in chain.stages.clone() {
            self.transpose_stage(graph, number, is_wanted);
        }
        Chain {
            stages: first_stage..self.stages.len(),
            ..Chain::default()
        }
    }
}

impl Equation {
    /// Plans the adjoints of N and of the terms in the noises, with respect to the state.
    pub fn plan_adjoints(&mut self) {
        let parts = self.fields.parts();
        self.transpose_chains(&|node| reads_state(node, parts));
    }

    /// Plans the adjoints with respect to the leaves that depend on a node that `is_wanted`.
    pub(super) fn transpose_chains(&mut self, is_wanted: &dyn Fn(&Node) -> bool) {
        let mut chains = vec![self.plan.chains[0].clone()];
        chains.extend(self.plan.noise.clone());
        for chain in chains {
            let adjoint = match &self.form {
                SpatialForm::Fourier | SpatialForm::Sparse(_) => {
                    self.plan.adjoint(&mut self.graph, &chain, is_wanted)
                }
                SpatialForm::SpectralWalls(_) => {
                    self.plan
                        .adjoint_between_walls(&mut self.graph, &chain, is_wanted)
                }
            };
            self.plan.adjoints.push(adjoint);
        }
    }
}
