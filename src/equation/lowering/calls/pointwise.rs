//! Calls of the functions that act point by point, and comparisons.

use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::value::Value;
use crate::equation::lowering::scope::Scope;
use crate::equation::lowering::state::setting::Setting;
use crate::equation::syntax::function::{Binary, Unary};
use crate::equation::syntax::parser::Expression;
use crate::error::Result;
use crate::text::Text;

impl Scope {
    /// `None` if there is no such function of that many arguments.
    pub(super) fn pointwise_call(
        &mut self,
        text: &Text,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Option<Quantity>> {
        let role = format!("an argument of `{name}`");
        let unary = Unary::ALL
            .into_iter()
            .find(|function| function.name() == if name == "ln" { "log" } else { name });
        let each: fn(&Complex) -> Complex = match (name, arguments) {
            ("explicit", [_]) => |z| z.map(Value::made_explicit),
            ("conj", [_]) => Complex::conjugate,
            ("re", [_]) => |z| z.re.clone().into(),
            ("im", [_]) => |z| z.im.clone().into(),
            ("where", [condition, first, second]) => {
                return self.branches(text, condition, [first, second]).map(Some);
            }
            (_, [operand])
                if unary.is_some_and(Unary::takes_complex) || ["abs2", "arg"].contains(&name) =>
            {
                let operand = self.scalar(text, operand, &role)?;
                return Ok(Some(match unary {
                    Some(function) => self.graph.function(function, &operand).into(),
                    None if name == "arg" => self
                        .graph
                        .binary_value(Binary::Angle, &operand.im, &operand.re)
                        .into(),
                    None => self.graph.abs2(&operand).into(),
                }));
            }
            ("min" | "max" | "atan2" | "hypot" | "mod", [_, _])
            | ("heaviside", [_] | [_, _])
            | ("clip", [_, _, _])
            | (_, [_])
                if unary.is_some() == (arguments.len() == 1 && name != "heaviside") =>
            {
                let values = arguments
                    .iter()
                    .map(|own| self.real(text, own, &role))
                    .collect::<Result<Vec<_>>>()?;
                return Ok(self.real_function(name, unary, &values).map(Into::into));
            }
            _ => return Ok(None),
        };
        Ok(Some(self.lower(text, &arguments[0])?.map(each)))
    }

    fn real_function(
        &mut self,
        name: &str,
        unary: Option<Unary>,
        values: &[Value],
    ) -> Option<Value> {
        let graph = &mut self.graph;
        Some(match (name, values) {
            ("clip", [value, least, most]) => {
                let raised = graph.binary_value(Binary::Max, value, least);
                graph.binary_value(Binary::Min, &raised, most)
            }
            ("heaviside", [value, at_zero @ ..]) => {
                let mut step = graph.binary_value(Binary::Less, &Value::default(), value);
                step.add(&graph.binary_value(
                    Binary::Unless,
                    value,
                    at_zero.first().unwrap_or(&Value::constant(0.5)),
                ));
                step
            }
            (_, [value]) => graph.unary_value(unary?, value),
            (_, [left, right]) => graph.binary_value(
                Binary::ALL.into_iter().find(|own| own.name() == name)?,
                left,
                right,
            ),
            _ => return None,
        })
    }

    /// `where(condition, first, second)`.
    fn branches(
        &mut self,
        text: &Text,
        condition: &Expression,
        branches: [&Expression; 2],
    ) -> Result<Quantity> {
        let condition = self.real(text, condition, "a condition")?;
        let constant = condition.whole().factor_of(None).as_constant();
        let holds = constant.map(|value| value != 0.0);
        let [first, second] = [(branches[0], true), (branches[1], false)].map(|(branch, when)| {
            let is_untaken = self.setting.is_untaken || holds == Some(!when);
            let setting = Setting {
                is_untaken,
                ..self.setting
            };
            self.with_setting(setting, |scope| scope.lower(text, branch))
        });
        let first = first?;
        let second = second?;
        if first.rank() != second.rank() {
            return Err(text.error(
                branches[1].start(),
                "one branch is a vector, and the other a scalar",
            ));
        }
        if let Some(holds) = holds {
            return Ok(if holds { first } else { second });
        }
        Ok(self.graph.either(&condition, [first, second]))
    }

    pub fn comparisons(
        &mut self,
        text: &Text,
        first: &Expression,
        rest: &[(&str, Expression)],
    ) -> Result<Quantity> {
        const ROLE: &str = "a side of a comparison";
        let (mut left, mut all) = (self.real(text, first, ROLE)?, Value::constant(1.0));
        for (sign, next) in rest {
            let (right, operation) = (
                self.real(text, next, ROLE)?,
                if sign.ends_with('=') {
                    Binary::AtMost
                } else {
                    Binary::Less
                },
            );
            let [lower, upper] = if sign.starts_with('<') {
                [&left, &right]
            } else {
                [&right, &left]
            };
            let holds = self.graph.binary_value(operation, lower, upper);
            (left, all) = (
                right,
                self.graph.binary_value(Binary::Multiply, &all, &holds),
            );
        }
        Ok(all.into())
    }
}
