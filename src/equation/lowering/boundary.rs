//! Reads the conditions at a spectral wall, which are typed as equations.

use std::collections::BTreeMap;

use super::condition::{Condition, outward_sign, wall_name};
use super::scope::Scope;
use super::state::setting::{Setting, WallSide};
use crate::basis::MAX_AXES;
use crate::equation::algebra::complex::Complex;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::monomial::Orders;
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::symbol_forms::Across;
use crate::equation::syntax::parser::{self, Expression, Statement, Syntax};
use crate::error::Result;
use crate::text::Text;

impl Scope {
    /// Reads the conditions in `text`, for the wall on this axis and side.
    pub fn add_conditions(&mut self, text: &Text, [axis, side]: [usize; 2]) -> Result<()> {
        let wall = WallSide { axis, side };
        let setting = Setting {
            wall: Some(wall),
            ..self.setting
        };
        self.with_setting(setting, |scope| match parser::formula(text) {
            Ok(expression) => scope.read_free_slip(text, &expression, wall),
            Err(_) => scope.read_equations(text, wall),
        })
    }

    /// Reads `free_slip(u)`, the only condition that is not an equation. The normal component is
    /// zero at the wall, and so is the slope of each other component.
    fn read_free_slip(
        &mut self,
        text: &Text,
        expression: &Expression,
        wall: WallSide,
    ) -> Result<()> {
        let operand = match &expression.syntax {
            Syntax::Call(name, arguments) if name == "free_slip" && arguments.len() == 1 => {
                &arguments[0]
            }
            _ => {
                let cause = "a condition is an equation, such as `u = 0` or `dn(T) + 5*T = 1`, or \
                             else `free_slip(u)`";
                return Err(text.error(0, cause));
            }
        };
        let mut components = self.vector(text, operand, "the argument of `free_slip`")?;
        let slope = Symbol::derivative(wall.axis, 1);
        for (axis, component) in components.iter_mut().enumerate() {
            if axis != wall.axis {
                *component = self.graph.complex_operator(&slope, component);
            }
        }
        self.add_residuals(text, 0, &components, wall)
    }

    fn read_equations(&mut self, text: &Text, wall: WallSide) -> Result<()> {
        for Statement { left, right } in parser::system(text)? {
            let mut residual = self.lower(text, &left)?;
            let mut other_side = self.lower(text, &right)?;
            if other_side.rank() > residual.rank() {
                std::mem::swap(&mut residual, &mut other_side);
            }
            if other_side.rank() == residual.rank() {
                residual.add(-1.0, &other_side);
            } else if other_side.terms() > 0 {
                let cause = "one side is a vector, and the other a scalar; give each component, \
                             as in `u = [1, 0]`";
                return Err(text.error(right.start(), cause));
            }
            self.add_residuals(text, left.start(), residual.components(), wall)?;
        }
        Ok(())
    }

    /// Adds the conditions that each of the `residuals` is zero at the `wall`.
    fn add_residuals(
        &mut self,
        text: &Text,
        offset: usize,
        residuals: &[Complex],
        wall: WallSide,
    ) -> Result<()> {
        for residual in residuals {
            self.add_real_residual(text, offset, &residual.re.whole(), wall, false)?;
            let imaginary = residual.im.whole();
            if !imaginary.is_zero() {
                self.add_real_residual(text, offset, &imaginary, wall, true)?;
            }
        }
        Ok(())
    }

    /// Adds the condition that the real or the imaginary part of a residual is zero at the `wall`.
    fn add_real_residual(
        &mut self,
        text: &Text,
        offset: usize,
        residual: &Linear,
        wall: WallSide,
        is_imaginary: bool,
    ) -> Result<()> {
        let fault = |cause: &str| Err(text.error(offset, cause));
        let WallSide { axis, side } = wall;
        let (fields, rest) = residual.split_fields();
        if self.graph.sum_traits(&rest).on_fields {
            return fault(
                "a condition must be linear in one field, with constant coefficients; give each \
                 field that a flux has its own slope",
            );
        }
        let field_terms: Vec<_> = fields.iter().collect();
        let (part, symbol) = match field_terms[..] {
            [(Atom::Field(part), symbol)] => (part, symbol),
            [] if is_imaginary => return fault("this value is complex, and its field is real"),
            [] => return fault("this condition has no field in it"),
            _ => return fault(&self.coupling_refusal()),
        };
        if symbol.increments().next().is_some() {
            return fault("a coefficient in a condition sets the basis between the walls");
        }
        let (derivatives, nonlocal) = symbol.derivatives(self.graph.dimensions());
        let value = match self.graph.at_wall(&rest.scaled(-1.0), axis, side) {
            Some(value) if nonlocal.is_zero() => value,
            _ => {
                return fault(
                    "a condition can have derivatives of its field, and a formula, but no other \
                     operator",
                );
            }
        };
        if !value.is_finite() {
            let name = wall_name(axis, side);
            return fault(&format!("this value is not finite at the wall {name}"));
        }
        let mut terms = outward_factors(derivatives, wall);
        let factors = terms.remove(&[0; MAX_AXES]).unwrap_or_default();
        let along = terms
            .into_iter()
            .map(|(orders, factors)| (derivative_of(orders), factors))
            .collect();
        let line = text.content[offset..].lines().next().unwrap_or_default();
        self.conditions.push(Condition {
            part,
            axis,
            side,
            factors,
            along,
            value,
            typed: line.trim().to_owned(),
            place: text.place.clone(),
        });
        Ok(())
    }

    /// The message for a condition on more than one part.
    fn coupling_refusal(&self) -> String {
        let cause = "conditions that couple fields, components, or a real and an imaginary part \
                     are not offered";
        if self.fields.solenoidal().is_empty() {
            cause.to_owned()
        } else {
            format!("{cause}. For a wall with no stress, write `free_slip(u)`")
        }
    }
}

/// Sorts `derivatives` by their orders along the `wall`. Each entry holds the factors of the
/// outward derivatives of order 0, 1, and so on.
fn outward_factors(
    derivatives: BTreeMap<Orders, f64>,
    wall: WallSide,
) -> BTreeMap<Orders, Vec<f64>> {
    let mut terms = BTreeMap::<Orders, Vec<f64>>::new();
    for (mut orders, factor) in derivatives {
        let outward_order = std::mem::take(&mut orders[wall.axis]);
        let index = outward_order as usize;
        let factors = terms.entry(orders).or_default();
        factors.resize(factors.len().max(index + 1), 0.0);
        factors[index] = outward_sign(wall.side, outward_order) * factor;
    }
    terms
}

fn derivative_of(orders: Orders) -> Symbol {
    let across = Across {
        orders,
        ..Across::default()
    };
    across.derivatives()
}
