//! Calls of the functions that act point by point, and comparisons.

use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::value::Value;
use crate::equation::lowering::scope::Scope;
use crate::equation::syntax::function::{Binary, Unary};
use crate::equation::syntax::parser::Expression;
use crate::error::Result;
use crate::text::Text;

impl Scope {
    /// The value of a pointwise function, or `None` if none of this name takes that many arguments.
    pub(super) fn pointwise_call(
        &mut self,
        text: &Text,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Option<Quantity>> {
        let role = format!("an argument of `{name}`");
        match (name, arguments) {
            ("where", [condition, if_true, if_false]) => {
                self.branches(text, condition, if_true, if_false).map(Some)
            }
            (_, [operand]) if let Some(function) = componentwise_function(name) => {
                Ok(Some(self.lower(text, operand)?.map(function)))
            }
            (_, [operand]) if let Some(function) = unary_function(name) => {
                if function.takes_complex() {
                    let operand = self.scalar(text, operand, &role)?;
                    Ok(Some(self.graph.function(function, &operand).into()))
                } else {
                    let operand = self.real(text, operand, &role)?;
                    Ok(Some(self.graph.unary_value(function, &operand).into()))
                }
            }
            ("abs2", [operand]) => {
                let operand = self.scalar(text, operand, &role)?;
                Ok(Some(self.graph.abs2(&operand).into()))
            }
            ("arg", [operand]) => {
                let Complex { re, im } = self.scalar(text, operand, &role)?;
                let angle = self.graph.binary_value(Binary::Angle, &im, &re);
                Ok(Some(angle.into()))
            }
            ("min" | "max" | "atan2" | "hypot" | "mod", [_, _])
            | ("heaviside", [_] | [_, _])
            | ("clip", [_, _, _]) => {
                let mut values = Vec::new();
                for argument in arguments {
                    values.push(self.real(text, argument, &role)?);
                }
                Ok(self.real_function(name, &values).map(Quantity::from))
            }
            _ => Ok(None),
        }
    }

    /// The value of `clip`, `heaviside` or a binary function, for these real arguments.
    fn real_function(&mut self, name: &str, arguments: &[Value]) -> Option<Value> {
        let graph = &mut self.graph;
        match (name, arguments) {
            ("clip", [value, least, most]) => {
                let raised = graph.binary_value(Binary::Max, value, least);
                Some(graph.binary_value(Binary::Min, &raised, most))
            }
            ("heaviside", [value, rest @ ..]) => {
                let half = Value::constant(0.5);
                let at_zero = rest.first().unwrap_or(&half);
                let mut step = graph.binary_value(Binary::Less, &Value::default(), value);
                step.add(&graph.binary_value(Binary::Unless, value, at_zero));
                Some(step)
            }
            (_, [left, right]) => {
                let operation = Binary::ALL.into_iter().find(|known| known.name() == name)?;
                Some(graph.binary_value(operation, left, right))
            }
            _ => None,
        }
    }

    /// The value of `where(condition, if_true, if_false)`.
    fn branches(
        &mut self,
        text: &Text,
        condition: &Expression,
        if_true: &Expression,
        if_false: &Expression,
    ) -> Result<Quantity> {
        let condition = self.real(text, condition, "a condition")?;
        let constant = condition.whole().factor_of(None).as_constant();
        let holds = constant.map(|value| value != 0.0);
        let first = self.branch(text, if_true, holds == Some(false));
        let second = self.branch(text, if_false, holds == Some(true));
        let first = first?;
        let second = second?;
        if first.rank() != second.rank() {
            let cause = "one branch is a vector, and the other a scalar";
            return Err(text.error(if_false.start(), cause));
        }
        Ok(match holds {
            Some(true) => first,
            Some(false) => second,
            None => self.graph.either(&condition, [first, second]),
        })
    }

    /// The value of one branch of `where`. A branch that `is_untaken` need not be finite.
    fn branch(&mut self, text: &Text, branch: &Expression, is_untaken: bool) -> Result<Quantity> {
        let mut setting = self.setting;
        setting.is_untaken |= is_untaken;
        self.with_setting(setting, |scope| scope.lower(text, branch))
    }

    /// The value of a chain such as `0 < x <= 1`, which is 1 where every comparison holds and 0
    /// elsewhere.
    pub fn comparisons(
        &mut self,
        text: &Text,
        first: &Expression,
        rest: &[(&str, Expression)],
    ) -> Result<Quantity> {
        const ROLE: &str = "a side of a comparison";
        let mut left = self.real(text, first, ROLE)?;
        let mut all_hold = Value::constant(1.0);
        for (sign, next) in rest {
            let right = self.real(text, next, ROLE)?;
            let operation = if sign.ends_with('=') {
                Binary::AtMost
            } else {
                Binary::Less
            };
            let holds = if sign.starts_with('<') {
                self.graph.binary_value(operation, &left, &right)
            } else {
                self.graph.binary_value(operation, &right, &left)
            };
            all_hold = self.graph.binary_value(Binary::Multiply, &all_hold, &holds);
            left = right;
        }
        Ok(all_hold.into())
    }
}

/// The function of this name that acts on each component of a value of any rank.
fn componentwise_function(name: &str) -> Option<fn(&Complex) -> Complex> {
    match name {
        "explicit" => Some(|scalar| scalar.map(Value::made_explicit)),
        "conj" => Some(Complex::conjugate),
        "re" => Some(|scalar| scalar.re.clone().into()),
        "im" => Some(|scalar| scalar.im.clone().into()),
        _ => None,
    }
}

fn unary_function(name: &str) -> Option<Unary> {
    let name = if name == "ln" { "log" } else { name };
    Unary::ALL.into_iter().find(|known| known.name() == name)
}
