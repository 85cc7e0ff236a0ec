//! Reads the conditions at a spectral wall, which are typed as equations.

use std::collections::BTreeMap;

use super::condition::{Condition, wall_name};
use super::scope::Scope;
use super::state::setting::Setting;
use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::linear::Atom;
use crate::equation::ir::symbol::{Across, Symbol};
use crate::equation::ir::value::Value;
use crate::equation::syntax::parser::{self, Statement, Syntax};
use crate::error::Result;
use crate::text::Text;

impl Scope {
    /// Reads the conditions in `text`, for the wall on this axis and side.
    pub fn add_conditions(&mut self, text: &Text, wall: [usize; 2]) -> Result<()> {
        let setting = Setting {
            wall: Some(wall),
            ..self.setting
        };
        self.with_setting(setting, |scope| scope.read_conditions(text, wall))
    }

    fn read_conditions(&mut self, text: &Text, [axis, side]: [usize; 2]) -> Result<()> {
        if let Ok(expression) = parser::formula(text) {
            let operand = match &expression.syntax {
                Syntax::Call(name, arguments) if name == "free_slip" && arguments.len() == 1 => {
                    &arguments[0]
                }
                _ => {
                    let cause = "a condition is an equation, such as `u = 0` or `dn(T) + 5*T = \
                                 1`, or else `free_slip(u)`";
                    return Err(text.error(0, cause));
                }
            };
            let mut components = self.vector(text, operand, "the argument of `free_slip`")?;
            for (_, along) in components
                .iter_mut()
                .enumerate()
                .filter(|(index, _)| *index != axis)
            {
                *along = self
                    .graph
                    .complex_operator(&Symbol::derivative(axis, 1), along);
            }
            return self.add_residuals(text, 0, &components, [axis, side]);
        }
        for Statement { left, right } in parser::system(text)? {
            let [mut residual, mut other] = [self.lower(text, &left)?, self.lower(text, &right)?];
            if other.rank() > residual.rank() {
                std::mem::swap(&mut residual, &mut other);
            }
            if other.rank() == residual.rank() {
                residual.add(-1.0, &other);
            } else if other.terms() > 0 {
                let cause = "one side is a vector, and the other a scalar; give each component, \
                             as in `u = [1, 0]`";
                return Err(text.error(right.start(), cause));
            }
            self.add_residuals(
                text,
                left.start(),
                Quantity::components(&residual),
                [axis, side],
            )?;
        }
        Ok(())
    }

    /// Each of the `residuals` is zero at the wall.
    fn add_residuals(
        &mut self,
        text: &Text,
        offset: usize,
        residuals: &[Complex],
        [axis, side]: [usize; 2],
    ) -> Result<()> {
        let fault = |cause: &str| Err(text.error(offset, cause));
        for residual in residuals {
            for (lane, sum) in [&residual.re, &residual.im]
                .map(Value::whole)
                .into_iter()
                .enumerate()
            {
                let (fields, rest) = sum.split_fields();
                if self.graph.sum_traits(&rest).on_fields {
                    return fault(
                        "a condition must be linear in one field, with constant coefficients; \
                         give each field that a flux has its own slope",
                    );
                }
                let (part, symbol) = match fields.iter().collect::<Vec<_>>()[..] {
                    [(Atom::Field(part), symbol)] => (part, symbol),
                    [] if lane == 1 && rest.is_zero() => continue,
                    [] if lane == 1 => {
                        return fault("this value is complex, and its field is real");
                    }
                    [] => return fault("this condition has no field in it"),
                    _ => {
                        let cause = "conditions that couple fields, components, or a real and an \
                                     imaginary part are not offered";
                        let advice = if self.fields.solenoidal().is_empty() {
                            ""
                        } else {
                            ". For a wall with no stress, write `free_slip(u)`"
                        };
                        return fault(&format!("{cause}{advice}"));
                    }
                };
                if symbol.increments().next().is_some() {
                    return fault("a coefficient in a condition sets the basis between the walls");
                }
                let (derivatives, nonlocal) = symbol.derivatives(self.graph.dimensions());
                let Some(value) = self
                    .graph
                    .at_wall(&rest.scaled(-1.0), axis, side)
                    .filter(|_| nonlocal.is_zero())
                else {
                    return fault(
                        "a condition can have derivatives of its field, and a formula, but no \
                         other operator",
                    );
                };
                if !value.is_finite() {
                    return fault(&format!(
                        "this value is not finite at the wall {}",
                        wall_name(axis, side)
                    ));
                }
                let mut terms = BTreeMap::<_, Vec<f64>>::new();
                for (mut orders, factor) in derivatives {
                    let order = std::mem::take(&mut orders[axis]) as usize;
                    let factors = terms.entry(orders).or_default();
                    factors.resize(factors.len().max(order + 1), 0.0);
                    factors[order] = if side == 0 && order % 2 == 1 {
                        -factor
                    } else {
                        factor
                    };
                }
                let factors = terms.remove(&[0; 3]).unwrap_or_default();
                let derivative = |orders| {
                    Across {
                        orders,
                        ..Default::default()
                    }
                    .derivatives()
                };
                self.conditions.push(Condition {
                    part,
                    axis,
                    side,
                    factors,
                    along: terms
                        .into_iter()
                        .map(|(orders, factors)| (derivative(orders), factors))
                        .collect(),
                    value,
                    typed: text.content[offset..]
                        .lines()
                        .next()
                        .unwrap_or_default()
                        .trim()
                        .to_owned(),
                    place: text.place.clone(),
                });
            }
        }
        Ok(())
    }
}
