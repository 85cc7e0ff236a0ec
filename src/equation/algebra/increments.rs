//! Parameters with infinitesimal increments, from which a run gets its derivatives by them.
//!
//! A parameter p stands for p + δ, with δ² = 0. Constants fold as they always do, so the terms with
//! no increment are the equation itself, and the factor of an increment is its derivative, with the
//! same split into L and N.

use super::complex::Complex;
use super::partials::Application;
use crate::equation::ir::graph::{Graph, Operation};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::syntax::function::Binary;
use crate::error::Result;
use crate::text::Text;

/// Refuses an increment in a number that no derivative follows.
pub(crate) fn require_fixed(text: &Text, sum: &Linear) -> Result<()> {
    if sum.increments().is_empty() {
        Ok(())
    } else {
        Err(text.error(0, "it sets this value, which derivatives hold fixed"))
    }
}

/// What `make`, which is linear, gives for the real and the imaginary part of `value`. It never
/// sees an increment.
pub(crate) fn operators_by_increment(
    value: &Complex,
    mut make: impl FnMut([Linear; 2]) -> Result<[Symbol; 2]>,
) -> Result<[Symbol; 2]> {
    let parts = [value.re.whole(), value.im.whole()];
    let mut operators = make(parts.each_ref().map(|part| part.factor_of(None)))?;
    for &number in parts[0].increments().union(&parts[1].increments()) {
        let changes = make(parts.each_ref().map(|part| part.factor_of(Some(number))))?;
        for (operator, change) in operators.iter_mut().zip(changes) {
            operator.add(&change.times(&Symbol::increment(number)));
        }
    }
    Ok(operators)
}

impl Graph {
    /// An `operation` on `operands` that have increments.
    pub(super) fn varied_value(&mut self, operation: Operation, operands: &[&Value]) -> Value {
        let unvaried: Vec<Value> = operands
            .iter()
            .map(|operand| operand.factor_of(None))
            .collect();
        let result = match operation {
            Operation::Unary(function) => self.unary_value(function, &unvaried[0]),
            Operation::Binary(operation) => {
                self.binary_value(operation, &unvaried[0], &unvaried[1])
            }
        };
        let has_jump = operation.may_jump() && result.whole().as_constant().is_none();
        let mut total = result.clone();
        for (which, operand) in operands.iter().enumerate() {
            for number in operand.whole().increments() {
                let operand_change = operand.factor_of(Some(number));
                let change = self.change_of(operation, &unvaried, &result, which, &operand_change);
                total.add(&change.map(|sum| sum.times(&Symbol::increment(number))));
                if has_jump {
                    self.moves_jumps.insert(number);
                }
            }
        }
        total
    }

    /// What the `result` of an `operation` gains from a `change` in its operand number `which`.
    fn change_of(
        &mut self,
        operation: Operation,
        operands: &[Value],
        result: &Value,
        which: usize,
        change: &Value,
    ) -> Value {
        let change = match (operation, which) {
            (Operation::Binary(Binary::Power), 0)
                if operands[1].whole().as_constant() == Some(1.0) =>
            {
                return change.clone().marked_like(&operands[1]);
            }
            (Operation::Binary(Binary::Multiply), _) => {
                self.binary_value(Binary::Multiply, change, &operands[1 - which])
            }
            (Operation::Binary(Binary::Divide), 0) => {
                self.binary_value(Binary::Divide, change, &operands[1])
            }
            (Operation::Binary(Binary::Divide), _) => {
                let numerator = self.binary_value(Binary::Multiply, result, change);
                self.binary_value(Binary::Divide, &numerator, &operands[1])
                    .scaled(-1.0)
            }
            _ => {
                let application = Application {
                    operation,
                    operands: operands.iter().map(Value::whole).collect(),
                    result: result.whole(),
                };
                Value::from(self.slope(&application, which, &change.whole())).marked_like(result)
            }
        };
        // Only a constant factor or divisor leaves a term in L. The change in u*(v + p) is linear,
        // but belongs to N.
        let is_constant = |operand: &Value| operand.whole().as_constant().is_some();
        let stays_linear = match operation {
            Operation::Binary(Binary::Multiply) => operands.iter().any(is_constant),
            Operation::Binary(Binary::Divide) => is_constant(&operands[1]),
            _ => false,
        };
        let has_field = change
            .plain
            .iter()
            .any(|(atom, _)| matches!(atom, Atom::Field(_)));
        if has_field && !stays_linear {
            change.made_explicit()
        } else {
            change
        }
    }
}
