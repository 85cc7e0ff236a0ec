//! Parts steps into what is linear in the state and the rest, and makes the matrix of the first.

use std::collections::HashMap;

use super::steps::{VectorOperation, VectorProgram};
use crate::equation::analysis::split::{Dependence, LinearCoefficients};
use crate::equation::syntax::function::Binary;
use crate::sparse::SparseMatrix;

impl VectorProgram {
    fn is_coefficient(&self, id: usize, linear_coefficients: LinearCoefficients) -> bool {
        linear_coefficients.admits(match self.values(id) {
            Some([_]) => Dependence::Nothing,
            Some(_) => Dependence::Position,
            None if self.on_state(id) => Dependence::Fields,
            None => Dependence::Time,
        })
    }

    /// The linear part of `root`, and the rest. The values of walls are in the rest.
    pub(super) fn apart(
        &mut self,
        root: Option<usize>,
        linear_coefficients: LinearCoefficients,
    ) -> [Option<usize>; 2] {
        let mut halves: HashMap<usize, [Option<usize>; 2]> = HashMap::new();
        for id in self.reachable(root, |id| self.on_state(id)) {
            let of = |id: usize| halves.get(&id).copied().unwrap_or([None, Some(id)]);
            let own = match self.get(id).clone() {
                VectorOperation::State => [Some(id), None],
                VectorOperation::Product(matrix, own) => {
                    self.each(of(own), |steps, half| steps.product(&matrix, half))
                }
                VectorOperation::Fourier(table, own)
                    if linear_coefficients == LinearCoefficients::Anything =>
                {
                    self.each(of(own), |steps, half| {
                        steps.push(VectorOperation::Fourier(table.clone(), half))
                    })
                }
                VectorOperation::Binary(
                    operation @ (Binary::Add | Binary::Subtract),
                    left,
                    right,
                ) if of(left)[0].or(of(right)[0]).is_some() => {
                    let sign = if operation == Binary::Add { 1.0 } else { -1.0 };
                    let right = of(right).map(|half| half.map(|half| self.scaled(sign, half)));
                    [0, 1].map(|half| self.add(of(left)[half], right[half]))
                }
                VectorOperation::Binary(Binary::Multiply, by, own)
                | VectorOperation::Binary(Binary::Multiply, own, by)
                    if self.is_coefficient(by, linear_coefficients) =>
                {
                    self.each(of(own), |steps, half| steps.times(by, half))
                }
                VectorOperation::Binary(Binary::Divide, own, by)
                    if self.is_coefficient(by, linear_coefficients) =>
                {
                    let one = self.fixed(vec![1.0]);
                    let reciprocal = self.push(VectorOperation::Binary(Binary::Divide, one, by));
                    self.each(of(own), |steps, half| steps.times(reciprocal, half))
                }
                _ => [None; 2],
            };
            halves.insert(
                id,
                if own[0].is_some() {
                    own
                } else {
                    [None, Some(id)]
                },
            );
        }
        root.and_then(|root| halves.get(&root).copied())
            .unwrap_or([None, root])
    }

    fn each(
        &mut self,
        halves: [Option<usize>; 2],
        mut map: impl FnMut(&mut Self, usize) -> usize,
    ) -> [Option<usize>; 2] {
        halves[0].map_or([None; 2], |_| {
            halves.map(|half| half.map(|half| map(self, half)))
        })
    }

    /// The coefficients of a `linear` part that are not fixed.
    pub(super) fn lagged(&self, linear: Option<usize>) -> Vec<usize> {
        let operands = self
            .reachable(linear, |id| self.on_state(id))
            .into_iter()
            .flat_map(|id| self.get(id).operands());
        operands
            .filter(|&id| !self.on_state(id) && self.values(id).is_none())
            .collect()
    }

    /// That of a `linear` part, given the values of its `lagged` coefficients.
    pub fn matrix(&self, linear: Option<usize>, lagged: &HashMap<usize, Vec<f64>>) -> SparseMatrix {
        let mut made: HashMap<usize, SparseMatrix> = HashMap::new();
        for (id, spent) in self.routine(Vec::from_iter(linear)).order {
            let matrix = match *self.get(id) {
                _ if !self.on_state(id) => None,
                VectorOperation::State => Some(SparseMatrix::identity(self.unknowns)),
                VectorOperation::Product(ref matrix, own) => {
                    made.get(&own).map(|own| matrix.times(own, 0.0))
                }
                VectorOperation::Binary(Binary::Add, left, right) => made
                    .get(&left)
                    .zip(made.get(&right))
                    .map(|(a, b)| SparseMatrix::sum(&[(1.0, a), (1.0, b)], 0.0, 0.0)),
                VectorOperation::Binary(Binary::Multiply, by, own)
                | VectorOperation::Binary(Binary::Multiply, own, by)
                    if !self.on_state(by) =>
                {
                    let factors = self.values(by).or(lagged.get(&by).map(Vec::as_slice));
                    made.get(&own)
                        .zip(factors)
                        .map(|(own, factors)| own.scaled_by_row(factors))
                }
                // Only a lagged coefficient has other steps.
                _ => None,
            };
            made.extend(matrix.map(|matrix| (id, matrix)));
            spent.iter().for_each(|id| _ = made.remove(id));
        }
        linear
            .and_then(|id| made.remove(&id))
            .unwrap_or_else(|| SparseMatrix::diagonal(&vec![0.0; self.unknowns]))
    }
}
