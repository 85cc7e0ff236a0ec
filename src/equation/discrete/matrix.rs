//! Multiplies out steps that are linear in the state, to one sparse matrix.

use std::collections::HashMap;

use super::steps::{StepId, VectorOperation, VectorProgram};
use crate::equation::syntax::function::Binary;
use crate::sparse::SparseMatrix;

impl VectorProgram {
    /// The matrix of a `linear` part, given the values of its `lagged` coefficients.
    pub fn matrix(
        &self,
        linear: Option<StepId>,
        lagged: &HashMap<StepId, Vec<f64>>,
    ) -> SparseMatrix {
        let mut matrices = HashMap::new();
        for (id, spent) in self.routine(Vec::from_iter(linear)).order {
            if let Some(matrix) = self.matrix_of_step(id, &matrices, lagged) {
                matrices.insert(id, matrix);
            }
            for operand in spent {
                matrices.remove(&operand);
            }
        }
        linear
            .and_then(|id| matrices.remove(&id))
            .unwrap_or_else(|| SparseMatrix::diagonal(&vec![0.0; self.unknowns]))
    }

    /// The matrix of one step, given the `matrices` of its operands. A coefficient has none.
    fn matrix_of_step(
        &self,
        id: StepId,
        matrices: &HashMap<StepId, SparseMatrix>,
        lagged: &HashMap<StepId, Vec<f64>>,
    ) -> Option<SparseMatrix> {
        if !self.on_state(id) {
            return None;
        }
        match *self.get(id) {
            VectorOperation::State => Some(SparseMatrix::identity(self.unknowns)),
            VectorOperation::Product(ref matrix, operand) => {
                Some(matrix.times(matrices.get(&operand)?, 0.0))
            }
            VectorOperation::Binary(Binary::Add, left, right) => {
                let terms = [(1.0, matrices.get(&left)?), (1.0, matrices.get(&right)?)];
                Some(SparseMatrix::sum(&terms, 0.0, 0.0))
            }
            VectorOperation::Binary(Binary::Multiply, coefficient, operand)
            | VectorOperation::Binary(Binary::Multiply, operand, coefficient)
                if !self.on_state(coefficient) =>
            {
                let factors = match self.values(coefficient) {
                    Some(fixed) => fixed,
                    None => lagged.get(&coefficient)?,
                };
                Some(matrices.get(&operand)?.scaled_by_row(factors))
            }
            // Only a lagged coefficient has other steps.
            _ => None,
        }
    }
}
