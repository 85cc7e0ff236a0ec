//! Splits steps into what is linear in the state and the rest.

use std::collections::HashMap;

use super::steps::{StepId, VectorOperation, VectorProgram};
use crate::equation::analysis::split::{Dependence, LinearCoefficients};
use crate::equation::syntax::function::Binary;

/// A value as the sum of two steps. `None` stands for zero.
#[derive(Clone, Copy)]
pub(super) struct LinearSplit {
    pub linear: Option<StepId>,
    pub rest: Option<StepId>,
}

impl LinearSplit {
    /// The split of a `value` that has no linear part.
    fn nonlinear(value: Option<StepId>) -> Self {
        Self {
            linear: None,
            rest: value,
        }
    }

    /// Applies a linear operation to both halves.
    fn map(self, mut operation: impl FnMut(StepId) -> StepId) -> Self {
        Self {
            linear: self.linear.map(&mut operation),
            rest: self.rest.map(operation),
        }
    }

    /// Applies a linear operation to both halves, unless there is no linear half to keep apart.
    fn map_if_linear(self, operation: impl FnMut(StepId) -> StepId) -> Option<Self> {
        self.linear.is_some().then(|| self.map(operation))
    }
}

impl VectorProgram {
    /// Whether L may have this step as a coefficient.
    fn is_coefficient(&self, id: StepId, coefficients: LinearCoefficients) -> bool {
        coefficients.admits(match self.values(id) {
            Some([_]) => Dependence::Nothing,
            Some(_) => Dependence::Position,
            None if self.on_state(id) => Dependence::Fields,
            None => Dependence::Time,
        })
    }

    /// The linear part of `root`, and the rest. The values of walls are in the rest.
    pub(super) fn split_linear(
        &mut self,
        root: Option<StepId>,
        coefficients: LinearCoefficients,
    ) -> LinearSplit {
        // Only the steps with a linear part have an entry.
        let mut splits = HashMap::new();
        for id in self.reachable(root, |id| self.on_state(id)) {
            if let Some(split) = self.split_step(id, coefficients, &splits) {
                splits.insert(id, split);
            }
        }
        root.and_then(|root| splits.remove(&root))
            .unwrap_or(LinearSplit::nonlinear(root))
    }

    /// Splits one step, given the `splits` of its operands. It is `None` if nothing is linear.
    fn split_step(
        &mut self,
        id: StepId,
        coefficients: LinearCoefficients,
        splits: &HashMap<StepId, LinearSplit>,
    ) -> Option<LinearSplit> {
        let split_of = |operand: StepId| match splits.get(&operand) {
            Some(&split) => split,
            None => LinearSplit::nonlinear(Some(operand)),
        };
        match self.get(id).clone() {
            VectorOperation::State => Some(LinearSplit {
                linear: Some(id),
                rest: None,
            }),
            VectorOperation::Product(matrix, operand) => {
                split_of(operand).map_if_linear(|half| self.product(&matrix, half))
            }
            VectorOperation::Fourier(table, operand)
                if coefficients == LinearCoefficients::Anything =>
            {
                split_of(operand)
                    .map_if_linear(|half| self.push(VectorOperation::Fourier(table.clone(), half)))
            }
            VectorOperation::Binary(operation @ (Binary::Add | Binary::Subtract), left, right)
                if splits.contains_key(&left) || splits.contains_key(&right) =>
            {
                let sign = if operation == Binary::Add { 1.0 } else { -1.0 };
                let left = split_of(left);
                let right = split_of(right).map(|half| self.scaled(sign, half));
                Some(LinearSplit {
                    linear: self.add(left.linear, right.linear),
                    rest: self.add(left.rest, right.rest),
                })
            }
            VectorOperation::Binary(Binary::Multiply, factor, operand)
            | VectorOperation::Binary(Binary::Multiply, operand, factor)
                if self.is_coefficient(factor, coefficients) =>
            {
                split_of(operand).map_if_linear(|half| self.times(factor, half))
            }
            VectorOperation::Binary(Binary::Divide, dividend, divisor)
                if self.is_coefficient(divisor, coefficients) =>
            {
                let one = self.number(1.0);
                let reciprocal = self.binary(Binary::Divide, one, divisor);
                split_of(dividend).map_if_linear(|half| self.times(reciprocal, half))
            }
            _ => None,
        }
    }

    /// The coefficients of a `linear` part that are not fixed.
    pub(super) fn lagged_coefficients(&self, linear: Option<StepId>) -> Vec<StepId> {
        self.reachable(linear, |id| self.on_state(id))
            .into_iter()
            .flat_map(|id| self.get(id).operands())
            .filter(|&operand| !self.on_state(operand) && self.values(operand).is_none())
            .collect()
    }
}
