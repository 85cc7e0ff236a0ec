//! Fits a formula to the field that it is given for.

use super::scope::Scope;
use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::graph::NodeId;
use crate::equation::ir::rank::Rank;
use crate::equation::ir::value::Value;
use crate::equation::syntax::parser::{self, Expression, Syntax};
use crate::error::{Error, Result};
use crate::text::Text;

impl Scope {
    /// The value of an `expression` that must be of the kind of `field`. A plain 0 serves a vector
    /// too.
    pub(super) fn fit(
        &mut self,
        text: &Text,
        expression: &Expression,
        field: &Unknown,
    ) -> Result<Quantity> {
        let mut sum = Quantity::of(field).map(|_| Complex::default());
        let terms = match &expression.syntax {
            Syntax::Number(0.0) => Vec::new(),
            Syntax::Sum(terms) => terms.iter().map(|(sign, term)| (*sign, term)).collect(),
            _ => vec![(1.0, expression)],
        };
        for (sign, term) in terms {
            let value = self.lower(text, term)?;
            let hint = match (value.rank(), field.kind.rank) {
                (Rank::Scalar, Rank::Scalar) | (Rank::Vector, Rank::Vector) => {
                    sum.add(sign, &value);
                    continue;
                }
                (Rank::Vector, Rank::Scalar) => {
                    "take a component, `div` or `dot`, or list the field in `equation.vector`"
                }
                (Rank::Scalar, Rank::Vector) => "give one component for each axis, as in `[a, b]`",
            };
            let cause = format!(
                "this is a {}, and `{}` is a {}; {hint}",
                value.rank().name(),
                field.name,
                field.kind.rank.name()
            );
            return Err(text.error(term.start(), cause));
        }
        let sum = self.graph.expand_fluxes(&sum, &self.fields);
        self.check(text, expression.offset, &sum)?;
        if !field.kind.is_complex && !self.proves_real(&sum) {
            return Err(self.complex_for_real(text, expression, &field.name));
        }
        Ok(Quantity::of_parts(&sum.parts(field), field))
    }

    pub(super) fn proves_real(&self, quantity: &Quantity) -> bool {
        quantity
            .components()
            .iter()
            .all(|component| self.graph.proves_real(component))
    }

    /// The error for a complex `expression` that is given for the real field of this `name`.
    fn complex_for_real(&mut self, text: &Text, expression: &Expression, name: &str) -> Error {
        let term = self.complex_term(text, expression);
        let cause = match &term.syntax {
            Syntax::Call(function, arguments)
                if function == "multiplier"
                    && self
                        .lower(text, &arguments[1])
                        .is_ok_and(|operand| operand.is_real()) =>
            {
                format!(
                    "this symbol would make the real field `{name}` complex; it needs s(−k) = \
                     conj(s(k)), as `i*kx` and `k` have"
                )
            }
            _ => format!(
                "this is complex, and the field `{name}` is real; list the field in \
                 `equation.complex`, or take `re(…)`"
            ),
        };
        text.error(term.start(), cause)
    }

    /// The value of a formula for each part of `field`.
    pub fn values_for(&mut self, text: &Text, field: &Unknown) -> Result<Vec<Value>> {
        let expression = parser::formula(text)?;
        Ok(self.fit(text, &expression, field)?.parts(field))
    }

    /// The node for each part of `field`, of a formula in the coordinates and the time.
    pub fn known_functions(&mut self, text: &Text, field: &Unknown) -> Result<Vec<NodeId>> {
        let values = self.values_for(text, field)?;
        let sums: Vec<_> = values.iter().map(Value::whole).collect();
        if sums.iter().any(|sum| self.graph.sum_traits(sum).on_fields) {
            return Err(text.error(0, "this formula cannot depend on the fields"));
        }
        Ok(sums.iter().map(|sum| self.output_node(sum)).collect())
    }
}
