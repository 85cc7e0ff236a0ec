//! What the sparse back end steps: an N, and an L with the weights made of it.

use std::collections::HashMap;
use std::sync::Arc;

use super::engine::{Engine, Host};
use super::weights::Weights;
use crate::backend::evolution::Evolution;
use crate::basis::{Modes, fourier};
use crate::equation::discrete::Discretised;
use crate::equation::discrete::steps::{Routine, VectorOperation, VectorProgram};
use crate::equation::operator::Discrete;
use crate::equation::sampler::Functions;
use crate::error::{Error, Result};
use crate::precision::Precision;
use crate::scheme::program::Part;
use crate::sparse::wavelet::WaveletBasis;
use crate::sparse::{SparseMatrix, definite};

pub(crate) trait System {
    /// N or one side of it, and the speed.
    fn rate<E: Engine>(
        &mut self,
        engine: &mut E,
        part: Part,
        state: &E::Vector,
        time: f64,
    ) -> Result<[E::Vector; 2]>;
    fn weights(&mut self) -> &mut Weights;
    /// Whether L is made anew at each evaluation.
    fn is_lagged(&self) -> bool;
    /// Adds the equation's place to a fault in its weights.
    fn placed(&self, error: Error) -> Error;
    fn warning(&mut self) -> Option<String>;
}

/// Runs routines.
struct Evaluator {
    modes: Modes,
    of_time: Functions,
}

impl Evaluator {
    fn run<E: Engine>(
        &mut self,
        engine: &mut E,
        steps: &VectorProgram,
        routine: &Routine,
        state: &E::Vector,
        time: f64,
    ) -> Result<Vec<E::Vector>> {
        let (scalars, modes, mut known) = (self.of_time.at(time), &self.modes, HashMap::new());
        for (id, spent) in &routine.order {
            let value = match steps.get(*id) {
                VectorOperation::State => state.clone(),
                VectorOperation::Fixed(values) => engine.fixed(values)?,
                VectorOperation::Time(number) => engine.upload(vec![scalars[*number]])?,
                VectorOperation::Lagged(own) => E::Vector::clone(&known[own]),
                VectorOperation::Unary(function, own) => engine.unary(*function, &known[own])?,
                VectorOperation::Binary(operation, left, right) => {
                    engine.binary(*operation, &known[left], &known[right])?
                }
                VectorOperation::Product(matrix, own) => engine.product(matrix, &known[own])?,
                VectorOperation::Fourier(table, own) => engine.on_host(&known[own], |values| {
                    let mut spectrum = fourier::analyse(modes, values);
                    spectrum
                        .iter_mut()
                        .zip(table.iter())
                        .for_each(|(amplitude, factor)| *amplitude *= factor);
                    fourier::synthesise(modes, &spectrum)
                })?,
            };
            known.insert(*id, value);
            spent.iter().for_each(|id| _ = known.remove(id));
        }
        Ok(routine.results.iter().map(|id| known[id].clone()).collect())
    }
}

/// One parameter set of a case.
pub(super) struct DiscretisedSystem {
    evolution: Arc<Evolution>,
    discretised: Discretised,
    evaluator: Evaluator,
    weights: Weights,
}

impl DiscretisedSystem {
    pub fn new(evolution: &Arc<Evolution>, discrete: &Discrete) -> Result<Self> {
        let (equation, grid, operator) = (
            &evolution.model.equation,
            evolution.model.grid(),
            &discrete.operator,
        );
        let discretised = equation.discretise(discrete, grid);
        // On a line they cost little to try, and they are used only where they make Q_j sparser.
        let is_tried =
            evolution.has_exponentials() && (operator.has_wavelets || grid.axes.len() == 1);
        let basis = is_tried.then(|| {
            WaveletBasis::new(
                &grid.shape(),
                equation.fields.parts(),
                operator.accuracy.tolerance,
            )
        });
        let linear = discretised
            .steps
            .matrix(discretised.linear, &HashMap::new());
        let mut system = Self {
            weights: Weights::new(linear, basis, operator.accuracy, evolution.highest_q()),
            evaluator: Evaluator {
                modes: grid.modes(1),
                of_time: Functions::new(&equation.graph, &discretised.steps.of_time),
            },
            evolution: evolution.clone(),
            discretised,
        };
        // This also gives L the coefficients that vary in time.
        let zero = Arc::new(vec![0.0; system.discretised.steps.unknowns]);
        system.rate(
            &mut Host::new(Precision::F64, 0),
            Part::Whole,
            &zero,
            evolution.start,
        )?;
        let is_faulty = |&(.., value): &(usize, usize, f64)| {
            !(..=evolution.model.precision.largest()).contains(&value.abs())
        };
        let fault = system.weights.linear.entries().find(is_faulty);
        match fault.filter(|_| !system.is_lagged()) {
            None => Ok(system),
            Some((row, ..)) => Err(equation.place.error(format!(
                "the L of `{}` is not finite in {} at {}; check its coefficients there and nearby",
                equation.fields.part_names[row / grid.points()],
                evolution.model.precision,
                grid.position(row % grid.points()),
            ))),
        }
    }
}

impl System for DiscretisedSystem {
    fn weights(&mut self) -> &mut Weights {
        &mut self.weights
    }

    fn is_lagged(&self) -> bool {
        !self.discretised.lagged.is_empty()
    }

    fn rate<E: Engine>(
        &mut self,
        engine: &mut E,
        part: Part,
        state: &E::Vector,
        time: f64,
    ) -> Result<[E::Vector; 2]> {
        let Discretised {
            steps,
            linear,
            rates,
            lagged,
            ..
        } = &self.discretised;
        let results = self
            .evaluator
            .run(engine, steps, &rates[part as usize], state, time)?;
        if !lagged.is_empty() {
            let values = lagged
                .iter()
                .zip(&results[2..])
                .map(|(&id, vector)| Ok((id, engine.download(vector)?.to_vec())));
            self.weights
                .replace(steps.matrix(*linear, &values.collect::<Result<_>>()?));
        }
        Ok([0, 1].map(|index| results[index].clone()))
    }

    fn placed(&self, error: Error) -> Error {
        self.evolution.model.equation.place.error(error)
    }

    fn warning(&mut self) -> Option<String> {
        let Self {
            evolution,
            discretised: Discretised {
                steps, nonlocal, ..
            },
            evaluator,
            weights,
        } = self;
        let (grid, mut host) = (evolution.model.grid(), Host::new(Precision::F64, 0));
        let shares = grid
            .quadrature_weights()
            .enumerate()
            .map(|(point, share)| share * f64::from(grid.dirichlet_wall_at(point).is_none()));
        let shares = shares
            .collect::<Vec<_>>()
            .repeat(evolution.model.equation.fields.parts());
        let apply = |values: &[f64]| {
            Some(
                evaluator
                    .run(
                        &mut host,
                        steps,
                        nonlocal,
                        &Arc::new(values.to_vec()),
                        evolution.start,
                    )
                    .ok()?[0]
                    .to_vec(),
            )
        };
        let linear: &SparseMatrix =
            Some(&weights.linear).filter(|_| evolution.scheme.lags_velocity())?;
        definite::negative_quotient(linear, &shares, apply).map(|quotient| {
            format!(
                "{}: {}",
                evolution.model.equation.place,
                definite::warning(quotient)
            )
        })
    }
}
