//! The cotangents of the coefficients and the increments in N, from one evaluation's state and the
//! cotangent of its result.

use std::collections::HashMap;
use std::sync::Arc;

use num_complex::Complex64;

use super::periodic::periodic_program;
use crate::basis::mixed::Horizontal;
use crate::basis::{Modes, fourier};
use crate::equation::derivative::pullback::Cotangents;
use crate::equation::ir::linear::NodeId;
use crate::equation::planning::plan::Leaf;
use crate::equation::sampling::functions::Functions;
use crate::equation::sampling::pointwise::{BLOCK, Values};
use crate::equation::sampling::sampler::Sampler;
use crate::model::galerkin::interpreter::Mixed;
use crate::model::galerkin::program::{Step, WallProgram};
use crate::model::{Discretisation, Model};
use crate::scheme::program::Part;

/// The transforms between the registers of a program and the grid.
struct Transforms {
    stored: Modes,
    /// Between walls a register is transformed only along them.
    along_walls: Option<Horizontal>,
}

impl Transforms {
    fn synthesise(&self, register: &Mixed) -> Vec<f64> {
        match &self.along_walls {
            Some(horizontal) => horizontal.synthesise(register),
            None => fourier::synthesise(&self.stored, register),
        }
    }

    fn analyse(&self, values: &[f64]) -> Mixed {
        match &self.along_walls {
            Some(horizontal) => horizontal.analyse(values),
            None => fourier::analyse(&self.stored, values),
        }
    }
}

/// What a stage reads beside its inputs.
struct StageData {
    /// The values of each coefficient on the grid.
    coefficients: Vec<Vec<f64>>,
    scalars: Functions,
}

/// Runs the pointwise programs of a model's stages on the host.
struct Stages {
    model: Arc<Model>,
    /// The data of each stage that is run, by its number.
    data: HashMap<usize, StageData>,
    temporaries: Vec<Vec<f64>>,
}

impl Stages {
    /// Gives the products of the stage of this `number`. The further results of a transposed stage
    /// are the cotangents of its leaves, and are added to `cotangents`.
    fn run(
        &mut self,
        number: usize,
        time: f64,
        inputs: &[Vec<f64>],
        cotangents: &mut Cotangents<NodeId>,
    ) -> Vec<Vec<f64>> {
        let plan = &self.model.equation.plan;
        let points = self.model.grid().points();
        let stage = &plan.stages[number];
        let StageData {
            coefficients,
            scalars,
        } = self
            .data
            .get_mut(&number)
            .expect("each stage of the program has its data");
        let scalars = scalars.at(time);
        let transpose = plan
            .transposes
            .values()
            .find(|transpose| transpose.number == number);
        let varied_leaves = transpose.map_or(&[][..], |transpose| &transpose.leaves);
        let mut products = vec![vec![0.0; points]; stage.products.len()];
        for first in (0..points).step_by(BLOCK) {
            let block = first..points.min(first + BLOCK);
            let leaf = |index: usize| match stage.leaves[index] {
                Leaf::Input(input) => Values::Each(&inputs[input][first..]),
                Leaf::Coefficient(coefficient) => Values::Each(&coefficients[coefficient][first..]),
                Leaf::Scalar(scalar) => Values::Same(scalars[scalar]),
            };
            let store = |result: usize, values: Values<'_>| {
                if result < products.len() {
                    values.copy_to(&mut products[result][block.clone()]);
                } else {
                    let node = varied_leaves[result - products.len()];
                    let cotangent = cotangents.entry(node).or_insert_with(|| vec![0.0; points]);
                    values.add_to(&mut cotangent[block.clone()]);
                }
            };
            stage
                .pointwise
                .run(block.len(), &mut self.temporaries, leaf, store);
        }
        products
    }
}

pub(super) struct RateSensitivity {
    /// The transpose of the evaluation.
    program: WallProgram,
    transforms: Transforms,
    stages: Stages,
}

impl RateSensitivity {
    /// The sensitivity of the terms of one `part`, unless nothing is wanted of their stages. The
    /// run begins at the time `start`.
    pub fn new(model: &Arc<Model>, part: Part, start: f64) -> Option<Self> {
        let equation = &model.equation;
        let plan = &equation.plan;
        let chain = plan.chain(part).filter(|chain| !chain.stages.is_empty())?;
        let stored = model.stored_layout();
        let (forward, along_walls) = match &model.discretisation {
            Discretisation::Fourier(_) => {
                let noises = if part == Part::Noise {
                    model.noises.len()
                } else {
                    0
                };
                (periodic_program(&plan.stages, chain, noises, &stored), None)
            }
            Discretisation::Galerkin(_) => {
                let forward = model.spectral_walls()?.evaluation(chain, true);
                (forward, Some(stored.horizontal()))
            }
            // Sparse matrices offer no derivatives.
            Discretisation::PeriodicDifferences(_) | Discretisation::WallDifferences(_) => {
                return None;
            }
        };
        let program = forward.transposed(plan, stored.horizontal().len(), false);

        let mut sampler = Sampler::new(&equation.graph, model.grid(), start, None);
        let mut data = HashMap::new();
        for step in &program.steps {
            if let &Step::Stage { number, .. } = step {
                let stage = &plan.stages[number];
                let nodes = stage.coefficients.iter();
                let coefficients = nodes.map(|&node| sampler.values(node)).collect();
                let scalars = Functions::new(&equation.graph, &stage.scalars);
                data.insert(
                    number,
                    StageData {
                        coefficients,
                        scalars,
                    },
                );
            }
        }
        if data.is_empty() {
            return None;
        }
        Some(Self {
            program,
            transforms: Transforms {
                stored,
                along_walls,
            },
            stages: Stages {
                model: model.clone(),
                data,
                temporaries: Vec::new(),
            },
        })
    }

    /// Adds one evaluation to the `cotangents` of the leaves. The program is given the `arrays`,
    /// which are in this `layout`.
    pub fn add(
        &mut self,
        time: f64,
        arrays: Vec<Vec<Complex64>>,
        layout: &Modes,
        cotangents: &mut Cotangents<NodeId>,
    ) {
        let Self {
            program,
            transforms,
            stages,
        } = self;
        let points = stages.model.grid().points();
        let on_grid = |register: &Mixed| {
            if register.is_empty() {
                vec![0.0; points]
            } else {
                transforms.synthesise(register)
            }
        };
        let mut run_stage = |number: usize, inputs: Vec<Mixed>| {
            let inputs: Vec<Vec<f64>> = inputs.iter().map(on_grid).collect();
            let products = stages.run(number, time, &inputs, cotangents);
            products
                .iter()
                .map(|values| transforms.analyse(values))
                .collect()
        };
        let given = arrays
            .into_iter()
            .map(|array| transforms.stored.gather(layout, array));
        program.run_with(given.collect(), &mut run_stage);
    }
}
