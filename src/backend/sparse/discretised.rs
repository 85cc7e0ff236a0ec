//! The sparse system of a model: its equation as stencils and operations on whole vectors.

use std::collections::HashMap;
use std::sync::Arc;

use super::engine::{Engine, Host};
use super::system::System;
use super::weights::Weights;
use crate::backend::evolution::Evolution;
use crate::basis::{Modes, fourier};
use crate::equation::analysis::operator::Discrete;
use crate::equation::discrete::Discretised;
use crate::equation::discrete::steps::{Routine, VectorOperation, VectorProgram};
use crate::equation::sampling::functions::Functions;
use crate::error::{Error, Result};
use crate::precision::Precision;
use crate::scheme::program::Part;
use crate::sparse::definite;
use crate::sparse::wavelet::WaveletBasis;

/// Runs the routines of a `VectorProgram` on an engine.
struct Interpreter {
    /// The modes that Fourier operators act on.
    modes: Modes,
    functions_of_time: Functions,
}

impl Interpreter {
    fn run<E: Engine>(
        &mut self,
        engine: &mut E,
        program: &VectorProgram,
        routine: &Routine,
        state: &E::Vector,
        time: f64,
    ) -> Result<Vec<E::Vector>> {
        let scalars = self.functions_of_time.at(time);
        let modes = &self.modes;
        let mut known = HashMap::new();
        for (id, spent) in &routine.order {
            let value = match program.get(*id) {
                VectorOperation::State => state.clone(),
                VectorOperation::Fixed(values) => engine.fixed(values)?,
                VectorOperation::Time(number) => engine.upload(vec![scalars[*number]])?,
                VectorOperation::Lagged(operand) => E::Vector::clone(&known[operand]),
                VectorOperation::Unary(function, operand) => {
                    engine.unary(*function, &known[operand])?
                }
                VectorOperation::Binary(operation, left, right) => {
                    engine.binary(*operation, &known[left], &known[right])?
                }
                VectorOperation::Product(matrix, operand) => {
                    engine.product(matrix, &known[operand])?
                }
                VectorOperation::Fourier(table, operand) => {
                    engine.on_host(&known[operand], |values| {
                        let mut spectrum = fourier::analyse(modes, values);
                        for (amplitude, factor) in spectrum.iter_mut().zip(table.iter()) {
                            *amplitude *= factor;
                        }
                        fourier::synthesise(modes, &spectrum)
                    })?
                }
            };
            known.insert(*id, value);
            for id in spent {
                known.remove(id);
            }
        }
        Ok(routine.results.iter().map(|id| known[id].clone()).collect())
    }
}

/// One parameter set of a case.
pub(super) struct DiscretisedSystem {
    evolution: Arc<Evolution>,
    discretised: Discretised,
    interpreter: Interpreter,
    weights: Weights,
}

impl DiscretisedSystem {
    pub fn new(evolution: &Arc<Evolution>, discrete: &Discrete) -> Result<Self> {
        let equation = &evolution.model.equation;
        let grid = evolution.model.grid();
        let operator = &discrete.operator;
        let discretised = equation.discretise(discrete, grid);
        // On a line wavelets cost little to try, and are used only where they make Q_j sparser.
        let tries_wavelets =
            evolution.has_exponentials() && (operator.has_wavelets || grid.axes.len() == 1);
        let basis = tries_wavelets.then(|| {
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
            interpreter: Interpreter {
                modes: grid.modes(1),
                functions_of_time: Functions::new(&equation.graph, &discretised.steps.of_time),
            },
            evolution: evolution.clone(),
            discretised,
        };
        // A first evaluation also gives L the coefficients that vary in time.
        let zero = Arc::new(vec![0.0; system.discretised.steps.unknowns]);
        let mut host = Host::new(Precision::F64, 0);
        system.rate(&mut host, Part::Whole, &zero, evolution.start)?;
        if !system.is_lagged() {
            system.require_finite_l()?;
        }
        Ok(system)
    }

    fn require_finite_l(&self) -> Result<()> {
        let model = &self.evolution.model;
        let grid = model.grid();
        for (row, _, value) in self.weights.linear.entries() {
            if value.is_nan() || value.abs() > model.precision.largest() {
                return Err(model.equation.place.error(format!(
                    "the L of `{}` is not finite in {} at {}; check its coefficients there and \
                     nearby",
                    model.equation.fields.part_names[row / grid.points()],
                    model.precision,
                    grid.position(row % grid.points()),
                )));
            }
        }
        Ok(())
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
        let routine = &rates[part as usize];
        // The results are the rate, the speed, and then the lagged coefficients of L.
        let results = self.interpreter.run(engine, steps, routine, state, time)?;
        if !lagged.is_empty() {
            let mut coefficients = HashMap::new();
            for (&id, vector) in lagged.iter().zip(&results[2..]) {
                coefficients.insert(id, engine.download(vector)?.to_vec());
            }
            self.weights.replace(steps.matrix(*linear, &coefficients));
        }
        Ok([results[0].clone(), results[1].clone()])
    }

    fn placed(&self, error: Error) -> Error {
        self.evolution.model.equation.place.error(error)
    }

    /// A scheme that lags the velocity needs an operator that is definite.
    fn warning(&mut self) -> Option<String> {
        if !self.evolution.scheme.lags_velocity() {
            return None;
        }
        let model = &self.evolution.model;
        let grid = model.grid();
        let mut quadrature = Vec::new();
        for (point, weight) in grid.quadrature_weights().enumerate() {
            let is_free = grid.dirichlet_wall_at(point).is_none();
            quadrature.push(weight * f64::from(is_free));
        }
        let quadrature = quadrature.repeat(model.equation.fields.parts());

        let Discretised {
            steps, nonlocal, ..
        } = &self.discretised;
        let start = self.evolution.start;
        let mut host = Host::new(Precision::F64, 0);
        let apply_nonlocal = |values: &[f64]| {
            let state = Arc::new(values.to_vec());
            let results = self
                .interpreter
                .run(&mut host, steps, nonlocal, &state, start);
            Some(results.ok()?[0].to_vec())
        };
        let quotient =
            definite::negative_quotient(&self.weights.linear, &quadrature, apply_nonlocal)?;
        Some(format!(
            "{}: {}",
            model.equation.place,
            definite::warning(quotient)
        ))
    }
}
