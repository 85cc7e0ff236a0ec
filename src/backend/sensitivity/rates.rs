//! The cotangents of the coefficients and the increments in N, from one evaluation's state and the
//! cotangent of its result.

use std::collections::HashMap;
use std::sync::Arc;

use num_complex::Complex64;

use crate::backend::evolution::Evolution;
use crate::basis::mixed::Horizontal;
use crate::basis::{Modes, fourier};
use crate::equation::derivative::pullback::Cotangents;
use crate::equation::linear::{FIRST_NOISE, NodeId};
use crate::equation::plan::{Chain, Leaf, Spectrum, Terms};
use crate::equation::pointwise::{BLOCK, Values};
use crate::equation::sampler::{Functions, Sampler};
use crate::model::galerkin::host::Mixed;
use crate::model::galerkin::program::{Combination, Step, WallProgram};
use crate::scheme::program::Part;

pub(super) struct RateSensitivity {
    evolution: Arc<Evolution>,
    stored: Modes,
    /// Between walls.
    horizontal: Option<Horizontal>,
    /// The transpose of the evaluation.
    program: WallProgram,
    /// For each of its stages: the coefficients on the grid, and the scalars.
    leaves: HashMap<usize, (Vec<Vec<f64>>, Functions)>,
    temporaries: Vec<Vec<f64>>,
}

/// A `chain` on a periodic grid, which is the case of no walls. It is given the state, and then so
/// many `noises`.
fn periodic_program(
    evolution: &Evolution,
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
    let (mut products, mut intermediates) = (Vec::new(), HashMap::new());
    let combination =
        |terms: &Terms, products: &[usize], intermediates: &HashMap<usize, usize>| -> Combination {
            let register = |spectrum: Spectrum| match spectrum {
                Spectrum::Field(part) => Some(
                    part.checked_sub(FIRST_NOISE)
                        .map_or(part, |noise| parts + noise),
                ),
                Spectrum::Product(number) => Some(products[number]),
                Spectrum::Intermediate(number) => intermediates.get(&number).copied(),
                Spectrum::Source(_) => None,
            };
            terms
                .iter()
                .filter_map(|(symbol, spectrum)| {
                    Some((
                        modes
                            .chunks()
                            .flat_map(|chunk| symbol.over(&chunk))
                            .collect(),
                        register(*spectrum)?,
                    ))
                })
                .collect()
        };
    for number in chain.stages.clone() {
        let stage = &evolution.model.equation.plan.stages[number];
        let inputs = stage
            .inputs
            .iter()
            .map(|terms| combination(terms, &[], &intermediates))
            .collect();
        products = stage
            .products
            .iter()
            .map(|_| program.register(Vec::new()))
            .collect();
        program.steps.push(Step::Stage {
            number,
            inputs,
            products: products.clone(),
        });
        for (number, terms) in &stage.intermediates {
            let register = program.sum(combination(terms, &products, &intermediates));
            intermediates.extend(register.map(|own| (*number, own)));
        }
    }
    program.results = chain
        .rates
        .iter()
        .map(|terms| program.sum(combination(terms, &products, &intermediates)))
        .collect();
    program
}

impl RateSensitivity {
    /// For the terms of one `part`, unless nothing is wanted of their stages.
    pub fn new(evolution: &Arc<Evolution>, part: Part) -> Option<Self> {
        let (plan, graph, stored) = (
            &evolution.model.equation.plan,
            &evolution.model.equation.graph,
            evolution.model.stored_layout(),
        );
        let (chain, between) = (
            plan.chain(part).filter(|chain| !chain.stages.is_empty())?,
            evolution.model.spectral_walls(),
        );
        let noises = if part == Part::Noise {
            evolution.model.noises.len()
        } else {
            0
        };
        let forward = between.map_or_else(
            || periodic_program(evolution, chain, noises, &stored),
            |between| between.evaluation(chain, true),
        );
        let (program, mut leaves) = (
            forward.transposed(plan, stored.horizontal().len(), false),
            HashMap::new(),
        );
        let mut sampler = Sampler::new(graph, evolution.model.grid(), evolution.start, None);
        for step in &program.steps {
            if let &Step::Stage { number, .. } = step {
                let coefficients = plan.stages[number]
                    .coefficients
                    .iter()
                    .map(|&node| sampler.values(node))
                    .collect();
                leaves.insert(
                    number,
                    (
                        coefficients,
                        Functions::new(graph, &plan.stages[number].scalars),
                    ),
                );
            }
        }
        let horizontal = between.map(|_| stored.horizontal());
        (!leaves.is_empty()).then(|| Self {
            evolution: evolution.clone(),
            stored,
            horizontal,
            program,
            leaves,
            temporaries: Vec::new(),
        })
    }

    /// Adds to the `cotangents` of the leaves. The `arrays`, on the `given` modes, are those that
    /// the program is given.
    pub fn add(
        &mut self,
        time: f64,
        (arrays, given): (Vec<Vec<Complex64>>, &Modes),
        cotangents: &mut Cotangents<NodeId>,
    ) {
        let Self {
            evolution,
            stored,
            horizontal,
            program,
            leaves,
            temporaries,
        } = self;
        let (plan, points) = (
            &evolution.model.equation.plan,
            evolution.model.grid().points(),
        );
        let on_grid = |mixed: &Mixed| match &*horizontal {
            _ if mixed.is_empty() => vec![0.0; points],
            Some(horizontal) => horizontal.synthesise(mixed),
            None => fourier::synthesise(stored, mixed),
        };
        program.run_with(
            arrays
                .into_iter()
                .map(|array| stored.gather(given, array))
                .collect(),
            &mut |number, inputs| {
                let (stage, Some((coefficients, scalars))) =
                    (&plan.stages[number], leaves.get_mut(&number))
                else {
                    return Vec::new();
                };
                let (inputs, scalars): (Vec<Vec<f64>>, _) =
                    (inputs.iter().map(on_grid).collect(), scalars.at(time));
                let wanted = plan
                    .transposes
                    .values()
                    .find(|own| own.number == number)
                    .map_or(&[][..], |own| &own.leaves);
                let mut products = vec![vec![0.0; points]; stage.products.len()];
                for first in (0..points).step_by(BLOCK) {
                    let block = first..points.min(first + BLOCK);
                    let leaf = |index: usize| match stage.leaves[index] {
                        Leaf::Input(own) => Values::Each(&inputs[own][first..]),
                        Leaf::Coefficient(own) => Values::Each(&coefficients[own][first..]),
                        Leaf::Scalar(own) => Values::Same(scalars[own]),
                    };
                    stage
                        .pointwise
                        .run(
                            block.len(),
                            temporaries,
                            leaf,
                            |result, values| match result.checked_sub(products.len()) {
                                None => values.copy_to(&mut products[result][block.clone()]),
                                Some(own) => values.add_to(
                                    &mut cotangents
                                        .entry(wanted[own])
                                        .or_insert_with(|| vec![0.0; points])[block.clone()],
                                ),
                            },
                        );
                }
                let analysed = |values: &Vec<f64>| {
                    horizontal.as_ref().map_or_else(
                        || fourier::analyse(stored, values),
                        |own| own.analyse(values),
                    )
                };
                products.iter().map(analysed).collect()
            },
        );
    }
}
